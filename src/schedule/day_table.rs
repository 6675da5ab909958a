//! A value, such as a brightness, that follows the time of day and is the same every day.

use super::TimeOfDay;
use crate::base::value::Value;

/// Values, each with the time of day at which it starts. The table is never empty, and is sorted by
/// time. The last value lasts through midnight, until the first starts again.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DayTable<T>(Vec<(TimeOfDay, T)>);

impl<T: Copy> DayTable<T> {
    /// Makes a table that has one value all day.
    pub fn constant(value: T) -> Self {
        Self(vec![(TimeOfDay::MIDNIGHT, value)])
    }

    /// Reads `{ ["07:00"] = a, ["20:00"] = b }`, or one value for the whole day. `read` reads each
    /// value.
    pub fn read(value: &Value, read: impl Fn(&Value) -> Result<T, String>) -> Result<Self, String> {
        let Value::Map(map) = value else {
            return read(value).map(Self::constant);
        };
        let mut entries = Vec::new();
        for (key, value) in map {
            let time = TimeOfDay::read(&key.as_str().into())?;
            let time = if time == TimeOfDay::END {
                TimeOfDay::MIDNIGHT
            } else {
                time
            };
            if entries.iter().any(|(other, _)| *other == time) {
                return Err(format!("{time} is given twice"));
            }
            let value = read(value).map_err(|cause| format!("{key}: {cause}"))?;
            entries.push((time, value));
        }
        entries.sort_by_key(|(time, _)| *time);
        if entries.is_empty() {
            Err("the table is empty".into())
        } else {
            Ok(Self(entries))
        }
    }

    /// Returns the value that applies at `time`.
    pub fn at(&self, time: TimeOfDay) -> T {
        let started = self.0.partition_point(|(from, _)| *from <= time);
        let index = started.checked_sub(1).unwrap_or(self.0.len() - 1);
        self.0[index].1
    }

    pub fn entries(&self) -> &[(TimeOfDay, T)] {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(first: &str, second: &str) -> Result<DayTable<u8>, String> {
        let value = Value::map([(first, Value::Integer(100)), (second, Value::Integer(40))]);
        DayTable::read(&value, |value| value.whole(0..=100))
    }

    #[test]
    fn the_evening_value_lasts_until_morning() {
        let table = table("7:00", "20:00").unwrap();
        let values =
            [0, 419, 420, 1199, 1200].map(|minutes| table.at(TimeOfDay::from_minutes(minutes)));
        assert_eq!(values, [40, 40, 100, 100, 40]);
    }

    #[test]
    fn two_spellings_of_one_time_are_refused() {
        assert_eq!(table("7:00", "07:00").unwrap_err(), "07:00 is given twice");
    }
}
