//! Reads and draws the text of the commands `T` and `t`, with no code from the driver's.

use crate::base::value::Value;
use crate::draw::{Canvas, Text, TextStyle};
use crate::driver::emulate::reader::{ByteReader, RefusalReason, require};

/// The bundled fonts that stand in for the card's own, each with the size of a Latin letter.
pub const FONTS: [(&str, i32, i32); 4] = [
    ("8x16", 8, 16),
    ("8x16-bold", 8, 16),
    ("6x12", 6, 12),
    ("12x24", 12, 24),
];

/// A character, or a `^` code.
enum Piece {
    Character(char),
    Font(usize),
    X(Position),
    Y(Position),
}

/// The number in a code that places the next character.
struct Position {
    pixels: i32,
    is_relative: bool,
}

impl Position {
    fn starting_at(&self, present: i32) -> i32 {
        self.pixels + if self.is_relative { present } else { 0 }
    }
}

/// A text with its colour.
pub struct ColoredText {
    color: &'static str,
    text: String,
}

impl ColoredText {
    /// Reads a colour, and then a text and its NUL. Whatever follows is left in `data`.
    pub fn read(encoding: usize, data: &mut ByteReader) -> Result<Self, RefusalReason> {
        let color = ["black", "red", "green", "yellow"]
            .get(data.word()?)
            .ok_or("no such colour")?;
        let (encoding, unit) = match encoding {
            0 => (encoding_rs::WINDOWS_1252, 1),
            1 => (encoding_rs::UTF_16LE, 2),
            2 => (encoding_rs::GBK, 1),
            _ => return Err("no such encoding"),
        };
        let mut units = data.0.chunks_exact(unit);
        let length = unit
            * units
                .position(|bytes| bytes.iter().all(|byte| *byte == 0))
                .ok_or("the text has no end")?;
        let text = encoding.decode_without_bom_handling(&data.0[..length]).0;
        require(
            length <= 400 && text.chars().count() <= 200,
            "the text is too long",
        )?;
        let text = text.into_owned();
        data.0 = &data.0[length + unit..];
        Ok(Self { color, text })
    }

    /// Splits the text into characters and codes. Returns `None` if a code is malformed.
    fn pieces(&self) -> Option<Vec<Piece>> {
        let mut pieces = Vec::new();
        let mut rest = self.text.chars().peekable();
        while let Some(character) = rest.next() {
            if character != '^' {
                pieces.push(Piece::Character(character));
                continue;
            }
            let letter = rest.next()?;
            let is_relative = letter != 'F' && rest.next_if_eq(&'+').is_some();
            let mut number = 0;
            for _ in 0..if letter == 'F' { 1 } else { 4 } {
                number = number * 10 + rest.next()?.to_digit(10)?;
            }
            let position = Position {
                pixels: number as i32,
                is_relative,
            };
            pieces.push(match letter {
                'F' => Piece::Font(number as usize),
                'X' => Piece::X(position),
                'Y' => Piece::Y(position),
                _ => return None,
            });
        }
        Some(pieces)
    }

    /// Draws the text, starting at `x`, `y`. It wraps at the canvas's right edge, and ends where
    /// another line would not fit. A text with a malformed code draws nothing.
    pub fn draw(&self, mut x: i32, mut y: i32, canvas: &mut Canvas) -> Result<(), RefusalReason> {
        let (right, bottom) = canvas.size();
        let mut font = FONTS[0];
        for piece in self.pieces().ok_or("a malformed ^ code, answered OK")? {
            let (name, letter_width, height) = font;
            match piece {
                Piece::Font(number) => font = *FONTS.get(number).unwrap_or(&FONTS[0]),
                Piece::X(position) => x = position.starting_at(x),
                Piece::Y(position) => y = position.starting_at(y),
                Piece::Character(character) => {
                    // Chinese characters and their punctuation are square.
                    let width = if character < '\u{2E80}' {
                        letter_width
                    } else {
                        height
                    };
                    if x > 0 && x + width > right {
                        x = 0;
                        y += height;
                        if y + height > bottom {
                            break;
                        }
                    }
                    let options = [
                        ("font", name.into()),
                        ("color", self.color.into()),
                        ("x", Value::Integer(x.into())),
                        ("y", Value::Integer(y.into())),
                    ];
                    let style = TextStyle::of(&options, false).map_err(|_| "no such position")?;
                    style.draw(&Text::plain(&character.to_string()), canvas);
                    x += width;
                }
            }
        }
        Ok(())
    }
}
