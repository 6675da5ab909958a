//! Describes Onbon packets in words, for `decode` and `--trace-wire`.

use super::area::{BORDER_STYLES, MODES, PLAY_MODES, RUN_MODES};
use super::control::{self, ANSWER};
use super::model::{Generation, Series};
use super::wire::{
    self, AREA_GROUP, CONTROL_GROUP, END, HOST, Header, NOT_ENCRYPTED, Packet, REPLY_GROUP, START,
};
use super::{answers, model};
use crate::driver::kit::explain::{Cursor, Explanation, scan};

pub fn explain(bytes: &[u8]) -> Vec<Explanation> {
    scan(bytes, |at| {
        let start = at
            + bytes[at..]
                .iter()
                .take(64)
                .take_while(|byte| **byte == START)
                .count();
        if start == at {
            return None;
        }
        let end = start
            + bytes[start..]
                .iter()
                .position(|byte| matches!(*byte, START | END))?;
        if bytes[end] != END {
            return None;
        }
        let plain = wire::unescape(&bytes[start..end])?;
        let span = at..end + 1 + usize::from(bytes.get(end + 1) == Some(&END));
        let Some((mut packet, checksums)) = Packet::parse(&plain) else {
            let problems = vec!["its header is unknown, or gives another length".into()];
            return (start - at >= 4).then(|| Explanation {
                problems,
                ..Explanation::new(span, "onbon frame")
            });
        };
        let is_request = packet.from == HOST;
        if packet.header == Header::Old {
            packet.body.insert(0, 1);
        }
        let mut explanation = Explanation::new(
            span,
            format!(
                "onbon {}: {}",
                if is_request { "request" } else { "reply" },
                title(&packet.body)
            ),
        );
        for (name, number) in [
            ("to", packet.to),
            ("from", packet.from),
            ("device type", packet.device_type),
        ] {
            explanation.field(
                name,
                match model::name(number).filter(|_| name == "device type") {
                    Some(card) => format!("{number:04X} ({card})"),
                    None if number == wire::ANY => format!("{number:04X} (any)"),
                    None => format!("{number:04X}"),
                },
            );
        }
        if let Header::Control(control) = packet.header {
            explanation.field("protocol type", control.protocol);
            explanation.field("sequence", control.sequence);
            if control.encryption != NOT_ENCRYPTED {
                explanation.field("encryption", control.encryption);
            }
            // Another program may have put a password where the key for encryption goes.
            if control.generation == Generation::Five && plain[16..22] != [0; 6] {
                let escaped = |count: usize| {
                    start
                        + count
                        + plain[..count]
                            .iter()
                            .filter(|byte| wire::is_special(**byte))
                            .count()
                };
                explanation.secret = escaped(16)..escaped(27);
                explanation.field("password", "masked");
            }
        }
        explanation.read(&packet.body, false, |data| {
            if is_request {
                request(data, packet.device_type)
            } else {
                reply(data)
            }
        });
        // The header's XOR would give away part of the password.
        let hidden = usize::from(!explanation.secret.is_empty());
        for (name, sent, right) in checksums.into_iter().skip(hidden) {
            explanation.checksum(name, sent.into(), right.into());
        }
        Some(explanation)
    })
}

fn title(body: &[u8]) -> &'static str {
    let [_, group, command, ..] = *body else {
        return "unknown command";
    };
    match [group, command & !ANSWER] {
        [REPLY_GROUP, 0] => "ACK",
        [REPLY_GROUP, 1] => "NACK",
        [AREA_GROUP, 0] => "update a dynamic area",
        [AREA_GROUP, 1] => "delete dynamic areas",
        [CONTROL_GROUP, control::PING] => "ping",
        [CONTROL_GROUP, control::FIRMWARE] => "read firmware",
        [CONTROL_GROUP, control::STATUS] => "read status",
        [CONTROL_GROUP, control::LIGHT_SENSOR] => "read the light sensor",
        [CONTROL_GROUP, control::CLOCK] => "set clock",
        [CONTROL_GROUP, control::POWER] => "screen power",
        [CONTROL_GROUP, control::TIMER] => "timed on and off",
        [CONTROL_GROUP, control::CANCEL_TIMER] => "cancel timed on and off",
        [CONTROL_GROUP, control::BRIGHTNESS] => "brightness",
        _ => "unknown command",
    }
}

