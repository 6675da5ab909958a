use super::board::{Board, Firmware};
use super::emulator::OledEmulator;
use super::wire::{HANZI, NARROW, Request, explain, is_safe};
use crate::driver::{Emulator, Loopback};
use crate::site::Site;
use crate::testing::rig::{Rig, any_site, hex};

const OLED: &str = "driver = 'oled485'";
const OLD_OLED: &str = "driver = 'oled485'\nold_firmware = true";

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
    // The last two lines are more alike with 9 and 12 cells than with 14 and 7.
    assert_eq!(
        pages,
        [
            "word word word\n".repeat(3) + "word word",
            "word the end".into(),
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
        unsafe_frames += usize::from(!is_safe(&request.encode(address)));
        let firmware = Firmware::New;
        for part in (Board { address, firmware }).parts(&request, 4) {
            let offset = part.data.iter().position(|byte| *byte == code).unwrap();
            assert!(
                is_safe(&part.encode(address))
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

fn board(firmware: Firmware) -> OledEmulator {
    OledEmulator::new(Board {
        address: 3,
        firmware,
    })
}

fn packet(function: u8, column: u8, row: u8, data: &[u8]) -> Vec<u8> {
    let request = Request {
        function,
        column,
        row,
        data: data.to_vec().into(),
    };
    request.encode(3)
}

/// Sends `packet`, and returns the address, the function and the status of the reply.
fn reply_to(board: &mut OledEmulator, packet: &[u8]) -> Option<[u8; 3]> {
    let reply = board.receive(packet, Default::default());
    (!reply.is_empty()).then(|| [reply[2], reply[3], reply[6]])
}

fn text_on(board: &mut OledEmulator) -> String {
    board.facts(Default::default()).remove(0).1
}

#[test]
fn the_emulated_old_firmware_places_ascii_by_pixels_and_pages() {
    for (function, x, y, data, text) in [
        (1, 16, 2, &b"ab"[..], "\n  ab"),
        (1, 112, 0, b"abc", "              ab"),
        // This is where the newer firmware would have column 1 of row 1.
        (1, 1, 1, b"a", "▒▒\n▒▒"),
        (1, 0, 0, b"a\0b", "a▒b"),
        (2, 1, 1, b"\xBB\xB6", "\n  欢"),
        (3, 16, 2, b"AB", "\n  Ａ"),
        (3, 0, 0, b"$", "￥"),
        (5, 0, 0, b"a", ""),
    ] {
        let mut board = board(Firmware::Old);
        let reply = reply_to(&mut board, &packet(function, x, y, data));
        assert_eq!(
            (reply, text_on(&mut board).as_str()),
            (Some([3, function, 1]), text)
        );
    }
}

#[test]
fn the_emulated_firmwares_differ_over_damaged_requests() {
    let sound = packet(1, 0, 0, b"a");
    let mut bad_crc = packet(3, 0, 0, b"b");
    bad_crc[8] ^= 1;
    let wrong_size = Request {
        data: b"c".into(),
        ..Request::bare(NARROW)
    }
    .encode_with_high_byte(3, 1);
    let cut_short = hex("01 58 03 01 00 0D 0A");
    for (firmware, replies, text) in [
        (
            Firmware::New,
            [
                Some([0, 0, 0]),
                Some([3, 1, 0]),
                Some([3, 1, 0]),
                None,
                None,
            ],
            "a",
        ),
        (
            Firmware::Old,
            [
                Some([0, 0, 1]),
                Some([3, 1, 1]),
                Some([3, 1, 1]),
                Some([3, 1, 1]),
                None,
            ],
            "c",
        ),
    ] {
        let mut board = board(firmware);
        let packets = [&bad_crc, &sound, &bad_crc, &wrong_size, &cut_short];
        assert_eq!(packets.map(|packet| reply_to(&mut board, packet)), replies);
        assert_eq!(text_on(&mut board), text);
    }
}

const FOUR_ROWS: &str = "hall:playlist { function(c)
    c:text('ABCDE', { scale = 2 }); c:text('No. 1', { x = 3, y = 1 })
    c:text('欢迎', { x = 2, y = 2 }); c:text('end', { x = 13, y = 3 }) end }";

#[test]
fn either_firmware_shows_the_same_and_a_wrong_setting_is_named() {
    for (settings, firmware, advice) in [
        (OLED, Firmware::New, None),
        (OLD_OLED, Firmware::Old, None),
        (OLED, Firmware::Old, Some("; set old_firmware = true")),
        (
            OLD_OLED,
            Firmware::New,
            Some("; remove old_firmware = true"),
        ),
    ] {
        let mut rig = Rig::on(settings, FOUR_ROWS);
        rig.port.emulator = Box::new(board(firmware));
        assert_eq!(
            [rig.run(1.0).fact("text"), rig.fact("refusals")],
            ["ＡＢＣＤＥ\n   No. 1\n  欢迎\n             end", "0"]
        );
        assert_eq!(rig.look().frame, rig.rendered());
        let log = rig.run(120.0).log();
        assert_eq!(log.len(), usize::from(advice.is_some()), "{log:?}");
        assert!(advice.is_none_or(|advice| log[0].ends_with(advice)));
    }
}

#[test]
fn a_board_with_the_other_firmware_that_is_swapped_in_unnoticed_is_written_afresh() {
    let mut rig = Rig::on(
        OLED,
        "hall:playlist { function(c, now) c:text('top'); c:text(now.second, { x = 5, y = 3 }) end }",
    );
    rig.run(0.5).port.emulator = Box::new(board(Firmware::Old));
    assert_eq!(rig.run(1.0).fact("text"), "top\n\n\n     1");
}

/// Returns the packets that a native `call` sends, and how long they take.
fn native_packets(settings: &str, call: &str) -> (Vec<Vec<u8>>, u128) {
    let script = format!("after(1, function() hall.native:{call} end)");
    let mut rig = Rig::on(settings, &script);
    rig.run(0.5).port.sent.clear();
    let millis = rig.run(0.5).now().steady.as_millis() - 1000;
    assert_eq!((rig.log(), rig.fact("refusals")), (vec![], "0".into()));
    (rig.port.sent, millis)
}

#[test]
fn the_old_firmware_gets_no_zero_and_one_wide_letter_at_a_time() {
    let (packets, _) = native_packets(OLD_OLED, "text { column = 1, row = 3, text = 'a\\0bc' }");
    assert_eq!(packets, [packet(1, 8, 6, b"a"), packet(1, 24, 6, b"bc")]);
    let (packets, millis) = native_packets(OLD_OLED, "wide { column = 2, row = 1, text = 'AB' }");
    assert_eq!(packets, [packet(3, 32, 2, b"A"), packet(3, 48, 2, b"B")]);
    assert_eq!(millis, 2 * 30, "the board needs time to draw each");
}

#[test]
fn a_wide_dollar_or_tilde_is_sent_narrow() {
    let (packets, _) = native_packets(OLED, "wide { column = 1, text = '5$67890' }");
    assert_eq!(
        packets,
        [
            packet(3, 1, 0, b"5"),
            packet(1, 4, 0, b"$ "),
            packet(3, 3, 0, b"6789"),
            packet(3, 7, 0, b"0"),
        ]
    );
    for settings in [OLED, OLD_OLED] {
        let script = "hall:playlist { function(c) c:text('$5~9', { scale = 2 }) end }";
        let mut rig = Rig::on(settings, script);
        assert_eq!(rig.run(1.0).fact("text"), "$ ５~ ９");
        assert_eq!(rig.look().frame, rig.rendered());
    }
}

#[test]
fn a_hanzi_whose_crc_is_cr_lf_reaches_the_old_firmware_with_no_zero_beside_it() {
    let old = Board {
        address: 3,
        firmware: Firmware::Old,
    };
    let codes = (0xB0..=0xF7).flat_map(|lead| (0xA1..=0xFE).map(move |trail| [lead, trail]));
    let awkward: Vec<Request> = codes
        .flat_map(|code| {
            (0..32).map(move |cell| Request {
                function: HANZI,
                column: cell % 8,
                row: cell / 8,
                data: code.to_vec().into(),
            })
        })
        .filter(|request| !is_safe(&request.encode(3)))
        .collect();
    assert!(!awkward.is_empty());
    for request in awkward {
        let mut board = board(Firmware::Old);
        for part in old.parts(&request, 1) {
            let packet = old.packet(&part);
            assert_eq!(reply_to(&mut board, &packet), Some([3, HANZI, 1]));
            assert_eq!(explain(&packet)[0].at, 0..packet.len());
        }
        let hanzi = encoding_rs::GBK.decode(&request.data).0;
        assert_eq!(text_on(&mut board).trim_start(), hanzi);
    }
}

#[test]
fn a_picture_whose_numbers_spell_cr_lf_is_refused_with_advice() {
    let mut rig = Rig::on(OLED, "hall.native:picture { width = 13, height = 10 }");
    assert!(rig.run(1.0).log()[0].ends_with("change one of them by 1"));
    assert_eq!(rig.faults, 0);
}

#[test]
fn a_probe_names_the_old_firmware_and_changes_no_cell() {
    let site = Site::parse(Ok(any_site(OLED).into()), &|_| None).unwrap();
    for firmware in [Firmware::New, Firmware::Old] {
        let mut board = board(firmware);
        reply_to(&mut board, &packet(1, 0, 0, b"kept"));
        let mut port = Loopback {
            now: crate::schedule::Moment::start(chrono::DateTime::UNIX_EPOCH),
            answer: |request: &[u8], now| [request, &board.receive(request, now)].concat(),
        };
        let identity = site.signs["hall"].config.identify(&mut port).unwrap();
        assert_eq!(
            identity.other_keys == [("old_firmware", true.into())],
            firmware == Firmware::Old
        );
        assert_eq!(text_on(&mut board), "kept");
    }
}

#[test]
fn the_old_firmware_at_another_address_than_3_is_named() {
    let mut rig = Rig::on(&format!("{OLD_OLED}\naddress = 5"), "");
    assert!(rig.run(5.0).last_fault.contains("set address = 3"));
}
