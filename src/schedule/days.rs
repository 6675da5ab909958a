//! Sets of weekdays, such as "mon-fri" and "last fri".

use chrono::{Datelike, NaiveDate, Weekday};

use crate::base::spelling;
use crate::base::value::Value;

const NAMES: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const ORDINALS: [(&str, i32); 11] = [
    ("1st", 1),
    ("2nd", 2),
    ("3rd", 3),
    ("4th", 4),
    ("5th", 5),
    ("last", -1),
    ("first", 1),
    ("second", 2),
    ("third", 3),
    ("fourth", 4),
    ("fifth", 5),
];

fn read_weekday(name: &str) -> Result<Weekday, String> {
    name.trim()
        .parse()
        .map_err(|_| spelling::unknown("day", name.trim(), NAMES))
}

/// Returns the items between the commas of a text, or of a list of texts.
fn items(value: &Value) -> Result<Vec<&str>, String> {
    let mut items = Vec::new();
    for item in value.one_or_many() {
        let text = item
            .text()
            .map_err(|_| item.expected("days such as \"mon-fri\""))?;
        items.extend(text.split(','));
    }
    if items.is_empty() {
        return Err("the list of days is empty".into());
    }
    Ok(items)
}

/// A set of weekdays. Bit 0 is Monday, and bit 6 is Sunday.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Weekdays(pub u8);

impl Weekdays {
    pub const ALL: Self = Self(0x7F);

    pub fn only(day: Weekday) -> Self {
        Self(1 << day.num_days_from_monday())
    }

    /// Returns the days from `first` to `last`, which may run across the weekend.
    pub fn range(first: Weekday, last: Weekday) -> Self {
        let mut days = Self::only(last);
        let mut day = first;
        while day != last {
            days.0 |= Self::only(day).0;
            day = day.succ();
        }
        days
    }

    pub fn contains(self, day: Weekday) -> bool {
        self.0 & Self::only(day).0 != 0
    }

    /// Reads text such as `"mon-fri"`, `"sat,sun"` or `"fri-mon"`, or a list of such texts.
    pub fn read(value: &Value) -> Result<Self, String> {
        let mut days = Self::default();
        for item in items(value)? {
            days.0 |= Self::parse_range(item)?.0;
        }
        Ok(days)
    }

    fn parse_range(text: &str) -> Result<Self, String> {
        let (first, last) = text.split_once(['-', '–']).unwrap_or((text, text));
        Ok(Self::range(read_weekday(first)?, read_weekday(last)?))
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

/// One day of each month, such as the second Tuesday.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NthWeekday {
    /// 1 is the month's first such weekday, and -1 is its last.
    pub nth: i32,
    pub weekday: Weekday,
}

impl NthWeekday {
    pub fn is_on(self, date: NaiveDate) -> bool {
        self.is_within(date, date.day0(), date.num_days_in_month().into())
    }

    /// Counts within any period of `length` days, of which `date` has the `index`, from 0.
    pub fn is_within(self, date: NaiveDate, index: u32, length: u32) -> bool {
        let from_start = (index / 7 + 1) as i32;
        let from_end = ((length - 1 - index) / 7 + 1) as i32;
        date.weekday() == self.weekday && (self.nth == from_start || self.nth == -from_end)
    }
}

/// The `days` of a window: days of every week, and days of every month.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Days {
    pub weekly: Weekdays,
    pub monthly: Vec<NthWeekday>,
}

impl Days {
    pub const ALL: Self = Self {
        weekly: Weekdays::ALL,
        monthly: Vec::new(),
    };

    /// Reads what [`Weekdays::read`] does, and items such as `"last fri"` and `"2nd tue"`.
    pub fn read(value: &Value) -> Result<Self, String> {
        let mut days = Self::default();
        for item in items(value)? {
            match item.split_whitespace().collect::<Vec<_>>()[..] {
                [nth, weekday] if !item.contains(['-', '–']) && read_weekday(nth).is_err() => {
                    days.add_monthly(NthWeekday {
                        nth: spelling::choose("week of the month", nth, &ORDINALS)?,
                        weekday: read_weekday(weekday)?,
                    });
                }
                _ => days.weekly.0 |= Weekdays::parse_range(item)?.0,
            }
        }
        Ok(days)
    }

    pub fn add_monthly(&mut self, day: NthWeekday) {
        if !self.monthly.contains(&day) {
            self.monthly.push(day);
        }
    }

    pub fn contains(&self, date: NaiveDate) -> bool {
        self.weekly.contains(date.weekday()) || self.monthly.iter().any(|day| day.is_on(date))
    }
}

/// Writes the days as [`Days::read`] takes them.
impl std::fmt::Display for Days {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let monthly = self.monthly.iter().filter_map(|day| {
            let (ordinal, _) = ORDINALS.iter().find(|(_, nth)| *nth == day.nth)?;
            Some(format!("{ordinal} {}", Weekdays::only(day.weekday)))
        });
        let weekly = Some(self.weekly.to_string()).filter(|text| !text.is_empty());
        let items: Vec<String> = weekly.into_iter().chain(monthly).collect();
        f.write_str(&items.join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn day_ranges_wrap_and_take_any_case() {
        for (text, days) in [
            ("mon-fri", "mon,tue,wed,thu,fri"),
            ("FRI - Mon", "mon,fri,sat,sun"),
            ("Sunday, wed", "wed,sun"),
        ] {
            assert_eq!(Days::read(&text.into()).unwrap().to_string(), days);
        }
        assert_eq!(
            Weekdays::read(&"mon-fry".into()).unwrap_err(),
            "unknown day \"fry\"; did you mean \"fri\"?"
        );
    }

    // January 2027 begins on a Friday, and has five of them.
    #[test]
    fn a_weekday_can_be_counted_from_either_end_of_its_month() {
        for (text, expected) in [
            ("last fri", &[29][..]),
            ("Last Thursday", &[28]),
            ("2nd tue, 1st fri", &[1, 12]),
            ("5th mon", &[]),
            ("fifth sun,sat", &[2, 9, 16, 23, 30, 31]),
        ] {
            let days = Days::read(&text.into()).unwrap();
            let is_on = |day: &u32| days.contains(NaiveDate::from_ymd_opt(2027, 1, *day).unwrap());
            assert_eq!((1..=31).filter(is_on).collect::<Vec<_>>(), expected);
        }
        for text in ["6th mon", "last", "last mon-fri", "mon tue"] {
            assert!(Days::read(&text.into()).is_err(), "{text}");
        }
    }
}
