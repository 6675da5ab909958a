//! Describes CL3000 packets in words, for `decode` and `--trace-wire`.

use super::item::EFFECTS;
use super::state::{self, RunningState};
use super::text;
use super::wire::{CRC, Direction, HEADER_SIZE};
use crate::driver::kit::explain::{Cursor, Explanation, scan};

const COMMANDS: [(u8, &str); 15] = [
    (b'V', "reset"),
    (b'A', "running state"),
    (b'C', "set clock"),
    (b'E', "read clock"),
    (b'B', "table"),
    (b'K', "pause or continue"),
    (b'P', "power mode"),
    (b'Y', "brightness"),
    (b'L', "write picture"),
    (b'M', "read picture"),
    (b'R', "programme list"),
    (b'I', "realtime picture"),
    (b'T', "realtime text"),
    (b't', "text to file"),
    (b'X', "switch group"),
];

const ENCODINGS: [&str; 3] = ["single byte", "UCS-2", "GB2312 or BIG5"];
const COLORS: [&str; 4] = ["black", "red", "green", "yellow"];

pub fn explain(bytes: &[u8]) -> Vec<Explanation> {
    let starts = |at: usize| {
        [Direction::Request, Direction::Reply]
            .into_iter()
            .find(|direction| bytes[at..].starts_with(direction.lead()))
    };
    scan(bytes, |at| {
        let direction = starts(at)?;
        let header = bytes[at..].first_chunk::<HEADER_SIZE>()?;
        let wanted_end =
            at + HEADER_SIZE + usize::from(u16::from_le_bytes([header[14], header[15]]));
        let end = wanted_end.min(bytes.len());
        let data = &bytes[at + HEADER_SIZE..end];
        // Over UDP there may be no CRC, and the next packet then follows at once.
        let crc = match starts(end) {
            Some(_) => None,
            None => bytes[end..].first_chunk::<2>(),
        };
        let command = COMMANDS
            .iter()
            .find(|(letter, _)| data.first() == Some(letter))
            .map_or("unknown command", |(_, name)| name);
        let side = if direction == Direction::Request {
            "request"
        } else {
            "reply"
        };
        let mut explanation = Explanation::new(
            at..end + crc.map_or(0, |_| 2),
            format!("cl3000 {side}: {command}"),
        );
        explanation.field("address", header[7]);
        explanation.field("sequence", header[9]);
        if !matches!(header[10..14], [0, 0, 0, 0] | [0xFF, 0xFF, 0xFF, 0xFF]) {
            explanation.secret = at + 10..at + 14;
            explanation.field("password", "masked");
        }
        explanation.read(
            data,
            false,
            if direction == Direction::Request {
                request
            } else {
                reply
            },
        );
        match crc {
            Some(crc) => explanation.checksum(
                "CRC",
                u16::from_le_bytes(*crc).into(),
                CRC.checksum(data).into(),
            ),
            None if wanted_end > end => explanation
                .problems
                .push(format!("the packet is {} bytes short", wanted_end - end)),
            None => explanation.field("CRC", "none, as over UDP"),
        }
        Some(explanation)
    })
}

fn clock(data: &mut Cursor) -> Option<()> {
    let time = state::decode_clock(data.take(8)?);
    data.explanation.field(
        "time",
        time.map_or("no such time".into(), |time| time.to_string()),
    );
    Some(())
}

fn request(data: &mut Cursor) -> Option<()> {
    const AREA: &[&str] = &["left", "top", "width", "height"];
    match data.take(1)?[0] {
        b'V' => data
            .named(
                "kind",
                &[
                    "restart the programme",
                    "reset the card",
                    "release the network",
                ],
            )
            .and(data.take(2))
            .map(drop),
        b'K' => data
            .named("action", &["pause", "continue"])
            .and(data.take(2))
            .map(drop),
        b'P' => data
            .named("mode", &["off", "on", "by the on and off times"])
            .map(drop),
        b'Y' => data
            .named(
                "brightness",
                &[&["fixed"; 16][..], &["by the sensor", "by the table"]].concat(),
            )
            .map(drop),
        b'A' => data
            .take(1)
            .and(data.number("length", 2))
            .and(data.number("offset", 4))
            .map(drop),
        b'C' => clock(data),
        b'B' => table(data),
        letter @ (b'L' | b'M') => {
            data.take(1)
                .and(data.number("picture", 2))
                .and(data.number("offset", 4))?;
            let length = data.number("length", 2)?;
            if letter == b'L' {
                data.bulk("file data", length)
            } else {
                Some(())
            }
        }
        b'R' => list(data),
        b'I' => {
            data.named("last chunk", &["no", "yes"])
                .and(data.numbers(AREA, 2))
                .and(data.number("offset", 4))?;
            let length = data.number("length", 2)?;
            data.bulk("dots", length)
        }
        b'T' => {
            let encoding = data.named("encoding", &ENCODINGS)?;
            data.numbers(AREA, 2)?;
            data.numbers(&["x", "y"], 2)?;
            colored_text(encoding, data)
        }
        b't' => {
            let byte = data.read_number(1)?;
            let (encoding, mode) = (byte & 7, byte >> 3);
            named_field("encoding", encoding, &ENCODINGS, data);
            data.explanation.field("mode", mode);
            data.numbers(&["picture", "width", "height"], 2)?;
            colored_text(encoding, data)?;
            data.bulk("filler", data.rest.len())
        }
        b'X' => {
            data.number("flag", 1)?;
            data.number("group", 2)?;
            match data.rest {
                [] => Some(()),
                _ => data.bulk("parameters", 16),
            }
        }
        _ => Some(()),
    }
}

