//! Sample settings and the fuzz mutator.

use super::wire::Reader;
use crate::driver::sample::{Edit, Sample};

pub const SAMPLE: Sample = Sample {
    settings: "",
    mutate,
    flash: None,
};

pub const BX5Q: Sample = Sample {
    // One full-colour page of 640 by 64 passes the default limit.
    settings: "max_frame = 100000",
    ..SAMPLE
};

fn mutate(bytes: &[u8], edit: Edit) -> Option<Vec<u8>> {
    let (mut packet, _) = Reader::new(usize::MAX).feed(bytes).pop()?;
    packet.body = edit(packet.body);
    Some(packet.encode())
}