fn request(data: &mut Cursor, device_type: u16) -> Option<()> {
    match (
        data.named("reply wanted", &["no", "yes"])?,
        *data.take(4)?.first_chunk()?,
    ) {
        (_, [AREA_GROUP, 0]) => match Series::of(device_type).map(Series::generation) {
            Some(Generation::Five) => bx5_area(data, device_type)?,
            // With the wildcard for a device type, only the lengths tell the generations apart.
            None if is_one_record(data.rest) => bx5_area(data, device_type)?,
            Some(Generation::Six) | None => bx6_areas(data)?,
        },
        (_, [AREA_GROUP, 1]) => {
            let ids = match data.read_number(1)? {
                0xFF => "all".into(),
                count => format!("{:?}", data.take(count)?),
            };
            data.explanation.field("areas", ids);
        }
        (_, [CONTROL_GROUP, control::CLOCK]) => {
            let [low, high, month, day, hour, minute, second, weekday] =
                *data.take(8)?.first_chunk()?;
            data.explanation.field(
                "time",
                format!(
                    "{high:02x}{low:02x}-{month:02x}-{day:02x} {hour:02x}:{minute:02x}:{second:02x}, weekday {weekday}"
                ),
            );
        }
        (_, [CONTROL_GROUP, control::POWER]) => _ = data.named("screen", &["off", "on"])?,
        (_, [CONTROL_GROUP, control::TIMER]) => {
            for _ in 0..data.read_number(1)? {
                let [on_hour, on_minute, off_hour, off_minute] = *data.take(4)?.first_chunk()?;
                data.explanation.field(
                    "on, off",
                    format!("{on_hour:02x}:{on_minute:02x}, {off_hour:02x}:{off_minute:02x}"),
                );
            }
        }
        (_, [CONTROL_GROUP, control::BRIGHTNESS]) => {
            let modes = [
                "fixed",
                "by half hour",
                "by the sensor",
                "by the sensor and a table",
            ];
            let has_readings = data.named("mode", &modes)? == 3;
            if has_readings {
                let readings: Option<Vec<usize>> = (0..16).map(|_| data.read_number(2)).collect();
                data.explanation
                    .field("light readings", format!("{:?}", readings?));
            }
            let levels: String = data
                .take(if has_readings { 16 } else { 48 })?
                .iter()
                .map(|level| format!("{level:X}"))
                .collect();
            data.explanation.field("levels", levels);
        }
        _ => {}
    }
    Some(())
}

/// Returns whether `bytes` are a length of 32 bits and then exactly that many bytes.
fn is_one_record(bytes: &[u8]) -> bool {
    let parts = bytes.split_first_chunk();
    parts.is_some_and(|(length, rest)| u32::from_le_bytes(*length) as usize == rest.len())
}

/// Explains an area from its length to its height.
fn area_start(data: &mut Cursor) -> Option<()> {
    data.number("length", 4)?;
    data.number("area", 1)?;
    data.named("run mode", &RUN_MODES)?;
    data.number("timeout", 2)?;
    data.named("all programmes", &["no", "yes"])?;
    for _ in 0..data.read_number(2)? {
        data.number("programme", 2)?;
    }
    data.named("play mode", &PLAY_MODES)?;
    data.take(5)?;
    data.numbers(&["x", "y", "width", "height"], 2)
}

fn border_start(data: &mut Cursor) -> Option<()> {
    data.named("border", &BORDER_STYLES)?;
    data.numbers(&["border speed", "border step"], 1)
}