fn named_field(name: &str, code: usize, meanings: &[&str], data: &mut Cursor) {
    let meaning = meanings.get(code).unwrap_or(&"unknown");
    data.explanation.field(name, format!("{code} ({meaning})"));
}

/// Explains a colour, the text that follows it up to its NUL, and each `^` code in that text.
fn colored_text(encoding: usize, data: &mut Cursor) -> Option<()> {
    let color = data.read_number(2)?;
    named_field("colour", color, &COLORS, data);
    let (encoding, nul): (_, &[u8]) = match encoding {
        0 => (encoding_rs::WINDOWS_1252, &[0]),
        1 => (encoding_rs::UTF_16LE, &[0, 0]),
        _ => (encoding_rs::GBK, &[0]),
    };
    let units = data.rest.chunks(nul.len()).take_while(|unit| *unit != nul);
    let bytes = data.take(units.flatten().count())?;
    let text = encoding.decode_without_bom_handling(bytes).0;
    data.explanation.field("text", format!("{text:?}"));
    for code in text::codes(&text) {
        match code {
            Ok(code) => data
                .explanation
                .field(&format!("code {}", code.written), code.meaning),
            Err(start) => data.explanation.problems.push(format!(
                "{start:?} starts with no known code, so the card may draw nothing"
            )),
        }
    }
    data.take(nul.len()).map(drop)
}

fn table(data: &mut Cursor) -> Option<()> {
    let kind = data.named("table", &["on and off times", "brightness"])?;
    let length = data.read_number(1)?;
    data.take(1)?;
    for (pair, name) in data
        .take(length)?
        .as_chunks::<2>()
        .0
        .iter()
        .zip(["on", "off"].into_iter().cycle())
    {
        match (kind, u16::from_le_bytes(*pair)) {
            (0, _) => data
                .explanation
                .field(name, format!("{:02}:{:02}", pair[1], pair[0])),
            (_, 0) => break,
            (_, entry) => data.explanation.field(
                &format!("from {:02}:{:02}", entry >> 10, entry >> 4 & 63),
                format!("level {}", entry & 15),
            ),
        }
    }
    Some(())
}

fn list(data: &mut Cursor) -> Option<()> {
    let flags = data.read_number(1)?;
    data.explanation.field(
        "first, last",
        format!("{}, {}", flags & 0x80 != 0, flags & 0x40 != 0),
    );
    data.number("slot", 2)?;
    for number in 1..=flags & 0x3F {
        let place = data.read_number(2)?;
        let picture = data.read_number(2)?;
        let effects = data.read_number(4)?;
        let timing = data.read_number(4)?;
        let time = data.read_number(4)?;
        let effect = |code: usize| EFFECTS.get(code & 63).unwrap_or(&"unknown");
        let when = match time {
            0xFFFF_FFFF => "always".into(),
            _ => format!(
                "{} {:02}:{:02}-{:02}:{:02}",
                crate::schedule::Weekdays((time >> 25) as u8),
                time >> 12 & 31,
                time & 63,
                time >> 17 & 31,
                time >> 6 & 63
            ),
        };
        let entry = format!("{}/{}", effect(effects), timing & 15);
        let exit = format!("{}/{}", effect(effects >> 6), timing >> 4 & 15);
        let item = format!(
            "picture {picture}, area {}, group {}, in {entry}, out {exit}, stay {} s, {when}",
            place & 3,
            place >> 6,
            timing >> 8
        );
        data.explanation.field(&format!("item {number}"), item);
    }
    Some(())
}

fn reply(data: &mut Cursor) -> Option<()> {
    let letter = data.take(1)?[0];
    let verdict = data.take(2)?;
    data.explanation.field("result", verdict.escape_ascii());
    match (
        letter,
        RunningState::decode(data.rest).map(|state| state.to_value()),
    ) {
        _ if data.rest.is_empty() => Some(()),
        (b'A', Some(state)) => {
            data.explanation.values(&state);
            data.take(state::LENGTH).map(drop)
        }
        (b'E', _) => clock(data),
        _ => data.bulk("data", data.rest.len()),
    }
}
