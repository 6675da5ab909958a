//! Fonts and their glyphs. The bundled ones are read in place from the packed form that fonts/README.md describes.

use std::rc::Rc;

use super::digits;
use super::font_file::SiteFont;
use crate::draw::Pixel;

const HEADER: usize = 4;
const RUN: usize = 12;

macro_rules! bundled {
    ($($name:literal),*) => { [$(($name, Packed(include_bytes!(concat!("../../../fonts/", $name, ".font"))))),*] };
}

/// Smallest first.
static NAMED: [(&str, Packed); 9] = bundled!(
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
static ONLY_FALLBACK: [(&str, Packed); 1] = bundled!("cjk-24");

#[derive(Clone)]
pub enum Bits {
    Static(&'static [u8]),
    Shared(Rc<[u8]>),
}

#[derive(Clone)]
pub struct Glyph {
    /// How far the pen moves on.
    pub advance: i32,
    /// From the pen to its left edge, and from the baseline up to its top.
    pub left: i32,
    pub top: i32,
    /// Of its bitmap, before `scale`.
    pub width: i32,
    pub height: i32,
    pub scale: i32,
    /// Rows of whole bytes, with the left pixel in bit 7.
    pub bits: Bits,
}

impl Glyph {
    pub fn from_fn(width: i32, height: i32, top: i32, is_lit: impl Fn(i32, i32) -> bool) -> Self {
        let byte = |(x, y)| {
            (0..8).fold(0, |byte, bit| {
                byte << 1 | u8::from(x + bit < width && is_lit(x + bit, y))
            })
        };
        let bits = (0..height)
            .flat_map(|y| (0..width).step_by(8).map(move |x| (x, y)))
            .map(byte)
            .collect();
        Self {
            advance: width,
            left: 0,
            top,
            width,
            height,
            scale: 1,
            bits: Bits::Shared(bits),
        }
    }

    /// Each row's bytes.
    pub fn rows(&self) -> impl Iterator<Item = &[u8]> {
        let bytes: &[u8] = match &self.bits {
            Bits::Static(bytes) => bytes,
            Bits::Shared(bytes) => bytes,
        };
        bytes.chunks((self.width as usize).div_ceil(8).max(1))
    }

    /// Calls `visit` with each lit pixel of its bitmap.
    pub fn for_each_dot(&self, mut visit: impl FnMut(i32, i32)) {
        for (row, y) in self.rows().zip(0..) {
            for (byte, x) in row.iter().zip((0..).step_by(8)) {
                let mut bits = *byte;
                while bits != 0 {
                    visit(x + 7 - bits.trailing_zeros() as i32, y);
                    bits &= bits - 1;
                }
            }
        }
    }

    /// Lights its dots among `pixels`, which start at its corner and have rows of `stride`.
    #[inline]
    pub fn stamp(&self, pixels: &mut [Pixel], stride: usize, ink: Pixel) {
        // For each byte, which of eight pixels it lights.
        static MASKS: [[u16; 8]; 256] = {
            let (mut masks, mut at) = ([[0; 8]; 256], 0);
            while at < 8 * 256 {
                masks[at / 8][at % 8] = if (at / 8) >> (7 - at % 8) & 1 == 1 {
                    u16::MAX
                } else {
                    0
                };
                at += 1;
            }
            masks
        };
        let (Bits::Static(bytes), ..=8, true) = (
            &self.bits,
            self.width,
            pixels.len() >= stride * self.height as usize + 8,
        ) else {
            return self.for_each_dot(|x, y| pixels[y as usize * stride + x as usize] = ink);
        };
        // Eight pixels at a time with no branch, which becomes vector code. Those past its width stay as they are.
        for (byte, y) in bytes.iter().zip(0..) {
            if let Some(row) = pixels[y * stride..].first_chunk_mut::<8>() {
                let (old, mask) = (*row, MASKS[usize::from(*byte)]);
                *row = std::array::from_fn(|x| Pixel(old[x].0 & !mask[x] | ink.0 & mask[x]));
            }
        }
    }

    /// How far its ink reaches above and below the baseline.
    pub fn ink(&self) -> Option<(i32, i32)> {
        let lit = || {
            self.rows()
                .zip(0..)
                .filter(|(row, _)| row.iter().any(|byte| *byte != 0))
                .map(|(_, y)| y)
        };
        Some((
            self.top - lit().next()? * self.scale,
            (lit().last()? + 1) * self.scale - self.top,
        ))
    }
}

#[derive(Clone, Copy)]
pub struct Packed(&'static [u8]);

fn number(bytes: &[u8]) -> usize {
    bytes
        .iter()
        .rev()
        .fold(0, |sum, byte| sum << 8 | usize::from(*byte))
}

impl Packed {
    fn height(self) -> i32 {
        self.0[0].into()
    }

    /// The width of its printable ASCII and their bitmaps, if it has them all in one run.
    pub fn ascii(self) -> Option<(i32, &'static [u8])> {
        let (runs, bitmaps) = self.parts();
        let run = runs
            .first()
            .filter(|run| number(&run[..4]) == 0x20 && number(&run[8..10]) >= 95)?;
        Some((number(&run[10..]) as i32, &bitmaps[number(&run[4..8])..]))
    }

    fn parts(self) -> (&'static [[u8; RUN]], &'static [u8]) {
        let (runs, bitmaps) = self.0[HEADER..].split_at(number(&self.0[2..HEADER]) * RUN);
        (runs.as_chunks().0, bitmaps)
    }

    fn glyph(self, character: char) -> Option<Glyph> {
        let (runs, bitmaps) = self.parts();
        // ASCII, if the font has it, is the first run.
        let runs = if character.is_ascii() {
            &runs[..1]
        } else {
            runs
        };
        let run = &runs[runs
            .partition_point(|run| number(&run[..4]) <= character as usize)
            .checked_sub(1)?];
        let (index, width) = (character as usize - number(&run[..4]), number(&run[10..]));
        let size = width.div_ceil(8) * self.height() as usize;
        (index < number(&run[8..10])).then(|| {
            let bits = Bits::Static(&bitmaps[number(&run[4..8]) + index * size..][..size]);
            Glyph {
                advance: width as i32,
                left: 0,
                top: self.0[1].into(),
                width: width as i32,
                height: self.height(),
                scale: 1,
                bits,
            }
        })
    }
}

#[derive(Clone)]
pub enum Font {
    Packed(Packed),
    /// Digits and capitals that fill their line: a height, and the width of one.
    Digits(i32, i32),
    Site(Rc<SiteFont>),
}

impl Font {
    pub fn names() -> impl Iterator<Item = &'static str> {
        NAMED.iter().map(|(name, _)| *name)
    }

    pub fn bundled(name: &str) -> Option<Self> {
        NAMED
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(name))
            .map(|(_, font)| Self::Packed(*font))
    }

    pub fn smallest_first() -> impl DoubleEndedIterator<Item = Self> {
        NAMED.iter().map(|(_, font)| Self::Packed(*font))
    }

    /// The tallest bundled font within `height`, or else the smallest.
    pub fn tallest_within(height: i32) -> Self {
        Self::smallest_first()
            .rfind(|font| font.height() <= height)
            .unwrap_or(Self::Packed(NAMED[0].1))
    }

    /// Unifont, in cells of 8 or 16 by 16.
    pub fn widest_ranging() -> Self {
        Self::Packed(NAMED[4].1)
    }

    pub fn height(&self) -> i32 {
        match self {
            Self::Packed(font) => font.height(),
            Self::Digits(height, _) => *height,
            Self::Site(font) => font.height,
        }
    }

    /// Rows above the baseline.
    pub fn ascent(&self) -> i32 {
        match self {
            Self::Packed(font) => font.0[1].into(),
            Self::Digits(height, _) => *height,
            Self::Site(font) => font.ascent,
        }
    }

    /// From this font; else the largest bundled one that is no taller, enlarged if need be; else the smallest.
    pub fn glyph(&self, character: char) -> Option<Glyph> {
        let own = match self {
            Self::Packed(font) => font.glyph(character),
            Self::Digits(height, width) => digits::glyph(character, *height, *width),
            Self::Site(font) => font.glyph(character),
        };
        own.or_else(|| self.fallback(character))
    }

    fn fallback(&self, character: char) -> Option<Glyph> {
        let candidates = NAMED
            .iter()
            .chain(&ONLY_FALLBACK)
            .filter_map(|(_, font)| font.glyph(character));
        let room = self.height();
        // An enlarged glyph is coarse, so it must be a good deal larger to win.
        let merit = |glyph: &Glyph| match room / glyph.height {
            0 => -glyph.height,
            1 => glyph.height * 4,
            scale => glyph.height * scale * 3 + glyph.height / 2,
        };
        let mut glyph = candidates.max_by_key(merit)?;
        glyph.scale = (room / glyph.height).max(1);
        (glyph.advance, glyph.top) = (glyph.advance * glyph.scale, glyph.top * glyph.scale);
        // Ideographs sit in the middle of their line rather than on its baseline.
        if is_ideographic(character) && glyph.height <= room {
            glyph.top = self.ascent() - (room - glyph.height * glyph.scale) / 2;
        }
        Some(glyph)
    }

    /// Stands for a character that no font has.
    pub fn missing_box(&self) -> Glyph {
        let (width, height) = ((self.height() / 2).max(4) - 1, self.ascent());
        Glyph {
            advance: width + 1,
            ..Glyph::from_fn(width, height, height, |x, y| {
                x % (width - 1) == 0 || y % (height - 1).max(1) == 0
            })
        }
    }
}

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
                    (glyph.height, glyph.scale) == (size, 1) && glyph.ink().is_some()
                })
            }));
        }
    }

    #[test]
    fn every_size_has_each_script_and_digits_of_one_width() {
        for font in Font::smallest_first() {
            assert!(
                "ŁódźPříštíΩλάЖяשלוםﺍﺱかカ番€"
                    .chars()
                    .all(|c| font.glyph(c).is_some_and(|glyph| glyph.ink().is_some()))
            );
            assert!(
                ('0'..='9')
                    .all(|c| font.glyph(c).unwrap().advance == font.glyph('0').unwrap().advance)
            );
        }
    }
}
