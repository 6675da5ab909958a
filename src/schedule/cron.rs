//! Crontab lines, and the times at which they fire.
//!
//! The `cron` crate differs from crontab: it numbers weekdays from 1, needs both the day of the
//! month and the weekday to match, and mishandles daylight saving. We therefore parse each field
//! here, and give the crate only lists of numbers, and wall times that are labelled as UTC.

use std::collections::BTreeSet;

use chrono::{DateTime, NaiveDateTime, SubsecRound, TimeDelta, Utc};

use super::TimeZone;
use crate::base::spelling::{self, quoted};

const SECOND: TimeDelta = TimeDelta::seconds(1);

const SHORTHANDS: [(&str, &str); 7] = [
    ("@yearly", "0 0 1 1 *"),
    ("@annually", "0 0 1 1 *"),
    ("@monthly", "0 0 1 * *"),
    ("@weekly", "0 0 * * 0"),
    ("@daily", "0 0 * * *"),
    ("@midnight", "0 0 * * *"),
    ("@hourly", "0 * * * *"),
];

/// One field of a crontab line, and the values that it allows.
struct Field {
    name: &'static str,
    low: u32,
    high: u32,
    /// Names for the values from `low` upwards.
    value_names: &'static [&'static str],
}

const MONTH_NAMES: [&str; 12] = [
    "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
];
const SECONDS: Field = Field {
    name: "second",
    low: 0,
    high: 59,
    value_names: &[],
};
const MINUTES: Field = Field {
    name: "minute",
    low: 0,
    high: 59,
    value_names: &[],
};
const HOURS: Field = Field {
    name: "hour",
    low: 0,
    high: 23,
    value_names: &[],
};
const DAYS: Field = Field {
    name: "day of the month",
    low: 1,
    high: 31,
    value_names: &[],
};
const MONTHS: Field = Field {
    name: "month",
    low: 1,
    high: 12,
    value_names: &MONTH_NAMES,
};
const WEEKDAYS: Field = Field {
    name: "weekday",
    low: 0,
    high: 7,
    value_names: &["sun", "mon", "tue", "wed", "thu", "fri", "sat"],
};

impl Field {
    /// Reads one value, which is a number or a name.
    fn value(&self, text: &str) -> Result<u32, String> {
        let Self {
            name,
            low,
            high,
            value_names,
        } = *self;
        if !value_names.is_empty() && text.starts_with(char::is_alphabetic) {
            let index = value_names
                .iter()
                .position(|known| known.eq_ignore_ascii_case(text))
                .ok_or_else(|| spelling::unknown(name, text, value_names.iter().copied()))?;
            return Ok(low + index as u32);
        }
        match text.parse() {
            Ok(value) if (low..=high).contains(&value) => Ok(value),
            _ => Err(format!(
                "the {name} must be {low} to {high}, not {}",
                quoted(text)
            )),
        }
    }

    /// Expands a field such as `1-5,*/10` to a list of numbers, in the `cron` crate's numbering.
    fn translate(&self, text: &str) -> Result<String, String> {
        let is_weekday = self.name == WEEKDAYS.name;
        // Weekdays 0 and 7 are both Sunday, so a range that wraps must not count both.
        let cycle = if is_weekday {
            7
        } else {
            self.high - self.low + 1
        };
        let crate_low = if is_weekday { 1 } else { self.low };
        let mut values = BTreeSet::new();
        for part in text.split(',') {
            let (range, step) = match part.split_once('/') {
                Some((range, step)) => (range, Some(step)),
                None => (part, None),
            };
            let (first, last) = match range.split_once('-') {
                Some((first, last)) => (self.value(first)?, self.value(last)?),
                None if range == "*" => (self.low, self.high),
                None if step.is_some() => (self.value(range)?, self.high),
                None => (self.value(range)?, self.value(range)?),
            };
            let step = match step.unwrap_or("1").parse() {
                Ok(step) if (1..=cycle as usize).contains(&step) => step,
                _ => return Err(format!("the step in {} must be 1 to {cycle}", quoted(part))),
            };
            let last = if last < first { last + cycle } else { last };
            for value in (first..=last).step_by(step) {
                values.insert(crate_low + (value - self.low) % cycle);
            }
        }
        let numbers: Vec<String> = values.iter().map(u32::to_string).collect();
        Ok(numbers.join(","))
    }
}

