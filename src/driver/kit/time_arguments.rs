//! Reads the times that native calls take as arguments.

use chrono::{Datelike, NaiveDateTime, SubsecRound};

use super::clock_sync::YEARS;
use crate::base::value::Value;
use crate::schedule::TimeOfDay;

/// The argument of a native call that sets a clock; by default `wall`.
pub fn read_clock_time(value: &Value, wall: NaiveDateTime) -> Result<NaiveDateTime, String> {
    if *value == Value::Nil {
        return Ok(wall.round_subsecs(0));
    }
    let time = value
        .text()?
        .parse::<NaiveDateTime>()
        .ok()
        .filter(|time| YEARS.contains(&time.year()));
    time.ok_or_else(|| value.expected("a time such as \"2027-03-28T14:30:00\", from 2000 to 2099"))
}

pub fn whole_minutes(time: TimeOfDay) -> Result<u32, String> {
    let minutes = time.whole_minutes().filter(|_| time < TimeOfDay::END);
    minutes.ok_or_else(|| format!("the sign takes whole minutes from 00:00 to 23:59, not {time}"))
}

pub fn read_minutes(value: &Value) -> Result<u32, String> {
    whole_minutes(TimeOfDay::read(value)?)
}
