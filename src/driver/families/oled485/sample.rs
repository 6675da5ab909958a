//! Sample settings and the fuzz mutator.

use super::wire::{Packet, Request};
use crate::driver::sample::{Edit, Sample};

pub static SAMPLE: Sample = Sample {
    settings: "",
    mutate,
    flash: None,
};

fn mutate(bytes: &[u8], edit: Edit) -> Option<Vec<u8>> {
    let packet = Packet::parse(bytes)?;
    let old = packet.request;
    let body = edit([&[old.function, old.column, old.row], &*old.data].concat());
    let (&[function, column, row], data) = body.split_first_chunk()?;
    let new = Request {
        function,
        column,
        row,
        // The size field must be able to hold the length.
        data: data[..data.len().min(253)].to_vec().into(),
    };
    Some(new.encode(packet.address))
}
