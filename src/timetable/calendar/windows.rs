//! Turns the instances of an event into windows on the site's own clock.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::Range;

use chrono::{NaiveDate, NaiveDateTime, TimeDelta, Timelike};

use super::event::Event;
use super::zones::KnownZones;
use crate::schedule::{DateRange, TimeZone, join_ranges};
use crate::timetable::cells::dates::{EARLIEST, LATEST};
use crate::timetable::cells::times::{Clock, Time, TimeItem};
use crate::timetable::entry::DateItem;
use crate::timetable::schedule::RowWindow;

const DAY: TimeDelta = TimeDelta::days(1);
const DAY_SECONDS: u32 = 86_400;
/// The most days that the rules of one calendar may have to be tried on.
const MAX_WORK: u64 = 5_000_000;
/// A series with an end counts as over if it has no instance in this time.
const SEARCHED_TIME: TimeDelta = TimeDelta::days(50 * 366);

/// What the events of one calendar share.
pub struct Context {
    pub(super) timezone: TimeZone,
    pub(super) zones: KnownZones,
    work: Cell<u64>,
}

/// The dates on which something starts at one time of day, and ends at one. These two times are the
/// key, in seconds. They are equal for an instance with no length.
#[derive(Default)]
struct DatesByTime(BTreeMap<(u32, u32), Vec<(NaiveDate, NaiveDate)>>);

impl DatesByTime {
    fn add(&mut self, times: (u32, u32), first: NaiveDate, last: NaiveDate) {
        let (first, last) = (first.max(EARLIEST), last.min(LATEST));
        if first <= last {
            self.0.entry(times).or_default().push((first, last));
        }
    }

    fn add_instance(&mut self, start: NaiveDateTime, end: NaiveDateTime) {
        let (from, to) = (
            start.num_seconds_from_midnight(),
            end.num_seconds_from_midnight(),
        );
        let (mut first, last) = (start.date(), end.date());
        if end - start < DAY {
            let to = if to == 0 && end > start {
                DAY_SECONDS
            } else {
                to
            };
            return self.add((from, to), first, first);
        }
        if from > 0 {
            self.add((from, DAY_SECONDS), first, first);
            first += DAY;
        }
        self.add((0, DAY_SECONDS), first, last - DAY);
        if to > 0 {
            self.add((0, to), last, last);
        }
    }

    fn into_windows(self) -> Vec<RowWindow> {
        let window = |((from, to), mut ranges): ((u32, u32), Vec<(NaiveDate, NaiveDate)>)| {
            join_ranges(&mut ranges);
            let item = |(first, last)| DateItem::Range(DateRange::Once(first, last));
            let [from, to] = [from, to].map(Clock::stated);
            RowWindow {
                time: match from == to {
                    true => TimeItem::Moment(from),
                    false => TimeItem::Span(Time::Clock(from), Time::Clock(to)),
                },
                dates: Some(ranges.into_iter().map(item).collect()),
            }
        };
        self.0.into_iter().map(window).collect()
    }
}

impl Context {
    pub fn new(timezone: TimeZone) -> Self {
        Self {
            timezone,
            zones: KnownZones::default(),
            work: Cell::new(0),
        }
    }

    fn spend(&self, days: u64) -> bool {
        self.work.update(|work| work + days);
        self.work.get() <= MAX_WORK
    }

    /// Fails if a search has been cut short.
    pub fn check_work(&self) -> Result<(), String> {
        if !self.spend(0) {
            return Err(format!(
                "its events repeat too often: their rules are past the limit of {MAX_WORK} days to try"
            ));
        }
        Ok(())
    }

    /// Returns the start and the end of each instance that may touch `dates`, on the site's clock.
    fn instances(
        &self,
        event: &Event,
        dates: Range<NaiveDate>,
    ) -> impl Iterator<Item = (NaiveDateTime, NaiveDateTime)> {
        // Two zones can be more than a day apart.
        let dates = dates.start - event.length - DAY * 3..dates.end + DAY * 2;
        let on_site = |wall| match event.zone.name {
            Some(_) => self.timezone.wall(event.zone.rules.instant(wall)),
            None => wall,
        };
        let starts = event.starts_in(dates, |days| self.spend(days));
        starts.map(move |start| {
            let (first, last) = (on_site(start), on_site(start + event.length));
            // The clocks can go back during an event, or jump over all of it.
            (
                first,
                if last > first {
                    last
                } else {
                    first + event.length
                },
            )
        })
    }

    /// Returns windows that are right for `event` within `dates`.
    pub fn windows(
        &self,
        event: &Event,
        dates: Range<NaiveDate>,
    ) -> Result<Vec<RowWindow>, String> {
        let mut by_time = DatesByTime::default();
        for (start, end) in self.instances(event, dates) {
            by_time.add_instance(start, end);
        }
        self.check_work().map(|()| by_time.into_windows())
    }

    pub(super) fn has_instance_at(&self, event: &Event, start: NaiveDateTime) -> bool {
        let mut starts = event.starts_in(start.date()..start.date() + DAY, |days| self.spend(days));
        starts.any(|own| own == start)
    }

    pub fn is_over(&self, event: &Event, today: NaiveDate) -> bool {
        let midnight = NaiveDateTime::from(today);
        let mut instances = self.instances(event, today..today + SEARCHED_TIME);
        event.has_end() && !instances.any(|(start, end)| start >= midnight || end > midnight)
    }
}
