//! Reads captured traffic for `decode`: pasted hex, a hex dump, a `--trace-wire` log, raw bytes, or
//! a pcap or pcapng file.

use etherparse::{SlicedPacket, TransportSlice};
use pcap_file::pcap::PcapReader;
use pcap_file::pcapng::{Block, PcapNgReader};

use crate::base::spelling::quoted;
use crate::site::decode_text;

const MAX_DUMP_SIZE: usize = 16 << 20;

/// Returns the traffic in `content` as runs of bytes. No packet of a sign is split between two
/// runs. `name` is the source to name in an error.
pub fn runs(name: &str, content: &[u8]) -> Result<Vec<Vec<u8>>, String> {
    let damaged =
        |error: &dyn std::fmt::Display| format!("{name}: the capture is damaged: {error}");
    let mut flows = Flows::default();
    if let Ok(mut reader) = PcapReader::new(content) {
        while let Some(packet) = reader.next_packet() {
            flows.add(packet.map_err(|error| damaged(&error))?.data());
        }
    } else if let Ok(mut reader) = PcapNgReader::new(content) {
        while let Some(block) = reader.next_block() {
            if let (Block::EnhancedPacket(packet), _) = block.map_err(|error| damaged(&error))? {
                flows.add(&packet.data);
            }
        }
    } else {
        let text = decode_text(name, content)
            .ok()
            .filter(|text| text.chars().all(|c| !c.is_control() || c.is_whitespace()));
        return Ok(vec![
            text.map_or(Ok(content.to_vec()), |text| from_text(name, &text))?,
        ]);
    }
    Ok(flows.runs.into_iter().map(|(_, bytes)| bytes).collect())
}

/// The source port, destination port and sequence number of the TCP segment that would continue a
/// run.
type NextSegment = (u16, u16, u32);

/// The payloads of a network capture. Each UDP datagram is a run, and so is each unbroken stretch
/// of TCP in one direction.
#[derive(Default)]
struct Flows {
    runs: Vec<(Option<NextSegment>, Vec<u8>)>,
}

impl Flows {
    fn add(&mut self, packet: &[u8]) {
        // In a capture that is not of Ethernet, the IP header comes first, or after a loopback
        // header, or after one of the two headers that Linux uses for "cooked" captures.
        let bare = [0, 4, 16, 20]
            .into_iter()
            .filter_map(|at| SlicedPacket::from_ip(packet.get(at..)?).ok());
        match SlicedPacket::from_ethernet(packet)
            .into_iter()
            .chain(bare)
            .find_map(|sliced| sliced.transport)
        {
            Some(TransportSlice::Udp(udp)) => self.runs.push((None, udp.payload().to_vec())),
            Some(TransportSlice::Tcp(tcp)) if !tcp.payload().is_empty() => {
                let at = |sequence| Some((tcp.source_port(), tcp.destination_port(), sequence));
                let next = at(tcp
                    .sequence_number()
                    .wrapping_add(tcp.payload().len() as u32));
                match self.runs.last_mut() {
                    Some((expected, bytes)) if *expected == at(tcp.sequence_number()) => {
                        bytes.extend(tcp.payload());
                        *expected = next;
                    }
                    // This segment is a retransmission.
                    Some((expected, _)) if *expected == next => {}
                    _ => self.runs.push((next, tcp.payload().to_vec())),
                }
            }
            _ => {}
        }
    }
}

/// Reads pasted hex, a hex dump or a `--trace-wire` log.
fn from_text(name: &str, text: &str) -> Result<Vec<u8>, String> {
    let traced = |line: &str| line.split_once("  bytes  ").map(|(_, hex)| hex.to_owned());
    let is_trace = text.lines().any(|line| traced(line).is_some());
    let mut bytes = Vec::new();
    // In a dump, a line with only `*` repeats the line before it up to the next line's offset.
    let mut last_line = 0;
    let mut repeats = false;
    for (line, number) in text.lines().zip(1..) {
        let follows_star = repeats;
        repeats = line.trim() == "*" && last_line < bytes.len();
        if follows_star {
            let offset = line
                .trim()
                .split([' ', ':'])
                .next()
                .and_then(|first| usize::from_str_radix(first, 16).ok());
            let offset = offset
                .filter(|offset| *offset <= MAX_DUMP_SIZE)
                .ok_or(format!("{name}:{number}: expected an offset after *"))?;
            let row = bytes[last_line..].to_vec();
            let missing = offset.saturating_sub(bytes.len());
            bytes.extend(row.iter().cycle().take(missing));
        }
        if repeats {
            continue;
        }
        last_line = bytes.len();
        let line = if is_trace {
            // A packet whose password is masked cannot be read back.
            traced(line)
                .filter(|hex| !hex.contains("**"))
                .unwrap_or_default()
        } else {
            hex_of_dump_line(line, bytes.len())
                .unwrap_or(line)
                .to_owned()
        };
        let line = line
            .split("//")
            .next()
            .and_then(|line| line.split('#').next())
            .unwrap_or_default()
            .replace("\\x", " ");
        for word in line
            .split(|c: char| c.is_whitespace() || ",:;+-[]{}()\"'".contains(c))
            .filter(|word| !word.is_empty())
        {
            let digits = word
                .trim_start_matches("0x")
                .trim_start_matches("0X")
                .trim_end_matches(['h', 'H']);
            let digits = if digits.len() == 1 {
                format!("0{digits}")
            } else {
                digits.to_owned()
            };
            if digits.len() % 2 != 0 || !digits.chars().all(|c| c.is_ascii_hexdigit()) {
                return Err(format!(
                    "{name}:{number}: {} is not hex bytes",
                    quoted(word)
                ));
            }
            bytes.extend(
                (0..digits.len())
                    .step_by(2)
                    .filter_map(|at| u8::from_str_radix(&digits[at..at + 2], 16).ok()),
            );
        }
    }
    Ok(bytes)
}

