use super::{flash_writes, letters, requests};
use crate::draw::{Export, Frame, Palette};
use crate::testing::rig::{NOON, Rig, SMALL, hex, main_lua};

const TWO: &str =
    "hall:playlist { { draw = mark('R'), duration = 5 }, { draw = mark('GG'), duration = 3 } }";
const CLOCK: &str = "{ draw = function(c, now) c:text(now:format('%H:%M:%S'), { font = '6x10', align = 'center', valign = 'middle' }) end }";

#[test]
fn a_still_playlist_is_stored_and_plays_with_no_host() {
    let mut rig = Rig::new(TWO);
    assert_eq!(
        rig.fact("list"),
        "picture 4, in cut/0, out cut/0, 5 s\npicture 5, in cut/0, out cut/0, 3 s"
    );
    assert_eq!(letters(&mut rig).replace('M', ""), "CYPKLLRKV");
    assert_eq!(letters(rig.run(600.0)), "");
    rig.idle(8.0 * 1000.0 + 4.0);
    assert_eq!(rig.corner(), "R...");
    rig.idle(1.0);
    assert_eq!(rig.corner(), "GG..");
}

#[test]
fn only_changed_pictures_are_written_also_after_a_restart() {
    let mut rig = Rig::new(TWO);
    rig.restart();
    assert_eq!(flash_writes(&mut rig), ["2", "1"]);
    rig.edit(&TWO.replace("GG", "YY"));
    assert_eq!(flash_writes(&mut rig), ["3", "2"]);
    rig.edit("hall:playlist { mark('G'), mark('YY'), mark('R'), mark('G') }");
    rig.restart();
    assert_eq!(flash_writes(&mut rig), ["4", "3"]);
    assert_eq!(rig.corner(), "G...");
}

#[test]
fn without_its_record_the_driver_still_writes_no_picture_twice() {
    let mut rig = Rig::new(TWO);
    rig.port.record = Some("damaged".into());
    rig.restart();
    assert_eq!(flash_writes(&mut rig), ["2", "2"]);
}

#[test]
fn a_record_in_the_first_format_is_understood() {
    let mut rig = Rig::new("hall:playlist { mark('R') }");
    // The digests are the CRC-64/XZ of the picture file and of the list item, as `xz --check=crc64`
    // gives them.
    rig.port.record = Some(
        "owned = true\nreadable = true\nlist = \"92e7d6d8e5861927\"\n\n[pictures]\n4 = \"3dc6c8c5aef36cac\"\n".into(),
    );
    rig.restart();
    assert_eq!(flash_writes(&mut rig), ["1", "1"]);
}

#[test]
fn each_effect_has_its_code_and_speed_spans_the_cards_range() {
    let script = "hall:playlist { { text = 'a', effect = 'left', speed = 100 }, { text = 'a', effect = 'snow', speed = 0 },
                                  { text = 'a', effect = 'diamond' }, { text = 'a', effect = 'blink', speed = 25, duration = math.huge } }";
    let list = requests(&mut Rig::new(script))
        .into_iter()
        .find(|data| data[0] == b'R')
        .unwrap();
    let items = [
        "83000000 CC0A0000",
        "85000000 000A0000",
        "96000000 660A0000",
        "99000000 33FFFF0F",
    ];
    assert_eq!(
        list,
        hex(&format!(
            "52 C4 0100 {}",
            items
                .map(|item| format!("00000400 {item} FFFFFFFF"))
                .join("")
        ))
    );
}

#[test]
fn windows_go_into_the_list_and_work_with_no_host() {
    let script = "hall:playlist { when = { days = 'mon-fri', from = '08:30', to = '18:00' }, priority = 1, mark('G') } hall:playlist { mark('R') }";
    let mut rig = Rig::new(script);
    let list = requests(&mut rig)
        .into_iter()
        .find(|data| data[0] == b'R')
        .unwrap();
    // Minutes 30 and 0, hours 8 and 18, three ones, Monday to Friday.
    assert_eq!(
        list[4 + 16 + 12..][..4],
        (30_u32 | 8 << 12 | 18 << 17 | 7 << 22 | 0b11111 << 25).to_le_bytes()
    );
    for (hours, corner) in [
        (0.0, "G..."),
        (7.0, "R..."),
        (14.0, "G..."),
        (4.0 * 24.0, "R..."),
    ] {
        rig.idle(hours * 3600.0);
        assert_eq!(rig.corner(), corner);
    }
}

