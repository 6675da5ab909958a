//! Sets of days: weekdays, and ranges of dates.

use chrono::{Datelike, NaiveDate, Weekday};

use crate::base::spelling;
use crate::base::value::Value;

const NAMES: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

/// A set of weekdays. Bit 0 is Monday, and bit 6 is Sunday.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Weekdays(pub u8);

impl Weekdays {
    pub const ALL: Self = Self(0x7F);

    pub fn only(day: Weekday) -> Self {
        Self(1 << day.num_days_from_monday())
    }

    pub fn contains(self, day: Weekday) -> bool {
        self.0 & Self::only(day).0 != 0
    }

    /// Reads text such as `"mon-fri"`, `"sat,sun"` or `"fri-mon"`, or a list of such texts.
    pub fn read(value: &Value) -> Result<Self, String> {
        let day = |name: &str| {
            name.trim()
                .parse::<Weekday>()
                .map_err(|_| spelling::unknown("day", name.trim(), NAMES))
        };
        let mut days = 0;
        for item in value.one_or_many() {
            let text = item
                .text()
                .map_err(|_| item.expected("days such as \"mon-fri\""))?;
            for range in text.split(',') {
                let (first, last) = range.split_once(['-', '–']).unwrap_or((range, range));
                let mut next = day(first)?;
                let last = day(last)?;
                while next != last {
                    days |= Self::only(next).0;
                    next = next.succ();
                }
                days |= Self::only(last).0;
            }
        }
        if days == 0 {
            Err("the list of days is empty".into())
        } else {
            Ok(Self(days))
        }
    }
}

impl std::fmt::Display for Weekdays {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let names: Vec<&str> = (0..7)
            .filter(|bit| self.0 >> bit & 1 == 1)
            .map(|bit| NAMES[bit])
            .collect();
        f.write_str(&names.join(","))
    }
}

/// A range of dates that includes both of its ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DateRange {
    Once(NaiveDate, NaiveDate),
    /// A range in every year, from one (month, day) to another. It may run across New Year.
    Yearly((u32, u32), (u32, u32)),
}

impl DateRange {
    /// Reads `"2027-12-24"`, `"12-24"`, a range of either kind with `..`, or a list of these.
    pub fn read_list(value: &Value) -> Result<Vec<Self>, String> {
        let wanted =
            "a date such as \"2027-12-24\" or \"12-24\", or a range such as \"12-24..01-02\"";
        let read = |item: &Value| {
            item.text()
                .ok()
                .and_then(Self::parse)
                .ok_or_else(|| item.expected(wanted))
        };
        let ranges: Vec<Self> = value
            .one_or_many()
            .iter()
            .map(read)
            .collect::<Result<_, _>>()?;
        for range in &ranges {
            if let Self::Once(first, last) = range
                && first > last
            {
                return Err(format!("the range {first}..{last} ends before it starts"));
            }
        }
        Ok(ranges)
    }

    fn parse(text: &str) -> Option<Self> {
        let (first, last) = text.split_once("..").unwrap_or((text, text));
        let date = |text: &str| {
            text.parse::<NaiveDate>()
                .ok()
                .filter(|date| date.year() >= 1970)
        };
        // 2000 was a leap year, so "02-29" passes.
        let yearly = |text: &str| {
            date(&format!("2000-{}", text.trim())).map(|date| (date.month(), date.day()))
        };
        match (date(first.trim()), date(last.trim())) {
            (Some(first), Some(last)) => Some(Self::Once(first, last)),
            _ => Some(Self::Yearly(yearly(first)?, yearly(last)?)),
        }
    }

    pub fn contains(self, date: NaiveDate) -> bool {
        let day = (date.month(), date.day());
        match self {
            Self::Once(first, last) => (first..=last).contains(&date),
            Self::Yearly(first, last) if first <= last => (first..=last).contains(&day),
            Self::Yearly(first, last) => day >= first || day <= last,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn day_ranges_wrap_and_take_any_case() {
        for (text, days) in [
            ("mon-fri", "mon,tue,wed,thu,fri"),
            ("FRI-Mon", "mon,fri,sat,sun"),
            ("Sunday, wed", "wed,sun"),
        ] {
            assert_eq!(Weekdays::read(&text.into()).unwrap().to_string(), days);
        }
        assert_eq!(
            Weekdays::read(&"mon-fry".into()).unwrap_err(),
            "unknown day \"fry\"; did you mean \"fri\"?"
        );
    }

    #[test]
    fn a_yearly_range_crosses_new_year() {
        let range = DateRange::read_list(&"12-24..01-02".into()).unwrap()[0];
        for (date, inside) in [
            ("2026-12-23", false),
            ("2026-12-24", true),
            ("2031-01-02", true),
            ("2031-01-03", false),
        ] {
            assert_eq!(range.contains(date.parse().unwrap()), inside, "{date}");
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
        ] {
            assert!(DateRange::read_list(&text.into()).is_err(), "{text}");
        }
    }
}
