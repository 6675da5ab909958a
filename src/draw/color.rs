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

    /// Reads a colour's name or `"#rrggbb"`.
    pub fn read(value: &Value) -> Result<Self, String> {
        let wrong = || value.expected("a colour name or \"#rrggbb\"");
        let text = value.text().map_err(|_| wrong())?;
        let rgb = match text.strip_prefix('#') {
            Some(hex) if hex.len() == 6 && !hex.starts_with('+') => {
                u32::from_str_radix(hex, 16).map_err(|_| wrong())?
            }
            Some(_) => return Err(wrong()),
            None => spelling::choose("colour", text, &NAMES)?,
        };
        let [_, rgb @ ..] = rgb.to_be_bytes();
        Ok(Self(rgb))
    }
}

/// The letters that stand for pixels in a text picture, in the order of [`Pixel::index`].
const LETTERS: &str = ".BGCRMYW";

/// The colour of one pixel of a sign, as RGB565. No sign takes more bits than that.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pixel(pub u16);

impl Pixel {
    pub const OFF: Self = Self(0);
    pub const RED: Self = Self(0xF800);
    const GREEN: Self = Self(0x07E0);

    /// Returns the pixel of a red-green sign that has these LEDs lit.
    pub fn from_leds(red: bool, green: bool) -> Self {
        Self((Self::RED.0 * u16::from(red)) | (Self::GREEN.0 * u16::from(green)))
    }

    /// Converts from 8 bits a channel by dropping the low bits.
    pub fn from_rgb(rgb: [u8; 3]) -> Self {
        let [red, green, blue] = rgb.map(u16::from);
        Self((red >> 3) << 11 | (green >> 2) << 5 | blue >> 3)
    }

    /// Returns whether red is at half brightness or more. Green and blue are tested likewise.
    pub fn has_red(self) -> bool {
        self.0 & 0x8000 != 0
    }

    pub fn has_green(self) -> bool {
        self.0 & 0x0400 != 0
    }

    pub fn has_blue(self) -> bool {
        self.0 & 0x0010 != 0
    }

    /// Converts to 8 bits a channel.
    pub fn rgb(self) -> [u8; 3] {
        let widen = |level: u16, max: u16| (level * 255 / max) as u8;
        [
            widen(self.0 >> 11, 31),
            widen(self.0 >> 5 & 63, 63),
            widen(self.0 & 31, 31),
        ]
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

    /// Packs eight pixels into a byte of red bits and a byte of green bits. The first pixel goes
    /// in bit 7.
    #[inline]
    pub fn bits(group: &[Self; 8]) -> [u8; 2] {
        // A `u64` holds four pixels, in lanes of 16 bits. This mask has the low bit of each lane.
        const LANES: u64 = 0x0001_0001_0001_0001;
        let word = |at: usize| {
            (0..4).fold(0, |word, lane| {
                word | u64::from(group[at + lane].0) << (16 * lane)
            })
        };
        // Each lane gets the bits of two pixels that are four apart. The multiplication then
        // gathers all eight bits in the top lane.
        let gather = |bit: u32| {
            let pairs = (word(0) >> bit & LANES) << 4 | word(4) >> bit & LANES;
            (pairs.wrapping_mul(0x0008_0004_0002_0001) >> 48) as u8
        };
        [gather(Self::RED.0.ilog2()), gather(Self::GREEN.0.ilog2())]
    }
}

/// The colours that a sign can show.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Palette {
    /// One colour. A lit pixel is stored as red, whatever colour the LEDs are.
    Mono,
    RedGreen,
    /// Red, green and blue, each on or off.
    Seven,
    /// RGB565.
    Full,
    /// No pixels at all. A frame holds character cells instead, as [`super::cells`] describes.
    Characters,
}

impl Palette {
    /// Returns the pixel to draw with when a script asks for `color`. Every colour but black stays
    /// visible. The default is white, or red on a sign that has no white.
    pub fn ink(self, color: Option<Color>) -> Pixel {
        let [red, green, blue] = color.map_or([255, 0, 0], |color| color.0);
        // An LED that is only on or off is lit if its channel is at least half of the strongest.
        let is_lit = |level: u8, strongest: u8| u16::from(level) * 2 >= u16::from(strongest);
        match (self, color) {
            (_, Some(Color::BLACK)) => Pixel::OFF,
            (Self::Seven | Self::Full, None) => Pixel::from_rgb([255; 3]),
            (Self::Full, _) => {
                // A faint channel is raised to the first step that RGB565 has.
                let visible = |level: u8, step: u8| if level == 0 { 0 } else { level.max(step) };
                Pixel::from_rgb([visible(red, 8), visible(green, 4), visible(blue, 8)])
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
            _ => self.ink(Some(Color(
                color.0.map(|channel| if channel >= 128 { 255 } else { 0 }),
            ))),
        }
    }

    /// Converts an image's colour to levels of the LEDs that the sign has. On a red-green sign,
    /// any blue in excess of the green is shown as red.
    pub fn channels(self, [red, green, blue]: [i32; 3]) -> [i32; 3] {
        match self {
            Self::Mono => [red.max(green).max(blue), 0, 0],
            Self::RedGreen => [red.max(blue - green), green, 0],
            _ => [red, green, blue],
        }
    }

    /// Returns the name by which users know this palette.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mono => "mono",
            Self::RedGreen => "red-green",
            Self::Seven | Self::Full => "rgb",
            Self::Characters => "text",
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
