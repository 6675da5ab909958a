//! Describes Onbon packets in words, for `decode` and `--trace-wire`.

use super::area::{BORDER_STYLES, MODES, PLAY_MODES, RUN_MODES};
use super::control::{self, PingReply};
use super::wire::{
    self, AREA_GROUP, CONTROL_GROUP, END, HOST, Packet, REPLY_GROUP, SERIES_5Q, START,
};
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
        let Some((packet, checksums)) = Packet::parse(&plain) else {
            let problems = vec!["its header is unknown, or gives another length".into()];
            return (start - at >= 4).then(|| Explanation {
                problems,
                ..Explanation::new(span, "onbon frame")
            });
        };
        let is_request = packet.from == HOST;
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
                format!(
                    "{number:04X}{}",
                    if number == wire::ANY { " (any)" } else { "" }
                ),
            );
        }
        if let Some(control) = packet.control {
            explanation.field("sequence", control.sequence);
            if control.password != [0; 6] {
                let escaped = |count: usize| {
                    start
                        + count
                        + plain[..count]
                            .iter()
                            .filter(|byte| wire::is_special(**byte))
                            .count()
                };
                explanation.secret = escaped(16)..escaped(wire::CONTROL_HEADER_SIZE);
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
    match body.get(1..3).unwrap_or_default() {
        [REPLY_GROUP, 0] => "ACK",
        [REPLY_GROUP, 1] => "NACK",
        [AREA_GROUP, 0] => "update a dynamic area",
        [AREA_GROUP, 1] => "delete dynamic areas",
        [CONTROL_GROUP, control::PING | control::PING_REPLY] => "ping",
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
        (_, [AREA_GROUP, 0]) => area(data, device_type)?,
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
            data.named("mode", &["fixed", "by half hour", "by the sensor"])?;
            let levels: String = data
                .take(48)?
                .iter()
                .map(|level| format!("{level:X}"))
                .collect();
            data.explanation.field("levels", levels);
        }
        _ => {}
    }
    Some(())
}

fn area(data: &mut Cursor, device_type: u16) -> Option<()> {
    data.number("length", 4)
        .and(data.number("area", 1))
        .and(data.named("run mode", &RUN_MODES))
        .and(data.number("timeout", 2))?;
    data.named("all programmes", &["no", "yes"])?;
    for _ in 0..data.read_number(2)? {
        data.number("programme", 2)?;
    }
    data.named("play mode", &PLAY_MODES)
        .and(data.take(5))
        .and(data.numbers(&["x", "y", "width", "height"], 2))?;
    if data.read_number(1)? != 0 {
        data.named("border", &BORDER_STYLES)
            .and(data.numbers(&["border speed", "border step"], 1))?;
        let rows = data.number("border width", 1)?;
        data.take(2)?;
        // The packet does not say how many colours the tile has, so take the size after which the
        // pages add up.
        let sizes: &[usize] = if device_type as u8 == SERIES_5Q {
            &[64]
        } else {
            &[4, 8, 64]
        };
        let size = sizes
            .iter()
            .map(|size| size * rows)
            .find(|size| data.rest.get(*size..).is_some_and(pages_add_up));
        data.bulk("border tile", size.unwrap_or(sizes[0] * rows))?;
    }
    for number in 1..=data.number("pages", 2)? {
        let length = data.read_number(4)?;
        let _style = data.read_number(1)?;
        let mode = MODES.get(data.read_number(1)?).unwrap_or(&"unknown mode");
        let clear = data.read_number(1)?;
        let speed = data.read_number(1)?;
        let stay = data.read_number(2)? * 10;
        let repeats = data.read_number(1)?;
        let valid = data.read_number(2)?;
        data.take(4)?;
        let dots = data.take(length.checked_sub(13)?)?.len();
        let page = format!(
            "{mode}, clear {clear}, speed {speed}, stay {stay} ms, repeats {repeats}, valid {valid}, {dots} bytes of dots"
        );
        data.explanation.field(&format!("page {number}"), page);
    }
    Some(())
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
    data.take(3)?;
    data.number("status", 2)?;
    let error = data.read_number(2)?;
    let length = data.read_number(2)?;
    data.explanation
        .field("result", wire::error_name(error as u16));
    if let Some(reply) = PingReply::decode(data.take(length)?) {
        data.explanation.values(&reply.to_value());
    }
    Some(())
}
