//! When one event takes place: its start, its length, and how it repeats.

use std::collections::BTreeSet;
use std::ops::Range;

use chrono::{Datelike, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta};

use super::lines::{Component, Property};
use super::rule::Rule;
use super::windows::Context;
use super::zones::{CalendarZones, Zone};
use crate::base::spelling::quoted;
use crate::schedule::TimeZone;

const DAY: TimeDelta = TimeDelta::days(1);
const MAX_LENGTH: TimeDelta = TimeDelta::days(100 * 366);
const STAMP_FORMAT: &str = "%Y%m%dT%H%M%S";

/// A date, or a date with a time, as a property has it.
struct Stamp {
    wall: NaiveDateTime,
    is_date: bool,
    /// `None` if the value names no zone.
    zone: Option<Zone>,
}

impl Stamp {
    fn parse(value: &str, tzid: Option<&str>, zones: &CalendarZones) -> Result<Self, String> {
        let value = value.trim();
        if value.contains('/') {
            return Err("it has a PERIOD among its dates, which is not understood".into());
        }
        let digits = value.trim_end_matches(['Z', 'z']);
        let is_date = digits.len() == 8;
        let wall = match is_date {
            true => NaiveDate::parse_from_str(digits, "%Y%m%d").map(NaiveDateTime::from),
            false => NaiveDateTime::parse_from_str(digits, STAMP_FORMAT),
        };
        let is_plain = digits.len() == 15 || is_date;
        let wall = wall
            .ok()
            .filter(|wall| is_plain && (1600..=9999).contains(&wall.year()));
        let zone = match tzid {
            _ if is_date => None,
            _ if digits.len() < value.len() => Some(Zone::utc()),
            Some(tzid) => Some(zones.find(tzid)?),
            None => None,
        };
        Ok(Self {
            wall: wall.ok_or_else(|| format!("{} is not a date or a time", quoted(value)))?,
            is_date,
            zone,
        })
    }

    fn of(property: &Property, zones: &CalendarZones) -> Result<Self, String> {
        Self::parse(&property.value, property.parameter("TZID"), zones)
    }

    /// Reads every value of every property that has this name.
    fn all(component: &Component, name: &str, zones: &CalendarZones) -> Result<Vec<Self>, String> {
        let stamps = component.all(name).flat_map(|property| {
            let values = property.value.split(',').filter(|value| !value.is_empty());
            values.map(|value| Self::parse(value, property.parameter("TZID"), zones))
        });
        stamps.collect()
    }

    fn wall_in(&self, zone: &Zone) -> NaiveDateTime {
        match &self.zone {
            Some(own) if own.name != zone.name => zone.rules.wall(own.rules.instant(self.wall)),
            _ => self.wall,
        }
    }
}

/// Reads a `DURATION` such as "PT1H30M" or "P2D".
fn parse_length(text: &str) -> Option<TimeDelta> {
    let mut length = TimeDelta::zero();
    let parts = text.trim().trim_start_matches('+').strip_prefix('P')?;
    let (days, time) = parts.split_once('T').unwrap_or((parts, ""));
    for (parts, units) in [
        (days, &[('W', 7 * 86_400), ('D', 86_400)][..]),
        (time, &[('H', 3600), ('M', 60), ('S', 1)]),
    ] {
        for part in parts.split_inclusive(char::is_alphabetic) {
            let (letter, unit) = units.iter().find(|(letter, _)| part.ends_with(*letter))?;
            let count: u32 = part.strip_suffix(*letter)?.parse().ok()?;
            length = length.checked_add(&TimeDelta::seconds(i64::from(count) * unit))?;
        }
    }
    Some(length)
}

/// The times of an event. All are wall times in its zone, and so is its length.
#[derive(Clone, Debug)]
pub struct Event {
    pub(super) zone: Zone,
    start: NaiveDateTime,
    pub(super) length: TimeDelta,
    is_all_day: bool,
    rule: Option<Rule>,
    /// The rule's last instance starts no later than this.
    until: Option<NaiveDateTime>,
    added: BTreeSet<NaiveDateTime>,
    removed: BTreeSet<NaiveDateTime>,
}

impl Event {
    /// Makes an event on the site's clock. Each end is a date, and the seconds since its midnight.
    pub fn between(
        start: (NaiveDate, u32),
        end: (NaiveDate, u32),
        timezone: &TimeZone,
    ) -> Result<Self, String> {
        let [start, end] = [start, end]
            .map(|(date, seconds)| NaiveDateTime::from(date) + TimeDelta::seconds(seconds.into()));
        Self::new(Zone::of_site(timezone), start, false).with_length(end - start)
    }

