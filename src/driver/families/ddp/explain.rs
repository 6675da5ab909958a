//! Describes DDP datagrams in words, for `decode` and `--trace-wire`.

use super::wire::{self, Datagram};
use crate::driver::kit::explain::{Explanation, scan};

/// The pixels that are named in the description of a datagram.
const PIXELS_SHOWN: usize = 4;

pub fn explain(bytes: &[u8]) -> Vec<Explanation> {
    scan(bytes, |at| {
        let rest = &bytes[at..];
        // With no checksum to go by, only a header whose every field makes sense is taken for one.
        let [flags, sequence, data_type, target, top_of_offset, ..] = *rest else {
            return None;
        };
        let target_name = target_name(target)?;
        if flags & 0xE0 != wire::VERSION_1
            || sequence > 15
            || data_type > 0x3F
            || top_of_offset != 0
        {
            return None;
        }
        let Some((datagram, length)) = Datagram::parse(rest) else {
            return (at == 0).then(|| Explanation {
                problems: vec!["it is shorter than its header claims".into()],
                ..Explanation::new(0..bytes.len(), "ddp datagram")
            });
        };
        let has_pixels = matches!(target, wire::DISPLAY | wire::ALL);
        let title = match flags & (wire::QUERY | wire::REPLY) {
            0 if has_pixels => "ddp request: pixels".to_owned(),
            0 => format!("ddp request: set {target_name}"),
            wire::QUERY => format!("ddp request: ask for {target_name}"),
            _ => format!("ddp reply: {target_name}"),
        };
        let mut explanation = Explanation::new(at..at + length, title);
        explanation.field("push", if flags & wire::PUSH == 0 { "no" } else { "yes" });
        explanation.field("sequence", sequence);
        explanation.field("target", format!("{target} ({target_name})"));
        explanation.field("offset", datagram.offset);
        explanation.field("length", datagram.data.len());
        if has_pixels {
            explain_pixels(&datagram, &mut explanation);
        } else if !datagram.data.is_empty() {
            let text = String::from_utf8_lossy(datagram.data);
            explanation.field("text", text.replace(char::is_control, " "));
        }
        Some(explanation)
    })
}

fn target_name(target: u8) -> Option<&'static str> {
    match target {
        wire::DISPLAY => Some("display"),
        wire::CONTROL => Some("control"),
        wire::CONFIG => Some("configuration"),
        wire::STATUS => Some("status"),
        wire::ALL => Some("all"),
        _ => None,
    }
}

fn explain_pixels(datagram: &Datagram, explanation: &mut Explanation) {
    let (type_name, pixel_size) = match datagram.data_type {
        0x00 | 0x01 | wire::RGB => ("RGB", 3),
        wire::RGBW => ("RGBW", 4),
        _ => ("unknown, which receivers take for RGB", 3),
    };
    explanation.field("type", format!("{:02X} ({type_name})", datagram.data_type));
    let offset = datagram.offset as usize;
    let pixels = datagram.data.chunks_exact(pixel_size);
    if !offset.is_multiple_of(pixel_size) || !pixels.remainder().is_empty() {
        explanation
            .problems
            .push("its offset or its length splits a pixel".into());
    }
    let hex = |levels: &[u8]| levels.iter().map(|level| format!("{level:02x}")).collect();
    let first: Vec<String> = pixels.clone().take(PIXELS_SHOWN).map(hex).collect();
    let more = if pixels.len() > PIXELS_SHOWN {
        " …"
    } else {
        ""
    };
    explanation.field(
        "pixels",
        format!(
            "{} from number {}: {}{more}",
            pixels.len(),
            offset / pixel_size,
            first.join(" ")
        ),
    );
}
