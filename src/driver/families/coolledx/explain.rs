//! Describes CoolLEDX packets in words, for `decode` and `--trace-wire`.

use super::wire::{
    self, ANIMATION, BRIGHTNESS, MIRROR, MODE, MUSIC, NAME, PARAMETERS, PICTURE, POWER, SPEED,
    START_UP, STATUS, TEXT,
};
use crate::driver::kit::explain::{Cursor, Explanation, scan};

const KINDS: [(u8, &str); 13] = [
    (MUSIC, "music bars"),
    (TEXT, "text"),
    (PICTURE, "picture"),
    (ANIMATION, "animation"),
    (MODE, "mode"),
    (SPEED, "speed"),
    (BRIGHTNESS, "brightness"),
    (POWER, "power"),
    (MIRROR, "mirror"),
    (START_UP, "start"),
    (PARAMETERS, "parameters"),
    (NAME, "name"),
    (STATUS, "status"),
];

pub fn explain(bytes: &[u8]) -> Vec<Explanation> {
    scan(bytes, |at| {
        let (length, data, size) = wire::unescape(&bytes[at..])
            .filter(|(length, data, _)| *length <= 1024 && !data.is_empty())?;
        let kind = KINDS
            .iter()
            .find(|(code, _)| *code == data[0])
            .map_or("unknown type", |(_, name)| name);
        let part = match data[..] {
            [TEXT..=ANIMATION, _, _, _, _] => " ack",
            [TEXT..=ANIMATION, ..] => " chunk",
            [PARAMETERS | NAME, _] | [STATUS, _, _] => " ack",
            _ => "",
        };
        let mut explanation = Explanation::new(at..at + size, format!("coolledx {kind}{part}"));
        if length != data.len() {
            explanation.problems.push(format!(
                "the length says {length} bytes, and there are {}",
                data.len()
            ));
        }
        explanation.read(&data, true, fields);
        Some(explanation)
    })
}

fn fields(data: &mut Cursor) -> Option<()> {
    let kind = data.number("type", 1)? as u8;
    let package = data.rest;
    match (kind, package.len()) {
        (MUSIC, _) => {
            let (heights, colors) = (data.take(8)?, data.take(8)?);
            data.explanation.field("heights", format!("{heights:?}"));
            data.explanation.field("colours", format!("{colors:?}"));
        }
        (TEXT..=ANIMATION, 4) => {
            data.take(1)?;
            data.number("chunk", 2)?;
            data.named("status", &wire::STATUSES)?;
        }
        (TEXT..=ANIMATION, _) => {
            data.take(1)?;
            data.number("total bytes", 2)?;
            let id = data.number("chunk", 2)?;
            let length = data.read_number(1)?;
            let mut rest = length;
            if id == 0 {
                let before = data.rest.len();
                header(kind, data)?;
                rest = length.checked_sub(before - data.rest.len())?;
            }
            data.bulk("dots", rest)?;
            let found = data.read_number(1)?;
            data.explanation
                .checksum("XOR", found, wire::xor(&package[..6 + length]).into());
        }
        (MODE, _) => _ = data.named("mode", &[&["unknown"][..], &wire::MODES].concat())?,
        (POWER | MIRROR, _) => _ = data.named("state", &["off", "on"])?,
        (PARAMETERS, 2..) => {
            data.number("id", 2)
                .and(data.number("rows", 1))
                .and(data.number("columns", 2))?;
            data.named("colours", &["one", "seven", "full"])
                .and(data.number("firmware", 1))?;
        }
        (NAME, 2..) => {
            let name = data.all().escape_ascii().to_string();
            data.explanation.field("name", name);
        }
        (STATUS, 1) => {
            _ = data.named(
                "report",
                &[
                    "unknown",
                    "unknown",
                    "unknown",
                    "unknown",
                    "waiting to be started",
                ],
            )?
        }
        _ => {
            for _ in package {
                data.number("value", 1)?;
            }
        }
    }
    Some(())
}

/// Explains the header at the start of an upload's first chunk.
fn header(kind: u8, data: &mut Cursor) -> Option<()> {
    match kind {
        TEXT => data
            .take(23)
            .and(data.number("characters", 2))
            .and(data.take(80))
            .and(data.number("data bytes", 2)),
        PICTURE => data.take(24).and(data.number("data bytes", 2)),
        _ => data
            .take(24)
            .and(data.number("frames", 1))
            .and(data.number("ms a frame", 2)),
    }
    .map(drop)
}
