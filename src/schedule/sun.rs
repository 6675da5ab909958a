//! A time of day that may follow the sun.

use std::sync::Arc;

use chrono::{Datelike, NaiveDate, TimeDelta};
use sunrise::{Coordinates, SolarDay, SolarEvent};

use super::{TimeOfDay, TimeZone, duration};
use crate::base::value::Value;

const NOON: TimeOfDay = TimeOfDay::from_minutes(12 * 60);
const DAY_MINUTES: i64 = 24 * 60;

/// Where a site is.
#[derive(Debug, PartialEq)]
pub struct Location {
    pub latitude: f64,
    pub longitude: f64,
    pub timezone: TimeZone,
}

impl Location {
    /// Minutes from the start of `date`. A day of midnight sun runs from 00:00 to 24:00, and a polar night has an empty
    /// day at noon.
    fn minutes(&self, rising: bool, date: NaiveDate) -> i64 {
        let midnight = date.and_time(chrono::NaiveTime::MIN);
        // Near the date line, the zone's day may be the sun's day before or after.
        let ahead = f64::from(self.timezone.offset(midnight.and_utc()).local_minus_utc()) / 3600.0
            - self.longitude / 15.0;
        let solar_date = date - TimeDelta::days((ahead / 24.0).round() as i64);
        let event = if rising {
            SolarEvent::Sunrise
        } else {
            SolarEvent::Sunset
        };
        let place = Coordinates::new(self.latitude, self.longitude);
        let is_summer = (80..266).contains(&date.ordinal()) == (self.latitude > 0.0);
        match place.and_then(|place| SolarDay::new(place, solar_date).event_time(event)) {
            Some(at) => ((self.timezone.wall(at) - midnight).num_seconds() + 30).div_euclid(60),
            None if !is_summer => DAY_MINUTES / 2,
            None if rising => -DAY_MINUTES,
            None => 2 * DAY_MINUTES,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Edge {
    Fixed(TimeOfDay),
    Sun {
        rising: bool,
        minutes: i64,
        location: Arc<Location>,
    },
}

impl Edge {
    /// Reads `"08:00"`, `"sunrise"` or `"sunset-30m"`.
    pub fn read(value: &Value, location: Option<&Arc<Location>>) -> Result<Self, String> {
        let text = value
            .text()
            .unwrap_or_default()
            .to_lowercase()
            .replace(' ', "");
        let event = [("sunrise", true), ("sunset", false)]
            .into_iter()
            .find_map(|(name, rising)| Some((rising, text.strip_prefix(name)?)));
        let Some((rising, offset)) = event else {
            return TimeOfDay::read(value).map(Self::Fixed);
        };
        let length = |text: &str| {
            duration(&text.into())
                .ok()
                .map(|length| length.as_secs())
                .filter(|seconds| {
                    *seconds <= 12 * 3600
                        && seconds % 60 == 0
                        && text.ends_with(char::is_alphabetic)
                })
        };
        let seconds = match offset.split_at_checked(1) {
            _ if offset.is_empty() => Some(0),
            Some(("+", rest)) => length(rest).map(|seconds| seconds as i64),
            Some(("-", rest)) => length(rest).map(|seconds| -(seconds as i64)),
            _ => None,
        };
        let seconds = seconds.ok_or_else(|| {
            value.expected("an offset of whole minutes up to 12 hours, as in \"sunset-30m\"")
        })?;
        let location = location
            .ok_or("sunrise and sunset need latitude and longitude at the top of site.toml")?;
        Ok(Self::Sun {
            rising,
            minutes: seconds / 60,
            location: location.clone(),
        })
    }

    /// It never leaves `date`: a sunset after midnight counts as 24:00.
    pub fn on(&self, date: NaiveDate) -> TimeOfDay {
        match self {
            Self::Fixed(time) => *time,
            Self::Sun {
                rising,
                minutes,
                location,
            } => TimeOfDay::from_minutes(
                (location.minutes(*rising, date) + minutes).clamp(0, DAY_MINUTES) as u32,
            ),
        }
    }

    pub fn fixed(&self) -> Option<TimeOfDay> {
        if let Self::Fixed(time) = self {
            Some(*time)
        } else {
            None
        }
    }

    /// Whether a stretch from here to `to` ends on the next day. It is the same all year, so that 16:00 to sunset is
    /// empty in midwinter, and not most of a day.
    pub fn crosses_midnight_to(&self, to: &Self) -> bool {
        match (self, to) {
            (Self::Fixed(from), Self::Fixed(to)) => to < from,
            (Self::Fixed(from), Self::Sun { rising, .. }) => *rising && *from >= NOON,
            (Self::Sun { rising, .. }, Self::Fixed(to)) => {
                *to < if *rising {
                    TimeOfDay::from_minutes(4 * 60)
                } else {
                    NOON
                }
            }
            (
                Self::Sun {
                    rising, minutes, ..
                },
                Self::Sun {
                    rising: to_rising,
                    minutes: to_minutes,
                    ..
                },
            ) => (!to_rising, to_minutes) < (!rising, minutes),
        }
    }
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
        Edge::read(&text.into(), Some(&location))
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
        // Apia's zone is a day ahead of its longitude.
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
