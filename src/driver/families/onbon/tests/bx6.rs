use super::super::wire::{ANY, HOST, Header, Packet};
use super::super::{control, explain};
use super::{DUAL, TWO, bodies, edit_answers, last_area, native_body, packet, reply_of, use_card};
use crate::testing::rig::{Rig, hex};

const BX6_MONO: &str = "driver = 'bx6e'\nwidth = 96\nheight = 16\ncolors = 'mono'";
const BX6_DUAL: &str = "driver = 'bx6e'\nwidth = 96\nheight = 16";
const BX6_RGB: &str = "driver = 'bx6q'\nwidth = 96\nheight = 16";
const PRIMARIES: &str = "hall:playlist { function(c) c:icon({ 'RGB' }, { x = 0, y = 0 }) end }";

/// The C library's body for area 1 at 35,3, with a one-colour picture of 10 by 2.
const C_AREA: &str = "01A7000000 0100
    3F000000 01 00 0500 01 0000 01 00000000 10 2300 0300 0A00 0200 00 00000000 0000000000 0100
    1A000000 00 02 00 05 C800 01 0000 000000000000000000 00000000 08000000
    FFFFF7EF FFFFF7FF";

/// Returns the body of a native call that puts `rows` at `left`, 3.
fn area(sign: &str, left: u32, rows: &[&str]) -> Vec<u8> {
    let call = format!(
        "area {{ id = 1, timeout = 5, stay = 2, valid = 0, left = {left}, top = 3, width = {}, height = {},
            picture = function(c) c:icon({{ '{}' }}, {{ x = 0, y = 0 }}) end }}",
        rows[0].len(), rows.len(), rows.join("', '")
    );
    native_body(sign, &call)
}

#[test]
fn an_area_matches_the_c_librarys() {
    assert_eq!(
        area(BX6_MONO, 35, &["R........R", ".........R"]),
        hex(C_AREA)
    );
}

#[test]
fn pixels_are_packed_as_the_libraries_do() {
    let rgb565 = format!("{BX6_RGB}\npixel_format = 'rgb565'");
    for (sign, left, rows, dots) in [
        (
            BX6_MONO,
            0,
            &["R........R", ".........R"][..],
            "FFFFBF7F FFFFBFFF",
        ),
        (
            BX6_DUAL,
            0,
            &["R.G.Y.....", ".........R"],
            "FFFFFF77 FFFFBFFF FFFFFFD7 FFFFFFFF",
        ),
        (
            BX6_DUAL,
            35,
            &["R.G.Y.....", ".........R"],
            "FFFFFFEE FFFFF7FF FFFFFFFA FFFFFFFF",
        ),
        (
            BX6_RGB,
            35,
            &["RGB", "W.Y"],
            "FF0000 00FF00 0000FF FFFFFF 000000 FFFF00",
        ),
        (&rgb565, 0, &["RGB"], "F800 07E0 001F"),
    ] {
        assert_eq!(area(sign, left, rows)[74..], hex(dots), "{rows:?}");
    }
}

#[test]
fn the_cards_own_report_picks_the_packing() {
    let mut rig = Rig::on(BX6_RGB, PRIMARIES);
    use_card(&mut rig, &format!("{BX6_RGB}\npixel_format = 'rgb565'"));
    assert_eq!(rig.run(1.0).corner(), "RGB.");

    let mut rig = Rig::on("driver = 'bx6q'\nwidth = 3\nheight = 1", PRIMARIES);
    edit_answers(&mut rig, control::PING, |data| data[18] = 7);
    assert_eq!(
        last_area(rig.run(0.0))[74..],
        hex("FFFFFF7F FFFFFFBF FFFFFFDF")
    );
    assert!(rig.log()[0].contains("three colours with no shades"));
}

#[test]
fn control_commands_have_the_java_librarys_header() {
    // The library's sequence number and its byte 15 are random.
    for (sign, header) in [
        (
            BX6_DUAL,
            "feff0080 0700 feff 0000 0200 9001 9600 000000000000 0500 1e78 00",
        ),
        (
            BX6_RGB,
            "feff0080 0701 feff 0100 0200 9001 9600 000000000000 0500 1e78 00",
        ),
    ] {
        assert_eq!(Rig::on(sign, "").run(0.0).port.sent[0][8..35], hex(header));
    }
}

#[test]
fn a_reply_with_a_barcode_in_its_header_is_read() {
    // The body is that of a ping, whose CRC is 781E.
    let mut header = hex(
        "0080 feff 07 00 7402 00 02 00000000000000000000000000000000 0480 0010 9600 000000000000 0500 1e78 00",
    );
    header.push(header.iter().fold(0, |xor, byte| xor ^ byte));
    let bytes = [&[0xA5], &header[..], &hex("01a2000000 5a")].concat();
    assert_eq!(packet(&bytes).unwrap().body, hex("01a2000000"));
}

