//! Colours as scripts name them, and as a sign can show them.

use crate::base::spelling;
use crate::base::value::Value;

/// A colour that a script or an image asks for: red, green and blue, from 0 to 255 each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Color(pub [u8; 3]);

const NAMES: [(&str, u32); 15] = [
    ("black", 0x00_0000),
    ("red", 0xFF_0000),
    ("green", 0x00_FF00),
    ("yellow", 0xFF_FF00),
    ("blue", 0x00_00FF),
    ("magenta", 0xFF_00FF),
    ("cyan", 0x00_FFFF),
    ("white", 0xFF_FFFF),
    ("amber", 0xFF_BF00),
    ("orange", 0xFF_8000),
    ("purple", 0x80_00FF),
    ("pink", 0xFF_69B4),
    ("gray", 0x80_8080),
    ("grey", 0x80_8080),
    ("off", 0x00_0000),
];

impl Color {
    pub const BLACK: Self = Self([0; 3]);

    /// Reads a colour's name, `"#rrggbb"`, or a number such as `0xFF8000`.
    pub fn read(value: &Value) -> Result<Self, String> {
        let wrong =
            || value.expected("a colour name, \"#rrggbb\" or a whole number from 0 to 0xFFFFFF");
        let rgb = match value {
            // A command line and JSON can write a number in hex only as text.
            Value::Text(text) => match text.strip_prefix('#').or(text.strip_prefix("0x")) {
                Some(hex) if hex.len() == 6 && !hex.starts_with('+') => {
                    u32::from_str_radix(hex, 16).map_err(|_| wrong())?
                }
                Some(_) => return Err(wrong()),
                None if text.starts_with(|first: char| first.is_ascii_digit()) => {
                    return Err(value.expected("a colour name or \"#rrggbb\""));
                }
                None => spelling::choose("colour", text, &NAMES)?,
            },
            _ => value.whole(0..=0xFF_FFFF).map_err(|_| wrong())?,
        };
        Ok(Self(Pixel(rgb).rgb()))
    }
}

/// The letters that stand for pixels in a text picture, in the order of [`Pixel::index`].
const LETTERS: &str = ".BGCRMYW";

/// The colour of one pixel of a sign, as `0xRRGGBB`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pixel(pub u32);

impl Pixel {
    pub const OFF: Self = Self(0);
    pub const RED: Self = Self(0xFF_0000);
    const GREEN: Self = Self(0x00_FF00);

    /// Returns the pixel of a red-green sign that has these LEDs lit.
    pub fn from_leds(red: bool, green: bool) -> Self {
        Self((Self::RED.0 * u32::from(red)) | (Self::GREEN.0 * u32::from(green)))
    }

    pub fn from_rgb([red, green, blue]: [u8; 3]) -> Self {
        Self(u32::from_be_bytes([0, red, green, blue]))
    }

    pub fn rgb(self) -> [u8; 3] {
        let [_, rgb @ ..] = self.0.to_be_bytes();
        rgb
    }

    /// Converts from 5 bits of red, 6 of green and 5 of blue. [`Self::rgb565`] gives them back.
    pub fn from_rgb565(bits: u16) -> Self {
        let widen = |level: u16, max: u16| (level * 255 / max) as u8;
        Self::from_rgb([
            widen(bits >> 11, 31),
            widen(bits >> 5 & 63, 63),
            widen(bits & 31, 31),
        ])
    }

    /// Converts to 5 bits of red, 6 of green and 5 of blue, by dropping the low bits.
    pub fn rgb565(self) -> u16 {
        (self.0 >> 8 & 0xF800 | self.0 >> 5 & 0x07E0 | self.0 >> 3 & 0x001F) as u16
    }

    /// Returns whether red is at half brightness or more. Green and blue are tested likewise.
    pub fn has_red(self) -> bool {
        self.0 & 0x80_0000 != 0
    }

    pub fn has_green(self) -> bool {
        self.0 & 0x00_8000 != 0
    }

    pub fn has_blue(self) -> bool {
        self.0 & 0x00_0080 != 0
    }

    /// Returns the pixel that `letter` stands for in a text picture.
    pub fn from_letter(letter: char) -> Option<Self> {
        let index = LETTERS.find(letter)?;
        let rgb = [4, 2, 1].map(|bit| if index & bit == 0 { 0 } else { 255 });
        Some(Self::from_rgb(rgb))
    }

    /// Returns the pixel as three bits: 4 for red, 2 for green and 1 for blue.
    pub fn index(self) -> usize {
        usize::from(self.has_red()) * 4
            + usize::from(self.has_green()) * 2
            + usize::from(self.has_blue())
    }

    /// Returns the letter that stands for this pixel in a text picture.
    pub fn letter(self) -> char {
        char::from(LETTERS.as_bytes()[self.index()])
    }
}

/// On paper, a colour counts as white if each of its channels has this level or more.
const MIN_PAPER_LEVEL: u8 = 192;

/// The colours that a sign can show.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Palette {
    /// One colour. A lit pixel is stored as red, whatever colour the LEDs are.
    Mono,
    RedGreen,
    /// Red, green and blue, each on or off.
    Seven,
    /// 5 bits of red, 6 of green and 5 of blue. A pixel holds each widened to 8 bits.
    Rgb565,
    /// 8 bits each of red, green and blue.
    Full,
    /// No pixels at all. A frame holds character cells instead, as [`super::cells`] describes.
    Characters,
    /// A ticket, which starts white. A printed dot is stored as red.
    Paper,
}

