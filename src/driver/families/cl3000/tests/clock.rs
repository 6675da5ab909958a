//! Cards whose clock cannot be used.

use super::flash_writes;
use crate::draw::Palette;
use crate::driver::Panel;
use crate::driver::families::cl3000::emulator::{Cl3000Emulator, ClockFaults};
use crate::driver::families::cl3000::wire::Framing;
use crate::testing::rig::{NOON, Rig, SMALL};

/// Green stands for OPEN, and red for SHUT.
const SHOP: &str = "
    hall:playlist { when = { from = '09:00', to = '13:00' }, priority = 1, mark('G') }
    hall:playlist { mark('R') }
    hall:brightness { ['07:00'] = 100, ['14:00'] = 50 }
    hall:power { from = '06:00', to = '15:00' }";

const SOUND: ClockFaults = ClockFaults {
    is_reported_unusable: false,
    refuses_time: false,
    stands_still: false,
};
const REPORTED: ClockFaults = ClockFaults {
    is_reported_unusable: true,
    stands_still: true,
    ..SOUND
};
const REFUSING: ClockFaults = ClockFaults {
    refuses_time: true,
    ..SOUND
};
const STOPPED: ClockFaults = ClockFaults {
    stands_still: true,
    ..SOUND
};

fn rig_with(faults: ClockFaults, settings: &str, script: &str) -> Rig {
    let panel = Panel {
        width: 64,
        height: 16,
        palette: Palette::RedGreen,
    };
    let card = Cl3000Emulator::new(panel, Framing::Serial { address: 0 });
    let mut rig = Rig::of(&format!("{SMALL}{settings}"), NOON, script);
    rig.port.emulator = Box::new(card.with_clock_faults(faults));
    rig
}

#[test]
fn the_engine_keeps_the_time_for_a_card_that_cannot_and_says_so_every_hour() {
    for (faults, cause) in [
        (REPORTED, "reports that its clock is unusable"),
        (REFUSING, "refused to set its clock"),
        (STOPPED, "does not keep the time"),
    ] {
        for settings in ["", "content = 'flash'", "content = 'realtime'"] {
            let mut rig = rig_with(faults, settings, SHOP);
            // These looks are at 12:00, 13:00, 14:00 and 15:00.
            let looks = [0.0, 3600.0, 3600.0, 3600.0].map(|wait| {
                let corner = rig.run(wait).corner();
                format!("{corner} {}", rig.look().brightness)
            });
            let expected = ["G... 16", "R... 16", "R... 8", ".... 0"];
            assert_eq!(looks, expected, "{cause}, {settings}");
            assert!(!rig.fact("list").contains(':'), "an item has times");
            assert!(rig.fact("list writes").parse::<u32>().unwrap() <= 4);

            let mut problems = rig.run(1800.0).log();
            problems.retain(|line| line.starts_with("warning") || line.starts_with("error"));
            let is_named = |line: &String| line.contains(cause) && line.contains("battery");
            assert!(
                problems.len() == 4 && problems.iter().all(is_named),
                "{problems:?}"
            );
        }
    }
}

#[test]
fn a_clock_that_ignores_the_time_is_never_left_a_list_with_times() {
    let mut rig = rig_with(SOUND, "", SHOP);
    // The running state always has another year.
    rig.port.tamper = Box::new(|request, deliver| {
        super::faults::rewrite(deliver(request), b'A', |data| data[3 + 26] ^= 1)
    });
    assert_eq!(rig.run(1.0).corner(), "G...");
    assert_eq!(rig.fact("list"), "");
}

#[test]
fn a_card_that_admits_to_a_bad_clock_is_sent_no_table() {
    for faults in [REPORTED, REFUSING] {
        assert_eq!(
            rig_with(faults, "", SHOP).run(600.0).fact("table writes"),
            "0"
        );
    }
}

#[test]
fn only_slides_that_are_right_at_any_time_play_after_a_stop() {
    let lunch = "{ draw = mark('G'), when = { from = '11:00', to = '14:00' } }";
    let with_advert = format!("hall:playlist {{ {lunch}, mark('Y') }}");
    let lunch_alone = format!("hall:playlist {{ {lunch} }}");
    for (script, left) in [
        (SHOP, "...."),
        (&lunch_alone, "...."),
        (&with_advert, "Y..."),
    ] {
        for settings in ["", "content = 'flash'"] {
            let mut rig = rig_with(REPORTED, settings, script);
            assert_eq!(rig.run(1.0).corner(), "G...");
            rig.stop();
            for _ in 0..5 {
                assert_eq!(rig.corner(), left, "{settings}: {script}");
                rig.idle(7.0);
            }
        }
    }
}

#[test]
fn slides_with_no_times_are_stored_and_played_as_on_any_card() {
    let mut rig = rig_with(REPORTED, "", "hall:playlist { mark('R'), mark('G') }");
    assert_eq!(rig.run(600.0).look().source, "programme");
    assert_eq!(flash_writes(&mut rig), ["2", "1"]);
}

/// Makes the card's running state say that its clock is unusable.
fn clear_clock_flag(rig: &mut Rig) {
    rig.port.tamper = Box::new(|request, deliver| {
        super::faults::rewrite(deliver(request), b'A', |data| data[3 + 4] &= !0x08)
    });
}

#[test]
fn times_leave_the_card_when_its_clock_fails_and_return_when_it_is_mended() {
    let mut rig = Rig::new(SHOP);
    let facts =
        |rig: &mut Rig| ["list", "brightness mode", "power mode"].map(|name| rig.fact(name));
    let before = facts(rig.run(30.0));
    assert_eq!(before[1..], ["table", "auto"]);
    clear_clock_flag(&mut rig);
    assert_eq!(facts(rig.run(20.0)), ["", "15", "on"]);
    rig.port.tamper = Box::new(|request, deliver| deliver(request));
    assert_eq!(facts(rig.run(20.0)), before);
    assert_eq!(rig.log().last().unwrap(), "the card's clock works again");
}

#[test]
fn a_list_with_times_is_removed_even_if_the_record_of_it_is_lost() {
    let mut rig = Rig::new(SHOP);
    rig.port.record = None;
    clear_clock_flag(&mut rig);
    rig.restart();
    assert_eq!([rig.fact("list"), rig.corner()], ["", "G..."]);
}
