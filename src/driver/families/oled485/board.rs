//! Turns a request into packets that one board reads correctly, whichever firmware it has.

use super::COLUMNS;
use super::wire::{HANZI, NARROW, Request, WIDE, is_safe};

/// More wide letters than this in one request overrun a buffer in the newer firmware.
pub const MAX_WIDE_LETTERS: usize = 4;
/// The only address at which the old firmware answers.
pub const OLD_FIRMWARE_ADDRESS: u8 = 3;

/// The board's two published firmwares.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Firmware {
    New,
    /// It answers every request with the status 1, and places ASCII by pixels and pages.
    Old,
}

/// What decides the bytes that a board must be sent.
#[derive(Clone, Copy)]
pub struct Board {
    pub address: u8,
    pub firmware: Firmware,
}

impl Board {
    /// Returns the packet for a request whose coordinates are in cells.
    fn plain_packet(self, request: &Request, high_byte: u8) -> Vec<u8> {
        // The old firmware takes x in pixels, and y in pages of 8 pixels.
        let (column, row) = match (self.firmware, request.function) {
            (Firmware::Old, NARROW) => (request.column * 8, request.row * 2),
            (Firmware::Old, WIDE) => (request.column * 16, request.row * 2),
            _ => (request.column, request.row),
        };
        let placed = Request {
            column,
            row,
            ..request.clone()
        };
        placed.encode_with_high_byte(self.address, high_byte)
    }

    fn is_safe(self, request: &Request) -> bool {
        is_safe(&self.plain_packet(request, 0))
    }

    /// Returns the packet for one of [`Self::parts`].
    pub fn packet(self, part: &Request) -> Vec<u8> {
        // The old firmware would draw the zeros of `padded_to_be_safe`. But it ignores the high
        // byte of the size field, and that changes the CRC just as well.
        let needs_other_crc = self.firmware == Firmware::Old && !self.is_safe(part);
        self.plain_packet(part, needs_other_crc.into())
    }

    /// Returns requests that together do what `request` says, each with up to `max_wide_letters`.
    /// Their coordinates are still in cells.
    pub fn parts(self, request: &Request, max_wide_letters: usize) -> Vec<Request> {
        if !request.is_text() {
            return vec![request.clone()];
        }
        let mut runs: Vec<Request> = Vec::new();
        let mut is_run_open = false;
        let characters = request.data.chunks(character_size(request));
        for (character, column) in characters.zip(request.column..) {
            match (request.function, character) {
                // The old firmware does not skip a zero, but draws some glyph for it.
                (_, [0, ..]) if self.firmware == Firmware::Old => is_run_open = false,
                // The board's wide font has a yuan sign and an overline in these two places.
                (WIDE, &[code @ (b'$' | b'~')]) => {
                    runs.push(Request {
                        function: NARROW,
                        ..with_text(request, column * 2, &[code, b' '])
                    });
                    is_run_open = false;
                }
                _ => {
                    let has_room =
                        |run: &Request| run.function != WIDE || run.data.len() < max_wide_letters;
                    match runs.last_mut() {
                        Some(run) if is_run_open && has_room(run) => {
                            run.data.to_mut().extend(character);
                        }
                        _ => runs.push(with_text(request, column, character)),
                    }
                    is_run_open = true;
                }
            }
        }
        let safe_parts = |run| self.safe_parts(run);
        runs.into_iter().flat_map(safe_parts).collect()
    }

    /// Returns `text`, or other requests with the same effect, such that no packet has CR LF before
    /// its end. The board would stop reading there.
    fn safe_parts(self, text: Request) -> Vec<Request> {
        if self.is_safe(&text) {
            return vec![text];
        }
        let (first, rest) = text.data.split_at(character_size(&text));
        if rest.is_empty() {
            return vec![self.padded_to_be_safe(&text).unwrap_or(text)];
        }
        let mut parts = self.safe_parts(with_text(&text, text.column, first));
        parts.extend(self.safe_parts(with_text(&text, text.column + 1, rest)));
        parts
    }

    /// Makes a request for one character safe by putting zeros beside it. On the newer firmware a
    /// zero leaves its cell as it was, so only the CRC changes.
    fn padded_to_be_safe(self, text: &Request) -> Option<Request> {
        if self.firmware == Firmware::Old {
            return None;
        }
        let character = &text.data[..];
        let mut candidates = Vec::new();
        for count in 1..MAX_WIDE_LETTERS {
            let zeros = vec![0; character.len() * count];
            if usize::from(text.column) + count < columns(text.function) {
                candidates.push(with_text(text, text.column, &[character, &zeros].concat()));
            }
            if let Some(column) = text.column.checked_sub(count as u8) {
                candidates.push(with_text(text, column, &[&zeros, character].concat()));
            }
        }
        candidates.into_iter().find(|padded| self.is_safe(padded))
    }
}

/// Returns how many characters of a text `function` fit in a row.
pub fn columns(function: u8) -> usize {
    if function == NARROW {
        COLUMNS
    } else {
        COLUMNS / 2
    }
}

/// Returns how many bytes each character of `text` takes.
fn character_size(text: &Request) -> usize {
    if text.function == HANZI { 2 } else { 1 }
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
