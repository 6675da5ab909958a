//! A value that follows the time of day, the same every day.

use super::TimeOfDay;
use crate::base::value::Value;

/// Never empty, and sorted by time. The last entry lasts through midnight until the first.
#[derive(Clone, Debug, PartialEq)]
pub struct DayTable<T>(Vec<(TimeOfDay, T)>);

impl<T: Copy> DayTable<T> {
    pub fn constant(value: T) -> Self {
        Self(vec![(TimeOfDay::MIDNIGHT, value)])
    }

    /// Reads `{ ["07:00"] = a, ["20:00"] = b }`, or one value for the whole day.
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
            entries.push((
                time,
                read(value).map_err(|cause| format!("{key}: {cause}"))?,
            ));
        }
        entries.sort_by_key(|(time, _)| *time);
        if entries.is_empty() {
            Err("the table is empty".into())
        } else {
            Ok(Self(entries))
        }
    }

    pub fn at(&self, time: TimeOfDay) -> T {
        let started = self.0.partition_point(|(from, _)| *from <= time);
        self.0[(started + self.0.len() - 1) % self.0.len()].1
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
