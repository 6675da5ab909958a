//! Reads iCalendar files (RFC 5545), as Outlook, Google and others export them.
//!
//! Each event becomes a row, and so does each instance of a series that has been moved or renamed.
//! calcard and rrule are not used. calcard takes an `UNTIL` in UTC for local time and matches moved
//! instances across different events, and both bring a tz database that is out of date.

mod event;
mod lines;
mod rule;
mod windows;
mod zones;

use std::collections::HashMap;

use super::cells::fold;
use super::cells::times::TimeItem;
use super::column::{Cells, Column};
use super::entry::Entry;
use super::{Reader, Row, Timetable, check_row_count};
use crate::base::spelling::quoted;
pub use event::Event;
use lines::Component;
pub use lines::{is_calendar, mend_split_characters};
pub use windows::Context;
use zones::CalendarZones;

const CANCELLED_WORDS: [&str; 7] = [
    "canceled",
    "cancelled",
    "abgesagt",
    "annule",
    "cancelado",
    "cancelada",
    "已取消",
];

/// A `VEVENT`, with the calendar that it is in.
#[derive(Clone, Copy)]
struct Source<'a> {
    component: &'a Component,
    zones: &'a CalendarZones<'a>,
}

impl Source<'_> {
    fn has(self, name: &str, values: &[&str]) -> bool {
        let value = self.component.value(name).unwrap_or_default().trim();
        values.iter().any(|known| known.eq_ignore_ascii_case(value))
    }

    /// Outlook keeps a meeting that its organiser has cancelled, frees its time, and renames it.
    fn is_cancelled(self) -> bool {
        let summary = fold(self.component.value("SUMMARY").unwrap_or_default());
        let start = summary.split_once(':').map(|(start, _)| start.trim());
        let is_renamed = start.is_some_and(|start| CANCELLED_WORDS.contains(&start));
        self.has("STATUS", &["CANCELLED"])
            || (is_renamed && self.has("X-MICROSOFT-CDO-BUSYSTATUS", &["FREE"]))
    }

    fn sequence(self) -> u64 {
        let sequence = self.component.value("SEQUENCE");
        sequence
            .and_then(|number| number.trim().parse().ok())
            .unwrap_or(0)
    }
}

pub fn read(reader: &Reader, text: &str) -> Result<Timetable, String> {
    let mut timetable = Timetable {
        is_calendar: true,
        ..Timetable::default()
    };
    for calendar in lines::parse(text)? {
        if calendar
            .value("METHOD")
            .is_some_and(|method| method.eq_ignore_ascii_case("CANCEL"))
        {
            timetable.warn(calendar.line, "this calendar only cancels events");
            continue;
        }
        let zones = CalendarZones::new(&calendar, &reader.calendars);
        for series in series_of(&calendar, &zones) {
            add_series(reader, &series, &mut timetable);
            reader.calendars.check_work()?;
        }
    }
    check_row_count(timetable.rows.iter().filter(|row| !row.is_over).count())?;
    // A server may send the same events in another order each time.
    let start =
        |row: &Row| [Column::Dates, Column::Time].map(|column| row.cells.get(&column).cloned());
    timetable
        .rows
        .sort_by_cached_key(|row| (start(row), row.cells.clone()));
    Ok(timetable)
}

/// Groups the events by their `UID`. Of several versions of one, only the latest is kept.
fn series_of<'a>(calendar: &'a Component, zones: &'a CalendarZones) -> Vec<Vec<Source<'a>>> {
    let mut series: Vec<Vec<Source>> = Vec::new();
    let mut index_by_uid = HashMap::new();
    let mut position_by_version = HashMap::new();
    for component in calendar.children("VEVENT") {
        let source = Source { component, zones };
        let Some(uid) = component.value("UID") else {
            series.push(vec![source]);
            continue;
        };
        let index = *index_by_uid.entry(uid).or_insert_with(|| {
            series.push(Vec::new());
            series.len() - 1
        });
        let instances = &mut series[index];
        let version = (uid, component.value("RECURRENCE-ID"));
        let position = *position_by_version
            .entry(version)
            .or_insert(instances.len());
        match instances.get_mut(position) {
            Some(earlier) if source.sequence() > earlier.sequence() => *earlier = source,
            // Some programs give one UID to all their events.
            Some(earlier) if source.sequence() == earlier.sequence() && version.1.is_none() => {
                let differs_in = |name| earlier.component.value(name) != component.value(name);
                if differs_in("DTSTART") || differs_in("SUMMARY") {
                    series.push(vec![source]);
                }
            }
            Some(_) => {}
            None => instances.push(source),
        }
    }
    series
}

