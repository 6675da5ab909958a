//! Draws images on a canvas. An image is scaled, blended with what is behind it, and reduced to the
//! sign's colours.

mod apng;
mod decode;
mod jt;
mod scale;
mod svg;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use image::RgbaImage;

use super::placement::Placement;
use super::{Canvas, Color, Page, Palette, Rect};
use crate::base::value::{FieldError, Fields, Value};
pub use scale::ImageDemand;
use scale::{Part, sample};

/// This limits the memory that the frames of one animated slide take.
const MAX_ANIMATION_PIXELS: usize = 1 << 24;
/// The Bayer matrix for ordered dithering.
const BAYER: [[i32; 4]; 4] = [[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]];

/// As much of an image as an [`ImageDemand`] has asked for.
pub struct Image {
    /// The size that the file gives.
    source_size: (i32, i32),
    is_vector: bool,
    part: Part,
    /// That part of each frame, with the time that the frame stays.
    frames: Vec<(RgbaImage, Duration)>,
    /// What has been left out of the image.
    pub warning: Option<&'static str>,
}

impl Image {
    /// Returns whether the image is a shape on a transparent background.
    pub fn is_cut_out(&self) -> bool {
        let opacities = || self.frames[0].0.pixels().map(|pixel| pixel[3]);
        opacities().any(|opacity| opacity < 128) && opacities().any(|opacity| opacity > 0)
    }

    /// Returns the index of the frame that is on after `elapsed`. For an animation, also returns
    /// the time until the next frame.
    pub fn frame_at(&self, elapsed: Duration) -> (usize, Option<Duration>) {
        let (index, left) =
            super::page::position_in_loop(self.frames.iter().map(|(_, delay)| *delay), elapsed);
        let is_animated = self.frames.len() > 1;
        (index, is_animated.then_some(left))
    }
}

/// How an image is scaled to the space that it has.
#[derive(Clone, Copy, Debug)]
enum Fit {
    None,
    /// Like `Contain`, but never enlarged.
    Shrink,
    /// As large as fits, in proportion.
    Contain,
    /// Just large enough to fill the space, in proportion.
    Cover,
    /// To the exact size of the space, out of proportion if need be.
    Stretch,
}

/// How LEDs that are only on or off show the shades in between.
#[derive(Clone, Copy, PartialEq)]
enum Dither {
    None,
    Ordered,
    /// Floyd-Steinberg error diffusion.
    Diffusion,
}

/// The options with which an image is drawn.
#[derive(Clone, Copy)]
pub struct ImageStyle {
    placement: Placement,
    fit: Fit,
    dither: Dither,
    /// The level, from 1 to 255, from which an LED that is only on or off is lit.
    threshold: i32,
    invert: bool,
}

impl ImageStyle {
    /// The keys that [`Self::read`] reads.
    pub const OPTIONS: &[&str] = &[
        "x",
        "y",
        "align",
        "valign",
        "fit",
        "dither",
        "threshold",
        "invert",
    ];

    /// Reads the options. With `centred`, as on a slide, the default is the middle of the canvas.
    pub fn read(fields: Fields, centred: bool) -> Result<Self, FieldError> {
        let fits = [
            ("none", Fit::None),
            ("shrink", Fit::Shrink),
            ("contain", Fit::Contain),
            ("cover", Fit::Cover),
            ("stretch", Fit::Stretch),
        ];
        let dithers = [
            ("none", Dither::None),
            ("threshold", Dither::None),
            ("ordered", Dither::Ordered),
            ("diffusion", Dither::Diffusion),
        ];
        let default_fit = if fields.has("x") || fields.has("y") {
            Fit::None
        } else {
            Fit::Shrink
        };
        Ok(Self {
            placement: Placement::read(fields, centred)?,
            fit: fields
                .get("fit", |value| value.choice("fit", &fits))?
                .unwrap_or(default_fit),
            dither: fields
                .get("dither", |value| value.choice("dither", &dithers))?
                .unwrap_or(Dither::None),
            threshold: fields
                .get("threshold", super::Percent::read)?
                .map_or(128, |percent| percent.between(1, 255).into()),
            invert: fields.get("invert", Value::flag)?.unwrap_or(false),
        })
    }

    /// Puts `image`, with all its frames, on `blank`, which is a still page of the slide's size.
    pub fn slide(&self, image: &Image, blank: Page, palette: Palette) -> Result<Page, String> {
        let count = image.frames.len();
        if count * blank.picture.width() * blank.picture.height() > MAX_ANIMATION_PIXELS {
            return Err(format!(
                "the image's {count} frames take more than the limit of {MAX_ANIMATION_PIXELS} \
                 pixels on this sign; use fewer frames"
            ));
        }
        let mut frames = Vec::with_capacity(count);
        for (index, (_, delay)) in image.frames.iter().enumerate() {
            let mut frame = (*blank.picture).clone();
            self.draw(image, index, &mut Canvas::whole(&mut frame, palette));
            frames.push((Arc::new(frame), *delay));
        }
        Ok(blank.with_animation(frames))
    }

