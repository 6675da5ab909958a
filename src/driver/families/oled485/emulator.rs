//! The OLED board's emulator, which has the quirks of the real firmware.

use std::time::Duration;

use super::wire::{END, MAX_PACKET_SIZE, Packet, Request};
use super::{COLUMNS, ROWS};
use crate::draw::cells::{self, CharacterCell};
use crate::draw::{Canvas, Color, Palette, Rect, ShapeStyle};
use crate::driver::emulate::reader::{RefusalLog, RefusalReason, require};
use crate::driver::{DisplayState, Emulator};

pub struct OledEmulator {
    address: u8,
    old_firmware: bool,
    pending: Vec<u8>,
    rows: Vec<Vec<CharacterCell>>,
    /// Where the built-in picture is, while it is shown.
    picture: Option<Rect>,
    /// A clear lights every pixel until the next packet comes.
    all_lit: bool,
    last_function: u8,
    cells_written: usize,
    refusals: RefusalLog,
}

impl OledEmulator {
    pub fn new(address: u8, old_firmware: bool) -> Self {
        Self {
            address,
            old_firmware,
            pending: Vec::new(),
            rows: blank(),
            picture: None,
            all_lit: false,
            last_function: 0,
            cells_written: 0,
            refusals: RefusalLog::default(),
        }
    }

    /// Carries out the request in `line`, which is everything up to a CR LF. Returns the reply,
    /// unless the request is for another board.
    fn answer(&mut self, line: &[u8]) -> Option<Vec<u8>> {
        let line = &line[line
            .windows(3)
            .position(|lead| lead == [0x01, b'X', self.address])?..];
        let status = match Packet::parse(line).filter(Packet::has_valid_crc) {
            Some(frame) => {
                self.last_function = frame.request.function;
                self.execute(&frame.request)
                    .unwrap_or_else(|(status, refusal)| {
                        self.refusals.note(refusal);
                        status
                    })
            }
            // The board answers a damaged packet just as it answers a success.
            None => {
                self.refusals
                    .note("a bad CRC, or a frame cut short by CR LF");
                0
            }
        };
        let status = if self.old_firmware { 1 } else { status };
        Some(
            Request {
                function: self.last_function,
                column: status,
                row: 0,
                data: Vec::new().into(),
            }
            .encode(self.address),
        )
    }

    /// Returns the status to answer with. A refusal has a status too.
    fn execute(&mut self, request: &Request) -> Result<u8, (u8, RefusalReason)> {
        self.all_lit = request.function == 6;
        match (request.function, &request.data[..]) {
            (1..=3, _) => {
                return self
                    .write(request)
                    .map(|()| 0)
                    .map_err(|refusal| (1, refusal));
            }
            (4, &[width, height]) => {
                self.picture = Some(Rect {
                    x: request.column.into(),
                    y: request.row.into(),
                    width: width.into(),
                    height: height.into(),
                });
            }
            (6, []) => {
                self.rows = blank();
                self.picture = None;
            }
            _ => return Err((2, "unknown function")),
        }
        Ok(1)
    }

    fn write(
        &mut self,
        Request {
            function,
            column,
            row,
            data,
        }: &Request,
    ) -> Result<(), RefusalReason> {
        let cell = |code: &[u8]| match (function, code) {
            (_, [0] | [0, 0]) => Ok(None),
            (1, [code @ 0x20..0x7F]) => Ok(Some(CharacterCell::Narrow(*code))),
            (3, [code @ 0x20..0x7F]) => Ok(Some(CharacterCell::Wide(*code))),
            (2, [0xB0..=0xF7, 0xA1..=0xFE]) => Ok(encoding_rs::GBK
                .decode(code)
                .0
                .chars()
                .next()
                .map(CharacterCell::Hanzi)),
            _ => Err("the board has no such character"),
        };
        let cells: Vec<Option<CharacterCell>> = data
            .chunks(if *function == 2 { 2 } else { 1 })
            .map(cell)
            .collect::<Result<_, _>>()?;
        let width = if *function == 1 { 1 } else { 2 };
        require(
            usize::from(*row) < ROWS && (usize::from(*column) + cells.len()) * width <= COLUMNS,
            "the text passes the edge",
        )?;
        require(
            *function != 3 || cells.len() <= 4,
            "more than 4 wide letters overrun a buffer",
        )?;
        for (cell, x) in cells
            .into_iter()
            .zip(usize::from(*column)..)
            .filter_map(|(cell, x)| Some((cell?, x * width)))
        {
            self.rows[usize::from(*row)][x..x + width]
                .copy_from_slice(&[cell, CharacterCell::RightHalf][..width]);
            self.cells_written += 1;
            if (x, *row) == (0, 0) {
                self.picture = None;
            }
        }
        Ok(())
    }
}

fn blank() -> Vec<Vec<CharacterCell>> {
    vec![vec![CharacterCell::SPACE; COLUMNS]; ROWS]
}

impl Emulator for OledEmulator {
    fn receive(&mut self, bytes: &[u8], _: Duration) -> Vec<u8> {
        let mut replies = Vec::new();
        for byte in bytes {
            self.pending
                .drain(..self.pending.len().saturating_sub(MAX_PACKET_SIZE));
            self.pending.push(*byte);
            if self.pending.ends_with(&END) {
                let line = std::mem::take(&mut self.pending);
                replies.extend(self.answer(&line).unwrap_or_default());
            }
        }
        replies
    }

    fn look(&mut self, _: Duration) -> DisplayState {
        let mut frame = cells::picture(&self.rows);
        let mut canvas = Canvas::whole(&mut frame, Palette::Mono);
        // A circle stands in for the built-in picture.
        if let Some(Rect {
            x,
            y,
            width,
            height,
        }) = self.picture
        {
            canvas.circle(
                (x + width / 2, y + height / 2),
                width.min(height) / 2 - 1,
                ShapeStyle::default(),
            );
        }
        if self.all_lit {
            canvas.clear(Color([255; 3]));
        }
        DisplayState {
            frame,
            brightness: 16,
            source: "text",
        }
    }

    fn facts(&mut self, _: Duration) -> Vec<(&'static str, String)> {
        // If a narrow character overwrites half of a wide one, the other half shows as a block.
        let line = |row: &Vec<CharacterCell>| -> String {
            let pair = |pair: &[CharacterCell]| match pair {
                [wide, CharacterCell::RightHalf] if wide.width() == 2 => {
                    wide.character().into_iter().collect()
                }
                _ => pair
                    .iter()
                    .map(|cell| match cell.character() {
                        Some(character) if cell.width() == 1 => character,
                        _ => '▒',
                    })
                    .collect::<String>(),
            };
            row.chunks(2).map(pair).collect()
        };
        let text = self
            .rows
            .iter()
            .map(|row| line(row).trim_end().to_owned())
            .collect::<Vec<_>>()
            .join("\n");
        let own = [
            ("text", text.trim_end().to_owned()),
            ("cells written", self.cells_written.to_string()),
        ];
        own.into_iter().chain(self.refusals.facts()).collect()
    }

    fn power_cut(&mut self, _: Duration) {
        self.rows = blank();
        self.picture = None;
        self.all_lit = false;
    }
}
