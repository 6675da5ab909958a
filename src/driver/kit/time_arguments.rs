//! Reads the times that native calls take as arguments.

use chrono::{Datelike, NaiveDateTime, SubsecRound};

use super::clock_sync::CLOCK_YEARS;
use crate::base::value::Value;
use crate::schedule::TimeOfDay;

/// Reads the argument of a native call that sets a clock. With no argument, the time is `wall`.
pub fn read_clock_time(value: &Value, wall: NaiveDateTime) -> Result<NaiveDateTime, String> {
    if *value == Value::Nil {
        return Ok(wall.round_subsecs(0));
    }
    match value.text()?.parse::<NaiveDateTime>() {
        Ok(time) if CLOCK_YEARS.contains(&time.year()) => Ok(time),
        _ => Err(value.expected("a time such as \"2027-03-28T14:30:00\", from 2000 to 2099")),
    }
}

/// Returns `time` in minutes since midnight, if a sign's timer can hold it.
pub fn whole_minutes(time: TimeOfDay) -> Result<u32, String> {
    match time.whole_minutes() {
        Some(minutes) if time < TimeOfDay::END => Ok(minutes),
        _ => Err(format!(
            "the sign takes whole minutes from 00:00 to 23:59, not {time}"
        )),
    }
}

/// Reads a time of day such as `"07:30"`, in minutes since midnight.
pub fn read_minutes(value: &Value) -> Result<u32, String> {
    whole_minutes(TimeOfDay::read(value)?)
}
