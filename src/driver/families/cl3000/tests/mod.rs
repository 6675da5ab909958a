mod bytes;
mod clock;
mod content;
mod controls;
mod faults;
mod native;
mod release;
mod text;

use crate::testing::rig::Rig;

/// Returns the data of each serial packet that has been sent since the last call.
fn requests(rig: &mut Rig) -> Vec<Vec<u8>> {
    rig.port
        .sent
        .drain(..)
        .map(|packet| packet[16..packet.len() - 2].to_vec())
        .collect()
}

/// Returns the command letters of [`requests`], except for the checks of the running state.
fn letters(rig: &mut Rig) -> String {
    requests(rig)
        .iter()
        .map(|data| char::from(data[0]))
        .filter(|letter| *letter != 'A')
        .collect()
}

fn flash_writes(rig: &mut Rig) -> [String; 2] {
    [rig.fact("picture writes"), rig.fact("list writes")]
}