/// A parsed crontab line.
#[derive(Clone, Debug)]
pub struct Cron {
    /// There are two schedules if the line gives both a day of the month and a weekday, since
    /// either may match.
    schedules: Vec<cron::Schedule>,
    /// Whether the hour starts with `*`. Such a line follows real time when the clocks change, so
    /// it also fires in a repeated hour. A fixed hour fires once a day, whatever the clocks do.
    follows_real_time: bool,
}

impl Cron {
    /// Parses five fields, or six with the seconds first, or a shorthand such as `@daily`.
    pub fn parse(line: &str) -> Result<Self, String> {
        let line = line.trim();
        let line = if line.starts_with('@') {
            spelling::choose("shorthand", line, &SHORTHANDS)?
        } else {
            line
        };
        let mut fields: Vec<&str> = line.split_whitespace().collect();
        if fields.len() == 5 {
            fields.insert(0, "0");
        }
        let [second, minute, hour, day, month, weekday] = fields[..] else {
            let wanted = "minute, hour, day, month, weekday";
            return Err(format!(
                "expected 5 fields ({wanted}) or 6 with seconds first, got {}",
                fields.len()
            ));
        };
        let time = [
            SECONDS.translate(second)?,
            MINUTES.translate(minute)?,
            HOURS.translate(hour)?,
        ]
        .join(" ");
        let days = DAYS.translate(day)?;
        let months = MONTHS.translate(month)?;
        let weekdays = WEEKDAYS.translate(weekday)?;
        let lines = if day.starts_with('*') || weekday.starts_with('*') {
            vec![format!("{time} {days} {months} {weekdays}")]
        } else {
            vec![
                format!("{time} {days} {months} *"),
                format!("{time} * {months} {weekdays}"),
            ]
        };
        let schedules = lines
            .iter()
            .map(|line| line.parse())
            .collect::<Result<_, cron::error::Error>>();
        let cron = Self {
            schedules: schedules.map_err(|error| error.to_string())?,
            follows_real_time: hour.starts_with('*'),
        };
        match cron.next_wall_time(DateTime::UNIX_EPOCH.naive_utc()) {
            Some(_) => Ok(cron),
            None => Err("it can never fire: no such month has that day".into()),
        }
    }

    /// Returns the first wall time after `wall` that matches, whether or not the clocks skip it.
    fn next_wall_time(&self, wall: NaiveDateTime) -> Option<NaiveDateTime> {
        let next = self
            .schedules
            .iter()
            .filter_map(|schedule| schedule.after(&wall.and_utc()).next())
            .min();
        next.map(|time| time.naive_utc())
    }

