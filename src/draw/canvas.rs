//! The surface that shapes, text and images are drawn on. A canvas is a part of a frame, with its
//! own origin and a clip, so the code that draws need not handle either.

use std::ops::Range;

use super::{Color, Frame, Palette, Pixel};
use crate::base::value::Value;

/// Coordinates are clamped to this distance from the origin, so that sums and products of them
/// cannot overflow.
const MAX_COORDINATE: i32 = 1 << 24;

/// Reads a coordinate or a size, rounding down.
#[inline]
pub fn coordinate(value: &Value) -> Result<i32, String> {
    let whole = match value {
        Value::Integer(number) => *number,
        _ => value.number()?.floor() as i64,
    };
    Ok(whole.clamp(-MAX_COORDINATE as i64, MAX_COORDINATE as i64) as i32)
}

/// A rectangle of pixels. `x` and `y` give its top left corner.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rect {
    pub x: i32,
    pub y: i32,
    pub width: i32,
    pub height: i32,
}

impl Rect {
    pub const fn new(x: i32, y: i32, width: i32, height: i32) -> Self {
        Self {
            x,
            y,
            width,
            height,
        }
    }

    /// Returns the area that both rectangles cover. Every field is zero if they do not overlap.
    pub fn intersect(self, other: Self) -> Self {
        let (x, y) = (self.x.max(other.x), self.y.max(other.y));
        let width = (self.x + self.width).min(other.x + other.width) - x;
        let height = (self.y + self.height).min(other.y + other.height) - y;
        if width > 0 && height > 0 {
            Self::new(x, y, width, height)
        } else {
            Self::new(0, 0, 0, 0)
        }
    }

    /// Returns the same rectangle, moved right by `dx` and down by `dy`.
    pub fn moved_by(self, dx: i32, dy: i32) -> Self {
        Self::new(self.x + dx, self.y + dy, self.width, self.height)
    }

    /// Returns the indices of the rectangle's rows. The rectangle must lie within a frame.
    pub fn rows(self) -> Range<usize> {
        self.y as usize..(self.y + self.height) as usize
    }

    /// Returns the indices of the rectangle's columns. The rectangle must lie within a frame.
    pub fn columns(self) -> Range<usize> {
        self.x as usize..(self.x + self.width) as usize
    }
}

/// Where a canvas lies on its frame. A view does not borrow the frame, so a script can keep one.
#[derive(Clone, Copy, Debug)]
pub struct View {
    /// The whole canvas, in the frame's coordinates. It may extend beyond the frame.
    pub area: Rect,
    /// The part of `area` that can be drawn on.
    clip: Rect,
    pub palette: Palette,
}

impl View {
    pub fn whole(frame: &Frame, palette: Palette) -> Self {
        Self {
            area: frame.bounds(),
            clip: frame.bounds(),
            palette,
        }
    }

    /// Returns the part that is not clipped, in the view's own coordinates.
    pub fn visible(self) -> Rect {
        self.clip.moved_by(-self.area.x, -self.area.y)
    }

    /// Returns a view of `part`, which is in this view's coordinates and is clipped by this view.
    pub fn region(self, part: Rect) -> Self {
        let area = Rect {
            x: (self.area.x + part.x).clamp(-MAX_COORDINATE, MAX_COORDINATE),
            y: (self.area.y + part.y).clamp(-MAX_COORDINATE, MAX_COORDINATE),
            width: part.width.max(0),
            height: part.height.max(0),
        };
        Self {
            area,
            clip: area.intersect(self.clip),
            ..self
        }
    }
}

/// Draws on the part of a frame that a [`View`] selects. (0, 0) is that part's top left corner.
pub struct Canvas<'a> {
    frame: &'a mut Frame,
    view: View,
}

impl<'a> Canvas<'a> {
    pub fn new(frame: &'a mut Frame, view: View) -> Self {
        Self { frame, view }
    }

    pub fn whole(frame: &'a mut Frame, palette: Palette) -> Self {
        Self {
            view: View::whole(frame, palette),
            frame,
        }
    }

