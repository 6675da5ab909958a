//! Crontab lines. The `cron` crate numbers weekdays differently, joins day and weekday with AND and mishandles
//! daylight saving, so it gets plain lists of numbers and wall time labelled as UTC.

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

struct Field {
    name: &'static str,
    low: u32,
    high: u32,
    /// Names for the values from `low` up.
    words: &'static [&'static str],
}

const MONTHS: [&str; 12] = [
    "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
];
const SECONDS: Field = Field {
    name: "second",
    low: 0,
    high: 59,
    words: &[],
};
const MINUTES: Field = Field {
    name: "minute",
    low: 0,
    high: 59,
    words: &[],
};
const HOURS: Field = Field {
    name: "hour",
    low: 0,
    high: 23,
    words: &[],
};
const DAYS: Field = Field {
    name: "day of the month",
    low: 1,
    high: 31,
    words: &[],
};
const MONTH: Field = Field {
    name: "month",
    low: 1,
    high: 12,
    words: &MONTHS,
};
const WEEKDAYS: Field = Field {
    name: "weekday",
    low: 0,
    high: 7,
    words: &["sun", "mon", "tue", "wed", "thu", "fri", "sat"],
};

impl Field {
    fn value(&self, text: &str) -> Result<u32, String> {
        if !self.words.is_empty() && text.starts_with(char::is_alphabetic) {
            let index = self
                .words
                .iter()
                .position(|word| word.eq_ignore_ascii_case(text));
            let unknown = || spelling::unknown(self.name, text, self.words.iter().copied());
            return index
                .map(|index| self.low + index as u32)
                .ok_or_else(unknown);
        }
        let wrong = || {
            format!(
                "the {} must be {} to {}, not {}",
                self.name,
                self.low,
                self.high,
                quoted(text)
            )
        };
        text.parse()
            .ok()
            .filter(|value| (self.low..=self.high).contains(value))
            .ok_or_else(wrong)
    }

    /// The field's values as a list in the crate's numbering.
    fn translate(&self, text: &str) -> Result<String, String> {
        let weekdays = self.name == WEEKDAYS.name;
        // Weekday 7 is 0 again, so a range that wraps must not count both.
        let cycle = if weekdays {
            7
        } else {
            self.high - self.low + 1
        };
        let mut values = BTreeSet::new();
        for part in text.split(',') {
            let (range, step) = part
                .split_once('/')
                .map_or((part, None), |(range, step)| (range, Some(step)));
            let (first, last) = match range.split_once('-') {
                Some((first, last)) => (self.value(first)?, self.value(last)?),
                None if range == "*" => (self.low, self.high),
                None if step.is_some() => (self.value(range)?, self.high),
                None => (self.value(range)?, self.value(range)?),
            };
            let step = step
                .unwrap_or("1")
                .parse()
                .ok()
                .filter(|step| (1..=cycle as usize).contains(step));
            let step =
                step.ok_or_else(|| format!("the step in {} must be 1 to {cycle}", quoted(part)))?;
            let last = if last < first { last + cycle } else { last };
            values.extend(
                (first..=last)
                    .step_by(step)
                    .map(|n| (n - self.low) % cycle + self.low + u32::from(weekdays)),
            );
        }
        Ok(values
            .iter()
            .map(u32::to_string)
            .collect::<Vec<_>>()
            .join(","))
    }
}

#[derive(Clone, Debug)]
pub struct Cron {
    /// Two where both day of month and weekday are given, since either may match.
    schedules: Vec<cron::Schedule>,
    /// An hour of `*` follows real time; a fixed hour fires once a day whatever the clocks do.
    every_hour: bool,
}

impl Cron {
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
        let (days, months, weekdays) = (
            DAYS.translate(day)?,
            MONTH.translate(month)?,
            WEEKDAYS.translate(weekday)?,
        );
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
            every_hour: hour.starts_with('*'),
        };
        match cron.wall_after(DateTime::UNIX_EPOCH.naive_utc()) {
            Some(_) => Ok(cron),
            None => Err("it can never fire: no such month has that day".into()),
        }
    }

    fn wall_after(&self, wall: NaiveDateTime) -> Option<NaiveDateTime> {
        let next = self
            .schedules
            .iter()
            .filter_map(|schedule| schedule.after(&wall.and_utc()).next())
            .min();
        next.map(|time| time.naive_utc())
    }

    /// The first firing later than `after`.
    pub fn next(&self, after: DateTime<Utc>, timezone: &TimeZone) -> Option<DateTime<Utc>> {
        let after = after.trunc_subsecs(0);
        if self.every_hour {
            let mut from = after + SECOND;
            loop {
                let due = (self.wall_after(timezone.wall(from) - SECOND)? - timezone.offset(from))
                    .and_utc();
                match timezone.change_between(from, due) {
                    Some(change) => from = change,
                    None => return Some(due),
                }
            }
        }
        let mut wall = timezone.wall(after);
        loop {
            wall = self.wall_after(wall)?;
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
