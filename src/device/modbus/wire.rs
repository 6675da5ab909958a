//! Modbus packets, after the Modbus Application Protocol Specification V1.1b3.
//!
//! A *PDU* is a function code and its data. RTU puts the unit before it and a CRC after it. TCP
//! puts a header before it, which numbers the request.

use crc::{CRC_16_MODBUS, Crc};

use super::Table;

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
/// A reply that has this bit in its function code is an exception.
pub const EXCEPTION_BIT: u8 = 0x80;
const TCP_HEADER_BYTES: usize = 7;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Protocol {
    Rtu,
    Tcp,
}

/// The data of a reply, or its exception code.
pub type Reply = Result<Vec<u8>, u8>;

/// A PDU with what its protocol puts round it.
#[derive(Clone, Debug, PartialEq)]
pub struct Packet {
    /// The number of the request, which only TCP sends.
    pub transaction: u16,
    pub unit: u8,
    pub pdu: Vec<u8>,
}

impl Packet {
    pub fn encode(&self, protocol: Protocol) -> Vec<u8> {
        let body = [&[self.unit], &self.pdu[..]].concat();
        match protocol {
            Protocol::Rtu => [&body[..], &CRC.checksum(&body).to_le_bytes()].concat(),
            Protocol::Tcp => [words(&[self.transaction, 0, body.len() as u16]), body].concat(),
        }
    }

    /// Reads `bytes` as exactly one packet.
    pub fn decode(bytes: &[u8], protocol: Protocol) -> Option<Self> {
        let (transaction, body) = match protocol {
            Protocol::Rtu => (0, bytes.split_last_chunk::<2>()?.0),
            Protocol::Tcp => {
                let (header, body) = bytes.split_first_chunk::<6>()?;
                (u16::from_be_bytes([header[0], header[1]]), body)
            }
        };
        let (&unit, pdu) = body.split_first()?;
        let packet = Self {
            transaction,
            unit,
            pdu: pdu.to_vec(),
        };
        (!pdu.is_empty() && packet.encode(protocol) == bytes).then_some(packet)
    }

    /// Looks for the reply to this request anywhere in `received`, which may also hold noise and
    /// the replies to other requests.
    pub fn find_reply(&self, received: &[u8], protocol: Protocol) -> Option<Reply> {
        let overhead = match protocol {
            Protocol::Rtu => 3,
            Protocol::Tcp => TCP_HEADER_BYTES,
        };
        let (prefix, data_length) = self.expected_reply();
        let exception = [self.pdu[0] | EXCEPTION_BIT];
        // Returns the rest of the PDU at `start`, if it has `prefix` and `length` bytes more.
        let rest_of = |start: usize, prefix: &[u8], length: usize| {
            let bytes = received.get(start..start + overhead + prefix.len() + length)?;
            let reply = Self::decode(bytes, protocol)?;
            let is_ours = match protocol {
                Protocol::Rtu => reply.unit == self.unit,
                Protocol::Tcp => (reply.transaction, reply.unit) == (self.transaction, self.unit),
            };
            Some(reply.pdu.strip_prefix(prefix).filter(|_| is_ours)?.to_vec())
        };
        (0..received.len()).find_map(|start| match rest_of(start, &prefix, data_length) {
            Some(data) => Some(Ok(data)),
            None => rest_of(start, &exception, 1).map(|code| Err(code[0])),
        })
    }

    /// Returns how the PDU of a good reply starts, and how many bytes of data follow that.
    fn expected_reply(&self) -> (Vec<u8>, usize) {
        let count = usize::from(u16::from_be_bytes([self.pdu[3], self.pdu[4]]));
        let data_length = match self.pdu[0] {
            1 | 2 => count.div_ceil(8),
            3 | 4 => 2 * count,
            // The reply to a write repeats the address, and the value or the count.
            _ => return (self.pdu[..5].to_vec(), 0),
        };
        (vec![self.pdu[0], data_length as u8], data_length)
    }
}

