//! Text on a sign of character cells, which has ASCII and the hanzi of GB2312.
//!
//! In such a sign's frames each unit holds a character's code, or 0 for a space. A wide character starts on an even
//! column and takes two cells. A wide Latin letter is stored as its full-width form.

use super::font::Font;
use super::layout::{is_invisible, may_break};
use crate::draw::placement::Placement;
use crate::draw::{Canvas, Frame, Pixel, Rect};

const RIGHT_HALF: Pixel = Pixel(0xFFFF);
/// From an ASCII character to its full-width form.
const FULL_WIDTH: u32 = 0xFEE0;
const CELL: (usize, usize) = (8, 16);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    Narrow(u8),
    /// An ASCII character, drawn wide.
    Wide(u8),
    Hanzi(char),
    RightHalf,
}

impl Cell {
    pub const SPACE: Self = Self::Narrow(b' ');

    pub fn width(self) -> usize {
        if matches!(self, Self::Narrow(_)) {
            1
        } else {
            2
        }
    }

    pub fn character(self) -> Option<char> {
        match self {
            Self::Narrow(code) => Some(code.into()),
            Self::Wide(b' ') => Some('\u{3000}'),
            Self::Wide(code) => char::from_u32(u32::from(code) + FULL_WIDTH),
            Self::Hanzi(character) => Some(character),
            Self::RightHalf => None,
        }
    }

    fn of(pixel: Pixel) -> Self {
        match u32::from(pixel.0) {
            0 => Self::SPACE,
            code @ 1..0x80 => Self::Narrow(code as u8),
            0xFFFF => Self::RightHalf,
            code @ 0xFF01..=0xFF5E => Self::Wide((code - FULL_WIDTH) as u8),
            code => char::from_u32(code).map_or(Self::SPACE, Self::Hanzi),
        }
    }

    fn pixel(self) -> Pixel {
        match self {
            Self::Narrow(b' ') | Self::Wide(b' ') => Pixel::OFF,
            _ => self
                .character()
                .map_or(RIGHT_HALF, |character| Pixel(character as u16)),
        }
    }
}

/// A hanzi's two bytes, if it is one of GB2312's.
pub fn hanzi_code(character: char) -> Option<[u8; 2]> {
    let text = character.to_string();
    let is_hanzi = ('\u{4E00}'..='\u{9FFF}').contains(&character);
    <[u8; 2]>::try_from(&*encoding_rs::GBK.encode(&text).0)
        .ok()
        .filter(|code| is_hanzi && matches!(code, [0xB0..=0xF7, 0xA1..=0xFE]))
}

/// One row of `frame`. What is left of a wide character that was half overwritten, or clipped, is a space.
pub fn row(frame: &Frame, y: usize) -> Vec<Cell> {
    let mut cells: Vec<Cell> = frame.row(y).iter().map(|pixel| Cell::of(*pixel)).collect();
    for pair in cells.chunks_mut(2) {
        if !matches!(pair, [Cell::Wide(_) | Cell::Hanzi(_), Cell::RightHalf]) {
            pair.iter_mut()
                .filter(|cell| cell.width() == 2)
                .for_each(|cell| *cell = Cell::SPACE);
        }
    }
    cells
}

pub fn pixels(frame: &Frame) -> Frame {
    picture(
        &(0..frame.height())
            .map(|y| row(frame, y))
            .collect::<Vec<_>>(),
    )
}

/// Rows of cells in a bundled font, which stands in for the sign's own.
pub fn picture(rows: &[Vec<Cell>]) -> Frame {
    let mut frame = Frame::new(
        rows.first().map_or(0, Vec::len) * CELL.0,
        rows.len() * CELL.1,
    );
    for (y, row) in rows.iter().enumerate() {
        for (x, glyph) in row
            .iter()
            .enumerate()
            .filter_map(|(x, cell)| Some((x, Font::widest_ranging().glyph(cell.character()?)?)))
        {
            glyph.for_each_dot(|column, line| {
                frame.row_mut(y * CELL.1 + line as usize)[x * CELL.0..]
                    .iter_mut()
                    .skip(column as usize)
                    .take(1)
                    .for_each(|pixel| *pixel = Pixel::RED)
            });
        }
    }
    frame
}

pub(super) struct CellText {
    lines: Vec<Vec<Cell>>,
    missing: Vec<char>,
}

