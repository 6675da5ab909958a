use super::{flash_writes, letters};
use crate::driver::families::cl3000::wire::{Direction, Framing};
use crate::testing::rig::{NOON, Rig, SMALL};

const STILL: &str =
    "hall:playlist { mark('RG') } hall:brightness { ['07:00'] = 50, ['20:00'] = 10 }";
const COUNTER: &str =
    "hall:playlist { function(c, now) c:text(now.unix % 1000) end } hall:brightness(50)";

fn reply(address: u8, sequence: u8, data: &[u8]) -> Vec<u8> {
    Framing::Serial { address }.encode(Direction::Reply, sequence, data)
}

/// Changes the data of a reply to `letter`.
pub fn rewrite(bytes: Vec<u8>, letter: u8, change: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut data = bytes[16..bytes.len() - 2].to_vec();
    if data[0] == letter {
        change(&mut data);
    }
    reply(0, bytes[9], &data)
}

fn refusing(letter: u8, script: &str) -> Rig {
    let mut rig = Rig::of(SMALL, NOON, script);
    rig.port.tamper = Box::new(move |request, deliver| match request[16] {
        sent if sent == letter => reply(0, request[9], &[letter, b'F', b'L']),
        _ => deliver(request),
    });
    rig
}

#[test]
fn a_late_or_foreign_reply_is_no_answer_and_each_try_has_a_new_number() {
    let mut rig = Rig::of(SMALL, NOON, STILL);
    let state = [&b"AOK"[..], &[0; 56]].concat();
    rig.port.tamper = Box::new(move |request, _| {
        [
            reply(0, request[9] - 1, &state),
            reply(1, request[9], &state),
            reply(0, request[9], b"YOK"),
            request.to_vec(),
        ]
        .concat()
    });
    // Three tries take 6 s, and the session starts again 0.25 s later.
    rig.run(6.2);
    assert_eq!(
        rig.port
            .sent
            .iter()
            .map(|packet| (packet[9], packet[16]))
            .collect::<Vec<_>>(),
        [(1, b'A'), (2, b'A'), (3, b'A')]
    );
    assert_eq!(rig.faults, 1);
}

#[test]
fn the_sequence_skips_zero() {
    let mut rig = Rig::new(COUNTER);
    let sequences: Vec<u8> = rig
        .run(300.0)
        .port
        .sent
        .iter()
        .map(|packet| packet[9])
        .collect();
    assert_eq!(sequences[253..257], [254, 255, 1, 2]);
}

#[test]
fn a_refusal_is_reported_once_not_retried_and_worked_around() {
    let mut rig = refusing(b'B', STILL);
    assert_eq!(letters(rig.run(30.0)).matches('B').count(), 1);
    assert_eq!(
        [rig.run(600.0).fact("brightness mode"), rig.corner()],
        ["7", "RG.."]
    );
    assert_eq!(
        rig.log()[1..],
        ["error: the card refused to store its brightness table (reply FL)"]
    );

    let mut rig = refusing(b'L', STILL);
    assert_eq!(letters(rig.run(29.0)).matches('L').count(), 1);
    assert_eq!(
        (rig.corner().as_str(), rig.look().source),
        ("RG..", "realtime")
    );
    assert!(letters(rig.run(86_400.0)).matches('L').count() < 32);
    assert_eq!(rig.faults, 0);
}

#[test]
fn a_card_that_cannot_read_pictures_back_is_trusted_by_the_record() {
    let mut silent = Rig::of(SMALL, NOON, STILL);
    silent.port.tamper = Box::new(|request, deliver| {
        if request[16] == b'M' {
            Vec::new()
        } else {
            deliver(request)
        }
    });
    for mut rig in [silent, refusing(b'M', STILL)] {
        rig.run(10.0).restart();
        assert_eq!(
            (flash_writes(rig.run(10.0)), rig.corner(), rig.faults),
            (["1".into(), "1".into()], "RG..".into(), 0)
        );
    }
}

#[test]
fn another_card_behind_the_same_link_gets_everything() {
    let mut rig = Rig::new(STILL);
    rig.replace_sign();
    assert_eq!(
        (rig.run(20.0).corner().as_str(), rig.look().brightness),
        ("RG..", 8)
    );
    rig.replace_sign();
    rig.restart();
    assert_eq!((rig.corner().as_str(), rig.look().brightness), ("RG..", 8));
}

#[test]
fn a_power_cut_that_nobody_saw_is_mended_within_a_minute() {
    let mut rig = Rig::new(COUNTER);
    rig.run(1.0)
        .port
        .emulator
        .power_cut(std::time::Duration::from_secs(1));
    let look = rig.run(59.0).look();
    assert_eq!(
        (&look.frame, look.brightness, rig.fact("paused").as_str()),
        (&rig.wanted_frame().clone(), 8, "true")
    );
}

#[test]
fn an_upload_cut_off_at_any_packet_is_repaired_by_the_next_start() {
    let wide = "width = 256\nheight = 16\ntimeout = 0.1";
    for cut_after in 0..16 {
        let mut rig = Rig::of(wide, NOON, "hall:playlist { mark('R'), mark('G') }");
        let mut passed = 0..cut_after;
        rig.run(0.0).port.tamper = Box::new(move |request, deliver| {
            passed.next().map_or(Vec::new(), |_| deliver(request))
        });
        rig.edit("hall:playlist { mark('YY'), mark('GG'), mark('R') }");
        rig.port.tamper = Box::new(|request, deliver| deliver(request));
        rig.restart();
        assert_eq!(
            [0.0, 10.0, 10.0].map(|wait| rig.run(wait).corner()),
            ["YY..", "GG..", "R..."],
            "cut after {cut_after}"
        );
    }
}

