//! A value, such as a brightness, that follows the weekday, the time of day and the sun.

use std::sync::Arc;

use chrono::{Datelike, NaiveDate, NaiveDateTime};

use super::sun::{SunEvent, TimeRule};
use super::{DayTable, Location, TimeOfDay, Weekdays};
use crate::base::value::Value;

/// Values, each with the weekdays and the time at which it starts. A value lasts until the next one
/// starts, on the same day or on a later one.
pub struct WeekTable<T> {
    /// The entries of a table that mentions weekdays or the sun. Otherwise this is empty.
    entries: Vec<(Weekdays, TimeRule, T)>,
    /// The whole table if it is the same every day, in the form that a sign can follow by itself.
    daily: Option<Arc<DayTable<T>>>,
}

impl<T: Copy> WeekTable<T> {
    /// Reads one value, or a table whose keys are times. A key may also be weekdays, such as
    /// `"sat,sun"`, which gives those days a value or a table of their own. `read` reads each
    /// value.
    pub fn read(
        value: &Value,
        location: Option<&Arc<Location>>,
        read: impl Fn(&Value) -> Result<T, String>,
    ) -> Result<Self, String> {
        let map = match value {
            Value::Map(map) if map.keys().any(|key| starts_with_letter(key)) => map,
            _ => {
                return Ok(Self {
                    entries: Vec::new(),
                    daily: Some(Arc::new(DayTable::read(value, read)?)),
                });
            }
        };
        let mut entries = Vec::new();
        let mut add = |days, time: &str, value: &Value| -> Result<(), String> {
            let start = TimeRule::read(&time.into(), location)?;
            let value = read(value).map_err(|cause| format!("{time}: {cause}"))?;
            entries.push((days, start, value));
            Ok(())
        };
        let mut named_days = 0;
        for (key, value) in map.iter().filter(|(key, _)| names_weekdays(key)) {
            let days = Weekdays::read(&key.as_str().into())?;
            if named_days & days.0 != 0 {
                return Err(format!("{} is given twice", Weekdays(named_days & days.0)));
            }
            named_days |= days.0;
            let under_key = |cause| format!("{key}: {cause}");
            if let Value::Map(times) = value {
                for (time, value) in times {
                    add(days, time, value).map_err(under_key)?;
                }
            } else {
                add(days, "00:00", value).map_err(under_key)?;
            }
        }
        let other_days = Weekdays(Weekdays::ALL.0 & !named_days);
        for (time, value) in map.iter().filter(|(key, _)| !names_weekdays(key)) {
            add(other_days, time, value)?;
        }
        Ok(Self {
            entries,
            daily: None,
        })
    }

    /// Returns whether the table has one value, whatever the clock says.
    pub fn is_constant(&self) -> bool {
        self.daily
            .as_ref()
            .is_some_and(|table| table.entries().len() == 1)
    }

    /// Returns the entries for `date`, each with the time at which it starts on that date.
    fn entries_on(&self, date: NaiveDate) -> impl Iterator<Item = (TimeOfDay, &TimeRule, T)> {
        self.entries
            .iter()
            .filter(move |(days, ..)| days.contains(date.weekday()))
            .map(move |(_, start, value)| (start.on(date), start, *value))
    }

    /// Returns the table that a sign can follow from `wall` onwards. This is the whole table if
    /// every day is the same, and otherwise only the present value.
    pub fn for_sign(&self, wall: NaiveDateTime) -> Option<Arc<DayTable<T>>> {
        match &self.daily {
            Some(table) => Some(table.clone()),
            None => Some(Arc::new(DayTable::constant(self.latest_value(wall)?))),
        }
    }

    /// Returns the value of the entry that started last, looking back for up to a week. No value
    /// applies on a day that has no entries, nor after that day until the next entry starts.
    fn latest_value(&self, wall: NaiveDateTime) -> Option<T> {
        let mut date = wall.date();
        for _ in 0..8 {
            if self.entries_on(date).count() == 0 {
                break;
            }
            // In a polar night, sunrise and sunset are at the same time. Sunset counts as later.
            let latest = self
                .entries_on(date)
                .filter(|(time, ..)| time.on_day_of(date.into()) <= wall)
                .max_by_key(|(time, start, _)| {
                    (*time, start.sun_event() == Some(SunEvent::Sunset))
                });
            if let Some((.., value)) = latest {
                return Some(value);
            }
            date = date.pred_opt()?;
        }
        None
    }

    /// Returns the times on `date` at which the value can change.
    pub fn change_times(&self, date: NaiveDate) -> impl Iterator<Item = TimeOfDay> {
        let daily_entries = self.daily.iter().flat_map(|table| table.entries());
        self.entries_on(date)
            .map(|(time, ..)| time)
            .chain(daily_entries.map(|(time, _)| *time))
    }
}

fn starts_with_letter(key: &str) -> bool {
    key.trim_start().starts_with(char::is_alphabetic)
}

/// Returns whether a key is weekdays, as opposed to a time. "sun" is Sunday, but "sunrise" and
/// "sunset" are times.
fn names_weekdays(key: &str) -> bool {
    let key = key.to_lowercase();
    starts_with_letter(&key) && !key.contains("sunr") && !key.contains("suns")
}
