//! An event's `RRULE`, which gives the dates on which it repeats.

use std::ops::Range;

use chrono::{Datelike, Months, NaiveDate, NaiveDateTime, TimeDelta, Timelike, Weekday};

use crate::base::spelling::quoted;
use crate::schedule::NthWeekday;

const WEEKDAYS: [(&str, Weekday); 7] = [
    ("MO", Weekday::Mon),
    ("TU", Weekday::Tue),
    ("WE", Weekday::Wed),
    ("TH", Weekday::Thu),
    ("FR", Weekday::Fri),
    ("SA", Weekday::Sat),
    ("SU", Weekday::Sun),
];
const TOO_OFTEN: &str = "it repeats more often than once a day, which is refused";
/// No real rule is longer, and each date is tested against all of it.
const MAX_RULE_BYTES: usize = 500;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Frequency {
    Daily,
    Weekly,
    Monthly,
    Yearly,
}

/// The rule divides the calendar into *periods*, such as weeks, and picks dates from each.
#[derive(Clone, Debug)]
pub struct Rule {
    /// The rule as it was written, less its `UNTIL`.
    pub text: String,
    /// The `UNTIL`, which the event reads, since it depends on the time zone.
    pub until: Option<String>,
    pub count: Option<usize>,
    start: NaiveDate,
    frequency: Frequency,
    interval: u32,
    week_start: Weekday,
    months: Vec<i32>,
    /// In these lists, a negative number counts from the end.
    month_days: Vec<i32>,
    year_days: Vec<i32>,
    week_numbers: Vec<i32>,
    positions: Vec<i32>,
    /// An `nth` of 0 stands for every such weekday.
    weekdays: Vec<NthWeekday>,
}

fn parse_weekday(text: &str) -> Option<Weekday> {
    WEEKDAYS
        .iter()
        .find(|(name, _)| *name == text)
        .map(|(_, day)| *day)
}

fn parse_nth_weekday(text: &str) -> Option<NthWeekday> {
    let (nth, name) = text.split_at_checked(text.len().checked_sub(2)?)?;
    Some(NthWeekday {
        nth: if nth.is_empty() {
            0
        } else {
            nth.parse::<i8>().ok()?.into()
        },
        weekday: parse_weekday(name)?,
    })
}

fn parse_numbers(text: &str, max: i32) -> Option<Vec<i32>> {
    let number = |item: &str| {
        item.parse()
            .ok()
            .filter(|n| *n != 0 && (-max..=max).contains(n))
    };
    text.split(',').map(number).collect()
}

/// Returns whether `numbers` is empty, or names the item at `index` among `length` items.
fn picks(numbers: &[i32], index: u32, length: u32) -> bool {
    let (index, length) = (index as i32, length as i32);
    numbers.is_empty() || numbers.contains(&(index + 1)) || numbers.contains(&(index - length))
}

impl Rule {
    /// Reads the rule of an event that first begins at `start`.
    pub fn parse(text: &str, start: NaiveDateTime) -> Result<Self, String> {
        let text = text.to_uppercase().replace(char::is_whitespace, "");
        let wrong = || {
            format!(
                "its rule for repeating, {}, is not understood",
                quoted(&text)
            )
        };
        let parts = text.split(';').filter(|part| !part.is_empty());
        let parts: Option<Vec<(&str, &str)>> = parts.map(|part| part.split_once('=')).collect();
        let parts = parts
            .filter(|_| text.len() <= MAX_RULE_BYTES)
            .ok_or_else(wrong)?;
        let frequency = match parts
            .iter()
            .find(|(name, _)| *name == "FREQ")
            .ok_or_else(wrong)?
            .1
        {
            "DAILY" => Frequency::Daily,
            "WEEKLY" => Frequency::Weekly,
            "MONTHLY" => Frequency::Monthly,
            "YEARLY" => Frequency::Yearly,
            "HOURLY" | "MINUTELY" | "SECONDLY" => return Err(TOO_OFTEN.into()),
            _ => return Err(wrong()),
        };
        let others = text
            .split(';')
            .filter(|part| !part.is_empty() && !part.starts_with("UNTIL="));
        let mut rule = Self {
            text: others.collect::<Vec<_>>().join(";"),
            until: None,
            count: None,
            start: start.date(),
            frequency,
            interval: 1,
            week_start: Weekday::Mon,
            months: Vec::new(),
            month_days: Vec::new(),
            year_days: Vec::new(),
            week_numbers: Vec::new(),
            positions: Vec::new(),
            weekdays: Vec::new(),
        };
        for (name, value) in parts {
            if ["BYHOUR", "BYMINUTE", "BYSECOND"].contains(&name) && value.contains(',') {
                return Err(TOO_OFTEN.into());
            }
            rule.set(name, value, start).ok_or_else(wrong)?;
        }
        rule.take_defaults_from_start();
        Ok(rule)
    }

