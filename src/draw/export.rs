//! Encodes frames as PNG and GIF files.

use std::io::Cursor;
use std::time::Duration;

use image::codecs::gif::{GifEncoder, Repeat};
use image::{Delay, DynamicImage, ImageFormat, Rgb, RgbImage};

use super::{Frame, Pixel};

const UNLIT_LED: [u8; 3] = [28; 3];

/// A kind of file that frames can be exported to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ExportFormat {
    Png,
    Gif,
}

/// How a sign's pixels look in an exported file.
#[derive(Clone, Copy)]
pub struct Export {
    /// The width of one LED, in the file's pixels.
    pub scale: u32,
    /// Whether to draw each LED as a round dot on black, instead of as a square.
    pub leds: bool,
}

impl Export {
    pub const PLAIN: Self = Self {
        scale: 1,
        leds: false,
    };

    fn image(self, frame: &Frame) -> RgbImage {
        let scale = self.scale as i32;
        // Distances are doubled so that they stay whole numbers, and squared to avoid a root.
        let from_centre = |at: u32| (2 * (at as i32 % scale) + 2 - scale).pow(2);
        let is_between_leds = |x, y| from_centre(x) + from_centre(y) > (scale - 1).pow(2);
        let width = frame.width() as u32 * self.scale;
        let height = frame.height() as u32 * self.scale;
        RgbImage::from_fn(width, height, |x, y| {
            let pixel = frame.row((y / self.scale) as usize)[(x / self.scale) as usize];
            if self.leds && is_between_leds(x, y) {
                Rgb([0; 3])
            } else if self.leds && pixel == Pixel::OFF {
                Rgb(UNLIT_LED)
            } else {
                Rgb(pixel.rgb())
            }
        })
    }

    pub fn png(self, frame: &Frame) -> Result<Vec<u8>, String> {
        let mut bytes = Cursor::new(Vec::new());
        self.image(frame)
            .write_to(&mut bytes, ImageFormat::Png)
            .map_err(|error| error.to_string())?;
        Ok(bytes.into_inner())
    }

    /// Encodes a GIF that loops for ever. Each frame comes with the time for which it is shown.
    pub fn gif(self, frames: &[(Frame, Duration)]) -> Result<Vec<u8>, String> {
        let mut bytes = Vec::new();
        let mut encoder = GifEncoder::new_with_speed(&mut bytes, 10);
        let frames = frames.iter().map(|(frame, stay)| {
            let pixels = DynamicImage::from(self.image(frame)).into_rgba8();
            image::Frame::from_parts(pixels, 0, 0, Delay::from_saturating_duration(*stay))
        });
        encoder
            .set_repeat(Repeat::Infinite)
            .and_then(|()| encoder.encode_frames(frames))
            .map_err(|error| error.to_string())?;
        drop(encoder);
        Ok(bytes)
    }
}
