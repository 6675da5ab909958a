//! Sunrise and sunset, and times of day that may be tied to them.

use std::sync::Arc;

use chrono::{Datelike, NaiveDate, TimeDelta};
use sunrise::{Coordinates, SolarDay, SolarEvent};

use super::{TimeOfDay, TimeZone, duration};
use crate::base::value::Value;

const NOON: TimeOfDay = TimeOfDay::from_minutes(12 * 60);
const MINUTES_PER_DAY: i64 = 24 * 60;
const MAX_OFFSET_SECONDS: u64 = 12 * 3600;

/// Sunrise sorts before sunset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SunEvent {
    Sunrise,
    Sunset,
}

/// Where a site is on the Earth, which decides when its sun rises and sets.
#[derive(Debug, PartialEq)]
pub struct Location {
    pub latitude: f64,
    pub longitude: f64,
    pub timezone: TimeZone,
}

impl Location {
    /// Returns the wall time of `event`, in minutes from the start of `date`. Under the midnight
    /// sun, sunrise is long before the date and sunset is long after it. In a polar night, both are
    /// at noon.
    fn minutes_to(&self, event: SunEvent, date: NaiveDate) -> i64 {
        let midnight = date.and_time(chrono::NaiveTime::MIN);
        // Near the date line, the time zone's date may be a day before or after the sun's.
        let utc_offset = self.timezone.offset(midnight.and_utc()).local_minus_utc();
        let hours_ahead_of_sun = f64::from(utc_offset) / 3600.0 - self.longitude / 15.0;
        let solar_date = date - TimeDelta::days((hours_ahead_of_sun / 24.0).round() as i64);
        let solar_event = match event {
            SunEvent::Sunrise => SolarEvent::Sunrise,
            SunEvent::Sunset => SolarEvent::Sunset,
        };
        let time = Coordinates::new(self.latitude, self.longitude)
            .and_then(|place| SolarDay::new(place, solar_date).event_time(solar_event));
        if let Some(time) = time {
            let seconds = (self.timezone.wall(time) - midnight).num_seconds();
            return (seconds + 30).div_euclid(60);
        }
        // The equinoxes fall on about days 80 and 266 of the year.
        let is_summer = (80..266).contains(&date.ordinal()) == (self.latitude > 0.0);
        match event {
            _ if !is_summer => MINUTES_PER_DAY / 2,
            SunEvent::Sunrise => -MINUTES_PER_DAY,
            SunEvent::Sunset => 2 * MINUTES_PER_DAY,
        }
    }
}

/// A rule that gives a time of day for each date: a fixed time, or a time that follows the sun.
#[derive(Clone, Debug, PartialEq)]
pub enum TimeRule {
    Fixed(TimeOfDay),
    Sun {
        event: SunEvent,
        /// The minutes after the event, or before it if negative.
        offset: i64,
        location: Arc<Location>,
    },
}

impl TimeRule {
    /// Reads text such as `"08:00"`, `"sunrise"` or `"sunset-30m"`.
    pub fn read(value: &Value, location: Option<&Arc<Location>>) -> Result<Self, String> {
        let text = value
            .text()
            .unwrap_or_default()
            .to_lowercase()
            .replace(' ', "");
        let (event, offset) = if let Some(offset) = text.strip_prefix("sunrise") {
            (SunEvent::Sunrise, offset)
        } else if let Some(offset) = text.strip_prefix("sunset") {
            (SunEvent::Sunset, offset)
        } else {
            return TimeOfDay::read(value).map(Self::Fixed);
        };
        let offset = parse_offset(offset).ok_or_else(|| {
            value.expected("an offset of whole minutes up to 12 hours, as in \"sunset-30m\"")
        })?;
        let location = location
            .ok_or("sunrise and sunset need latitude and longitude at the top of site.toml")?;
        Ok(Self::Sun {
            event,
            offset,
            location: location.clone(),
        })
    }