    /// Returns a canvas for `part` of this one.
    pub fn region(&mut self, part: Rect) -> Canvas<'_> {
        Canvas::new(self.frame, self.view.region(part))
    }

    pub fn size(&self) -> (i32, i32) {
        (self.view.area.width, self.view.area.height)
    }

    pub fn palette(&self) -> Palette {
        self.view.palette
    }

    pub fn visible(&self) -> Rect {
        self.view.visible()
    }

    /// Returns the column of the frame at which the canvas starts.
    pub fn left(&self) -> i32 {
        self.view.area.x
    }

    /// Converts `rect` from the canvas's coordinates to the frame's.
    fn on_frame(&self, rect: Rect) -> Rect {
        rect.moved_by(self.view.area.x, self.view.area.y)
    }

    /// Fills `rect`. It does nothing on a sign of character cells, which has no pixels.
    pub fn fill(&mut self, rect: Rect, pixel: Pixel) {
        if self.view.palette != Palette::Characters {
            self.overwrite(rect, pixel);
        }
    }

    /// Fills `rect` on any kind of sign. In character cells, `pixel` is a character's code.
    pub fn overwrite(&mut self, rect: Rect, pixel: Pixel) {
        let rect = self.on_frame(rect).intersect(self.view.clip);
        // A vertical line is quicker to draw without a slice for each row.
        if rect.width == 1 {
            let stride = self.frame.width();
            let pixels = self.frame.pixels_from(rect.x as usize, rect.y as usize);
            for row in 0..rect.height as usize {
                pixels[row * stride] = pixel;
            }
            return;
        }
        for y in rect.rows() {
            self.frame.row_mut(y)[rect.columns()].fill(pixel);
        }
    }

    /// Sets one pixel. It does nothing on a sign of character cells.
    pub fn set(&mut self, x: i32, y: i32, pixel: Pixel) {
        let View {
            area,
            clip,
            palette,
        } = self.view;
        let (x, y) = (x + area.x, y + area.y);
        if (clip.x..clip.x + clip.width).contains(&x)
            && (clip.y..clip.y + clip.height).contains(&y)
            && palette != Palette::Characters
        {
            self.frame.row_mut(y as usize)[x as usize] = pixel;
        }
    }

    /// Returns one pixel. A clipped pixel reads as dark.
    pub fn get(&self, x: i32, y: i32) -> Pixel {
        let place = self
            .on_frame(Rect::new(x, y, 1, 1))
            .intersect(self.view.clip);
        if place.width == 0 {
            Pixel::OFF
        } else {
            self.frame.row(place.y as usize)[place.x as usize]
        }
    }

    /// Gives direct access to `rect`, unless some of it is clipped. Returns the frame's pixels from
    /// the top left corner of `rect` onwards, and the length of the frame's rows.
    pub fn unclipped(&mut self, rect: Rect) -> Option<(&mut [Pixel], usize)> {
        let place = self.on_frame(rect);
        if place.width <= 0 || place.intersect(self.view.clip) != place {
            return None;
        }
        let stride = self.frame.width();
        let pixels = self.frame.pixels_from(place.x as usize, place.y as usize);
        Some((pixels, stride))
    }

    /// Fills the canvas with `color`, or with spaces on a sign of character cells.
    pub fn clear(&mut self, color: Color) {
        let pixel = if self.palette() == Palette::Characters {
            Pixel::OFF
        } else {
            self.palette().ink(Some(color))
        };
        self.overwrite(self.visible(), pixel);
    }
}

/// Asserts that `draw` turns a dark red-green frame into `picture` (see [`Frame::from_picture`]).
#[cfg(test)]
pub fn assert_draws(picture: &str, draw: impl FnOnce(&mut Canvas)) {
    let expected = Frame::from_picture(picture);
    let mut frame = Frame::new(expected.width(), expected.height());
    draw(&mut Canvas::whole(&mut frame, Palette::RedGreen));
    assert_eq!(frame, expected);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_region_moves_the_origin_and_is_clipped_by_its_parents() {
        let mut frame = Frame::new(6, 4);
        let outer = View::whole(&frame, Palette::RedGreen).region(Rect::new(1, 1, 3, 2));
        let mut inner = Canvas::new(&mut frame, outer.region(Rect::new(1, -1, 9, 9)));
        inner.clear(Color([0, 255, 0]));
        inner.set(0, 1, Pixel::RED);
        inner.set(0, 0, Pixel::RED);
        let expected = "......
                        ..RG..
                        ..GG..
                        ......";
        assert_eq!(frame, Frame::from_picture(expected));
    }
}
