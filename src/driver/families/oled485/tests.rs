use super::requests::safe_parts;
use super::wire::{NARROW, Request, explain};
use crate::testing::rig::{Rig, hex};

const OLED: &str = "driver = 'oled485'";

/// The maker's examples: address, function, column, row, text, and the frame.
#[rustfmt::skip]
const EXAMPLES: [(u8, u8, u8, u8, &str, &str); 27] = [
    (3, 6, 0, 0, "", "015803060002000053EC0D0A"),
    (3, 1, 0, 0, "2", "0158030100030000322E720D0A"),
    (3, 1, 2, 0, "abcdef", "01580301000802006162636465667D2D0D0A"),
    (3, 1, 2, 1, "abcdef", "0158030100080201616263646566C54C0D0A"),
    (3, 1, 2, 2, "abcdef", "01580301000802026162636465661DCE0D0A"),
    (3, 1, 0, 3, "abcdef", "01580301000800036162636465662A090D0A"),
    (3, 2, 0, 0, "韦乐海茨", "01580302000A0000CEA4C0D6BAA3B4C40DD30D0A"),
    (3, 2, 1, 1, "韦乐海茨", "01580302000A0101CEA4C0D6BAA3B4C489B50D0A"),
    (3, 2, 0, 2, "韦乐海茨", "01580302000A0002CEA4C0D6BAA3B4C4CBB40D0A"),
    (3, 2, 3, 3, "韦乐海茨", "01580302000A0303CEA4C0D6BAA3B4C491580D0A"),
    (3, 3, 0, 0, "abcdefgh", "01580303000A0000616263646566676800260D0A"),
    (3, 3, 0, 1, "abcdefgh", "01580303000A00016162636465666768EB050D0A"),
    (3, 3, 0, 2, "abcdefgh", "01580303000A00026162636465666768C6410D0A"),
    (3, 3, 1, 3, "abcdefgh", "01580303000A0103616263646566676842270D0A"),
    (3, 4, 0, 0, "00", "01580304000400003030F9EE0D0A"),
    (3, 2, 0, 0, "韦乐海茨韦乐海茨", "0158030200120000CEA4C0D6BAA3B4C4CEA4C0D6BAA3B4C48C820D0A"),
    (3, 2, 0, 1, "韦乐海茨韦乐海茨", "0158030200120001CEA4C0D6BAA3B4C4CEA4C0D6BAA3B4C49C600D0A"),
    (3, 2, 0, 2, "韦乐海茨韦乐海茨", "0158030200120002CEA4C0D6BAA3B4C4CEA4C0D6BAA3B4C4AD460D0A"),
    (3, 2, 0, 3, "韦乐海茨韦乐海茨", "0158030200120003CEA4C0D6BAA3B4C4CEA4C0D6BAA3B4C4BDA40D0A"),
    (3, 2, 0, 3, "韦\0\0海\0\0韦乐海茨", "0158030200120003CEA40000BAA30000CEA4C0D6BAA3B4C42FD40D0A"),
    (3, 1, 0, 3, "\0\0cd\0\0gh", "01580301000A00030000636400006768726A0D0A"),
    (3, 3, 0, 3, "\0b\0d\0fgh", "01580303000A0003006200640066676893660D0A"),
    (2, 6, 0, 0, "", "0158020600020000164C0D0A"),
    (2, 2, 0, 0, "韦乐海茨韦乐海茨", "0158020200120000CEA4C0D6BAA3B4C4CEA4C0D6BAA3B4C4E15A0D0A"),
    (2, 2, 0, 1, "韦乐海茨韦乐海茨", "0158020200120001CEA4C0D6BAA3B4C4CEA4C0D6BAA3B4C4F1B80D0A"),
    (2, 2, 0, 2, "韦乐海茨韦乐海茨", "0158020200120002CEA4C0D6BAA3B4C4CEA4C0D6BAA3B4C4C09E0D0A"),
    (2, 2, 0, 3, "韦乐海茨韦乐海茨", "0158020200120003CEA4C0D6BAA3B4C4CEA4C0D6BAA3B4C4D07C0D0A"),
];

#[test]
fn the_makers_frames_are_reproduced_and_explained() {
    for (address, function, column, row, text, frame) in EXAMPLES {
        let data = encoding_rs::GBK.encode(text).0.into_owned().into();
        assert_eq!(
            Request {
                function,
                column,
                row,
                data
            }
            .encode(address),
            hex(frame)
        );
        assert!(
            matches!(&explain(&hex(frame))[..], [only] if only.problems.is_empty() && only.title.contains("request"))
        );
    }
}

#[test]
fn native_calls_send_the_makers_frames() {
    for (call, example) in [
        ("clear()", 0),
        ("text { column = 2, row = 1, text = 'abcdef' }", 3),
        ("hanzi { column = 3, row = 3, text = '韦乐海茨' }", 9),
        ("picture {}", 14),
        ("text { row = 3, text = '\\0\\0cd\\0\\0gh' }", 20),
    ] {
        let mut rig = Rig::on(
            OLED,
            &format!("after(1, function() hall.native:{call} end)"),
        );
        rig.run(0.0).port.sent.clear();
        assert_eq!(
            rig.run(1.0).port.sent[0],
            hex(EXAMPLES[example].5),
            "{call}"
        );
        assert!(
            rig.look().frame.to_string().contains('.'),
            "a clear must not leave every pixel lit"
        );
    }
}

