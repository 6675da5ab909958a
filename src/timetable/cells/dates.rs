//! Reads dates, and ranges and lists of them, such as "24 & 25 Dec", "12/24-26" and "10月1日至7日".
//!
//! A cell is first matched against the forms in which a date is written. What one date leaves out,
//! such as its month, is then taken from its neighbour.

use chrono::{Datelike, NaiveDate, TimeDelta, Weekday};

use super::date_forms::{Day, Link, MAX_DAYS_ALONE, WrittenDate, parse};
use super::languages::Languages;
use super::tokens::fold;
use crate::base::spelling::quoted;
use crate::schedule::{DateRange, YearlyDay};

/// A range with no start begins on this date, and one with no end lasts until the other.
pub const EARLIEST: NaiveDate = NaiveDate::from_ymd_opt(1970, 1, 1).unwrap();
pub const LATEST: NaiveDate = NaiveDate::from_ymd_opt(2999, 12, 31).unwrap();
/// Spreadsheets store a date as a count of days, in which this is [`EARLIEST`].
const SERIAL_OF_EARLIEST: i64 = 25_569;

/// The order of the numbers in a date such as 03/04/27.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DateOrder {
    DayMonthYear,
    MonthDayYear,
    YearMonthDay,
}

impl DateOrder {
    pub const NAMES: [(&str, Self); 3] = [
        ("dmy", Self::DayMonthYear),
        ("mdy", Self::MonthDayYear),
        ("ymd", Self::YearMonthDay),
    ];
}

/// Why a cell's dates cannot be read.
#[derive(Debug, PartialEq)]
enum Fault {
    Unreadable,
    OrderUnknown,
    /// The cell is understood, but has this fault.
    Other(String),
}

/// What is known about the dates in one file.
#[derive(Clone, Copy)]
pub struct DateReader<'a> {
    pub languages: &'a Languages,
    pub today: NaiveDate,
    pub order: Option<DateOrder>,
    /// The order also holds for dates like "03.04." and "03-04", which otherwise have their own.
    pub is_order_strict: bool,
}

/// A date whose numbers are in their places.
#[derive(Clone, Copy, PartialEq)]
struct PlacedDate {
    year: Option<i32>,
    day: YearlyDay,
    /// The day was written before the month.
    is_day_first: bool,
}

impl PlacedDate {
    fn new(year: Option<u32>, month: u32, day: u32, is_day_first: bool) -> Option<Self> {
        let year = year.map(|year| if year < 100 { year + 2000 } else { year });
        let date = Self {
            year: year.map(|year| year as i32),
            day: YearlyDay::fixed(month, day)?,
            is_day_first,
        };
        date.year
            .is_none_or(|year| date.in_year(year).is_some())
            .then_some(date)
    }

    fn in_year(self, year: i32) -> Option<NaiveDate> {
        let (month, day) = self.day.month_and_day(year);
        NaiveDate::from_ymd_opt(year, month, day).filter(|date| (EARLIEST..=LATEST).contains(date))
    }
}