#[test]
fn with_a_host_windows_turn_on_the_second_and_write_nothing() {
    let script = "hall:playlist { when = { from = '12:01', to = '12:03' }, priority = 1, mark('G') } hall:playlist { mark('R') }";
    let mut rig = Rig::new(script);
    for second in 0..300 {
        assert_eq!(
            rig.corner(),
            if (60..180).contains(&second) {
                "G..."
            } else {
                "R..."
            },
            "at {second} s"
        );
        rig.run(1.0);
    }
    assert_eq!(rig.look().source, "programme");
    assert_eq!(flash_writes(rig.run(2.0 * 86_400.0)), ["2", "1"]);
}

#[test]
fn long_text_is_stored_as_screenfuls_that_move() {
    let mut rig = Rig::new(
        "hall:playlist { { text = 'abcdefghijklmnopqrstuvwxyz', font = '6x10', duration = 1 } }",
    );
    let list = [
        "4, in cut/0, out follow/0, 1 s",
        "5, in left/6, out follow/6, 0 s",
        "6, in left/6, out cut/6, 1 s",
    ];
    assert_eq!(
        rig.fact("list"),
        list.map(|item| format!("picture {item}")).join("\n")
    );
}

#[test]
fn a_playlist_past_the_cards_capacity_is_played_by_the_engine() {
    let mut rig = Rig::of(SMALL, NOON, TWO);
    // Room for five slots of 4096 bytes, of which four are reserved.
    rig.port.tamper = Box::new(|request, deliver| {
        super::faults::rewrite(deliver(request), b'A', |data| {
            data[47..51].copy_from_slice(&hex("00500000"))
        })
    });
    assert_eq!(
        [0.0, 5.0, 3.0].map(|wait| rig.run(wait).corner()),
        ["R...", "GG..", "R..."]
    );
    assert_eq!(flash_writes(&mut rig), ["0", "0"]);
    assert!(rig.log()[0].ends_with(
        "plays only while the engine runs: it has 2 pictures and the card has room for 1"
    ));
}

#[test]
fn a_seconds_clock_sends_under_15_percent_of_a_frame_a_tick_and_writes_no_flash() {
    let mut rig = Rig::of(
        "width = 128\nheight = 32",
        NOON,
        &format!("hall:playlist {{ {CLOCK} }}"),
    );
    rig.run(0.0).port.sent.clear();
    for _ in 0..600 {
        assert_eq!(rig.run(1.0).look().frame, *rig.wanted_frame());
    }
    let bytes: usize = rig.port.sent.iter().map(Vec::len).sum();
    println!("{} bytes a tick", bytes as f64 / 600.0);
    assert!(bytes <= 600 * 1024 * 15 / 100, "{bytes}");
    assert_eq!(flash_writes(&mut rig), ["0", "0"]);
}

#[test]
fn a_change_of_one_pixel_is_sent_as_the_whole_byte_of_rows_that_has_it() {
    let mut rig = Rig::new(
        "hall:playlist { function(c, now) c:pixel(5, 8); if now.second == 1 then c:pixel(5, 11) end end }",
    );
    rig.port.sent.clear();
    assert_eq!(
        requests(rig.run(1.0)),
        [hex("49 01 0500 0800 0100 0800 00000000 0200 09 00")]
    );
}

#[test]
fn an_interrupt_goes_by_realtime_picture_and_the_programme_resumes() {
    let mut rig = Rig::new(&format!(
        "{TWO} after(1, function() hall:show {{ draw = mark('YYY'), duration = 20 }} end)"
    ));
    rig.port.sent.clear();
    assert_eq!(
        [1.0, 19.0, 1.0].map(|wait| rig.run(wait).corner()),
        ["YYY.", "YYY.", "R..."]
    );
    assert_eq!(letters(&mut rig), "KIKV");
}

#[test]
fn a_playlist_that_handlers_keep_changing_stays_out_of_flash_until_it_settles() {
    let mut rig = Rig::new(
        "local n = 0; every(1, function() n = n + 1; if n <= 100 then hall:playlist { name = 'n', n } end end)",
    );
    assert_eq!(flash_writes(rig.run(3600.0)), ["0", "0"]);
    assert_eq!(rig.look().frame, *rig.wanted_frame());
    assert_eq!(flash_writes(rig.run(101.0)), ["1", "1"]);
    assert_eq!(rig.look().source, "programme");
}

