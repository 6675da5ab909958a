//! The board's packets. A packet is 01, 'X', the address, the function, the size, two coordinates,
//! the data, a CRC and CR LF. Integers are big endian.

use std::borrow::Cow;

use crc::{CRC_16_XMODEM, Crc};

use crate::driver::kit::explain::{Explanation, scan};

pub static CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_XMODEM);

const LEAD: [u8; 2] = [0x01, b'X'];
pub const END: [u8; 2] = *b"\r\n";
/// The largest value of the size field: a row of text and two coordinates.
const MAX_SIZE: usize = 18;
pub const MAX_PACKET_SIZE: usize = 10 + MAX_SIZE;

pub const NARROW: u8 = 1;
pub const HANZI: u8 = 2;
pub const WIDE: u8 = 3;
pub const PICTURE: u8 = 4;
/// Neither firmware has this function, so a request for it changes nothing.
pub const UNUSED: u8 = 5;
pub const CLEAR: u8 = 6;

/// What a packet says. A reply has the same shape, with its status in `column` and no data.
#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    pub function: u8,
    /// The column, in cells of the function's own width. The maker's document calls this field the
    /// row, and the next one the column. The old firmware is sent other units.
    pub column: u8,
    pub row: u8,
    pub data: Cow<'static, [u8]>,
}

impl Request {
    /// Returns a request that has no coordinates and no data.
    pub const fn bare(function: u8) -> Self {
        Self {
            function,
            column: 0,
            row: 0,
            data: Cow::Borrowed(&[]),
        }
    }

    pub fn is_text(&self) -> bool {
        matches!(self.function, NARROW..=WIDE)
    }

    pub fn encode(&self, address: u8) -> Vec<u8> {
        self.encode_with_high_byte(address, 0)
    }

    /// Encodes the request with `high` as the first byte of its size field. The old firmware
    /// ignores that byte.
    pub fn encode_with_high_byte(&self, address: u8, high: u8) -> Vec<u8> {
        let size = [high, self.data.len() as u8 + 2];
        let body = [
            &LEAD[..],
            &[address, self.function],
            &size,
            &[self.column, self.row],
            &self.data,
        ]
        .concat();
        [&body[..], &CRC.checksum(&body).to_be_bytes(), &END].concat()
    }
}

/// Returns whether the board would read the whole `packet`. The board stops at the first CR LF.
pub fn is_safe(packet: &[u8]) -> bool {
    packet.windows(2).filter(|pair| *pair == END).count() == 1
}

/// A request or a reply that has been received.
pub struct Packet {
    pub address: u8,
    pub request: Request,
    pub length: usize,
    /// The CRC that was sent, and the correct one.
    pub crcs: (u16, u16),
}

impl Packet {
    /// Returns the packet that `bytes` start with, even if its CRC is wrong.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (&[address, function, high, low, column, row], rest) =
            bytes.strip_prefix(&LEAD)?.split_first_chunk()?;
        // A request to the old firmware may have a high byte of 1, which only changes its CRC.
        let size =
            Some(usize::from(low)).filter(|size| high <= 1 && (2..=MAX_SIZE).contains(size))?;
        let (data, rest) = rest.split_at_checked(size - 2)?;
        let (crc, rest) = rest.split_first_chunk()?;
        rest.starts_with(&END).then(|| Self {
            address,
            request: Request {
                function,
                column,
                row,
                data: data.to_vec().into(),
            },
            length: size + 10,
            crcs: (u16::from_be_bytes(*crc), CRC.checksum(&bytes[..size + 6])),
        })
    }

    pub fn has_valid_crc(&self) -> bool {
        self.crcs.0 == self.crcs.1
    }
}

/// Describes the board's packets in words, for `decode` and `--trace-wire`.
pub fn explain(bytes: &[u8]) -> Vec<Explanation> {
    scan(bytes, |at| {
        let Packet {
            address,
            request:
                Request {
                    function,
                    column,
                    row,
                    data,
                },
            length,
            crcs,
        } = Packet::parse(&bytes[at..])?;
        let name = [
            "",
            "text",
            "hanzi",
            "wide text",
            "built-in picture",
            "",
            "clear",
        ]
        .get(usize::from(function));
        let is_reply = data.is_empty() && (matches!(function, NARROW..=WIDE) || column != 0);
        let name = name
            .filter(|name| !name.is_empty())
            .unwrap_or(&"unknown function");
        let mut explanation = Explanation::new(
            at..at + length,
            format!(
                "oled485 {}: {name}",
                if is_reply { "reply" } else { "request" }
            ),
        );
        explanation.field("address", address);
        explanation.field("function", function);
        if is_reply {
            let meaning = match (function, column) {
                (NARROW..=WIDE, 0) | (PICTURE | CLEAR, 1) => "done",
                (NARROW..=WIDE, 1) => "past the right edge, or done on old firmware",
                (_, 1) => "the old firmware's answer to everything",
                (_, 2) => "unknown function",
                _ => "not expected",
            };
            explanation.field("status", format!("{column} ({meaning})"));
        } else {
            explanation.field("column", column);
            explanation.field("row", row);
            match (function, &data[..]) {
                (PICTURE, [width, height]) => {
                    explanation.field("size", format!("{width}x{height}"))
                }
                (UNUSED | CLEAR, _) => {}
                _ => explanation.field(
                    "text",
                    format!(
                        "{:?}",
                        encoding_rs::GBK.decode_without_bom_handling(&data).0
                    ),
                ),
            }
        }
        explanation.checksum("CRC", crcs.0.into(), crcs.1.into());
        Some(explanation)
    })
}