    /// Returns the time on `date`. It is kept within that date, so a sunset after midnight counts
    /// as 24:00.
    pub fn on(&self, date: NaiveDate) -> TimeOfDay {
        match self {
            Self::Fixed(time) => *time,
            Self::Sun {
                event,
                offset,
                location,
            } => {
                let minutes = location.minutes_to(*event, date) + offset;
                TimeOfDay::from_minutes(minutes.clamp(0, MINUTES_PER_DAY) as u32)
            }
        }
    }

    /// Returns the time if it is the same on every date.
    pub fn fixed(&self) -> Option<TimeOfDay> {
        match self {
            Self::Fixed(time) => Some(*time),
            Self::Sun { .. } => None,
        }
    }

    /// Returns the event of the sun that this rule follows, if it follows one.
    pub fn sun_event(&self) -> Option<SunEvent> {
        match self {
            Self::Fixed(_) => None,
            Self::Sun { event, .. } => Some(*event),
        }
    }

    /// Returns whether a window from this time to `to` ends on the next day. The answer is the same
    /// all year. In midwinter, 16:00 to sunset is therefore empty, rather than almost a whole day.
    pub fn crosses_midnight_to(&self, to: &Self) -> bool {
        match (self, to) {
            (Self::Fixed(from), Self::Fixed(to)) => to < from,
            (Self::Fixed(from), Self::Sun { event, .. }) => {
                *event == SunEvent::Sunrise && *from >= NOON
            }
            (Self::Sun { event, .. }, Self::Fixed(to)) => match event {
                SunEvent::Sunrise => *to < TimeOfDay::from_minutes(4 * 60),
                SunEvent::Sunset => *to < NOON,
            },
            (
                Self::Sun { event, offset, .. },
                Self::Sun {
                    event: to_event,
                    offset: to_offset,
                    ..
                },
            ) => (to_event, to_offset) < (event, offset),
        }
    }
}

/// Parses what follows "sunrise" or "sunset", such as `-30m` or nothing, as a number of minutes.
fn parse_offset(text: &str) -> Option<i64> {
    if text.is_empty() {
        return Some(0);
    }
    let (sign, length) = match text.split_at_checked(1)? {
        ("+", length) => (1, length),
        ("-", length) => (-1, length),
        _ => return None,
    };
    let seconds = duration(&length.into()).ok()?.as_secs();
    let has_unit = length.ends_with(char::is_alphabetic);
    let is_valid = has_unit && seconds <= MAX_OFFSET_SECONDS && seconds % 60 == 0;
    is_valid.then_some(sign * (seconds / 60) as i64)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn minutes(text: &str, (latitude, longitude, timezone): (f64, f64, &str), date: &str) -> u32 {
        let location = Arc::new(Location {
            latitude,
            longitude,
            timezone: TimeZone::bundled(timezone).unwrap(),
        });
        TimeRule::read(&text.into(), Some(&location))
            .unwrap()
            .on(date.parse().unwrap())
            .seconds()
            / 60
    }

    #[test]
    fn the_sun_keeps_the_almanacs_times() {
        // London's longest day runs from 04:43 to 21:21, and its shortest from 08:04 to 15:53.
        let london = (51.507, -0.128, "Europe/London");
        for (text, date, expected) in [
            ("sunrise", "2027-06-21", 283),
            ("Sunset", "2027-06-21", 1281),
            ("sunrise + 1h", "2026-12-21", 544),
            ("sunset-30m", "2026-12-21", 923),
        ] {
            assert!(
                minutes(text, london, date).abs_diff(expected) <= 2,
                "{text} on {date}"
            );
        }
        // Apia's time zone is a day ahead of its longitude.
        assert!((330..450).contains(&minutes(
            "sunrise",
            (-13.8, -171.8, "Pacific/Apia"),
            "2027-03-21"
        )));
    }

    #[test]
    fn a_polar_day_is_whole_and_a_polar_night_is_empty() {
        let svalbard = (78.2, 15.6, "Europe/Oslo");
        let day = |date| ["sunrise", "sunset"].map(|text| minutes(text, svalbard, date));
        assert_eq!(
            [day("2027-06-21"), day("2027-12-21")],
            [[0, 1440], [720, 720]]
        );
    }
}
