//! A value that follows the weekday, the time of day and the sun.

use std::sync::Arc;

use chrono::{Datelike, NaiveDate, NaiveDateTime};

use super::{DayTable, Edge, Location, TimeOfDay, Weekdays};
use crate::base::value::Value;

/// Each entry lasts until the next one starts, on its own day or a later one.
pub struct WeekTable<T> {
    entries: Vec<(Weekdays, Edge, T)>,
    /// The same, where every day is alike.
    daily: Option<Arc<DayTable<T>>>,
}

impl<T: Copy> WeekTable<T> {
    /// Reads a value, or a table by time. Days as a key give those days a value or a table of their own.
    pub fn read(
        value: &Value,
        location: Option<&Arc<Location>>,
        read: impl Fn(&Value) -> Result<T, String>,
    ) -> Result<Self, String> {
        let is_word = |key: &str| key.trim_start().starts_with(char::is_alphabetic);
        let is_days = |key: &str| {
            is_word(key)
                && !["sunr", "suns"]
                    .iter()
                    .any(|sun| key.to_lowercase().contains(sun))
        };
        let map = match value {
            Value::Map(map) if map.keys().any(|key| is_word(key)) => map,
            _ => {
                return Ok(Self {
                    entries: Vec::new(),
                    daily: Some(Arc::new(DayTable::read(value, read)?)),
                });
            }
        };
        let entry = |days, time: &str, value: &Value| {
            let edge = Edge::read(&time.into(), location)?;
            read(value)
                .map(|value| (days, edge, value))
                .map_err(|cause| format!("{time}: {cause}"))
        };
        let (mut entries, mut named) = (Vec::new(), 0);
        for (key, value) in map.iter().filter(|(key, _)| is_days(key)) {
            let days = Weekdays::read(&key.as_str().into())?;
            if named & days.0 != 0 {
                return Err(format!("{} is given twice", Weekdays(named & days.0)));
            }
            named |= days.0;
            match value {
                Value::Map(times) => times.iter().try_for_each(|(time, value)| {
                    entry(days, time, value).map(|entry| entries.push(entry))
                }),
                _ => entry(days, "00:00", value).map(|entry| entries.push(entry)),
            }
            .map_err(|cause| format!("{key}: {cause}"))?;
        }
        for (time, value) in map.iter().filter(|(key, _)| !is_days(key)) {
            entries.push(entry(Weekdays(Weekdays::ALL.0 & !named), time, value)?);
        }
        Ok(Self {
            entries,
            daily: None,
        })
    }

    fn on(&self, date: NaiveDate) -> impl Iterator<Item = (TimeOfDay, &Edge, T)> {
        self.entries
            .iter()
            .filter(move |(days, ..)| days.contains(date.weekday()))
            .map(move |(_, edge, value)| (edge.on(date), edge, *value))
    }

    /// What a sign can follow from `wall` on: the whole table if every day is alike, or else only the present value.
    /// There is none on a day with no entry, nor until the next.
    pub fn for_sign(&self, wall: NaiveDateTime) -> Option<Arc<DayTable<T>>> {
        let latest = |date: NaiveDate| {
            let started = self
                .on(date)
                .filter(|(time, ..)| time.on_day_of(date.into()) <= wall);
            // In a polar night, sunset follows sunrise at the same moment.
            started.max_by_key(|(time, edge, _)| {
                (*time, matches!(edge, Edge::Sun { rising: false, .. }))
            })
        };
        self.daily.clone().or_else(|| {
            std::iter::successors(Some(wall.date()), NaiveDate::pred_opt)
                .take(8)
                .take_while(|date| self.on(*date).next().is_some())
                .find_map(latest)
                .map(|(.., value)| Arc::new(DayTable::constant(value)))
        })
    }

    pub fn edges(&self, date: NaiveDate) -> impl Iterator<Item = TimeOfDay> {
        self.on(date).map(|(time, ..)| time).chain(
            self.daily
                .iter()
                .flat_map(|table| table.entries())
                .map(|(time, _)| *time),
        )
    }
}