    /// Returns the rectangle that an image of `source_size` covers on a canvas of this `size`.
    fn place(&self, source_size: (i32, i32), size: (i32, i32)) -> Rect {
        let (room_width, room_height) = self.placement.room(size);
        let source_width = f64::from(source_size.0);
        let source_height = f64::from(source_size.1);
        let fill_width = f64::from(room_width) / source_width;
        let fill_height = f64::from(room_height) / source_height;
        let [scale_x, scale_y] = match self.fit {
            Fit::None => [1.0; 2],
            Fit::Shrink => [fill_width.min(fill_height).min(1.0); 2],
            Fit::Contain => [fill_width.min(fill_height); 2],
            Fit::Cover => [fill_width.max(fill_height); 2],
            Fit::Stretch => [fill_width, fill_height],
        };
        let [width, height] = [source_width * scale_x, source_height * scale_y]
            .map(|length| length.round().clamp(1.0, 1e8) as i32);
        Rect {
            x: self.placement.x.start(width, size.0),
            y: self.placement.y.start(height, size.1),
            width,
            height,
        }
    }

    /// Draws the frame of `image` that has this `index`.
    pub fn draw(&self, image: &Image, index: usize, canvas: &mut Canvas) {
        let (frame, _) = &image.frames[index];
        let Part {
            size: kept_size,
            window,
        } = image.part;
        let source = |x: i32, y: i32| {
            let pixel = frame.get_pixel_checked((x - window.x) as u32, (y - window.y) as u32);
            pixel.map_or([0; 4], |pixel| pixel.0)
        };
        let palette = canvas.palette();
        let place = self.place(image.source_size, canvas.size());
        let shown = place.intersect(canvas.visible());
        // The errors that diffusion has passed to this row and to the next, in sixteenths. Each row
        // has a spare column on either side.
        let mut errors = [(); 2].map(|()| vec![[0; 3]; shown.width as usize + 2]);
        for y in shown.y..shown.y + shown.height {
            for (x, column) in (shown.x..shown.x + shown.width).zip(1..) {
                let at = (x - place.x, y - place.y);
                let (mut color, mut opacity) =
                    sample(source, kept_size, at, (place.width, place.height));
                if self.invert {
                    color = color.map(|level| 255 - level);
                }
                if palette == Palette::Paper {
                    // Ink stands for darkness as an LED does for light. The weights are BT.601's.
                    color = [255 - (299 * color[0] + 587 * color[1] + 114 * color[2]) / 1000; 3];
                }
                // An LED that is only on or off cannot blend, unless it is dithered.
                if !palette.has_shades() && self.dither == Dither::None {
                    // With a low threshold, a thin line is lit as it would be on black.
                    let on_black = color.into_iter().fold(0, i32::max) * opacity / 255;
                    let is_seen = opacity >= 128 || on_black >= self.threshold;
                    opacity = if is_seen { 255 } else { 0 };
                }
                if opacity == 0 {
                    continue;
                }
                let behind = canvas.get(x, y).rgb().map(i32::from);
                let blended =
                    per_channel(|c| (color[c] * opacity + behind[c] * (255 - opacity)) / 255);
                let exact = palette.channels(blended);
                let wanted = per_channel(|c| exact[c] + errors[0][column][c] / 16);
                let levels = self.quantise(wanted, (x, y), palette);
                canvas.set(x, y, palette.threshold(Color(levels)));
                if self.dither == Dither::Diffusion {
                    let error = per_channel(|c| wanted[c] - i32::from(levels[c]));
                    diffuse(error, column, &mut errors);
                }
            }
            errors.swap(0, 1);
            errors[1].fill([0; 3]);
        }
    }

    /// Returns the levels that the pixel at (`x`, `y`) shows when the `wanted` ones are asked for.
    fn quantise(&self, wanted: [i32; 3], (x, y): (i32, i32), palette: Palette) -> [u8; 3] {
        if palette.has_shades() {
            return wanted.map(|level| level.clamp(0, 255) as u8);
        }
        let bias = if self.dither == Dither::Ordered {
            BAYER[y as usize % 4][x as usize % 4] * 16 - 120
        } else {
            0
        };
        let threshold = (self.threshold + bias).clamp(1, 255);
        wanted.map(|level| if level >= threshold { 255 } else { 0 })
    }
}

/// Returns red, green and blue, given the level of each channel by its index.
fn per_channel(level: impl FnMut(usize) -> i32) -> [i32; 3] {
    std::array::from_fn(level)
}

/// Shares the `error` of the pixel in `column` among the neighbours that are yet to be drawn.
/// `errors` holds that pixel's row and the next.
fn diffuse(error: [i32; 3], column: usize, errors: &mut [Vec<[i32; 3]>; 2]) {
    for (row, column, sixteenths) in [
        (0, column + 1, 7),
        (1, column - 1, 3),
        (1, column, 5),
        (1, column + 1, 1),
    ] {
        for (total, error) in errors[row][column].iter_mut().zip(error) {
            *total += error * sixteenths;
        }
    }
}
