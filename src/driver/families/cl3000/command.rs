//! The card's commands, and how each is encoded. Integers are little endian.

use chrono::NaiveDateTime;

use super::item::Item;
use super::state::{self, encode_clock};
use super::text::CardText;
use crate::draw::Rect;

/// The most bytes of picture data in one packet.
pub const CHUNK_SIZE: usize = 512;
/// The first picture slot that is free for us. Slots 0 to 3 are backgrounds for the vendor's
/// realtime layouts.
pub const FIRST_PICTURE: u16 = 4;
pub const LAST_PICTURE: u16 = 2047;
/// The most items in the programme list.
pub const MAX_ITEMS: usize = 1008;
/// The most periods in the brightness table.
pub const MAX_PERIODS: usize = 6;
pub const LAST_GROUP: u16 = 999;
/// This flag and the next mark the two ends of a programme list that takes several packets.
pub const FIRST_PACKET: u8 = 0x80;
pub const LAST_PACKET: u8 = 0x40;
/// This value of the `Y` command and the next come after its 16 fixed brightness levels.
pub const BY_SENSOR: u8 = 16;
pub const BY_TABLE: u8 = 17;

/// What the `V` command resets.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reset {
    /// Starts the programme again from its first item.
    Flow = 0,
    Card = 1,
    /// Releases the card's network connection.
    Network = 2,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PowerMode {
    Off = 0,
    On = 1,
    /// The card follows its stored on and off times.
    Timed = 2,
}

impl PowerMode {
    /// The modes' names, in the order of their codes.
    pub const NAMES: [(&str, Self); 3] =
        [("off", Self::Off), ("on", Self::On), ("auto", Self::Timed)];
}

/// One request to the card. Times of day are minutes since midnight.
#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    Reset(Reset),
    State,
    SetClock(NaiveDateTime),
    ReadClock,
    PowerTimes {
        on: u32,
        off: u32,
    },
    Pause,
    Continue,
    Power(PowerMode),
    Brightness(u8),
    /// Holds each period's start and level.
    BrightnessTable(Vec<(u32, u8)>),
    WritePicture {
        index: u16,
        offset: usize,
        bytes: Vec<u8>,
    },
    ReadPicture {
        index: u16,
        offset: usize,
        length: usize,
    },
    List {
        first: bool,
        last: bool,
        slot: u16,
        items: Vec<Item>,
    },
    Picture {
        area: Rect,
        last: bool,
        offset: usize,
        bytes: Vec<u8>,
    },
    Text {
        area: Rect,
        x: u16,
        y: u16,
        text: CardText,
    },
    /// Has the card draw text into the picture file `index`. What `mode` means is unknown.
    WriteText {
        index: u16,
        width: u16,
        height: u16,
        mode: u8,
        text: CardText,
    },
    /// Chooses the group of list items that plays.
    SwitchGroup(u16),
}

impl Command {
    /// Returns the commands that store a picture file in slot `index`.
    pub fn write_picture(index: u16, file: &[u8]) -> impl Iterator<Item = Self> {
        let chunks = file.chunks(CHUNK_SIZE).enumerate();
        chunks.map(move |(number, bytes)| Self::WritePicture {
            index,
            offset: number * CHUNK_SIZE,
            bytes: bytes.to_vec(),
        })
    }

    /// Returns the commands that read `length` bytes at `offset` in a picture file. A read must
    /// start at a chunk's boundary, so the first reply may begin with bytes that are not wanted.
    pub fn read_picture(index: u16, offset: usize, length: usize) -> impl Iterator<Item = Self> {
        let end = offset + length;
        let starts = (offset - offset % CHUNK_SIZE..end).step_by(CHUNK_SIZE);
        starts.map(move |offset| Self::ReadPicture {
            index,
            offset,
            length: CHUNK_SIZE.min(end - offset),
        })
    }

    /// Returns the commands that show a realtime picture.
    pub fn picture(area: Rect, dots: &[u8]) -> impl Iterator<Item = Self> {
        dots.chunks(CHUNK_SIZE)
            .enumerate()
            .map(move |(number, bytes)| {
                let offset = number * CHUNK_SIZE;
                Self::Picture {
                    area,
                    last: offset + bytes.len() == dots.len(),
                    offset,
                    bytes: bytes.to_vec(),
                }
            })
    }

    /// Returns the commands that store a programme list. The card keeps the list in blocks of 128
    /// slots. The first slot of each block is not for items, and no packet may cross a block.
    pub fn list(items: &[Item]) -> Vec<Self> {
        let mut packets: Vec<(usize, &[Item])> = Vec::new();
        for (block, items) in items.chunks(127).enumerate() {
            packets.extend(
                items
                    .chunks(32)
                    .enumerate()
                    .map(|(part, items)| (block * 128 + part * 32 + 1, items)),
            );
        }
        if packets.is_empty() {
            packets.push((1, &[]));
        }
        let count = packets.len();
        let packet = |(number, (slot, items)): (usize, (usize, &[Item]))| Self::List {
            first: number == 0,
            last: number + 1 == count,
            slot: slot as u16,
            items: items.to_vec(),
        };
        packets.into_iter().enumerate().map(packet).collect()
    }

