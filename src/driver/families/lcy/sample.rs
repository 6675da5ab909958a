//! Sample settings and the fuzz mutator.

use super::wire::{self, COMMAND_SIZE, PACKET_DATA_SIZE};
use crate::driver::sample::{Edit, FlashSample, Sample};

pub static SAMPLE: Sample = Sample {
    settings: "",
    mutate,
    flash: Some(FlashSample {
        settings: "",
        writes_fact: "uploads",
        native_upload: Some("upload { { picture = 'a' } }"),
    }),
};

fn mutate(bytes: &[u8], edit: Edit) -> Option<Vec<u8>> {
    if bytes.len() == PACKET_DATA_SIZE + 2 {
        let mut data = edit(bytes[..PACKET_DATA_SIZE].to_vec());
        data.truncate(PACKET_DATA_SIZE);
        Some(wire::packet(&data))
    } else if bytes.len() == COMMAND_SIZE {
        let [code, high, low] = *edit(bytes[3..6].to_vec()).first_chunk()?;
        Some(wire::command(code, u16::from_be_bytes([high, low])))
    } else {
        // A reply has no checksum.
        Some(edit(bytes.to_vec()))
    }
}
