use super::super::model::Generation;
use super::super::wire::{ANY, ControlHeader, HOST, Header, NOT_ENCRYPTED, Packet};
use super::super::{area, control, explain};
use super::{
    DUAL, MONO, RGB, SWAPPED, TWO, bodies, edit_answers, last_area, native_body, packet, reply_of,
    use_card,
};
use crate::schedule::wall;
use crate::testing::rig::{Rig, hex};

#[test]
fn frames_match_the_manuals_and_the_c_librarys() {
    let control = Header::Control(ControlHeader {
        generation: Generation::Five,
        protocol: 0,
        link: 0,
        sequence: 4,
        encryption: NOT_ENCRYPTED,
    });
    for (device_type, header, body, wire) in [
        (
            ANY,
            Header::Area,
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
            Header::Area,
            area::delete(&[]),
            "a5a5a5a5a5a5a5a5feff0080f0005401000000000600000001a7010000fffb7e5a",
        ),
        (
            0x0154,
            Header::Area,
            area::delete(&[1]),
            "a5a5a5a5a5a5a5a5feff0080f0005401000000000700000001a70100000101badf5a",
        ),
    ] {
        let request = Packet {
            to: ANY,
            from: HOST,
            device_type,
            header,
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
        ("status()", "01A20F0000"),
        ("firmware()", "01A2040000"),
        ("light()", "01A2190000"),
        (
            "power_times { { on = '07:30', off = '24:00' } }",
            "01a20605000107302400",
        ),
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
fn a_stop_leaves_the_start_of_a_playlist_that_is_past_the_largest_frame() {
    let mut rig = Rig::on(&format!("{DUAL}\nmax_frame = 500"), TWO);
    let problem = rig.run(5.0).try_stop().unwrap_err();
    assert!(problem.message.contains("only their start"), "{problem}");
    rig.idle(100.0);
    assert_eq!(rig.corner(), "R...");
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
        (
            0x1156,
            64,
            "a BX-5Q1+ (device type 1156); set driver = \"bx5q\"",
        ),
        (
            0x0174,
            64,
            "a BX-6E1 (device type 0174); set driver = \"bx6e\"",
        ),
        (
            0x0151,
            64,
            "a BX-5A (device type 0151), which has no dynamic areas",
        ),
        (
            0x0262,
            64,
            "a BX-6M (device type 0262), which has no dynamic areas",
        ),
        (
            0x015E,
            64,
            "an X-W (device type 015E), which has no dynamic areas",
        ),
    ] {
        let mut rig = Rig::on(DUAL, TWO);
        edit_answers(&mut rig, control::PING, move |data| {
            data[..2].copy_from_slice(&device_type.to_le_bytes());
            data[14] = width;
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
fn an_unconfigured_card_is_not_taken_at_its_default_size() {
    let mut rig = Rig::on(DUAL, TWO);
    edit_answers(&mut rig, control::PING, |data| {
        (data[10], data[14]) = (0, 192)
    });
    let fault = &rig.run(3.0).last_fault;
    assert!(
        fault.contains("LedshowTW") && !fault.contains("192"),
        "{fault}"
    );
    assert_eq!(rig.fact("updates"), "0");
}

#[test]
fn a_5q_that_no_manual_lists_is_named_and_driven() {
    let mut rig = Rig::on(RGB, "");
    edit_answers(&mut rig, control::PING, |data| data[1] = 0x13);
    let log = rig.run(1.0).log();
    assert!(
        log[0].contains("a BX-5QL (device type 1356), a model that"),
        "{log:?}"
    );
    assert_eq!(rig.faults, 0);
}

#[test]
fn a_5q_is_sent_its_protocol_type_from_the_first_ping_on() {
    for (sign, protocol) in [(DUAL, 0), (RGB, 1)] {
        let mut rig = Rig::on(sign, "");
        // The header starts after eight bytes of A5.
        assert_eq!(
            rig.run(0.0).port.sent[0][8 + 4..][..4],
            [5, protocol, 0xFE, 0xFF]
        );
    }
}

#[test]
fn a_5q_with_the_colour_code_254_has_red_and_blue_swapped() {
    let mut rig = Rig::on(
        RGB,
        "hall:playlist { function(c) c:pixel(0, 0, 'red') c:pixel(1, 0, 'blue') end }",
    );
    use_card(&mut rig, &format!("{RGB}\npixel_format = 'bgr565'"));
    assert_eq!(rig.run(1.0).corner(), "RB..");
    assert_eq!(last_area(&mut rig)[50..54], hex("1F00 00F8"));
}

#[test]
fn the_emulator_opens_as_the_vendors_libraries_expect() {
    let java_ping =
        "a5a5a5a5a5a5a5a5feff00800500feff010006710090963400000000000005001e78a201a20000005a5a";
    let c_ping = "a5a5a5a5a5a5a5a5feff00800000fe010200040023b8e3a20000005a";
    for (request, sequence) in [(java_ping, "06f1"), (c_ping, "0280")] {
        let reply = reply_of(DUAL, &hex(request));
        assert_eq!(reply[8..16], hex("0080 feff 05 00 5402"));
        assert_eq!(reply[18..20], hex(sequence));
        // The card is configured, has the address 1, is 64x16 in two colours, and is fully bright.
        assert_eq!(
            packet(&reply).unwrap().body[9 + 10..][..11],
            hex("01 0100 01 4000 1000 03 10 01")
        );
    }
    let sensor_table = "a5a5a5a5a5a5a5a501000080050054020100b4720090963400000000000036008d079b01a2073100030a00f203da07c20baa0f92137a17621b4a1f32231a27022bea2ed232ba36a23a000102030405060708090a0b0c0d0e0f5a5a";
    let reply = packet(&reply_of(DUAL, &hex(sensor_table))).unwrap();
    assert_eq!((reply.from, reply.body), (1, hex("00a000000000000000")));
}

#[test]
fn deleting_a_native_area_leaves_the_zones() {
    let script = "hall:zone { x = 0, width = 8 }:playlist { mark('R') }
        hall:zone { x = 8, width = 8 }:playlist { mark('G') }
        hall:zone { x = 16, width = 8 }:playlist { function(c) c:pixel(store.get('x', 0), 0) end }
        hall.native:area { id = 3, left = 48, width = 16, picture = mark('Y') }
        after(5, function() store.set('x', 1) end)";
    let frame = Rig::on(DUAL, script).run(6.0).look().frame;
    assert_eq!(
        [0, 8, 17, 48].map(|x| frame.row(0)[x].letter()),
        ['R', 'G', 'R', '.']
    );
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
