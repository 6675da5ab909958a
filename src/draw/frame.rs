//! One picture in memory, and the ways to copy, compare and pack it.

use std::fmt;

use super::{Pixel, Rect};

/// One picture in a sign's own colours, stored row by row from the top left.
#[derive(Clone, Eq)]
pub struct Frame {
    width: usize,
    height: usize,
    pixels: Vec<Pixel>,
}

impl PartialEq for Frame {
    /// Compares many pixels at a time with no branch, which becomes vector code.
    fn eq(&self, other: &Self) -> bool {
        const PIXELS_AT_A_TIME: usize = 128;
        let are_equal = |(ours, theirs): (&[Pixel], &[Pixel])| {
            let pairs = ours.iter().zip(theirs);
            pairs.fold(0, |bits, (our, their)| bits | (our.0 ^ their.0)) == 0
        };
        let ours = self.pixels.chunks(PIXELS_AT_A_TIME);
        self.bounds() == other.bounds()
            && ours
                .zip(other.pixels.chunks(PIXELS_AT_A_TIME))
                .all(are_equal)
    }
}

impl Frame {
    /// Makes a dark frame.
    pub fn new(width: usize, height: usize) -> Self {
        Self {
            width,
            height,
            pixels: vec![Pixel::OFF; width * height],
        }
    }

