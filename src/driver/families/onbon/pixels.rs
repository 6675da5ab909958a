//! The ways in which cards want the pixels of a page packed. Rows always run from the top.

use crate::draw::{Frame, Pixel, Rect};

/// The top bit of a colour's level in a [`Pixel`]. An LED that is only on or off is lit if the bit
/// is set.
pub type Led = u32;
pub const RED: Led = 0x80_0000;
pub const GREEN: Led = 0x00_8000;
pub const BLUE: Led = 0x00_0080;

/// How a card wants its pixels packed. With one bit for each LED, a 0 is lit, and the bits line up
/// with the screen's columns and not the picture's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PixelFormat {
    /// A BX-5E takes a byte for each of these LEDs in turn, for every eight pixels.
    Interleaved(&'static [Led]),
    /// A BX-6 takes a whole plane for each of these LEDs in turn. A row is words of 32 bits, each
    /// with its low byte first.
    Planes(&'static [Led]),
    /// A BX-5Q takes RGB565 with the low byte first.
    Rgb565LowFirst,
    /// Some take that with red and blue in each other's places.
    Bgr565LowFirst,
    /// A BX-6Q may be set to take RGB565 with the high byte first.
    Rgb565HighFirst,
    Rgb888,
}

impl PixelFormat {
    /// Returns the number of bytes in a picture that lies at `place` on the screen.
    pub fn size(self, place: Rect) -> usize {
        let (x, width) = (place.x as usize, place.width as usize);
        let row_size = match self {
            Self::Interleaved(leds) => (x % 8 + width).div_ceil(8) * leds.len(),
            Self::Planes(leds) => (x % 32 + width).div_ceil(32) * 4 * leds.len(),
            Self::Rgb565LowFirst | Self::Bgr565LowFirst | Self::Rgb565HighFirst => 2 * width,
            Self::Rgb888 => 3 * width,
        };
        row_size * place.height as usize
    }

    /// Packs a picture whose left edge is at column `x` of the screen.
    pub fn pack(self, frame: &Frame, x: i32) -> Vec<u8> {
        let mut bytes = vec![
            0;
            self.size(Rect {
                x,
                ..frame.bounds()
            })
        ];
        if bytes.is_empty() {
            return bytes;
        }
        match self {
            Self::Interleaved(leds) => interleave(frame, x as usize % 8, leds, &mut bytes),
            Self::Planes(leds) => stack_planes(frame, x as usize % 32, leds, &mut bytes),
            Self::Rgb565LowFirst => {
                each_pixel(frame, &mut bytes, |pixel| pixel.rgb565().to_le_bytes())
            }
            Self::Bgr565LowFirst => each_pixel(frame, &mut bytes, |pixel| {
                let [red, green, blue] = pixel.rgb();
                Pixel::from_rgb([blue, green, red]).rgb565().to_le_bytes()
            }),
            Self::Rgb565HighFirst => {
                each_pixel(frame, &mut bytes, |pixel| pixel.rgb565().to_be_bytes())
            }
            Self::Rgb888 => each_pixel(frame, &mut bytes, Pixel::rgb),
        }
        bytes
    }
}

fn interleave(frame: &Frame, lead: usize, leds: &[Led], bytes: &mut [u8]) {
    let row_size = bytes.len() / frame.height();
    let mut bits = vec![0; row_size / leds.len()];
    for (y, row) in bytes.chunks_exact_mut(row_size).enumerate() {
        for (index, led) in leds.iter().enumerate() {
            frame.pack_row(y, lead, |pixel| pixel.0 & led != 0, &mut bits);
            for (group, lit) in row.chunks_exact_mut(leds.len()).zip(&bits) {
                group[index] = !lit;
            }
        }
    }
}

fn stack_planes(frame: &Frame, lead: usize, leds: &[Led], bytes: &mut [u8]) {
    let plane_size = bytes.len() / leds.len();
    for (plane, led) in bytes.chunks_exact_mut(plane_size).zip(leds) {
        for (y, row) in plane
            .chunks_exact_mut(plane_size / frame.height())
            .enumerate()
        {
            frame.pack_row(y, lead, |pixel| pixel.0 & led != 0, row);
        }
    }
    for word in bytes.as_chunks_mut().0 {
        *word = (!u32::from_be_bytes(*word)).to_le_bytes();
    }
}

fn each_pixel<const N: usize>(frame: &Frame, bytes: &mut [u8], pack: impl Fn(Pixel) -> [u8; N]) {
    for (packed, pixel) in bytes.as_chunks_mut().0.iter_mut().zip(frame.pixels()) {
        *packed = pack(*pixel);
    }
}
