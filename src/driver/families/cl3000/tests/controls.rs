use super::requests;
use crate::testing::rig::{Rig, hex};

fn sent(rig: &mut Rig, letters: &str) -> Vec<Vec<u8>> {
    requests(rig)
        .into_iter()
        .filter(|data| letters.contains(char::from(data[0])))
        .collect()
}

/// The output in sixteenths at half past each hour from midnight, with the engine running or not.
fn day(script: &str, host: bool) -> String {
    let mut rig = Rig::at("2027-01-04T00:30", script);
    let hour = |_| {
        let level = rig.look().brightness;
        if host {
            rig.run(3600.0);
        } else {
            rig.idle(3600.0)
        };
        char::from_digit(level.into(), 17).unwrap()
    };
    (0..24).map(hour).collect()
}

#[test]
fn a_brightness_table_starts_at_midnight_and_works_with_no_host() {
    let script = "hall:brightness { ['07:00'] = 100, ['20:00'] = 40 }";
    assert_eq!(
        sent(&mut Rig::new(script), "BY"),
        ["42 01 0C 00 0600 0F1C 0650 0000 0000 0000", "59 11"].map(hex)
    );
    assert_eq!(day(script, false), "7777777ggggggggggggg7777");
}

#[test]
fn level_zero_at_midnight_does_not_end_the_table() {
    let table = sent(
        &mut Rig::new("hall:brightness { ['00:00'] = 1, ['07:00'] = 100 }"),
        "B",
    );
    assert_eq!(table, [hex("42 01 0C 00 1000 0F1C 0000 0000 0000 0000")]);
}

#[test]
fn six_periods_fit_and_the_engine_covers_the_hours_before_the_first() {
    let script = "hall:brightness { ['04:00'] = 25, ['08:00'] = 50, ['12:00'] = 75, ['16:00'] = 50, ['20:00'] = 25, ['22:00'] = 5 }";
    assert_eq!(day(script, true), "111144448888cccc88884411");
    let mut rig = Rig::at("2027-01-04T01:00", script);
    rig.stop();
    assert_eq!(
        [rig.fact("brightness mode"), rig.fact("brightness table")],
        ["table", "04:00=3 08:00=7 12:00=11 16:00=7 20:00=3 22:00=0"]
    );
}

#[test]
fn a_richer_table_is_driven_by_the_engine() {
    let seven = "local t = {}; for h = 1, 7 do t['0' .. h .. ':00'] = h * 100 / 8 - 1 end hall:brightness(t)";
    assert_eq!(day(seven, true), "e2468aceeeeeeeeeeeeeeeee");
    assert_eq!(sent(&mut Rig::new(seven), "BY"), [hex("59 0D")]);
    assert_eq!(
        sent(&mut Rig::new("hall:brightness('auto')"), "BY"),
        [hex("59 10")]
    );
}

#[test]
fn a_daily_span_works_with_no_host() {
    let script = "hall:power { from = '06:45', to = '23:00' }";
    assert_eq!(
        sent(&mut Rig::new(script), "BP"),
        ["42 00 04 00 2D 06 00 17", "50 02"].map(hex)
    );
    assert_eq!(day(script, false), "0000000gggggggggggggggg0");
}

#[test]
fn with_a_host_the_screen_is_dark_from_the_first_second_of_the_off_minute() {
    let script = "hall:power { from = '06:00', to = '12:01' }";
    let mut rig = Rig::new(script);
    assert_eq!(
        [59.0, 1.0, 59.0, 60.0].map(|wait| rig.run(wait).look().brightness),
        [16, 0, 0, 0]
    );
    assert_eq!(rig.fact("power mode"), "auto");

    let mut rig = Rig::new(script);
    rig.run(70.0).stop();
    assert_eq!(rig.fact("power mode"), "auto");
}

#[test]
fn richer_power_is_driven_by_the_engine() {
    for (window, expected) in [
        (
            "{ from = '18:00', to = '02:00' }",
            "gg0000000000000000gggggg",
        ),
        ("{ from = '18:00' }", "000000000000000000gggggg"),
        (
            "{ { from = '06:00', to = '08:00' }, { from = '12:00', to = '13:00', days = 'mon' } }",
            "000000gg0000g00000000000",
        ),
    ] {
        assert_eq!(day(&format!("hall:power {window}"), true), expected);
        assert_eq!(
            Rig::new(&format!("hall:power {window}")).fact("power times"),
            ""
        );
    }
}

#[test]
fn a_wake_leaves_the_cards_times_alone() {
    let mut rig = Rig::new(
        "hall:power { from = '06:00', to = '07:00' } after(1, function() hall:show { text = 'x', wake = true } end)",
    );
    rig.port.sent.clear();
    assert_eq!(sent(rig.run(20.0), "BP"), ["50 01", "50 02"].map(hex));
}

#[test]
fn a_stop_in_the_middle_of_a_wake_gives_the_card_its_times_back() {
    let mut rig = Rig::new(
        "hall:power { from = '06:00', to = '07:00' } hall:show { text = 'x', wake = true }",
    );
    rig.stop();
    assert_eq!(
        [rig.fact("power mode"), rig.fact("power times")],
        ["auto", "06:00-07:00"]
    );
}

#[test]
fn the_clock_is_set_on_connecting_when_the_offset_changes_daily_and_after_a_step() {
    let mut rig = Rig::at("2027-03-28T01:59:58", "");
    assert_eq!(sent(&mut rig, "C"), [hex("43 3A 3B 01 1C 03 00 1B 00")]);
    assert_eq!(sent(rig.run(2.0), "C"), [hex("43 00 00 03 1C 03 00 1B 00")]);
    assert_eq!(sent(rig.run(86_399.0), "C").len(), 0);
    assert_eq!(sent(rig.run(60.0), "C").len(), 1);
    rig.step_clock(-3600);
    assert_eq!(rig.fact("clock"), "2027-03-29T02:00:59");
}

#[test]
fn a_host_with_no_idea_of_the_year_does_not_set_the_clock() {
    let mut rig = Rig::at(
        "1970-01-01T12:00",
        "hall:power { from = '06:00', to = '23:00' }",
    );
    assert_eq!(
        [rig.fact("clock"), rig.fact("power mode")],
        ["2000-01-01T00:00:00", "on"]
    );
    assert_eq!(
        rig.log(),
        ["warning: the sign's clock cannot be set to the year 1970; check the host's clock"]
    );
}
