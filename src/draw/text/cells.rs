//! Text on a sign that has character cells instead of pixels. Such a sign has ASCII and the hanzi
//! (Chinese characters) of GB2312.
//!
//! Each "pixel" of its frames holds a character's code, or 0 for a space. A wide character starts
//! on an even column and takes two cells. A wide Latin letter is stored as its full-width form.

use super::flaw::Flaw;
use super::font::Font;
use super::layout::is_invisible;
use super::wrap::{Paragraph, Wrap};
use crate::draw::placement::Placement;
use crate::draw::{Canvas, Frame, Pixel, Rect};

/// The code in the second cell of a wide character.
const RIGHT_HALF: Pixel = Pixel(0xFFFF);
/// Adding this to an ASCII character's code gives the code of its full-width form.
const FULL_WIDTH_OFFSET: u32 = 0xFEE0;
/// The size of a cell in pixels, when cells are drawn as a picture.
const CELL_WIDTH: usize = 8;
const CELL_HEIGHT: usize = 16;

/// What one character cell shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CharacterCell {
    /// An ASCII character.
    Narrow(u8),
    /// An ASCII character, drawn across two cells.
    Wide(u8),
    Hanzi(char),
    /// The second cell of the wide character or hanzi to its left.
    RightHalf,
}

impl CharacterCell {
    pub const SPACE: Self = Self::Narrow(b' ');

    /// Returns how many cells the character takes.
    pub fn width(self) -> usize {
        if matches!(self, Self::Narrow(_)) {
            1
        } else {
            2
        }
    }

    /// Returns the Unicode character that looks like this cell's.
    pub fn character(self) -> Option<char> {
        match self {
            Self::Narrow(code) => Some(code.into()),
            Self::Wide(b' ') => Some('\u{3000}'),
            Self::Wide(code) => char::from_u32(u32::from(code) + FULL_WIDTH_OFFSET),
            Self::Hanzi(character) => Some(character),
            Self::RightHalf => None,
        }
    }

    fn from_pixel(pixel: Pixel) -> Self {
        match pixel.0 {
            0 => Self::SPACE,
            code @ 1..0x80 => Self::Narrow(code as u8),
            0xFFFF => Self::RightHalf,
            code @ 0xFF01..=0xFF5E => Self::Wide((code - FULL_WIDTH_OFFSET) as u8),
            code => char::from_u32(code).map_or(Self::SPACE, Self::Hanzi),
        }
    }

    fn to_pixel(self) -> Pixel {
        match self {
            Self::Narrow(b' ') | Self::Wide(b' ') => Pixel::OFF,
            _ => self
                .character()
                .map_or(RIGHT_HALF, |character| Pixel(character.into())),
        }
    }
}

/// Returns a character's two bytes in GB2312, if it is one of that set's hanzi.
pub fn hanzi_code(character: char) -> Option<[u8; 2]> {
    if !('\u{4E00}'..='\u{9FFF}').contains(&character) {
        return None;
    }
    // GBK contains GB2312, whose hanzi are in these ranges.
    match *encoding_rs::GBK.encode(&character.to_string()).0 {
        [lead @ 0xB0..=0xF7, trail @ 0xA1..=0xFE] => Some([lead, trail]),
        _ => None,
    }
}

/// Returns one row of `frame` as cells. If half of a wide character was overwritten or clipped, the
/// other half becomes a space. A wide `$` or `~` becomes a narrow one and a space, because the
/// sign's wide font has other characters in their places.
pub fn row(frame: &Frame, y: usize) -> Vec<CharacterCell> {
    let mut cells: Vec<CharacterCell> = frame
        .row(y)
        .iter()
        .copied()
        .map(CharacterCell::from_pixel)
        .collect();
    for pair in cells.chunks_mut(2) {
        use CharacterCell::{Hanzi, Narrow, RightHalf, Wide};
        match *pair {
            [Wide(code @ (b'$' | b'~')), RightHalf] => {
                pair.copy_from_slice(&[Narrow(code), CharacterCell::SPACE]);
            }
            [Wide(_) | Hanzi(_), RightHalf] => {}
            _ => {
                for half in pair.iter_mut().filter(|cell| cell.width() == 2) {
                    *half = CharacterCell::SPACE;
                }
            }
        }
    }
    cells
}

/// Draws a frame of character cells as a frame of real pixels.
pub fn pixels(frame: &Frame) -> Frame {
    let rows: Vec<Vec<CharacterCell>> = (0..frame.height()).map(|y| row(frame, y)).collect();
    picture(&rows)
}

/// Draws rows of cells as pixels. A bundled font stands in for the sign's own.
pub fn picture(rows: &[Vec<CharacterCell>]) -> Frame {
    let font = Font::unifont();
    let columns = rows.first().map_or(0, Vec::len);
    let mut frame = Frame::new(columns * CELL_WIDTH, rows.len() * CELL_HEIGHT);
    for (row, cells) in rows.iter().enumerate() {
        for (column, cell) in cells.iter().enumerate() {
            let Some(glyph) = cell.character().and_then(|character| font.glyph(character)) else {
                continue;
            };
            glyph.for_each_dot(|x, y| {
                let pixels = frame.row_mut(row * CELL_HEIGHT + y as usize);
                if let Some(pixel) = pixels.get_mut(column * CELL_WIDTH + x as usize) {
                    *pixel = Pixel::RED;
                }
            });
        }
    }
    frame
}

