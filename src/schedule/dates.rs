//! Sets of dates: ranges that come once or every year, and rules that a script's function decides.

use std::fmt;
use std::rc::Rc;

use chrono::{Datelike, NaiveDate, TimeDelta};

use crate::base::value::Value;

/// A day that is this far from Easter is in Easter's own year, whenever Easter falls.
const EASTER_OFFSETS: std::ops::RangeInclusive<i32> = -80..=250;

/// Says of any date whether it belongs to a set.
pub trait DateRule {
    fn contains(&self, date: NaiveDate) -> bool;

    /// Takes note that the store's values for these keys have changed. Returns whether the set may
    /// now be different.
    fn forget_answers(&self, changed_keys: &[String]) -> bool;
}

/// Returns the date of Easter Sunday in the Western churches, by the Gregorian computus.
fn easter(year: i32) -> Option<NaiveDate> {
    let (golden, century, in_century) = (year % 19, year / 100, year % 100);
    let lunar_correction = (century - (century + 8) / 25 + 1) / 3;
    let to_full_moon = (19 * golden + century - century / 4 - lunar_correction + 15) % 30;
    let weekday_shift = 2 * (century % 4) + 2 * (in_century / 4) - in_century % 4;
    let to_sunday = (32 + weekday_shift - to_full_moon) % 7;
    let exception = (golden + 11 * to_full_moon + 22 * to_sunday) / 451;
    let days = to_full_moon + to_sunday - 7 * exception;
    Some(NaiveDate::from_ymd_opt(year, 3, 22)? + TimeDelta::days(days.into()))
}

/// A day that comes every year.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum YearlyDay {
    Fixed {
        month: u32,
        day: u32,
    },
    /// This many days after Easter Sunday, or before it if negative.
    Easter(i32),
}

impl YearlyDay {
    /// Returns the day if some year has it.
    pub fn fixed(month: u32, day: u32) -> Option<Self> {
        // 2000 was a leap year, so 29 February passes.
        NaiveDate::from_ymd_opt(2000, month, day).map(|_| Self::Fixed { month, day })
    }

    pub fn easter(offset: i32) -> Option<Self> {
        EASTER_OFFSETS
            .contains(&offset)
            .then_some(Self::Easter(offset))
    }

    fn parse(text: &str) -> Option<Self> {
        match text.to_lowercase().replace(' ', "").strip_prefix("easter") {
            Some("") => Self::easter(0),
            Some(offset) if offset.starts_with(['+', '-']) => Self::easter(offset.parse().ok()?),
            Some(_) => None,
            None => {
                let date: NaiveDate = format!("2000-{text}").parse().ok()?;
                Self::fixed(date.month(), date.day())
            }
        }
    }

    pub fn month_and_day(self, year: i32) -> (u32, u32) {
        match self {
            Self::Fixed { month, day } => (month, day),
            Self::Easter(offset) => {
                let date = easter(year).unwrap_or_default() + TimeDelta::days(offset.into());
                (date.month(), date.day())
            }
        }
    }
}

impl fmt::Display for YearlyDay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed { month, day } => write!(f, "{month:02}-{day:02}"),
            Self::Easter(0) => write!(f, "easter"),
            Self::Easter(offset) => write!(f, "easter{offset:+}"),
        }
    }
}

/// A range of dates that includes both of its ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DateRange {
    Once(NaiveDate, NaiveDate),
    /// A range in every year. It may run across New Year.
    Yearly(YearlyDay, YearlyDay),
}

impl DateRange {
    /// Reads `"2027-12-24"`, `"12-24"`, `"easter-2"`, or a range of these with `..`.
    fn read(value: &Value) -> Result<Self, String> {
        let wanted = "a date such as \"2027-12-24\", \"12-24\" or \"easter-2\", \
                      or a range such as \"12-24..01-02\"";
        let range = value.text().ok().and_then(Self::parse);
        range.ok_or_else(|| value.expected(wanted))?.checked()
    }

