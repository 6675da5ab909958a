//! The bundled pixel fonts, read in place from the packed form that fonts/README.md describes.

use crate::value::Value;

const HEADER: usize = 4;
const RUN: usize = 12;

#[derive(Clone, Copy)]
pub struct Font(&'static [u8]);

macro_rules! bundled {
    ($($name:literal),*) => { [$(($name, Font(include_bytes!(concat!("../../fonts/", $name, ".font"))))),*] };
}

/// Smallest first.
static FONTS: [(&str, Font); 9] =
    bundled!("4x6", "5x7", "6x10", "6x12", "8x16", "8x16-bold", "10x20", "12x24", "16x32");

#[derive(Clone, Copy)]
pub struct Glyph {
    pub font: Font,
    pub width: i32,
    /// `None` for the box that stands for a character which no font has.
    rows: Option<&'static [u8]>,
}

impl Glyph {
    pub fn is_missing(self) -> bool {
        self.rows.is_none()
    }

    /// The lit pixels of row `y`, with the left one in the top bit.
    pub fn row(self, y: i32) -> u32 {
        let Some(rows) = self.rows else {
            let full = !(u32::MAX >> (self.width - 1));
            let sides = full & !(full << 1 & full >> 1);
            return [0, sides, full]
                [usize::from(y < self.font.ascent()) + usize::from(y == 0 || y == self.font.ascent() - 1)];
        };
        let stride = (self.width as usize).div_ceil(8);
        rows[y as usize * stride..][..stride]
            .iter()
            .zip([24, 16, 8, 0])
            .map(|(byte, shift)| u32::from(*byte) << shift)
            .sum()
    }
}

impl Font {
    pub fn read(value: &Value) -> Result<Self, String> {
        value.choice("font", &FONTS)
    }

    pub fn smallest_first() -> impl DoubleEndedIterator<Item = Font> + Clone {
        FONTS.iter().map(|(_, font)| *font)
    }

    /// Unifont, in cells of 8 or 16 by 16.
    pub fn widest_ranging() -> Self {
        FONTS[4].1
    }

    pub fn height(self) -> i32 {
        self.0[0].into()
    }

    /// Rows above the baseline.
    pub fn ascent(self) -> i32 {
        self.0[1].into()
    }

    fn own_glyph(self, character: char) -> Option<Glyph> {
        let number = |bytes: &[u8]| bytes.iter().rev().fold(0, |sum, byte| sum << 8 | usize::from(*byte));
        let (runs, bitmaps) = self.0[HEADER..].split_at(number(&self.0[2..HEADER]) * RUN);
        let (runs, _) = runs.as_chunks::<RUN>();
        let run = &runs[runs.partition_point(|run| number(&run[..4]) <= character as usize).checked_sub(1)?];
        let (index, width) = (character as usize - number(&run[..4]), number(&run[10..]));
        let size = width.div_ceil(8) * self.height() as usize;
        (index < number(&run[8..10])).then(|| {
            let rows = &bitmaps[number(&run[4..8]) + index * size..][..size];
            Glyph { font: self, width: width as i32, rows: Some(rows) }
        })
    }

    /// From this font; else from the largest that is no taller; else from the smallest that has it; else a box.
    pub fn glyph(self, character: char) -> Glyph {
        let smaller = Self::smallest_first().rev().filter(|font| font.height() <= self.height());
        std::iter::once(self)
            .chain(smaller)
            .chain(Self::smallest_first())
            .find_map(|font| font.own_glyph(character))
            .unwrap_or(Glyph { font: self, width: (self.height() / 2).max(4), rows: None })
    }
}
