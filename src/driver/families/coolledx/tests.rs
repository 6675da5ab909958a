use super::wire::{self, Reader};
use super::{explain, models};
use crate::draw::Palette;
use crate::link::Advertisement;
use crate::testing::rig::{Rig, hex};

const SEVEN: &str = "driver = 'coolledx'\nwidth = 64\nheight = 16";
const MONO: &str = "driver = 'coolledx'\nwidth = 48\nheight = 12\ncolors = 'mono'";

fn sent(rig: &mut Rig) -> Vec<Vec<u8>> {
    Reader::default().feed(&std::mem::take(&mut rig.port.sent).concat())
}

#[test]
fn native_calls_send_the_documents_frames() {
    let music = "music { heights = { 16, 8, 14, 16, 8, 4, 2, 2 }, colors = { 'red', 'green', 'blue', 'yellow', 'magenta', 'cyan', 'white', 'white' } }";
    for (call, frame) in [
        ("start()", "0100020623020503"),
        ("mode('cut')", "0100020606020503"),
        ("mode('left')", "0100020606020603"),
        ("mode('right')", "0100020606020703"),
        ("mode(4)", "01000206060403"),
        ("speed(0)", "01000206070003"),
        ("brightness(128)", "01000206088003"),
        ("power(true)", "0100020609020503"),
        ("mirror(false)", "010002060C0003"),
        (
            music,
            "01 00 11 02 05 10 08 0e 10 08 04 02 06 02 06 04 02 06 02 05 06 05 02 07 07 07 03",
        ),
    ] {
        let mut rig = Rig::on(
            SEVEN,
            &format!("after(1, function() hall.native:{call} end)"),
        );
        rig.run(0.0).port.sent.clear();
        assert_eq!(
            (
                &rig.run(1.0).port.sent[0],
                &explain::explain(&hex(frame))[0].problems
            ),
            (&hex(frame), &vec![]),
            "{call}"
        );
    }
    assert_eq!(wire::encode(&[0, 1, 5]), hex("01 00 02 07 00 02 05 05 03"));
}

#[test]
fn a_column_of_twelve_takes_two_bytes_with_the_top_in_bit_7() {
    // The first two columns of the document's 欢.
    let mut rig = Rig::on(
        MONO,
        "hall:playlist { function(c) for x, rows in ipairs { { 1, 3, 10 }, { 1, 4, 5, 8, 9 } } do for _, y in ipairs(rows) do c:pixel(x - 1, y) end end end }",
    );
    let chunk = sent(rig.run(0.0))
        .into_iter()
        .find(|data| data[0] == 3)
        .unwrap();
    let package = [
        hex("00 007A 0000 7A"),
        vec![0; 24],
        hex("0060 5020 4CC0"),
        vec![0; 92],
    ]
    .concat();
    assert_eq!(
        chunk,
        [&[3][..], &package, &[0x60 ^ 0x50 ^ 0x20 ^ 0x4C ^ 0xC0]].concat()
    );
}

#[test]
fn the_sign_is_started_and_again_after_a_power_cut() {
    let mut rig = Rig::on(SEVEN, "hall:playlist { mark('RGY') } hall:brightness(50)");
    for _ in 0..2 {
        let commands: Vec<Vec<u8>> = sent(rig.run(2.0))
            .into_iter()
            .filter(|data| data[0] != 3)
            .collect();
        assert_eq!(
            commands,
            ["320400", "2301", "3000", "3100", "0880", "0901", "0601"].map(hex)
        );
        assert_eq!(
            (rig.corner().as_str(), rig.fact("refusals").as_str()),
            ("RGY.", "0")
        );
        rig.port.emulator.power_cut(Default::default());
    }
}

#[test]
fn undocumented_reports_are_answered_once_even_with_an_echo() {
    let mut rig = Rig::on(SEVEN, "");
    rig.run(1.0).port.sent.clear();
    let mut unread = [wire::encode(&[0x32, 1]), wire::encode(&[0x34, 9])].concat();
    rig.port.tamper = Box::new(move |request, _| {
        unread.extend(request);
        if request.is_empty() {
            std::mem::take(&mut unread)
        } else {
            Vec::new()
        }
    });
    assert_eq!(sent(rig.run(2.5)), ["320100", "340900"].map(hex));
}

#[test]
fn a_playlist_is_one_upload() {
    for (slides, content, mode) in [
        (
            "{ text = 'a', duration = 6 }, { text = 'b', duration = 4 }",
            "5 frames of 2000 ms",
            "left",
        ),
        (
            "{ text = 'a', duration = 90 }, { text = 'b', duration = 180 }",
            "6 frames of 45000 ms",
            "left",
        ),
        ("{ text = 'a', effect = 'snow' }", "64 columns", "snow"),
        (
            "{ text = ('x'):rep(20), font = '6x10' }",
            "120 columns",
            "left",
        ),
        ("{ text = 'a', effect = 'up' }, 'b'", "128 columns", "up"),
    ] {
        let mut rig = Rig::on(SEVEN, &format!("hall:playlist {{ {slides} }}"));
        assert_eq!(
            [
                rig.run(600.0).fact("content"),
                rig.fact("mode"),
                rig.fact("uploads")
            ],
            [content, mode, "1"]
        );
    }
}

