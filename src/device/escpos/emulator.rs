//! A ticket printer that understands the commands which our driver sends.

use crate::draw::{Frame, Pixel};

/// What can be wrong with the emulated printer.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Condition {
    #[default]
    Ready,
    PaperLow,
    PaperOut,
    CoverOpen,
}

pub struct PrinterEmulator {
    width: usize,
    pub condition: Condition,
    /// The rows that have been printed since the last cut.
    paper: Vec<Vec<u8>>,
    pub last_ticket: Option<Frame>,
    pub ticket_count: u64,
}

impl PrinterEmulator {
    pub fn new(width: u16) -> Self {
        Self {
            width: width.into(),
            condition: Condition::Ready,
            paper: Vec::new(),
            last_ticket: None,
            ticket_count: 0,
        }
    }

    /// Takes whole commands, and returns the answers. It stops at one that it does not know.
    pub fn receive(&mut self, mut bytes: &[u8]) -> Vec<u8> {
        let mut answers = Vec::new();
        loop {
            bytes = match bytes {
                [0x1B, b'@', rest @ ..] => rest,
                [0x10, 0x04, question, rest @ ..] => {
                    answers.push(self.status(*question));
                    rest
                }
                [0x1D, b'v', b'0', 0, x_low, x_high, y_low, y_high, rest @ ..] => {
                    let row_bytes = usize::from(*x_low) + 256 * usize::from(*x_high);
                    let rows = usize::from(*y_low) + 256 * usize::from(*y_high);
                    let Some((dots, rest)) = rest.split_at_checked(row_bytes * rows) else {
                        return answers;
                    };
                    self.paper
                        .extend(dots.chunks(row_bytes.max(1)).map(Vec::from));
                    rest
                }
                [0x1D, b'V', 65 | 66, _, rest @ ..] => {
                    self.cut();
                    rest
                }
                _ => return answers,
            };
        }
    }

    fn status(&self, question: u8) -> u8 {
        0x12 | match (question, self.condition) {
            (2, Condition::CoverOpen) => 0x04,
            (2, Condition::PaperOut) => 0x20,
            (4, Condition::PaperLow) => 0x0C,
            (4, Condition::PaperOut) => 0x6C,
            _ => 0,
        }
    }

    fn cut(&mut self) {
        let rows = std::mem::take(&mut self.paper);
        let mut ticket = Frame::new(self.width, rows.len());
        for (y, row) in rows.iter().enumerate() {
            for (x, pixel) in ticket.row_mut(y).iter_mut().enumerate() {
                if row
                    .get(x / 8)
                    .is_some_and(|byte| byte & (0x80 >> (x % 8)) != 0)
                {
                    *pixel = Pixel::RED;
                }
            }
        }
        self.last_ticket = Some(ticket);
        self.ticket_count += 1;
    }
}
