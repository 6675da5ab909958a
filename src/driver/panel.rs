//! The size and the colours of a sign's display.

use super::Fault;
use crate::base::value::{FieldError, Fields};
use crate::draw::{Frame, Palette, Rect, cells};

/// A display's size and colours. On a sign that shows only text, the size is in character cells.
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

    /// Returns `frame` as pixels. On a sign that shows only text, this draws each cell's character.
    pub fn pixels(self, frame: Frame) -> Frame {
        if self.palette == Palette::Characters {
            cells::pixels(&frame)
        } else {
            frame
        }
    }

    /// Reads a rectangle on the panel from the options `left`, `top`, `width` and `height`. By
    /// default, it starts at the top left and reaches the bottom right.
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

    /// Returns a panel with the same colours and the size of `area`.
    pub fn resized(self, area: Rect) -> Self {
        Self {
            width: area.width as u16,
            height: area.height as u16,
            ..self
        }
    }

    /// Fails unless the size and the colours that the sign has reported are this panel's.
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
        if reported == self {
            return Ok(());
        }
        Err(Fault::Refused(format!(
            "the sign reports that it is {reported}, but its settings say {self}; \
             correct width, height and colors"
        )))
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
