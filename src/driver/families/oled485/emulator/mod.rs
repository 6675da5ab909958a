//! The OLED board's emulator, which has the quirks of both real firmwares.

mod screen;

use std::time::Duration;

use super::board::{Board, Firmware};
use super::wire::{CRC, END, Request};
use crate::draw::Rect;
use crate::draw::cells::CharacterCell;
use crate::driver::emulate::reader::{RefusalLog, RefusalReason, require};
use crate::driver::{DisplayState, Emulator};
use screen::{HEIGHT, Screen, WIDTH};

/// How many bytes are kept while no CR LF comes. The size of the real buffer is unknown.
const MAX_PENDING_BYTES: usize = 128;

pub struct OledEmulator {
    address: u8,
    firmware: Firmware,
    pending: Vec<u8>,
    screen: Screen,
    /// The address and the function of the last sound request, which every reply repeats.
    last_request: (u8, u8),
    cells_written: usize,
    refusals: RefusalLog,
}

impl OledEmulator {
    pub fn new(Board { address, firmware }: Board) -> Self {
        Self {
            // The old firmware's address cannot be set.
            address: if firmware == Firmware::Old {
                3
            } else {
                address
            },
            firmware,
            pending: Vec::new(),
            screen: Screen::blank(),
            last_request: (0, 0),
            cells_written: 0,
            refusals: RefusalLog::default(),
        }
    }

    /// Carries out the request in `line`, which is everything up to a CR LF. Returns the reply, if
    /// the board gives one.
    fn answer(&mut self, line: &[u8]) -> Option<Vec<u8>> {
        let lead = [0x01, b'X', self.address];
        let packet = &line[line.windows(3).position(|bytes| bytes == lead)?..];
        let has_usable_size = match (self.firmware, packet) {
            (Firmware::Old, _) => packet.len() >= 8,
            (Firmware::New, &[_, _, _, _, high, low, ..]) => {
                usize::from(u16::from_be_bytes([high, low])) + 10 == packet.len()
            }
            (Firmware::New, _) => false,
        };
        if !has_usable_size {
            self.refusals
                .note("a wrong size field, or a request cut short by CR LF");
            return None;
        }

        let (body, ending) = packet.split_at(packet.len() - 4);
        let outcome = match body {
            [_, _, _, function, _, size, x, y, data @ ..]
                if ending[..2] == CRC.checksum(body).to_be_bytes() =>
            {
                self.last_request = (self.address, *function);
                let length = usize::from(size.saturating_sub(2)).min(data.len());
                match self.firmware {
                    Firmware::New => self.execute_new(*function, *x, *y, data),
                    Firmware::Old => self.execute_old(*function, *x, *y, &data[..length]),
                }
            }
            // The board answers a damaged packet just as it answers a success.
            _ => Err((0, "a bad CRC")),
        };
        let status = outcome.unwrap_or_else(|(status, refusal)| {
            self.refusals.note(refusal);
            status
        });
        let (address, function) = self.last_request;
        let reply = Request {
            column: if self.firmware == Firmware::Old {
                1
            } else {
                status
            },
            ..Request::bare(function)
        };
        Some(reply.encode(address))
    }

    /// Acts as the newer firmware, and returns its status. A refusal has a status too.
    fn execute_new(
        &mut self,
        function: u8,
        x: u8,
        y: u8,
        data: &[u8],
    ) -> Result<u8, (u8, RefusalReason)> {
        self.screen.is_all_lit = false;
        match (function, data) {
            (1..=3, _) => {
                let outcome = self.write_new(function, x.into(), y.into(), data);
                return outcome.map(|()| 0).map_err(|refusal| (1, refusal));
            }
            (4, &[width, height]) => {
                let area = Rect::new(x.into(), y.into(), width.into(), height.into());
                self.screen.picture = Some(area);
            }
            (6, []) => {
                self.screen = Screen::blank();
                self.screen.is_all_lit = true;
            }
            _ => return Err((2, "unknown function")),
        }
        Ok(1)
    }

    fn write_new(
        &mut self,
        function: u8,
        column: usize,
        row: usize,
        data: &[u8],
    ) -> Result<(), RefusalReason> {
        let (codes, width) = characters(function, data);
        let is_zero = |code: &[u8]| matches!(code, [0] | [0, 0]);
        require(
            codes
                .iter()
                .all(|code| is_zero(code) || glyph(function, code).is_some()),
            "the board has no such character",
        )?;
        require(
            row * 16 < HEIGHT && (column + codes.len()) * width <= WIDTH,
            "the text passes the edge",
        )?;
        require(
            function != 3 || codes.len() <= 4,
            "more than 4 wide letters overrun a buffer",
        )?;
        for (code, column) in codes.into_iter().zip(column..) {
            if !is_zero(code) {
                self.draw(glyph(function, code), column * width, row * 16, width);
            }
        }
        Ok(())
    }

