//! One item of the card's programme list, and the card's effects.

use chrono::Weekday;

use crate::draw::Effect;
use crate::schedule::Weekdays;

/// The card's effects, in the order of their codes.
pub const EFFECTS: [&str; 26] = [
    "follow",
    "random",
    "cut",
    "left",
    "up",
    "dissolve",
    "wipe-right",
    "wipe-down",
    "wipe-left",
    "wipe-up",
    "center-out",
    "center-to-sides",
    "sides-to-center",
    "center-to-top-bottom",
    "top-bottom-to-center",
    "down",
    "right",
    "blinds-down",
    "blinds-up",
    "blinds-right",
    "blinds-left",
    "fan",
    "diamond",
    "pull-down",
    "pull-right",
    "blink",
];

/// The code of the effect `follow`.
pub const FOLLOW: u8 = 0;
/// The code of the effect `cut`.
pub const DIRECT: u8 = 2;
pub const MAX_SPEED: u8 = 12;
pub const STAY_FOR_EVER: u32 = 0xF_FFFF;
pub const LAST_MINUTE: u32 = 24 * 60 - 1;

/// Returns the code of the card's nearest effect, or of a cut if it has none.
pub fn effect_code(effect: Effect) -> u8 {
    effect.code_in(&EFFECTS).map_or(DIRECT, |code| code as u8)
}

/// When an item may play, in minutes since midnight. It is unknown whether the card includes the
/// minute `end`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hours {
    pub days: Weekdays,
    pub start: u32,
    pub end: u32,
}

impl Hours {
    /// Returns whether the item plays in this minute, however the card treats `end`.
    pub fn surely_covers(self, day: Weekday, minute: u32) -> bool {
        self.days.contains(day) && (self.start..self.end).contains(&minute)
    }
}

/// One item of the programme list: a stored picture, and how and when to show it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Item {
    pub area: u8,
    pub group: u16,
    pub picture: u16,
    pub entry: u8,
    pub exit: u8,
    pub entry_speed: u8,
    pub exit_speed: u8,
    /// How long the picture stays, in seconds.
    pub stay: u32,
    pub hours: Option<Hours>,
}

impl Item {
    pub const PLAIN: Self = Self {
        area: 0,
        group: 0,
        picture: 0,
        entry: DIRECT,
        exit: DIRECT,
        entry_speed: 0,
        exit_speed: 0,
        stay: 0,
        hours: None,
    };

    pub fn encode(&self) -> Vec<u8> {
        let place =
            u32::from(self.area) | u32::from(self.group) << 6 | u32::from(self.picture) << 16;
        let effects = u32::from(self.entry) | u32::from(self.exit) << 6;
        let timing = u32::from(self.entry_speed) | u32::from(self.exit_speed) << 4 | self.stay << 8;
        let hours = self.hours.map_or(u32::MAX, |Hours { days, start, end }| {
            (start % 60)
                | (end % 60) << 6
                | (start / 60) << 12
                | (end / 60) << 17
                | 0b111 << 22
                | u32::from(days.0) << 25
        });
        [place, effects, timing, hours]
            .map(u32::to_le_bytes)
            .concat()
    }
}
