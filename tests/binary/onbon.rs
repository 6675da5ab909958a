//! Commissioning Onbon cards.

use std::io::{Read, Write};
use std::net::TcpListener;

use signwright::Emulator;

use crate::support::emulated_link::EmulatedLink;
use crate::support::{outcome, signwright};

fn command(line: &str) -> (i32, String, String) {
    outcome(signwright().args(line.split(' ')))
}

#[test]
fn probe_finds_every_card_behind_one_link() {
    let server = EmulatedLink::tcp();
    for (driver, address) in [
        ("bx5e", 1),
        ("bx5e", 2),
        ("bx5e", 300),
        ("bx5e", 301),
        ("bx6q", 2),
    ] {
        server.attach(&format!(
            "driver = '{driver}'\naddress = {address}\nwidth = 32\nheight = 16"
        ));
    }
    let (code, found, log) = command(&format!(
        "probe {} --addresses 1-2 --timeout 500ms",
        server.link
    ));
    let site: toml::Table = found.parse().unwrap();
    let signs = site["signs"].as_table().unwrap().values();
    let mut cards: Vec<String> = signs
        .map(|sign| format!("{} {}", sign["driver"], sign["address"]).replace('"', ""))
        .collect();
    cards.sort();
    assert_eq!(
        (code, cards.join(", ").as_str()),
        (0, "bx5e 1, bx5e 2, bx5e 300, bx5e 301, bx6q 2"),
        "{log}"
    );
}

#[test]
fn probe_warns_of_two_cards_with_one_address() {
    let server = EmulatedLink::tcp();
    for width in [32, 64] {
        server.attach(&format!(
            "driver = 'bx5e'\naddress = 1\nwidth = {width}\nheight = 16"
        ));
    }
    let (_, _, log) = command(&format!(
        "probe {} --driver bx5e --addresses 1 --timeout 500ms",
        server.link
    ));
    assert!(log.contains("two signs have the address 1"), "{log}");
}

#[test]
fn a_bx6_is_named_to_whoever_takes_it_for_a_bx5() {
    let card = EmulatedLink::tcp();
    card.attach("driver = 'bx6e'\nwidth = 32\nheight = 16");
    let (_, found, _) = command(&format!(
        "probe {} --driver bx5e --addresses 1 --timeout 500ms",
        card.link
    ));
    assert!(
        found.contains("# BX-6E2") && found.contains("driver = \"bx6e\""),
        "{found}"
    );
    let (code, _, log) = command(&format!(
        "send --driver bx5e --link {} --width 32 --height 16 --text Hi",
        card.link
    ));
    assert!(code == 1 && log.contains("set driver = \"bx6e\""), "{log}");
    assert_eq!([card.fact("updates"), card.fact("refusals")], ["0", "0"]);
}

#[test]
fn send_fails_if_the_card_does_not_confirm_a_setting() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let link = format!("tcp://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        let mut card =
            Emulator::new("driver = 'bx5e'\nlink = 'emulator'\nwidth = 32\nheight = 16").unwrap();
        for mut stream in listener.incoming().flatten() {
            let mut buffer = [0; 2048];
            while let Ok(count @ 1..) = stream.read(&mut buffer) {
                let sets_brightness = buffer[..count]
                    .windows(3)
                    .any(|bytes| bytes == [1, 0xA2, 7]);
                if !sets_brightness {
                    _ = stream.write_all(&card.receive(&buffer[..count]));
                }
            }
        }
    });
    let send = format!("send --driver bx5e --link {link} --text Hi --set retries=0");
    assert_eq!(command(&send).0, 0);
    let (code, _, log) = command(&format!("{send} --brightness 50"));
    assert!(
        code == 1 && log.contains("did not answer when its brightness"),
        "{log}"
    );
}
