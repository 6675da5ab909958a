//! The card's packets. A packet is a run of A5, a header, a body and 5A. In the header and the
//! body, A5, A6, 5A and 5B are escaped. Integers are little endian. Dynamic areas use the header in
//! the manual, and control commands use the header that the vendor's libraries send.

use std::ops::RangeInclusive;

use crc::{CRC_16_ARC, Crc, Table};

pub static CRC: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_ARC);

pub const START: u8 = 0xA5;
pub const END: u8 = 0x5A;
/// The host's address.
pub const HOST: u16 = 0x8000;
/// The address, and the device type, that matches every card.
pub const ANY: u16 = 0xFFFE;
pub const SERIES_5E: u8 = 0x54;
pub const SERIES_5Q: u8 = 0x56;
pub const AREA_VERSION: u8 = 0xF0;
pub const CONTROL_VERSION: u8 = 0x05;
pub const AREA_HEADER_SIZE: usize = 16;
pub const CONTROL_HEADER_SIZE: usize = 27;

pub const REPLY_GROUP: u8 = 0xA0;
pub const CONTROL_GROUP: u8 = 0xA2;
pub const AREA_GROUP: u8 = 0xA7;

pub const BUSY: u16 = 3;
pub const BAD_CHECKSUM: u16 = 5;
pub const PASSWORD_ERRORS: RangeInclusive<u16> = 20..=23;
/// The card's errors, in the order of their codes. The manual names only the first twenty.
const ERRORS: [&str; 26] = [
    "no error (ERR_NO)",
    "unknown command group (ERR_OUTOFGROUP)",
    "unknown command (ERR_NOCMD)",
    "the card is busy (ERR_BUSY)",
    "past the card's memory (ERR_MEMORYVOLUME)",
    "bad checksum (ERR_CHECKSUM)",
    "no such file (ERR_FILENOTEXIST)",
    "flash fault (ERR_FLASH)",
    "file transfer failed (ERR_FILE_DOWNLOAD)",
    "wrong file name (ERR_FILE_NAME)",
    "wrong file type (ERR_FILE_TYPE)",
    "bad file checksum (ERR_FILE_CRC16)",
    "no such font (ERR_FONT_NOT_EXIST)",
    "the firmware is for another card (ERR_FIRMWARE_TYPE)",
    "wrong date or time (ERR_DATE_TIME_FORMAT)",
    "the file exists (ERR_FILE_EXIST)",
    "wrong file block (ERR_FILE_BLOCK_NUM)",
    "wrong type of card (ERR_CONTROLLER_TYPE)",
    "screen parameters out of range (ERR_SCREEN_PARA)",
    "wrong card id (ERR_CONTROLLER_ID)",
    "wrong password",
    "wrong old password",
    "the card has no password",
    "a password is needed",
    "clock chip fault",
    "bad parameter",
];

pub fn error_name(code: u16) -> String {
    format!(
        "error {code}, {}",
        ERRORS.get(usize::from(code)).unwrap_or(&"unknown")
    )
}

/// The fields that only the header of a control command has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ControlHeader {
    pub networked: bool,
    pub sequence: u16,
    pub password: [u8; 6],
}

/// A request or a reply.
#[derive(Clone, Debug, PartialEq)]
pub struct Packet {
    pub to: u16,
    pub from: u16,
    pub device_type: u16,
    pub control: Option<ControlHeader>,
    pub body: Vec<u8>,
}

