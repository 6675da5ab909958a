//! Sample settings and the fuzz mutator.

use super::wire::{Direction, Framing, Reader};
use crate::driver::sample::{Edit, FlashSample, Sample};

pub static SAMPLE: Sample = Sample {
    settings: "",
    mutate,
    flash: Some(FlashSample {
        settings: "content = 'flash'",
        writes_fact: "list writes",
        native_upload: None,
    }),
};

fn mutate(bytes: &[u8], edit: Edit) -> Option<Vec<u8>> {
    let framing = Framing::Serial { address: 0 };
    let direction = if bytes.starts_with(Direction::Reply.lead()) {
        Direction::Reply
    } else {
        Direction::Request
    };
    let packet = Reader::new(framing, direction).feed(bytes).pop()?;
    Some(framing.encode(direction, packet.sequence, &edit(packet.data)))
}
