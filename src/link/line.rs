//! The settings of a serial line besides its rate: the format of a byte, and the control lines.

use std::fmt;

use serialport::{DataBits, Parity, StopBits};

use crate::base::value::{FieldError, Fields, Value};

/// The data bits, the parity and the stop bits of each byte, as in `8N1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Format {
    data_bits: u8,
    /// `N`, `E` or `O`.
    parity: char,
    stop_bits: u8,
}

impl Format {
    pub const DEFAULT: Self = Self {
        data_bits: 8,
        parity: 'N',
        stop_bits: 1,
    };

    fn read(value: &Value) -> Result<Self, String> {
        let text = value.text().unwrap_or_default().to_ascii_uppercase();
        match text.replace(['-', ' ', ',', '/'], "").as_bytes() {
            [
                data @ b'5'..=b'8',
                parity @ (b'N' | b'E' | b'O'),
                stop @ (b'1' | b'2'),
            ] => Ok(Self {
                data_bits: data - b'0',
                parity: char::from(*parity),
                stop_bits: stop - b'0',
            }),
            _ => Err(value.expected(
                "5 to 8 data bits, the parity N, E or O, and 1 or 2 stop bits, such as \"7E1\"",
            )),
        }
    }

    /// Returns the length of one byte on the wire, with its start bit.
    pub fn bits_per_byte(self) -> u64 {
        u64::from(1 + self.data_bits + u8::from(self.parity != 'N') + self.stop_bits)
    }

    /// Returns whether every value of a byte can be sent, as a binary protocol needs.
    pub fn carries_whole_bytes(self) -> bool {
        self.data_bits == 8
    }

    pub(super) fn for_port(self) -> (DataBits, Parity, StopBits) {
        let data_bits = DataBits::try_from(self.data_bits).unwrap_or(DataBits::Eight);
        let parity = match self.parity {
            'E' => Parity::Even,
            'O' => Parity::Odd,
            _ => Parity::None,
        };
        let stop_bits = StopBits::try_from(self.stop_bits).unwrap_or(StopBits::One);
        (data_bits, parity, stop_bits)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}{}", self.data_bits, self.parity, self.stop_bits)
    }
}

/// What the RTS line is used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rts {
    /// The line stays on, or stays off.
    Fixed(bool),
    /// The line switches an RS-485 converter between sending and receiving.
    Direction { while_sending: bool },
    /// RTS and CTS are hardware flow control.
    Handshake,
}

impl Rts {
    fn read(value: &Value) -> Result<Self, String> {
        let direction = |while_sending| Self::Direction { while_sending };
        match value {
            Value::Bool(level) => Ok(Self::Fixed(*level)),
            Value::Text(_) => value.choice(
                "use of RTS",
                &[
                    ("rs485", direction(true)),
                    ("rs485-inverted", direction(false)),
                    ("handshake", Self::Handshake),
                ],
            ),
            _ => Err(value.expected("true, false, \"rs485\" or \"handshake\"")),
        }
    }
}

/// How a serial port is set up. A control line with no setting is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LineSettings {
    pub format: Format,
    pub dtr: Option<bool>,
    pub rts: Option<Rts>,
}

impl LineSettings {
    pub const DEFAULT: Self = Self {
        format: Format::DEFAULT,
        dtr: None,
        rts: None,
    };
    /// The keys that [`Self::read`] reads.
    pub const OPTIONS: &[&str] = &["format", "dtr", "rts"];

    /// Reads the settings. A link on a network `has_control_lines` only at its far end, where we
    /// cannot set them.
    pub fn read(fields: Fields, has_control_lines: bool) -> Result<Self, FieldError> {
        if !has_control_lines && let Some(key) = ["dtr", "rts"].iter().find(|key| fields.has(key)) {
            return Err(FieldError::new(key, "only a serial: link has this line"));
        }
        Ok(Self {
            format: fields
                .get("format", Format::read)?
                .unwrap_or(Format::DEFAULT),
            dtr: fields.get("dtr", Value::flag)?,
            rts: fields.get("rts", Rts::read)?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_format_counts_its_start_data_parity_and_stop_bits() {
        for (text, shown, bits) in [("8N1", "8N1", 10), ("7e1", "7E1", 10), ("8-O-2", "8O2", 12)] {
            let format = Format::read(&text.into()).unwrap();
            assert_eq!(
                (format.to_string(), format.bits_per_byte()),
                (shown.into(), bits)
            );
        }
        for text in ["", "9N1", "8X1", "8N3", "8N1.5", "８N1"] {
            assert!(Format::read(&text.into()).is_err(), "{text}");
        }
    }
}
