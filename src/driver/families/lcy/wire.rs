//! The badge's commands, data packets and replies. A command lies between two "LCY", and a data
//! packet carries 64 bytes. Checksums are 16-bit sums, with the high byte first.

use crate::driver::kit::explain::{Explanation, scan};

pub const MARKER: &[u8; 3] = b"LCY";
pub const COMMAND_SIZE: usize = 13;
pub const PACKET_DATA_SIZE: usize = 64;

pub const HANDSHAKE: u8 = 0xF2;
pub const BEGIN: u8 = 0xDD;
pub const FINISH: u8 = 0x99;

pub const GOOD: u8 = 0xCC;
pub const RESEND: u8 = 0xEC;
pub const ABORT: u8 = 0xEE;
pub const LOCKED: u8 = 0xEB;

pub fn sum(bytes: &[u8]) -> [u8; 2] {
    bytes
        .iter()
        .map(|byte| u16::from(*byte))
        .sum::<u16>()
        .to_be_bytes()
}

/// Encodes a command. `packets` is the length of the upload that [`BEGIN`] announces.
pub fn command(code: u8, packets: u16) -> Vec<u8> {
    let body = [[code].as_slice(), &packets.to_be_bytes(), &[0, 0]].concat();
    [&MARKER[..], &body, &sum(&body), MARKER].concat()
}

/// Encodes a data packet. Data that is too short is padded with zeros.
pub fn packet(data: &[u8]) -> Vec<u8> {
    let mut packet = data.to_vec();
    packet.resize(PACKET_DATA_SIZE, 0);
    packet.extend(sum(data));
    packet
}

/// Finds the reply in `heard`. Returns its code, and for [`GOOD`] the `extra` bytes after it. An
/// adapter's echo of `request` is skipped, since its pixels could spell a reply.
pub fn reply(heard: &[u8], request: &[u8], extra: usize) -> Option<(u8, Vec<u8>)> {
    let mut at = 0;
    while let Some(rest) = heard.get(at..).filter(|rest| !rest.is_empty()) {
        match rest.strip_prefix(MARKER) {
            _ if rest.starts_with(request) => at += request.len(),
            // These bytes may be the start of an echo.
            _ if request.starts_with(rest) => return None,
            Some([GOOD, data @ ..]) => return Some((GOOD, data.get(..extra)?.to_vec())),
            Some([code @ (RESEND | ABORT | LOCKED), ..]) => return Some((*code, Vec::new())),
            _ => at += 1,
        }
    }
    None
}

/// Describes the badge's packets in words, for `decode` and `--trace-wire`.
pub fn explain(bytes: &[u8]) -> Vec<Explanation> {
    let number = |pair: &[u8]| usize::from(pair[0]) << 8 | usize::from(pair[1]);
    // Data packets have no marker. They are recognised after a command to begin, or by themselves.
    let mut packets_left = usize::from(
        bytes.len() == PACKET_DATA_SIZE + 2
            && !bytes.starts_with(MARKER)
            && bytes[PACKET_DATA_SIZE] < 0x40,
    );
    let mut upload = Vec::new();
    scan(bytes, |at| {
        let rest = &bytes[at..];
        Some(match rest.strip_prefix(MARKER) {
            Some([code @ (HANDSHAKE | BEGIN | FINISH), ..])
                if rest.get(10..COMMAND_SIZE) == Some(MARKER) =>
            {
                let name = [(HANDSHAKE, "handshake"), (BEGIN, "begin an upload")]
                    .iter()
                    .find(|(known, _)| known == code);
                let mut explanation = Explanation::new(
                    at..at + COMMAND_SIZE,
                    format!(
                        "lcy request: {}",
                        name.map_or("end the upload", |(_, name)| name)
                    ),
                );
                packets_left = if *code == BEGIN {
                    number(&rest[4..])
                } else {
                    0
                };
                if *code == BEGIN {
                    explanation.field("packets", packets_left);
                }
                super::upload::explain_directory(&std::mem::take(&mut upload), &mut explanation);
                explanation.checksum("sum", number(&rest[8..]), number(&sum(&rest[3..8])));
                explanation
            }
            Some([GOOD, data @ ..])
                if data.len() >= 8 && !data.starts_with(MARKER) && packets_left == 0 =>
            {
                let mut explanation = Explanation::new(at..at + 12, "lcy reply: handshake");
                let names = [
                    "width",
                    "height",
                    "colour",
                    "power mode",
                    "firmware major",
                    "firmware minor",
                ];
                explanation.read(&data[..6], true, |data| data.numbers(&names, 1));
                explanation
            }
            Some([code @ (GOOD | RESEND | ABORT | LOCKED), ..]) => {
                if *code == RESEND {
                    packets_left += 1;
                    upload.truncate(upload.len().saturating_sub(PACKET_DATA_SIZE));
                }
                let meanings = [
                    (GOOD, "good"),
                    (RESEND, "send it again"),
                    (ABORT, "abort"),
                    (LOCKED, "a password is needed"),
                ];
                Explanation::new(
                    at..at + 4,
                    format!(
                        "lcy reply: {}",
                        meanings.iter().find(|(known, _)| known == code)?.1
                    ),
                )
            }
            _ => {
                let packet = rest.get(..PACKET_DATA_SIZE + 2)?;
                packets_left = packets_left.checked_sub(1)?;
                upload.extend(&packet[..PACKET_DATA_SIZE]);
                let mut explanation =
                    Explanation::new(at..at + PACKET_DATA_SIZE + 2, "lcy request: data packet");
                explanation.checksum(
                    "sum",
                    number(&packet[PACKET_DATA_SIZE..]),
                    number(&sum(&packet[..PACKET_DATA_SIZE])),
                );
                explanation
            }
        })
    })
}