    /// Returns the first time later than `after` at which the line fires.
    pub fn next(&self, after: DateTime<Utc>, timezone: &TimeZone) -> Option<DateTime<Utc>> {
        let after = after.trunc_subsecs(0);
        if self.follows_real_time {
            // Search with the current offset from UTC. If the offset changes before the match,
            // search again from the change.
            let mut from = after + SECOND;
            loop {
                let wall = self.next_wall_time(timezone.wall(from) - SECOND)?;
                let due = (wall - timezone.offset(from)).and_utc();
                match timezone.change_between(from, due) {
                    Some(change) => from = change,
                    None => return Some(due),
                }
            }
        }
        // In a repeated hour, a later wall time may have fired already, so it is passed over.
        let mut wall = timezone.wall(after);
        loop {
            wall = self.next_wall_time(wall)?;
            let due = timezone.instant(wall);
            if due > after {
                return Some(due);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schedule::wall;

    fn firings(line: &str, after: &str, count: usize) -> Vec<String> {
        let timezone = TimeZone::bundled("America/New_York").unwrap();
        let cron = Cron::parse(line).unwrap();
        let first = cron.next(timezone.instant(wall(after)), &timezone);
        std::iter::successors(first, |last| cron.next(*last, &timezone))
            .take(count)
            .map(|time| {
                timezone
                    .local(time)
                    .format("%a %m-%d %H:%M%:::z")
                    .to_string()
            })
            .collect()
    }

    #[test]
    fn weekdays_are_numbered_as_in_crontab() {
        let friday_evening = "2025-01-03T18:00";
        assert_eq!(
            firings("0 9 * * 1-5", friday_evening, 1),
            ["Mon 01-06 09:00-05"]
        );
        for sunday in ["0 9 * * 0", "0 9 * * 7", "0 0 9 * * SUN"] {
            assert_eq!(
                firings(sunday, friday_evening, 2),
                ["Sun 01-05 09:00-05", "Sun 01-12 09:00-05"]
            );
        }
    }

    #[test]
    fn ranges_wrap() {
        let weekend = [
            "Sat 01-04 09:00-05",
            "Sun 01-05 09:00-05",
            "Sat 01-11 09:00-05",
        ];
        assert_eq!(firings("0 9 * * sat-sun", "2025-01-01T00:00", 3), weekend);
        let night = [
            "Wed 01-01 22:00-05",
            "Thu 01-02 00:00-05",
            "Thu 01-02 02:00-05",
            "Thu 01-02 22:00-05",
        ];
        assert_eq!(firings("0 22-2/2 * * *", "2025-01-01T12:00", 4), night);
    }

    #[test]
    fn day_of_month_or_weekday_fires() {
        let either = [
            "Fri 01-10 00:00-05",
            "Mon 01-13 00:00-05",
            "Fri 01-17 00:00-05",
        ];
        assert_eq!(firings("0 0 13 * fri", "2025-01-04T00:00", 3), either);
    }

    #[test]
    fn a_fixed_hour_fires_once_on_the_days_the_clocks_move() {
        assert_eq!(
            firings("0 2 * * *", "2025-03-08T12:00", 2),
            ["Sun 03-09 03:00-04", "Mon 03-10 02:00-04"]
        );
        assert_eq!(
            firings("30 1 * * *", "2025-11-01T12:00", 2),
            ["Sun 11-02 01:30-04", "Mon 11-03 01:30-05"]
        );
    }

    #[test]
    fn any_hour_follows_real_time() {
        let autumn = [
            "Sun 11-02 01:30-04",
            "Sun 11-02 01:00-05",
            "Sun 11-02 01:30-05",
            "Sun 11-02 02:00-05",
        ];
        assert_eq!(firings("*/30 * * * *", "2025-11-02T01:10", 4), autumn);
        assert_eq!(
            firings("15 * * * *", "2025-03-09T01:00", 2),
            ["Sun 03-09 01:15-05", "Sun 03-09 03:15-04"]
        );
    }

    #[test]
    fn a_wrong_line_names_its_field() {
        for (line, message) in [
            ("61 * * * *", "the minute must be 0 to 59, not \"61\""),
            (
                "0 0 * * mom",
                "unknown weekday \"mom\"; did you mean \"mon\"?",
            ),
            ("*/0 * * * *", "the step in \"*/0\" must be 1 to 60"),
            (
                "0 0 30 feb *",
                "it can never fire: no such month has that day",
            ),
            (
                "@dayly",
                "unknown shorthand \"@dayly\"; did you mean \"@daily\"?",
            ),
        ] {
            assert_eq!(Cron::parse(line).unwrap_err(), message);
        }
    }
}
