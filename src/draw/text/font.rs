//! The kinds of font, the bundled fonts, and the fallback for a character that a font lacks.

use std::rc::Rc;

use super::bdf::BdfFont;
use super::digits;
use super::glyph::Glyph;
use super::opentype::SizedFace;
use super::packed::PackedFont;

macro_rules! bundled {
    ($($name:literal),*) => {
        [$(($name, PackedFont(include_bytes!(concat!("../../../fonts/", $name, ".font"))))),*]
    };
}

/// The bundled fonts that a script can name, smallest first.
static NAMED: [(&str, PackedFont); 9] = bundled!(
    "4x6",
    "5x7",
    "6x10",
    "6x12",
    "8x16",
    "8x16-bold",
    "10x20",
    "12x24",
    "16x32"
);
/// The bundled fonts that only supply characters which another font lacks.
static FALLBACK_ONLY: [(&str, PackedFont); 1] = bundled!("cjk-24");

/// A font at one size.
#[derive(Clone)]
pub enum Font {
    /// A bundled font.
    Packed(PackedFont),
    /// The font of [`digits`], with the height and the width of one digit.
    Digits(i32, i32),
    Bdf(Rc<BdfFont>),
    OpenType(Rc<SizedFace>),
}

impl Font {
    /// Returns the names of the bundled fonts.
    pub fn names() -> impl Iterator<Item = &'static str> {
        NAMED.iter().map(|(name, _)| *name)
    }

    /// Returns the bundled font that has this name, in any letter case.
    pub fn bundled(name: &str) -> Option<Self> {
        NAMED
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(name))
            .map(|(_, font)| Self::Packed(*font))
    }

    /// Returns the bundled fonts, smallest first.
    pub fn smallest_first() -> impl DoubleEndedIterator<Item = Self> {
        NAMED.iter().map(|(_, font)| Self::Packed(*font))
    }

    /// Returns the tallest bundled font that is no taller than `height`, or else the smallest.
    pub fn tallest_within(height: i32) -> Self {
        Self::smallest_first()
            .rfind(|font| font.height() <= height)
            .unwrap_or(Self::Packed(NAMED[0].1))
    }

    /// Returns the bundled font that has the most characters. Its glyphs are 8x16 or 16x16.
    pub fn unifont() -> Self {
        Self::Packed(NAMED[4].1)
    }

    pub fn height(&self) -> i32 {
        match self {
            Self::Packed(font) => font.height(),
            Self::Digits(height, _) => *height,
            Self::Bdf(font) => font.height,
            Self::OpenType(font) => font.height,
        }
    }

    /// Returns the number of rows above the baseline.
    pub fn ascent(&self) -> i32 {
        match self {
            Self::Packed(font) => font.ascent(),
            Self::Digits(height, _) => *height,
            Self::Bdf(font) => font.ascent,
            Self::OpenType(font) => font.ascent,
        }
    }

    /// Returns a character's glyph from this font, or else from a bundled font that has it.
    pub fn glyph(&self, character: char) -> Option<Glyph> {
        self.own_glyph(character)
            .or_else(|| self.bundled_glyph(character))
    }

    pub fn own_glyph(&self, character: char) -> Option<Glyph> {
        match self {
            Self::Packed(font) => font.glyph(character),
            Self::Digits(height, width) => digits::glyph(character, *height, *width),
            Self::Bdf(font) => font.glyph(character),
            Self::OpenType(font) => font.glyph(character),
        }
    }

    pub fn has(&self, character: char) -> bool {
        match self {
            Self::OpenType(font) => font.has(character),
            _ => self.own_glyph(character).is_some(),
        }
    }

    /// Looks for a glyph in the bundled fonts. It prefers the largest that is no taller than this
    /// font, enlarged if there is room. If all are taller, it takes the smallest.
    pub fn bundled_glyph(&self, character: char) -> Option<Glyph> {
        let candidates = NAMED
            .iter()
            .chain(&FALLBACK_ONLY)
            .filter_map(|(_, font)| font.glyph(character));
        let line_height = self.height();
        // An enlarged glyph is coarse, so it must be a good deal larger to score higher.
        let score = |glyph: &Glyph| match line_height / glyph.height {
            0 => -glyph.height,
            1 => glyph.height * 4,
            scale => glyph.height * scale * 3 + glyph.height / 2,
        };
        let mut glyph = candidates.max_by_key(score)?;
        glyph.scale = (line_height / glyph.height).max(1);
        glyph.advance *= glyph.scale;
        glyph.top *= glyph.scale;
        // Ideographs sit in the middle of their line rather than on its baseline.
        if is_ideographic(character) && glyph.height <= line_height {
            glyph.top = self.ascent() - (line_height - glyph.height * glyph.scale) / 2;
        }
        Some(glyph)
    }

    /// Returns the empty box that is drawn for a character that no font has.
    pub fn missing_box(&self) -> Glyph {
        let width = (self.height() / 2).max(4) - 1;
        let height = self.ascent().max(3);
        let is_border = |x, y| x == 0 || x == width - 1 || y == 0 || y == height - 1;
        Glyph {
            advance: width + 1,
            ..Glyph::from_fn(width, height, height, is_border)
        }
    }
}

/// Returns whether a character is Chinese, Japanese or Korean, or is a full-width form.
pub fn is_ideographic(character: char) -> bool {
    matches!(character, '\u{2E80}'..='\u{9FFF}' | '\u{AC00}'..='\u{D7A3}' | '\u{FF00}'..='\u{FF60}')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_of_gb2312_is_there_at_12_16_and_24_pixels() {
        let codes = (0xB0..=0xF7)
            .flat_map(|lead| (0xA1..=0xFE).map(move |trail| [lead, trail]))
            .filter(|code| !matches!(code, [0xD7, 0xFA..=0xFE]));
        let hanzi: String = codes
            .map(|code| encoding_rs::GBK.decode(&code).0.into_owned())
            .collect();
        assert_eq!(hanzi.chars().count(), 6763);
        for (name, size) in [("6x12", 12), ("8x16-bold", 16), ("12x24", 24)] {
            let font = Font::bundled(name).unwrap();
            assert!(hanzi.chars().all(|c| {
                font.glyph(c).is_some_and(|glyph| {
                    (glyph.height, glyph.scale) == (size, 1) && glyph.lit_extent().is_some()
                })
            }));
        }
    }

    #[test]
    fn every_size_has_each_script_and_digits_of_one_width() {
        for font in Font::smallest_first() {
            assert!("ŁódźPříštíΩλάЖяשלוםﺍﺱかカ番€".chars().all(|c| {
                font.glyph(c)
                    .is_some_and(|glyph| glyph.lit_extent().is_some())
            }));
            assert!(
                ('0'..='9')
                    .all(|c| font.glyph(c).unwrap().advance == font.glyph('0').unwrap().advance)
            );
        }
    }
}