    /// Returns what the command does, in words that can follow "refused to".
    pub fn purpose(&self) -> &'static str {
        match self {
            Self::Reset(Reset::Flow) => "restart its programme",
            Self::Reset(Reset::Card) => "reset",
            Self::Reset(Reset::Network) => "release the network",
            Self::State => "give its running state",
            Self::SetClock(_) => "set its clock",
            Self::ReadClock => "read its clock",
            Self::PowerTimes { .. } => "store its on and off times",
            Self::Pause => "pause",
            Self::Continue => "continue",
            Self::Power(_) => "set its power mode",
            Self::Brightness(_) => "set its brightness",
            Self::BrightnessTable(_) => "store its brightness table",
            Self::WritePicture { .. } => "store a picture",
            Self::ReadPicture { .. } => "read a picture",
            Self::List { .. } => "store its programme list",
            Self::Picture { .. } => "show a realtime picture",
            Self::Text { .. } => "show realtime text",
            Self::WriteText { .. } => "store text as a picture",
            Self::SwitchGroup(_) => "switch its group",
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        let word = |number: usize| (number as u16).to_le_bytes();
        let long = |number: usize| (number as u32).to_le_bytes();
        let rect = |area: &Rect| {
            [area.x, area.y, area.width, area.height]
                .map(|number| word(number as usize))
                .concat()
        };
        match self {
            Self::Reset(kind) => vec![b'V', *kind as u8, 0, 0],
            Self::State => [&[b'A', 0][..], &word(state::LENGTH), &long(0)].concat(),
            Self::SetClock(time) => [&b"C"[..], &encode_clock(*time)].concat(),
            Self::ReadClock => vec![b'E'],
            Self::PowerTimes { on, off } => [
                [b'B', 0, 4, 0],
                [on % 60, on / 60, off % 60, off / 60].map(|n| n as u8),
            ]
            .concat(),
            Self::Pause => vec![b'K', 0, 0, 0],
            Self::Continue => vec![b'K', 1, 0, 0],
            Self::Power(mode) => vec![b'P', *mode as u8],
            Self::Brightness(value) => vec![b'Y', *value],
            Self::BrightnessTable(periods) => {
                let mut bytes = vec![b'B', 1, 2 * MAX_PERIODS as u8, 0];
                for (from, level) in periods {
                    // Level 0 at 00:00 would be zero, which ends the table.
                    let from = if (*from, *level) == (0, 0) {
                        1
                    } else {
                        *from as usize
                    };
                    bytes.extend(word(
                        (from / 60) << 10 | (from % 60) << 4 | usize::from(*level),
                    ));
                }
                bytes.resize(4 + 2 * MAX_PERIODS, 0);
                bytes
            }
            Self::WritePicture {
                index,
                offset,
                bytes,
            } => [
                &[b'L', 0][..],
                &index.to_le_bytes(),
                &long(*offset),
                &word(bytes.len()),
                bytes,
            ]
            .concat(),
            Self::ReadPicture {
                index,
                offset,
                length,
            } => [
                &[b'M', 0][..],
                &index.to_le_bytes(),
                &long(*offset),
                &word(*length),
            ]
            .concat(),
            Self::List {
                first,
                last,
                slot,
                items,
            } => {
                let flags = items.len() as u8
                    | (u8::from(*first) * FIRST_PACKET)
                    | (u8::from(*last) * LAST_PACKET);
                [b'R', flags]
                    .into_iter()
                    .chain(slot.to_le_bytes())
                    .chain(items.iter().flat_map(Item::encode))
                    .collect()
            }
            Self::Picture {
                area,
                last,
                offset,
                bytes,
            } => [
                &[b'I', u8::from(*last)][..],
                &rect(area),
                &long(*offset),
                &word(bytes.len()),
                bytes,
            ]
            .concat(),
            Self::Text { area, x, y, text } => [
                &[b'T', text.encoding as u8][..],
                &rect(area),
                &[*x, *y, text.color].map(u16::to_le_bytes).concat(),
                &text.terminated(),
            ]
            .concat(),
            Self::WriteText {
                index,
                width,
                height,
                mode,
                text,
            } => [
                &[b't', text.encoding as u8 | mode << 3][..],
                &[*index, *width, *height, text.color]
                    .map(u16::to_le_bytes)
                    .concat(),
                &text.terminated(),
                // The vendor's library counts six more bytes into the packet. They mean nothing.
                &[0; 6],
            ]
            .concat(),
            Self::SwitchGroup(group) => [[b'X', 0], group.to_le_bytes()].concat(),
        }
    }
}
