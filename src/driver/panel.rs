//! The size and the colours of a sign's display.

use super::Fault;
use crate::base::value::{FieldError, Fields};
use crate::draw::{Frame, Palette, Rect, cells};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Panel {
    pub width: u16,
    pub height: u16,
    pub palette: Palette,
}

impl Panel {
    pub fn blank(self) -> Frame {
        Frame::new(self.width.into(), self.height.into())
    }

    /// `frame` as a passer-by sees it, which differs on a sign of characters.
    pub fn pixels(self, frame: Frame) -> Frame {
        if self.palette == Palette::Characters {
            cells::pixels(&frame)
        } else {
            frame
        }
    }

    /// A rectangle within it, from `left`, `top`, `width` and `height`. By default it reaches the far corner.
    pub fn read_area(self, fields: Fields) -> Result<Rect, FieldError> {
        let screen = self.bounds();
        let x = fields
            .get("left", |value| value.whole(0..=screen.width - 1))?
            .unwrap_or(0);
        let y = fields
            .get("top", |value| value.whole(0..=screen.height - 1))?
            .unwrap_or(0);
        let length = |key, room: i32| {
            fields
                .get(key, |value| value.whole(1..=room))
                .map(|length| length.unwrap_or(room))
        };
        Ok(Rect {
            x,
            y,
            width: length("width", screen.width - x)?,
            height: length("height", screen.height - y)?,
        })
    }

    pub fn resized(self, area: Rect) -> Self {
        Self {
            width: area.width as u16,
            height: area.height as u16,
            ..self
        }
    }

    /// Compares with what the sign says of itself.
    pub fn check_reported(
        self,
        (width, height): (u16, u16),
        palette: Option<Palette>,
    ) -> Result<(), Fault> {
        let reported = Self {
            width,
            height,
            palette: palette.unwrap_or(self.palette),
        };
        let differs = || {
            format!(
                "the sign reports that it is {reported}, but its settings say {self}; correct width, height and colors"
            )
        };
        if reported == self {
            Ok(())
        } else {
            Err(Fault::Refused(differs()))
        }
    }

    pub fn bounds(self) -> Rect {
        Rect {
            x: 0,
            y: 0,
            width: self.width.into(),
            height: self.height.into(),
        }
    }
}

impl std::fmt::Display for Panel {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}x{} {}", self.width, self.height, self.palette.name())
    }
}