/// Adds the rows of one event and its changed instances.
fn add_series(reader: &Reader, sources: &[Source], timetable: &mut Timetable) {
    let is_change = |source: &&Source| source.component.property("RECURRENCE-ID").is_some();
    let master = sources.iter().find(|source| !is_change(source)).copied();
    if master.is_some_and(|master| master.is_cancelled()) {
        return;
    }
    let original = master.map(|master| Event::read(master.component, master.zones));
    let mut series = original.clone();
    for change in sources.iter().filter(is_change) {
        if let (Some(Ok(original)), Some(Ok(event))) = (&original, &mut series) {
            // A change can be left over from before its series was moved to other times.
            let is_older = master.is_some_and(|master| change.sequence() < master.sequence());
            match event.remove_instance(change.component, change.zones) {
                Ok(start) if original.has_deleted(start) => continue,
                Ok(start) if is_older && !reader.calendars.has_instance_at(original, start) => {
                    continue;
                }
                Ok(_) => {}
                Err(cause) => series = Some(Err(cause)),
            }
        }
        if !change.is_cancelled() {
            let event = Event::read_instance(change.component, change.zones, original.as_ref());
            add_row(reader, *change, master, event, timetable);
        }
    }
    if let (Some(master), Some(event)) = (master, series) {
        add_row(reader, master, None, event, timetable);
    }
}

/// Adds the row for `source`, which takes what it lacks from its series' `master`.
fn add_row(
    reader: &Reader,
    source: Source,
    master: Option<Source>,
    event: Result<Event, String>,
    timetable: &mut Timetable,
) {
    let line = source.component.line;
    let with = |name| {
        [Some(source), master]
            .into_iter()
            .flatten()
            .find(|own| own.component.value(name).is_some())
    };
    let summary = with("SUMMARY").and_then(|own| own.component.text("SUMMARY"));
    let is_private =
        with("CLASS").is_some_and(|own| own.has("CLASS", &["PRIVATE", "CONFIDENTIAL"]));
    let entry = event.and_then(|event| entry_for(reader, event));
    let is_over = entry.as_ref().is_ok_and(|entry| reader.is_over(entry));
    let row = match (entry, summary.filter(|summary| !summary.is_empty())) {
        _ if is_private => Err("the event is marked as private".into()),
        (Err(cause), Some(summary)) => Err(format!("{}: {cause}", quoted(&summary))),
        (Err(cause), None) => Err(cause),
        (Ok(_), None) => Err("the event has no title".into()),
        (Ok(entry), Some(summary)) => {
            let mut cells: Cells = entry.to_cells();
            cells.insert(Column::Message, summary);
            Ok(cells)
        }
    };
    match row {
        Ok(cells) => timetable.rows.push(Row {
            line,
            cells,
            is_over,
        }),
        Err(_) if is_over => {}
        Err(cause) => timetable.skip(line, None, cause),
    }
}

/// An event that needs only one window gets plain dates and times, which people can edit.
fn entry_for(reader: &Reader, event: Event) -> Result<Entry, String> {
    let windows = match event.only_dates() {
        Some(dates) => reader.calendars.windows(&event, dates)?,
        None => Vec::new(),
    };
    Ok(match &windows[..] {
        [window] => Entry {
            times: Vec::from_iter(Some(window.time).filter(|time| *time != TimeItem::ALL_DAY)),
            dates: window.dates.clone(),
            ..Entry::default()
        },
        _ => Entry {
            event: Some(event),
            ..Entry::default()
        },
    })
}
