//! A picture in a sign's own colours.

use std::fmt;

use super::{Pixel, Rect};

#[derive(Clone, PartialEq, Eq)]
pub struct Frame {
    width: usize,
    height: usize,
    pixels: Vec<Pixel>,
}

impl Frame {
    pub fn new(width: usize, height: usize) -> Self {
        Self {
            width,
            height,
            pixels: vec![Pixel::OFF; width * height],
        }
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn height(&self) -> usize {
        self.height
    }

    pub fn bounds(&self) -> Rect {
        Rect {
            x: 0,
            y: 0,
            width: self.width as i32,
            height: self.height as i32,
        }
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

    /// The pixels from (`x`, `y`) to the end.
    pub fn pixels_from(&mut self, x: usize, y: usize) -> &mut [Pixel] {
        &mut self.pixels[y * self.width + x..]
    }

    /// Copies `other` with its top left corner at (`x`, `y`), dropping what falls outside.
    pub fn paste(&mut self, other: &Frame, x: i32, y: i32) {
        let target = Rect {
            x,
            y,
            ..other.bounds()
        }
        .intersect(self.bounds());
        let source = Rect {
            x: target.x - x,
            y: target.y - y,
            ..target
        };
        for (to, from) in target.rows().zip(source.rows()) {
            self.row_mut(to)[target.columns()].copy_from_slice(&other.row(from)[source.columns()]);
        }
    }

    /// A copy of `area`, dark where that lies outside.
    pub fn crop(&self, area: Rect) -> Frame {
        let mut part = Frame::new(area.width as usize, area.height as usize);
        part.paste(self, -area.x, -area.y);
        part
    }

    /// Appends one bit for each pixel of `area`: column by column, in whole bytes, with the top pixel in bit 0.
    pub fn pack_columns(&self, area: Rect, is_lit: impl Fn(Pixel) -> bool, bytes: &mut Vec<u8>) {
        const BAND: usize = 128;
        let (start, stride) = (bytes.len(), area.rows().len().div_ceil(8));
        bytes.resize(start + stride * area.columns().len(), 0);
        // Eight rows are gathered side by side first, which the compiler turns into vector code.
        for (left, bytes) in area
            .columns()
            .step_by(BAND)
            .zip(bytes[start..].chunks_mut((BAND * stride).max(1)))
        {
            let columns = left..area.columns().end.min(left + BAND);
            for (number, top) in area.rows().step_by(8).enumerate() {
                let mut band = [0; BAND];
                for y in (top..area.rows().end.min(top + 8)).rev() {
                    let row = band.iter_mut().zip(&self.row(y)[columns.clone()]);
                    row.for_each(|(byte, pixel)| *byte = *byte << 1 | u8::from(is_lit(*pixel)));
                }
                bytes
                    .chunks_exact_mut(stride)
                    .zip(&band)
                    .for_each(|(column, byte)| column[number] = *byte);
            }
        }
    }

    /// The smallest rectangle that holds every pixel in which `other` differs.
    pub fn difference(&self, other: &Frame) -> Option<Rect> {
        if self.bounds() != other.bounds() {
            return Some(self.bounds());
        }
        let mut found: Option<(usize, usize, usize, usize)> = None;
        for y in (0..self.height).filter(|y| self.row(*y) != other.row(*y)) {
            let pairs = || self.row(y).iter().zip(other.row(y));
            let (first, last) = (
                pairs().position(|(a, b)| a != b)?,
                pairs().rposition(|(a, b)| a != b)?,
            );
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

/// One line of `.BGCRMYW` for each row.
impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (0..self.height).try_for_each(|y| {
            writeln!(
                f,
                "{}",
                self.row(y).iter().map(|p| p.letter()).collect::<String>()
            )
        })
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
        assert_eq!(
            after.difference(&before),
            Some(Rect {
                x: 1,
                y: 1,
                width: 3,
                height: 2
            })
        );
        assert_eq!(after.difference(&after), None);
    }

    #[test]
    fn a_crop_is_dark_outside_the_frame() {
        let frame = Frame::from_picture("RG YR");
        assert_eq!(
            frame.crop(Rect {
                x: 1,
                y: -1,
                width: 2,
                height: 3
            }),
            Frame::from_picture(".. G. R.")
        );
        assert_eq!(
            frame.crop(Rect {
                x: -9,
                y: 0,
                width: 2,
                height: 1
            }),
            Frame::from_picture("..")
        );
    }
}
