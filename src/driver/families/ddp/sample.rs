//! Sample settings and the fuzz mutator.

use crate::driver::sample::{Edit, Sample};

pub static SAMPLE: Sample = Sample {
    settings: "",
    mutate,
    flash: None,
};

/// Edits the whole datagram but its length, which is the only field that guards the rest.
fn mutate(bytes: &[u8], edit: Edit) -> Option<Vec<u8>> {
    let edited = edit([bytes.get(..8)?, bytes.get(10..)?].concat());
    let (header, data) = edited.split_at_checked(8)?;
    let length = u16::try_from(data.len()).ok()?;
    Some([header, &length.to_be_bytes(), data].concat())
}
