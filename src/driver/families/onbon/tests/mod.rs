//! The expected bytes come from Onbon's manuals, and from what its Java and C libraries send.

mod bx5;
mod bx6;
mod controls;
mod links;
mod scrolling;

use super::wire::{Packet, Reader};
use crate::site::parse_sign;
use crate::testing::rig::Rig;

const MONO: &str = "driver = 'bx5e'\nwidth = 64\nheight = 16\ncolors = 'mono'";
const DUAL: &str = "driver = 'bx5e'\nwidth = 64\nheight = 16";
const SWAPPED: &str = "driver = 'bx5e'\nwidth = 64\nheight = 16\nswap_colors = true";
const RGB: &str = "driver = 'bx5q'\nwidth = 64\nheight = 16";
const TWO: &str =
    "hall:playlist { { draw = mark('R'), duration = 5 }, { draw = mark('GG'), duration = 3 } }";

fn packet(bytes: &[u8]) -> Option<Packet> {
    Reader::new(1 << 20)
        .feed(bytes)
        .pop()
        .map(|(packet, _)| packet)
}

fn bodies(rig: &mut Rig) -> Vec<Vec<u8>> {
    rig.port
        .sent
        .drain(..)
        .filter_map(|bytes| packet(&bytes))
        .map(|packet| packet.body)
        .collect()
}

fn native_body(settings: &str, call: &str) -> Vec<u8> {
    let dots = "local function dots(t) return function(c) for _, d in ipairs(t) do c:pixel(table.unpack(d)) end end end";
    let mut rig = Rig::on(
        settings,
        &format!("{dots} after(1, function() hall.native:{call} end)"),
    );
    rig.run(0.0).port.sent.clear();
    assert_eq!(
        (rig.run(1.0).log(), rig.fact("refusals")),
        (vec![], "0".into()),
        "{call}"
    );
    bodies(&mut rig).remove(0)
}

/// Puts a card with other settings than the driver's in the sign's place.
fn use_card(rig: &mut Rig, settings: &str) {
    let card = parse_sign("card", &format!("link = 'emulator'\n{settings}")).unwrap();
    rig.port.emulator = card.config.emulator();
}

/// Passes the data of each of the card's answers to `command` through `edit`.
fn edit_answers(rig: &mut Rig, command: u8, edit: impl Fn(&mut [u8]) + 'static) {
    rig.port.tamper = Box::new(move |request, deliver| {
        let reply = deliver(request);
        match packet(&reply) {
            Some(mut answer) if answer.body[1..3] == [0xA2, command | 0x80] => {
                edit(&mut answer.body[9..]);
                answer.encode()
            }
            _ => reply,
        }
    });
}

/// Sends an emulator one request, and returns its reply.
fn reply_of(settings: &str, request: &[u8]) -> Vec<u8> {
    Rig::on(settings, "")
        .port
        .emulator
        .receive(request, std::time::Duration::ZERO)
}

/// Returns the body of the last area that the driver has sent.
fn last_area(rig: &mut Rig) -> Vec<u8> {
    bodies(rig)
        .into_iter()
        .rfind(|body| body[1..3] == [0xA7, 0])
        .unwrap()
}
