//! A date and time that a person has typed, as in `--from 2027-03-28T14:30`, or that a feed has
//! published.

use chrono::format::ParseErrorKind;
use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, Utc};

use super::TimeZone;
use crate::base::spelling::quoted;

/// The time zones that RFC 2822 names. chrono takes any other letter for UTC, which may be wrong.
const ZONE_NAMES: [&str; 11] = [
    "UT", "GMT", "Z", "EST", "EDT", "CST", "CDT", "MST", "MDT", "PST", "PDT",
];
/// No time is written with more bytes than this.
const MAX_BYTES: usize = 100;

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
        match Self::parse_iso(text) {
            Some(time) if (1970..=9000).contains(&time.year()) => Ok(time),
            _ => Err(
                "expected a time such as 2027-03-28T14:30, or with an offset, \
                      2027-03-28T14:30+02:00"
                    .into(),
            ),
        }
    }

    /// Parses what feeds publish: ISO 8601, with RFC 3339 among its forms, and RFC 2822.
    pub fn parse_published(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let start = text.bytes().take_while(u8::is_ascii_digit).count();
        let time = match (text.len(), start) {
            (MAX_BYTES.., _) => None,
            // A year of two digits would pass for one in the first century.
            (_, 4) => Self::parse_iso_in_full(&text.replace(',', ".")),
            (_, 8) => with_separators(text).and_then(|text| Self::parse_iso_in_full(&text)),
            _ => {
                Self::parse_rfc_2822(text).map_err(|cause| format!("{}: {cause}", quoted(text)))?
            }
        };
        let expected = "a time that exists, written as 2027-03-28T14:30:00+02:00 or as Sun, 28 Mar \
                        2027 14:30:00 +0200";
        time.filter(|time| (1..=9999).contains(&time.year()))
            .ok_or_else(|| format!("expected {expected}, got {}", quoted(text)))
    }

    /// Returns `None` for a text in another form, and an error for one that is nearly right.
    fn parse_rfc_2822(text: &str) -> Result<Option<Self>, &'static str> {
        // Many feeds write UTC, which the RFC does not have.
        let text = text.to_ascii_uppercase().replace(" UTC", " GMT");
        let before_comment = text.split('(').next().unwrap_or_default();
        let zone = before_comment
            .split_whitespace()
            .next_back()
            .unwrap_or_default();
        if text.contains(':')
            && zone.chars().all(char::is_alphabetic)
            && !ZONE_NAMES.contains(&zone)
        {
            return Err(
                "the zone's name is unknown or ambiguous; it needs an offset such as +0100",
            );
        }
        match DateTime::parse_from_rfc2822(&text) {
            Ok(time) => Ok(Some(Self::Instant(time.to_utc()))),
            Err(error) if error.kind() == ParseErrorKind::Impossible => {
                Err("the weekday does not fit the date")
            }
            Err(_) => Ok(None),
        }
    }

    /// Also takes ISO 8601's hour with no minutes, and its 24:00 for the end of a day.
    fn parse_iso_in_full(text: &str) -> Option<Self> {
        let (start, rest) = text
            .split_at_checked("2027-03-28T14".len())
            .unwrap_or((text, ":"));
        let text = match rest.starts_with(':') {
            true => text.to_owned(),
            false => format!("{start}:00{rest}"),
        };
        let Some((date, rest)) = text.split_once("T24:00") else {
            return Self::parse_iso(&text);
        };
        let next_day = date.parse::<NaiveDate>().ok()?.succ_opt()?;
        let is_midnight = !rest.starts_with(':') || rest.starts_with(":00");
        Self::parse_iso(&format!("{next_day}T00:00{rest}")).filter(|_| is_midnight)
    }

    fn parse_iso(text: &str) -> Option<Self> {
        let text = &text
            .trim()
            .to_uppercase()
            .replacen(' ', "T", 1)
            .replace('Z', "+00:00");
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

/// Rewrites ISO 8601's basic form, such as `20270328T143000Z`, in its usual one.
fn with_separators(text: &str) -> Option<String> {
    let mut usual = format!("{}-{}-{}", text.get(..4)?, text.get(4..6)?, text.get(6..8)?);
    if text.len() > 8 {
        usual += &format!("{}:{}", text.get(8..11)?, text.get(11..13)?);
        let rest = text.get(13..)?;
        if rest.starts_with(|c: char| c.is_ascii_digit()) {
            usual.push(':');
        }
        usual += rest;
    }
    Some(usual)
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

    #[test]
    fn a_published_time_is_read_in_each_standard_form_and_no_other() {
        let berlin = TimeZone::bundled("Europe/Berlin").unwrap();
        for text in [
            "2027-07-01t00:00:00.000z",
            "2027-07-01T05:30:00,0+0530",
            "2027-07-01 01:00:00+01",
            "2027-07-01T02:00",
            "20270701T000000Z",
            "20270701T0200",
            "2027-07-01T00Z",
            "2027-06-30T24:00:00Z",
            " Thu, 01 Jul 2027 02:00:00 +0200 (CEST)",
            "30 Jun 27 20:00 EDT",
            "Thu, 1 Jul 2027 00:00:00 UTC",
        ] {
            let time = StatedTime::parse_published(text).map(|time| time.to_utc(&berlin));
            assert_eq!(time, Ok(wall("2027-07-01T00:00").and_utc()), "{text}");
        }
        for text in [
            "",
            "14:30",
            "01/07/2027",
            "27-07-01",
            "1814400000",
            "2027-02-30",
            "2027-07-01T02:00 tomorrow",
            "Thu, 01 Jul 2027 02:00:00 CEST",
            "Thu, 01 Jul 2027 02:00:00 B",
            "Fri, 01 Jul 2027 00:00:00 GMT",
        ] {
            assert!(StatedTime::parse_published(text).is_err(), "{text}");
        }
    }
}