/// A checksum's name, the value that was sent, and the correct value.
type Checksum = (&'static str, u16, u16);

impl Packet {
    pub fn encode(&self) -> Vec<u8> {
        let [to, from, device_type] = [self.to, self.from, self.device_type].map(u16::to_le_bytes);
        let mut plain = Vec::with_capacity(CONTROL_HEADER_SIZE + self.body.len());
        plain.extend([to, from].as_flattened());
        if let Some(ControlHeader {
            networked,
            sequence,
            password,
        }) = self.control
        {
            plain.extend([
                CONTROL_VERSION,
                u8::from(device_type[0] == SERIES_5Q),
                device_type[0],
                device_type[1],
                networked.into(),
                0,
            ]);
            // The meaning of 0x84 is unknown. 0x96 means "not encrypted".
            plain.extend(
                sequence
                    .to_le_bytes()
                    .into_iter()
                    .chain([0, 0x84, 0x96, 0])
                    .chain(password),
            );
            plain.extend(
                [self.body.len() as u16, CRC.checksum(&self.body)]
                    .into_iter()
                    .flat_map(u16::to_le_bytes),
            );
            plain.push(xor(&plain));
            plain.extend(&self.body);
        } else {
            plain.extend([AREA_VERSION, 0, device_type[0], device_type[1], 0, 0, 0, 0]);
            plain.extend((self.body.len() as u32).to_le_bytes());
            plain.extend(&self.body);
            plain.extend(CRC.checksum(&plain).to_le_bytes());
        }
        let mut packet = Vec::with_capacity(plain.len() + plain.len() / 16 + 9);
        packet.extend([START; 8]);
        for run in plain.chunks(16) {
            // Most runs need no escape, and this way of finding that out becomes vector code.
            if !run
                .iter()
                .fold(false, |found, byte| found | is_special(*byte))
            {
                packet.extend(run);
                continue;
            }
            // This loop has no branch to mispredict. It writes the second half of an escape after
            // every byte, and the next byte overwrites that half where it is not needed.
            let mut escaped = [0; 33];
            let mut length = 0;
            for &byte in run {
                let is_mark = u8::from((byte == START) | (byte == END));
                escaped[length] = byte.wrapping_add(is_mark);
                escaped[length + 1] = 1 + is_mark;
                length += 1 + usize::from(is_special(byte));
            }
            packet.extend(&escaped[..length]);
        }
        packet.push(END);
        packet
    }

    /// Parses a packet whose escapes have been undone. The caller checks the checksums.
    pub fn parse(plain: &[u8]) -> Option<(Self, Vec<Checksum>)> {
        let word = |at: usize| Some(u16::from_le_bytes(*plain.get(at..)?.first_chunk()?));
        let (control, body, checksums) = match *plain.get(4)? {
            AREA_VERSION => {
                let (covered, crc) = plain.split_last_chunk()?;
                let length = usize::from(word(12)?) | usize::from(word(14)?) << 16;
                let body = covered
                    .get(AREA_HEADER_SIZE..)
                    .filter(|body| body.len() == length)?;
                (
                    None,
                    body,
                    vec![("CRC", u16::from_le_bytes(*crc), CRC.checksum(covered))],
                )
            }
            CONTROL_VERSION => {
                let body = plain
                    .get(CONTROL_HEADER_SIZE..)
                    .filter(|body| word(22) == u16::try_from(body.len()).ok())?;
                let control = ControlHeader {
                    networked: plain[8] == 1,
                    sequence: word(10)?,
                    password: *plain[16..].first_chunk()?,
                };
                (
                    Some(control),
                    body,
                    vec![
                        ("header XOR", plain[26].into(), xor(&plain[..26]).into()),
                        ("CRC", word(24)?, CRC.checksum(body)),
                    ],
                )
            }
            _ => return None,
        };
        Some((
            Self {
                to: word(0)?,
                from: word(2)?,
                device_type: word(6)?,
                control,
                body: body.to_vec(),
            },
            checksums,
        ))
    }
}

/// Returns whether a byte must be escaped.
pub fn is_special(byte: u8) -> bool {
    (byte.wrapping_sub(START) < 2) | (byte.wrapping_sub(END) < 2)
}

fn xor(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}

/// Undoes the escapes in the bytes between a packet's A5s and its 5A.
pub fn unescape(inner: &[u8]) -> Option<Vec<u8>> {
    let mut plain = Vec::with_capacity(inner.len());
    let mut rest = inner.iter().copied();
    while let Some(byte) = rest.next() {
        plain.push(if is_special(byte) {
            byte + 1 - rest.next().filter(|step| matches!(step, 1 | 2))?
        } else {
            byte
        });
    }
    Some(plain)
}

/// Finds packets in received bytes, which may come in pieces and hold noise.
pub struct Reader {
    /// The bytes of the current packet so far, or `None` between packets.
    inner: Option<Vec<u8>>,
    max_size: usize,
}

impl Reader {
    pub fn new(max_size: usize) -> Self {
        Self {
            inner: None,
            max_size,
        }
    }

    /// Returns the packets that `bytes` complete, each with whether its checksums are correct.
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<(Packet, bool)> {
        let mut packets = Vec::new();
        for byte in bytes {
            match (*byte, &mut self.inner) {
                (START, _) => self.inner = Some(Vec::new()),
                (END, inner) => packets.extend(
                    inner
                        .take()
                        .and_then(|inner| Packet::parse(&unescape(&inner)?)),
                ),
                (byte, Some(inner)) if inner.len() < self.max_size => inner.push(byte),
                _ => self.inner = None,
            }
        }
        packets
            .into_iter()
            .map(|(packet, checksums)| {
                (
                    packet,
                    checksums.iter().all(|(_, sent, right)| sent == right),
                )
            })
            .collect()
    }
}
