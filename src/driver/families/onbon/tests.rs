use super::wire::{ANY, ControlHeader, HOST, Packet, Reader};
use super::{area, control, explain};
use crate::schedule::wall;
use crate::testing::rig::{Rig, hex};

const MONO: &str = "driver = 'bx5e'\nwidth = 64\nheight = 16\ncolors = 'mono'";
const DUAL: &str = "driver = 'bx5e'\nwidth = 64\nheight = 16";
const SWAPPED: &str = "driver = 'bx5e'\nwidth = 64\nheight = 16\nswap_colors = true";
const RGB: &str = "driver = 'bx5q'\nwidth = 64\nheight = 16";
const TWO: &str =
    "hall:playlist { { draw = mark('R'), duration = 5 }, { draw = mark('GG'), duration = 3 } }";

fn packet(bytes: &[u8]) -> Option<Packet> {
    Reader::new(1 << 20)
        .feed(bytes)
        .pop()
        .map(|(packet, _)| packet)
}

fn bodies(rig: &mut Rig) -> Vec<Vec<u8>> {
    rig.port
        .sent
        .drain(..)
        .filter_map(|bytes| packet(&bytes))
        .map(|packet| packet.body)
        .collect()
}

fn native_body(settings: &str, call: &str) -> Vec<u8> {
    let dots = "local function dots(t) return function(c) for _, d in ipairs(t) do c:pixel(table.unpack(d)) end end end";
    let mut rig = Rig::on(
        settings,
        &format!("{dots} after(1, function() hall.native:{call} end)"),
    );
    rig.run(0.0).port.sent.clear();
    assert_eq!(
        (rig.run(1.0).log(), rig.fact("refusals")),
        (vec![], "0".into()),
        "{call}"
    );
    bodies(&mut rig).remove(0)
}

#[test]
fn frames_match_the_manuals_and_the_c_librarys() {
    let control = Some(ControlHeader {
        networked: false,
        sequence: 4,
        password: [0; 6],
    });
    for (device_type, control, body, wire) in [
        (
            ANY,
            None,
            control::body(0, &[]),
            "a5a5a5a5a5a5a5a5feff0080f000feff000000000500000001a2000000c6865a",
        ),
        (
            0x0154,
            control,
            control::body(0, &[]),
            "a5a5a5a5a5a5a5a5feff008005005401000004000084960000000000000005001e78a401a20000005a",
        ),
        (
            0x0154,
            control,
            control::timer(&[(450, 1335)]),
            "a5a5a5a5a5a5a5a5feff00800500540100000400008496000000000000000a00805c1101a206050001073022155a",
        ),
        (
            0x0154,
            control,
            control::clock(wall("2026-12-21T03:04:27")),
            "a5a5a5a5a5a5a5a5feff00800500540100000400008496000000000000000d0075e55b0201a202080026201221030427015a",
        ),
        (
            0x0154,
            None,
            area::delete(&[]),
            "a5a5a5a5a5a5a5a5feff0080f0005401000000000600000001a7010000fffb7e5a",
        ),
        (
            0x0154,
            None,
            area::delete(&[1]),
            "a5a5a5a5a5a5a5a5feff0080f0005401000000000700000001a70100000101badf5a",
        ),
    ] {
        let request = Packet {
            to: ANY,
            from: HOST,
            device_type,
            control,
            body,
        };
        assert_eq!(
            (request.encode(), packet(&hex(wire))),
            (hex(wire), Some(request))
        );
        assert!(matches!(&explain::explain(&hex(wire))[..], [only] if only.problems.is_empty()));
    }
}

