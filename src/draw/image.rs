//! Image files in and out.

use std::io::Cursor;

use image::{ImageDecoder, ImageFormat, Rgb, RgbImage, RgbaImage, codecs::png::PngDecoder};

use super::placement::Placement;
use super::{Canvas, Color, Frame, Rect};
use crate::value::{FieldError, Fields};

const MOST_PIXELS: u64 = 4096 * 2048;
/// Shrinking averages at most this many source pixels each way, so that a photograph draws as fast as an icon.
const MOST_SAMPLES: i64 = 8;

pub struct Image(RgbaImage);

impl Image {
    pub fn decode(bytes: &[u8]) -> Result<Self, String> {
        match image::guess_format(bytes) {
            Ok(ImageFormat::Png) => {}
            Ok(other) => {
                return Err(format!("this is a {} image; save it as PNG", format!("{other:?}").to_uppercase()));
            }
            Err(_) => return Err("this is not a PNG image".into()),
        }
        let damaged = |error| format!("the image is damaged: {error}");
        let decoder = PngDecoder::with_limits(Cursor::new(bytes), image::Limits::default()).map_err(damaged)?;
        let (width, height) = decoder.dimensions();
        if u64::from(width) * u64::from(height) > MOST_PIXELS {
            return Err(format!("the image is {width}x{height}, past the limit of {MOST_PIXELS} pixels"));
        }
        Ok(Self(image::DynamicImage::from_decoder(decoder).map_err(damaged)?.into_rgba8()))
    }

    /// The mean colour of what falls on pixel `at` when the image is `size`; `None` where that is mostly transparent.
    fn sample(&self, at: (i32, i32), size: (i32, i32)) -> Option<Color> {
        let sources = |at: i32, scaled: i32, source: u32| {
            let edge = |at: i32| i64::from(at) * i64::from(source) / i64::from(scaled);
            let (first, count) = (edge(at), (edge(at + 1) - edge(at)).max(1));
            let samples = count.min(MOST_SAMPLES);
            (0..samples).map(move |index| (first + index * count / samples) as u32)
        };
        let (mut sums, mut opacity, mut count) = ([0; 3], 0, 0);
        for y in sources(at.1, size.1, self.0.height()) {
            for x in sources(at.0, size.0, self.0.width()) {
                let [red, green, blue, alpha] = self.0.get_pixel(x, y).0.map(u32::from);
                sums = [sums[0] + red * alpha, sums[1] + green * alpha, sums[2] + blue * alpha];
                opacity += alpha;
                count += 1;
            }
        }
        (opacity >= count * 128).then(|| Color(sums.map(|sum| (sum / opacity) as u8)))
    }
}

#[derive(Clone, Copy, Debug)]
enum Fit {
    None,
    Shrink,
    Contain,
    Cover,
    Stretch,
}

#[derive(Clone, Copy)]
pub struct ImageStyle {
    placement: Placement,
    fit: Fit,
}

impl ImageStyle {
    pub const OPTIONS: &[&str] = &["x", "y", "align", "valign", "fit"];

    pub fn read(fields: Fields, centred: bool) -> Result<Self, FieldError> {
        let fits = [
            ("none", Fit::None),
            ("shrink", Fit::Shrink),
            ("contain", Fit::Contain),
            ("cover", Fit::Cover),
            ("stretch", Fit::Stretch),
        ];
        let usual = if fields.has("x") || fields.has("y") { Fit::None } else { Fit::Shrink };
        let fit = fields.get("fit", |value| value.choice("fit", &fits))?.unwrap_or(usual);
        Ok(Self { placement: Placement::read(fields, centred)?, fit })
    }

