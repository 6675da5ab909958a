//! Sample settings and the fuzz mutator.

use super::wire::{self, ANIMATION, TEXT};
use crate::driver::sample::{Edit, FlashSample, Sample};

pub static SAMPLE: Sample = Sample {
    settings: "",
    mutate,
    flash: Some(FlashSample {
        settings: "",
        writes_fact: "uploads",
        native_upload: Some("picture { picture = 'a' }"),
    }),
};

fn mutate(bytes: &[u8], edit: Edit) -> Option<Vec<u8>> {
    let (_, data, _) = wire::unescape(bytes)?;
    let mut data = edit(data);
    // Only a chunk of an upload has a checksum.
    if let [TEXT..=ANIMATION, chunk @ .., checksum] = &mut data[..]
        && chunk.len() > 6
    {
        *checksum = wire::xor(chunk);
    }
    Some(wire::encode(&data))
}
