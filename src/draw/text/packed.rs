//! Reads the bundled fonts in place, in the format that fonts/README.md describes.

use super::glyph::{Bitmap, Glyph};

const HEADER_SIZE: usize = 4;
const RUN_SIZE: usize = 12;

/// The bytes of one `.font` file.
#[derive(Clone, Copy)]
pub struct PackedFont(pub &'static [u8]);

/// An entry in a font's index. It covers consecutive characters that have the same width.
#[derive(Clone, Copy)]
struct Run(&'static [u8; RUN_SIZE]);

impl Run {
    fn first_code(self) -> usize {
        little_endian(&self.0[..4])
    }

    fn bitmap_offset(self) -> usize {
        little_endian(&self.0[4..8])
    }

    fn count(self) -> usize {
        little_endian(&self.0[8..10])
    }

    fn width(self) -> usize {
        little_endian(&self.0[10..])
    }
}

fn little_endian(bytes: &[u8]) -> usize {
    bytes
        .iter()
        .rev()
        .fold(0, |sum, byte| sum << 8 | usize::from(*byte))
}

impl PackedFont {
    pub fn height(self) -> i32 {
        self.0[0].into()
    }

    /// Returns the number of rows above the baseline.
    pub fn ascent(self) -> i32 {
        self.0[1].into()
    }

    /// Returns the width of the 95 printable ASCII characters, and the bitmaps from the space
    /// onwards. Returns `None` unless the font has them all in one run.
    pub fn ascii(self) -> Option<(i32, &'static [u8])> {
        let (runs, bitmaps) = self.runs_and_bitmaps();
        let run = Run(runs.first()?);
        if run.first_code() != usize::from(b' ') || run.count() < 95 {
            return None;
        }
        Some((run.width() as i32, &bitmaps[run.bitmap_offset()..]))
    }

    fn runs_and_bitmaps(self) -> (&'static [[u8; RUN_SIZE]], &'static [u8]) {
        let run_count = little_endian(&self.0[2..HEADER_SIZE]);
        let (runs, bitmaps) = self.0[HEADER_SIZE..].split_at(run_count * RUN_SIZE);
        (runs.as_chunks().0, bitmaps)
    }

    pub fn glyph(self, character: char) -> Option<Glyph> {
        let (runs, bitmaps) = self.runs_and_bitmaps();
        // If the font has ASCII, that is its first run.
        let runs = if character.is_ascii() {
            &runs[..1]
        } else {
            runs
        };
        let code = character as usize;
        let next_run = runs.partition_point(|run| little_endian(&run[..4]) <= code);
        let run = Run(&runs[next_run.checked_sub(1)?]);
        let index = code - run.first_code();
        if index >= run.count() {
            return None;
        }
        let width = run.width();
        let size = width.div_ceil(8) * self.height() as usize;
        Some(Glyph {
            advance: width as i32,
            left: 0,
            top: self.ascent(),
            width: width as i32,
            height: self.height(),
            scale: 1,
            bitmap: Bitmap::Static(&bitmaps[run.bitmap_offset() + index * size..][..size]),
        })
    }
}
