use crate::testing::rig::{Rig, hex};

const LCY: &str = "driver = 'lcy'";

fn upload(rig: &mut Rig) -> Vec<u8> {
    rig.run(0.0)
        .port
        .sent
        .iter()
        .filter(|request| request.len() == 66)
        .flat_map(|packet| packet[..64].to_vec())
        .collect()
}

#[test]
fn an_upload_is_the_documents_commands_around_packets() {
    let mut rig = Rig::on(
        LCY,
        "hall:playlist { { duration = 7, effect = 'up', speed = 100, draw = function(c) c:pixel(0, 0); c:pixel(3, 5); c:pixel(47, 11) end } }",
    );
    let data = upload(&mut rig);
    let (handshake, begin, finish) = (
        "4C4359 F2 00000000 00F2 4C4359",
        "4C4359 DD 00050000 00E2 4C4359",
        "4C4359 99 00000000 0099 4C4359",
    );
    assert_eq!(
        [&rig.port.sent[1], &rig.port.sent[2], &rig.port.sent[8]],
        [&hex(handshake), &hex(begin), &hex(finish)]
    );
    assert_eq!(
        data[..200],
        [
            hex("0000000000000001 06 20 07 00 01 000000 000000C8"),
            vec![0xFF; 180]
        ]
        .concat()
    );
    let lit: Vec<(usize, u8)> = data[200..]
        .iter()
        .copied()
        .enumerate()
        .filter(|(_, byte)| *byte != 0)
        .collect();
    assert_eq!(lit, [(0, 0x80), (4, 0x10), (71, 0x01)]);
    // Sixty-four bytes of FF.
    assert_eq!(rig.port.sent[4][64..], [0x3F, 0xC0]);
}

#[test]
fn slides_become_programmes_of_many_screens() {
    let script = "hall:playlist { { text = 'a', duration = 120, effect = 'shake', speed = 0 }, { text = ('x'):rep(20), font = '6x10' } }";
    assert_eq!(
        Rig::on(LCY, script).run(0.0).fact("programmes"),
        "shake/1, 40 s, 3 screens\nscroll/16, 1 s, 3 screens"
    );
    let other = format!("{LCY}\nborder = true\nreverse_speed = true");
    assert!(
        Rig::on(&other, script)
            .run(0.0)
            .fact("programmes")
            .starts_with("shake/32, 40 s, 3 screens, border")
    );
}

#[test]
fn more_than_ten_slides_share_programmes_or_the_limit_is_named() {
    let twelve = |duration| {
        format!(
            "local list = {{}}; for n = 1, 12 do list[n] = {{ text = n, duration = {duration} }} end hall:playlist(list)"
        )
    };
    assert_eq!(
        Rig::on(LCY, &twelve("2")).run(0.0).fact("programmes"),
        "cut/16, 2 s, 12 screens"
    );
    let mut rig = Rig::on(LCY, &twelve("n"));
    crate::tools::check::check_site(&rig.engine);
    let log = rig.run(0.0).log();
    assert!(
        log.len() == 2
            && log.iter().all(|line| line.starts_with("error: ")
                && line.contains("needs 12 programmes and the badge holds 10"))
    );
}

fn answering(code: u8, mut turns: impl Iterator<Item = bool> + 'static) -> Rig {
    let mut rig = Rig::on(LCY, "hall:playlist { mark('RR') }");
    rig.port.tamper = Box::new(move |request, deliver| match request.len() {
        66 if turns.next() == Some(true) => vec![b'L', b'C', b'Y', code],
        _ => deliver(request),
    });
    rig
}

#[test]
fn resends_are_obeyed_but_bounded_and_an_abort_is_reported() {
    let mut rig = answering(0xEC, [false, true, true].into_iter());
    assert_eq!(
        (rig.run(0.0).corner(), rig.fact("uploads"), rig.log()),
        ("RR..".into(), "1".into(), vec![])
    );
    for (code, message, packets) in [
        // A bad cable may pass, so that upload is tried again at 4, 8 and 12 s.
        (
            0xEC,
            "asked for a resend 5 times over at packet 1 of 5",
            4 * 6,
        ),
        (0xEE, "aborted the upload at packet 1 of 5", 1),
    ] {
        let mut rig = answering(code, std::iter::repeat(true));
        assert!(matches!(&rig.run(15.0).log()[..], [only] if only.contains(message)));
        assert_eq!(upload(&mut rig).len(), packets * 64);
    }
}

#[test]
fn a_password_and_a_stranger_are_named() {
    for (reply, message) in [
        (&b"LCY\xEB"[..], "wants a password"),
        (b"hello", "may use USB HID"),
    ] {
        let mut rig = Rig::on(LCY, "");
        rig.port.tamper = Box::new(|_, _| reply.to_vec());
        assert!(
            rig.run(1.0).last_fault.contains(message),
            "{}",
            rig.last_fault
        );
    }
}

#[test]
fn a_badge_with_other_size_bytes_is_driven_with_one_warning() {
    let mut rig = Rig::on(LCY, "hall:playlist { mark('RR') }");
    rig.port.tamper = Box::new(|request, deliver| {
        let mut reply = deliver(request);
        // This badge counts its length in bytes of eight pixels.
        if reply.len() == 12 {
            reply[4] = 6;
        }
        reply
    });
    assert_eq!((rig.run(100.0).corner().as_str(), rig.faults), ("RR..", 0));
    let start =
        "warning: the badge gives its size as 6 by 12 (bytes 06 0C), and is driven as 48x12";
    let log = rig.log();
    assert!(
        matches!(&log[..], [only] if only.starts_with(start)),
        "{log:?}"
    );
}

#[test]
fn pixels_that_spell_a_reply_are_not_one_when_echoed() {
    let request = [&[0; 4][..], b"LCY\xEE", &[0; 58]].concat();
    for length in 1..=request.len() {
        assert_eq!(super::wire::reply(&request[..length], &request, 0), None);
    }
    assert_eq!(
        super::wire::reply(&[b"?", &request[..], b"LCY\xCC"].concat(), &request, 0),
        Some((0xCC, vec![]))
    );
}

#[test]
fn a_native_upload_sets_every_field_and_stays() {
    let script = "hall.native:upload { { pictures = { 'a', 'b' }, action = 'scroll-right', speed = 3, stay = 50, border = true }, { picture = 'c', action = 0 } }
                  hall.native:handshake(function(badge) print(badge.width, badge.firmware) end)";
    let mut rig = Rig::on(LCY, script);
    assert_eq!(
        rig.run(100.0).fact("programmes"),
        "scroll-right/3, 50 s, 2 screens, border\nrandom/16, 5 s, 1 screens"
    );
    assert_eq!(rig.log(), ["scripts/main.lua:2: 48\t1.0"]);
}
