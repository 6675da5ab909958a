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
    for (sign, script) in [
        (DUAL, &whole),
        (DUAL, &in_zone),
        (DUAL, &declared_again),
        (&in_parts, &whole),
    ] {
        // A pass moves 270 + 64 columns at 35 a second, so six of them end within a minute.
        assert_eq!(
            green_sightings(&mut Rig::on(sign, script), 60),
            6,
            "{script}"
        );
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
