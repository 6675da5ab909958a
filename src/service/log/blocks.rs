//! Draws a sign's picture in a terminal, with coloured block characters.

use std::fmt::Write;

use crate::draw::{Frame, Pixel};
use crate::driver::DisplayState;

/// The character for each set of lit corners: bit 0 is top left, 1 top right, 2 bottom left and
/// 3 bottom right.
const QUADRANTS: [char; 16] = [
    ' ', '▘', '▝', '▀', '▖', '▌', '▞', '▛', '▗', '▚', '▐', '▜', '▄', '▙', '▟', '█',
];
/// The bit for each dot of a Braille character, row by row.
const BRAILLE_BITS: [u32; 8] = [0x01, 0x08, 0x02, 0x10, 0x04, 0x20, 0x40, 0x80];
/// The colour of an unlit LED, in the 256-colour table that every terminal has.
const UNLIT_COLOR: u8 = 233;

/// The kind of character that a picture is made of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum BlockStyle {
    Halves,
    Quadrants,
    Braille,
}

impl BlockStyle {
    /// Every style, from the most faithful to the most compact.
    pub const ALL: [Self; 3] = [Self::Halves, Self::Quadrants, Self::Braille];

    /// Returns the width and the height, in pixels, that one character stands for.
    fn pixels_per_character(self) -> (usize, usize) {
        match self {
            Self::Halves => (1, 2),
            Self::Quadrants => (2, 2),
            Self::Braille => (2, 4),
        }
    }

    /// Returns how many columns of the terminal `frame` takes.
    pub fn columns(self, frame: &Frame) -> usize {
        frame.width().div_ceil(self.pixels_per_character().0)
    }
}

/// Returns a pixel's colour in the terminal's 256-colour table.
fn terminal_color(pixel: Pixel, brightness: u8) -> u8 {
    if pixel == Pixel::OFF {
        return UNLIT_COLOR;
    }
    // The colour cube has six steps. A dimmed sign uses the lower ones, but stays readable.
    let top = 2 + u16::from(brightness) * 3 / 16;
    let [red, green, blue] = pixel
        .rgb()
        .map(|channel| (u16::from(channel) * top).div_ceil(255) as u8);
    16 + red * 36 + green * 6 + blue
}

/// Returns the character for a block of pixels, with its foreground and its background. A character
/// has only those two colours, so in the compact styles every lit pixel gets the commonest one.
fn character(pixels: &[Pixel], style: BlockStyle) -> (char, Pixel, Pixel) {
    let count = |wanted: &Pixel| pixels.iter().filter(|pixel| *pixel == wanted).count();
    let lit = || (0..pixels.len()).filter(|index| pixels[*index] != Pixel::OFF);
    let commonest = lit()
        .map(|index| pixels[index])
        .max_by_key(count)
        .unwrap_or_default();
    match style {
        BlockStyle::Halves => ('▀', pixels[0], pixels[1]),
        BlockStyle::Quadrants => {
            let corners: usize = lit().map(|index| 1 << index).sum();
            (QUADRANTS[corners], commonest, Pixel::OFF)
        }
        BlockStyle::Braille => {
            let dots: u32 = lit().map(|index| BRAILLE_BITS[index]).sum();
            (
                char::from_u32(0x2800 + dots).unwrap_or(' '),
                commonest,
                Pixel::OFF,
            )
        }
    }
}

/// Returns one string for each row of characters, cut to `max_columns`.
pub fn lines(display: &DisplayState, style: BlockStyle, max_columns: usize) -> Vec<String> {
    let frame = &display.frame;
    let (width, height) = style.pixels_per_character();
    let pixel = |x: usize, y: usize| {
        if x < frame.width() && y < frame.height() {
            frame.row(y)[x]
        } else {
            Pixel::OFF
        }
    };
    let line = |row: usize| {
        let mut line = String::new();
        let mut current_colors = None;
        for column in 0..style.columns(frame).min(max_columns) {
            let pixels: Vec<Pixel> = (0..width * height)
                .map(|at| pixel(column * width + at % width, row * height + at / width))
                .collect();
            let (character, foreground, background) = character(&pixels, style);
            let colors =
                [foreground, background].map(|pixel| terminal_color(pixel, display.brightness));
            if current_colors != Some(colors) {
                current_colors = Some(colors);
                _ = write!(line, "\x1B[38;5;{};48;5;{}m", colors[0], colors[1]);
            }
            line.push(character);
        }
        line + "\x1B[0m"
    };
    (0..frame.height().div_ceil(height)).map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn draw(picture: &str, style: BlockStyle, brightness: u8) -> String {
        let display = DisplayState {
            frame: Frame::from_picture(picture),
            brightness,
            source: "",
        };
        lines(&display, style, 80).join("\n").replace('\x1B', "")
    }

    // In xterm's table 196 is pure red, 46 pure green and 88 a dark red.
    #[test]
    fn pixels_become_blocks_in_their_colours() {
        assert_eq!(
            draw("RR GG", BlockStyle::Halves, 16),
            "[38;5;196;48;5;46m▀▀[0m"
        );
        assert_eq!(
            draw("R. .R", BlockStyle::Quadrants, 16),
            "[38;5;196;48;5;233m▚[0m"
        );
        assert_eq!(
            draw("R. .. .. .R", BlockStyle::Braille, 1),
            "[38;5;88;48;5;233m⢁[0m"
        );
    }
}
