//! Works out how much of an image a drawing needs, and shrinks a picture to that.

use image::{Rgba, RgbaImage};

use super::{Image, ImageStyle};
use crate::draw::{Rect, View};

/// A shrunk pixel is the average of at most this many source pixels along each axis, so that the
/// work depends on the sign's size and not on the photograph's.
const MAX_SAMPLES: i64 = 8;
/// Of a scaled picture with more pixels than this, only what is near the canvas is kept.
const MAX_WHOLE_PIXELS: i64 = 2 << 20;
/// How far that part reaches beyond the canvas, so that the image can pan.
const WINDOW_MARGIN: i32 = 256;

/// The way in which one drawing uses an image.
#[derive(Clone, Copy)]
pub struct ImageDemand {
    style: ImageStyle,
    canvas_size: (i32, i32),
    visible: Rect,
    is_loose: bool,
}

/// What is kept of an image: the `window` of it, once it is scaled to `size`.
#[derive(Clone, Copy, PartialEq)]
pub struct Part {
    pub size: (i32, i32),
    pub window: Rect,
}

impl Part {
    fn whole(size: (i32, i32)) -> Self {
        Self {
            size,
            window: Rect::new(0, 0, size.0, size.1),
        }
    }

    /// Returns this part of a picture that has `source_size`, and whose pixels `source` gives.
    pub fn cut_from(
        self,
        source_size: (i32, i32),
        source: impl Fn(i32, i32) -> [u8; 4],
    ) -> RgbaImage {
        let window = self.window;
        RgbaImage::from_fn(window.width as u32, window.height as u32, |x, y| {
            let at = (window.x + x as i32, window.y + y as i32);
            let ([red, green, blue], opacity) = sample(&source, source_size, at, self.size);
            Rgba([red, green, blue, opacity].map(|level| level as u8))
        })
    }
}

impl ImageDemand {
    pub fn new(style: ImageStyle, view: View) -> Self {
        Self {
            style,
            canvas_size: (view.area.width, view.area.height),
            visible: view.visible(),
            is_loose: false,
        }
    }

    /// Returns a demand that any version meets that is large enough. A new one is made larger than
    /// it need be. This is for an image that is drawn at ever new sizes.
    pub fn loosened(self) -> Self {
        Self {
            is_loose: true,
            ..self
        }
    }

    /// Returns the part that will be seen of an image that has `source_size`. Only a drawing
    /// `is_vector`, and gains from being made larger than that.
    fn seen_part(self, source_size: (i32, i32), is_vector: bool) -> Part {
        let place = self.style.place(source_size, self.canvas_size);
        let size = (place.width, place.height);
        if !is_vector && (size.0 > source_size.0 || size.1 > source_size.1) {
            return Part::whole((size.0.min(source_size.0), size.1.min(source_size.1)));
        }
        let window = self.visible.moved_by(-place.x, -place.y);
        Part {
            size,
            window: window.intersect(Part::whole(size).window),
        }
    }

    /// Returns the part to keep of an image.
    pub(super) fn part(self, source_size: (i32, i32), is_vector: bool) -> Part {
        let seen = self.seen_part(source_size, is_vector);
        let is_small =
            |(width, height): (i32, i32)| i64::from(width) * i64::from(height) <= MAX_WHOLE_PIXELS;
        let doubled = match is_vector {
            true => (2 * seen.size.0, 2 * seen.size.1),
            false => (
                source_size.0.min(2 * seen.size.0),
                source_size.1.min(2 * seen.size.1),
            ),
        };
        if self.is_loose && is_small(doubled) {
            return Part::whole(doubled);
        }
        if is_small(seen.size) {
            return Part::whole(seen.size);
        }
        let near = Rect::new(
            seen.window.x - WINDOW_MARGIN,
            seen.window.y - WINDOW_MARGIN,
            seen.window.width + 2 * WINDOW_MARGIN,
            seen.window.height + 2 * WINDOW_MARGIN,
        );
        Part {
            window: near.intersect(Part::whole(seen.size).window),
            ..seen
        }
    }

    /// Returns whether `image` has all that this drawing needs.
    pub fn is_met_by(self, image: &Image) -> bool {
        let (kept, seen) = (
            image.part,
            self.seen_part(image.source_size, image.is_vector),
        );
        let is_large_enough = kept.size.0 >= seen.size.0 && kept.size.1 >= seen.size.1;
        let is_whole = kept == Part::whole(kept.size);
        (kept.size == seen.size && seen.window.intersect(kept.window) == seen.window)
            || (is_whole && !image.is_vector && kept.size == image.source_size)
            || (is_whole && is_large_enough && self.is_loose)
    }
}

/// Returns the mean colour and opacity of the source pixels that fall on the pixel `at`, when a
/// picture of `source_size` is scaled to `size`.
pub fn sample(
    source: impl Fn(i32, i32) -> [u8; 4],
    source_size: (i32, i32),
    at: (i32, i32),
    size: (i32, i32),
) -> ([i32; 3], i32) {
    // Gives the source coordinates to sample along one axis.
    let sample_points = |at: i32, scaled_length: i32, source_length: i32| {
        let to_source =
            |at: i32| i64::from(at) * i64::from(source_length) / i64::from(scaled_length);
        let first = to_source(at);
        let covered = (to_source(at + 1) - first).max(1);
        let samples = covered.min(MAX_SAMPLES);
        (0..samples).map(move |index| (first + index * covered / samples) as i32)
    };
    let mut sums = [0; 3];
    let mut opacity = 0;
    let mut count = 0;
    for y in sample_points(at.1, size.1, source_size.1) {
        for x in sample_points(at.0, size.0, source_size.0) {
            let [red, green, blue, alpha] = source(x, y).map(i32::from);
            sums[0] += red * alpha;
            sums[1] += green * alpha;
            sums[2] += blue * alpha;
            opacity += alpha;
            count += 1;
        }
    }
    (sums.map(|sum| sum / opacity.max(1)), opacity / count)
}