#[test]
fn what_does_not_fit_is_named_and_never_sent() {
    for (settings, slides, message) in [
        (
            MONO,
            "{ text = ('x'):rep(300), font = '6x10' }",
            "1800 columns wide and its limit of 3072 bytes holds 1482",
        ),
        (
            SEVEN,
            "table.unpack((function() local t = {} for n = 1, 80 do t[n] = n end return t end)())",
            "has 80 pictures and its limit of 30720 bytes holds 79",
        ),
        (
            SEVEN,
            "{ text = 'a', duration = 0.1 }, { text = 'b', duration = 60 }",
            "durations are rounded to steps of 0.8 s",
        ),
    ] {
        let mut rig = Rig::on(settings, &format!("hall:playlist {{ {slides} }}"));
        crate::tools::check::check_site(&rig.engine);
        let log = rig.run(0.0).log();
        assert!(
            log.len() == 2 && log.iter().all(|line| line.contains(message)),
            "{log:?}"
        );
        assert_eq!(rig.fact("refusals"), "0");
    }
}

/// Answers the second chunk with each of `statuses` in turn, where `None` is silence. Returns the
/// ids of the chunks that were sent.
fn chunk_ids(statuses: &'static [Option<u8>]) -> (Vec<u8>, Vec<String>) {
    let (mut rig, mut statuses) = (
        Rig::on(SEVEN, "hall:playlist { mark('R') }"),
        statuses.iter(),
    );
    rig.port.tamper = Box::new(move |request, deliver| {
        let is_second = matches!(
            Reader::default().feed(request).concat()[..],
            [3, _, _, _, 0, 1, ..]
        );
        match is_second.then(|| statuses.next()).flatten() {
            Some(status) => status
                .map(|status| wire::encode(&[3, 0, 0, 1, status]))
                .unwrap_or_default(),
            None => deliver(request),
        }
    });
    (
        // Three timeouts take 15 s, and the session starts again 0.25 s later.
        sent(rig.run(15.2))
            .iter()
            .filter(|data| data[0] == 3)
            .map(|data| data[5])
            .collect(),
        rig.log(),
    )
}

#[test]
fn a_bad_checksum_resends_a_timeout_restarts_and_another_error_stops() {
    assert_eq!(chunk_ids(&[Some(6)]), (vec![0, 1, 1, 2, 3], vec![]));
    assert_eq!(chunk_ids(&[None]), (vec![0, 1, 0, 1, 2, 3], vec![]));
    assert_eq!(chunk_ids(&[None, None, None]).0, [0, 1, 0, 1, 0, 1]);
    let refusal = "error: the sign refused chunk 1 of an upload of 410 bytes: status 4, wrong length, or too large";
    assert_eq!(chunk_ids(&[Some(4)]), (vec![0, 1], vec![refusal.into()]));
}

#[test]
fn advertisements_give_the_size_or_the_reason() {
    let identify = |name: &str, data| {
        models::from_advertisement(&Advertisement {
            name: name.into(),
            maker_data: hex(data),
            ..Default::default()
        })
    };
    let seven = identify("CoolLEDX", "ff0000066f82 10 0040 01 06")
        .unwrap()
        .unwrap();
    assert_eq!(
        (seven.size, seven.palette),
        (Some((64, 16)), Some(Palette::Seven))
    );
    assert_eq!(
        identify("CoolLED", "4362034affff").unwrap().unwrap().size,
        None
    );
    assert!(
        identify("CoolLEDUX", "a84f07000001 10 0090 03 0a")
            .unwrap()
            .unwrap_err()
            .starts_with("a CoolLEDUX speaks another protocol")
    );
    assert!(
        identify("CoolLEDX", "ff0000066f82 10 0040 02 06")
            .unwrap()
            .unwrap_err()
            .contains("full-colour")
    );
    assert!(identify("Headphones", "").is_none());
}

#[test]
fn a_size_that_differs_from_the_signs_is_an_error_with_both() {
    let mut rig = Rig::on(SEVEN, "");
    rig.port.emulator = Rig::on(MONO, "").port.emulator;
    assert!(
        rig.run(0.5)
            .last_fault
            .contains("it is 48x12 mono, but its settings say 64x16 rgb")
    );
    assert_eq!(rig.run(30.0).fact("uploads"), "0");
}

