//! Decodes an image of any format. Each frame is shrunk before the next is decoded, so that no more
//! than one is ever in memory at its full size.

use std::io::Cursor;
use std::time::Duration;

use image::codecs::gif::GifDecoder;
use image::codecs::png::PngDecoder;
use image::codecs::webp::WebPDecoder;
use image::metadata::Orientation;
use image::{
    AnimationDecoder, DynamicImage, GenericImageView, ImageDecoder, ImageFormat, ImageReader,
    Limits,
};

use super::scale::Part;
use super::{Image, ImageDemand, apng, jt, svg};

/// The limit on the pixels of one frame. A phone's photograph of 50 megapixels is within it.
const MAX_FRAME_PIXELS: i64 = 64_000_000;
/// The limit on the pixels of all frames together, which bounds the time that decoding takes.
const MAX_DECODED_PIXELS: i64 = 1_000_000_000;
/// The limit on the pixels of all frames together, once they are shrunk.
const MAX_KEPT_PIXELS: i64 = 16 << 20;
const MAX_FRAMES: usize = 1000;
pub(super) const NOT_AN_IMAGE: &str =
    "this is not a PNG, JPEG, GIF, WebP, SVG, BMP, ICO or .jt image";

pub(super) fn damaged(error: impl std::fmt::Display) -> String {
    format!("the image is damaged: {error}")
}

pub(super) fn check_kept_pixels(part: Part, frames: usize) -> Result<(), String> {
    let (width, height) = (part.window.width, part.window.height);
    if i64::from(width) * i64::from(height) * frames as i64 > MAX_KEPT_PIXELS {
        return Err(format!(
            "at {width}x{height}, the image's frames take more than the limit of {MAX_KEPT_PIXELS} \
             pixels; use fewer frames, or show it smaller with fit"
        ));
    }
    Ok(())
}

/// Collects the frames of an image, each shrunk to what a drawing needs.
pub(super) struct Shrinker(Image);

impl Shrinker {
    /// Fails if a frame of this size is past the limit.
    pub fn new((width, height): (u32, u32), demand: ImageDemand) -> Result<Self, String> {
        if width == 0 || height == 0 {
            return Err("the image is empty".into());
        }
        if u64::from(width) * u64::from(height) > MAX_FRAME_PIXELS as u64 {
            return Err(format!(
                "the image is {width}x{height}, past the limit of {} megapixels; scale it down",
                MAX_FRAME_PIXELS / 1_000_000
            ));
        }
        let source_size = (width as i32, height as i32);
        Ok(Self(Image {
            source_size,
            is_vector: false,
            part: demand.part(source_size, false),
            frames: Vec::new(),
            warning: None,
        }))
    }

    /// Adds a frame, whose pixels `source` gives. As in browsers, a delay under 20 ms is 100 ms.
    pub fn add(
        &mut self,
        delay: Duration,
        source: impl Fn(i32, i32) -> [u8; 4],
    ) -> Result<(), String> {
        let image = &mut self.0;
        let count = image.frames.len() + 1;
        let (width, height) = image.source_size;
        if count > MAX_FRAMES {
            return Err(format!(
                "the image has more than the limit of {MAX_FRAMES} frames"
            ));
        }
        if i64::from(width) * i64::from(height) * count as i64 > MAX_DECODED_PIXELS {
            return Err(format!(
                "the image is {width}x{height}, and all its frames together are past the limit of \
                 {} megapixels; scale it down",
                MAX_DECODED_PIXELS / 1_000_000
            ));
        }
        check_kept_pixels(image.part, count)?;
        let delay = match delay.as_millis() {
            ..20 => Duration::from_millis(100),
            millis => Duration::from_millis(millis.min(1 << 30) as u64),
        };
        image
            .frames
            .push((image.part.cut_from(image.source_size, source), delay));
        Ok(())
    }

    pub fn finish(self) -> Result<Image, String> {
        if self.0.frames.is_empty() {
            return Err("the image is empty".into());
        }
        Ok(self.0)
    }
}

impl Image {
    /// Decodes as much of an image as a drawing needs. The format is recognised by the content.
    pub fn decode(bytes: &[u8], demand: ImageDemand) -> Result<Self, String> {
        let bytes = png_within_ico(bytes).unwrap_or(bytes);
        let reader = Cursor::new(bytes);
        match image::guess_format(bytes) {
            Ok(ImageFormat::Gif) => {
                let mut decoder = GifDecoder::new(reader).map_err(damaged)?;
                let shrinker = prepare(&mut decoder, demand)?;
                decode_animation(decoder, shrinker)
            }
            Ok(ImageFormat::Png) => {
                let decoder =
                    PngDecoder::with_limits(reader, Limits::default()).map_err(damaged)?;
                if decoder.is_apng().map_err(damaged)? {
                    apng::decode(bytes, demand)
                } else {
                    decode_still(decoder, demand)
                }
            }
            Ok(ImageFormat::WebP) => {
                let mut decoder = WebPDecoder::new(reader).map_err(damaged)?;
                if !decoder.has_animation() {
                    return decode_still(decoder, demand);
                }
                let shrinker = prepare(&mut decoder, demand)?;
                decode_animation(decoder, shrinker)
            }
            Ok(ImageFormat::Jpeg) if !is_whole_jpeg(bytes) => Err(damaged("the file is cut short")),
            Ok(format @ (ImageFormat::Jpeg | ImageFormat::Bmp | ImageFormat::Ico)) => {
                let decoder = ImageReader::with_format(reader, format).into_decoder();
                decode_still(decoder.map_err(damaged)?, demand)
            }
            Ok(other) => {
                let name = format!("{other:?}").to_uppercase();
                Err(format!(
                    "this image is in the format {name}; save it as PNG"
                ))
            }
            Err(_) => decode_other(bytes, demand),
        }
    }
}