#[test]
fn areas_match_the_vendors_libraries() {
    // From AreaDataLen on: the libraries disagree about the reserved word before it.
    for (settings, options, body) in [
        (
            MONO,
            "left = 35, top = 3, width = 10, height = 2, pictures = { dots { { 0, 0, '#ff0000' }, { 9, 1, '#ff0000' } } }",
            "2d00000000003c00010000010000000010230003000a0002000001001100000000020005c800010a0000000000effffff7",
        ),
        (
            MONO,
            "left = 7, top = 0, width = 2, height = 1, pictures = { dots { { 0, 0, '#ff0000' }, { 1, 0, '#ff0000' } } }",
            "2b00000000003c0001000001000000001007000000020001000001000f00000000020005c80001020000000000fe7f",
        ),
        (
            MONO,
            "left = 0, top = 0, width = 8, height = 1, pictures = { dots { { 0, 0, '#ff0000' } }, dots { { 7, 0, '#ff0000' } } }",
            "3c00000000003c0001000001000000001000000000080001000002000e00000000020005c800010800000000007f0e00000000020005c80001080000000000fe",
        ),
        (
            MONO,
            "left = 0, top = 0, width = 16, height = 6, pictures = { dots { { 0, 0, '#ff0000' } } }, border = { speed = 10, tile = { 'R........R......................', '...............................R' } }",
            "3b00000000003c00010000010000000010000000001000060001010a010200007fbffffffffffffe01001100000000020005c80001100000000000dfffffff",
        ),
        (
            DUAL,
            "left = 0, top = 0, width = 16, height = 2, pictures = { dots { { 0, 0, '#ff0000' }, { 1, 0, '#00ff00' }, { 8, 0, '#ffff00' }, { 15, 1, '#00ff00' } } }",
            "3100000000003c0001000001000000001000000000100002000001001500000000020005c800011000000000007fbf7f7ffffffffe",
        ),
        (
            DUAL,
            "left = 0, top = 0, width = 16, height = 3, pictures = { dots { { 0, 0, '#ff0000' } } }, border = { speed = 10, tile = { 'R........G......................' } }",
            "3b00000000003c00010000010000000010000000001000030001010a010100007fffffbfffffffff01001100000000020005c80001100000000000bfffffff",
        ),
        (
            RGB,
            "left = 3, top = 1, width = 3, height = 2, pictures = { dots { { 0, 0, '#ff0000' }, { 1, 0, '#00ff00' }, { 2, 0, '#0000ff' }, { 0, 1, '#ffffff' }, { 2, 1, '#123456' } } }",
            "3500000000003c0001000001000000001003000100030002000001001900000000020005c8000103000000000000f8e0071f00ffff0000aa11",
        ),
        (
            SWAPPED,
            "valid = 0, left = 0, top = 0, width = 16, height = 2, pictures = { dots { { 0, 0, '#ff0000' }, { 1, 0, '#00ff00' }, { 8, 0, '#ffff00' }, { 15, 1, '#00ff00' } } }",
            "3100000000003c0001000001000000001000000000100002000001001500000000020005c80001000000000000bf7f7f7ffffffeff",
        ),
    ] {
        assert_eq!(
            native_body(settings, &format!("area {{ stay = 2, {options} }}"))[5..],
            hex(body),
            "{options}"
        );
    }
}

#[test]
fn every_field_is_reachable() {
    let page = "{ picture = mark('R'), mode = 'scroll-down', clear = 1, speed = 63, stay = 655, repeats = 2, valid = 3 }";
    let area = format!(
        "area {{ id = 3, run = 'once', timeout = 258, programmes = {{ 7, 511 }}, play = 'after-programmes', width = 4, height = 1, pages = {{ {page} }} }}"
    );
    let expected = "01A700 0000 2E000000 03 04 0201 00 0200 0700 FF01 02 00000000 10 0000 0000 0400 0100 00 0100 0E000000 00 28 01 3F DCFF 02 0300 00000000 7F";
    for (call, body) in [
        (area.as_str(), expected),
        ("ping()", "01A2000000"),
        ("power(false)", "01A205010000"),
        ("power_times {}", "01A2080000"),
        (
            "power_times { { on = '07:30', off = '12:00' }, { on = '13:05', off = '22:15' } }",
            "01A2060900 02 07301200 13052215",
        ),
        (
            "set_clock('2024-12-29T13:45:56')",
            "01A20208002420122913455607",
        ),
        (
            "brightness('sensor')",
            &format!("01A2073100 02 {}", "0F".repeat(48)),
        ),
        (
            "brightness { ['00:00'] = 0, ['00:30'] = 1, ['01:00'] = 15, ['23:30'] = 7 }",
            &format!("01A2073100 01 0001 {} 07", "0F".repeat(45)),
        ),
        ("delete { 1, 2 }", "01A701 0000 020102"),
    ] {
        assert_eq!(native_body(MONO, call), hex(body), "{call}");
    }
}