/// Returns the bytes of 16-bit words, each with its high byte first.
fn words(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

pub fn read_pdu(table: Table, address: u16, count: u16) -> Vec<u8> {
    let function = match table {
        Table::Coil => 1,
        Table::Discrete => 2,
        Table::Holding => 3,
        Table::Input => 4,
    };
    [vec![function], words(&[address, count])].concat()
}

/// Returns the PDU that writes `items`, which are bits or registers. One item is written with the
/// function for a single one, unless it is to go `as_multiple`.
pub fn write_pdu(table: Table, address: u16, items: &[u16], as_multiple: bool) -> Vec<u8> {
    let (function, data) = match (table.has_bits(), items) {
        (true, [bit]) if !as_multiple => {
            return [vec![5], words(&[address, 0xFF00 * bit])].concat();
        }
        (false, [word]) if !as_multiple => return [vec![6], words(&[address, *word])].concat(),
        (true, bits) => {
            let pack = |bits: &[u16]| bits.iter().rfold(0, |byte, bit| byte << 1 | *bit as u8);
            (15, bits.chunks(8).map(pack).collect())
        }
        (false, registers) => (16, words(registers)),
    };
    let head = words(&[address, items.len() as u16]);
    [vec![function], head, vec![data.len() as u8], data].concat()
}

/// Returns the first address in the PDU of a request.
pub fn address_in(pdu: &[u8]) -> u16 {
    u16::from_be_bytes([pdu[1], pdu[2]])
}

/// Returns whether a good reply is the request itself, so that an echo of it looks like one.
pub fn is_own_reply(pdu: &[u8]) -> bool {
    matches!(pdu[0], 5 | 6)
}

/// Unpacks `count` bits or registers from the data of a reply.
pub fn unpack(table: Table, data: &[u8], count: usize) -> Vec<u16> {
    if table.has_bits() {
        let bit = |index: usize| u16::from(data[index / 8] >> (index % 8) & 1);
        return (0..count).map(bit).collect();
    }
    let (pairs, _) = data.as_chunks();
    pairs.iter().copied().map(u16::from_be_bytes).collect()
}

/// Returns an exception's name in the specification, with its likely cause.
pub fn describe_exception(code: u8) -> String {
    let name = match code {
        1 => "illegal function; the unit lacks this table, or this way to write it",
        2 => "illegal data address; the unit lacks it, and addresses count from 0",
        3 => "illegal data value",
        4 => "server device failure",
        5 => "acknowledge; the unit is still working on the request",
        6 => "server device busy",
        7 => "negative acknowledge",
        8 => "memory parity error",
        10 => "gateway path unavailable",
        11 => "gateway target device failed to respond; check unit, and the gateway's bus",
        _ => "unknown to the specification; see the unit's manual",
    };
    format!("exception {code}, {name}")
}

/// Puts one packet into words, for `--trace-wire`. Returns `None` if `bytes` are no packet.
pub fn explain(bytes: &[u8], protocol: Protocol) -> Option<String> {
    let Packet { unit, pdu, .. } = Packet::decode(bytes, protocol)?;
    let meaning = match pdu[..] {
        [function, code] if function & EXCEPTION_BIT != 0 => describe_exception(code),
        [1, ..] => "read coils".into(),
        [2, ..] => "read discrete inputs".into(),
        [3, ..] => "read holding registers".into(),
        [4, ..] => "read input registers".into(),
        [5, ..] => "write single coil".into(),
        [6, ..] => "write single register".into(),
        [15, ..] => "write multiple coils".into(),
        [16, ..] => "write multiple registers".into(),
        _ => format!("function {}", pdu[0]),
    };
    Some(format!("unit {unit}, {meaning}"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::rig::hex;

    fn request(pdu: Vec<u8>) -> Packet {
        Packet {
            transaction: 7,
            unit: 0x11,
            pdu,
        }
    }

    /// The PDUs are the examples in sections 6.1 to 6.12 of the specification.
    #[test]
    fn requests_are_those_of_the_specification() {
        let bits = [1, 0, 1, 1, 0, 0, 1, 1, 1, 0];
        for (pdu, expected) in [
            (read_pdu(Table::Coil, 19, 19), "01 0013 0013"),
            (read_pdu(Table::Discrete, 196, 22), "02 00C4 0016"),
            (read_pdu(Table::Holding, 107, 3), "03 006B 0003"),
            (read_pdu(Table::Input, 8, 1), "04 0008 0001"),
            (write_pdu(Table::Coil, 172, &[1], false), "05 00AC FF00"),
            (write_pdu(Table::Holding, 1, &[3], false), "06 0001 0003"),
            (
                write_pdu(Table::Coil, 19, &bits, false),
                "0F 0013 000A 02 CD01",
            ),
            (
                write_pdu(Table::Holding, 1, &[10, 258], false),
                "10 0001 0002 04 000A 0102",
            ),
        ] {
            assert_eq!(pdu, hex(expected));
        }
        assert_eq!(unpack(Table::Coil, &hex("CD 01"), 10), bits);
    }

    /// The serial line's specification works out the CRC of 02 07 in its appendix B.
    #[test]
    fn rtu_ends_with_the_crc_and_tcp_starts_with_its_header() {
        let packet = Packet {
            unit: 2,
            ..request(vec![7])
        };
        assert_eq!(packet.encode(Protocol::Rtu), hex("02 07 41 12"));
        assert_eq!(packet.encode(Protocol::Tcp), hex("0007 0000 0002 02 07"));
    }

    #[test]
    fn only_the_reply_to_this_request_is_taken() {
        let asked = request(read_pdu(Table::Holding, 107, 1));
        let right = request(hex("03 02 022B"));
        for protocol in [Protocol::Rtu, Protocol::Tcp] {
            let mut received = hex("00 FF");
            received.extend(asked.encode(protocol));
            received.extend(
                Packet {
                    unit: 9,
                    ..right.clone()
                }
                .encode(protocol),
            );
            received.extend(request(hex("04 02 0001")).encode(protocol));
            received.extend(request(hex("03 04 0001 0002")).encode(protocol));
            assert_eq!(asked.find_reply(&received, protocol), None);
            let refusal = [received.clone(), request(hex("83 02")).encode(protocol)].concat();
            assert_eq!(asked.find_reply(&refusal, protocol), Some(Err(2)));
            received.extend(right.encode(protocol));
            assert_eq!(asked.find_reply(&received, protocol), Some(Ok(hex("022B"))));
        }
        let late = Packet {
            transaction: 6,
            ..right
        }
        .encode(Protocol::Tcp);
        assert_eq!(asked.find_reply(&late, Protocol::Tcp), None);
    }
}
