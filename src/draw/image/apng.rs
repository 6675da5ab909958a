//! Puts the frames of an animated PNG together.
//!
//! The `image` crate's own way is not used. It brings back what one frame has cleared when the next
//! is undone, and it cannot read 16 bits a channel.

use std::io::Cursor;
use std::time::Duration;

use image::{Pixel, Rgba, RgbaImage};
use png::{BlendOp, Decoder, DisposeOp, Transformations};

use super::decode::{Shrinker, damaged};
use super::{Image, ImageDemand};

pub fn decode(bytes: &[u8], demand: ImageDemand) -> Result<Image, String> {
    let mut decoder = Decoder::new(Cursor::new(bytes));
    // Each pixel then has a byte of opacity, after a byte of grey or three of colour.
    decoder.set_transformations(Transformations::ALPHA | Transformations::STRIP_16);
    let mut reader = decoder.read_info().map_err(damaged)?;
    let (width, height) = reader.info().size();
    let mut shrinker = Shrinker::new((width, height), demand)?;
    let mut canvas = RgbaImage::new(width, height);
    let mut buffer = vec![0; reader.output_buffer_size().unwrap_or(0)];
    // A picture with no frame control is only for viewers that cannot animate.
    if reader.info().frame_control.is_none() {
        reader.next_frame(&mut buffer).map_err(damaged)?;
    }
    let animation = reader.info().animation_control;
    for _ in 0..animation.map_or(0, |animation| animation.num_frames) {
        let output = reader.next_frame(&mut buffer).map_err(damaged)?;
        let frame = reader.info().frame_control.unwrap_or_default();
        let samples = output.color_type.samples();
        let stride = match reader.info().interlaced {
            true => width as usize * samples,
            false => output.line_size,
        };

        // Each pixel that the frame covers, with what is to be there after the frame.
        let mut afterwards = Vec::new();
        for (row, y) in buffer.chunks(stride).zip(0..output.height) {
            for (levels, x) in row.chunks(samples).zip(0..output.width) {
                let own = match *levels {
                    [grey, opacity] => Rgba([grey, grey, grey, opacity]),
                    [red, green, blue, opacity] => Rgba([red, green, blue, opacity]),
                    _ => return Err(damaged("its pixels have an unknown form")),
                };
                let pixel = canvas.get_pixel_mut_checked(frame.x_offset + x, frame.y_offset + y);
                let pixel = pixel.ok_or_else(|| damaged("a frame lies outside the picture"))?;
                match frame.dispose_op {
                    DisposeOp::None => {}
                    DisposeOp::Background => afterwards.push(Rgba([0; 4])),
                    DisposeOp::Previous => afterwards.push(*pixel),
                }
                match frame.blend_op {
                    BlendOp::Source => *pixel = own,
                    BlendOp::Over => pixel.blend(&own),
                }
            }
        }

        // A denominator of 0 stands for 100.
        let parts = Some(frame.delay_den).filter(|parts| *parts != 0);
        let delay = Duration::from_secs(frame.delay_num.into()) / parts.unwrap_or(100).into();
        shrinker.add(delay, |x, y| canvas[(x as u32, y as u32)].0)?;
        for (pixel, index) in afterwards.into_iter().zip(0..) {
            let (x, y) = (index % output.width, index / output.width);
            canvas[(frame.x_offset + x, frame.y_offset + y)] = pixel;
        }
    }
    shrinker.finish()
}
