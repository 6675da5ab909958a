//! Reads the card's answers to the control commands that ask it something.

use chrono::{NaiveDate, NaiveDateTime};

use super::control::{FIRMWARE, LIGHT_SENSOR, PING, STATUS};
use super::model::{self, Series};
use crate::base::value::Value;
use crate::draw::Palette;
use crate::driver::{Fault, Identity};

// The colour codes of a ping's reply.
pub const ONE_COLOR: u8 = 1;
pub const TWO_COLORS: u8 = 3;
pub const THREE_COLORS: u8 = 7;
pub const FULL_COLOR_SWAPPED: u8 = 254;
pub const FULL_COLOR: u8 = 255;

/// Returns the answer to `command` as the table that a script gets, if it can be read.
pub fn to_value(command: u8, data: &[u8]) -> Option<Value> {
    match command {
        PING => PingReply::decode(data).map(|reply| reply.to_value()),
        STATUS => StatusReply::decode(data).map(|reply| reply.to_value()),
        FIRMWARE => Some(Value::map([
            ("file", Value::Text(text(data.get(..4)?))),
            ("version", Value::Text(text(data.get(4..12)?))),
            ("built", Value::Text(text(data.get(12..31)?))),
        ])),
        LIGHT_SENSOR => {
            let reading = u32::from_le_bytes(*data.first_chunk()?);
            Some(Value::map([("light", Value::Integer(reading.into()))]))
        }
        _ => None,
    }
}

/// Returns the printable characters among `bytes`.
fn text(bytes: &[u8]) -> String {
    let printable = bytes.iter().filter(|byte| matches!(byte, b' '..=b'~'));
    let text: String = printable.map(|byte| char::from(*byte)).collect();
    text.trim().to_owned()
}

/// What a card says about itself in reply to a ping.
pub struct PingReply([u8; 29]);

impl PingReply {
    /// A reply may end after this many bytes. The later ones are then taken to be 0.
    const MIN_SIZE: usize = 21;

    pub fn decode(data: &[u8]) -> Option<Self> {
        let bytes = std::array::from_fn(|at| data.get(at).copied().unwrap_or(0));
        (data.len() >= Self::MIN_SIZE).then_some(Self(bytes))
    }

    fn word(&self, at: usize) -> u16 {
        u16::from_le_bytes([self.0[at], self.0[at + 1]])
    }

    pub fn device_type(&self) -> u16 {
        self.word(0)
    }

    fn firmware(&self) -> String {
        text(&self.0[2..10])
    }

    fn is_configured(&self) -> bool {
        self.0[10] != 0
    }

    pub fn address(&self) -> u16 {
        self.word(11)
    }

    pub fn color_code(&self) -> u8 {
        self.0[18]
    }

    /// Returns the card's brightness and whether it is on, as the card encodes them.
    pub fn output(&self) -> (u8, u8) {
        (self.0[19], self.0[20])
    }

    /// Returns whether a full-colour BX-6 is set to RGB565.
    pub fn wants_rgb565(&self) -> bool {
        self.0[27] == 1
    }

    /// Returns the size of the largest datagram that a BX-6 takes, if it takes whole packets.
    pub fn max_datagram_size(&self) -> Option<usize> {
        (self.0[28] > 0).then(|| usize::from(self.0[28]) << 13)
    }

    /// Returns what the card is, or a fault if it cannot be driven as it is.
    pub fn identity(&self) -> Result<Identity, Fault> {
        let device_type = self.device_type();
        let series = model::drivable_series(device_type).map_err(Fault::Refused)?;
        // The size and the colours of such a card are only defaults.
        if !self.is_configured() {
            return Err(Fault::Refused(format!(
                "the card at address {}, {}, has not been configured; load the screen's parameters \
                 into it with Onbon's LedshowTW program",
                self.address(),
                model::describe(device_type)
            )));
        }
        let palette = match (self.color_code(), series) {
            (ONE_COLOR, _) => Some(Palette::Mono),
            (TWO_COLORS, _) | (THREE_COLORS, Series::Bx6e) => Some(Palette::RedGreen),
            (FULL_COLOR | FULL_COLOR_SWAPPED, Series::Bx5q) => Some(Palette::Rgb565),
            (FULL_COLOR, _) | (THREE_COLORS, Series::Bx6q) => Some(Palette::Full),
            _ => None,
        };
        Ok(Identity {
            family: Some(series.driver()),
            address: Some(self.address().into()),
            size: Some((self.word(14), self.word(16))),
            palette,
            about: format!(
                "{}, device type {device_type:04X}, firmware {}",
                model::name(device_type).unwrap_or_default(),
                self.firmware()
            ),
            ..Identity::default()
        })
    }

    fn to_value(&self) -> Value {
        let byte = |at: usize| Value::Integer(self.0[at].into());
        let word = |at| Value::Integer(self.word(at).into());
        Value::map([
            ("device_type", word(0)),
            ("firmware", Value::Text(self.firmware())),
            ("configured", Value::Bool(self.is_configured())),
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

/// The card's state, as far as its clock.
pub struct StatusReply([u8; 22]);

impl StatusReply {
    pub fn decode(data: &[u8]) -> Option<Self> {
        data.first_chunk().map(|data| Self(*data))
    }

    /// Returns the time on the card's clock, unless the clock is faulty or holds no real time.
    pub fn time(&self) -> Option<NaiveDateTime> {
        let bcd = |at: usize| {
            let (tens, units) = (self.0[at] >> 4, self.0[at] & 15);
            (tens < 10 && units < 10).then(|| u32::from(tens * 10 + units))
        };
        let year = bcd(15)? * 100 + bcd(14)?;
        NaiveDate::from_ymd_opt(year as i32, bcd(16)?, bcd(17)?)?
            .and_hms_opt(bcd(18)?, bcd(19)?, bcd(20)?)
            .filter(|_| self.0[13] != 0)
    }

    fn to_value(&self) -> Value {
        let byte = |at: usize| Value::Integer(self.0[at].into());
        let programmes = u16::from_le_bytes([self.0[4], self.0[5]]);
        let mut fields = vec![
            ("screen_on", Value::Bool(self.0[0] != 0)),
            ("has_power_times", Value::Bool(self.0[1] != 0)),
            ("brightness_mode", byte(2)),
            ("brightness", byte(3)),
            ("programmes", Value::Integer(programmes.into())),
            ("clock_ok", Value::Bool(self.0[13] != 0)),
        ];
        if let Some(time) = self.time() {
            fields.push((
                "clock",
                Value::Text(time.format("%Y-%m-%dT%H:%M:%S").to_string()),
            ));
        }
        Value::Map(
            fields
                .into_iter()
                .map(|(key, value)| (key.into(), value))
                .collect(),
        )
    }
}
