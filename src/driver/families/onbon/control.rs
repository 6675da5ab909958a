//! The control commands, which ask the card about itself and set its clock, power and brightness.

use chrono::{Datelike, NaiveDateTime, Timelike};

use super::wire::CONTROL_GROUP;
use crate::driver::Brightness;
use crate::schedule::{DayTable, TimeOfDay};

pub const PING: u8 = 0x00;
pub const CLOCK: u8 = 0x02;
pub const FIRMWARE: u8 = 0x04;
pub const POWER: u8 = 0x05;
pub const TIMER: u8 = 0x06;
pub const BRIGHTNESS: u8 = 0x07;
pub const CANCEL_TIMER: u8 = 0x08;
pub const STATUS: u8 = 0x0F;
pub const LIGHT_SENSOR: u8 = 0x19;
/// The answer to a question has the question's command with this bit set.
pub const ANSWER: u8 = 0x80;

const FIXED: u8 = 0;
const BY_HALF_HOUR: u8 = 1;
const BY_SENSOR: u8 = 2;

/// Returns the body of a control command.
pub fn body(command: u8, data: &[u8]) -> Vec<u8> {
    [
        &[1, CONTROL_GROUP, command][..],
        &(data.len() as u16).to_le_bytes(),
        data,
    ]
    .concat()
}

fn bcd(number: u32) -> u8 {
    (number / 10 * 16 + number % 10) as u8
}

/// Returns the body of the command that sets the clock.
pub fn clock(time: NaiveDateTime) -> Vec<u8> {
    let year = time.year() as u32;
    let fields = [
        year % 100,
        year / 100,
        time.month(),
        time.day(),
        time.hour(),
        time.minute(),
        time.second(),
    ];
    body(
        CLOCK,
        &[
            &fields.map(bcd)[..],
            &[time.weekday().number_from_monday() as u8],
        ]
        .concat(),
    )
}

/// Returns the body of the command that sets the on and off times, which are in minutes since
/// midnight. An off time may be 24:00. With no times, the command cancels the timer.
pub fn timer(spans: &[(u32, u32)]) -> Vec<u8> {
    let times = spans
        .iter()
        .flat_map(|(on, off)| [on / 60, on % 60, off / 60, off % 60].map(bcd));
    if spans.is_empty() {
        body(CANCEL_TIMER, &[])
    } else {
        body(
            TIMER,
            &[spans.len() as u8]
                .into_iter()
                .chain(times)
                .collect::<Vec<u8>>(),
        )
    }
}

/// Returns the body of the command that sets one level. With `None`, the card follows its sensor.
pub fn brightness(level: Option<u8>) -> Vec<u8> {
    body(
        BRIGHTNESS,
        &[
            &[if level.is_some() { FIXED } else { BY_SENSOR }][..],
            &[level.unwrap_or(15); 48],
        ]
        .concat(),
    )
}

/// Returns the body of the command that sets a level for each half hour. Returns `None` unless
/// `table` changes only on half hours and has a level throughout.
pub fn half_hours<T: Copy>(
    table: &DayTable<T>,
    level: impl Fn(T) -> Option<u8>,
) -> Option<Vec<u8>> {
    let mut starts = table.entries().iter().map(|(from, _)| from.seconds());
    if !starts.all(|start| start.is_multiple_of(1800)) {
        return None;
    }
    let mut data = vec![BY_HALF_HOUR];
    for half_hour in 0..48 {
        data.push(level(table.at(TimeOfDay::from_minutes(half_hour * 30)))?);
    }
    Some(body(BRIGHTNESS, &data))
}

/// Returns the command of [`half_hours`], if the table has several entries and the card can hold
/// it.
pub fn brightness_table(table: &DayTable<Brightness>) -> Option<Vec<u8>> {
    if table.entries().len() > 1 {
        half_hours(table, Brightness::level)
    } else {
        None
    }
}