#[test]
fn a_clean_stop_leaves_the_still_slides_and_no_clock() {
    let mut mixed = Rig::new(&format!("hall:playlist {{ {CLOCK}, mark('G') }}"));
    let mut clock_only = Rig::new(&format!("hall:playlist {{ {CLOCK} }}"));
    for (rig, lit) in [(&mut mixed, "G"), (&mut clock_only, "")] {
        assert_eq!(rig.run(2.0).look().source, "realtime");
        rig.stop();
        assert_eq!(
            (
                rig.look()
                    .frame
                    .to_string()
                    .replace(['.', '\n'], "")
                    .as_str(),
                rig.fact("paused").as_str()
            ),
            (lit, "false")
        );
    }
}

#[test]
fn a_removed_playlist_leaves_the_card() {
    let mut rig = Rig::new(TWO);
    rig.edit("");
    assert_eq!(
        (rig.corner().as_str(), rig.fact("list").as_str()),
        ("....", "")
    );
}

#[test]
fn realtime_can_be_forced() {
    let mut rig = Rig::of(&format!("{SMALL}content = 'realtime'"), NOON, TWO);
    assert_eq!(
        [0.0, 5.0].map(|wait| rig.run(wait).corner()),
        ["R...", "GG.."]
    );
    assert!(!letters(&mut rig).contains(['L', 'M', 'R']));
}

#[test]
fn flash_can_be_forced() {
    let script = format!(
        "{TWO} after(1, function() hall:show {{ draw = function(c, now) c:pixel(now.second, 0) end, duration = 3 }} end)"
    );
    let mut rig = Rig::of(&format!("{SMALL}content = 'flash'"), NOON, &script);
    assert_eq!(
        [1.0, 1.0, 1.0, 1.0].map(|wait| rig.run(wait).corner()),
        [".R..", "..R.", "...R", "R..."]
    );
    assert_eq!(flash_writes(&mut rig), ["5", "5"]);
    assert!(!letters(&mut rig).contains('I'));

    let mut rig = Rig::of(
        &format!("{SMALL}content = 'flash'"),
        NOON,
        &format!("hall:playlist {{ {CLOCK} }}"),
    );
    rig.run(2.0).stop();
    assert_eq!(rig.look().frame, Frame::new(64, 16));
}

#[test]
fn a_broadcast_waits_for_no_reply() {
    let mut rig = Rig::of(&format!("{SMALL}address = 255"), NOON, TWO);
    assert_eq!((rig.run(1.0).corner().as_str(), rig.faults), ("R...", 0));
    assert_eq!(
        requests(&mut rig)
            .iter()
            .map(|data| char::from(data[0]))
            .collect::<String>(),
        "CYPKI"
    );
}

#[test]
fn random_frames_of_awkward_sizes_arrive_pixel_for_pixel() {
    let mut random = fastrand::Rng::with_seed(3000);
    let script = main_lua("hall:playlist { { image = 'a.png' } }");
    for round in 0..40 {
        let (width, height, green) = (random.usize(1..150), random.usize(1..45), random.bool());
        let (colors, content) = (
            if green { "red-green" } else { "mono" },
            ["auto", "realtime"][round % 2],
        );
        let palette = if green {
            Palette::RedGreen
        } else {
            Palette::Mono
        };
        let mut frame = Frame::random(&mut random, width, height, palette);
        let files = [
            ("scripts/main.lua", script.as_bytes()),
            ("a.png", &Export::PLAIN.png(&frame).unwrap()),
        ];
        let mut rig = Rig::with(
            &format!(
                "width = {width}\nheight = {height}\ncolors = '{colors}'\ncontent = '{content}'"
            ),
            NOON,
            &files,
        );
        for _ in 0..3 {
            assert_eq!(rig.run(0.0).look().frame, frame);
            let (patch_width, patch_height) = (random.usize(1..=width), random.usize(1..=height));
            let patch = Frame::random(&mut random, patch_width, patch_height, palette);
            frame.paste(
                &patch,
                random.i32(0..width as i32),
                random.i32(0..height as i32),
            );
            rig.save("a.png", Export::PLAIN.png(&frame).unwrap());
        }
        assert_eq!(rig.fact("refusals"), "0");
    }
}