/// Returns whether a JPEG file has the marker that ends it. The decoder would paint a missing part
/// grey, and say nothing.
fn is_whole_jpeg(bytes: &[u8]) -> bool {
    const START_OF_SCAN: u8 = 0xDA;
    // The segments before the picture are skipped, since a thumbnail in one has an end of its own.
    let mut rest = &bytes[2..];
    while let [0xFF, marker @ 0xC0..=0xFE, high, low, ..] = *rest
        && marker != START_OF_SCAN
    {
        let length = usize::from(u16::from_be_bytes([high, low]));
        rest = rest.get(2 + length..).unwrap_or_default();
    }
    rest.windows(2).any(|pair| pair == [0xFF, 0xD9])
}

/// Returns the largest picture of an ICO file, if that is a PNG. The ICO decoder takes only those
/// with an alpha channel, and many favicons have none.
fn png_within_ico(bytes: &[u8]) -> Option<&[u8]> {
    let (count, directory) = bytes.strip_prefix(b"\0\0\x01\0")?.split_first_chunk()?;
    let entries = directory
        .as_chunks::<16>()
        .0
        .iter()
        .take(u16::from_le_bytes(*count).into());
    // An entry begins with the width, where 0 stands for 256. It ends with the picture's offset.
    let largest = entries.max_by_key(|entry| entry[0].wrapping_sub(1))?;
    let picture = bytes.get(u32::from_le_bytes(*largest.last_chunk()?) as usize..)?;
    picture.starts_with(b"\x89PNG").then_some(picture)
}

/// Decodes the formats that are text, and names some that cannot be read.
fn decode_other(bytes: &[u8], demand: ImageDemand) -> Result<Image, String> {
    let without_bom = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes);
    match without_bom.trim_ascii_start() {
        json @ [b'[', ..] => jt::decode(json, demand),
        [b'%', b'P', b'D', b'F', ..] => Err("this is a PDF; export it as SVG or PNG".into()),
        _ if bytes.get(4..10) == Some(b"ftyphe") => {
            Err("this is a HEIC image; save it as JPEG".into())
        }
        _ => svg::decode(&svg::text_of(bytes).ok_or(NOT_AN_IMAGE)?, demand),
    }
}

/// Checks the size of an animation, and limits the memory that its decoder may take.
fn prepare(decoder: &mut impl ImageDecoder, demand: ImageDemand) -> Result<Shrinker, String> {
    let shrinker = Shrinker::new(decoder.dimensions(), demand)?;
    decoder.set_limits(Limits::default()).map_err(damaged)?;
    Ok(shrinker)
}

fn decode_animation<'a>(
    decoder: impl AnimationDecoder<'a>,
    mut shrinker: Shrinker,
) -> Result<Image, String> {
    for frame in decoder.into_frames() {
        let frame = frame.map_err(damaged)?;
        let pixel = |x: i32, y: i32| frame.buffer().get_pixel_checked(x as u32, y as u32);
        shrinker.add(frame.delay().into(), |x, y| {
            pixel(x, y).map_or([0; 4], |pixel| pixel.0)
        })?;
    }
    shrinker.finish()
}

/// Decodes one picture, and turns it upright as its EXIF data says.
fn decode_still(mut decoder: impl ImageDecoder, demand: ImageDemand) -> Result<Image, String> {
    use Orientation::*;
    // The picture is not turned in memory, which would take a second copy of it.
    let (is_on_side, is_x_reversed, is_y_reversed) = match decoder.orientation().map_err(damaged)? {
        NoTransforms => (false, false, false),
        FlipHorizontal => (false, true, false),
        FlipVertical => (false, false, true),
        Rotate180 => (false, true, true),
        Rotate90FlipH => (true, false, false),
        Rotate90 => (true, false, true),
        Rotate270 => (true, true, false),
        Rotate270FlipH => (true, true, true),
    };
    let (width, height) = decoder.dimensions();
    let upright_size = if is_on_side {
        (height, width)
    } else {
        (width, height)
    };
    let mut shrinker = Shrinker::new(upright_size, demand)?;
    let picture = DynamicImage::from_decoder(decoder).map_err(damaged)?;
    shrinker.add(Duration::from_secs(1), |x, y| {
        let (x, y) = if is_on_side {
            (y as u32, x as u32)
        } else {
            (x as u32, y as u32)
        };
        let x = if is_x_reversed { width - 1 - x } else { x };
        let y = if is_y_reversed { height - 1 - y } else { y };
        picture.get_pixel(x, y).0
    })?;
    shrinker.finish()
}