impl CellText {
    pub fn new(text: &str, wide: bool, wrap: Option<i32>) -> Self {
        let mut laid = Self {
            lines: Vec::new(),
            missing: Vec::new(),
        };
        for paragraph in text.lines() {
            let characters = paragraph
                .chars()
                .map(|c| if c == '\t' { ' ' } else { c })
                .filter(|c| !is_invisible(*c));
            let cells: Vec<Cell> = characters.flat_map(|c| laid.spell(c, wide)).collect();
            let mut rest = &cells[..];
            loop {
                let fitting = wrap.and_then(|width| ends(rest, 0).position(|end| end > width));
                let Some(fitting) = fitting else {
                    break laid.lines.push(rest.to_vec());
                };
                let letter = |index: usize| match rest[index] {
                    Cell::Hanzi(character) => character,
                    Cell::Narrow(code) | Cell::Wide(code) => code.into(),
                    Cell::RightHalf => ' ',
                };
                let end = (1..=fitting)
                    .rfind(|end| may_break(letter(end - 1), letter(*end)))
                    .unwrap_or(fitting.max(1));
                laid.lines.push(
                    rest[..(0..end)
                        .rfind(|index| letter(*index) != ' ')
                        .map_or(0, |last| last + 1)]
                        .to_vec(),
                );
                let Some(next) = (end..rest.len()).find(|index| letter(*index) != ' ') else {
                    break;
                };
                rest = &rest[next..];
            }
        }
        laid
    }

    /// The cells for `character`: its own, or its spelling in ASCII, or a question mark.
    fn spell(&mut self, character: char, wide: bool) -> Vec<Cell> {
        let ascii = |code: u8| {
            if wide {
                Cell::Wide(code)
            } else {
                Cell::Narrow(code)
            }
        };
        match u32::from(character) {
            code @ ..0x80 => return vec![ascii(code as u8)],
            code @ 0xFF10..=0xFF5A if character.is_alphanumeric() => {
                return vec![Cell::Wide((code - FULL_WIDTH) as u8)];
            }
            // The accent of a letter that came in two parts.
            0x300..=0x36F => return Vec::new(),
            _ if hanzi_code(character).is_some() => return vec![Cell::Hanzi(character)],
            _ => self.missing.push(character),
        }
        // A reading of an ideograph, or an emoji's name, would mislead more than a question mark.
        let has_spelling =
            !matches!(u32::from(character), 0x2600..=0x27BF | 0x3400..=0x9FFF | 0x1_0000..);
        let spelling = deunicode::deunicode_char(character)
            .filter(|_| has_spelling)
            .map(|text| if text == " " { text } else { text.trim() });
        let is_plain = |text: &&str| {
            (1..=4).contains(&text.len())
                && !text.starts_with("[?")
                && !text.contains(char::is_control)
        };
        spelling
            .filter(is_plain)
            .unwrap_or("?")
            .bytes()
            .map(ascii)
            .collect()
    }

    pub fn size(&self) -> (i32, i32) {
        (
            self.lines
                .iter()
                .filter_map(|line| ends(line, 0).last())
                .max()
                .unwrap_or(0),
            self.lines.len() as i32,
        )
    }

    /// Returns the characters that the sign lacks.
    pub fn paint(self, placement: Placement, canvas: &mut Canvas) -> Vec<char> {
        let (width, height) = canvas.size();
        for (line, y) in self
            .lines
            .iter()
            .zip(placement.y.start(self.lines.len() as i32, height)..)
        {
            let mut start =
                canvas.left() + placement.x.start(ends(line, 0).last().unwrap_or(0), width);
            // Its width was measured from an even column; unless it is pinned at the left, it moves to one.
            if line.iter().any(|cell| cell.width() == 2)
                && start > canvas.left() + placement.x.at.unwrap_or(0)
            {
                start &= !1;
            }
            for (cell, end) in line.iter().zip(ends(line, start)) {
                let span = Rect {
                    x: end - cell.width() as i32 - canvas.left(),
                    y,
                    width: cell.width() as i32,
                    height: 1,
                };
                canvas.overwrite(span, RIGHT_HALF);
                canvas.overwrite(Rect { width: 1, ..span }, cell.pixel());
            }
        }
        self.missing
    }
}

/// The column after each cell, for a line that starts at `start`.
fn ends(line: &[Cell], start: i32) -> impl Iterator<Item = i32> {
    line.iter().scan(start, |column, cell| {
        *column += if cell.width() == 2 {
            2 + (*column & 1)
        } else {
            1
        };
        Some(*column)
    })
}
