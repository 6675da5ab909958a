//! DDP's datagrams. Each is a header of ten bytes and some data. Integers are big endian, and there
//! is no checksum.

/// The bits of the flags that hold the protocol's version.
pub const VERSION_MASK: u8 = 0xC0;
pub const VERSION_1: u8 = 0x40;
pub const TIMECODE: u8 = 0x10;
pub const STORAGE: u8 = 0x08;
pub const REPLY: u8 = 0x04;
pub const QUERY: u8 = 0x02;
/// The receiver shows what it has been sent so far.
pub const PUSH: u8 = 0x01;

/// The type of data that has a byte each for red, green and blue.
pub const RGB: u8 = 0x0B;
pub const RGBW: u8 = 0x1B;

// What a datagram is addressed to.
pub const DISPLAY: u8 = 1;
pub const CONTROL: u8 = 246;
pub const CONFIG: u8 = 250;
pub const STATUS: u8 = 251;
pub const ALL: u8 = 255;

/// The most data in one datagram, which is 480 pixels.
pub const MAX_DATA_SIZE: usize = 1440;
const HEADER_SIZE: usize = 10;
const TIMECODE_SIZE: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Datagram<'a> {
    pub flags: u8,
    /// 0 means that sequence numbers are not used. Receivers disagree about any other number.
    pub sequence: u8,
    pub data_type: u8,
    pub target: u8,
    /// Where the data belongs in the picture, in bytes.
    pub offset: u32,
    pub data: &'a [u8],
}

impl<'a> Datagram<'a> {
    pub const STATUS_QUERY: Self = Self {
        flags: VERSION_1 | QUERY,
        sequence: 0,
        data_type: 0,
        target: STATUS,
        offset: 0,
        data: &[],
    };

    /// Reads the datagram at the start of `bytes`, and also returns its length. Returns `None` if
    /// the bytes end before it does.
    pub fn parse(bytes: &'a [u8]) -> Option<(Self, usize)> {
        let [flags, sequence, data_type, target, offset @ .., high, low] =
            *bytes.first_chunk::<HEADER_SIZE>()?;
        let start = HEADER_SIZE
            + if flags & TIMECODE == 0 {
                0
            } else {
                TIMECODE_SIZE
            };
        let end = start + usize::from(u16::from_be_bytes([high, low]));
        let datagram = Self {
            flags,
            sequence,
            data_type,
            target,
            offset: u32::from_be_bytes(offset),
            data: bytes.get(start..end)?,
        };
        Some((datagram, end))
    }

    /// Returns the datagram's bytes. It must not have the flag for a timecode.
    pub fn encode(&self) -> Vec<u8> {
        [
            &[self.flags, self.sequence, self.data_type, self.target][..],
            &self.offset.to_be_bytes(),
            &(self.data.len() as u16).to_be_bytes(),
            self.data,
        ]
        .concat()
    }
}

/// Returns the datagrams that show a whole picture, given as the levels of its LEDs.
pub fn picture(levels: &[u8]) -> impl Iterator<Item = Datagram<'_>> {
    let parts = levels
        .chunks(MAX_DATA_SIZE)
        .zip((0..).step_by(MAX_DATA_SIZE));
    parts.map(|(data, offset): (&[u8], usize)| Datagram {
        flags: if offset + data.len() == levels.len() {
            VERSION_1 | PUSH
        } else {
            VERSION_1
        },
        sequence: 0,
        data_type: RGB,
        target: DISPLAY,
        offset: offset as u32,
        data,
    })
}
