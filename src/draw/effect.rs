//! The effects with which a slide comes on, and how to find the nearest one that a sign has.

use super::{Frame, Rect};

/// The direction in which a picture moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScrollDirection {
    Left,
    Right,
    Up,
    Down,
}

impl ScrollDirection {
    pub fn is_sideways(self) -> bool {
        matches!(self, Self::Left | Self::Right)
    }

    /// Returns whether a picture that moves this way shows its right or bottom end first.
    pub fn is_backward(self) -> bool {
        matches!(self, Self::Right | Self::Down)
    }

    /// Returns the length of `rect` in this direction: its width or its height.
    pub fn extent(self, rect: Rect) -> i32 {
        if self.is_sideways() {
            rect.width
        } else {
            rect.height
        }
    }

    /// Returns the band of `screen` that begins at `start` and is `length` long in this direction.
    /// The band has the screen's full size in the other direction.
    pub fn band(self, start: i32, length: i32, screen: Rect) -> Rect {
        if self.is_sideways() {
            Rect {
                x: start,
                width: length,
                ..screen
            }
        } else {
            Rect {
                y: start,
                height: length,
                ..screen
            }
        }
    }

    /// Returns what is seen when `to` has pushed `from` out of the sign by `moved` pixels.
    pub fn push(self, from: &Frame, to: &Frame, moved: i32) -> Frame {
        let step = if self.is_backward() { 1 } else { -1 };
        let mut frame = to.clone();
        for (picture, offset) in [(from, moved), (to, moved - self.extent(to.bounds()))] {
            let place = self.band(step * offset, 0, to.bounds());
            frame.paste(picture, place.x, place.y);
        }
        frame
    }
}

/// How a slide comes on. The name is in [`Effect::COMMON`], or is one that a sign family adds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Effect(pub &'static str);

impl Effect {
    pub const CUT: Self = Self("cut");
    pub const SCROLL: Self = Self("scroll");
    pub const BLINK: Self = Self("blink");
    /// The effects that a script can ask for on every family.
    pub const COMMON: &[&str] = &[
        "cut", "left", "right", "up", "down", "scroll", "blink", "wipe", "snow", "random",
    ];

    /// Returns the common effect that looks most like this one. It goes by the name, so families
    /// must name their effects to suit: `pull-left` is like `left`, for example.
    pub fn common(self) -> Self {
        let (kind, direction) = self.0.split_once('-').unwrap_or((self.0, ""));
        Self(match kind {
            _ if Self::COMMON.contains(&self.0) => self.0,
            "static" | "follow" => "cut",
            "dissolve" | "bubbles" | "scatter" => "snow",
            "shake" => "blink",
            "scroll" | "pull" | "stretch" => direction,
            _ => "wipe",
        })
    }

    /// Returns the effect that moves a picture in this direction. With `scrolling`, each picture
    /// follows the last without a pause.
    pub fn moving(direction: ScrollDirection, scrolling: bool) -> Self {
        let (once, continuous) = match direction {
            ScrollDirection::Left => ("left", "scroll"),
            ScrollDirection::Right => ("right", "scroll-right"),
            ScrollDirection::Up => ("up", "scroll-up"),
            ScrollDirection::Down => ("down", "scroll-down"),
        };
        Self(if scrolling { continuous } else { once })
    }

    /// Returns whether this is `scroll`, or one of its forms such as `scroll-up`.
    pub fn is_scrolling(self) -> bool {
        self.0.starts_with("scroll")
    }

    /// Returns the direction in which this effect moves a picture, if it does.
    pub fn direction(self) -> Option<ScrollDirection> {
        let common = self.common();
        [
            ScrollDirection::Left,
            ScrollDirection::Right,
            ScrollDirection::Up,
            ScrollDirection::Down,
        ]
        .into_iter()
        .find(|direction| {
            common == Self::moving(*direction, false) || common == Self::moving(*direction, true)
        })
    }

    /// Returns the picture part of the way from `from` to `to`, if this effect is a transition.
    /// `progress` runs from 0 to 1. `seed` decides which transition `random` stands for.
    pub fn between(self, from: &Frame, to: &Frame, progress: f64, seed: u64) -> Option<Frame> {
        const RANDOM_CHOICES: [&str; 6] = ["left", "right", "up", "down", "wipe", "snow"];
        let effect = match self.common().0 {
            "random" => Self(RANDOM_CHOICES[hash(seed) as usize % RANDOM_CHOICES.len()]),
            "scroll" | "cut" | "blink" => return None,
            _ => self.common(),
        };
        if let Some(direction) = effect.direction() {
            let moved = f64::from(direction.extent(to.bounds())) * progress;
            return Some(direction.push(from, to, moved as i32));
        }
        let mut frame = from.clone();
        for y in 0..to.height() {
            for x in 0..to.width() {
                let changes_at = if effect.0 == "wipe" {
                    x as f64 / to.width() as f64
                } else {
                    hash((y * to.width() + x) as u64) as f64 / 1024.0
                };
                if changes_at < progress {
                    frame.row_mut(y)[x] = to.row(y)[x];
                }
            }
        }
        Some(frame)
    }

    /// Returns the index of this effect in a family's list of `names`, or else that of the nearest
    /// effect in the list.
    pub fn code_in(self, names: &[&str]) -> Option<usize> {
        let common = self.common().0;
        let substitute = match common {
            "scroll" => Some("left"),
            "wipe" => Some("wipe-right"),
            "snow" => Some("dissolve"),
            _ => None,
        };
        [self.0, common]
            .into_iter()
            .chain(substitute)
            .find_map(|wanted| names.iter().position(|name| *name == wanted))
    }
}

/// Returns a number below 1024 that looks random, but is always the same for the same input.
fn hash(number: u64) -> u64 {
    let mixed = number.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 29;
    mixed.wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 54
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_transition_is_half_done_at_half_time() {
        let from = Frame::from_picture("RRRY RRRR");
        let to = Frame::from_picture("YGGG GGG.");
        for (effect, picture) in [
            ("left", "RYYG RRGG"),
            ("right", "GGRR G.RR"),
            ("up", "RRRR YGGG"),
            ("pull-down", "GGG. RRRY"),
            ("fan", "YGRY GGRR"),
        ] {
            assert_eq!(
                Effect(effect).between(&from, &to, 0.5, 0),
                Some(Frame::from_picture(picture)),
                "{effect}"
            );
        }
        let snow = Effect("snow").between(
            &Frame::new(64, 16),
            &Frame::from_picture(&format!("{} ", "R".repeat(64)).repeat(16)),
            0.5,
            0,
        );
        assert!((450..575).contains(&snow.unwrap().to_string().matches('R').count()));
    }

    #[test]
    fn an_effect_falls_back_to_the_nearest_that_the_sign_has() {
        let names = ["cut", "left", "up", "wipe-right", "dissolve", "fan"];
        let code = |name| Effect(name).code_in(&names).map(|code| names[code]);
        for (wanted, shown) in [
            ("fan", "fan"),
            ("diamond", "wipe-right"),
            ("scroll", "left"),
            ("scroll-up", "up"),
            ("bubbles", "dissolve"),
        ] {
            assert_eq!(code(wanted), Some(shown));
        }
        assert_eq!(code("blink"), None);
    }
}