#[test]
fn a_still_playlist_is_pages_that_play_with_no_host() {
    let mut rig = Rig::on(
        DUAL,
        "hall:playlist { { text = 'a', duration = 700, effect = 'laser-up', speed = 0 }, { draw = mark('G'), duration = 3 } }",
    );
    assert_eq!(
        rig.run(0.0).fact("areas"),
        "0: 64x16 at 0,0, loop: laser-up/63 350000 ms, cut/63 350000 ms, cut/5 3000 ms"
    );
    rig.idle(703.0 * 9.0 + 701.0);
    assert_eq!(rig.corner(), "G...");
}

#[test]
fn sending_again_never_robs_a_slide_of_its_turn() {
    for durations in [[5, 3, 4], [30, 40, 20], [200, 5, 70]] {
        let slides = ["R", "G", "Y"]
            .iter()
            .zip(durations)
            .map(|(letter, seconds)| {
                format!("{{ draw = mark('{letter}'), duration = {seconds} }},")
            });
        let mut rig = Rig::on(
            DUAL,
            &format!("hall:playlist {{ {} }}", slides.collect::<String>()),
        );
        let round: String = ["R", "G", "Y"]
            .iter()
            .zip(durations)
            .map(|(letter, seconds)| letter.repeat(seconds))
            .collect();
        rig.run(0.5);
        let seen: String = (0..600)
            .map(|_| (rig.corner().remove(0), rig.run(1.0)).0)
            .collect();
        assert_eq!(seen, round.repeat(50)[..600]);
        assert!((11..25).contains(&rig.fact("updates").parse().unwrap()));
    }
}

#[test]
fn live_content_stays_while_the_host_lives_and_goes_when_it_dies() {
    let mut rig = Rig::on(
        DUAL,
        "hall:playlist { { duration = math.huge, effect = 'blink', draw = function(c, now) mark('G')(c); c:pixel(now.hour, 5) end } }",
    );
    assert_eq!(
        rig.run(0.0).fact("areas"),
        "0: 64x16 at 0,0, expire after 30 s: blink/5 655350 ms"
    );
    assert!((0..300).all(|_| rig.run(1.0).corner() == "G..."));
    assert!(
        rig.fact("areas").contains("cut/5"),
        "the effect is for the entrance only"
    );
    rig.idle(30.0);
    assert_eq!(rig.corner(), "....");
}

#[test]
fn a_playlist_past_the_largest_frame_is_stepped_through() {
    let mut rig = Rig::on(&format!("{DUAL}\nmax_frame = 500"), TWO);
    assert_eq!(
        [0.0, 5.0, 3.0].map(|wait| rig.run(wait).corner()),
        ["R...", "GG..", "R..."]
    );
    rig.edit("hall:playlist { { text = ('x'):rep(50), font = '6x10' } }");
    assert!(
        rig.run(60.0)
            .port
            .sent
            .iter()
            .all(|frame| frame.len() <= 500)
    );
}

#[test]
fn tables_go_into_the_card_where_they_fit() {
    let mut rig = Rig::on(
        DUAL,
        &format!(
            "{TWO} hall:brightness {{ ['07:30'] = 100, ['20:00'] = 40 }} hall:power {{ from = '06:30', to = '23:00' }}"
        ),
    );
    let table = ["6".repeat(15), "F".repeat(25), "6".repeat(8)].concat();
    assert_eq!(
        [
            rig.run(0.0).fact("brightness table"),
            rig.fact("power times"),
            rig.fact("clock")
        ],
        [&table, "06:30-23:00", "2027-01-04T12:00:00"]
    );
    assert_eq!(
        [9.0, 3.0, 8.0].map(|hours| (rig.idle(hours * 3600.0), rig.look().brightness).1),
        [7, 0, 16]
    );

    let mut rig = Rig::on(
        DUAL,
        "hall:brightness { ['07:00'] = 100, ['12:10'] = 40 } hall:power { from = '12:05', to = '01:00' }",
    );
    assert_eq!(
        [0.0, 300.0, 300.0].map(|wait| rig.run(wait).look().brightness),
        [0, 16, 7]
    );
    assert_eq!(
        [rig.fact("brightness mode"), rig.fact("power times")],
        ["fixed", ""]
    );
}

