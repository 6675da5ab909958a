//! The card's packets. A packet is a 16-byte header and the data. On a serial line it ends with a
//! CRC, which covers only the data.

use crc::{CRC_16_XMODEM, Crc, Table};

pub static CRC: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_XMODEM);

pub const HEADER_SIZE: usize = 16;
const NO_PASSWORD: [u8; 4] = [0xFF; 4];
const BROADCAST: u8 = 0xFF;
/// No command or reply comes near this size, so a header that gives a longer length is noise.
const MAX_DATA_SIZE: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    Request,
    Reply,
}

impl Direction {
    /// Returns the bytes that a packet in this direction starts with.
    pub fn lead(self) -> &'static [u8; 7] {
        match self {
            Self::Request => b"\x1B$LYMIN",
            Self::Reply => b"\x1B$lymin",
        }
    }
}

/// How packets are addressed and checked on one kind of link.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Framing {
    Serial {
        address: u8,
    },
    /// The vendor's library sends no CRC over UDP, although the document has one.
    Udp {
        password: u16,
        crc: bool,
    },
}

impl Framing {
    pub fn udp(password: &str, crc: bool) -> Self {
        Self::Udp {
            password: CRC.checksum(password.as_bytes()),
            crc,
        }
    }

    pub fn address(self) -> u8 {
        match self {
            Self::Serial { address } => address,
            Self::Udp { .. } => 0,
        }
    }

    pub fn is_broadcast(self) -> bool {
        self.address() == BROADCAST
    }

    pub fn password(self, direction: Direction) -> [u8; 4] {
        match (self, direction) {
            (Self::Udp { password, .. }, Direction::Request) => u32::from(password).to_le_bytes(),
            _ => NO_PASSWORD,
        }
    }

    pub fn encode(self, direction: Direction, sequence: u8, data: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(HEADER_SIZE + data.len() + 2);
        bytes.extend(direction.lead());
        bytes.extend([self.address(), 0, sequence]);
        bytes.extend(self.password(direction));
        bytes.extend((data.len() as u16).to_le_bytes());
        bytes.extend(data);
        if !matches!(self, Self::Udp { crc: false, .. }) {
            bytes.extend(CRC.checksum(data).to_le_bytes());
        }
        bytes
    }
}

/// A request or a reply that has been received.
#[derive(Debug, PartialEq)]
pub struct Packet {
    pub address: u8,
    pub reserved: u8,
    pub sequence: u8,
    pub password: [u8; 4],
    pub data: Vec<u8>,
}

impl Packet {
    pub fn is_broadcast(&self) -> bool {
        self.address == BROADCAST
    }

    /// Returns the packet at the start of `bytes`, and the bytes that follow its data.
    fn split(bytes: &[u8], direction: Direction) -> Option<(Self, &[u8])> {
        let (&[address, reserved, sequence, a, b, c, d, low, high], rest) =
            bytes.strip_prefix(direction.lead())?.split_first_chunk()?;
        let (data, rest) = rest.split_at_checked(u16::from_le_bytes([low, high]).into())?;
        if data.len() > MAX_DATA_SIZE {
            return None;
        }
        let packet = Self {
            address,
            reserved,
            sequence,
            password: [a, b, c, d],
            data: data.to_vec(),
        };
        Some((packet, rest))
    }

    fn crc(&self) -> [u8; 2] {
        CRC.checksum(&self.data).to_le_bytes()
    }
}

/// Finds valid packets in received bytes, which may come in pieces and hold noise and echoes.
pub struct Reader {
    direction: Direction,
    datagrams: bool,
    pending: Vec<u8>,
}

impl Reader {
    pub fn new(framing: Framing, direction: Direction) -> Self {
        Self {
            direction,
            datagrams: matches!(framing, Framing::Udp { .. }),
            pending: Vec::new(),
        }
    }

    /// Takes the next piece of a stream, or one datagram. Returns the packets that it completes.
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Packet> {
        if self.datagrams {
            let whole = Packet::split(bytes, self.direction)
                .filter(|(packet, rest)| rest.is_empty() || *rest == packet.crc());
            return whole.map(|(packet, _)| packet).into_iter().collect();
        }
        self.pending.extend(bytes);
        let mut packets = Vec::new();
        let mut used = 0;
        let mut at = 0;
        // Every position is tried, so that a packet cut short cannot swallow the one after it.
        while at < self.pending.len() {
            match Packet::split(&self.pending[at..], self.direction) {
                Some((packet, rest)) if rest.starts_with(&packet.crc()) => {
                    at += HEADER_SIZE + packet.data.len() + 2;
                    used = at;
                    packets.push(packet);
                }
                _ => at += 1,
            }
        }
        self.pending.drain(
            ..used.max(
                self.pending
                    .len()
                    .saturating_sub(HEADER_SIZE + MAX_DATA_SIZE + 2),
            ),
        );
        packets
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SERIAL: Framing = Framing::Serial { address: 3 };

    fn data(packets: Vec<Packet>) -> Vec<Vec<u8>> {
        packets.into_iter().map(|packet| packet.data).collect()
    }

    #[test]
    fn a_reply_is_found_after_an_echo_noise_and_a_partial_packet_however_it_is_split() {
        let partial = &SERIAL.encode(Direction::Reply, 6, &[0; 500])[..20];
        let echo = SERIAL.encode(Direction::Request, 7, b"E");
        let stream = [
            &echo,
            &b"\x00\x1B$ly"[..],
            partial,
            &SERIAL.encode(Direction::Reply, 7, b"YOK"),
        ]
        .concat();
        for split in 0..stream.len() {
            let mut reader = Reader::new(SERIAL, Direction::Reply);
            assert_eq!(reader.feed(&stream[..split]), []);
            assert_eq!(data(reader.feed(&stream[split..])), [b"YOK"]);
            assert_eq!(reader.feed(b"x"), []);
        }
    }

    #[test]
    fn a_datagram_may_have_a_crc_but_not_a_wrong_one() {
        let mut reader = Reader::new(Framing::udp("", false), Direction::Reply);
        let mut with_crc = Framing::udp("", true).encode(Direction::Reply, 1, b"YOK");
        assert_eq!(data(reader.feed(&with_crc)), [b"YOK"]);
        assert_eq!(data(reader.feed(&with_crc[..19])), [b"YOK"]);
        assert_eq!(reader.feed(&with_crc[..18]), []);
        with_crc[20] ^= 1;
        assert_eq!(reader.feed(&with_crc), []);
    }

    #[test]
    fn endless_noise_is_not_kept() {
        let mut reader = Reader::new(SERIAL, Direction::Reply);
        for _ in 0..200 {
            assert_eq!(
                reader.feed(b"\x1B$lymin\x03\x00\x01\xFF\xFF\xFF\xFF\xFF\xFF noise"),
                []
            );
        }
        assert_eq!(reader.pending.len(), HEADER_SIZE + MAX_DATA_SIZE + 2);
    }
}