    fn set(&mut self, name: &str, value: &str, start: NaiveDateTime) -> Option<()> {
        let is_own = |part: u32| (value.parse() == Ok(part)).then_some(());
        match name {
            "FREQ" => {}
            "UNTIL" => self.until = Some(value.into()),
            "COUNT" => self.count = Some(value.parse().ok().filter(|count| *count > 0)?),
            "INTERVAL" => self.interval = value.parse::<u16>().ok().filter(|n| *n > 0)?.into(),
            "WKST" => self.week_start = parse_weekday(value)?,
            "BYMONTH" => self.months = parse_numbers(value, 12).filter(|_| !value.contains('-'))?,
            "BYMONTHDAY" => self.month_days = parse_numbers(value, 31)?,
            "BYYEARDAY" => self.year_days = parse_numbers(value, 366)?,
            "BYWEEKNO" => self.week_numbers = parse_numbers(value, 53)?,
            "BYSETPOS" => self.positions = parse_numbers(value, 366)?,
            "BYDAY" => {
                self.weekdays = value
                    .split(',')
                    .map(parse_nth_weekday)
                    .collect::<Option<_>>()?
            }
            "BYHOUR" => is_own(start.hour())?,
            "BYMINUTE" => is_own(start.minute())?,
            "BYSECOND" => is_own(start.second())?,
            "RSCALE" if value == "GREGORIAN" => {}
            _ => return None,
        }
        Some(())
    }

    /// A rule that names no days repeats on the day of its start.
    fn take_defaults_from_start(&mut self) {
        let lists = [&self.month_days, &self.year_days, &self.week_numbers];
        if !self.weekdays.is_empty() || lists.iter().any(|list| !list.is_empty()) {
            return;
        }
        let weekday = self.start.weekday();
        match self.frequency {
            Frequency::Daily => {}
            Frequency::Weekly => self.weekdays.push(NthWeekday { nth: 0, weekday }),
            Frequency::Monthly | Frequency::Yearly => self.month_days.push(self.start.day() as i32),
        }
        if self.frequency == Frequency::Yearly && self.months.is_empty() {
            self.months.push(self.start.month() as i32);
        }
    }

    /// Returns the month and the day of a rule such as "the last Sunday in March".
    pub fn yearly_weekday(&self) -> Option<(i32, NthWeekday)> {
        match (self.frequency, &self.months[..], &self.weekdays[..]) {
            (Frequency::Yearly, [month], [day]) => Some((*month, *day)),
            _ => None,
        }
    }

    fn first_day_of_week(&self, date: NaiveDate) -> NaiveDate {
        date - TimeDelta::days(date.weekday().days_since(self.week_start).into())
    }

