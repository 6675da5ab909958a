use crate::draw::{Palette, Rect};
use crate::driver::families::cl3000::command::Command;
use crate::driver::families::cl3000::emulator::Cl3000Emulator;
use crate::driver::families::cl3000::item::Item;
use crate::driver::families::cl3000::text::{CardText, Encoding};
use crate::driver::families::cl3000::wire::{Direction, Framing};
use crate::driver::{Emulator, Panel};
use crate::testing::rig::hex;

const SERIAL: Framing = Framing::Serial { address: 0 };

#[test]
fn packets_match_those_computed_from_the_vendors_library() {
    let list = Command::list(&[Item {
        picture: 4,
        stay: 5,
        ..Item::PLAIN
    }])
    .remove(0);
    let area = Rect {
        x: 0,
        y: 0,
        width: 64,
        height: 32,
    };
    let text = Command::Text {
        area,
        x: 0,
        y: 0,
        text: CardText {
            encoding: Encoding::DoubleByte,
            color: 1,
            bytes: b"Hi".into(),
        },
    };
    for (framing, command, wire) in [
        (
            SERIAL,
            Command::Brightness(15),
            "1b244c594d494e000001ffffffff0200590fc845",
        ),
        (
            Framing::udp("", false),
            Command::Brightness(15),
            "1b244c594d494e000001000000000200590f",
        ),
        (
            Framing::udp("123456789", false),
            Command::Brightness(15),
            "1b244c594d494e000001c33100000200590f",
        ),
        (
            SERIAL,
            list,
            "1b244c594d494e000001ffffffff140052c10100000004008200000000050000ffffffff4d71",
        ),
        (
            Framing::udp("", false),
            text,
            "1b244c594d494e00000100000000130054020000000040002000000000000100486900",
        ),
    ] {
        assert_eq!(
            framing.encode(Direction::Request, 1, &command.encode()),
            hex(wire)
        );
    }
}

#[test]
fn a_list_is_cut_at_its_blocks() {
    let heads = |count| {
        Command::list(&vec![Item::PLAIN; count])
            .iter()
            .map(|packet| packet.encode()[..4].to_vec())
            .collect::<Vec<_>>()
    };
    assert_eq!(heads(0), [hex("52 C0 0100")]);
    assert_eq!(
        heads(160),
        [
            "52 A0 0100",
            "52 20 2100",
            "52 20 4100",
            "52 1F 6100",
            "52 20 8100",
            "52 41 A100"
        ]
        .map(hex)
    );
}

fn card() -> Cl3000Emulator {
    Cl3000Emulator::new(
        Panel {
            width: 8,
            height: 8,
            palette: Palette::Mono,
        },
        SERIAL,
    )
}

fn verdict(card: &mut Cl3000Emulator, data: &[u8]) -> String {
    let reply = card.receive(
        &SERIAL.encode(Direction::Request, 9, data),
        Default::default(),
    );
    String::from_utf8_lossy(reply.get(17..19).unwrap_or_default()).into()
}

#[test]
fn the_emulator_refuses_what_is_malformed() {
    let item = "0000 0400 82000000 00050000";
    for (sound, malformed) in [
        ("59 11", "59 12"),
        ("59 00", "59 00 00"),
        ("50 02", "50 03"),
        ("4B 00 0000", "4B 00"),
        ("56 02 0000", "56 03 0000"),
        ("43 00 00 0C 04 01 01 1B 00", "43 00 00 0C 04 01 02 1B 00"),
        ("43 00 00 0C 1C 02 00 1B 00", "43 00 00 0C 1D 02 01 1B 00"),
        ("42 00 04 00 1E06 0017", "42 00 04 00 1E06 0018"),
        ("42 01 02 00 0F1C", "42 01 02 00 0F60"),
        ("41 00 3800 00000000", "41 00 3900 00000000"),
        (
            "4C 00 0400 00000000 0C00 0001 0800 0800 0C00 0800 0800",
            "4C 00 0400 00000000 0C00 0001 0800 0900 0C00 0800 0900",
        ),
        ("4D 00 0400 00000000 0002", "4D 00 0400 00000000 0102"),
        (
            &format!("52 C1 0100 {item} FFFFFFFF"),
            &format!("52 41 0100 {item} FFFFFFFF"),
        ),
        (
            &format!("52 C1 0100 {item} 0080E43F"),
            &format!("52 C1 0100 {item} 0080243E"),
        ),
        (
            "49 01 0700 0000 0100 0800 00000000 0100 FF",
            "49 01 0800 0000 0100 0800 00000000 0100 FF",
        ),
        (
            "49 00 0000 0000 0200 0800 00000000 0100 FF",
            "49 01 0000 0000 0200 0800 00000000 0100 FF",
        ),
        (
            "54 00 0000 0000 0800 0800 0000 0000 0100 41 00",
            "54 00 0000 0000 0800 0800 0000 0000 0100 41",
        ),
        ("4D 00 0400 00040000 0000", "4D 00 0400 01000000 0100"),
        ("58 00 0300", "58 00 0300 01"),
        (&format!("58 01 0300 {}", "01".repeat(16)), "58 00 03"),
        (
            "74 0A 0400 0800 0800 0100 41 00 0D0E0F100000",
            "74 0A 0400 0800 0800 0100 41",
        ),
        (
            &format!("74 00 0400 0800 0800 0100 {} 00", "41".repeat(200)),
            &format!("74 00 0400 0800 0800 0100 {} 00", "41".repeat(201)),
        ),
        ("45", "5A"),
    ] {
        assert_eq!(
            [sound, malformed].map(|data| verdict(&mut card(), &hex(data))),
            ["OK", "FL"],
            "{malformed}"
        );
    }
}

#[test]
fn the_emulator_is_silent_to_a_bad_crc_another_address_and_a_broadcast() {
    let request = |address| Framing::Serial { address }.encode(Direction::Request, 1, b"Y\x03");
    let mut corrupt = request(0);
    corrupt[17] ^= 1;
    for (bytes, level) in [(corrupt, 16), (request(1), 16), (request(255), 4)] {
        let mut card = card();
        assert_eq!(
            (
                card.receive(&bytes, Default::default()).len(),
                card.look(Default::default()).brightness
            ),
            (0, level)
        );
    }
}

#[test]
fn no_request_makes_the_emulator_panic() {
    let (mut random, mut card) = (fastrand::Rng::with_seed(1), card());
    for _ in 0..20_000 {
        let mut data = vec![*random.choice(b"VACEBKPYLMRITtX").unwrap()];
        data.extend(
            (0..random.usize(0..30))
                .map(|_| [0, 0, 0, 1, 8, 255, random.u8(..)][random.usize(0..7)]),
        );
        assert!(["OK", "FL"].contains(&verdict(&mut card, &data).as_str()));
    }
}

#[test]
fn the_emulators_reply_over_udp_has_no_crc_even_if_the_request_has() {
    let framing = Framing::udp("", true);
    let panel = Panel {
        width: 8,
        height: 8,
        palette: Palette::Mono,
    };
    let request = framing.encode(Direction::Request, 1, b"Y\x03");
    assert_eq!(
        Cl3000Emulator::new(panel, framing).receive(&request, Default::default()),
        hex("1B246C796D696E 00 00 01 FFFFFFFF 0300 594F4B")
    );
}
