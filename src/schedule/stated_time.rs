//! A date and time that a person has typed, as in `--from 2027-03-28T14:30`.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, Utc};

use super::TimeZone;

/// A date and time, with or without an offset from UTC.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StatedTime {
    /// A time with no offset, which is meant in the site's time zone.
    Wall(NaiveDateTime),
    Instant(DateTime<Utc>),
}

impl StatedTime {
    /// Parses ISO 8601. The seconds, or the whole time, may be left out, and a space may stand for
    /// the `T`.
    pub fn parse(text: &str) -> Result<Self, String> {
        let text = text
            .trim()
            .to_uppercase()
            .replacen(' ', "T", 1)
            .replace('Z', "+00:00");
        match Self::parse_normalised(&text) {
            Some(time) if (1970..=9000).contains(&time.year()) => Ok(time),
            _ => Err(
                "expected a time such as 2027-03-28T14:30, or with an offset, \
                      2027-03-28T14:30+02:00"
                    .into(),
            ),
        }
    }

    fn parse_normalised(text: &str) -> Option<Self> {
        for format in ["%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%dT%H:%M"] {
            if let Ok(instant) = DateTime::parse_from_str(text, &format!("{format}%#z")) {
                return Some(Self::Instant(instant.to_utc()));
            }
            if let Ok(wall) = NaiveDateTime::parse_from_str(text, format) {
                return Some(Self::Wall(wall));
            }
        }
        let date: NaiveDate = text.parse().ok()?;
        Some(Self::Wall(date.into()))
    }

    fn year(self) -> i32 {
        match self {
            Self::Wall(wall) => wall.year(),
            Self::Instant(instant) => instant.year(),
        }
    }

    /// Returns the time in UTC. A time with no offset is taken to be in `timezone`.
    pub fn to_utc(self, timezone: &TimeZone) -> DateTime<Utc> {
        match self {
            Self::Wall(wall) => timezone.instant(wall),
            Self::Instant(at) => at,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schedule::wall;

    #[test]
    fn a_time_is_local_unless_it_has_an_offset() {
        let berlin = TimeZone::bundled("Europe/Berlin").unwrap();
        for text in [
            "2027-07-01T02:00",
            "2027-07-01 02:00:00",
            "2027-07-01T00:00Z",
            "2027-06-30T19:00:00-05:00",
        ] {
            assert_eq!(
                StatedTime::parse(text).unwrap().to_utc(&berlin),
                wall("2027-07-01T00:00").and_utc(),
                "{text}"
            );
        }
        for text in [
            "noon",
            "2027-02-30T10:00",
            "27-07-01T02:00",
            "2027-07-01T25:00",
        ] {
            assert!(StatedTime::parse(text).is_err(), "{text}");
        }
    }
}
