//! The control commands (ping, clock, power and brightness), and the card's reply to a ping.

use chrono::{Datelike, NaiveDateTime, Timelike};

use super::wire::{CONTROL_GROUP, SERIES_5E, SERIES_5Q};
use crate::base::value::Value;
use crate::draw::Palette;
use crate::driver::{Brightness, Fault, Identity};
use crate::schedule::{DayTable, TimeOfDay};

pub const PING: u8 = 0x00;
pub const CLOCK: u8 = 0x02;
pub const POWER: u8 = 0x05;
pub const TIMER: u8 = 0x06;
pub const BRIGHTNESS: u8 = 0x07;
pub const CANCEL_TIMER: u8 = 0x08;
pub const PING_REPLY: u8 = 0x80;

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
/// midnight. With no times, the command cancels the timer.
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

/// What a card says about itself in reply to a ping.
pub struct PingReply([u8; 21]);

impl PingReply {
    pub fn decode(data: &[u8]) -> Option<Self> {
        data.first_chunk().map(|data| Self(*data))
    }

    fn word(&self, at: usize) -> u16 {
        u16::from_le_bytes([self.0[at], self.0[at + 1]])
    }

    pub fn device_type(&self) -> u16 {
        self.word(0)
    }

    /// Returns the card's brightness and whether it is on, as the card encodes them.
    pub fn output(&self) -> (u8, u8) {
        (self.0[19], self.0[20])
    }

    fn firmware(&self) -> String {
        self.0[2..10]
            .iter()
            .filter(|byte| byte.is_ascii_graphic())
            .map(|byte| char::from(*byte))
            .collect()
    }

    /// Returns what the card is, or a fault if it belongs to a series that cannot be driven.
    pub fn identity(&self) -> Result<Identity, Fault> {
        let kind = self.device_type();
        let family = match self.0[0] {
            SERIES_5E => "bx5e",
            SERIES_5Q => "bx5q",
            series => {
                let name = match series {
                    0x51 => "a BX-5A, which has no dynamic areas",
                    0x52 => "a BX-5M, which has no dynamic areas",
                    0x60..=0x7F => "of the BX-6 generation, whose dynamic areas differ",
                    _ => "of another series, such as BX-5A, BX-5M or BX-6",
                };
                return Err(Fault::Refused(format!(
                    "the card (device type {kind:04X}) is {name}; supported are BX-5E and BX-5Q"
                )));
            }
        };
        let palette = [
            (1, Palette::Mono),
            (3, Palette::RedGreen),
            (255, Palette::Full),
        ]
        .into_iter()
        .find(|(code, _)| *code == self.0[18]);
        Ok(Identity {
            family: Some(family),
            address: Some(self.word(11).into()),
            size: Some((self.word(14), self.word(16))),
            palette: palette.map(|(_, palette)| palette),
            about: format!("device type {kind:04X}, firmware {}", self.firmware()),
        })
    }

    /// Returns the table that `native:ping` gives to a script.
    pub fn to_value(&self) -> Value {
        let byte = |at: usize| Value::Integer(self.0[at].into());
        let word = |at| Value::Integer(self.word(at).into());
        Value::map([
            ("device_type", word(0)),
            ("firmware", Value::Text(self.firmware())),
            ("configured", Value::Bool(self.0[10] != 0)),
            ("address", word(11)),
            ("baud_code", byte(13)),
            ("width", word(14)),
            ("height", word(16)),
            ("colors", byte(18)),
            ("brightness", byte(19)),
            ("screen_on", Value::Bool(self.0[20] != 0)),
        ])
    }
}
