//! Where text or an image goes on a canvas.

use super::coordinate;
use crate::base::value::{FieldError, Fields};

/// Which part of a text or an image is put at the anchor. `Start` is its left or its top.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Align {
    Start,
    Center,
    End,
}

/// The position of a text or an image along one axis.
#[derive(Clone, Copy, Debug)]
pub struct Anchor {
    /// The coordinate of the aligned edge or centre. The default is the canvas's edge or centre.
    pub at: Option<i32>,
    pub align: Align,
}

impl Anchor {
    /// Returns where something `length` long starts, on a canvas that is `extent` long.
    pub fn start(self, length: i32, extent: i32) -> i32 {
        match self.align {
            Align::Start => self.at.unwrap_or(0),
            Align::Center => (self.at.map_or(extent, |at| at * 2) - length).div_euclid(2),
            Align::End => self.at.unwrap_or(extent) - length,
        }
    }

    /// Returns the greatest length that fits here on a canvas that is `extent` long.
    pub fn room(self, extent: i32) -> i32 {
        let room = match (self.at, self.align) {
            (None, _) => extent,
            (Some(at), Align::Start) => extent - at,
            (Some(at), Align::Center) => 2 * at.min(extent - at),
            (Some(at), Align::End) => at,
        };
        room.max(0)
    }
}

/// The position of a text or an image: the options `x`, `y`, `align` and `valign`.
#[derive(Clone, Copy, Debug)]
pub struct Placement {
    pub x: Anchor,
    pub y: Anchor,
}

impl Placement {
    /// Reads the options. With `centred`, as on a slide, the default is the middle of the canvas.
    pub fn read(fields: Fields, centred: bool) -> Result<Self, FieldError> {
        use Align::{Center, End, Start};
        let anchor = |position_key, align_key, names: &[(&str, Align)]| {
            let at = fields.get(position_key, coordinate)?;
            let align = match fields.get(align_key, |value| value.choice("alignment", names))? {
                Some(align) => align,
                None if centred && at.is_none() => Center,
                None => Start,
            };
            Ok(Anchor { at, align })
        };
        let horizontal = &[("left", Start), ("center", Center), ("right", End)];
        let vertical = &[("top", Start), ("middle", Center), ("bottom", End)];
        Ok(Self {
            x: anchor("x", "align", horizontal)?,
            y: anchor("y", "valign", vertical)?,
        })
    }

    /// Returns the largest size that fits here on a canvas of the given size.
    pub fn room(self, (width, height): (i32, i32)) -> (i32, i32) {
        (self.x.room(width), self.y.room(height))
    }
}
