//! Turns a row into the windows in which it is a slide, and the times at which it rings.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use chrono::{Datelike, NaiveDate, TimeDelta};

use super::Reader;
use super::cells::times::{Clock, Time, TimeItem};
use super::column::{Cells, Column};
use super::entry::{DateItem, Entry, FromToKind, SheetFacts};
use crate::schedule::{DateRange, Days};

/// The calendar repeats itself after this many days, as far as weekdays go.
const CALENDAR_CYCLE_DAYS: usize = 28 * 366;

/// One item of a row's times, with the dates on which it applies.
pub struct RowWindow {
    pub time: TimeItem,
    pub dates: Option<Vec<DateItem>>,
}

/// When a row plays.
pub struct Schedule {
    pub windows: Vec<RowWindow>,
    /// These two apply to each of the `windows`.
    pub days: Option<Days>,
    pub except: Option<Vec<DateItem>>,
    pub duration: Option<Duration>,
    /// The row's cells in their plain spelling.
    pub cells: Cells,
    pub is_over: bool,
}

impl Reader {
    /// Works out a row's schedule. The windows of a calendar's event hold only within `dates`.
    pub fn schedule(&self, cells: &Cells, dates: Range<NaiveDate>) -> Result<Schedule, String> {
        let facts = SheetFacts {
            dates: self.date_reader(self.options.date_order),
            duration_unit: None,
            from_to: FromToKind::Unknown,
        };
        let entry = Entry::read(self, facts, cells)?;
        let windows = match (&entry.event, &entry.times[..]) {
            (Some(event), _) => self.calendars.windows(event, dates)?,
            (None, times) => {
                let times = if times.is_empty() {
                    &[TimeItem::ALL_DAY]
                } else {
                    times
                };
                let window = |time: &TimeItem| RowWindow {
                    time: *time,
                    dates: entry.dates.clone(),
                };
                times.iter().map(window).collect()
            }
        };
        Ok(Schedule {
            windows,
            is_over: self.is_over(&entry),
            cells: entry.to_cells(),
            days: entry.days,
            except: entry.except,
            duration: entry.duration,
        })
    }

    /// Returns each day of `year` that one of the `rows` touches, with that row's message. With
    /// `is_whole`, the row must fill the day.
    pub fn days_of_year(
        &self,
        rows: &[Cells],
        year: i32,
        is_whole: bool,
    ) -> Result<BTreeMap<NaiveDate, String>, String> {
        let new_year = |year| NaiveDate::from_yo_opt(year, 1).ok_or("there is no such year");
        let dates = new_year(year)?..new_year(year + 1)?;
        let mut days = BTreeMap::new();
        for row in rows {
            let schedule = self.schedule(row, dates.clone())?;
            let message = row.get(&Column::Message).cloned().unwrap_or_default();
            let counts = |window: &&RowWindow| !is_whole || window.time == TimeItem::ALL_DAY;
            for window in schedule.windows.iter().filter(counts) {
                let starts = starts_from(
                    &schedule.days,
                    &window.dates,
                    &schedule.except,
                    dates.start,
                    366,
                );
                for date in starts.filter(|date| date.year() == year) {
                    days.entry(date).or_insert_with(|| message.clone());
                }
            }
        }
        Ok(days)
    }

    /// Returns whether the row can never play again, whatever dates its periods have.
    pub(super) fn is_over(&self, entry: &Entry) -> bool {
        if let Some(event) = &entry.event {
            return self.calendars.is_over(event, self.today);
        }
        let lasts_overnight = entry.times.iter().any(|item| match item {
            TimeItem::Span(Time::Clock(from), Time::Clock(to)) => {
                (1..=from.seconds).contains(&to.seconds)
            }
            TimeItem::Span(..) => true,
            TimeItem::Moment(_) => false,
        });
        let first = self.today - TimeDelta::days(lasts_overnight.into());
        let mut starts = starts_from(
            &entry.days,
            &entry.dates,
            &entry.except,
            first,
            CALENDAR_CYCLE_DAYS,
        );
        starts.next().is_none()
    }
}

/// Returns the dates from `first` on that a row's cells allow, not in order. Each item of `dates` is
/// searched for `max_days`. A period counts as every date in `dates`, and as none in `except`.
fn starts_from(
    days: &Option<Days>,
    dates: &Option<Vec<DateItem>>,
    except: &Option<Vec<DateItem>>,
    first: NaiveDate,
    max_days: usize,
) -> impl Iterator<Item = NaiveDate> {
    let range_of = |item: &DateItem| match item {
        DateItem::Range(range) => Some(*range),
        DateItem::Period(_) => None,
    };
    let ranges: Vec<Option<DateRange>> = match dates {
        Some(items) => items.iter().map(range_of).collect(),
        None => vec![None],
    };
    let candidates = ranges.into_iter().flat_map(move |range| {
        let (start, end) = match range {
            Some(DateRange::Once(start, end)) => (start.max(first), end),
            _ => (first, NaiveDate::MAX),
        };
        let dates = start
            .iter_days()
            .take(max_days)
            .take_while(move |date| *date <= end);
        dates.filter(move |date| {
            range.is_none_or(|range| range.contains(*date))
                && days.as_ref().is_none_or(|days| days.contains(*date))
        })
    });
    candidates.filter(move |date| {
        let mut excepted = except.iter().flatten().filter_map(range_of);
        !excepted.any(|range| range.contains(*date))
    })
}

impl RowWindow {
    /// Returns the start and the end, unless this is a bell.
    pub fn span(&self) -> Option<(Time, Time)> {
        match self.time {
            TimeItem::Span(from, to) => Some((from, to)),
            TimeItem::Moment(_) => None,
        }
    }

    /// Returns the time of a bell, or the time on the clock at which a slide begins in the day.
    pub fn start(&self) -> Option<Clock> {
        match self.time {
            TimeItem::Moment(clock) => Some(clock),
            TimeItem::Span(from, _) => from.clock().filter(|clock| clock.seconds > 0),
        }
    }
}
