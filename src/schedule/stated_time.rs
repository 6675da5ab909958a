//! A point in time as a person states it.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, Utc};

use super::TimeZone;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StatedTime {
    Wall(NaiveDateTime),
    Instant(DateTime<Utc>),
}

impl StatedTime {
    pub fn parse(text: &str) -> Result<Self, String> {
        let text = text
            .trim()
            .to_uppercase()
            .replacen(' ', "T", 1)
            .replace('Z', "+00:00");
        let layouts = ["%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%dT%H:%M"];
        let instant = |layout: &&str| DateTime::parse_from_str(&text, &format!("{layout}%#z")).ok();
        let wall = |layout: &&str| NaiveDateTime::parse_from_str(&text, layout).ok();
        let time = (layouts
            .iter()
            .find_map(instant)
            .map(|at| Self::Instant(at.to_utc())))
        .or_else(|| {
            layouts
                .iter()
                .find_map(wall)
                .or(text.parse::<NaiveDate>().ok().map(Into::into))
                .map(Self::Wall)
        });
        let year = |time: &Self| match time {
            Self::Wall(wall) => wall.year(),
            Self::Instant(at) => at.year(),
        };
        time.filter(|time| (1970..=9000).contains(&year(time)))
            .ok_or_else(|| "expected a time such as 2027-03-28T14:30, or with an offset, 2027-03-28T14:30+02:00".into())
    }

    pub fn in_zone(self, timezone: &TimeZone) -> DateTime<Utc> {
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
                StatedTime::parse(text).unwrap().in_zone(&berlin),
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
