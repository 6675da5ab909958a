//! The card's clock format, and its reply to a request for the running state.

use chrono::{Datelike, NaiveDate, NaiveDateTime, Timelike};

use super::command::{FIRST_PICTURE, LAST_PICTURE, PowerMode};
use crate::base::value::Value;

/// The number of bytes in the running state.
pub const LENGTH: usize = 56;

/// Encodes a time for the card's clock. The fields are binary, not BCD.
pub fn encode_clock(time: NaiveDateTime) -> [u8; 8] {
    let weekday = time.weekday().num_days_from_sunday();
    let year = time.year().rem_euclid(100) as u32;
    [
        time.second(),
        time.minute(),
        time.hour(),
        time.day(),
        time.month(),
        weekday,
        year,
        0,
    ]
    .map(|field| field as u8)
}

pub fn decode_clock(bytes: &[u8]) -> Option<NaiveDateTime> {
    let [second, minute, hour, day, month, _, year] = bytes.first_chunk()?.map(u32::from);
    NaiveDate::from_ymd_opt(2000 + year as i32, month, day)?.and_hms_opt(hour, minute, second)
}

pub fn clock_value(time: Option<NaiveDateTime>) -> Value {
    time.map_or(Value::Nil, |time| {
        Value::Text(time.format("%Y-%m-%dT%H:%M:%S").to_string())
    })
}

/// How much room the card has for pictures.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Capacity {
    /// The number of picture slots, not counting the reserved ones.
    pub pictures: usize,
    /// The size of each slot.
    pub picture_bytes: usize,
}

/// The card's reply to the `A` command: its versions, sensors, clock and memory.
pub struct RunningState([u8; LENGTH]);

impl RunningState {
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        bytes.first_chunk().map(|bytes| Self(*bytes))
    }

    fn number(&self, offset: usize, size: usize) -> u32 {
        self.0[offset..offset + size]
            .iter()
            .rev()
            .fold(0, |sum, byte| sum << 8 | u32::from(*byte))
    }

    /// Returns the level that the screen is lit at, from 0 to 15, or `None` if it is dark.
    pub fn level(&self) -> Option<u8> {
        self.0[5].checked_sub(1)
    }

    /// Returns whether the card says that its clock chip is usable.
    pub fn has_clock(&self) -> bool {
        self.0[4] & 0x08 != 0
    }

    /// Returns the group of list items that plays.
    pub fn group(&self) -> u16 {
        self.number(52, 2) as u16
    }

    pub fn clock(&self) -> Option<NaiveDateTime> {
        decode_clock(&self.0[20..28])
    }

    pub fn power_mode(&self) -> Option<PowerMode> {
        PowerMode::NAMES
            .get(usize::from(self.0[28]))
            .map(|(_, mode)| *mode)
    }

    pub fn capacity(&self) -> Capacity {
        let (space, slot) = (self.number(44, 4), self.number(48, 4));
        let slots = space
            .checked_div(slot)
            .unwrap_or(0)
            .min(u32::from(LAST_PICTURE) + 1);
        Capacity {
            pictures: slots.saturating_sub(FIRST_PICTURE.into()) as usize,
            picture_bytes: slot as usize,
        }
    }

    /// Returns the versions of the hardware and of the software.
    fn versions(&self) -> (String, String) {
        (
            format!("{:x}.{:x}", self.0[0] >> 4, self.0[0] & 15),
            format!("{:x}.{:02x}", self.0[2], self.0[3]),
        )
    }

    /// Describes the card in words, for `probe`.
    pub fn about(&self) -> String {
        let (hardware, software) = self.versions();
        let clock = if self.has_clock() {
            ""
        } else {
            ", no usable clock (check its battery)"
        };
        format!(
            "hardware {hardware}, software {software}, room for {} pictures{clock}",
            self.capacity().pictures
        )
    }

    /// Returns the table that `native:state` gives to a script.
    pub fn to_value(&self) -> Value {
        let number = |offset, size| Value::Integer(self.number(offset, size).into());
        let flag = |bit: u8| Value::Bool(self.0[4] >> bit & 1 == 1);
        Value::map([
            ("hardware", Value::Text(self.versions().0)),
            ("software", Value::Text(self.versions().1)),
            ("test_jumper", flag(0)),
            ("screen_on", flag(1)),
            ("has_thermometer", flag(2)),
            ("has_clock", Value::Bool(self.has_clock())),
            ("brightness", number(5, 1)),
            ("light", number(6, 1)),
            ("humidity", number(7, 1)),
            (
                "temperature",
                Value::Integer((self.number(8, 2) as i16).into()),
            ),
            ("chip_temperature", number(10, 2)),
            ("analog1", number(12, 2)),
            ("analog2", number(14, 2)),
            ("clock", clock_value(self.clock())),
            (
                "power_mode",
                self.power_mode()
                    .map_or(Value::Nil, |mode| PowerMode::NAMES[mode as usize].0.into()),
            ),
            ("flash_size", number(40, 4)),
            ("picture_space", number(44, 4)),
            ("picture_size", number(48, 4)),
            ("group", number(52, 2)),
            ("fonts", number(54, 1)),
        ])
    }
}