    pub fn is_one_day(self) -> bool {
        match self {
            Self::Once(first, last) => first == last,
            Self::Yearly(first, last) => first == last,
        }
    }

    /// Fails if the range ends before it starts.
    pub fn checked(self) -> Result<Self, String> {
        let is_backwards = match self {
            Self::Once(first, last) => first > last,
            Self::Yearly(YearlyDay::Easter(first), YearlyDay::Easter(last)) => first > last,
            Self::Yearly(..) => false,
        };
        if is_backwards {
            return Err(format!("the range {self} ends before it starts"));
        }
        Ok(self)
    }

    fn parse(text: &str) -> Option<Self> {
        let (first, last) = text.split_once("..").unwrap_or((text, text));
        let (first, last) = (first.trim(), last.trim());
        match (parse_date(first), parse_date(last)) {
            (Some(first), Some(last)) => Some(Self::Once(first, last)),
            _ => Some(Self::Yearly(
                YearlyDay::parse(first)?,
                YearlyDay::parse(last)?,
            )),
        }
    }

    pub fn contains(self, date: NaiveDate) -> bool {
        let (first, last) = match self {
            Self::Once(first, last) => return (first..=last).contains(&date),
            Self::Yearly(first, last) => (first, last),
        };
        let day = (date.month(), date.day());
        let start = first.month_and_day(date.year());
        let end = last.month_and_day(date.year());
        if start <= end {
            return (start..=end).contains(&day);
        }
        // In a year with a late Easter, "easter..04-20" is empty, and not almost a whole year.
        let has_moving_end = [first, last]
            .iter()
            .any(|end| matches!(end, YearlyDay::Easter(_)));
        let crosses_new_year = !has_moving_end || start.0 > end.0 + 1;
        crosses_new_year && (day >= start || day <= end)
    }
}

/// Writes the range as a window takes it.
impl fmt::Display for DateRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Once(first, last) if first == last => write!(f, "{first}"),
            Self::Once(first, last) => write!(f, "{first}..{last}"),
            Self::Yearly(first, last) if first == last => write!(f, "{first}"),
            Self::Yearly(first, last) => write!(f, "{first}..{last}"),
        }
    }
}

fn parse_date(text: &str) -> Option<NaiveDate> {
    let date: NaiveDate = text.parse().ok()?;
    (date.year() >= 1970).then_some(date)
}

/// Reads a date with its year, such as `"2027-01-04"`.
pub fn read_date(value: &Value) -> Result<NaiveDate, String> {
    let date = value.text().ok().and_then(|text| parse_date(text.trim()));
    date.filter(|date| date.year() <= 9999)
        .ok_or_else(|| value.expected("a date such as \"2027-01-04\""))
}

/// Sorts ranges of dates, and joins those that overlap or follow each other with no gap.
pub fn join_ranges(ranges: &mut Vec<(NaiveDate, NaiveDate)>) {
    ranges.sort_unstable();
    ranges.dedup_by(|later, earlier| {
        let joins = (later.0 - earlier.1).num_days() <= 1;
        if joins {
            earlier.1 = earlier.1.max(later.1);
        }
        joins
    });
}

/// The `dates` or the `except` of a window.
#[derive(Clone, Default)]
pub struct Dates {
    /// The ranges that come once. They are in order and do not overlap, so that a calendar's
    /// hundreds of dates can be searched quickly.
    once: Vec<(NaiveDate, NaiveDate)>,
    yearly: Vec<DateRange>,
    rules: Vec<Rc<dyn DateRule>>,
}

impl Dates {
    /// Reads a date, a range or a function, or a list of these. `rules` has the rule for each
    /// [`Value::Function`].
    pub fn read(value: &Value, rules: &[Rc<dyn DateRule>]) -> Result<Self, String> {
        let mut dates = Self::default();
        dates.add(value, rules)?;
        join_ranges(&mut dates.once);
        Ok(dates)
    }