    /// Acts as the old firmware. It refuses nothing, so an error only names what went wrong.
    fn execute_old(
        &mut self,
        function: u8,
        x: u8,
        y: u8,
        data: &[u8],
    ) -> Result<u8, (u8, RefusalReason)> {
        let (x, y) = (usize::from(x), usize::from(y));
        let outcome = match function {
            1 | 3 => self.write_old(function, x, y * 8, data),
            2 => self.write_old(function, x * 16, y * 16, data),
            4 => {
                self.screen = Screen::blank();
                self.screen.picture = Some(Rect::new(0, 0, WIDTH as i32, HEIGHT as i32));
                Ok(())
            }
            6 => {
                self.screen = Screen::blank();
                Ok(())
            }
            _ => Ok(()),
        };
        outcome.map(|()| 1).map_err(|refusal| (1, refusal))
    }

    /// Draws text from the pixel `x`, `y`, as the old firmware does.
    fn write_old(
        &mut self,
        function: u8,
        x: usize,
        y: usize,
        data: &[u8],
    ) -> Result<(), RefusalReason> {
        let (codes, width) = characters(function, data);
        let fitting = codes.len().min(WIDTH.saturating_sub(x) / width);
        let drawn = if function == 3 {
            fitting.div_ceil(2)
        } else {
            fitting
        };
        let glyphs = codes[..drawn].iter().map(|code| glyph(function, code));
        for (index, glyph) in glyphs.clone().enumerate() {
            self.draw(glyph, x + index * width, y, width);
        }
        require(
            function != 3 || codes.len() <= 2,
            "more than 2 wide letters overrun a buffer",
        )?;
        require(
            glyphs.flatten().count() == drawn,
            "the board has no such character",
        )
    }

    fn draw(&mut self, glyph: Option<CharacterCell>, x: usize, y: usize, width: usize) {
        self.screen.draw(glyph, x, y, width);
        self.cells_written += 1;
    }
}

/// Returns the code of each character in the `data` of a text function, and their width in pixels.
fn characters(function: u8, data: &[u8]) -> (Vec<&[u8]>, usize) {
    let codes = data.chunks(if function == 2 { 2 } else { 1 });
    (codes.collect(), if function == 1 { 8 } else { 16 })
}

/// Returns what a text function shows for `code`, if the board's font has it.
fn glyph(function: u8, code: &[u8]) -> Option<CharacterCell> {
    match (function, code) {
        (1, [code @ 0x20..0x7F]) => Some(CharacterCell::Narrow(*code)),
        // Wide letters come from row A3 of GB2312, which differs from ASCII in two places.
        (3, b"$") => Some(CharacterCell::Hanzi('￥')),
        (3, b"~") => Some(CharacterCell::Hanzi('￣')),
        (3, [code @ 0x20..0x7F]) => Some(CharacterCell::Wide(*code)),
        (2, [0xB0..=0xF7, 0xA1..=0xFE]) => {
            let text = encoding_rs::GBK.decode_without_bom_handling(code).0;
            text.chars().next().map(CharacterCell::Hanzi)
        }
        _ => None,
    }
}

impl Emulator for OledEmulator {
    fn receive(&mut self, bytes: &[u8], _: Duration) -> Vec<u8> {
        let mut replies = Vec::new();
        for byte in bytes {
            self.pending
                .drain(..self.pending.len().saturating_sub(MAX_PENDING_BYTES));
            self.pending.push(*byte);
            if self.pending.ends_with(&END) {
                let line = std::mem::take(&mut self.pending);
                replies.extend(self.answer(&line).unwrap_or_default());
            }
        }
        replies
    }

    fn look(&mut self, _: Duration) -> DisplayState {
        DisplayState {
            frame: self.screen.frame(),
            brightness: 16,
            source: "text",
        }
    }

    fn facts(&mut self, _: Duration) -> Vec<(&'static str, String)> {
        let own = [
            ("text", self.screen.text()),
            ("cells written", self.cells_written.to_string()),
        ];
        own.into_iter().chain(self.refusals.facts()).collect()
    }

    fn power_cut(&mut self, _: Duration) {
        self.screen = Screen::blank();
        self.last_request = (0, 0);
    }
}
