//! What a sign says of itself: in its two reports on a serial link, or in its BLE advertisement.

use serde::{Deserialize, Serialize};

use super::models;
use super::wire::{NAME, PARAMETERS};
use crate::base::value::Value;
use crate::draw::Palette;
use crate::link::Advertisement;

/// The facts that a sign has given. The field names are keys of the stored record.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct SignInfo {
    name: Option<String>,
    id: Option<u16>,
    width: Option<u16>,
    height: Option<u8>,
    /// 0 means one colour, 1 seven colours, and 2 full colour.
    colors: Option<u8>,
    firmware: Option<u8>,
}

impl SignInfo {
    pub fn advertised(advertisement: &Advertisement) -> Self {
        let mut info = Self {
            name: Some(advertisement.name.clone()),
            ..Self::default()
        };
        info.note_parameters(models::advertised_parameters(advertisement));
        info
    }

    /// Takes the facts from a `report` that the sign has sent unasked, if it has any.
    pub fn note_report(&mut self, report: &[u8]) {
        match report {
            [PARAMETERS, high, low, parameters @ ..] => {
                self.id = Some(u16::from_be_bytes([*high, *low]));
                self.note_parameters(parameters);
            }
            [NAME, name @ ..] => {
                self.name = Some(String::from_utf8_lossy(name).trim_end_matches('\0').into());
            }
            _ => {}
        }
    }

    fn note_parameters(&mut self, parameters: &[u8]) {
        if let &[rows, high, low, colors, firmware, ..] = parameters {
            self.width = Some(u16::from_be_bytes([high, low]));
            self.height = Some(rows);
            self.colors = Some(colors);
            self.firmware = Some(firmware);
        }
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Returns the table that `native:info` gives to a script.
    pub fn to_value(&self) -> Result<Value, String> {
        if self.is_empty() {
            return Err(
                "the sign describes itself only when it gets power; switch it off and on \
                        while the engine runs"
                    .into(),
            );
        }
        let number = |number: Option<u16>| number.map_or(Value::Nil, |n| Value::Integer(n.into()));
        let text = |text: Option<&str>| text.map_or(Value::Nil, Value::from);
        let palette = self.colors.map(|code| match code {
            0 => Palette::Mono,
            1 => Palette::Seven,
            _ => Palette::Full,
        });
        Ok(Value::map([
            ("name", text(self.name.as_deref())),
            ("id", number(self.id)),
            ("width", number(self.width)),
            ("height", number(self.height.map(u16::from))),
            ("colors", text(palette.map(Palette::name))),
            ("firmware", number(self.firmware.map(u16::from))),
        ]))
    }
}