    fn add(&mut self, value: &Value, rules: &[Rc<dyn DateRule>]) -> Result<(), String> {
        match value {
            Value::List(items) => return items.iter().try_for_each(|item| self.add(item, rules)),
            Value::Function(index) => self.rules.extend(rules.get(*index).cloned()),
            _ => match DateRange::read(value)? {
                DateRange::Once(first, last) => self.once.push((first, last)),
                yearly => self.yearly.push(yearly),
            },
        }
        Ok(())
    }

    pub fn contains(&self, date: NaiveDate) -> bool {
        self.next_range(date)
            .is_some_and(|(first, _)| first <= date)
            || self.yearly.iter().any(|range| range.contains(date))
            || self.rules.iter().any(|rule| rule.contains(date))
    }

    fn next_range(&self, date: NaiveDate) -> Option<(NaiveDate, NaiveDate)> {
        let index = self.once.partition_point(|(_, last)| *last < date);
        self.once.get(index).copied()
    }

    /// Returns the first date from `date` on that may be in the set, or `None` if the set is over.
    pub fn earliest_from(&self, date: NaiveDate) -> Option<NaiveDate> {
        if !self.yearly.is_empty() || !self.rules.is_empty() {
            return Some(date);
        }
        self.next_range(date).map(|(first, _)| first.max(date))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn contains(set: &str, date: &str) -> bool {
        let items = Value::List(set.split(' ').map(Value::from).collect());
        let dates = Dates::read(&items, &[]).unwrap();
        dates.contains(date.parse().unwrap())
    }

    #[test]
    fn a_yearly_range_crosses_new_year() {
        for (date, inside) in [
            ("2026-12-23", false),
            ("2026-12-24", true),
            ("2031-01-02", true),
            ("2031-01-03", false),
        ] {
            assert_eq!(contains("12-24..01-02", date), inside, "{date}");
        }
    }

    #[test]
    fn ranges_may_overlap_and_come_in_any_order() {
        let set = "2027-03-05 2027-03-01..2027-03-20 2027-02-01";
        for (day, inside) in [("02-01", true), ("02-02", false), ("03-19", true)] {
            assert_eq!(contains(set, &format!("2027-{day}")), inside, "{day}");
        }
    }

    // The dates are those of python-dateutil. 1981 and 2049 need the computus's two exceptions, and
    // 2038 and 2285 have the latest and the earliest Easter.
    #[test]
    fn easter_is_right_in_its_hardest_years() {
        for date in [
            "1981-04-19",
            "2027-03-28",
            "2028-04-16",
            "2038-04-25",
            "2049-04-18",
            "2285-03-22",
        ] {
            assert_eq!(easter(date[..4].parse().unwrap()), date.parse().ok());
        }
    }

    #[test]
    fn days_and_ranges_follow_easter() {
        for (set, date, inside) in [
            ("easter-2", "2027-03-26", true),
            ("Easter+39", "2027-05-06", true),
            ("easter", "2028-03-28", false),
            ("easter-2..easter+1", "2028-04-17", true),
            ("easter-2..easter+1", "2028-04-18", false),
            ("11-01..easter", "2027-01-15", true),
            ("easter..04-20", "2027-04-01", true),
            ("easter..04-20", "2038-07-01", false),
        ] {
            assert_eq!(contains(set, date), inside, "{set} on {date}");
        }
    }

    #[test]
    fn impossible_or_ambiguous_dates_are_refused() {
        for text in [
            "2027-02-29",
            "13-01",
            "24-12-27",
            "01/02/2027",
            "2027-01-05..2027-01-01",
            "2027-01-01..02-01",
            "easter2",
            "easter+400",
            "easter+1..easter-2",
        ] {
            assert!(Dates::read(&text.into(), &[]).is_err(), "{text}");
        }
    }
}
