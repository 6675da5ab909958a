use super::{DUAL, last_area};
use crate::testing::rig::Rig;

/// Returns the ValidLen of each page in a BX-5's area that has no border.
fn valid_lengths(body: &[u8]) -> Vec<u16> {
    let page_size = 4 + usize::from(u16::from_le_bytes([body[33], body[34]]));
    let pages = body[33..].chunks(page_size);
    pages
        .map(|page| u16::from_le_bytes([page[11], page[12]]))
        .collect()
}

/// Runs for `seconds`, and returns how many times a green pixel came into view.
fn green_sightings(rig: &mut Rig, seconds: u32) -> usize {
    let is_green = |_| rig.run(0.2).look().frame.to_string().contains('G');
    let sightings: Vec<bool> = (0..seconds * 5).map(is_green).collect();
    sightings
        .windows(2)
        .filter(|pair| pair == &[false, true])
        .count()
}

#[test]
fn the_last_page_of_long_text_says_how_many_columns_it_uses() {
    // The text is 150 columns long.
    for (effect, lengths) in [("cut", &[64, 64, 22][..]), ("scroll", &[64, 64, 22, 64])] {
        let script = format!(
            "hall:playlist {{ {{ text = ('x'):rep(25), font = '6x10', effect = '{effect}' }} }}"
        );
        let mut rig = Rig::on(DUAL, &script);
        assert_eq!(valid_lengths(&last_area(rig.run(0.0))), lengths);
    }
}

#[test]
fn a_ticker_whose_text_keeps_changing_reaches_its_end() {
    let text = "function(now) return { ('x'):rep(40) .. now:format('%S'), { text = 'end', color = 'green' } } end";
    let whole = format!(
        "hall:playlist {{ {{ text = {text}, font = '6x10', effect = 'scroll', speed = 50 }} }}"
    );
    let in_zone = whole.replace("hall:playlist", "hall:zone { y = 6 }:playlist");
    let declared_again = format!("every(2, function() {whole} end) {whole}");
    let in_parts = format!("{DUAL}\nmax_frame = 700");
    // A pass moves 270 + 64 columns at 35 a second, so six of them end within a minute. The slide
    // lasts for two passes, in which text that has to jump goes round once.
    for (sign, script, count) in [
        (DUAL, &whole, 6),
        (DUAL, &in_zone, 6),
        (DUAL, &declared_again, 6),
        (&in_parts, &whole, 3),
    ] {
        let sightings = green_sightings(&mut Rig::on(sign, script), 60);
        assert_eq!(sightings, count, "{script}");
    }
}

#[test]
fn an_interrupt_does_not_wait_for_the_pass() {
    let script = "hall:playlist { { text = function(now) return ('x'):rep(90) .. now.second end, effect = 'scroll' } }
        after(3, function() hall:show { text = ('y'):rep(90), color = 'green' } end)";
    assert!(
        Rig::on(DUAL, script)
            .run(3.1)
            .look()
            .frame
            .to_string()
            .contains('G')
    );
}

#[test]
fn still_text_that_takes_longer_than_the_refresh_reaches_its_end() {
    let long = "{ text = { ('x'):rep(150), { text = 'end', color = 'green' } }, font = '6x10', speed = 0 }";
    for others in ["", ", 'a', 'b'"] {
        let mut rig = Rig::on(DUAL, &format!("hall:playlist {{ {long}{others} }}"));
        // The text takes 87 s, and the other slides 20 s.
        assert_eq!(green_sightings(&mut rig, 220), 2);
    }
}

/// The text is 144 columns long, so a pass over 64 takes 80 / 35 s, and two rests of 1 s.
const LONG: &str =
    "{ text = { ('x'):rep(21), { text = 'end', color = 'green' } }, font = '6x10', duration = 30 }";

#[test]
fn long_text_makes_as_many_passes_as_fit_in_its_duration() {
    // Seven passes fit in 30 s. Both emulators move text at about the engine's pace.
    for sign in [DUAL, "driver = 'cl3000'\nwidth = 64\nheight = 16"] {
        let script = format!("hall:playlist {{ {LONG}, {{ text = 'a', duration = 600 }} }}");
        let mut rig = Rig::on(sign, &script);
        assert_eq!(green_sightings(&mut rig, 55), 7, "{sign}");
        let mut alone = Rig::on(sign, &format!("hall:playlist {{ {LONG} }}"));
        assert!(green_sightings(&mut alone, 30) >= 4, "{sign}");
    }
}

#[test]
fn a_playlist_with_no_room_for_every_pass_is_still_left_to_the_card() {
    let sign = format!("{DUAL}\nmax_frame = 1500");
    let mut rig = Rig::on(&sign, &format!("hall:playlist {{ {LONG}, 'a' }}"));
    assert_eq!(valid_lengths(&last_area(rig.run(0.0))), [64, 64, 16, 64]);
}

#[test]
fn combined_zones_go_on_while_one_of_them_changes_each_second() {
    let clock =
        "hall:zone { height = 9 }:playlist { { text = function(now) return now.second end } }";
    // Each of these has a green end once in every 6 s.
    for others in [
        "{ text = { ('x'):rep(21), { text = 'end', color = 'green' } }, font = '5x7', duration = 1 }, { text = 'a', duration = 2.4 }",
        "{ text = 'a', duration = 4 }, { text = 'b', color = 'green', duration = 2 }",
    ] {
        let script = format!("{clock} hall:zone {{ y = 8 }}:playlist {{ {others} }}");
        let mut rig = Rig::on(DUAL, &script);
        assert_eq!(green_sightings(&mut rig, 60), 10, "{others}");
    }
}

#[test]
fn check_says_when_text_will_not_scroll() {
    let ticker = "playlist { { text = ('x'):rep(77), font = '8x16', effect = 'scroll' } }";
    let large = "driver = 'bx6q'\nwidth = 128\nheight = 32";
    let above = "hall:zone { height = 9 }:playlist { 'a' }";
    for (sign, script, cause) in [
        (large, format!("hall:{ticker}"), Some("max_frame")),
        (large, format!("hall:zone {{ y = 16 }}:{ticker}"), None),
        (
            DUAL,
            format!("{above} hall:zone {{ y = 9 }}:{ticker}"),
            None,
        ),
        (
            DUAL,
            format!("{above} hall:zone {{ y = 8 }}:{ticker}"),
            Some("overlaps"),
        ),
        (
            DUAL,
            format!("hall:playlist {{ 'a' }} hall:zone {{}}:{ticker}"),
            Some("overlaps"),
        ),
        (
            DUAL,
            format!("hall:playlist {{ 'a', priority = 1 }} hall:zone {{}}:{ticker}"),
            None,
        ),
    ] {
        let mut rig = Rig::on(sign, &script);
        crate::tools::check::check_site(&rig.engine);
        let log = rig.run(0.0).log();
        let warning = log
            .iter()
            .find(|line| line.contains("instead of scrolling"));
        assert_eq!(warning.is_some(), cause.is_some(), "{script}: {log:?}");
        assert!(
            warning
                .zip(cause)
                .is_none_or(|(line, cause)| line.contains(cause))
        );
    }
}
