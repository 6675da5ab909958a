//! Sends the board its requests in a form that it reads correctly, and reads its replies.

use super::wire::{CLEAR, HANZI, MAX_PACKET_SIZE, NARROW, PICTURE, Packet, Request, WIDE};
use super::{COLUMNS, Settings};
use crate::driver::kit::retry::{Retry, ask};
use crate::driver::{Fault, Port};

/// More wide letters than this in one request overrun a buffer in the board.
pub const MAX_WIDE_LETTERS: usize = 4;

/// The requests to one board.
pub struct Requests {
    settings: Settings,
    pub retry: Retry,
}

impl Requests {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            settings,
            retry: Retry::new(settings.common.tries),
        }
    }

    /// Sends `request` as it is, and returns the status in the reply.
    pub fn ask(&mut self, request: &Request, port: &mut dyn Port) -> Result<u8, Fault> {
        let address = self.settings.address;
        let bytes = request.encode(address);
        self.retry.run(|| {
            let mut received = Vec::new();
            ask(port, &bytes, self.settings.common.timeout, |piece| {
                received.drain(..received.len().saturating_sub(MAX_PACKET_SIZE));
                received.extend(piece);
                find_status(&received, request, address)
            })
        })
    }

    /// Sends `request`, in several parts if need be. The inner error is the board's refusal.
    pub fn send(
        &mut self,
        request: Request,
        port: &mut dyn Port,
    ) -> Result<Result<(), String>, Fault> {
        for part in safe_parts(request, self.settings.address) {
            let refusal = match (self.ask(&part, port)?, part.function) {
                // Success is status 0 for text, and status 1 for the other functions.
                (0, NARROW..=WIDE) | (1, PICTURE | CLEAR) => continue,
                (1, _) if self.settings.old_firmware => continue,
                (1, _) => "the board refused text that fits (status 1); if the text shows, set old_firmware = true".into(),
                (status, function) => format!("the board refused function {function} (status {status})"),
            };
            return Ok(Err(refusal));
        }
        Ok(Ok(()))
    }
}

/// Looks in `received` for the reply to `request`, and returns its status.
fn find_status(received: &[u8], request: &Request, address: u8) -> Option<u8> {
    (0..received.len())
        .filter_map(|at| Packet::parse(&received[at..]))
        .filter(|packet| packet.has_valid_crc() && packet.address == address)
        .map(|packet| packet.request)
        // An adapter's echo of a clear has the same shape as a reply.
        .filter(|reply| reply != request)
        .find(|reply| reply.data.is_empty() && reply.function == request.function)
        .map(|reply| reply.column)
}

/// Returns how many characters of a text `function` fit in a row.
pub fn columns(function: u8) -> usize {
    if function == NARROW {
        COLUMNS
    } else {
        COLUMNS / 2
    }
}

/// Returns `request`, or other requests with the same effect, such that no packet has CR LF before
/// its end. The board would stop reading there.
pub fn safe_parts(request: Request, address: u8) -> Vec<Request> {
    let is_text = request.function <= WIDE;
    if request.is_safe(address) || !is_text {
        return vec![request];
    }
    let character_size = if request.function == HANZI { 2 } else { 1 };
    let (first, rest) = request.data.split_at(character_size);
    if rest.is_empty() {
        return vec![padded_to_be_safe(&request, address).unwrap_or(request)];
    }
    let mut parts = safe_parts(with_text(&request, request.column, first), address);
    parts.extend(safe_parts(
        with_text(&request, request.column + 1, rest),
        address,
    ));
    parts
}

/// Makes a request for one character safe by putting zeros beside it. A zero leaves its cell as it
/// was, so only the CRC changes.
fn padded_to_be_safe(request: &Request, address: u8) -> Option<Request> {
    let character = &request.data[..];
    let mut candidates = Vec::new();
    for count in 1..MAX_WIDE_LETTERS {
        let zeros = vec![0; character.len() * count];
        if usize::from(request.column) + count < columns(request.function) {
            candidates.push(with_text(
                request,
                request.column,
                &[character, &zeros].concat(),
            ));
        }
        if let Some(column) = request.column.checked_sub(count as u8) {
            candidates.push(with_text(request, column, &[&zeros, character].concat()));
        }
    }
    candidates
        .into_iter()
        .find(|padded| padded.is_safe(address))
}

/// Returns a request with the function and the row of `request`, which writes `data` at `column`.
fn with_text(request: &Request, column: u8, data: &[u8]) -> Request {
    Request {
        function: request.function,
        column,
        row: request.row,
        data: data.to_vec().into(),
    }
}