#[test]
fn a_card_of_the_other_generation_is_named_and_sent_no_area() {
    // The card may answer the manuals' ping, or nothing before the command that deletes areas.
    for answers_pings in [true, false] {
        for (sign, card, advice) in [
            (
                DUAL,
                BX6_DUAL,
                "a BX-6E2 (device type 0274); set driver = \"bx6e\"",
            ),
            (
                BX6_DUAL,
                DUAL,
                "a BX-5E2 (device type 0254); set driver = \"bx5e\"",
            ),
        ] {
            let mut rig = Rig::on(sign, TWO);
            use_card(&mut rig, card);
            rig.port.tamper = Box::new(move |request, deliver| match packet(request) {
                Some(ping) if ping.body[1] == 0xA2 && !answers_pings => Vec::new(),
                _ => deliver(request),
            });
            assert!(
                rig.run(120.0).last_fault.ends_with(advice),
                "{}",
                rig.last_fault
            );
            assert!(bodies(&mut rig).iter().all(|body| body[1..3] != [0xA7, 0]));
        }
    }
}

#[test]
fn all_32_areas_serve_as_zones() {
    let script = "for x = 0, 31 do hall:zone { x = x * 3, width = 3 }:playlist { mark('G') } end";
    let mut rig = Rig::on(BX6_DUAL, script);
    assert_eq!(rig.run(1.0).fact("areas").lines().count(), 32);
    assert_eq!(rig.look().frame, rig.rendered());
}

#[test]
fn a_large_screen_is_cut_into_areas_that_each_fit_a_frame() {
    // Every byte of this colour needs an escape.
    let script =
        "hall:playlist { function(c) c:clear(0xA55AA6) c:line(0, 0, 255, 127, 0x123456) end }";
    let mut rig = Rig::on("driver = 'bx6q'\nwidth = 256\nheight = 128", script);
    assert_eq!(rig.run(1.0).look().frame, rig.rendered());
    assert!(rig.port.sent.iter().all(|packet| packet.len() <= 63 << 10));
    assert_eq!(rig.fact("areas").lines().count(), 4);
    rig.edit("hall:zone { width = 8, height = 8 }:playlist { mark('R') }");
    assert_eq!(rig.look().frame, rig.rendered());
}

#[test]
fn the_emulator_refuses_what_the_manual_does_not_allow() {
    let error_for = |body: Vec<u8>| {
        let request = Packet {
            to: ANY,
            from: HOST,
            device_type: ANY,
            header: Header::Area,
            body,
        };
        packet(&reply_of(BX6_MONO, &request.encode())).unwrap().body[5]
    };
    assert_eq!(error_for(hex(C_AREA)), 0);
    for (at, byte, fault) in [
        (5, 0, "no areas"),
        (7, 0x3E, "AreaDataLen"),
        (11, 32, "AreaId"),
        (12, 5, "RunMode"),
        (18, 2, "ImmePlay"),
        (19, 1, "a reserved byte"),
        (23, 0, "AreaType"),
        (26, 15, "it leaves the screen"),
        (44, 0x19, "PageDataLen"),
        (49, 49, "DisplayMode"),
        (51, 64, "Speed"),
        (66, 1, "DataOffset"),
        (70, 4, "DataLen"),
        (74, 0xFE, "a padding bit"),
    ] {
        let mut body = hex(C_AREA);
        body[at] = byte;
        assert_eq!(error_for(body), 25, "{fault}");
    }
    assert_eq!(error_for([hex(C_AREA), vec![0]].concat()), 25);
    assert_eq!(error_for(hex("01A9000000")), 1);
    assert_eq!(error_for(hex("01A205010001")), 2);
    let bx5_ping =
        "a5a5a5a5a5a5a5a5feff00800500feff010006710090963400000000000005001e78a201a20000005a";
    assert_eq!(reply_of(BX6_MONO, &hex(bx5_ping)), [0; 0]);
}

#[test]
fn the_libraries_requests_are_explained() {
    let java_area = "a5a5a5a5a5a5a5a501000080f0007402000000005200000001a7004d0001003f00000001003c00010000010000000010230003000a0002000000650000000000000001001a00000000020105c800010a000000000000000000000000000008000000fffff7effffff7ff00e35a";
    let old_ping = "a5a5a5a5a5a5a5a5feff00800000fe010200040023b8e3a20000005a";
    for (wire, words) in [
        (java_area, "cut, clear 1, speed 5, stay 2000 ms"),
        (old_ping, "onbon request: ping"),
    ] {
        let bytes = hex(wire);
        let packets = explain::explain(&bytes);
        assert_eq!(packets[0].problems, [""; 0]);
        assert!(packets[0].lines(&bytes).join("\n").contains(words));
    }
}
