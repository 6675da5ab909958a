//! Crontab lines, and the times at which they fire.
//!
//! The `cron` crate differs from crontab: it numbers weekdays from 1, needs both the day of the
//! month and the weekday to match, and mishandles daylight saving. We therefore parse each field
//! here. The crate is given only the times of day and the months, as lists of numbers, and wall
//! times that are labelled as UTC.

use std::collections::BTreeSet;

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, SubsecRound, TimeDelta, Utc, Weekday};

use super::{Days, NthWeekday, TimeOfDay, TimeZone, Weekdays};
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

    /// Expands one item of a field, such as `1-5` or `*/10`.
    fn expand(&self, item: &str) -> Result<Vec<u32>, String> {
        // Weekdays 0 and 7 are both Sunday, so a range that wraps must not count both.
        let cycle = if self.name == WEEKDAYS.name {
            7
        } else {
            self.high - self.low + 1
        };
        let (range, step) = match item.split_once('/') {
            Some((range, step)) => (range, Some(step)),
            None => (item, None),
        };
        let (first, last) = match range.split_once('-') {
            Some((first, last)) => (self.value(first)?, self.value(last)?),
            None if range == "*" => (self.low, self.high),
            None if step.is_some() => (self.value(range)?, self.high),
            None => (self.value(range)?, self.value(range)?),
        };
        let step = match step.unwrap_or("1").parse() {
            Ok(step) if (1..=cycle as usize).contains(&step) => step,
            _ => return Err(format!("the step in {} must be 1 to {cycle}", quoted(item))),
        };
        let last = if last < first { last + cycle } else { last };
        let wrapped = |value| self.low + (value - self.low) % cycle;
        Ok((first..=last).step_by(step).map(wrapped).collect())
    }

    /// Expands a field such as `1-5,*/10` to a list of numbers for the `cron` crate.
    fn translate(&self, text: &str) -> Result<String, String> {
        let mut values = BTreeSet::new();
        for item in text.split(',') {
            values.extend(self.expand(item)?);
        }
        let numbers: Vec<String> = values.iter().map(u32::to_string).collect();
        Ok(numbers.join(","))
    }
}

/// The dates that a line's day of the month and its weekday allow.
#[derive(Clone, Debug, Default)]
struct CronDays {
    days_of_month: BTreeSet<u32>,
    has_last_day: bool,
    weekdays: Days,
    /// The line limits both the day of the month and the weekday, so either may match.
    is_either: bool,
}

impl CronDays {
    fn parse(day: &str, weekday: &str) -> Result<Self, String> {
        let [day, weekday] = [day, weekday].map(|field| if field == "?" { "*" } else { field });
        let mut days = Self {
            is_either: !day.starts_with('*') && !weekday.starts_with('*'),
            ..Self::default()
        };
        for item in day.split(',') {
            match item {
                "L" | "l" => days.has_last_day = true,
                _ => days.days_of_month.extend(DAYS.expand(item)?),
            }
        }
        for item in weekday.split(',') {
            days.add_weekdays(item)?;
        }
        Ok(days)
    }

    fn add_weekdays(&mut self, item: &str) -> Result<(), String> {
        let weekday_of = |number| (0..number).fold(Weekday::Sun, |day, _| day.succ());
        let (name, nth) = match (item.strip_suffix(['L', 'l']), item.split_once('#')) {
            (Some(""), _) => return Err("L needs a weekday, as in 5L for the last Friday".into()),
            (Some(name), _) => (name, -1),
            (None, Some((name, nth))) => match nth.parse() {
                Ok(nth @ 1..=5) => (name, nth),
                _ => {
                    return Err(format!(
                        "the number after # must be 1 to 5, not {}",
                        quoted(nth)
                    ));
                }
            },
            (None, None) => {
                for number in WEEKDAYS.expand(item)? {
                    self.weekdays.weekly.0 |= Weekdays::only(weekday_of(number)).0;
                }
                return Ok(());
            }
        };
        let weekday = weekday_of(WEEKDAYS.value(name)?);
        self.weekdays.add_monthly(NthWeekday { nth, weekday });
        Ok(())
    }

    fn contains(&self, date: NaiveDate) -> bool {
        let is_last_day = date.day() == u32::from(date.num_days_in_month());
        let has_day =
            self.days_of_month.contains(&date.day()) || (self.has_last_day && is_last_day);
        if self.is_either {
            has_day || self.weekdays.contains(date)
        } else {
            has_day && self.weekdays.contains(date)
        }
    }
}

/// A parsed crontab line.
#[derive(Clone, Debug)]
pub struct Cron {
    /// The line's times of day, on every day of its months.
    times: Box<cron::Schedule>,
    days: CronDays,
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
        let times = format!(
            "{} {} {} * {} *",
            SECONDS.translate(second)?,
            MINUTES.translate(minute)?,
            HOURS.translate(hour)?,
            MONTHS.translate(month)?,
        );
        let times = times.parse::<cron::Schedule>();
        let cron = Self {
            times: Box::new(times.map_err(|error| error.to_string())?),
            days: CronDays::parse(day, weekday)?,
            follows_real_time: hour.starts_with('*'),
        };
        match cron.next_wall_time(DateTime::UNIX_EPOCH.naive_utc()) {
            Some(_) => Ok(cron),
            None => Err("it can never fire: no such month has that day".into()),
        }
    }

    /// Returns the first wall time after `wall` that matches, whether or not the clocks skip it.
    /// The crate's calendar ends with the year 2100, and so does the search.
    fn next_wall_time(&self, mut wall: NaiveDateTime) -> Option<NaiveDateTime> {
        loop {
            let next = self.times.after(&wall.and_utc()).next()?.naive_utc();
            if self.days.contains(next.date()) {
                return Some(next);
            }
            wall = TimeOfDay::END.on_day_of(next) - SECOND;
        }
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

    // In 2028, January ends on a Monday, and February on Tuesday the 29th.
    #[test]
    fn last_days_and_nth_weekdays_fire() {
        for (days, expected) in [
            ("L * *", ["Mon 01-31", "Tue 02-29"]),
            ("15,L * ?", ["Sat 01-15", "Mon 01-31"]),
            ("? * 5L", ["Fri 01-28", "Fri 02-25"]),
            ("* * sunL", ["Sun 01-30", "Sun 02-27"]),
            ("? * FRI#3", ["Fri 01-21", "Fri 02-18"]),
            ("* * 1#1,7#5", ["Mon 01-03", "Sun 01-30"]),
            ("L * mon#1", ["Mon 01-03", "Mon 01-31"]),
        ] {
            let expected = expected.map(|date| format!("{date} 09:00-05"));
            let line = format!("0 9 {days}");
            assert_eq!(firings(&line, "2028-01-01T00:00", 2), expected, "{line}");
        }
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
            (
                "0 0 * * 5#6",
                "the number after # must be 1 to 5, not \"6\"",
            ),
            (
                "0 0 * * L",
                "L needs a weekday, as in 5L for the last Friday",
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