    /// Returns how many bytes the pixels of a frame of this size take.
    pub fn memory_for(size: Rect) -> usize {
        size.width as usize * size.height as usize * size_of::<Pixel>()
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn height(&self) -> usize {
        self.height
    }

    /// Returns the rectangle that covers the whole frame.
    pub fn bounds(&self) -> Rect {
        Rect::new(0, 0, self.width as i32, self.height as i32)
    }

    /// Returns all the pixels, row after row.
    pub fn pixels(&self) -> &[Pixel] {
        &self.pixels
    }

    pub fn row(&self, y: usize) -> &[Pixel] {
        &self.pixels[y * self.width..][..self.width]
    }

    pub fn row_mut(&mut self, y: usize) -> &mut [Pixel] {
        &mut self.pixels[y * self.width..][..self.width]
    }

    pub fn is_all(&self, pixel: Pixel) -> bool {
        self.pixels.iter().all(|own| *own == pixel)
    }

    /// Returns the pixels from (`x`, `y`) to the end of the frame, row after row.
    pub fn pixels_from(&mut self, x: usize, y: usize) -> &mut [Pixel] {
        &mut self.pixels[y * self.width + x..]
    }

    /// Copies `other` with its top left corner at (`x`, `y`), dropping what falls outside.
    pub fn paste(&mut self, other: &Frame, x: i32, y: i32) {
        let target = other.bounds().moved_by(x, y).intersect(self.bounds());
        let source = target.moved_by(-x, -y);
        for (to, from) in target.rows().zip(source.rows()) {
            self.row_mut(to)[target.columns()].copy_from_slice(&other.row(from)[source.columns()]);
        }
    }

    /// Returns a copy of `area`. Any part of it that lies outside this frame is dark.
    pub fn crop(&self, area: Rect) -> Frame {
        let mut part = Frame::new(area.width as usize, area.height as usize);
        part.paste(self, -area.x, -area.y);
        part
    }

    /// Appends one bit for each pixel of `area` to `bytes`, column by column. Each column takes
    /// whole bytes, and its top pixel goes in bit 0.
    pub fn pack_columns(&self, area: Rect, is_lit: impl Fn(Pixel) -> bool, bytes: &mut Vec<u8>) {
        const BATCH_COLUMNS: usize = 128;
        let start = bytes.len();
        let bytes_per_column = area.rows().len().div_ceil(8);
        bytes.resize(start + bytes_per_column * area.columns().len(), 0);
        // 32 rows are packed for a batch of columns at once, which the compiler turns into vector
        // code. The bytes are moved to their columns afterwards.
        let outputs = bytes[start..].chunks_mut((BATCH_COLUMNS * bytes_per_column).max(1));
        for (left, output) in area.columns().step_by(BATCH_COLUMNS).zip(outputs) {
            let columns = left..area.columns().end.min(left + BATCH_COLUMNS);
            for (top, first_byte) in area.rows().step_by(32).zip((0..).step_by(4)) {
                let mut batch = [0_u32; BATCH_COLUMNS];
                for y in (top..area.rows().end.min(top + 32)).rev() {
                    for (bits, pixel) in batch.iter_mut().zip(&self.row(y)[columns.clone()]) {
                        *bits = *bits << 1 | u32::from(is_lit(*pixel));
                    }
                }
                for (column, bits) in output.chunks_exact_mut(bytes_per_column).zip(&batch) {
                    let rest = &mut column[first_byte..];
                    match rest.first_chunk_mut() {
                        Some(bytes) => *bytes = bits.to_le_bytes(),
                        None => {
                            for (byte, value) in rest.iter_mut().zip(bits.to_le_bytes()) {
                                *byte = value;
                            }
                        }
                    }
                }
            }
        }
    }

    /// Returns a ticket as it looks: black where a dot is printed, and white elsewhere.
    pub fn on_paper(mut self) -> Self {
        for pixel in &mut self.pixels {
            *pixel = Pixel::from_rgb([255 * u8::from(*pixel == Pixel::OFF); 3]);
        }
        self
    }

    /// Writes one bit for each pixel of row `y` into `bytes`, with the left pixel first and in the
    /// highest bit. The first `lead` bits, and all after the row's end, are 0.
    #[inline]
    pub fn pack_row(
        &self,
        y: usize,
        lead: usize,
        is_lit: impl Fn(Pixel) -> bool,
        bytes: &mut [u8],
    ) {
        const BATCH_PIXELS: usize = 128;
        let mut rest = self.row(y);
        let mut lead = lead;
        for output in bytes.chunks_mut(BATCH_PIXELS / 8) {
            // Each pixel first becomes a byte of 0 or 1, which the compiler turns into vector code.
            let mut flags = [0; BATCH_PIXELS];
            let (pixels, later) = rest.split_at(rest.len().min(BATCH_PIXELS - lead));
            for (flag, pixel) in flags[lead..].iter_mut().zip(pixels) {
                *flag = u8::from(is_lit(*pixel));
            }
            for (byte, eight) in output.iter_mut().zip(flags.as_chunks().0) {
                // The multiplication gathers the eight flags in the top byte.
                *byte =
                    (u64::from_le_bytes(*eight).wrapping_mul(0x8040_2010_0804_0201) >> 56) as u8;
            }
            (rest, lead) = (later, 0);
        }
    }

    /// Returns the smallest rectangle that holds every pixel in which `other` differs, or `None` if
    /// the frames are equal. Frames of different sizes differ everywhere.
    pub fn difference(&self, other: &Frame) -> Option<Rect> {
        if self.bounds() != other.bounds() {
            return Some(self.bounds());
        }
        let mut found: Option<(usize, usize, usize, usize)> = None;
        for y in (0..self.height).filter(|y| self.row(*y) != other.row(*y)) {
            let pairs = || self.row(y).iter().zip(other.row(y));
            let first = pairs().position(|(a, b)| a != b)?;
            let last = pairs().rposition(|(a, b)| a != b)?;
            let (left, top, right, _) = found.unwrap_or((first, y, last, y));
            found = Some((left.min(first), top, right.max(last), y));
        }
        found.map(|(left, top, right, bottom)| Rect {
            x: left as i32,
            y: top as i32,
            width: (right - left + 1) as i32,
            height: (bottom - top + 1) as i32,
        })
    }

    /// Reads a text picture: a word for each row, and one of `.BGCRMYW` for each pixel.
    #[cfg(test)]
    pub fn from_picture(picture: &str) -> Self {
        let rows: Vec<&str> = picture.split_whitespace().collect();
        let pixel = |letter| Pixel::from_letter(letter).unwrap();
        Self {
            width: rows[0].len(),
            height: rows.len(),
            pixels: rows.concat().chars().map(pixel).collect(),
        }
    }

    #[cfg(test)]
    pub fn random(
        random: &mut fastrand::Rng,
        width: usize,
        height: usize,
        palette: super::Palette,
    ) -> Self {
        let pixels = (0..width * height)
            .map(|_| palette.threshold(super::Color([(); 3].map(|()| random.u8(..)))))
            .collect();
        Self {
            width,
            height,
            pixels,
        }
    }
}

/// Writes a text picture: a line for each row, and one of `.BGCRMYW` for each pixel.
impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for y in 0..self.height {
            let letters: String = self.row(y).iter().map(|pixel| pixel.letter()).collect();
            writeln!(f, "{letters}")?;
        }
        Ok(())
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{self}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_difference_is_the_box_around_all_changes() {
        let before = Frame::from_picture("R.... ..R.. ..... .....");
        let after = Frame::from_picture("R.... ..RG. .R... .....");
        assert_eq!(after.difference(&before), Some(Rect::new(1, 1, 3, 2)));
        assert_eq!(after.difference(&after), None);
    }

    #[test]
    fn a_crop_is_dark_outside_the_frame() {
        let frame = Frame::from_picture("RG YR");
        assert_eq!(
            frame.crop(Rect::new(1, -1, 2, 3)),
            Frame::from_picture(".. G. R.")
        );
        assert_eq!(
            frame.crop(Rect::new(-9, 0, 2, 1)),
            Frame::from_picture("..")
        );
    }
}
