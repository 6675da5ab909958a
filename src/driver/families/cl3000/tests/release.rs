//! A card on a network serves one host until that host releases it.

use crate::site::Site;
use crate::testing::rig::{NOON, Rig};

/// The rig opens no link, so this address only chooses the framing.
const SITE: &str = "timezone = 'UTC'\n[signs.hall]\ndriver = 'cl3000'\n\
                    link = 'udp://127.0.0.1:28123'\nwidth = 64\nheight = 16";
const RELEASE: &[u8] = b"V\x02\x00\x00";

fn last_request(rig: &Rig) -> &[u8] {
    &rig.port.sent.last().unwrap()[16..]
}

#[test]
fn a_probe_releases_the_card_however_it_ends() {
    let site = Site::parse(Ok(SITE.into()), &|_| None).unwrap();
    // The reply to the request for the running state is whole, cut off after `OK`, or lost.
    for (kept_bytes, is_found) in [(Some(59_u8), true), (Some(3), false), (None, false)] {
        let mut rig = Rig::of(SITE, NOON, "");
        rig.port.tamper = Box::new(move |request, deliver| {
            let reply = deliver(request);
            match kept_bytes {
                _ if request[16] != b'A' => reply,
                Some(count) => [&reply[..14], &[count, 0], &reply[16..][..count.into()]].concat(),
                None => Vec::new(),
            }
        });
        let outcome = site.signs["hall"].config.identify(&mut rig.port);
        assert_eq!((outcome.is_ok(), last_request(&rig)), (is_found, RELEASE));
    }
}

#[test]
fn a_step_that_fails_releases_the_card() {
    let mut rig = Rig::of(SITE, NOON, "hall:playlist { 'a' }");
    rig.port.tamper = Box::new(|request, deliver| match request[16] {
        b'L' => Vec::new(),
        _ => deliver(request),
    });
    // Three tries take 6 s, and the session starts again 0.25 s later.
    assert_eq!(rig.run(6.1).faults, 1);
    assert_eq!(last_request(&rig), RELEASE);
}

#[test]
fn a_card_on_a_serial_line_is_not_released() {
    let mut rig = Rig::new("hall:playlist { 'a' }");
    rig.stop();
    assert!(!super::requests(&mut rig).contains(&RELEASE.to_vec()));
}