#[test]
fn a_lost_command_is_made_good_and_the_repeats_thin_out() {
    let mut rig = Rig::on(
        SEVEN,
        "hall:playlist { 'a' } after(2000, function() hall:brightness(20) end)",
    );
    rig.run(1999.0).port.tamper = Box::new(|_, _| Vec::new());
    rig.port.sent.clear();
    rig.run(7.0).port.tamper = Box::new(|request, deliver| deliver(request));
    assert_eq!(rig.run(10.0).fact("brightness"), "51");
    assert_eq!(sent(rig.run(9000.0)), vec![hex("0833"); 7]);
    assert_eq!(
        sent(rig.run(86_400.0))
            .iter()
            .filter(|command| **command == hex("0833"))
            .count(),
        4
    );
}

#[test]
fn the_longest_text_says_that_it_has_no_more_characters_than_the_limit() {
    for (size, limit) in [
        ("width = 32\nheight = 16", 105_u16),
        ("width = 64\nheight = 16", 318),
        ("width = 96\nheight = 16\ncolors = 'mono'", 318),
    ] {
        let mut rig = Rig::on(
            &format!("driver = 'coolledx'\n{size}"),
            "hall:playlist { { text = ('x'):rep(700), font = '8x16' } }",
        );
        let chunks = sent(rig.run(0.0));
        let first = chunks.iter().find(|data| data[0] == 2).unwrap();
        // The payload starts at byte 7 of a chunk, and has the count at its offset 23.
        assert_eq!(first[30..32], limit.to_be_bytes(), "{size}");
        assert_eq!(rig.fact("refusals"), "0");
    }
}

/// Uploads `payload` behind the driver's back.
fn deliver_upload(rig: &mut Rig, kind: u8, payload: &[u8]) {
    for data in wire::chunks(kind, payload) {
        rig.deliver(&wire::encode(&data));
    }
}

#[test]
fn the_emulator_takes_a_picture_of_any_width_but_not_too_many_characters() {
    let mut rig = Rig::on(MONO, "");
    let text = |count| [&[0; 24][..], &[count], &[0; 80], &[0, 2, 0x80, 0]].concat();
    deliver_upload(rig.run(0.0), 2, &text(123));
    assert_eq!(rig.fact("refusals"), "0");
    deliver_upload(&mut rig, 2, &text(124));
    assert_eq!(rig.fact("refusals"), "1");
    for columns in [5, 60] {
        let dots = vec![0xFF; 2 * columns];
        let picture = [&[0; 25][..], &[dots.len() as u8], &dots].concat();
        deliver_upload(&mut rig, 3, &picture);
        assert_eq!(rig.fact("content"), format!("{columns} columns"));
    }
}

const PRINT_INFO: &str = "hall:playlist { 'a' } hall.native:info(function(i, failure) \
    if i then print(i.name, i.id, i.width, i.height, i.colors, i.firmware) else print(failure) end end)";

#[test]
fn a_script_reads_the_signs_reports_also_after_a_restart() {
    let mut rig = Rig::on(SEVEN, PRINT_INFO);
    rig.port.tamper = Box::new(|request, deliver| {
        let reply = deliver(request);
        if Reader::default().feed(&reply).contains(&hex("2300")) {
            [hex("30 1234 10 0040 01 09"), b"\x31CoolLEDA".into()]
                .map(|report| wire::encode(&report))
                .concat()
        } else {
            reply
        }
    });
    let printed = "scripts/main.lua:1: CoolLEDA\t4660\t64\t16\trgb\t9";
    assert_eq!(rig.run(5.0).log(), [printed]);
    rig.restart();
    assert_eq!(rig.run(5.0).log().last().unwrap(), printed);
    assert_eq!(rig.fact("uploads"), "1");
}

#[test]
fn a_script_is_told_what_to_do_if_the_sign_has_never_described_itself() {
    let mut rig = Rig::on(SEVEN, PRINT_INFO);
    rig.deliver(&wire::encode(&hex("2301")));
    let log = rig.run(5.0).log();
    assert!(log[0].contains("switch it off and on"), "{log:?}");
}

#[test]
fn a_record_without_the_signs_reports_is_understood() {
    let mut rig = Rig::on(SEVEN, "hall:playlist { 'a' }");
    let record = rig.run(5.0).port.record.take().unwrap();
    let content = record.lines().find(|line| line.starts_with("content = "));
    rig.port.record = content.map(String::from);
    rig.restart();
    assert_eq!(rig.run(5.0).fact("uploads"), "1");
}

#[test]
fn an_upload_that_follows_half_of_another_gets_a_second_try_at_once() {
    let mut rig = Rig::on(SEVEN, "hall:playlist { mark('R') }");
    let mut chunks = 0;
    rig.port.tamper = Box::new(move |request, deliver| {
        if Reader::default().feed(request).concat().first() != Some(&3) {
            return deliver(request);
        }
        chunks += 1;
        match chunks {
            // The link fails after one chunk, for all three tries.
            2..=4 => Vec::new(),
            5 => wire::encode(&hex("03 00 0000 01")),
            _ => deliver(request),
        }
    });
    assert_eq!((rig.run(20.0).corner(), rig.log()), ("R...".into(), vec![]));
}
