//! Images on a canvas: scaled, blended and reduced to the sign's colours.

mod decode;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use image::RgbaImage;

use super::placement::Placement;
use super::{Canvas, Color, Page, Palette, Rect};
use crate::base::value::{FieldError, Fields, Value};

/// Shrinking averages at most this many source pixels each way, so that a photograph draws as fast as an icon.
const MAX_SAMPLES: i64 = 8;
/// Bounds the memory of one animated slide.
const MAX_FILM_PIXELS: usize = 1 << 24;
const BAYER: [[i32; 4]; 4] = [[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]];

/// At least one frame, all of one size, each with its delay.
pub struct Image(Vec<(RgbaImage, Duration)>);

impl Image {
    /// The frame that is on after `elapsed`, and for an animation how long it stays.
    pub fn frame_at(&self, elapsed: Duration) -> (usize, Option<Duration>) {
        let (index, left) = super::page::position(self.0.iter().map(|(_, delay)| *delay), elapsed);
        (index, Some(left).filter(|_| self.0.len() > 1))
    }
}

/// The mean colour and opacity of what falls on pixel `at` when `source` is drawn at `size`.
fn sample(source: &RgbaImage, at: (i32, i32), size: (i32, i32)) -> ([i32; 3], i32) {
    let sources = |at: i32, scaled: i32, source: u32| {
        let edge = |at: i32| i64::from(at) * i64::from(source) / i64::from(scaled);
        let (first, count) = (edge(at), (edge(at + 1) - edge(at)).max(1));
        let samples = count.min(MAX_SAMPLES);
        (0..samples).map(move |index| (first + index * count / samples) as u32)
    };
    let (mut sums, mut opacity, mut count) = ([0; 3], 0, 0);
    for y in sources(at.1, size.1, source.height()) {
        for x in sources(at.0, size.0, source.width()) {
            let [red, green, blue, alpha] = source.get_pixel(x, y).0.map(i32::from);
            sums = [
                sums[0] + red * alpha,
                sums[1] + green * alpha,
                sums[2] + blue * alpha,
            ];
            (opacity, count) = (opacity + alpha, count + 1);
        }
    }
    (sums.map(|sum| sum / opacity.max(1)), opacity / count)
}

#[derive(Clone, Copy, Debug)]
enum Fit {
    None,
    Shrink,
    Contain,
    Cover,
    Stretch,
}

#[derive(Clone, Copy, PartialEq)]
enum Dither {
    None,
    Ordered,
    Diffusion,
}

#[derive(Clone, Copy)]
pub struct ImageStyle {
    placement: Placement,
    fit: Fit,
    dither: Dither,
    /// From 1 to 255.
    threshold: i32,
    invert: bool,
}

impl ImageStyle {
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
        let usual = if fields.has("x") || fields.has("y") {
            Fit::None
        } else {
            Fit::Shrink
        };
        Ok(Self {
            placement: Placement::read(fields, centred)?,
            fit: fields
                .get("fit", |value| value.choice("fit", &fits))?
                .unwrap_or(usual),
            dither: fields
                .get("dither", |value| value.choice("dither", &dithers))?
                .unwrap_or(Dither::None),
            threshold: fields
                .get("threshold", super::Percent::read)?
                .map_or(128, |percent| percent.between(1, 255).into()),
            invert: fields.get("invert", Value::flag)?.unwrap_or(false),
        })
    }

    /// Puts `image`, with all its frames, on `blank`: a still page of the slide's size.
    pub fn slide(&self, image: &Image, blank: Page, palette: Palette) -> Result<Page, String> {
        if image.0.len() * blank.picture.width() * blank.picture.height() > MAX_FILM_PIXELS {
            return Err(format!(
                "its {} frames take more than the limit of {MAX_FILM_PIXELS} pixels on this sign",
                image.0.len()
            ));
        }
        let shots = image.0.iter().enumerate().map(|(index, (_, delay))| {
            let mut frame = (*blank.picture).clone();
            self.draw(image, index, &mut Canvas::whole(&mut frame, palette));
            (Arc::new(frame), *delay)
        });
        Ok(blank.clone().filmed(shots.collect()))
    }

    fn place(&self, source: &RgbaImage, size: (i32, i32)) -> Rect {
        let (room_x, room_y) = self.placement.room(size);
        let (source_x, source_y) = (f64::from(source.width()), f64::from(source.height()));
        let (by_x, by_y) = (f64::from(room_x) / source_x, f64::from(room_y) / source_y);
        let [scale_x, scale_y] = match self.fit {
            Fit::None => [1.0; 2],
            Fit::Shrink => [by_x.min(by_y).min(1.0); 2],
            Fit::Contain => [by_x.min(by_y); 2],
            Fit::Cover => [by_x.max(by_y); 2],
            Fit::Stretch => [by_x, by_y],
        };
        let [width, height] = [source_x * scale_x, source_y * scale_y]
            .map(|length| length.round().clamp(1.0, 1e8) as i32);
        Rect {
            x: self.placement.x.start(width, size.0),
            y: self.placement.y.start(height, size.1),
            width,
            height,
        }
    }

    pub fn draw(&self, image: &Image, frame: usize, canvas: &mut Canvas) {
        let (source, palette) = (&image.0[frame].0, canvas.palette());
        let place = self.place(source, canvas.size());
        let shown = place.intersect(canvas.visible());
        // What this row and the next inherit, with a spare column on either side.
        let mut errors = [(); 2].map(|()| vec![[0; 3]; shown.width as usize + 2]);
        for y in shown.y..shown.y + shown.height {
            for (x, column) in (shown.x..shown.x + shown.width).zip(1..) {
                let (color, opacity) = sample(
                    source,
                    (x - place.x, y - place.y),
                    (place.width, place.height),
                );
                let (color, behind) = (
                    color.map(|level| if self.invert { 255 - level } else { level }),
                    canvas.get(x, y).rgb(),
                );
                // An LED that is only on or off cannot blend, unless it is dithered.
                let opacity = if palette == Palette::Full || self.dither != Dither::None {
                    opacity
                } else {
                    opacity / 128 * 255
                };
                if opacity == 0 {
                    continue;
                }
                let blended = [0, 1, 2].map(|at| {
                    (color[at] * opacity + i32::from(behind[at]) * (255 - opacity)) / 255
                });
                let wanted = palette.channels(blended);
                let wanted = [0, 1, 2].map(|at| wanted[at] + errors[0][column][at] / 16);
                let bias = if self.dither == Dither::Ordered {
                    BAYER[y as usize % 4][x as usize % 4] * 16 - 120
                } else {
                    0
                };
                let level = |level: i32| {
                    if palette == Palette::Full {
                        level.clamp(0, 255) as u8
                    } else {
                        255 * u8::from(level >= (self.threshold + bias).clamp(1, 255))
                    }
                };
                let levels = wanted.map(level);
                canvas.set(x, y, palette.threshold(Color(levels)));
                if self.dither == Dither::Diffusion {
                    for (row, column, share) in [
                        (0, column + 1, 7),
                        (1, column - 1, 3),
                        (1, column, 5),
                        (1, column + 1, 1),
                    ] {
                        (0..3).for_each(|at| {
                            errors[row][column][at] += (wanted[at] - i32::from(levels[at])) * share
                        });
                    }
                }
            }
            errors.swap(0, 1);
            errors[1].fill([0; 3]);
        }
    }
}