    /// Returns the dates of the period with this `number`. The start's own period has the number 0.
    fn period(&self, number: u32) -> Option<Range<NaiveDate>> {
        let after_days = |first: NaiveDate, length: u32| {
            let start =
                first.checked_add_days(chrono::Days::new(u64::from(number) * u64::from(length)))?;
            Some(start..start.checked_add_days(chrono::Days::new(length.into()))?)
        };
        let after_months = |first: NaiveDate, length: u32| {
            let start = first.checked_add_months(Months::new(number.checked_mul(length)?))?;
            Some(start..start.checked_add_months(Months::new(length))?)
        };
        match self.frequency {
            Frequency::Daily => after_days(self.start, 1),
            Frequency::Weekly => after_days(self.first_day_of_week(self.start), 7),
            Frequency::Monthly => after_months(self.start.with_day(1)?, 1),
            Frequency::Yearly => after_months(self.start.with_ordinal(1)?, 12),
        }
    }

    /// Returns the number of the period that `date` is in, or 0 for an earlier date.
    fn period_number(&self, date: NaiveDate) -> u32 {
        let months = |date: NaiveDate| i64::from(date.year()) * 12 + i64::from(date.month());
        let number = match self.frequency {
            Frequency::Daily => (date - self.start).num_days(),
            Frequency::Weekly => (date - self.first_day_of_week(self.start)).num_weeks(),
            Frequency::Monthly => months(date) - months(self.start),
            Frequency::Yearly => (date.year() - self.start.year()).into(),
        };
        u32::try_from(number).unwrap_or(0)
    }

    fn has_week_of(&self, date: NaiveDate) -> bool {
        // A week belongs to the year that has its fourth day.
        let middle = self.first_day_of_week(date) + TimeDelta::days(3);
        let weeks_left = (days_in_year(middle) - middle.ordinal()) / 7;
        picks(
            &self.week_numbers,
            middle.ordinal0() / 7,
            middle.ordinal0() / 7 + weeks_left + 1,
        )
    }

    fn matches(&self, date: NaiveDate) -> bool {
        let is_weekday = |day: &NthWeekday| match self.frequency {
            Frequency::Yearly if day.nth != 0 && self.months.is_empty() => {
                day.is_within(date, date.ordinal0(), days_in_year(date))
            }
            Frequency::Yearly | Frequency::Monthly if day.nth != 0 => day.is_on(date),
            _ => day.weekday == date.weekday(),
        };
        (self.weekdays.is_empty() || self.weekdays.iter().any(is_weekday))
            && picks(&self.months, date.month0(), 12)
            && picks(
                &self.month_days,
                date.day0(),
                date.num_days_in_month().into(),
            )
            && picks(&self.year_days, date.ordinal0(), days_in_year(date))
            && (self.week_numbers.is_empty() || self.has_week_of(date))
    }

    /// Returns the rule's dates among `dates`, in order, with no regard to its `UNTIL`. `spend` is
    /// told how many days are about to be looked at, and ends the search by returning false.
    pub fn dates_in(
        &self,
        dates: Range<NaiveDate>,
        spend: impl Fn(u64) -> bool,
    ) -> impl Iterator<Item = NaiveDate> {
        // A count has to be made from the start.
        let first = if self.count.is_some() {
            0
        } else {
            self.period_number(dates.start)
        };
        let numbers = (first - first % self.interval..u32::MAX).step_by(self.interval as usize);
        let periods = numbers.map_while(|number| self.period(number));
        let periods = periods.take_while(move |period| {
            period.start < dates.end && spend((period.end - period.start).num_days() as u64)
        });
        let picked = periods.flat_map(move |period| {
            let days = period
                .start
                .iter_days()
                .take_while(|date| *date < period.end);
            let matching: Vec<NaiveDate> = days.filter(|date| self.matches(*date)).collect();
            let length = matching.len() as u32;
            let numbered = matching.into_iter().zip(0..);
            numbered.filter(move |(_, index)| picks(&self.positions, *index, length))
        });
        picked
            .map(|(date, _)| date)
            .filter(|date| *date >= self.start)
            .take(self.count.unwrap_or(usize::MAX))
            .filter(move |date| dates.contains(date))
    }
}

fn days_in_year(date: NaiveDate) -> u32 {
    if date.leap_year() { 366 } else { 365 }
}