fn text_of(slide: &str) -> String {
    Rig::on(OLED, &format!("hall:playlist {{ {slide} }}"))
        .run(0.0)
        .fact("text")
}

#[test]
fn wide_characters_start_on_even_columns() {
    assert_eq!(
        text_of("function(c) c:text('A12号窗口 go') end"),
        "A12 号窗口 go"
    );
    assert_eq!(
        text_of("function(c) c:region(1, 1, 9, 1):text('请到3') end"),
        "\n  请到3"
    );
    assert_eq!(
        text_of("function(c) c:text('欢迎1', { align = 'right' }) end"),
        "          欢迎1"
    );
    assert_eq!(
        text_of("{ text = 'A04217', scale = 2, valign = 'top' }"),
        "  Ａ０４２１７"
    );
    assert_eq!(
        text_of("function(c) c:text('欢迎'); c:text('x', { x = 1 }); c:rect(0, 0, 9, 3) end"),
        " x迎"
    );
}

#[test]
fn what_the_board_lacks_is_spelt_or_a_question_mark_with_one_warning() {
    let mut rig = Rig::on(
        OLED,
        "hall:playlist { function(c, now) c:text('Łódź e\\u{301}，體😀\\n' .. now.second) end }",
    );
    assert_eq!(rig.run(5.0).fact("text"), "Lodz e,??\n5");
    assert_eq!(
        rig.log(),
        [
            "warning: scripts/main.lua:1: the sign has no \"Łóź，體😀\"; it is spelt in ASCII, or shown as ?"
        ]
    );
}

#[test]
fn long_text_wraps_and_then_pages() {
    let mut rig = Rig::on(
        OLED,
        "hall:playlist { { text = ('word '):rep(12) .. 'the end', align = 'left', duration = 1 }, 'next' }",
    );
    let pages = [0.0, 3.0, 3.0].map(|wait| rig.run(wait).fact("text"));
    assert_eq!(
        pages,
        [
            ["word word word"; 4].join("\n"),
            "the end".into(),
            "\n      next".into()
        ]
    );
}

#[test]
fn only_changed_cells_are_sent_and_shorter_text_leaves_nothing() {
    let mut rig = Rig::on(
        OLED,
        "local t = { 'No. 109 窗口', 'No. 110 窗口', 'No.' }; hall:playlist { function(c, now) c:text(t[now.second + 1] or '') end }",
    );
    rig.run(0.0).port.sent.clear();
    assert_eq!(
        rig.run(1.0)
            .port
            .sent
            .iter()
            .map(|frame| &frame[3..frame.len() - 4])
            .collect::<Vec<_>>(),
        [b"\x01\x00\x04\x05\x0010"]
    );
    assert_eq!(
        [rig.run(1.0).fact("text"), rig.fact("refusals")],
        ["No.", "0"]
    );
}

#[test]
fn no_frame_has_its_ending_inside_it() {
    let mut unsafe_frames = 0;
    for (address, column, code) in (1..=255).flat_map(|address| {
        (0..16).flat_map(move |column| (0x20..0x7F).map(move |code| (address, column, code)))
    }) {
        let request = Request {
            function: NARROW,
            column,
            row: 1,
            data: vec![code].into(),
        };
        unsafe_frames += usize::from(!request.is_safe(address));
        for part in safe_parts(request, address) {
            let offset = part.data.iter().position(|byte| *byte == code).unwrap();
            assert!(
                part.is_safe(address)
                    && usize::from(part.column) + offset == usize::from(column)
                    && usize::from(part.column) + part.data.len() <= 16
            );
        }
    }
    assert!(unsafe_frames > 0);
}

#[test]
fn a_damaged_frame_that_passes_for_drawn_is_mended_within_a_minute() {
    let mut rig = Rig::on(OLED, "hall:playlist { { text = 'ok', x = 0, y = 1 } }");
    let mut count = 0;
    rig.port.tamper = Box::new(move |request, deliver| {
        count += 1;
        deliver(
            &[
                &request[..8],
                &[request[8] ^ u8::from(count == 2)],
                &request[9..],
            ]
            .concat(),
        )
    });
    assert_eq!(
        [49.0, 1.0].map(|wait| rig.run(wait).fact("text")),
        ["", "\nok"]
    );
}

#[test]
fn old_firmware_has_a_setting_and_is_named_without_it() {
    let old = format!("{OLED}\nold_firmware = true");
    let mut rig = Rig::on(OLED, "hall:playlist { 'a' }");
    rig.port.emulator = Rig::on(&old, "").port.emulator;
    assert!(
        matches!(&rig.run(120.0).log()[..], [only] if only.ends_with("set old_firmware = true"))
    );
    assert_eq!(
        Rig::on(&old, "hall:playlist { 'a' }").run(120.0).log(),
        [""; 0]
    );
}