    fn new(zone: Zone, start: NaiveDateTime, is_all_day: bool) -> Self {
        Self {
            zone,
            start,
            length: TimeDelta::zero(),
            is_all_day,
            rule: None,
            until: None,
            added: BTreeSet::new(),
            removed: BTreeSet::new(),
        }
    }

    fn with_length(self, length: TimeDelta) -> Result<Self, String> {
        if length < TimeDelta::zero() {
            return Err("it ends before it starts".into());
        }
        let shortest = if self.is_all_day {
            DAY
        } else {
            TimeDelta::zero()
        };
        let length = length.clamp(shortest, MAX_LENGTH);
        Ok(Self { length, ..self })
    }

    /// Reads a `VEVENT`'s start, and its length if it states one.
    fn read_span(
        component: &Component,
        zones: &CalendarZones,
    ) -> Result<(Self, Option<TimeDelta>), String> {
        if let Some(line) = component.bad_line {
            return Err(format!("line {line} is not iCalendar"));
        }
        let start = component
            .property("DTSTART")
            .or(component.property("RECURRENCE-ID"));
        let start = Stamp::of(start.ok_or("it has no start")?, zones)?;
        // Outlook may write a whole day as midnight to midnight in its own zone.
        let is_marked = component.value("X-MICROSOFT-CDO-ALLDAYEVENT") == Some("TRUE");
        let is_all_day = start.is_date || (is_marked && start.wall.time() == NaiveTime::MIN);
        let zone = match &start.zone {
            _ if is_all_day => zones.site(),
            Some(zone) if *zone != Zone::utc() => zone.clone(),
            own => zones.main.clone().or(own.clone()).unwrap_or(zones.site()),
        };
        let wall = if is_all_day {
            start.wall
        } else {
            start.wall_in(&zone)
        };
        let event = Self::new(zone, wall, is_all_day);
        let length = match (component.property("DTEND"), component.value("DURATION")) {
            (Some(end), _) => Some(event.wall_of(&Stamp::of(end, zones)?) - event.start),
            (None, Some(text)) => Some(
                parse_length(text).ok_or_else(|| format!("{} is not a duration", quoted(text)))?,
            ),
            (None, None) => None,
        };
        Ok((event, length))
    }

    pub(super) fn read(component: &Component, zones: &CalendarZones) -> Result<Self, String> {
        let (event, length) = Self::read_span(component, zones)?;
        let mut event = event.with_length(length.unwrap_or_default())?;
        let is_another_rule =
            |rule: &Property| Some(rule.value.as_str()) != component.value("RRULE");
        if component.all("RRULE").any(is_another_rule) || component.property("EXRULE").is_some() {
            return Err("it has several rules for repeating, which is not understood".into());
        }
        if let Some(text) = component.value("RRULE").filter(|text| !text.is_empty()) {
            let rule = Rule::parse(text, event.start)?;
            let until = rule
                .until
                .as_ref()
                .map(|until| Stamp::parse(until, None, zones));
            event.until = until.transpose()?.map(|until| event.last_start(&until));
            event.rule = Some(rule);
        }
        for stamp in Stamp::all(component, "RDATE", zones)? {
            event.added.insert(event.instance_at(&stamp));
        }
        for stamp in Stamp::all(component, "EXDATE", zones)? {
            event.removed.insert(event.instance_at(&stamp));
        }
        Ok(event)
    }

    /// Reads an instance that has been changed. It is as long as its `series` unless it says more.
    pub(super) fn read_instance(
        component: &Component,
        zones: &CalendarZones,
        series: Option<&Result<Self, String>>,
    ) -> Result<Self, String> {
        let (event, length) = Self::read_span(component, zones)?;
        let of_series = series.and_then(|series| Some(series.as_ref().ok()?.length));
        event.with_length(length.or(of_series).unwrap_or_default())
    }

    /// Takes out the instance that `change` replaces. Returns its start.
    pub(super) fn remove_instance(
        &mut self,
        change: &Component,
        zones: &CalendarZones,
    ) -> Result<NaiveDateTime, String> {
        let id = change
            .property("RECURRENCE-ID")
            .ok_or("a change names no instance")?;
        if id.parameter("RANGE").is_some() {
            return Err("a change to all its later instances is not understood".into());
        }
        let mut stamp = Stamp::of(id, zones)?;
        // Outlook may name an instance by the midnight of its day.
        stamp.is_date |= stamp.wall.time() == NaiveTime::MIN && stamp.zone != Some(Zone::utc());
        let start = self.instance_at(&stamp);
        self.removed.insert(start);
        Ok(start)
    }

