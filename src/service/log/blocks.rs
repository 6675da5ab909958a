//! A sign as coloured block characters.

use std::fmt::Write;

use crate::draw::{Frame, Pixel};
use crate::driver::DisplayState;

/// By which corners are lit: bit 0 top left, 1 top right, 2 bottom left, 3 bottom right.
const QUADRANTS: [char; 16] = [
    ' ', '▘', '▝', '▀', '▖', '▌', '▞', '▛', '▗', '▚', '▐', '▜', '▄', '▙', '▟', '█',
];
/// The bit of each of a Braille cell's dots, row by row.
const BRAILLE: [u32; 8] = [0x01, 0x08, 0x02, 0x10, 0x04, 0x20, 0x40, 0x80];
/// Unlit LEDs, in the 256-colour table that every terminal has.
const PANEL: u8 = 233;

/// How many pixels one character stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cell(usize, usize);

impl Cell {
    /// From the truest to the smallest.
    pub const ALL: [Self; 3] = [Self(1, 2), Self(2, 2), Self(2, 4)];

    /// The columns and rows that `frame` takes.
    pub fn extent(self, frame: &Frame) -> (usize, usize) {
        (
            frame.width().div_ceil(self.0),
            frame.height().div_ceil(self.1),
        )
    }
}

fn shade(pixel: Pixel, brightness: u8) -> u8 {
    if pixel == Pixel::OFF {
        return PANEL;
    }
    // The colour cube has six steps. A dimmed sign takes the lower ones, but stays readable.
    let top = 2 + u16::from(brightness) * 3 / 16;
    let [red, green, blue] = pixel
        .rgb()
        .map(|channel| (u16::from(channel) * top).div_ceil(255) as u8);
    16 + red * 36 + green * 6 + blue
}

/// A character, its colour, and the colour behind it. It can have only those two.
fn character(pixels: &[Pixel], cell: Cell) -> (char, Pixel, Pixel) {
    let count = |wanted: &&Pixel| pixels.iter().filter(|pixel| pixel == wanted).count();
    let ink = pixels
        .iter()
        .filter(|pixel| **pixel != Pixel::OFF)
        .max_by_key(count)
        .copied()
        .unwrap_or_default();
    let lit = |index: &usize| pixels[*index] != Pixel::OFF;
    match cell {
        Cell(1, _) => ('▀', pixels[0], pixels[1]),
        Cell(_, 2) => (
            QUADRANTS[(0..4).filter(lit).map(|index| 1 << index).sum::<usize>()],
            ink,
            Pixel::OFF,
        ),
        _ => (
            char::from_u32(0x2800 + (0..8).filter(lit).map(|index| BRAILLE[index]).sum::<u32>())
                .unwrap_or(' '),
            ink,
            Pixel::OFF,
        ),
    }
}

/// One string for each row of characters, cut to `columns`.
pub fn lines(look: &DisplayState, cell: Cell, columns: usize) -> Vec<String> {
    let (frame, (width, height)) = (&look.frame, cell.extent(&look.frame));
    let pixel = |x: usize, y: usize| {
        (y < frame.height())
            .then(|| frame.row(y).get(x).copied())
            .flatten()
            .unwrap_or_default()
    };
    let line = |row: usize| {
        let (mut line, mut colors) = (String::new(), None);
        for column in 0..width.min(columns) {
            let pixels: Vec<Pixel> = (0..cell.0 * cell.1)
                .map(|at| pixel(column * cell.0 + at % cell.0, row * cell.1 + at / cell.0))
                .collect();
            let (character, ink, paper) = character(&pixels, cell);
            let wanted = (shade(ink, look.brightness), shade(paper, look.brightness));
            if colors.replace(wanted) != Some(wanted) {
                _ = write!(line, "\x1B[38;5;{};48;5;{}m", wanted.0, wanted.1);
            }
            line.push(character);
        }
        line + "\x1B[0m"
    };
    (0..height).map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn draw(picture: &str, cell: usize, brightness: u8) -> String {
        let look = DisplayState {
            frame: Frame::from_picture(picture),
            brightness,
            source: "",
        };
        lines(&look, Cell::ALL[cell], 80)
            .join("\n")
            .replace('\x1B', "")
    }

    // In xterm's table 196 is pure red, 46 pure green and 88 a dark red.
    #[test]
    fn pixels_become_blocks_in_their_colours() {
        assert_eq!(draw("RR GG", 0, 16), "[38;5;196;48;5;46m▀▀[0m");
        assert_eq!(draw("R. .R", 1, 16), "[38;5;196;48;5;233m▚[0m");
        assert_eq!(draw("R. .. .. .R", 2, 1), "[38;5;88;48;5;233m⢁[0m");
    }
}
