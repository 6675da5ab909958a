//! Image files: PNG, JPEG, BMP, GIF, and the CoolLED app's `.jt`.

use std::io::Cursor;
use std::time::Duration;

use image::codecs::gif::GifDecoder;
use image::{
    AnimationDecoder, DynamicImage, ImageDecoder, ImageError, ImageFormat, ImageReader, Rgba,
    RgbaImage,
};
use serde::Deserialize;

use super::Image;

/// Of all frames together. It holds a phone's photograph.
const MAX_PIXELS: u64 = 16 << 20;
const MAX_FRAMES: usize = 1000;

fn damaged(error: impl std::fmt::Display) -> String {
    format!("the image is damaged: {error}")
}

fn check_size((width, height): (u32, u32), frames: usize) -> Result<(), String> {
    match u64::from(width) * u64::from(height) * frames as u64 {
        0 => Err("the image is empty".into()),
        _ if frames > MAX_FRAMES => Err(format!(
            "the image has more than the limit of {MAX_FRAMES} frames"
        )),
        1..=MAX_PIXELS => Ok(()),
        _ => Err(format!(
            "the image is {width}x{height}, which with its frames passes the limit of {MAX_PIXELS} pixels"
        )),
    }
}

/// As in browsers, a delay too short to be meant is a tenth of a second.
fn plausible(delay: Duration) -> Duration {
    Duration::from_millis(if delay.as_millis() < 20 {
        100
    } else {
        delay.as_millis().min(1 << 30) as u64
    })
}

impl Image {
    pub fn decode(bytes: &[u8]) -> Result<Self, String> {
        match image::guess_format(bytes) {
            Ok(ImageFormat::Gif) => gif(bytes),
            Ok(format @ (ImageFormat::Png | ImageFormat::Jpeg | ImageFormat::Bmp)) => {
                let mut decoder = ImageReader::with_format(Cursor::new(bytes), format)
                    .into_decoder()
                    .map_err(damaged)?;
                check_size(decoder.dimensions(), 1)?;
                let orientation = decoder.orientation().map_err(damaged)?;
                let mut picture = DynamicImage::from_decoder(decoder).map_err(damaged)?;
                picture.apply_orientation(orientation);
                Ok(Self(vec![(picture.into_rgba8(), Duration::from_secs(1))]))
            }
            Ok(other) => Err(format!(
                "this is a {} image; save it as PNG",
                format!("{other:?}").to_uppercase()
            )),
            Err(_) => match bytes
                .strip_prefix(b"\xEF\xBB\xBF")
                .unwrap_or(bytes)
                .trim_ascii_start()
            {
                json @ [b'[', ..] => jt(json),
                _ => Err("this is not a PNG, JPEG, BMP, GIF or .jt image".into()),
            },
        }
    }
}

fn gif(bytes: &[u8]) -> Result<Image, String> {
    let mut decoder = GifDecoder::new(Cursor::new(bytes)).map_err(damaged)?;
    let (size, mut frames) = (decoder.dimensions(), Vec::new());
    check_size(size, 1).and(
        decoder
            .set_limits(image::Limits::default())
            .map_err(damaged),
    )?;
    for frame in decoder.into_frames() {
        check_size(size, frames.len() + 1)?;
        frames.push(
            frame
                .map(|frame| (frame.delay(), frame.into_buffer()))
                .map_err(|error: ImageError| damaged(error))?,
        );
    }
    check_size(size, frames.len())?;
    Ok(Image(
        frames
            .into_iter()
            .map(|(delay, picture)| (picture, plausible(delay.into())))
            .collect(),
    ))
}

#[derive(Deserialize)]
struct JtFile {
    data: Jt,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Jt {
    #[serde(alias = "aniData")]
    graffiti_data: Vec<u8>,
    #[serde(alias = "aniType")]
    graffiti_type: Option<u8>,
    pixel_width: u16,
    pixel_height: u16,
    frame_num: Option<u16>,
    delays: Option<u64>,
}

/// Type 1 holds the sign's own planes: red of all frames, then green, then blue, column by column. Type 2 holds three
/// bytes for each pixel, which are taken to run column by column too.
fn jt(json: &[u8]) -> Result<Image, String> {
    let file = serde_json::from_slice::<Vec<JtFile>>(json)
        .map_err(damaged)?
        .into_iter()
        .next()
        .ok_or("the image is empty")?;
    let Jt {
        graffiti_data: data,
        graffiti_type,
        pixel_width,
        pixel_height,
        frame_num,
        delays,
    } = file.data;
    let (width, height, count) = (
        usize::from(pixel_width),
        usize::from(pixel_height),
        usize::from(frame_num.unwrap_or(1)),
    );
    check_size((pixel_width.into(), pixel_height.into()), count)?;
    let (plane, is_planar) = (count * width * height.div_ceil(8), graffiti_type != Some(2));
    if !(if is_planar {
        [plane, 3 * plane]
    } else {
        [3 * count * width * height; 2]
    })
    .contains(&data.len())
    {
        return Err(damaged(format!(
            "{} bytes do not make {count} frames of {width}x{height}",
            data.len()
        )));
    }
    let level = |column: usize, y: usize, channel: usize| match is_planar {
        true => data
            .get(channel * plane + column * height.div_ceil(8) + y / 8)
            .map_or(0, |byte| (byte >> (7 - y % 8) & 1) * 255),
        false => data[(column * height + y) * 3 + channel],
    };
    let frame = |number: usize| {
        let pixel = |x: u32, y: u32| {
            Rgba([0, 1, 2, 3].map(|channel| {
                if channel == 3 {
                    255
                } else {
                    level(number * width + x as usize, y as usize, channel)
                }
            }))
        };
        (
            RgbaImage::from_fn(pixel_width.into(), pixel_height.into(), pixel),
            plausible(Duration::from_millis(delays.unwrap_or(0))),
        )
    };
    Ok(Image((0..count).map(frame).collect()))
}