#[test]
fn a_card_that_ignores_or_refuses_control_commands_still_gets_its_content() {
    for refuses in [false, true] {
        let mut rig = Rig::on(
            DUAL,
            "hall:playlist { mark('G') } after(100, function() hall:power(false) end)",
        );
        rig.port.tamper = Box::new(move |request, deliver| {
            match packet(request).filter(|request| request.body[1] == 0xA2) {
                Some(request) if refuses => deliver(
                    &Packet {
                        body: vec![1, 0xA9, 0],
                        ..request
                    }
                    .encode(),
                ),
                Some(_) => Vec::new(),
                None => deliver(request),
            }
        });
        assert_eq!(
            [2.0, 100.0].map(|wait| rig.run(wait).corner()),
            ["G...", "...."]
        );
        let complaint = if refuses {
            "refused to set its clock: error 1, unknown command group (ERR_OUTOFGROUP)"
        } else {
            "ignores control commands"
        };
        assert_eq!(
            (
                rig.faults,
                rig.log()
                    .iter()
                    .filter(|line| line.contains(complaint))
                    .count()
            ),
            (0, 1)
        );
    }
}

#[test]
fn a_busy_card_is_asked_again() {
    let mut rig = Rig::on(DUAL, TWO);
    let mut busy = 0..2;
    rig.port.tamper = Box::new(move |request, deliver| {
        match packet(request).filter(|request| request.body[1] == 0xA7 && busy.next().is_some()) {
            Some(request) => Packet {
                to: HOST,
                from: 1,
                body: hex("00A001 0100 0300 0000"),
                ..request
            }
            .encode(),
            None => deliver(request),
        }
    });
    assert_eq!((rig.run(1.0).corner(), rig.log()), ("R...".into(), vec![]));
}

#[test]
fn a_wrong_size_series_or_generation_is_named() {
    for (device_type, width, message) in [
        (
            0x0254_u16,
            96,
            "the sign reports that it is 96x16 red-green, but its settings say 64x16 red-green",
        ),
        (0x1156, 64, "set driver = \"bx5q\""),
        (0x0174, 64, "(device type 0174) is of the BX-6 generation"),
        (0x0151, 64, "a BX-5A, which has no dynamic areas"),
    ] {
        let mut rig = Rig::on(DUAL, TWO);
        rig.port.tamper = Box::new(move |request, deliver| {
            let mut reply = packet(&deliver(request)).unwrap();
            reply.body[9..11].copy_from_slice(&device_type.to_le_bytes());
            reply.body[9 + 14] = width;
            reply.encode()
        });
        assert!(
            rig.run(3.0).last_fault.contains(message),
            "{}",
            rig.last_fault
        );
        assert_eq!(rig.fact("updates"), "0");
    }
}

#[test]
fn a_native_area_beside_the_engines_leaves_that_refreshed() {
    let script = "hall:playlist { function(c) c:pixel(0, 0); store.get('k') end } hall.native:area { id = 3, left = 48, width = 16, picture = function(c) c:clear 'green' end }";
    let frame = Rig::on("driver = 'bx5e'\nwidth = 64\nheight = 16", script)
        .run(72.0)
        .look()
        .frame;
    assert_eq!([0, 50].map(|x| frame.row(0)[x].letter()), ['R', 'G']);
}

#[test]
fn a_table_that_a_power_cut_took_unseen_is_sent_again_when_it_fails_to_turn() {
    for is_cut in [true, false] {
        let mut rig = Rig::on(DUAL, "hall:brightness { ['07:00'] = 100, ['12:30'] = 40 }");
        rig.run(60.0).port.sent.clear();
        if is_cut {
            rig.port
                .emulator
                .power_cut(std::time::Duration::from_secs(60));
        }
        assert_eq!(rig.run(29.0 * 60.0 + 5.0).look().brightness, 7);
        let tables = bodies(&mut rig)
            .iter()
            .filter(|body| body[1..3] == [0xA2, control::BRIGHTNESS])
            .count();
        assert_eq!(tables, usize::from(is_cut));
    }
}
