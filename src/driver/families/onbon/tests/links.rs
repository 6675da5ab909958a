use super::super::control;
use super::edit_answers;
use crate::testing::rig::{NOON, Rig};

const SCRIPT: &str = "hall:playlist { function(c) c:clear(0x203040) c:text('UDP') end }";

fn on_udp(sign: &str) -> Rig {
    let site = format!(
        "timezone = 'UTC'\n[signs.hall]\nlink = 'udp://192.0.2.10'\nwidth = 192\nheight = 96\n{sign}"
    );
    Rig::of(&site, NOON, SCRIPT)
}

fn largest_datagram(rig: &mut Rig) -> usize {
    assert_eq!(rig.run(2.0).look().frame, rig.rendered());
    rig.port.sent.iter().map(Vec::len).max().unwrap()
}

#[test]
fn a_large_packet_goes_out_in_slices() {
    for (sign, size) in [
        ("driver = 'bx5q'", 600),
        ("driver = 'bx6q'", 600),
        ("driver = 'bx5q'\nudp_slice = 128\nudp_pause = '1ms'", 128),
    ] {
        assert_eq!(largest_datagram(&mut on_udp(sign)), size, "{sign}");
    }
}

#[test]
fn a_bx6_that_takes_whole_packets_gets_none_larger_than_it_says() {
    let mut rig = on_udp("driver = 'bx6q'");
    edit_answers(&mut rig, control::PING, |data| data[28] = 2);
    assert!((4096..=2 * 8192).contains(&largest_datagram(&mut rig)));
    assert!(
        rig.port
            .sent
            .iter()
            .all(|datagram| datagram.ends_with(&[0x5A]))
    );
}
