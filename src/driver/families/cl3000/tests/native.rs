use super::{letters, requests};
use crate::draw::{Frame, Rect};
use crate::driver::families::cl3000::wire::{Direction, Framing};
use crate::testing::rig::{NOON, Rig, SMALL, hex};

#[test]
fn each_call_sends_the_documented_bytes() {
    for (call, data) in [
        ("reset()", "56 01 0000"),
        ("restart()", "56 00 0000"),
        ("release()", "56 02 0000"),
        ("state()", "41 00 3800 00000000"),
        ("set_clock()", "43 01 00 0C 04 01 01 1B 00"),
        (
            "set_clock('2031-12-28T23:59:58')",
            "43 3A 3B 17 1C 0C 00 1F 00",
        ),
        ("read_clock()", "45"),
        (
            "power_times { on = '06:30', off = '23:05' }",
            "42 00 04 00 1E 06 05 17",
        ),
        ("power_mode('off')", "50 00"),
        ("pause()", "4B 00 0000"),
        ("resume()", "4B 01 0000"),
        ("brightness(3)", "59 03"),
        ("brightness('table')", "59 11"),
        (
            "brightness_table { ['01:02'] = 3 }",
            "42 01 0C 00 2304 0000 0000 0000 0000 0000",
        ),
        (
            "read_picture { index = 260, offset = 512, length = 12 }",
            "4D 00 0401 00020000 0C00",
        ),
        ("list {}", "52 C0 0100"),
        (
            "list { { index = 5, effect = 'fan', exit = 25, speed = 1, exit_speed = 12, stay = '5m', days = 'sun', from = '01:02', to = '03:04', area = 2, group = 1 } }",
            "52 C1 0100 4200 0500 55060000 C12C0100 0211C681",
        ),
        (
            "text { text = 'A欢', color = 'yellow', left = 8, x = 1, y = 2 }",
            "54 02 0800 0000 3800 1000 0100 0200 0300 41 BBB6 00",
        ),
        (
            "text { text = 'A欢', encoding = 'ucs2' }",
            "54 01 0000 0000 4000 1000 0000 0000 0100 4100 226B 0000",
        ),
        (
            "text { text = 'é', encoding = 'latin1', color = 'green' }",
            "54 00 0000 0000 4000 1000 0000 0000 0200 E9 00",
        ),
        (
            "picture { left = 3, top = 4, width = 2, height = 1, picture = mark('GR') }",
            "49 01 0300 0000 0200 0800 00000000 0400 0010 1000",
        ),
        ("switch_group(3)", "58 00 0300"),
        (
            "write_text { index = 4, text = 'Hi' }",
            "74 0A 0400 4000 1000 0100 4869 00 000000000000",
        ),
        (
            "write_text { index = 300, text = 'Hé', color = 'yellow', encoding = 'ucs2', mode = 0 }",
            "74 01 2C01 4000 1000 0300 4800 E900 0000 000000000000",
        ),
        (
            "text { text = '^F1Hi', codes = true }",
            "54 02 0000 0000 4000 1000 0000 0000 0100 5E4631 4869 00",
        ),
    ] {
        let mut rig = Rig::new(&format!("after(1, function() hall.native:{call} end)"));
        rig.port.sent.clear();
        assert_eq!(requests(rig.run(1.0))[0], hex(data), "{call}");
        assert_eq!(
            (rig.log(), rig.fact("refusals")),
            (vec![], "0".into()),
            "{call}"
        );
    }
}

#[test]
fn a_callback_gets_the_reply_or_the_refusal() {
    let mut rig = Rig::new(
        "hall.native:state(function(s) print(s.temperature, s.power_mode, s.picture_size, s.has_clock, s.clock) end)
         hall.native:write_picture { index = 9, pictures = { 'a', 'b' } }
         hall.native:read_picture({ index = 9, length = 6 }, function(bytes) print(table.concat(bytes, ' ')) end)
         hall.native:read_picture({ index = 2047 }, function(...) print(...) end)
         hall.native:read_picture { index = 2047 }",
    );
    let expected = [
        "scripts/main.lua:1: 21\ton\t4096\ttrue\t2027-01-04T12:00:00",
        "scripts/main.lua:3: 1 2 16 0 64 0",
        "scripts/main.lua:4: nil\tthe card refused to read a picture (reply FL)",
        "error: scripts/main.lua:5: native:read_picture: the card refused to read a picture (reply FL)",
    ];
    assert_eq!(rig.log(), expected);
}