#[test]
fn a_bad_link_delays_things_but_wears_nothing() {
    let mut rig = Rig::of(
        "width = 256\nheight = 32\ntimeout = 0.2",
        NOON,
        &format!("{STILL} every(30, function() hall:show(now().unix) end)"),
    );
    let mut random = fastrand::Rng::with_seed(5);
    rig.port.tamper = Box::new(move |request, deliver| match random.u8(0..15) {
        0 => Vec::new(),
        1 => deliver(request)[..10].to_vec(),
        2 => [deliver(request), deliver(request)].concat(),
        _ => deliver(request),
    });
    assert!(rig.run(4.0 * 3600.0 + 25.0).faults > 0);
    assert_eq!(
        (
            rig.corner().as_str(),
            rig.look().brightness,
            rig.fact("refusals").as_str()
        ),
        ("RG..", 8, "0")
    );
    for writes in ["picture writes", "list writes", "table writes"] {
        assert!(
            rig.fact(writes).parse::<u32>().unwrap() <= 3,
            "{writes}: {}",
            rig.fact(writes)
        );
    }
}

#[test]
fn no_reply_makes_the_driver_panic_or_spin() {
    for seed in 0..60 {
        let mut rig = Rig::of(
            SMALL,
            NOON,
            &format!(
                "{STILL} hall.native:state() hall.native:read_clock() hall.native:read_picture {{ index = 4 }}"
            ),
        );
        let mut random = fastrand::Rng::with_seed(seed);
        rig.port.tamper = Box::new(move |request, _| {
            let length = [0, 7, 56, 56, 56, 600][random.usize(0..6)];
            let data = (0..length).map(|_| [0, 1, 255, random.u8(..)][random.usize(0..4)]);
            reply(
                0,
                request[9],
                &[request[16], b'O', b'K']
                    .into_iter()
                    .chain(data)
                    .collect::<Vec<u8>>(),
            )
        });
        assert!(rig.run(100.0).port.sent.len() < 1000);
    }
}

#[test]
fn a_card_that_keeps_no_setting_is_set_up_ever_more_rarely() {
    let mut rig = Rig::of(SMALL, NOON, STILL);
    // This card always reports the power mode "auto", which it is never given.
    rig.port.tamper =
        Box::new(|request, deliver| rewrite(deliver(request), b'A', |data| data[3 + 28] = 2));
    // A day has 4,320 checks, and 13 powers of two lie below that.
    assert_eq!(rig.run(86_400.0).fact("table writes"), "14");
}

#[test]
fn a_card_that_refuses_pictures_until_it_is_paused_is_paused_again() {
    let mut rig = Rig::new("hall:playlist { function(c, now) c:text(now.second) end }");
    let mut paused = false;
    rig.port.tamper = Box::new(move |request, deliver| {
        paused |= request[16] == b'K';
        if request[16] == b'I' && !paused {
            reply(0, request[9], b"IFL")
        } else {
            deliver(request)
        }
    });
    assert_eq!(rig.run(7.0).look().frame, *rig.wanted_frame());
}

#[test]
fn a_card_that_refuses_every_picture_plays_its_programme() {
    let mut rig = refusing(
        b'I',
        "hall:playlist { function(c, now) c:text(now.second) end, mark('G') }",
    );
    assert_eq!(
        [rig.run(10.0).corner(), rig.fact("paused")],
        ["G...", "false"]
    );
    assert!(letters(rig.run(600.0)).matches('I').count() < 25);
}

#[test]
fn a_refusal_to_continue_is_not_the_last_word() {
    let mut rig =
        Rig::new("hall:playlist { mark('G') } hall:show { draw = mark('R'), duration = 2 }");
    let mut refusals = 0..1;
    rig.port.tamper = Box::new(move |request, deliver| match request[16] {
        b'K' if refusals.next().is_some() => reply(0, request[9], b"KFL"),
        _ => deliver(request),
    });
    assert_eq!(
        [5.0, 1.5].map(|wait| rig.run(wait).corner()),
        ["R...", "G..."]
    );
}

#[test]
fn a_clock_that_a_late_request_has_set_back_is_set_again() {
    let mut rig = Rig::new("");
    let requests = std::mem::take(&mut rig.run(5.0).port.sent);
    for request in &requests {
        rig.deliver(request);
    }
    assert_eq!(rig.fact("clock"), "2027-01-04T12:00:00");
    assert_eq!(
        (rig.run(20.0).fact("clock"), rig.log()),
        ("2027-01-04T12:00:25".into(), vec![])
    );
}

#[test]
fn bytes_after_the_data_in_a_reply_to_a_read_are_ignored() {
    let mut rig = Rig::new(STILL);
    rig.port.tamper =
        Box::new(|request, deliver| rewrite(deliver(request), b'M', |data| data.extend([0xEE; 5])));
    rig.restart();
    assert_eq!(flash_writes(&mut rig), ["1", "1"]);
    rig.edit("hall.native:read_picture({ index = 4, length = 6 }, function(b) print(table.concat(b, ' ')) end)");
    // These are the file's type and count, its height and its width.
    assert!(rig.log().last().unwrap().ends_with(": 1 1 16 0 64 0"));
}
