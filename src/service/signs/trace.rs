//! Puts the packets on a link into words, for `--trace-wire`.

use crate::driver::{Explanation, Family};

/// The most bytes that are traced of what arrives after one request.
const MAX_TRACED_BYTES: usize = 8192;

/// Adds `piece` to the bytes that have been `received`, as far as the limit allows.
pub fn keep_for_trace(received: &mut Vec<u8>, piece: &[u8]) {
    let room = MAX_TRACED_BYTES.saturating_sub(received.len());
    received.extend(piece.iter().take(room));
}

/// Returns the lines that `decode` would print. They start with `>` for bytes that go to the sign,
/// and with `<` for bytes that come from it.
pub fn trace(family: &Family, to_sign: &[u8], from_sign: &[u8]) -> Vec<String> {
    let explain = |bytes: &[u8]| Explanation::with_noise((family.explain)(bytes), bytes.len());
    let requests = explain(to_sign);
    let mut replies = explain(from_sign);
    // Bytes that are no packet may be a damaged echo of the request, with its password.
    if requests.iter().any(|request| !request.secret.is_empty()) {
        for reply in &mut replies {
            if reply.fields.is_empty() {
                reply.secret = reply.at.clone();
            }
        }
    }
    let mut lines = Vec::new();
    for (arrow, packets, bytes) in [('>', requests, to_sign), ('<', replies, from_sign)] {
        let plain = packets.iter().flat_map(|packet| packet.lines(bytes));
        lines.extend(plain.map(|line| format!("{arrow} {line}")));
    }
    lines
}
