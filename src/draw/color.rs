//! Colours as scripts name them, and as a sign can show them.

use crate::base::spelling;
use crate::base::value::Value;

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

/// By red * 4 + green * 2 + blue.
const LETTERS: &str = ".BGCRMYW";

/// What one LED shows, as RGB565: the most that any sign takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pixel(pub u16);

impl Pixel {
    pub const OFF: Self = Self(0);
    pub const RED: Self = Self(0xF800);
    const GREEN: Self = Self(0x07E0);

    pub fn from_leds(red: bool, green: bool) -> Self {
        Self((Self::RED.0 * u16::from(red)) | (Self::GREEN.0 * u16::from(green)))
    }

    /// Drops the low bits.
    pub fn from_rgb(rgb: [u8; 3]) -> Self {
        let [red, green, blue] = rgb.map(u16::from);
        Self((red >> 3) << 11 | (green >> 2) << 5 | blue >> 3)
    }

    pub fn has_red(self) -> bool {
        self.0 & 0x8000 != 0
    }

    pub fn has_green(self) -> bool {
        self.0 & 0x0400 != 0
    }

    pub fn has_blue(self) -> bool {
        self.0 & 0x0010 != 0
    }

    pub fn rgb(self) -> [u8; 3] {
        [
            (self.0 >> 11, 31),
            (self.0 >> 5 & 63, 63),
            (self.0 & 31, 31),
        ]
        .map(|(level, most)| (level * 255 / most) as u8)
    }

    pub fn from_letter(letter: char) -> Option<Self> {
        LETTERS.find(letter).map(|index| {
            Self::from_rgb([4, 2, 1].map(|bit| if index & bit == 0 { 0 } else { 255 }))
        })
    }

    /// Red * 4 + green * 2 + blue.
    pub fn index(self) -> usize {
        usize::from(self.has_red()) * 4
            + usize::from(self.has_green()) * 2
            + usize::from(self.has_blue())
    }

    /// Its letter in a text picture.
    pub fn letter(self) -> char {
        char::from(LETTERS.as_bytes()[self.index()])
    }

    /// The red and the green of eight pixels, each as a byte with the first in bit 7.
    #[inline]
    pub fn bits(group: &[Self; 8]) -> [u8; 2] {
        const LANES: u64 = 0x0001_0001_0001_0001;
        let word = |at: usize| {
            (0..4).fold(0, |word, lane| {
                word | u64::from(group[at + lane].0) << (16 * lane)
            })
        };
        // Each lane gets two pixels, four apart, and the multiplication gathers them all in the top one.
        let gather = |bit: u32| {
            let pairs = (word(0) >> bit & LANES) << 4 | word(4) >> bit & LANES;
            (pairs.wrapping_mul(0x0008_0004_0002_0001) >> 48) as u8
        };
        [gather(Self::RED.0.ilog2()), gather(Self::GREEN.0.ilog2())]
    }
}

/// The colours that a sign has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Palette {
    /// Its lit pixel counts as red, whatever the LEDs are.
    Mono,
    RedGreen,
    /// Red, green and blue, each on or off.
    Seven,
    /// RGB565.
    Full,
    /// No pixels at all: a frame's units are character cells, as [`super::cells`] describes.
    Characters,
}

impl Palette {
    /// For what a script draws: anything but black stays visible. With no colour given, white or else red.
    pub fn ink(self, color: Option<Color>) -> Pixel {
        let [red, green, blue] = color.map_or([255, 0, 0], |color| color.0);
        let strong = |channel: u8, strongest: u8| u16::from(channel) * 2 >= u16::from(strongest);
        match (self, color) {
            (_, Some(Color::BLACK)) => Pixel::OFF,
            (Self::Seven | Self::Full, None) => Pixel::from_rgb([255; 3]),
            (Self::Full, _) => Pixel::from_rgb(
                [(red, 8), (green, 4), (blue, 8)]
                    .map(|(level, least)| if level == 0 { 0 } else { level.max(least) }),
            ),
            (Self::Seven, _) => Pixel::from_rgb(
                [red, green, blue]
                    .map(|channel| 255 * u8::from(strong(channel, red.max(green).max(blue)))),
            ),
            (Self::RedGreen, _) if green > 0 => {
                Pixel::from_leds(strong(red, red.max(green)), strong(green, red.max(green)))
            }
            _ => Pixel::RED,
        }
    }

    /// For an image's pixels. Where a channel is only on or off, it counts from half brightness up.
    pub fn threshold(self, color: Color) -> Pixel {
        match self {
            Self::Full => Pixel::from_rgb(color.0),
            _ => self.ink(Some(Color(
                color.0.map(|channel| if channel >= 128 { 255 } else { 0 }),
            ))),
        }
    }

    /// An image's colour as levels of the LEDs that it has. Blue goes to red where there is no green to stand for it.
    pub fn channels(self, [red, green, blue]: [i32; 3]) -> [i32; 3] {
        match self {
            Self::Mono => [red.max(green).max(blue), 0, 0],
            Self::RedGreen => [red.max(blue - green), green, 0],
            _ => [red, green, blue],
        }
    }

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
