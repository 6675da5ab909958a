//! Points in time, and times of day.

use std::fmt;
use std::time::Duration;

use chrono::{DateTime, NaiveDateTime, TimeDelta, Timelike, Utc};

use crate::base::value::Value;

/// "Now" on both clocks. Calendars follow `utc`, which can be stepped; durations follow `steady`, which cannot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    pub utc: DateTime<Utc>,
    pub steady: Duration,
}

impl Moment {
    pub fn start(utc: DateTime<Utc>) -> Self {
        Self {
            utc,
            steady: Duration::ZERO,
        }
    }

    /// The steady time at which the calendar will reach `utc`, or now if it has.
    pub fn steady_at(self, utc: DateTime<Utc>) -> Duration {
        self.steady + (utc - self.utc).to_std().unwrap_or_default()
    }

    /// How far the calendar clock was stepped between `earlier` and now.
    pub fn step_since(self, earlier: Self) -> TimeDelta {
        let passed =
            TimeDelta::from_std(self.steady.saturating_sub(earlier.steady)).unwrap_or_default();
        self.utc - earlier.utc - passed
    }

    pub fn plus(self, passed: Duration) -> Self {
        Self {
            utc: self.utc + passed,
            steady: self.steady + passed,
        }
    }
}

/// Seconds since midnight; 24:00 is allowed as the end of a day.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TimeOfDay(u32);

impl TimeOfDay {
    pub const MIDNIGHT: Self = Self(0);
    pub const END: Self = Self(24 * 3600);

    pub const fn from_minutes(minutes: u32) -> Self {
        Self(minutes * 60)
    }

    pub fn of(wall: NaiveDateTime) -> Self {
        Self(wall.num_seconds_from_midnight())
    }

    pub fn read(value: &Value) -> Result<Self, String> {
        let time = value.text().ok().and_then(|text| {
            let mut seconds = 0;
            let parts: Vec<&str> = text.trim().split(':').collect();
            for (index, (part, unit)) in parts.iter().zip([3600, 60, 1]).enumerate() {
                let width_fits = part.len() == 2 || (index == 0 && part.len() == 1);
                let number = part
                    .parse::<u32>()
                    .ok()
                    .filter(|n| *n < 60 && width_fits && !part.starts_with('+'))?;
                seconds += number * unit;
            }
            Some(Self(seconds)).filter(|time| (2..=3).contains(&parts.len()) && *time <= Self::END)
        });
        time.ok_or_else(|| value.expected("a time of day from \"00:00\" to \"24:00\""))
    }

    pub fn seconds(self) -> u32 {
        self.0
    }

    /// Minutes since midnight, if this is the start of a minute.
    pub fn whole_minutes(self) -> Option<u32> {
        self.0.is_multiple_of(60).then_some(self.0 / 60)
    }

    pub fn on_day_of(self, wall: NaiveDateTime) -> NaiveDateTime {
        NaiveDateTime::from(wall.date()) + TimeDelta::seconds(self.0.into())
    }

    /// The first of `edges` after `wall`, or else the coming midnight.
    pub fn next(edges: impl Iterator<Item = Self>, wall: NaiveDateTime) -> NaiveDateTime {
        edges
            .filter(|edge| *edge > Self::of(wall))
            .min()
            .unwrap_or(Self::END)
            .on_day_of(wall)
    }
}

impl fmt::Display for TimeOfDay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02}:{:02}", self.0 / 3600, self.0 / 60 % 60)?;
        match self.0 % 60 {
            0 => Ok(()),
            second => write!(f, ":{second:02}"),
        }
    }
}

/// The finest part of the time that a drawing looked at. Finer units sort first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum TimeUnit {
    Second,
    Minute,
    Hour,
    Day,
}

impl TimeUnit {
    /// When this unit next changes on the wall clock.
    pub fn next(self, wall: NaiveDateTime) -> NaiveDateTime {
        let length = match self {
            Self::Second => 1,
            Self::Minute => 60,
            Self::Hour => 3600,
            Self::Day => TimeOfDay::END.0,
        };
        TimeOfDay((TimeOfDay::of(wall).0 / length + 1) * length).on_day_of(wall)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schedule::wall;

    #[test]
    fn times_of_day_are_read_strictly() {
        for (text, seconds) in [
            ("8:00", 28_800),
            ("00:00", 0),
            ("23:59:59", 86_399),
            ("24:00", 86_400),
        ] {
            assert_eq!(TimeOfDay::read(&text.into()), Ok(TimeOfDay(seconds)));
        }
        for text in [
            "25:00",
            "24:01",
            "8",
            "8:5",
            "08:60",
            "8:00:00:00",
            "",
            "+8:00",
            "8:00 pm",
        ] {
            assert!(TimeOfDay::read(&text.into()).is_err(), "{text}");
        }
    }

    #[test]
    fn a_unit_ends_on_its_boundary() {
        let now = wall("2026-12-31T23:58:07.250");
        assert_eq!(TimeUnit::Second.next(now), wall("2026-12-31T23:58:08"));
        assert_eq!(TimeUnit::Minute.next(now), wall("2026-12-31T23:59"));
        assert_eq!(TimeUnit::Hour.next(now), wall("2027-01-01T00:00"));
        assert_eq!(TimeUnit::Day.next(now), wall("2027-01-01T00:00"));
    }
}