    pub fn draw(&self, image: &Image, canvas: &mut Canvas) {
        let (room_x, room_y) = self.placement.room(canvas.size());
        let (source_x, source_y) = (f64::from(image.0.width()), f64::from(image.0.height()));
        let (by_x, by_y) = (f64::from(room_x) / source_x, f64::from(room_y) / source_y);
        let [scale_x, scale_y] = match self.fit {
            Fit::None => [1.0; 2],
            Fit::Shrink => [by_x.min(by_y).min(1.0); 2],
            Fit::Contain => [by_x.min(by_y); 2],
            Fit::Cover => [by_x.max(by_y); 2],
            Fit::Stretch => [by_x, by_y],
        };
        let [width, height] =
            [source_x * scale_x, source_y * scale_y].map(|length| length.round().clamp(1.0, 1e8) as i32);
        let (x, y) = (self.placement.x.start(width, canvas.size().0), self.placement.y.start(height, canvas.size().1));
        let shown = Rect { x, y, width, height }.intersect(canvas.visible());
        for row in shown.y..shown.y + shown.height {
            for column in shown.x..shown.x + shown.width {
                if let Some(color) = image.sample((column - x, row - y), (width, height)) {
                    canvas.set(column, row, canvas.palette().threshold(color));
                }
            }
        }
    }
}

pub fn write_png(frame: &Frame, scale: u32) -> Result<Vec<u8>, String> {
    encode(frame, scale, ImageFormat::Png)
}

pub fn write_gif(frame: &Frame, scale: u32) -> Result<Vec<u8>, String> {
    encode(frame, scale, ImageFormat::Gif)
}

fn encode(frame: &Frame, scale: u32, format: ImageFormat) -> Result<Vec<u8>, String> {
    let pixel = |x: u32, y: u32| Rgb(frame.row((y / scale) as usize)[(x / scale) as usize].rgb());
    let mut bytes = Cursor::new(Vec::new());
    RgbImage::from_fn(frame.width() as u32 * scale, frame.height() as u32 * scale, pixel)
        .write_to(&mut bytes, format)
        .map_err(|error| error.to_string())?;
    Ok(bytes.into_inner())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::draw::canvas::assert_draws;
    use crate::value::Value;

    fn draw(source: &str, fit: &str, canvas: &mut Canvas) {
        let image = Image::decode(&write_png(&Frame::from_picture(source), 1).unwrap()).unwrap();
        let options = Value::map([("fit", fit.into())]);
        ImageStyle::read(Fields::new(&options, &[ImageStyle::OPTIONS]).unwrap(), true).unwrap().draw(&image, canvas);
    }

    #[test]
    fn each_fit_scales_as_named() {
        assert_draws(".RG.. .YR..", |c| draw("RG YR", "shrink", c));
        assert_draws(".RG.", |c| draw("RRGG RRGG", "shrink", c));
        assert_draws(".RRGG. .RRGG.", |c| draw("RG", "contain", c));
        assert_draws("RRGG YYRR", |c| draw("RG YR", "cover", c));
        assert_draws("RRRGGG", |c| draw("RG", "stretch", c));
        assert_draws("GY", |c| draw("RGYR", "none", c));
    }

    #[test]
    fn transparent_pixels_leave_the_canvas_alone() {
        let image = Image(RgbaImage::from_raw(3, 1, vec![255, 0, 0, 255, 255, 0, 0, 20, 0, 0, 0, 255]).unwrap());
        assert_draws("RG.", |c| {
            c.clear(Color([0, 255, 0]));
            ImageStyle::read(Fields::new(&Value::Nil, &[]).unwrap(), false).unwrap().draw(&image, c);
        });
    }

    #[test]
    fn what_is_not_a_whole_png_is_refused() {
        let frame = Frame::from_picture("RG YR");
        let error = |bytes: &[u8]| Image::decode(bytes).err().unwrap();
        assert!(error(&write_png(&frame, 1).unwrap()[..45]).starts_with("the image is damaged"));
        assert_eq!(error(&write_gif(&frame, 1).unwrap()), "this is a GIF image; save it as PNG");
        assert_eq!(error(b""), "this is not a PNG image");
    }
}
