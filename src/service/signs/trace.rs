//! What happens on a link, in words.

use crate::driver::{Explanation, Family, Fault};
use crate::link::{Heard, Link};
use crate::site::Sign;

/// Of what arrives after one request.
pub const MAX_TRACED: usize = 8192;

pub fn explain_fault(fault: &Fault, sign: &Sign, link: &Link) -> String {
    match fault {
        Fault::Link(error) => link.explain(error),
        Fault::Unwilling(reason) => reason.clone(),
        Fault::Restarted => "the sign restarted; check its power supply".into(),
        Fault::Silent { tries, heard } => {
            let bus_address = sign
                .config
                .bus_address()
                .map(|address| format!("address {address} on "))
                .unwrap_or_default();
            let noise = if *heard == Heard::Noise {
                ", only other bytes"
            } else {
                ""
            };
            let tries = if *tries == 1 {
                "1 try".into()
            } else {
                format!("{tries} tries")
            };
            format!(
                "no reply from {bus_address}{link} after {tries}{noise}; {}",
                link.advice()
            )
        }
    }
}

/// The lines that `decode` would print, after `>` toward the sign and `<` from it.
pub fn trace(family: &Family, to_sign: &[u8], from_sign: &[u8]) -> Vec<String> {
    let frames = |bytes: &[u8]| Explanation::with_noise((family.explain)(bytes), bytes.len());
    let (requests, mut replies) = (frames(to_sign), frames(from_sign));
    // What is no frame may be a damaged echo, password and all.
    if requests.iter().any(|request| !request.secret.is_empty()) {
        replies
            .iter_mut()
            .filter(|reply| reply.fields.is_empty())
            .for_each(|reply| reply.secret = reply.at.clone());
    }
    let lines = |frames: Vec<Explanation>, bytes: &[u8], arrow: char| -> Vec<String> {
        frames
            .iter()
            .flat_map(|frame| frame.lines(bytes))
            .map(|line| format!("{arrow} {line}"))
            .collect()
    };
    [
        lines(requests, to_sign, '>'),
        lines(replies, from_sign, '<'),
    ]
    .concat()
}
