//! Effects by name, and the nearest one that a sign has.

use super::{Frame, Rect};

/// The direction in which a picture moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    Left,
    Right,
    Up,
    Down,
}

impl Way {
    pub fn is_sideways(self) -> bool {
        matches!(self, Self::Left | Self::Right)
    }

    /// It starts at the picture's right or bottom end.
    pub fn is_backward(self) -> bool {
        matches!(self, Self::Right | Self::Down)
    }

    pub fn extent(self, rect: Rect) -> i32 {
        if self.is_sideways() {
            rect.width
        } else {
            rect.height
        }
    }

    /// `screen`, moved to `start` and cut to `length` in this direction.
    pub fn stretch(self, start: i32, length: i32, screen: Rect) -> Rect {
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

    /// `to`, having pushed `from` this many pixels out.
    pub fn push(self, from: &Frame, to: &Frame, moved: i32) -> Frame {
        let (sign, mut frame) = (if self.is_backward() { 1 } else { -1 }, to.clone());
        for (picture, offset) in [(from, moved), (to, moved - self.extent(to.bounds()))] {
            let place = self.stretch(sign * offset, 0, to.bounds());
            frame.paste(picture, place.x, place.y);
        }
        frame
    }
}

/// How a slide comes on: one of the common names, or one that a sign family adds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Effect(pub &'static str);

impl Effect {
    pub const CUT: Self = Self("cut");
    pub const SCROLL: Self = Self("scroll");
    pub const BLINK: Self = Self("blink");
    pub const COMMON: &[&str] = &[
        "cut", "left", "right", "up", "down", "scroll", "blink", "wipe", "snow", "random",
    ];

    /// The common effect that looks most like it. Families name theirs so that this works.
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

    /// With `scrolling`, each picture follows the last with no stay.
    pub fn moving(way: Way, scrolling: bool) -> Self {
        Self(
            [
                ["left", "scroll"],
                ["right", "scroll-right"],
                ["up", "scroll-up"],
                ["down", "scroll-down"],
            ][way as usize][usize::from(scrolling)],
        )
    }

    pub fn way(self) -> Option<Way> {
        [Way::Left, Way::Right, Way::Up, Way::Down]
            .into_iter()
            .find(|way| {
                [false, true]
                    .iter()
                    .any(|scrolling| Self::moving(*way, *scrolling) == self.common())
            })
    }

    /// The picture part-way from `from` to `to`, if this effect is a transition. `seed` picks a random one.
    pub fn between(self, from: &Frame, to: &Frame, progress: f64, seed: u64) -> Option<Frame> {
        let scatter = |number: u64| {
            (number.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 29)
                .wrapping_mul(0xBF58_476D_1CE4_E5B9)
                >> 54
        };
        let effect = match self.common().0 {
            "random" => {
                Self(["left", "right", "up", "down", "wipe", "snow"][scatter(seed) as usize % 6])
            }
            "scroll" | "cut" | "blink" => return None,
            _ => self.common(),
        };
        if let Some(way) = effect.way() {
            return Some(way.push(
                from,
                to,
                (f64::from(way.extent(to.bounds())) * progress) as i32,
            ));
        }
        let mut frame = from.clone();
        for (x, y) in (0..to.height()).flat_map(|y| (0..to.width()).map(move |x| (x, y))) {
            let due = if effect.0 == "wipe" {
                x as f64 / to.width() as f64
            } else {
                scatter((y * to.width() + x) as u64) as f64 / 1024.0
            };
            if due < progress {
                frame.row_mut(y)[x] = to.row(y)[x];
            }
        }
        Some(frame)
    }

    /// The index among `names` of this effect, or else of the nearest.
    pub fn code_in(self, names: &[&str]) -> Option<usize> {
        let common = self.common().0;
        let kin: &[&str] = match common {
            "scroll" => &["left"],
            "wipe" => &["wipe-right"],
            "snow" => &["dissolve"],
            _ => &[],
        };
        [self.0, common]
            .iter()
            .chain(kin)
            .find_map(|wanted| names.iter().position(|name| name == wanted))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_transition_is_half_done_at_half_time() {
        let (from, to) = (
            Frame::from_picture("RRRY RRRR"),
            Frame::from_picture("YGGG GGG."),
        );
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
    fn an_effect_falls_back_to_its_nearest_kin() {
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
