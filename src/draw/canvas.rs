//! A frame seen through an offset and a clip, so that shapes and text know of neither.

use std::ops::Range;

use super::{Color, Frame, Palette, Pixel};
use crate::base::value::Value;

/// Coordinates stop this far out, which keeps every sum and product in range.
const FAR: i32 = 1 << 24;

/// Reads a coordinate or a size, rounding down.
pub fn coordinate(value: &Value) -> Result<i32, String> {
    Ok((value.number()?.floor() as i32).clamp(-FAR, FAR))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rect {
    pub x: i32,
    pub y: i32,
    pub width: i32,
    pub height: i32,
}

impl Rect {
    /// All zero where they do not meet.
    pub fn intersect(self, other: Self) -> Self {
        let (x, y) = (self.x.max(other.x), self.y.max(other.y));
        let width = (self.x + self.width).min(other.x + other.width) - x;
        let height = (self.y + self.height).min(other.y + other.height) - y;
        if width > 0 && height > 0 {
            Self {
                x,
                y,
                width,
                height,
            }
        } else {
            Self {
                x: 0,
                y: 0,
                width: 0,
                height: 0,
            }
        }
    }

    /// For a rectangle that lies within a frame.
    pub fn rows(self) -> Range<usize> {
        self.y as usize..(self.y + self.height) as usize
    }

    /// For a rectangle that lies within a frame.
    pub fn columns(self) -> Range<usize> {
        self.x as usize..(self.x + self.width) as usize
    }
}

/// Where a canvas lies on its frame.
#[derive(Clone, Copy, Debug)]
pub struct View {
    pub area: Rect,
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

    pub fn region(self, part: Rect) -> Self {
        let area = Rect {
            x: (self.area.x + part.x).clamp(-FAR, FAR),
            y: (self.area.y + part.y).clamp(-FAR, FAR),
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

    pub fn size(&self) -> (i32, i32) {
        (self.view.area.width, self.view.area.height)
    }

    pub fn palette(&self) -> Palette {
        self.view.palette
    }

    /// The part that is not clipped, in the canvas's own coordinates.
    pub fn visible(&self) -> Rect {
        let View { area, clip, .. } = self.view;
        Rect {
            x: clip.x - area.x,
            y: clip.y - area.y,
            ..clip
        }
    }

    /// Where the canvas's left edge lies on its frame.
    pub fn left(&self) -> i32 {
        self.view.area.x
    }

    /// Does nothing on a sign of characters, and nor does [`Self::set`].
    pub fn fill(&mut self, rect: Rect, pixel: Pixel) {
        if self.view.palette != Palette::Characters {
            self.overwrite(rect, pixel);
        }
    }

    pub fn overwrite(&mut self, rect: Rect, pixel: Pixel) {
        let View { area, clip, .. } = self.view;
        let rect = Rect {
            x: rect.x + area.x,
            y: rect.y + area.y,
            ..rect
        }
        .intersect(clip);
        if rect.width == 1 {
            let stride = self.frame.width();
            let column = self
                .frame
                .pixels_from(rect.x as usize, rect.y as usize)
                .iter_mut()
                .step_by(stride);
            return column
                .take(rect.height as usize)
                .for_each(|own| *own = pixel);
        }
        for y in rect.rows() {
            self.frame.row_mut(y)[rect.columns()].fill(pixel);
        }
    }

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

    /// Dark where it is clipped.
    pub fn get(&self, x: i32, y: i32) -> Pixel {
        let place = Rect {
            x: x + self.view.area.x,
            y: y + self.view.area.y,
            width: 1,
            height: 1,
        }
        .intersect(self.view.clip);
        if place.width == 0 {
            Pixel::OFF
        } else {
            self.frame.row(place.y as usize)[place.x as usize]
        }
    }

    /// If nothing of `rect` is clipped: the frame's pixels from its corner on, and the length of a row.
    pub fn unclipped(&mut self, rect: Rect) -> Option<(&mut [Pixel], usize)> {
        let (place, stride) = (
            Rect {
                x: rect.x + self.view.area.x,
                y: rect.y + self.view.area.y,
                ..rect
            },
            self.frame.width(),
        );
        (place.width > 0 && place.intersect(self.view.clip) == place).then(|| {
            (
                self.frame.pixels_from(place.x as usize, place.y as usize),
                stride,
            )
        })
    }

    pub fn clear(&mut self, color: Color) {
        let pixel = if self.palette() == Palette::Characters {
            Pixel::OFF
        } else {
            self.palette().ink(Some(color))
        };
        self.overwrite(self.visible(), pixel);
    }
}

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
        let outer = View::whole(&frame, Palette::RedGreen).region(Rect {
            x: 1,
            y: 1,
            width: 3,
            height: 2,
        });
        let mut inner = Canvas::new(
            &mut frame,
            outer.region(Rect {
                x: 1,
                y: -1,
                width: 9,
                height: 9,
            }),
        );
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
