use super::super::control;
use super::super::wire::{Header, Packet};
use super::{DUAL, TWO, bodies, edit_answers, packet};
use crate::testing::rig::{Rig, hex};

const TIMES: &str = "hall:brightness { ['07:00'] = 100, ['20:00'] = 40 } hall:power { from = '07:30', to = '24:00' }";

/// Makes the card ignore one control command.
fn ignore(rig: &mut Rig, command: u8) {
    rig.port.tamper = Box::new(move |request, deliver| match packet(request) {
        Some(request) if request.body[1..3] == [0xA2, command] => Vec::new(),
        _ => deliver(request),
    });
}

#[test]
fn the_clock_is_set_only_when_it_is_wrong() {
    let mut rig = Rig::on(DUAL, TWO);
    rig.run(86_400.0).restart();
    assert_eq!(rig.run(60.0).fact("clock writes"), "1");
    rig.step_clock(3600);
    assert_eq!(
        [rig.fact("clock writes"), rig.fact("clock")],
        ["2", "2027-01-05T13:01:00"]
    );
    // A card with a flat battery comes back from a power cut in the year 2000.
    rig.replace_sign();
    assert_eq!(rig.run(60.0).fact("clock"), "2027-01-05T13:02:00");
}

#[test]
fn a_clock_that_cannot_be_read_is_set_once_a_day() {
    let mut rig = Rig::on(DUAL, TIMES);
    ignore(&mut rig, control::STATUS);
    let writes = |rig: &mut Rig| rig.fact("clock writes").parse::<u32>().unwrap();
    let at_start = writes(rig.run(60.0));
    assert_eq!(writes(rig.run(86_400.0)), at_start + 1);
    assert_eq!(
        (
            rig.fact("brightness mode"),
            rig.log().iter().any(|line| line.contains("error"))
        ),
        ("table".into(), false)
    );
}

#[test]
fn a_faulty_clock_is_reported_and_left_no_times() {
    let mut rig = Rig::on(DUAL, TIMES);
    edit_answers(&mut rig, control::STATUS, |data| data[13] = 0);
    assert_eq!(rig.run(9.0 * 3600.0).look().brightness, 7);
    let facts = ["brightness mode", "power times", "clock writes"].map(|name| rig.fact(name));
    assert_eq!(facts, ["fixed", "", "3"]);
    assert_eq!(
        rig.log()
            .iter()
            .filter(|line| line.contains("check its battery"))
            .count(),
        1
    );
}

#[test]
fn a_clock_that_stays_wrong_is_reported_at_once_and_fails_a_send() {
    let mut rig = Rig::on(DUAL, TWO);
    // The hour is always 05.
    edit_answers(&mut rig, control::STATUS, |data| data[18] = 5);
    assert!(rig.run(1.0).log()[0].contains("check its battery"));
    let problem = rig.try_stop().unwrap_err();
    assert!(problem.message.contains("its clock is wrong"));
}

#[test]
fn the_card_switches_itself_off_at_the_end_of_the_day() {
    let mut rig = Rig::on(DUAL, TIMES);
    assert_eq!(rig.run(1.0).fact("power times"), "07:30-24:00");
    assert_eq!(
        [11.9, 0.2, 7.5].map(|hours| (rig.idle(hours * 3600.0), rig.look().brightness).1),
        [7, 0, 16]
    );
}

#[test]
fn one_ignored_setting_is_reported_and_holds_up_no_other() {
    let mut rig = Rig::on(DUAL, "hall:playlist { mark('G') } hall:power(false)");
    ignore(&mut rig, control::BRIGHTNESS);
    assert_eq!(rig.run(60.0).look().brightness, 0);
    let complaint = "not when it is asked to set its brightness";
    assert_eq!(
        rig.log()
            .iter()
            .filter(|line| line.contains(complaint))
            .count(),
        1
    );
    rig.port.sent.clear();
    assert!(rig.run(600.0).port.sent.len() < 100);
}

#[test]
fn a_reply_may_have_any_sequence_number_and_either_header() {
    for sequence in [Some(0), Some(0x1234), None] {
        let mut rig = Rig::on(DUAL, TWO);
        rig.port.tamper = Box::new(move |request, deliver| {
            let mut reply = packet(&deliver(request)).unwrap();
            match (&mut reply.header, sequence) {
                (Header::Control(header), Some(sequence)) => header.sequence = sequence,
                _ => reply.header = Header::Area,
            }
            reply.encode()
        });
        assert_eq!(
            (rig.run(1.0).fact("clock"), rig.log()),
            ("2027-01-04T12:00:01".into(), vec![])
        );
    }
}

#[test]
fn a_password_is_never_sent_and_the_warning_says_what_to_do() {
    let mut rig = Rig::on(&format!("{DUAL}\npassword = 'secret'"), TWO);
    assert_eq!(rig.run(1.0).corner(), "R...");
    assert!(
        !rig.port
            .sent
            .concat()
            .windows(6)
            .any(|bytes| bytes == b"secret")
    );
    let log = rig.log();
    assert!(
        log.len() == 1
            && log[0].starts_with("warning: site.toml:7: [signs.hall] password: it is not sent")
            && log[0].contains("LedshowTW"),
        "{log:?}"
    );
}

#[test]
fn a_card_that_has_a_password_gets_the_same_advice() {
    let mut rig = Rig::on(DUAL, TWO);
    rig.port.tamper = Box::new(|request, deliver| {
        let body = hex("00A001 0100 1700 0000");
        Packet {
            body,
            ..packet(&deliver(request)).unwrap()
        }
        .encode()
    });
    let log = rig.run(1.0).log();
    assert!(
        log[0].contains("error 23") && log[0].contains("remove the password"),
        "{log:?}"
    );
}

#[test]
fn a_script_can_read_the_cards_answers() {
    let script = "hall.native:status(nil, function(status) print(status.clock, status.clock_ok) end)
        hall.native:firmware(nil, function(firmware) print(firmware.file, firmware.version, firmware.built) end)";
    let mut rig = Rig::on(DUAL, script);
    // These are the replies that the vendor's libraries were seen to read.
    rig.port.tamper = Box::new(|request, deliver| {
        let mut reply = packet(&deliver(request)).unwrap();
        match reply.body[2] {
            0x8F => reply.body[9..31]
                .copy_from_slice(&hex("0100000f000050303030000000012720032814300007")),
            0x84 => reply.body[9..].copy_from_slice(b"F001V15030612015-03-06 10:20:30"),
            _ => {}
        }
        reply.encode()
    });
    let log = rig
        .run(1.0)
        .log()
        .join("\n")
        .replace("\\t", " ")
        .replace('\t', " ");
    assert!(
        log.contains("2027-03-28T14:30:00 true")
            && log.contains("F001 V1503061 2015-03-06 10:20:30"),
        "{log}"
    );
    assert!(bodies(&mut rig).contains(&hex("01a2040000")));
}