impl Palette {
    /// Returns whether the LEDs have levels between off and on.
    pub fn has_shades(self) -> bool {
        matches!(self, Self::Rgb565 | Self::Full)
    }

    /// Returns the colour of a canvas on which nothing has been drawn.
    pub fn background(self) -> Color {
        match self {
            Self::Paper => Color([255; 3]),
            _ => Color::BLACK,
        }
    }

    /// Returns the pixel to draw with when a script asks for `color`. Every colour but that of the
    /// background stays visible. The default is white, or red on a sign that has no white.
    pub fn ink(self, color: Option<Color>) -> Pixel {
        let [red, green, blue] = color.map_or([255, 0, 0], |color| color.0);
        // An LED that is only on or off is lit if its channel is at least half of the strongest.
        let is_lit = |level: u8, strongest: u8| u16::from(level) * 2 >= u16::from(strongest);
        match (self, color) {
            (Self::Paper, _) if red.min(green).min(blue) >= MIN_PAPER_LEVEL => Pixel::OFF,
            (Self::Paper, _) => Pixel::RED,
            (_, Some(Color::BLACK)) => Pixel::OFF,
            (Self::Seven | Self::Rgb565 | Self::Full, None) => Pixel::from_rgb([255; 3]),
            (Self::Full, _) => Pixel::from_rgb([red, green, blue]),
            (Self::Rgb565, _) => {
                // A faint channel is raised to the first step that RGB565 has.
                let visible = |level: u8, step: u8| if level == 0 { 0 } else { level.max(step) };
                self.threshold(Color([
                    visible(red, 8),
                    visible(green, 4),
                    visible(blue, 8),
                ]))
            }
            (Self::Seven, _) => {
                let strongest = red.max(green).max(blue);
                let on_or_off = |level| 255 * u8::from(is_lit(level, strongest));
                Pixel::from_rgb([red, green, blue].map(on_or_off))
            }
            (Self::RedGreen, _) if green > 0 => {
                let strongest = red.max(green);
                Pixel::from_leds(is_lit(red, strongest), is_lit(green, strongest))
            }
            _ => Pixel::RED,
        }
    }

    /// Returns the pixel for a colour in an image. An LED that is only on or off is lit from half
    /// brightness up.
    pub fn threshold(self, color: Color) -> Pixel {
        match self {
            Self::Full => Pixel::from_rgb(color.0),
            Self::Paper => Self::Mono.threshold(color),
            Self::Rgb565 => Pixel::from_rgb565(Pixel::from_rgb(color.0).rgb565()),
            _ => self.ink(Some(Color(
                color.0.map(|channel| if channel >= 128 { 255 } else { 0 }),
            ))),
        }
    }

    /// Converts an image's colour to levels of the LEDs that the sign has. On a red-green sign,
    /// any blue in excess of the green is shown as red.
    pub fn channels(self, [red, green, blue]: [i32; 3]) -> [i32; 3] {
        match self {
            Self::Mono | Self::Paper => [red.max(green).max(blue), 0, 0],
            Self::RedGreen => [red.max(blue - green), green, 0],
            _ => [red, green, blue],
        }
    }

    /// Returns the name by which users know this palette.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mono => "mono",
            Self::RedGreen => "red-green",
            Self::Seven | Self::Rgb565 | Self::Full => "rgb",
            Self::Characters => "text",
            Self::Paper => "paper",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_colour_name_is_in_the_lua_types() {
        let types = include_str!("../../scripts/types/signwright.lua");
        for (name, _) in NAMES {
            assert!(types.contains(&format!("---| \"{name}\"")), "{name}");
        }
    }

    #[test]
    fn a_colour_that_the_sign_lacks_stays_lit() {
        let names = [
            "black", "red", "green", "yellow", "blue", "white", "cyan", "orange", "#102000",
            "#000001",
        ];
        let shown = |palette: Palette| -> String {
            names
                .iter()
                .map(|name| palette.ink(Color::read(&(*name).into()).ok()).letter())
                .collect()
        };
        assert_eq!(shown(Palette::RedGreen), ".RGYRYGYYR");
        assert_eq!(shown(Palette::Seven), ".RGYBWCYYB");
        assert_eq!(shown(Palette::Mono), ".RRRRRRRRR");
    }

    #[test]
    fn a_number_is_a_colour_and_keeps_all_its_bits() {
        for number in [
            Value::Integer(0x12_3456),
            Value::Number(1_193_046.0),
            "0x123456".into(),
        ] {
            let color = Color::read(&number).unwrap();
            assert_eq!(Palette::Full.ink(Some(color)).rgb(), [0x12, 0x34, 0x56]);
            // This is what Onbon's Java library sends for the same colour.
            assert_eq!(Palette::Rgb565.ink(Some(color)).rgb565(), 0x11AA);
        }
        for number in [
            Value::Integer(-1),
            Value::Integer(1 << 24),
            Value::Number(0.5),
        ] {
            assert!(Color::read(&number).is_err(), "{number:?}");
        }
    }

    #[test]
    fn widening_a_16_bit_colour_loses_nothing() {
        assert!((0..=u16::MAX).all(|bits| Pixel::from_rgb565(bits).rgb565() == bits));
    }

    #[test]
    fn wrong_colours_are_refused() {
        for text in ["#fff", "#gg0000", "#+12345", "#欢迎"] {
            assert!(Color::read(&text.into()).is_err(), "{text}");
        }
        assert_eq!(
            Color::read(&"gren".into()).unwrap_err(),
            "unknown colour \"gren\"; did you mean \"green\"?"
        );
    }
}