    pub(super) fn has_deleted(&self, start: NaiveDateTime) -> bool {
        self.removed.contains(&start)
    }

    /// Returns a stamp as a wall time of this event. A whole day is the same in every zone.
    fn wall_of(&self, stamp: &Stamp) -> NaiveDateTime {
        match self.is_all_day && stamp.wall.time() == NaiveTime::MIN {
            true => stamp.wall,
            false => stamp.wall_in(&self.zone),
        }
    }

    /// Returns the start of the instance that a stamp names.
    fn instance_at(&self, stamp: &Stamp) -> NaiveDateTime {
        match (stamp.is_date, self.is_all_day) {
            (true, _) => stamp.wall.date().and_time(self.start.time()),
            (false, true) => self.wall_of(stamp).date().into(),
            (false, false) => self.wall_of(stamp),
        }
    }

    fn last_start(&self, until: &Stamp) -> NaiveDateTime {
        let local = until.wall_in(&self.zone);
        // Outlook ends a series of whole days at a local midnight, which it writes in UTC.
        match until.is_date || (self.is_all_day && local.time() != NaiveTime::MIN) {
            true => until.wall.date().and_time(self.start.time()),
            false => local,
        }
    }

    /// Returns dates that the event lies within on any clock, unless it repeats.
    pub(super) fn only_dates(&self) -> Option<Range<NaiveDate>> {
        let is_single = self.rule.is_none() && self.added.is_empty() && self.removed.is_empty();
        let is_recent =
            (1971..2999).contains(&self.start.year()) && (self.start + self.length).year() < 2999;
        (is_single && is_recent)
            .then(|| (self.start - DAY * 2).date()..(self.start + self.length + DAY * 2).date())
    }

    /// Returns whether the event has a last instance.
    pub(super) fn has_end(&self) -> bool {
        self.until.is_some() || self.rule.as_ref().is_none_or(|rule| rule.count.is_some())
    }

    /// Returns the starts of the instances that begin on one of `dates`, in no order.
    pub(super) fn starts_in(
        &self,
        dates: Range<NaiveDate>,
        spend: impl Fn(u64) -> bool,
    ) -> impl Iterator<Item = NaiveDateTime> {
        let end = self
            .until
            .map_or(dates.end, |until| dates.end.min((until + DAY).date()));
        let repeats = self
            .rule
            .as_ref()
            .map(|rule| rule.dates_in(dates.start..end, spend));
        let repeats = repeats
            .into_iter()
            .flatten()
            .map(|date| date.and_time(self.start.time()));
        let repeats = repeats.filter(|start| self.until.is_none_or(|until| *start <= until));
        let single = self.added.iter().copied().chain([self.start]);
        single
            .filter(move |start| dates.contains(&start.date()))
            .chain(repeats)
            .filter(|start| !self.removed.contains(start))
    }

    /// Writes the event as iCalendar's properties, with spaces between them.
    pub fn to_cell(&self) -> String {
        let format = if self.is_all_day {
            "%Y%m%d"
        } else {
            STAMP_FORMAT
        };
        let stamp = |wall: &NaiveDateTime| wall.format(format).to_string();
        let zone = self
            .zone
            .name
            .as_ref()
            .map(|name| format!(";TZID=\"{name}\""));
        let mut cell = format!(
            "DTSTART{}:{} DURATION:PT{}S",
            zone.unwrap_or_default(),
            stamp(&self.start),
            self.length.num_seconds()
        );
        if let Some(rule) = &self.rule {
            let until = self.until.map(|until| format!(";UNTIL={}", stamp(&until)));
            cell += &format!(" RRULE:{}{}", rule.text, until.unwrap_or_default());
        }
        for (name, starts) in [("RDATE", &self.added), ("EXDATE", &self.removed)] {
            if !starts.is_empty() {
                cell += &format!(
                    " {name}:{}",
                    starts.iter().map(stamp).collect::<Vec<_>>().join(",")
                );
            }
        }
        cell
    }

    pub fn from_cell(cell: &str, context: &Context) -> Result<Self, String> {
        let properties: Option<Vec<Property>> =
            cell.split_whitespace().map(Property::parse).collect();
        let properties =
            properties.ok_or_else(|| format!("{} is not a calendar's event", quoted(cell)))?;
        let zones = CalendarZones::new(&Component::default(), context);
        Self::read(&Component::of(properties), &zones)
    }
}
