//! The emulated board's screen. The old firmware can put a glyph between two cells, so the screen
//! keeps its pixels as well as its text.

use crate::draw::cells::{self, CharacterCell};
use crate::draw::{Canvas, Color, Frame, Palette, Pixel, Rect, ShapeStyle};
use crate::driver::families::oled485::{COLUMNS, ROWS};

pub const WIDTH: usize = 128;
pub const HEIGHT: usize = 64;
const CELL_WIDTH: usize = WIDTH / COLUMNS;
const CELL_HEIGHT: usize = HEIGHT / ROWS;
/// Stands for a cell that shows no whole character.
const GARBLED: char = '▒';

pub struct Screen {
    pixels: Frame,
    rows: [[CharacterCell; COLUMNS]; ROWS],
    /// Where the built-in picture is, while it is shown.
    pub picture: Option<Rect>,
    pub is_all_lit: bool,
}

impl Screen {
    pub fn blank() -> Self {
        Self {
            pixels: Frame::new(WIDTH, HEIGHT),
            rows: [[CharacterCell::SPACE; COLUMNS]; ROWS],
            picture: None,
            is_all_lit: false,
        }
    }

    /// Draws a glyph that is `width` pixels wide, with its top left corner at the pixel `x`, `y`.
    /// A block stands in for a glyph that is unknown.
    pub fn draw(&mut self, glyph: Option<CharacterCell>, x: usize, y: usize, width: usize) {
        let area = Rect::new(x as i32, y as i32, width as i32, CELL_HEIGHT as i32);
        let cells = glyph.map(|cell| [cell, CharacterCell::RightHalf][..cell.width()].to_vec());
        match &cells {
            Some(cells) => {
                let dots = cells::picture(std::slice::from_ref(cells));
                self.pixels.paste(&dots, area.x, area.y);
            }
            None => Canvas::whole(&mut self.pixels, Palette::Mono).fill(area, Pixel::RED),
        }

        let cells = cells.filter(|_| x.is_multiple_of(width) && y.is_multiple_of(CELL_HEIGHT));
        let rows = y / CELL_HEIGHT..(y + CELL_HEIGHT).div_ceil(CELL_HEIGHT).min(ROWS);
        let columns = x / CELL_WIDTH..(x + width).div_ceil(CELL_WIDTH).min(COLUMNS);
        for row in rows {
            for (index, column) in columns.clone().enumerate() {
                self.rows[row][column] = cells
                    .as_ref()
                    .map_or(CharacterCell::Hanzi(GARBLED), |cells| cells[index]);
            }
        }
        if (x, y) == (0, 0) {
            self.picture = None;
        }
    }

    pub fn frame(&self) -> Frame {
        let mut frame = self.pixels.clone();
        let mut canvas = Canvas::whole(&mut frame, Palette::Mono);
        // A circle stands in for the built-in picture.
        if let Some(area) = self.picture {
            canvas.circle(
                (area.x + area.width / 2, area.y + area.height / 2),
                area.width.min(area.height) / 2 - 1,
                ShapeStyle::default(),
            );
        }
        if self.is_all_lit {
            canvas.clear(Color([255; 3]));
        }
        frame
    }

    /// Returns the text on the screen, without the spaces and the empty lines at its ends.
    pub fn text(&self) -> String {
        // If a narrow character overwrites half of a wide one, the other half is garbled.
        let pair = |pair: &[CharacterCell]| -> String {
            match pair {
                [wide, CharacterCell::RightHalf] if wide.width() == 2 => {
                    wide.character().into_iter().collect()
                }
                _ => pair
                    .iter()
                    .map(|cell| match cell.character() {
                        Some(character) if cell.width() == 1 => character,
                        _ => GARBLED,
                    })
                    .collect(),
            }
        };
        let lines = self.rows.map(|row| {
            let line: String = row.chunks(2).map(pair).collect();
            line.trim_end().to_owned()
        });
        lines.join("\n").trim_end().to_owned()
    }
}
