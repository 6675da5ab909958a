//! The sign's packets. A packet is 01, the length, the data and 03. In the length and the data, the
//! bytes 01 to 03 are escaped. Integers are big endian.

const START: u8 = 0x01;
const ESCAPE: u8 = 0x02;
const END: u8 = 0x03;
/// The bit that is flipped in an escaped byte.
const FLIP: u8 = 0x04;
/// The most data that the sign takes in one packet.
const MAX_DATA_SIZE: usize = 1024;
pub const CHUNK_SIZE: usize = 128;

pub const MUSIC: u8 = 0x01;
pub const TEXT: u8 = 0x02;
pub const PICTURE: u8 = 0x03;
pub const ANIMATION: u8 = 0x04;
pub const MODE: u8 = 0x06;
pub const SPEED: u8 = 0x07;
pub const BRIGHTNESS: u8 = 0x08;
pub const POWER: u8 = 0x09;
pub const MIRROR: u8 = 0x0C;
pub const START_UP: u8 = 0x23;
pub const PARAMETERS: u8 = 0x30;
pub const NAME: u8 = 0x31;
pub const STATUS: u8 = 0x32;
/// A report that the maker's document does not describe.
pub const OTHER_STATUS: u8 = 0x34;
/// The value of a [`STATUS`] report which says that the sign has been switched on and waits to be
/// started.
pub const WAITING: u8 = 0x04;

/// The sign's modes, which are its effects, in the order of their codes. The first has the code 1.
pub const MODES: [&str; 8] = [
    "cut", "left", "right", "up", "down", "snow", "wipe", "laser",
];
/// The statuses with which the sign acknowledges a chunk, in the order of their codes. The first
/// has the code 0.
pub const STATUSES: [&str; 7] = [
    "done",
    "transfer failed",
    "device fault",
    "wrong data",
    "wrong length, or too large",
    "wrong chunk number",
    "bad checksum",
];
pub const OUT_OF_TURN: u8 = 5;
pub const BAD_CHECKSUM: u8 = 6;

/// Puts `data` in a packet.
pub fn encode(data: &[u8]) -> Vec<u8> {
    let mut packet = Vec::with_capacity(data.len() * 2 + 6);
    packet.push(START);
    for byte in (data.len() as u16).to_be_bytes().iter().chain(data) {
        match byte {
            START..=END => packet.extend([ESCAPE, byte ^ FLIP]),
            _ => packet.push(*byte),
        }
    }
    packet.push(END);
    packet
}

pub fn xor(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}

/// Cuts an upload into chunks, and returns the data of each packet.
pub fn chunks(kind: u8, payload: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    payload
        .chunks(CHUNK_SIZE)
        .zip(0_u16..)
        .map(move |(bytes, id)| {
            let package = [
                &[0][..],
                &(payload.len() as u16).to_be_bytes(),
                &id.to_be_bytes(),
                &[bytes.len() as u8],
                bytes,
            ]
            .concat();
            [&[kind][..], &package, &[xor(&package)]].concat()
        })
}

/// Reads the packet that `bytes` start with. Returns its length field, its data, and its length on
/// the wire.
pub fn unescape(bytes: &[u8]) -> Option<(usize, Vec<u8>, usize)> {
    let inner = bytes.strip_prefix(&[START])?;
    let inner = &inner[..inner
        .iter()
        .position(|byte| matches!(*byte, START | END))
        .filter(|end| inner[*end] == END)?];
    let mut plain = Vec::new();
    let mut rest = inner.iter();
    while let Some(byte) = rest.next() {
        plain.push(if *byte == ESCAPE {
            rest.next()? ^ FLIP
        } else {
            *byte
        });
    }
    let (length, data) = plain.split_first_chunk()?;
    Some((
        u16::from_be_bytes(*length).into(),
        data.to_vec(),
        inner.len() + 2,
    ))
}

/// Finds valid packets in received bytes, which may come in pieces and hold noise.
#[derive(Default)]
pub struct Reader(Vec<u8>);

impl Reader {
    /// Returns the data of each packet that `bytes` complete.
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Vec<u8>> {
        let mut packets = Vec::new();
        for byte in bytes {
            if *byte == START || self.0.len() > 2 * MAX_DATA_SIZE + 6 {
                self.0.clear();
            }
            self.0.push(*byte);
            if *byte == END {
                let packet = unescape(&std::mem::take(&mut self.0));
                packets.extend(
                    packet
                        .filter(|(length, data, _)| *length == data.len() && *length > 0)
                        .map(|(_, data, _)| data),
                );
            }
        }
        packets
    }
}
