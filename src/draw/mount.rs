//! Turns and mirrors pictures for a sign that is mounted on its side, upside down or behind a
//! mirror. Scripts draw what a viewer should see, and need not know how the sign is mounted.

use std::sync::Arc;

use super::{Effect, Frame, Motion, Page, Rect, ScrollDirection};

/// How a viewer's picture must be turned to suit the panel. The default changes nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Mount {
    /// The number of quarter turns, clockwise.
    pub turns: u8,
    /// Whether left and right swap before the picture is turned.
    pub mirror: bool,
}

impl Mount {
    /// Converts the panel's size to the size that a viewer sees, or the other way round.
    pub fn size<T>(self, (width, height): (T, T)) -> (T, T) {
        if self.turns % 2 == 1 {
            (height, width)
        } else {
            (width, height)
        }
    }

    /// Returns where `part` of a viewer's picture, of the given size, lies on the panel.
    pub fn rect(self, mut part: Rect, (mut width, mut height): (i32, i32)) -> Rect {
        if self.mirror {
            part.x = width - part.x - part.width;
        }
        for _ in 0..self.turns {
            part = Rect {
                x: height - part.y - part.height,
                y: part.x,
                width: part.height,
                height: part.width,
            };
            (width, height) = (height, width);
        }
        part
    }

    /// Converts a viewer's picture to the frame that the panel must show.
    pub fn frame(self, seen: &Frame) -> Frame {
        let seen_size = (seen.bounds().width, seen.bounds().height);
        let (width, height) = self.size((seen.width(), seen.height()));
        let mut turned = Frame::new(width, height);
        for y in 0..seen.bounds().height {
            for (pixel, x) in seen.row(y as usize).iter().zip(0..) {
                let place = self.rect(Rect::new(x, y, 1, 1), seen_size);
                turned.row_mut(place.y as usize)[place.x as usize] = *pixel;
            }
        }
        turned
    }

    /// Converts the panel's frame to the picture that a viewer sees.
    pub fn seen(self, frame: &Frame) -> Frame {
        // Applying a mirrored mount twice gives the original picture, so it is its own inverse.
        let turns = if self.mirror {
            self.turns
        } else {
            (4 - self.turns) % 4
        };
        Self { turns, ..self }.frame(frame)
    }

    /// Converts a direction as a viewer sees it to the direction on the panel.
    fn direction(self, direction: ScrollDirection) -> ScrollDirection {
        let clockwise = [
            ScrollDirection::Up,
            ScrollDirection::Right,
            ScrollDirection::Down,
            ScrollDirection::Left,
        ];
        let index = clockwise
            .iter()
            .position(|known| *known == direction)
            .unwrap_or(0);
        let mirrored = if self.mirror { 4 - index } else { index };
        clockwise[(mirrored + usize::from(self.turns)) % 4]
    }

    /// Converts a viewer's page for the panel: its pictures, its motion and its effect.
    pub fn page(self, page: Page) -> Page {
        if self == Self::default() {
            return page;
        }
        let motion = match &page.motion {
            Motion::Still => Motion::Still,
            Motion::Scroll(direction) => Motion::Scroll(self.direction(*direction)),
            Motion::Marquee(direction) => Motion::Marquee(self.direction(*direction)),
            Motion::Animation(frames) => Motion::Animation(
                frames
                    .iter()
                    .map(|(frame, stay)| (Arc::new(self.frame(frame)), *stay))
                    .collect(),
            ),
        };
        let effect = match page.effect.direction() {
            Some(direction) => {
                Effect::moving(self.direction(direction), page.effect.is_scrolling())
            }
            None => page.effect,
        };
        Page {
            picture: Arc::new(self.frame(&page.picture)),
            motion,
            effect,
            ..page
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_picture_is_mirrored_and_then_turned_clockwise() {
        let seen = Frame::from_picture("RG. ..Y");
        for (turns, mirror, panel, left_becomes) in [
            (1, false, ".R .G Y.", ScrollDirection::Up),
            (2, false, "Y.. .GR", ScrollDirection::Right),
            (3, false, ".Y G. R.", ScrollDirection::Down),
            (0, true, ".GR Y..", ScrollDirection::Right),
            (1, true, "Y. .G .R", ScrollDirection::Down),
        ] {
            let mount = Mount { turns, mirror };
            assert_eq!(
                (mount.frame(&seen), mount.direction(ScrollDirection::Left)),
                (Frame::from_picture(panel), left_becomes)
            );
            assert_eq!(mount.seen(&Frame::from_picture(panel)), seen);
        }
    }
}
