//! Frames: 01, length, data, 03, with 01 to 03 escaped in between. Integers are big endian.

const START: u8 = 0x01;
const ESCAPE: u8 = 0x02;
const END: u8 = 0x03;
const FLIP: u8 = 0x04;
/// The sign's own limit.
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
/// Undocumented.
pub const OTHER_STATUS: u8 = 0x34;
/// After [`STATUS`]: it has been switched on, and waits to be started.
pub const WAITING: u8 = 0x04;

/// In the order of their codes, from 1.
pub const MODES: [&str; 8] = [
    "cut", "left", "right", "up", "down", "snow", "wipe", "laser",
];
/// The statuses of a chunk's ack, from 0.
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

pub fn encode(data: &[u8]) -> Vec<u8> {
    let mut frame = Vec::with_capacity(data.len() * 2 + 6);
    frame.push(START);
    for byte in (data.len() as u16).to_be_bytes().iter().chain(data) {
        match byte {
            START..=END => frame.extend([ESCAPE, byte ^ FLIP]),
            _ => frame.push(*byte),
        }
    }
    frame.push(END);
    frame
}

pub fn xor(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}

/// The data of each frame of an upload.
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

/// The length field and the data of the frame that `bytes` start with, and its length on the wire.
pub fn unescape(bytes: &[u8]) -> Option<(usize, Vec<u8>, usize)> {
    let inner = bytes.strip_prefix(&[START])?;
    let inner = &inner[..inner
        .iter()
        .position(|byte| matches!(*byte, START | END))
        .filter(|end| inner[*end] == END)?];
    let (mut plain, mut rest) = (Vec::new(), inner.iter());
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

/// Finds sound frames among noise and pieces.
#[derive(Default)]
pub struct Reader(Vec<u8>);

impl Reader {
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Vec<u8>> {
        let mut frames = Vec::new();
        for byte in bytes {
            if *byte == START || self.0.len() > 2 * MAX_DATA_SIZE + 6 {
                self.0.clear();
            }
            self.0.push(*byte);
            if *byte == END {
                let frame = unescape(&std::mem::take(&mut self.0));
                frames.extend(
                    frame
                        .filter(|(length, data, _)| *length == data.len() && *length > 0)
                        .map(|(_, data, _)| data),
                );
            }
        }
        frames
    }
}
