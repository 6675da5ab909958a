//! Decodes image files: PNG, JPEG, BMP, GIF, and the CoolLED app's `.jt`.

use std::io::Cursor;
use std::time::Duration;

use image::codecs::gif::GifDecoder;
use image::{
    AnimationDecoder, DynamicImage, ImageDecoder, ImageFormat, ImageReader, Rgba, RgbaImage,
};
use serde::Deserialize;

use super::Image;

/// The limit on the pixels of all frames together. A phone's photograph is within it.
const MAX_PIXELS: u64 = 16 << 20;
const MAX_FRAMES: usize = 1000;

fn damaged(error: impl std::fmt::Display) -> String {
    format!("the image is damaged: {error}")
}

fn check_size((width, height): (u32, u32), frames: usize) -> Result<(), String> {
    if width == 0 || height == 0 || frames == 0 {
        Err("the image is empty".into())
    } else if frames > MAX_FRAMES {
        Err(format!(
            "the image has more than the limit of {MAX_FRAMES} frames"
        ))
    } else if u64::from(width) * u64::from(height) * frames as u64 > MAX_PIXELS {
        Err(format!(
            "the image is {width}x{height}, and all its frames together are past the limit of \
             {MAX_PIXELS} pixels; scale it down"
        ))
    } else {
        Ok(())
    }
}

/// Returns how long to show a frame. As in browsers, a delay under 20 ms counts as 100 ms.
fn frame_delay(stated: Duration) -> Duration {
    match stated.as_millis() {
        ..20 => Duration::from_millis(100),
        millis => Duration::from_millis(millis.min(1 << 30) as u64),
    }
}

impl Image {
    /// Decodes an image of any supported format, which it recognises by the content.
    pub fn decode(bytes: &[u8]) -> Result<Self, String> {
        match image::guess_format(bytes) {
            Ok(ImageFormat::Gif) => decode_gif(bytes),
            Ok(format @ (ImageFormat::Png | ImageFormat::Jpeg | ImageFormat::Bmp)) => {
                decode_still(bytes, format)
            }
            Ok(other) => {
                let name = format!("{other:?}").to_uppercase();
                Err(format!("this is a {name} image; save it as PNG"))
            }
            Err(_) => {
                let without_bom = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes);
                match without_bom.trim_ascii_start() {
                    json @ [b'[', ..] => decode_jt(json),
                    _ => Err("this is not a PNG, JPEG, BMP, GIF or .jt image".into()),
                }
            }
        }
    }
}

fn decode_still(bytes: &[u8], format: ImageFormat) -> Result<Image, String> {
    let mut decoder = ImageReader::with_format(Cursor::new(bytes), format)
        .into_decoder()
        .map_err(damaged)?;
    check_size(decoder.dimensions(), 1)?;
    let orientation = decoder.orientation().map_err(damaged)?;
    let mut picture = DynamicImage::from_decoder(decoder).map_err(damaged)?;
    picture.apply_orientation(orientation);
    Ok(Image(vec![(picture.into_rgba8(), Duration::from_secs(1))]))
}

fn decode_gif(bytes: &[u8]) -> Result<Image, String> {
    let mut decoder = GifDecoder::new(Cursor::new(bytes)).map_err(damaged)?;
    let size = decoder.dimensions();
    check_size(size, 1)?;
    decoder
        .set_limits(image::Limits::default())
        .map_err(damaged)?;
    let mut frames = Vec::new();
    for frame in decoder.into_frames() {
        check_size(size, frames.len() + 1)?;
        let frame = frame.map_err(damaged)?;
        let delay = frame_delay(frame.delay().into());
        frames.push((frame.into_buffer(), delay));
    }
    check_size(size, frames.len())?;
    Ok(Image(frames))
}

/// A `.jt` file is a JSON list of these. Only the first is read.
#[derive(Deserialize)]
struct JtFile {
    data: Jt,
}

/// The image in a `.jt` file. The app calls a still image "graffiti" and an animation "ani".
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Jt {
    #[serde(alias = "aniData")]
    graffiti_data: Vec<u8>,
    /// Type 1 holds the sign's own bit planes, column by column: the red of all frames, then the
    /// green, then the blue. Type 2 holds three bytes for each pixel, one frame after another.
    #[serde(alias = "aniType")]
    graffiti_type: Option<u8>,
    pixel_width: u16,
    pixel_height: u16,
    frame_num: Option<u16>,
    /// The time for each frame, in milliseconds.
    delays: Option<u64>,
}

fn decode_jt(json: &[u8]) -> Result<Image, String> {
    let files: Vec<JtFile> = serde_json::from_slice(json).map_err(damaged)?;
    let jt = &files.first().ok_or("the image is empty")?.data;
    let data = &jt.graffiti_data;
    let width = usize::from(jt.pixel_width);
    let height = usize::from(jt.pixel_height);
    let count = usize::from(jt.frame_num.unwrap_or(1));
    check_size((width as u32, height as u32), count)?;

    let is_planar = jt.graffiti_type != Some(2);
    let bytes_per_column = height.div_ceil(8);
    let plane_size = count * width * bytes_per_column;
    let has_right_length = if is_planar {
        // A file may have only the red plane.
        data.len() == plane_size || data.len() == 3 * plane_size
    } else {
        data.len() == 3 * count * width * height
    };
    if !has_right_length {
        return Err(damaged(format!(
            "{} bytes do not make {count} frames of {width}x{height}",
            data.len()
        )));
    }

    // Real files of type 2 are known only at these two sizes, and they run column by column. The
    // editor JT-Edit reads and writes all its other sizes row by row.
    let runs_by_column = matches!((width, height), (48 | 64, 24));
    let level = |frame: usize, x: usize, y: usize, channel: usize| {
        if is_planar {
            let column = frame * width + x;
            let byte = data.get(channel * plane_size + column * bytes_per_column + y / 8);
            return byte.map_or(0, |byte| (byte >> (7 - y % 8) & 1) * 255);
        }
        let within_frame = if runs_by_column {
            x * height + y
        } else {
            y * width + x
        };
        data[(frame * width * height + within_frame) * 3 + channel]
    };
    let picture = |index: usize| {
        RgbaImage::from_fn(width as u32, height as u32, |x, y| {
            let [red, green, blue] =
                [0, 1, 2].map(|channel| level(index, x as usize, y as usize, channel));
            Rgba([red, green, blue, 255])
        })
    };
    let delay = frame_delay(Duration::from_millis(jt.delays.unwrap_or(0)));
    Ok(Image(
        (0..count).map(|index| (picture(index), delay)).collect(),
    ))
}
