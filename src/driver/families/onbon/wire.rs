//! The card's packets. A packet is a run of A5, a header, a body and 5A. In the header and the
//! body, A5, A6, 5A and 5B are escaped. Integers are little endian. Dynamic areas use the header in
//! the manual, and control commands use the header that the vendor's libraries send.

use crc::{CRC_16_ARC, Crc, Table};

use super::model::Generation;

pub static CRC: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_ARC);

pub const START: u8 = 0xA5;
pub const END: u8 = 0x5A;
/// The host's address.
pub const HOST: u16 = 0x8000;
/// The address, and the device type, that matches every card.
pub const ANY: u16 = 0xFFFE;
/// What a control header holds in place of a key when the packet is not encrypted.
pub const NOT_ENCRYPTED: u8 = 0x96;

// The fifth byte of a packet says which header it has.
const OLD_VERSION: u8 = 0x00;
const BX5_CONTROL_VERSION: u8 = 0x05;
const BX6_CONTROL_VERSION: u8 = 0x07;
const AREA_VERSION: u8 = 0xF0;

const AREA_HEADER_SIZE: usize = 16;
/// The bytes of an area's packet that are not its body, before any escapes.
pub const AREA_FRAMING_SIZE: usize = 8 + AREA_HEADER_SIZE + 3;
/// If this bit of a BX-6 control header's flags is set, the card's barcode follows them.
const HAS_BARCODE: u8 = 0x02;
const BARCODE_SIZE: usize = 16;

pub const REPLY_GROUP: u8 = 0xA0;
pub const CONTROL_GROUP: u8 = 0xA2;
pub const AREA_GROUP: u8 = 0xA7;

pub const BUSY: u16 = 3;
pub const BAD_CHECKSUM: u16 = 5;
/// The errors with which a card says that it has a password.
pub const PASSWORD_ERRORS: [u16; 2] = [20, 23];
/// The card's errors, in the order of their codes. The manual names only the first twenty.
const ERRORS: [&str; 30] = [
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
    "fault in the link between cascaded cards",
    "no elapsed-time area",
    "no stopwatch area",
    "fault in the link to the scan module",
];

pub fn error_name(code: u16) -> String {
    format!(
        "error {code}, {}",
        ERRORS.get(usize::from(code)).unwrap_or(&"unknown")
    )
}

/// Returns the name of an error, and what to do about it if that is known.
pub fn error_with_advice(code: u16) -> String {
    if PASSWORD_ERRORS.contains(&code) {
        format!("{}; {PASSWORD_ADVICE}", error_name(code))
    } else {
        error_name(code)
    }
}

pub const PASSWORD_ADVICE: &str = "a card with a password takes only encrypted commands, which Signwright cannot \
     send, so remove the password with Onbon's LedshowTW program";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Header {
    /// The header in the manuals, which dynamic areas use.
    Area,
    Control(ControlHeader),
    /// The header of the ping with which the vendor's C library opens each connection. It has no
    /// device type, and its body lacks the first byte.
    Old,
}

/// The fields that only the header of a control command has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ControlHeader {
    pub generation: Generation,
    /// This is 1 for a full-colour card, and otherwise 0.
    pub protocol: u8,
    /// This is 0 for a serial line, and 1 for a network.
    pub link: u8,
    pub sequence: u16,
    pub encryption: u8,
}

/// A request or a reply.
#[derive(Clone, Debug, PartialEq)]
pub struct Packet {
    pub to: u16,
    pub from: u16,
    pub device_type: u16,
    pub header: Header,
    pub body: Vec<u8>,
}

/// A checksum's name, the value that was sent, and the correct value.
type Checksum = (&'static str, u16, u16);

impl Packet {
    /// Returns the header and the body, before any escapes.
    fn plain(&self) -> Vec<u8> {
        let mut plain = Vec::with_capacity(32 + self.body.len());
        plain.extend([self.to, self.from].map(u16::to_le_bytes).as_flattened());
        let [series, model] = self.device_type.to_le_bytes();
        let length_and_crc =
            || [self.body.len() as u16, CRC.checksum(&self.body)].map(u16::to_le_bytes);
        match self.header {
            Header::Area => {
                plain.extend([AREA_VERSION, 0, series, model, 0, 0, 0, 0]);
                plain.extend((self.body.len() as u32).to_le_bytes());
                plain.extend(&self.body);
                plain.extend(CRC.checksum(&plain).to_le_bytes());
                return plain;
            }
            Header::Control(control) => {
                // The two bytes give the longest reply that we take, as the vendor's libraries do.
                let (version, longest_reply) = match control.generation {
                    Generation::Five => (BX5_CONTROL_VERSION, [0, 0x84]),
                    Generation::Six => (BX6_CONTROL_VERSION, [0x90, 1]),
                };
                plain.extend([version, control.protocol, series, model, control.link, 0]);
                plain.extend(control.sequence.to_le_bytes());
                plain.extend(longest_reply);
                plain.extend([control.encryption, 0, 0, 0, 0, 0, 0, 0]);
                plain.extend(length_and_crc().as_flattened());
                if control.generation == Generation::Six {
                    plain.push(0);
                }
            }
            Header::Old => {
                plain.extend([OLD_VERSION, 0, 0xFE, 1, 2, 0]);
                plain.extend(length_and_crc().as_flattened());
            }
        }
        plain.push(xor(&plain));
        plain.extend(&self.body);
        plain
    }

    pub fn encode(&self) -> Vec<u8> {
        let plain = self.plain();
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
        // Returns the body and the checksums, where the header ends with a XOR of its other bytes.
        let after_header = |length_at: usize, header_size: usize| {
            let (header, body) = plain.split_at_checked(header_size)?;
            let (sent_xor, covered) = header.split_last()?;
            let checksums = vec![
                ("header XOR", (*sent_xor).into(), xor(covered).into()),
                ("CRC", word(length_at + 2)?, CRC.checksum(body)),
            ];
            (usize::from(word(length_at)?) == body.len()).then_some((body, checksums))
        };
        // `shift` is the length of any barcode, which moves the later fields.
        let control = |generation, shift: usize| {
            Some(Header::Control(ControlHeader {
                generation,
                protocol: *plain.get(5)?,
                link: *plain.get(8)?,
                sequence: word(10 + shift)?,
                encryption: *plain.get(14 + shift)?,
            }))
        };
        let (header, (body, checksums)) = match *plain.get(4)? {
            AREA_VERSION => {
                let (covered, crc) = plain.split_last_chunk()?;
                let length = usize::from(word(12)?) | usize::from(word(14)?) << 16;
                let body = covered
                    .get(AREA_HEADER_SIZE..)
                    .filter(|body| body.len() == length)?;
                let checksum = ("CRC", u16::from_le_bytes(*crc), CRC.checksum(covered));
                (Header::Area, (body, vec![checksum]))
            }
            BX5_CONTROL_VERSION => (control(Generation::Five, 0)?, after_header(22, 27)?),
            BX6_CONTROL_VERSION => {
                let shift = BARCODE_SIZE * usize::from(plain.get(9)? & HAS_BARCODE != 0);
                (
                    control(Generation::Six, shift)?,
                    after_header(22 + shift, 28 + shift)?,
                )
            }
            OLD_VERSION => (Header::Old, after_header(10, 15)?),
            _ => return None,
        };
        let packet = Self {
            to: word(0)?,
            from: word(2)?,
            device_type: if header == Header::Old { ANY } else { word(6)? },
            header,
            body: body.to_vec(),
        };
        Some((packet, checksums))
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
