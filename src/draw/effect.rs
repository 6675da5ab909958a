//! Effects by name, and the nearest one that a sign has.

/// How a slide comes on: one of the common names, or one that a sign family adds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Effect(pub &'static str);

impl Effect {
    pub const CUT: Self = Self("cut");
    pub const SCROLL: Self = Self("scroll");
    pub const SCROLL_UP: Self = Self("scroll-up");
    pub const BLINK: Self = Self("blink");
    pub const COMMON: &[&str] = &["cut", "left", "right", "up", "down", "scroll", "blink", "wipe", "snow", "random"];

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

    /// The index among `names` of this effect, or else of the nearest.
    pub fn code_in(self, names: &[&str]) -> Option<usize> {
        let common = self.common().0;
        let kin: &[&str] = match common {
            "scroll" => &["left"],
            "wipe" => &["wipe-right"],
            "snow" => &["dissolve"],
            _ => &[],
        };
        [self.0, common].iter().chain(kin).find_map(|wanted| names.iter().position(|name| name == wanted))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
