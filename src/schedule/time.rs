//! Points in time, and times of day.

use std::fmt;
use std::time::Duration;

use chrono::{DateTime, NaiveDateTime, TimeDelta, Timelike, Utc};

use crate::base::value::Value;

/// One point in time, read from both clocks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    /// The host's date and time, which windows and cron follow. This clock can be stepped.
    pub utc: DateTime<Utc>,
    /// The time since the start, which durations follow. This clock is never stepped.
    pub steady: Duration,
}

impl Moment {
    /// Returns the moment at which steady time is zero.
    pub fn start(utc: DateTime<Utc>) -> Self {
        Self {
            utc,
            steady: Duration::ZERO,
        }
    }

    /// Returns the steady time at which the host's clock will reach `utc`. If it already has, this
    /// is the present steady time.
    pub fn steady_at(self, utc: DateTime<Utc>) -> Duration {
        self.steady + (utc - self.utc).to_std().unwrap_or_default()
    }

    /// Returns what the host's clock would have shown at the earlier time `steady`, had it never
    /// been stepped since.
    pub fn utc_at(self, steady: Duration) -> DateTime<Utc> {
        self.utc - self.steady.saturating_sub(steady)
    }

    /// Returns how far the host's clock was stepped between `earlier` and this moment.
    pub fn step_since(self, earlier: Self) -> TimeDelta {
        let passed =
            TimeDelta::from_std(self.steady.saturating_sub(earlier.steady)).unwrap_or_default();
        self.utc - earlier.utc - passed
    }

    /// Returns the moment after `passed` has gone by on both clocks.
    pub fn plus(self, passed: Duration) -> Self {
        Self {
            utc: self.utc + passed,
            steady: self.steady + passed,
        }
    }
}

/// A time of day, in seconds since midnight. 24:00 is allowed, as the end of a day.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TimeOfDay(u32);

impl TimeOfDay {
    /// 00:00, the start of a day.
    pub const MIDNIGHT: Self = Self(0);
    /// 24:00, the end of a day.
    pub const END: Self = Self(24 * 3600);

    pub const fn from_minutes(minutes: u32) -> Self {
        Self(minutes * 60)
    }

    /// Returns the time of day of a wall time.
    pub fn of(wall: NaiveDateTime) -> Self {
        Self(wall.num_seconds_from_midnight())
    }

    /// Reads text such as `"8:00"`, `"08:00"` or `"08:00:30"`.
    pub fn read(value: &Value) -> Result<Self, String> {
        let time = value.text().ok().and_then(Self::parse);
        time.ok_or_else(|| value.expected("a time of day from \"00:00\" to \"24:00\""))
    }

    fn parse(text: &str) -> Option<Self> {
        let number = |part: &str, min_digits: usize| {
            if !(min_digits..=2).contains(&part.len()) || part.starts_with('+') {
                return None;
            }
            part.parse::<u32>().ok().filter(|number| *number < 60)
        };
        let mut parts = text.trim().split(':');
        let hours = number(parts.next()?, 1)?;
        let minutes = number(parts.next()?, 2)?;
        let seconds = number(parts.next().unwrap_or("00"), 2)?;
        let time = Self(hours * 3600 + minutes * 60 + seconds);
        (parts.next().is_none() && time <= Self::END).then_some(time)
    }

    /// Returns the seconds since midnight.
    pub fn seconds(self) -> u32 {
        self.0
    }

    /// Returns the minutes since midnight, if this time is the start of a minute.
    pub fn whole_minutes(self) -> Option<u32> {
        self.0.is_multiple_of(60).then_some(self.0 / 60)
    }

    /// Returns this time of day on the date of `wall`.
    pub fn on_day_of(self, wall: NaiveDateTime) -> NaiveDateTime {
        NaiveDateTime::from(wall.date()) + TimeDelta::seconds(self.0.into())
    }

    /// Returns the first of `times` that comes after `wall` on the same date, or else the coming
    /// midnight.
    pub fn next(times: impl Iterator<Item = Self>, wall: NaiveDateTime) -> NaiveDateTime {
        times
            .filter(|time| *time > Self::of(wall))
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

/// A unit of wall time. The finest unit that a slide reads says how often the slide must be drawn
/// again. Finer units sort first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum TimeUnit {
    Second,
    Minute,
    Hour,
    Day,
}

impl TimeUnit {
    /// Returns the wall time at which the next second, minute, hour or day starts.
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
