//! Reads the pixels of a page, with no code from the driver's packing.

use super::super::pixels::{Led, PixelFormat};
use crate::draw::{Frame, Pixel, Rect};
use crate::driver::emulate::reader::{ByteReader, RefusalReason, require};

/// Takes the dots of a picture that lies at `place` on the screen.
pub fn read(
    data: &mut ByteReader,
    place: Rect,
    format: PixelFormat,
) -> Result<Frame, RefusalReason> {
    let (left, width, height) = (
        place.x as usize,
        place.width as usize,
        place.height as usize,
    );
    let mut take = |row_size: usize| {
        let size = row_size.saturating_mul(height);
        data.0.split_off(..size).ok_or("a picture is cut short")
    };
    let picture = |pixel_at: &dyn Fn(usize, usize) -> Pixel| {
        let mut frame = Frame::new(width, height);
        for y in 0..height {
            for (x, pixel) in frame.row_mut(y).iter_mut().enumerate() {
                *pixel = pixel_at(x, y);
            }
        }
        frame
    };
    match format {
        PixelFormat::Interleaved(leds) => {
            let row_size = (left % 8 + width).div_ceil(8) * leds.len();
            let bytes = take(row_size)?;
            Ok(picture(&|x, y| {
                let column = left % 8 + x;
                let group = &bytes[y * row_size + column / 8 * leds.len()..];
                lit(leds, |index| group[index] & 0x80 >> (column % 8) == 0)
            }))
        }
        PixelFormat::Planes(leds) => {
            let words = (left % 32 + width).div_ceil(32);
            let bytes = take(4 * words * leds.len())?;
            let is_lit = |row: usize, column: usize| {
                let word = u32::from_le_bytes(bytes.as_chunks().0[row * words + column / 32]);
                word >> (31 - column % 32) & 1 == 0
            };
            let padding = (0..left % 32).chain(left % 32 + width..32 * words);
            let is_padded = |row| !padding.clone().any(|column| is_lit(row, column));
            require(
                (0..height * leds.len()).all(is_padded),
                "a padding bit is not 1",
            )?;
            Ok(picture(&|x, y| {
                lit(leds, |index| is_lit(index * height + y, left % 32 + x))
            }))
        }
        PixelFormat::Rgb888 => {
            let pixels = take(3 * width)?.as_chunks().0;
            Ok(picture(&|x, y| Pixel::from_rgb(pixels[y * width + x])))
        }
        PixelFormat::Rgb565LowFirst
        | PixelFormat::Bgr565LowFirst
        | PixelFormat::Rgb565HighFirst => {
            let pixels = take(2 * width)?.as_chunks().0;
            Ok(picture(&|x, y| {
                let bits = u16::from_le_bytes(pixels[y * width + x]);
                Pixel::from_rgb565(match format {
                    PixelFormat::Bgr565LowFirst => bits << 11 | bits & 0x07E0 | bits >> 11,
                    PixelFormat::Rgb565HighFirst => bits.swap_bytes(),
                    _ => bits,
                })
            }))
        }
    }
}

/// Returns the pixel in which each of `leds` is fully lit if `is_lit` says so of its index.
fn lit(leds: &[Led], is_lit: impl Fn(usize) -> bool) -> Pixel {
    let lit_leds = leds.iter().enumerate().filter(|(index, _)| is_lit(*index));
    Pixel(lit_leds.map(|(_, top_bit)| top_bit / 0x80 * 0xFF).sum())
}