/// Text that has been converted to cells and broken into lines.
pub(super) struct CellText {
    /// A wide character is one item here. [`CharacterCell::RightHalf`] is added when it is painted.
    lines: Vec<Vec<CharacterCell>>,
    flaws: Vec<Flaw>,
}

impl CellText {
    /// Lays out `text`. With `wide`, each ASCII character takes two cells. `room` is the number of
    /// cells in a line.
    pub fn new(text: &str, wide: bool, room: i32, wrap: Wrap) -> Self {
        let mut result = Self {
            lines: Vec::new(),
            flaws: Vec::new(),
        };
        for paragraph in text.lines() {
            let mut cells = Vec::new();
            for character in paragraph.chars() {
                let character = if character == '\t' { ' ' } else { character };
                if !is_invisible(character) {
                    cells.extend(result.cells_for(character, wide));
                }
            }
            match wrap {
                Wrap::None => result.lines.push(cells),
                _ => result.lines.extend(break_lines(&cells, room, wrap)),
            }
        }
        result
    }

    /// Returns the cells for `character`. A character that the sign lacks is noted as a flaw, and
    /// is spelt in ASCII or becomes a question mark.
    fn cells_for(&mut self, character: char, wide: bool) -> Vec<CharacterCell> {
        let ascii = if wide {
            CharacterCell::Wide
        } else {
            CharacterCell::Narrow
        };
        match u32::from(character) {
            code @ ..0x80 => vec![ascii(code as u8)],
            code @ 0xFF10..=0xFF5A if character.is_alphanumeric() => {
                vec![CharacterCell::Wide((code - FULL_WIDTH_OFFSET) as u8)]
            }
            // A combining accent is dropped, which leaves the plain letter before it.
            0x300..=0x36F => Vec::new(),
            _ if hanzi_code(character).is_some() => vec![CharacterCell::Hanzi(character)],
            _ => {
                self.flaws.push(Flaw::NotInCells(character));
                let spelling = ascii_spelling(character).unwrap_or("?");
                spelling.bytes().map(ascii).collect()
            }
        }
    }

    /// Returns the width and the height, in cells.
    pub fn size(&self) -> (i32, i32) {
        let width = self.lines.iter().map(|line| line_width(line)).max();
        (width.unwrap_or(0), self.lines.len() as i32)
    }

    /// Writes the text on `canvas`, and returns its flaws.
    pub fn paint(self, placement: Placement, canvas: &mut Canvas) -> Vec<Flaw> {
        let (width, height) = canvas.size();
        let top = placement.y.start(self.lines.len() as i32, height);
        for (line, y) in self.lines.iter().zip(top..) {
            // Columns are counted on the frame here, since it decides which of them are even.
            let mut start = canvas.left() + placement.x.start(line_width(line), width);
            // The line was measured from an even column. If it has wide characters, it moves left
            // to an even column, unless it already starts at the left limit of its place.
            let has_wide = line.iter().any(|cell| cell.width() == 2);
            if has_wide && start > canvas.left() + placement.x.at.unwrap_or(0) {
                start &= !1;
            }
            for (cell, end) in line.iter().zip(end_columns(line, start)) {
                let cell_width = cell.width() as i32;
                let x = end - cell_width - canvas.left();
                canvas.overwrite(Rect::new(x, y, cell_width, 1), RIGHT_HALF);
                canvas.overwrite(Rect::new(x, y, 1, 1), cell.to_pixel());
            }
        }
        self.flaws
    }
}

/// Breaks a paragraph into lines of at most `width` cells, and drops the spaces at each break.
fn break_lines(cells: &[CharacterCell], width: i32, wrap: Wrap) -> Vec<Vec<CharacterCell>> {
    let item = |cell: &CharacterCell| {
        let character = match *cell {
            CharacterCell::Hanzi(character) => character,
            CharacterCell::Narrow(code) | CharacterCell::Wide(code) => code.into(),
            CharacterCell::RightHalf => ' ',
        };
        (character, cell.width() as i32)
    };
    let paragraph = Paragraph {
        items: cells.iter().map(item).collect(),
        count_fitting: &|start| {
            end_columns(&cells[start..], 0)
                .take_while(|end| *end <= width)
                .count()
        },
    };
    let lines = paragraph.lines(wrap).0.into_iter();
    lines.map(|line| cells[line].to_vec()).collect()
}

/// Returns up to four ASCII characters that can stand for `character`, such as "ss" for "ß".
fn ascii_spelling(character: char) -> Option<&'static str> {
    // The sound of an ideograph, or the name of an emoji, would mislead more than a question mark.
    if matches!(u32::from(character), 0x2600..=0x27BF | 0x3400..=0x9FFF | 0x1_0000..) {
        return None;
    }
    let spelling = match deunicode::deunicode_char(character)? {
        " " => " ",
        spelling => spelling.trim(),
    };
    let is_usable = (1..=4).contains(&spelling.len())
        && !spelling.starts_with("[?")
        && !spelling.contains(char::is_control);
    is_usable.then_some(spelling)
}

/// Returns how many cells a line takes when it starts on an even column.
fn line_width(line: &[CharacterCell]) -> i32 {
    end_columns(line, 0).last().unwrap_or(0)
}

/// Returns the column after each character, for a line that starts at column `start`. A wide
/// character that would start on an odd column skips a cell first.
fn end_columns(line: &[CharacterCell], start: i32) -> impl Iterator<Item = i32> {
    line.iter().scan(start, |column, cell| {
        *column += if cell.width() == 2 {
            2 + (*column & 1)
        } else {
            1
        };
        Some(*column)
    })
}