impl DateReader<'_> {
    pub fn read(self, cell: &str) -> Result<Vec<DateRange>, String> {
        let written = self.written_dates(cell).ok_or(Fault::Unreadable);
        let ranges = written.and_then(|written| self.ranges(&written));
        ranges.map_err(|fault| match fault {
            Fault::Unreadable => format!(
                "{} is not a date such as 2027-12-24 or 24 Dec",
                quoted(cell)
            ),
            Fault::OrderUnknown => format!(
                "{} could be day/month or month/day; write it as 2027-12-24, \
                 or set dates = \"dmy\" or \"mdy\"",
                quoted(cell)
            ),
            Fault::Other(fault) => format!("{} {fault}", quoted(cell)),
        })
    }

    /// Returns a warning if the cell's dates may not be what its author meant.
    pub fn doubt_about(self, cell: &str) -> Option<String> {
        let written = self.written_dates(cell)?;
        let ranges = self.ranges(&written).ok()?;
        let strictly = Self {
            order: self.order.or(self
                .languages
                .usual_order
                .filter(|_| !self.languages.has_year_first())),
            is_order_strict: true,
            ..self
        };
        // Where the day comes first, a spreadsheet writes March 2027 as "Mar 27".
        let may_be_month = self.languages.usual_order == Some(DateOrder::DayMonthYear)
            && matches!(written[..], [WrittenDate { day: Day::InMonth { day, is_day_first: false, .. }, year: None, weekday: None, .. }]
                if (0..=2).contains(&(2000 + day as i32 - self.today.year())));
        let is_yearly = |range: &DateRange| matches!(range, DateRange::Yearly(..));
        let is_as_in_window = |date: &WrittenDate| {
            date.year.is_some() || matches!(date.day, Day::Dashed { .. } | Day::Easter(_))
        };
        let doubt = if strictly.ranges(&written).is_ok_and(|other| other != ranges) {
            "may be meant in another order: a date with dots has its day first, and one like 01-03 \
             its month; write it as 2027-12-24 or 24 Dec"
        } else if may_be_month {
            "is read as one day, and not as a month and its year; write it as 24 Dec"
        } else if ranges.iter().any(is_yearly)
            && !ranges.iter().all(is_yearly)
            && !written.iter().all(is_as_in_window)
        {
            "has a year for only some of its dates, so the others apply every year"
        } else {
            return None;
        };
        Some(format!("{} {doubt}", quoted(cell)))
    }

    /// Returns whether a cell is written as dates, even if their order is unknown.
    pub fn is_dates(self, cell: &str) -> bool {
        self.written_dates(cell)
            .is_some_and(|written| self.ranges(&written) != Err(Fault::Unreadable))
    }

    pub fn needs_order(self, cell: &str) -> bool {
        self.written_dates(cell)
            .is_some_and(|written| self.ranges(&written) == Err(Fault::OrderUnknown))
    }

    /// Returns the order that the dates among `cells` show, if some show one and none another.
    pub fn find_order<'c>(self, cells: impl Iterator<Item = &'c str>) -> Option<DateOrder> {
        let written = cells.filter_map(|cell| self.written_dates(cell)).flatten();
        let mut orders = written.filter_map(|date| match self.readings(&date)[..] {
            [(order, _)] if matches!(date.day, Day::Numbers { .. }) => Some(order),
            _ => None,
        });
        let first = orders.next()?;
        orders.all(|order| order == first).then_some(first)
    }

    fn written_dates(self, cell: &str) -> Option<Vec<WrittenDate>> {
        let text = fold(cell);
        let mut dates = self.languages.read_dates(&text, parse)?;
        let text = text.replace(' ', "");
        for index in (1..dates.len()).rev() {
            self.settle_short_year(&mut dates, index, &text);
        }
        Some(dates)
    }

    /// Looks at the number at `index` in a cell such as "Mar 6, 27", which may be a day or a year.
    fn settle_short_year(self, dates: &mut Vec<WrittenDate>, index: usize, text: &str) {
        let (before, own) = (dates[index - 1], dates[index]);
        let is_in_list = dates
            .get(index + 1)
            .is_some_and(|next| matches!(next.day, Day::Alone(_)));
        let (
            Day::InMonth {
                day,
                is_day_first: false,
                ..
            },
            Day::Alone(number),
        ) = (before.day, own.day)
        else {
            return;
        };
        let follows_comma = text.contains(&format!(",{number:02}"));
        if own.link != Link::Item
            || !follows_comma
            || is_in_list
            || before.year.or(own.year).is_some()
        {
            return;
        }
        let is_near = (-1..=3).contains(&(2000 + number as i32 - self.today.year()));
        if number > 31 || (is_near && (number <= day || before.weekday.is_some())) {
            dates[index - 1].year = Some(number);
            dates.remove(index);
        } else if is_near {
            dates[index].day = Day::Ambiguous;
        }
    }

    /// Returns each order in which the date's numbers make a real date that fits its weekday.
    fn readings(self, date: &WrittenDate) -> Vec<(DateOrder, PlacedDate)> {
        let (Day::Numbers { first, second } | Day::Dotted { first, second }) = date.day else {
            return Vec::new();
        };
        let may_be_year_first =
            self.languages.has_year_first() || self.order == Some(DateOrder::YearMonthDay);
        let in_order = |order| match (order, date.year) {
            (DateOrder::DayMonthYear, year) => PlacedDate::new(year, second, first, true),
            (DateOrder::YearMonthDay, Some(day)) if may_be_year_first => {
                PlacedDate::new(Some(first), second, day, false)
            }
            (DateOrder::YearMonthDay, Some(_)) => None,
            (DateOrder::YearMonthDay, None) if self.order != Some(order) => None,
            (_, year) => PlacedDate::new(year, first, second, false),
        };
        let orders = DateOrder::NAMES.into_iter();
        let readings: Vec<_> = orders
            .filter_map(|(_, order)| Some((order, in_order(order)?)))
            .collect();
        let fits = |(_, placed): &(_, PlacedDate)| {
            // Where the year comes first, 27/3/4 is not in 2004.
            let is_long_ago = placed.year.is_some_and(|year| year < self.today.year() - 1);
            !(may_be_year_first && is_long_ago) && self.with_weekday(*placed, date.weekday).is_ok()
        };
        let fitting: Vec<_> = readings.iter().copied().filter(fits).collect();
        if fitting.is_empty() {
            readings
        } else {
            fitting
        }
    }

    /// Checks a date against its weekday. With no year, it gets the nearest one that fits.
    fn with_weekday(self, date: PlacedDate, weekday: Option<Weekday>) -> Result<PlacedDate, Fault> {
        let Some(weekday) = weekday else {
            return Ok(date);
        };
        let this_year = self.today.year();
        let mut years = date
            .year
            .map_or(this_year - 1..=this_year + 1, |year| year..=year);
        let year = years.find(|year| {
            date.in_year(*year)
                .is_some_and(|day| day.weekday() == weekday)
        });
        match year {
            Some(_) => Ok(PlacedDate { year, ..date }),
            None => Err(Fault::Other(
                "has a weekday that does not fit its date".into(),
            )),
        }
    }

    /// Places a date that has its own month. Returns `None` for a day alone.
    fn place(self, date: &WrittenDate) -> Result<Option<PlacedDate>, Fault> {
        let placed = match date.day {
            Day::Alone(_) => return Ok(None),
            Day::InMonth {
                month,
                day,
                is_day_first,
            } => PlacedDate::new(date.year, month, day, is_day_first),
            Day::Dashed { first, second } => match (self.is_order_strict, self.order) {
                (true, Some(DateOrder::DayMonthYear)) => PlacedDate::new(None, second, first, true),
                _ => PlacedDate::new(None, first, second, false),
            },
            Day::Easter(offset) => YearlyDay::easter(offset).map(|day| PlacedDate {
                year: None,
                day,
                is_day_first: false,
            }),
            Day::Serial(serial) => {
                let day = EARLIEST + TimeDelta::days(i64::from(serial) - SERIAL_OF_EARLIEST);
                PlacedDate::new(Some(day.year() as u32), day.month(), day.day(), false)
            }
            Day::Ambiguous => {
                let fault = "is ambiguous; write each date in full, as in 24 Dec or 2027-12-24";
                return Err(Fault::Other(fault.into()));
            }
            Day::Dotted { .. } | Day::Numbers { .. } => self.choose_reading(date)?,
        };
        placed.map(Some).ok_or(Fault::Unreadable)
    }

    fn choose_reading(self, date: &WrittenDate) -> Result<Option<PlacedDate>, Fault> {
        let readings = self.readings(date);
        let in_order = |wanted| readings.iter().find(|(order, _)| *order == wanted);
        let is_alike = |a: &PlacedDate, b: &PlacedDate| (a.year, a.day) == (b.year, b.day);
        let chosen = match (date.day, self.order, &readings[..]) {
            (_, Some(order), _) if self.is_order_strict || order == DateOrder::YearMonthDay => {
                in_order(order)
            }
            // A date with dots has its day first, unless it cannot. Where the year comes first, only
            // a whole year at its end shows that it has.
            (Day::Dotted { .. }, order, _)
                if date.year.is_some_and(|year| year > 99) || !self.languages.has_year_first() =>
            {
                in_order(DateOrder::DayMonthYear).or(order.and_then(in_order))
            }
            (_, Some(order), _) => in_order(order),
            (_, None, [(_, first), rest @ ..])
                if rest.iter().any(|(_, other)| !is_alike(first, other)) =>
            {
                return Err(Fault::OrderUnknown);
            }
            (_, None, _) => readings.first(),
        };
        Ok(chosen.map(|(_, placed)| *placed))
    }

    /// Places all of a cell's dates. A day alone belongs to the month that follows it, as in
    /// "24-26 Dec", or to the one before it, as in "Dec 24-26".
    fn place_all(self, written: &[WrittenDate]) -> Result<Vec<PlacedDate>, Fault> {
        let own = written.iter().map(|date| self.place(date));
        let own = own.collect::<Result<Vec<_>, _>>()?;
        let owner_of = |index: usize| {
            let has_month = |other: &usize| own[*other].is_some();
            let is_day_first = |other: &usize| own[*other].is_some_and(|date| date.is_day_first);
            let after = (index..own.len()).find(has_month);
            let before = (0..index).rfind(has_month);
            match (
                before.filter(|other| !is_day_first(other)),
                after.filter(is_day_first),
            ) {
                _ if has_month(&index) => Some(index),
                (Some(_), Some(_)) => None,
                (before, after) => before.or(after),
            }
        };
        let owners: Option<Vec<usize>> = (0..own.len()).map(owner_of).collect();
        let owners = owners.ok_or(Fault::Unreadable)?;
        let place = |(date, owner): (&WrittenDate, &usize)| {
            let month_date = own[*owner]?;
            let YearlyDay::Fixed { month, day } = month_date.day else {
                return (date.day == written[*owner].day).then_some(month_date);
            };
            // The days of one month share the year that any of them has, as in "Dec 24-26, 2027".
            let near = owner.saturating_sub(MAX_DAYS_ALONE)..;
            let mut fellows = (written[near.clone()].iter().zip(&owners[near]))
                .take(2 * MAX_DAYS_ALONE + 1)
                .filter(|(_, other)| *other == owner);
            let year = month_date.year.map(|year| year as u32);
            let year = year.or_else(|| fellows.find_map(|(fellow, _)| fellow.year));
            match date.day {
                Day::Alone(day) => PlacedDate::new(date.year.or(year), month, day, false),
                _ => PlacedDate::new(year, month, day, false),
            }
        };
        let dates = written.iter().zip(&owners).map(|pair| {
            let placed = place(pair).ok_or(Fault::Unreadable)?;
            self.with_weekday(placed, pair.0.weekday)
        });
        dates.collect()
    }

    fn ranges(self, written: &[WrittenDate]) -> Result<Vec<DateRange>, Fault> {
        let dates = self.place_all(written)?;
        let mut dates = written.iter().zip(dates).peekable();
        let mut ranges = Vec::new();
        while let Some((written, first)) = dates.next() {
            let end = dates.next_if(|(next, _)| next.link == Link::RangeEnd);
            let dated = || {
                let date = first.year.and_then(|year| first.in_year(year));
                date.ok_or(Fault::Other(
                    "needs a year, or both a start and an end".into(),
                ))
            };
            let range = match (written.link, end) {
                (Link::RangeEnd, _) | (Link::Until, Some(_)) => return Err(Fault::Unreadable),
                (Link::Until, None) => DateRange::Once(EARLIEST, dated()?),
                (Link::From, None) => DateRange::Once(dated()?, LATEST),
                (_, None) => join(first, first, true)?,
                (_, Some((end, last))) => {
                    let shares_month = [written, end]
                        .iter()
                        .any(|date| matches!(date.day, Day::Alone(_)));
                    join(first, last, shares_month)?
                }
            };
            ranges.push(range);
        }
        Ok(ranges)
    }
}

/// Makes a range. If only one end has a year, the other is the nearest date that fits.
fn join(first: PlacedDate, last: PlacedDate, shares_month: bool) -> Result<DateRange, Fault> {
    let backwards = || Fault::Other("ends before it starts".into());
    let some_year = first.year.or(last.year).unwrap_or(2000);
    let crosses_new_year = first.day.month_and_day(some_year) > last.day.month_and_day(some_year);
    if crosses_new_year && shares_month {
        return Err(backwards());
    }
    let years = i32::from(crosses_new_year);
    let (first_year, last_year) = match (first.year, last.year) {
        (None, None) => {
            return DateRange::Yearly(first.day, last.day)
                .checked()
                .map_err(|_| backwards());
        }
        (Some(year), None) => (year, year + years),
        (None, Some(year)) => (year - years, year),
        (Some(first), Some(last)) => (first, last),
    };
    let ends = first.in_year(first_year).zip(last.in_year(last_year));
    let (first, last) = ends.ok_or(Fault::Unreadable)?;
    DateRange::Once(first, last)
        .checked()
        .map_err(|_| backwards())
}