/// Returns the hex part of a line from xxd, `hexdump -C` or Wireshark. Such a line starts with
/// `offset`, which is the number of bytes so far, and ends with the bytes as text.
fn hex_of_dump_line(line: &str, offset: usize) -> Option<&str> {
    let (first, rest) = line.trim().split_once(' ').unwrap_or((line.trim(), ""));
    let is_marked = first.ends_with(':')
        || rest.starts_with(' ')
        || (rest.is_empty() && offset > 0 && first.len() >= 7);
    let is_xxd = first.ends_with(':');
    let first = first.trim_end_matches(':');
    if !is_marked || first.len() < 4 || usize::from_str_radix(first, 16) != Ok(offset) {
        return None;
    }
    // xxd puts two spaces between the hex and the text, and the others at least three.
    let gap = if is_xxd || rest.trim_start().find(' ') == Some(4) {
        "  "
    } else {
        "   "
    };
    rest.trim_start().split('|').next()?.split(gap).next()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hex_is_read_however_it_was_pasted() {
        for text in [
            "01 58 0a FF",
            "01580AFF\r\n",
            "\u{FEFF}0x01, 0x58, 0xA, 0xff // a comment",
            "01:58\n0a-ff",
            "b'\\x01\\x58\\x0a\\xff'".trim_start_matches('b'),
            "00000000: 0158 0aff                                .X..\n",
            "00000000  01 58 0a ff                                       |.X..|\n00000004\n",
            "0000   01 58 0a ff                                       .X..\n",
            "12:00:01 hall: > text\n12:00:01 hall: >   bytes              01 58 0A FF\n12:00:01 hall: >   dots     12 bytes",
        ] {
            assert_eq!(
                runs("f", text.as_bytes()),
                Ok(vec![vec![0x01, 0x58, 0x0A, 0xFF]]),
                "{text}"
            );
        }
    }

    #[test]
    fn a_dump_may_leave_out_repeated_lines() {
        let dump = b"00000000: ff 00  ..\n*\n00000006: 01 41  .A\n";
        assert_eq!(
            runs("f", dump),
            Ok(vec![vec![0xFF, 0, 0xFF, 0, 0xFF, 0, 1, 0x41]])
        );
    }

    #[test]
    fn what_is_not_hex_is_named_and_binary_is_taken_as_it_is() {
        assert_eq!(
            runs("f", b"01 02\n03 0g"),
            Err("f:2: \"0g\" is not hex bytes".into())
        );
        assert_eq!(
            runs("f", b"010"),
            Err("f:1: \"010\" is not hex bytes".into())
        );
        assert_eq!(runs("f", b"\x01X\x03"), Ok(vec![b"\x01X\x03".to_vec()]));
    }

    #[test]
    fn a_pcap_gives_datagrams_and_joined_segments() {
        let headers = || {
            etherparse::PacketBuilder::ethernet2([1; 6], [2; 6]).ipv4(
                [127, 0, 0, 1],
                [127, 0, 0, 2],
                9,
            )
        };
        let mut packets = [const { Vec::new() }; 4];
        headers().udp(1, 2).write(&mut packets[0], b"one").unwrap();
        for (packet, (sequence, data)) in
            packets[1..]
                .iter_mut()
                .zip([(7, b"tw"), (7, b"tw"), (9, b"o!")])
        {
            headers()
                .tcp(3, 4, sequence, 100)
                .write(packet, data)
                .unwrap();
        }
        let mut file =
            crate::testing::rig::hex("D4C3B2A1 0200 0400 00000000 00000000 FFFF0000 01000000");
        for packet in packets {
            file.extend(
                [0, 0, packet.len() as u32, packet.len() as u32]
                    .into_iter()
                    .flat_map(u32::to_le_bytes)
                    .chain(packet),
            );
        }
        assert_eq!(
            runs("f", &file),
            Ok(vec![b"one".to_vec(), b"two!".to_vec()])
        );
        assert!(
            runs("f", &file[..file.len() - 1])
                .unwrap_err()
                .contains("the capture is damaged")
        );
    }
}
