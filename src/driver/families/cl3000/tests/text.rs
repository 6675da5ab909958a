//! Text in the card's own fonts: the commands `T` and `t`, and the `^` codes.

use crate::draw::Frame;
use crate::driver::families::cl3000::explain::explain;
use crate::driver::families::cl3000::wire::{Direction, Framing};
use crate::testing::rig::{NOON, Rig, hex};

const TALL: &str = "width = 32\nheight = 40";

fn packet(data: &[u8]) -> Vec<u8> {
    Framing::Serial { address: 0 }.encode(Direction::Request, 1, data)
}

/// Returns the picture of a slide that has each text at its position, in its font.
fn slide(texts: &[(&str, u8, u8, &str)]) -> Frame {
    let calls: Vec<String> = texts
        .iter()
        .map(|(text, x, y, font)| {
            format!("c:text('{text}', {{ x = {x}, y = {y}, font = '{font}' }})")
        })
        .collect();
    let script = format!("hall:playlist {{ function(c) {} end }}", calls.join(" "));
    Rig::of(TALL, NOON, &script).rendered()
}

#[test]
fn text_follows_its_codes_and_wraps_until_a_line_would_not_fit() {
    for (text, expected) in [
        (
            "abcdefghijkl",
            slide(&[("abcd", 0, 0, "8x16"), ("efgh", 0, 16, "8x16")]),
        ),
        (
            "^X0008^Y0012a^F2^X+0003^Y+0010b",
            slide(&[("a", 8, 12, "8x16"), ("b", 19, 22, "6x12")]),
        ),
    ] {
        let options = format!("text = '{text}', codes = true");
        for script in [
            format!("hall.native:text {{ {options} }}"),
            format!(
                "hall.native:write_text {{ index = 4, {options} }}
                 hall.native:list {{ {{ index = 4 }} }} hall.native:resume()"
            ),
        ] {
            let mut rig = Rig::of(TALL, NOON, &script);
            assert_eq!(rig.run(1.0).look().frame, expected, "{script}");
            assert_eq!(rig.fact("refusals"), "0");
        }
    }
}

#[test]
fn the_emulator_answers_ok_to_a_malformed_code_and_draws_nothing() {
    let mut rig = Rig::of(TALL, NOON, "");
    let data = [
        &hex("54 00 0000 0000 2000 2800 0000 0000 0100")[..],
        b"Hi^X1\0",
    ]
    .concat();
    let reply = rig
        .port
        .emulator
        .receive(&packet(&data), Default::default());
    assert_eq!(&reply[16..19], b"TOK");
    assert_eq!(rig.look().frame, Frame::new(32, 40));
}

#[test]
fn text_that_is_written_to_a_file_is_held_to_the_flash_budget() {
    let mut rig =
        Rig::new("every(1, function() hall.native:write_text { index = 9, text = 'a' } end)");
    // The budget allows a burst of 200 writes, and then one every 57.6 s.
    let writes: u32 = rig.run(600.5).fact("picture writes").parse().unwrap();
    assert!((209..=211).contains(&writes), "{writes}");
    let log = rig.log();
    assert!(
        matches!(&log[..], [only] if only.ends_with("one is allowed every 58 s")),
        "{log:?}"
    );
}

#[test]
fn a_picture_of_the_engines_that_text_has_overwritten_is_written_again() {
    let mut rig = Rig::new(
        "hall:playlist { mark('G') }
         hall.native:pause() hall.native:write_text { index = 4, text = 'a' }
         after(5, function() hall:show { text = 'b', duration = 1 } end)",
    );
    assert_eq!(rig.run(10.0).corner(), "G...");
    assert_eq!(rig.look().source, "programme");
}

#[test]
fn groups_text_files_and_codes_are_explained() {
    for (data, expected) in [
        (
            hex("58 00 0300"),
            &["cl3000 request: switch group", "group 3"][..],
        ),
        (
            hex("74 0A 0400 4000 2000 0100 4869 00 0D0E0F100000"),
            &[
                "cl3000 request: text to file",
                "encoding 2 (GB2312 or BIG5)",
                "mode 1",
                "picture 4",
                "colour 1 (red)",
                "text \"Hi\"",
                "filler 6 bytes",
            ],
        ),
        (
            [
                &hex("54 00 0000 0000 4000 2000 0000 0000 0100")[..],
                b"^F1a^Y+0012b^Q\0",
            ]
            .concat(),
            &[
                "code ^F1 use font 1",
                "code ^Y+0012 move down by 12",
                "! \"^Q\" starts with no known code, so the card may draw nothing",
            ],
        ),
    ] {
        let bytes = packet(&data);
        let squeeze = |line: &String| line.split_whitespace().collect::<Vec<_>>().join(" ");
        let lines: Vec<String> = explain(&bytes)[0]
            .lines(&bytes)
            .iter()
            .map(squeeze)
            .collect();
        for line in expected {
            assert!(lines.contains(&line.to_string()), "{line}: {lines:?}");
        }
    }
}