/// Describes a page from its style to its count of valid columns.
fn page_start(data: &mut Cursor) -> Option<String> {
    let _style = data.read_number(1)?;
    let mode = MODES.get(data.read_number(1)?).unwrap_or(&"unknown mode");
    let clear = data.read_number(1)?;
    let speed = data.read_number(1)?;
    let stay = data.read_number(2)? * 10;
    let repeats = data.read_number(1)?;
    let valid = data.read_number(2)?;
    Some(format!(
        "{mode}, clear {clear}, speed {speed}, stay {stay} ms, repeats {repeats}, valid {valid}"
    ))
}

fn bx5_area(data: &mut Cursor, device_type: u16) -> Option<()> {
    area_start(data)?;
    if data.read_number(1)? != 0 {
        border_start(data)?;
        let rows = data.number("border width", 1)?;
        data.take(2)?;
        // The packet does not say how many colours the tile has, so take the size after which the
        // pages add up.
        let sizes: &[usize] = match Series::of(device_type) {
            Some(Series::Bx5q) => &[64],
            _ => &[4, 8, 64],
        };
        let size = sizes
            .iter()
            .map(|size| size * rows)
            .find(|size| data.rest.get(*size..).is_some_and(pages_add_up));
        data.bulk("border tile", size.unwrap_or(sizes[0] * rows))?;
    }
    for number in 1..=data.number("pages", 2)? {
        let length = data.read_number(4)?;
        let page = page_start(data)?;
        data.take(4)?;
        let dots = data.take(length.checked_sub(13)?)?.len();
        data.explanation.field(
            &format!("page {number}"),
            format!("{page}, {dots} bytes of dots"),
        );
    }
    Some(())
}

fn bx6_areas(data: &mut Cursor) -> Option<()> {
    let mut all_dots = 0_usize;
    for _ in 0..data.number("areas", 2)? {
        area_start(data)?;
        // This is the border as the vendor's Java library sends it.
        if data.read_number(1)? != 0 {
            border_start(data)?;
            let row_size = data.read_number(1)?;
            let rows = data.number("border width", 1)?;
            data.take(8)?;
            data.bulk("border tile", row_size * rows)?;
        }
        data.take(3)?;
        if data.read_number(1)? != 0 {
            data.take(12)?;
            let option_count = data.read_number(1)?;
            data.take(option_count)?;
            let length = data.read_number(4)?;
            data.bulk("speech", length)?;
        }
        data.take(5)?;
        for number in 1..=data.number("pages", 2)? {
            data.take(4)?;
            let page = page_start(data)?;
            data.take(9)?;
            let (offset, dots) = (data.read_number(4)?, data.read_number(4)?);
            data.explanation.field(
                &format!("page {number}"),
                format!("{page}, {dots} bytes of dots from {offset}"),
            );
            all_dots = all_dots.saturating_add(dots);
        }
    }
    data.bulk("dots", all_dots)
}

/// Returns whether `bytes` are a count of pages and then exactly that many pages.
fn pages_add_up(bytes: &[u8]) -> bool {
    let walk = || {
        let (count, mut rest) = bytes.split_first_chunk()?;
        for _ in 0..u16::from_le_bytes(*count) {
            let (length, page) = rest.split_first_chunk()?;
            rest = page.get(u32::from_le_bytes(*length) as usize..)?;
        }
        Some(rest.is_empty())
    };
    walk() == Some(true)
}

fn reply(data: &mut Cursor) -> Option<()> {
    let [_, group, command] = *data.take(3)?.first_chunk()?;
    data.number("status", 2)?;
    let error = data.read_number(2)?;
    let length = data.read_number(2)?;
    data.explanation
        .field("result", wire::error_name(error as u16));
    let answer = answers::to_value(command & !ANSWER, data.take(length)?);
    if let Some(table) = answer.filter(|_| group == CONTROL_GROUP) {
        data.explanation.values(&table);
    }
    Some(())
}
