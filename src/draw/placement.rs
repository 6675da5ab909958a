//! Where text or an image goes on a canvas.

use super::coordinate;
use crate::base::value::{FieldError, Fields};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Align {
    Start,
    Center,
    End,
}

/// One direction of a placement.
#[derive(Clone, Copy, Debug)]
pub struct Anchor {
    /// Where the aligned edge, or the centre, goes. Without it, the canvas's own.
    pub at: Option<i32>,
    pub align: Align,
}

impl Anchor {
    /// Where something `length` long starts, on a canvas `extent` long.
    pub fn start(self, length: i32, extent: i32) -> i32 {
        match self.align {
            Align::Start => self.at.unwrap_or(0),
            Align::Center => (self.at.map_or(extent, |at| at * 2) - length).div_euclid(2),
            Align::End => self.at.unwrap_or(extent) - length,
        }
    }

    /// The longest that something can be without leaving the canvas.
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

#[derive(Clone, Copy, Debug)]
pub struct Placement {
    pub x: Anchor,
    pub y: Anchor,
}

impl Placement {
    /// A `centred` placement, as on a slide, is in the middle unless the options say otherwise.
    pub fn read(fields: Fields, centred: bool) -> Result<Self, FieldError> {
        use Align::{Center, End, Start};
        let anchor = |position, alignment, names: &[(&str, Align)]| {
            let at = fields.get(position, coordinate)?;
            let usual = if centred && at.is_none() {
                Center
            } else {
                Start
            };
            Ok(Anchor {
                at,
                align: fields
                    .get(alignment, |value| value.choice("alignment", names))?
                    .unwrap_or(usual),
            })
        };
        Ok(Self {
            x: anchor(
                "x",
                "align",
                &[("left", Start), ("center", Center), ("right", End)],
            )?,
            y: anchor(
                "y",
                "valign",
                &[("top", Start), ("middle", Center), ("bottom", End)],
            )?,
        })
    }

    pub fn room(self, (width, height): (i32, i32)) -> (i32, i32) {
        (self.x.room(width), self.y.room(height))
    }
}
