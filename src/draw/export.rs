//! Frames as image files.

use std::io::Cursor;
use std::time::Duration;

use image::codecs::gif::{GifEncoder, Repeat};
use image::{Delay, DynamicImage, ImageFormat, Rgb, RgbImage};

use super::{Frame, Pixel};

const UNLIT_LED: [u8; 3] = [28; 3];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Png,
    Gif,
}

#[derive(Clone, Copy)]
pub struct Export {
    /// The size of one LED, in pixels.
    pub scale: u32,
    /// Round dots on a dark board, instead of squares.
    pub leds: bool,
}

impl Export {
    pub const PLAIN: Self = Self {
        scale: 1,
        leds: false,
    };

    fn image(self, frame: &Frame) -> RgbImage {
        let scale = self.scale as i32;
        let off_centre = |at: u32| (2 * (at as i32 % scale) + 2 - scale).pow(2);
        RgbImage::from_fn(
            frame.width() as u32 * self.scale,
            frame.height() as u32 * self.scale,
            |x, y| {
                Rgb(
                    match frame.row((y / self.scale) as usize)[(x / self.scale) as usize] {
                        _ if self.leds && off_centre(x) + off_centre(y) > (scale - 1).pow(2) => {
                            [0; 3]
                        }
                        Pixel::OFF if self.leds => UNLIT_LED,
                        pixel => pixel.rgb(),
                    },
                )
            },
        )
    }

    pub fn png(self, frame: &Frame) -> Result<Vec<u8>, String> {
        let mut bytes = Cursor::new(Vec::new());
        self.image(frame)
            .write_to(&mut bytes, ImageFormat::Png)
            .map_err(|error| error.to_string())?;
        Ok(bytes.into_inner())
    }

    /// Each frame with how long it stays.
    pub fn gif(self, film: &[(Frame, Duration)]) -> Result<Vec<u8>, String> {
        let mut bytes = Vec::new();
        let mut encoder = GifEncoder::new_with_speed(&mut bytes, 10);
        let frames = film.iter().map(|(frame, stay)| {
            image::Frame::from_parts(
                DynamicImage::from(self.image(frame)).into_rgba8(),
                0,
                0,
                Delay::from_saturating_duration(*stay),
            )
        });
        encoder
            .set_repeat(Repeat::Infinite)
            .and_then(|()| encoder.encode_frames(frames))
            .map_err(|error| error.to_string())?;
        drop(encoder);
        Ok(bytes)
    }
}