#[test]
fn what_a_native_call_sets_stays_until_the_engine_wants_something_else() {
    let mut rig = Rig::new(
        "hall.native:write_picture { index = 4, picture = mark('GYG') }
         hall.native:list { { index = 4 } }
         hall.native:resume()
         hall.native:brightness(2)
         after(600, function() hall:show(mark('R')); hall:brightness(50) end)",
    );
    rig.port.sent.clear();
    assert_eq!(
        (
            rig.run(599.0).corner().as_str(),
            rig.look().brightness,
            letters(&mut rig).as_str()
        ),
        ("GYG.", 3, "")
    );
    assert_eq!(
        (rig.run(1.0).corner().as_str(), rig.look().brightness),
        ("R...", 8)
    );
}

#[test]
fn what_the_card_cannot_take_is_refused_in_the_script() {
    for (call, message) in [
        (
            "text { text = '2^8' }",
            "text: the card reads '^' as a code and has no escape for it",
        ),
        ("write_text { index = 4, text = '^F1' }", "add codes = true"),
        (
            "text { text = '^F1^X12 kg', codes = true }",
            "text: \"^X12 kg\" starts with no known code",
        ),
        (
            "text { text = '^F1' .. ('a'):rep(198), codes = true }",
            "text: it has 201 characters, and the card's limit is 200",
        ),
        ("switch_group(1000)", "a whole number from 0 to 999"),
        ("text { text = '😀' }", "text: this encoding has no '😀'"),
        (
            "text { text = ('欢'):rep(201) }",
            "text: it takes 402 bytes, and the card's limit is 400",
        ),
        (
            "text { text = 'a', left = 60, width = 5 }",
            "width: expected a whole number from 1 to 4, got 5",
        ),
        ("brightness(16)", "expected a whole number from 0 to 15"),
        (
            "list { { index = 4 }, { index = 4, efect = 'fan' } }",
            "item 2: unknown option \"efect\"",
        ),
        ("pause(1)", "expected no argument"),
        ("rest()", "did you mean \"reset\"?"),
    ] {
        let log = Rig::new(&format!("hall.native:{call}")).log();
        assert!(
            log[0].starts_with("error: scripts/main.lua:1: native") && log[0].contains(message),
            "{log:?}"
        );
    }
}

#[test]
fn a_read_at_any_offset_is_sent_as_reads_from_the_starts_of_chunks() {
    // The red plane has 2 bytes for each column after a header of 12, so column 250 is at 512.
    let mut rig = Rig::of(
        "width = 256\nheight = 16",
        NOON,
        "hall.native:write_picture { index = 4, picture = function(c) c:pixel(249, 9); c:pixel(250, 2) end }
         after(1, function() hall.native:read_picture({ index = 4, offset = 510, length = 4 }, function(b) print(table.concat(b, ' ')) end) end)",
    );
    rig.run(0.0).port.sent.clear();
    assert_eq!(
        requests(rig.run(1.0)),
        ["4D 00 0400 00000000 0002", "4D 00 0400 00020000 0200"].map(hex)
    );
    assert_eq!(rig.log(), ["scripts/main.lua:2: 0 2 4 0"]);
}

#[test]
fn the_rows_that_a_native_picture_grows_by_keep_what_they_showed() {
    let mut rig = Rig::new(
        "hall:playlist { mark('GG') }
         hall.native:pause()
         hall.native:picture { top = 1, width = 2, height = 1, picture = mark('RR') }
         hall.native:picture { top = 2, width = 2, height = 1, picture = mark('Y') }",
    );
    assert_eq!(
        rig.look().frame.crop(Rect::new(0, 0, 2, 4)),
        Frame::from_picture("GG RR Y. ..")
    );
}

#[test]
fn a_group_plays_until_the_engine_has_a_programme_of_its_own_to_play() {
    let mut rig = Rig::new(
        "hall.native:write_picture { index = 10, picture = mark('R') }
         hall.native:write_picture { index = 11, picture = mark('G') }
         hall.native:list { { index = 10 }, { index = 11, group = 3 } }
         hall.native:resume()
         after(30, function() hall.native:switch_group(3) end)",
    );
    assert_eq!(
        [29.0, 1.0, 100.0].map(|wait| rig.run(wait).corner()),
        ["R...", "G...", "G..."]
    );
    rig.edit("hall:playlist { mark('Y') }");
    assert_eq!([rig.corner(), rig.fact("group")], ["Y...", "0"]);
}

#[test]
fn a_card_that_is_found_playing_another_group_is_switched_to_the_engines() {
    let mut rig = Rig::of(SMALL, NOON, "hall:playlist { mark('Y') }");
    let framing = Framing::Serial { address: 0 };
    rig.deliver(&framing.encode(Direction::Request, 1, &hex("58 00 0700")));
    assert_eq!(rig.run(0.0).corner(), "Y...");
}
