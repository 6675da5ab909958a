//! How a sign is mounted. Scripts draw what a viewer should see, and that is turned to suit the panel.

use std::sync::Arc;

use super::{Effect, Frame, Motion, Page, Rect, Way};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Mount {
    /// Clockwise quarter turns of the picture.
    pub turns: u8,
    /// Left and right swap first, as for a sign seen in a mirror.
    pub mirror: bool,
}

impl Mount {
    /// The size that a viewer sees, from the panel's, or the other way round.
    pub fn size<T>(self, (width, height): (T, T)) -> (T, T) {
        if self.turns % 2 == 1 {
            (height, width)
        } else {
            (width, height)
        }
    }

    /// Where `part` of a picture of this size goes.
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

    pub fn frame(self, seen: &Frame) -> Frame {
        let (size, (width, height)) = (
            (seen.bounds().width, seen.bounds().height),
            self.size((seen.width(), seen.height())),
        );
        let mut turned = Frame::new(width, height);
        for y in 0..size.1 {
            for (pixel, x) in seen.row(y as usize).iter().zip(0..) {
                let place = self.rect(
                    Rect {
                        x,
                        y,
                        width: 1,
                        height: 1,
                    },
                    size,
                );
                turned.row_mut(place.y as usize)[place.x as usize] = *pixel;
            }
        }
        turned
    }

    /// What a viewer sees of a panel's frame.
    pub fn seen(self, frame: &Frame) -> Frame {
        // A mirrored mount is its own undoing.
        Self {
            turns: if self.mirror {
                self.turns
            } else {
                (4 - self.turns) % 4
            },
            ..self
        }
        .frame(frame)
    }

    fn way(self, way: Way) -> Way {
        let clockwise = [Way::Up, Way::Right, Way::Down, Way::Left];
        let index = clockwise
            .iter()
            .position(|known| *known == way)
            .unwrap_or(0);
        clockwise[(if self.mirror { 4 - index } else { index } + usize::from(self.turns)) % 4]
    }

    pub fn page(self, page: Page) -> Page {
        if self == Self::default() {
            return page;
        }
        let motion = match &page.motion {
            Motion::Still => Motion::Still,
            Motion::Scroll(way) => Motion::Scroll(self.way(*way)),
            Motion::Marquee(way) => Motion::Marquee(self.way(*way)),
            Motion::Film(shots) => Motion::Film(
                shots
                    .iter()
                    .map(|(frame, stay)| (Arc::new(self.frame(frame)), *stay))
                    .collect(),
            ),
        };
        let effect = page.effect.way().map_or(page.effect, |way| {
            Effect::moving(self.way(way), page.effect.0.starts_with("scroll"))
        });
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
            (1, false, ".R .G Y.", Way::Up),
            (2, false, "Y.. .GR", Way::Right),
            (3, false, ".Y G. R.", Way::Down),
            (0, true, ".GR Y..", Way::Right),
            (1, true, "Y. .G .R", Way::Down),
        ] {
            let mount = Mount { turns, mirror };
            assert_eq!(
                (mount.frame(&seen), mount.way(Way::Left)),
                (Frame::from_picture(panel), left_becomes)
            );
            assert_eq!(mount.seen(&Frame::from_picture(panel)), seen);
        }
    }
}
