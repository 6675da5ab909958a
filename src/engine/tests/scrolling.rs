//! Text that scrolls within a drawing, and slides that balance their lines or shrink.

use crate::draw::{Frame, Palette, Rect};
use crate::driver::Family;
use crate::testing::rig::Rig;

const DDP: &str = "driver = 'ddp'\nwidth = 64\nheight = 16";
/// In this font, the text is 72 pixels long, and has room for 48.
const SCROLLING: &str = "hall:playlist { { duration = 1, draw = function(c)
    c:text('12', { font = '6x10' })
    c:text('ABCDEFGHJKLM', { font = '6x10', x = 16, scroll = true })
end } }";

/// Returns what the sign shows with the text standing at `x`.
fn standing(settings: &str, x: i32) -> Frame {
    let script = format!(
        "hall:playlist {{ function(c)
           c:text('12', {{ font = '6x10' }})
           c:region(16, 0, c.width, c.height):text('ABCDEFGHJKLM', {{ font = '6x10', x = {x} }})
         end }}"
    );
    Rig::on(settings, &script).rendered()
}

#[test]
fn one_text_rests_and_moves_to_its_end_while_the_rest_stands() {
    // At 35 pixels a second, it has moved 14 pixels 0.41 s after its rest of 1 s. It reaches its
    // end after 1.69 s, rests, and starts again at 2.69 s, although the slide asked for only 1 s.
    let mut rig = Rig::on(DDP, SCROLLING);
    for (wait, x) in [
        (0.9, 0),
        (0.51, -14),
        (0.4, -24),
        (0.8, -24),
        (0.2, 0),
        (1.29, -14),
    ] {
        assert_eq!(rig.run(wait).look().frame, standing(DDP, x), "at {x}");
    }
}

#[test]
fn every_family_shows_both_ends_and_a_flash_is_written_once() {
    for family in Family::all().filter(|family| family.palettes != [Palette::Characters]) {
        let in_flash = family
            .sample
            .flash
            .as_ref()
            .map_or("", |flash| flash.settings);
        let settings = family.sample_sign(64, 16) + in_flash;
        let mut rig = Rig::on(&settings, SCROLLING);
        let width = rig.rendered().bounds().width;
        let seen: Vec<Frame> = (0..60).map(|_| rig.run(0.2).look().frame).collect();
        for x in [0, width - 16 - 72] {
            assert!(
                seen.contains(&standing(&settings, x)),
                "{} at {x}",
                family.name
            );
        }
        let writes = rig.port.emulator.flash_writes();
        assert_eq!(
            rig.run(30.0).port.emulator.flash_writes(),
            writes,
            "{}",
            family.name
        );
    }
}

#[test]
fn text_that_fits_is_a_still_slide_and_hebrew_starts_with_its_right_end() {
    let script = |text: &str, options: &str| {
        format!(
            "hall:playlist {{ function(c) print('drawn') c:text('{text}', {{ font = '6x12', {options} }}) end }}"
        )
    };
    assert_eq!(
        Rig::on(DDP, &script("Hi", "scroll = true"))
            .run(30.0)
            .log()
            .len(),
        1
    );
    let hebrew = "אבגדה וזחטי כלמנס";
    let [scrolling, standing] =
        ["scroll = true", ""].map(|options| Rig::on(DDP, &script(hebrew, options)).rendered());
    assert_eq!(scrolling, standing);
}

#[test]
fn text_scrolls_in_character_cells() {
    let script = "hall:playlist { function(c) c:text('9:41') c:text('London Paddington', { x = 6, scroll = true }) end }";
    let mut rig = Rig::on("driver = 'oled485'", script);
    assert_eq!(rig.run(0.5).fact("text"), "9:41  London Pad");
    assert_eq!(rig.run(2.8).fact("text"), "9:41  addington");
}

#[test]
fn a_board_scrolls_one_column_and_each_page_waits_for_its_longest_cell() {
    let script = "hall:playlist { require('signwright.board').table {
        font = '6x10', page_time = 1, columns = { {}, { scroll = true } },
        rows = { { 1, 'ABCDEFGHJKLMNPQRSTUV' }, { 2, 'abcdefghijklmnopqrst' } },
    } }";
    let expected = |number: u8, text: &str, align: &str| {
        let script = format!(
            "hall:playlist {{ function(c)
               c:text({number}, {{ font = '6x10', valign = 'middle' }})
               c:region(12, 0, 52, 16):text('{text}', {{ font = '6x10', valign = 'middle', align = '{align}' }})
             end }}"
        );
        Rig::on(DDP, &script).rendered()
    };
    let mut rig = Rig::on(DDP, script);
    let seen: Vec<Frame> = (0..90).map(|_| rig.run(0.1).look().frame).collect();
    for (number, text) in [(1, "ABCDEFGHJKLMNPQRSTUV"), (2, "abcdefghijklmnopqrst")] {
        for align in ["left", "right"] {
            assert!(
                seen.contains(&expected(number, text, align)),
                "{number} {align}"
            );
        }
    }
    let first_column = |frame: &Frame| frame.crop(Rect::new(0, 0, 12, 16)).to_string();
    let columns: std::collections::BTreeSet<String> = seen.iter().map(first_column).collect();
    assert_eq!(columns.len(), 2);
}

#[test]
fn a_slide_balances_its_lines_in_pixels_and_in_cells() {
    for settings in [
        "driver = 'ddp'\nwidth = 128\nheight = 32",
        "driver = 'oled485'",
    ] {
        let picture =
            |text: &str| Rig::on(settings, &format!("hall:playlist {{ '{text}' }}")).rendered();
        assert_eq!(picture("Assembly (week A)"), picture("Assembly\\n(week A)"));
    }
}

#[test]
fn a_slide_can_shrink_instead_of_scrolling_and_the_queue_does() {
    let picture = |script: &str| Rig::on(DDP, script).rendered();
    let small = picture("hall:playlist { { text = 'Counter 1\\n-', font = '5x7' } }");
    assert_eq!(
        picture("hall:playlist { { text = 'Counter 1\\n-', shrink = true } }"),
        small
    );
    assert_ne!(picture("hall:playlist { 'Counter 1\\n-' }"), small);
    let queue = "require('signwright.queue') { services = { { prefix = 'A' } }, counters = { { name = 1, sign = hall } } }";
    assert_eq!(picture(queue), small);
}

#[test]
fn a_board_that_is_too_narrow_cuts_no_cell_without_an_ellipsis() {
    let picture = |platform: &str| {
        let columns = "columns = { {}, { scroll = true }, {} }";
        let rows = format!("rows = {{ {{ '09:45', 'London Paddington', '{platform}' }} }}");
        Rig::on(DDP, &format!("hall:playlist {{ require('signwright.board').table {{ font = '8x16', {columns}, {rows} }} }}")).rendered()
    };
    // The last column has room for one character, and that must not be the first digit.
    assert_eq!(picture("12"), picture("34"));
}

#[test]
fn the_queues_list_drops_the_word_before_it_would_cut_the_counters_number() {
    let mut rig = Rig::on(
        DDP,
        "require('signwright.queue') { hall = hall, services = { { prefix = 'A' } }, counters = { { name = 12 } } }",
    );
    rig.emit("take");
    rig.emit("next");
    let list = "hall:playlist { require('signwright.board').table {
        columns = { { color = 'green' }, { align = 'right' } }, rows = { { 'A1', '12' } } } }";
    assert_eq!(rig.run(8.0).look().frame, Rig::on(DDP, list).rendered());
}

#[test]
fn text_that_is_padded_with_spaces_rests_on_its_last_letter() {
    let at_end = |text: &str| {
        let script =
            format!("hall:playlist {{ {{ text = {text}, font = '8x16', duration = 1 }} }}");
        // The text is 80 columns long, and has moved its 16 after 1.46 s.
        Rig::on(DDP, &script).run(2.0).look().frame
    };
    let padded = at_end("{ 'Paddington   ', { text = '      ', color = 'red' } }");
    assert_eq!(padded, at_end("'Paddington'"));
}

#[test]
fn a_text_with_more_parts_than_a_sign_can_store_gets_a_warning() {
    // Each part has four of these characters, so 240 make the 60 that are stored.
    for (count, is_cut) in [(240, false), (244, true)] {
        let script = format!(
            "hall:playlist {{ function(c)
               c:region(0, 0, 24, 10):text(('abcd'):rep({count} // 4), {{ font = '6x10', scroll = true }})
             end }}"
        );
        let log = Rig::on("driver = 'lcy'", &script).run(1.0).log();
        let has_warning = log
            .iter()
            .any(|line| line.contains("more than 60 pictures"));
        assert_eq!(has_warning, is_cut, "{log:?}");
    }
}

#[test]
fn a_call_fits_whole_on_a_very_small_sign() {
    let queue = "require('signwright.queue') { services = { { prefix = 'A' } }, counters = { { name = 1 } }, hall = hall }
        after(1, function() emit('call', { ticket = 'A42' }) end)";
    for (width, height, rest) in [(32, 16, "\\n1"), (32, 8, " 1"), (64, 8, " Counter 1")] {
        let sign = format!("driver = 'ddp'\nwidth = {width}\nheight = {height}");
        let expected = format!(
            "hall:playlist {{ {{ text = {{ {{ text = 'A42', color = 'green' }}, '{rest}' }}, shrink = true }} }}"
        );
        let expected = Rig::on(&sign, &expected).rendered();
        assert_eq!(Rig::on(&sign, queue).run(5.0).look().frame, expected);
    }
}

#[test]
fn a_clean_stop_leaves_the_still_zones_of_a_sign_that_combines_them() {
    let script = "hall:zone { width = 8 }:playlist { mark 'R' }
        hall:zone { x = 2 }:playlist { function(c, now) c:pixel(0, 0, now.minute and 'red') end }";
    for sign in ["driver = 'bx5e'\nwidth = 64\nheight = 16", "driver = 'lcy'"] {
        let mut rig = Rig::on(sign, script);
        assert_eq!(rig.run(5.0).corner(), "R.R.", "{sign}");
        rig.stop();
        rig.idle(100.0);
        assert_eq!(rig.corner(), "R...", "{sign}");
    }
}

#[test]
fn a_counters_number_is_whole_and_as_large_as_fits() {
    let script = "require('signwright.queue') { services = { { prefix = 'AB' } }, counters = { { name = '12', sign = hall } } }
        after(1, function() emit('call', { ticket = 'AB888' }) end)";
    // Five characters, in the tallest font and scale that each size has room for.
    for (width, height, style) in [
        (32, 8, "font = '5x7'"),
        (32, 16, "font = '6x12'"),
        (48, 12, "font = '6x12'"),
        (64, 32, "font = '12x24'"),
        (192, 64, "font = '16x32', scale = 2"),
    ] {
        let sign = format!("driver = 'ddp'\nwidth = {width}\nheight = {height}");
        let expected = format!("hall:playlist {{ {{ text = 'AB888', {style} }} }}");
        let expected = Rig::on(&sign, &expected).rendered();
        assert_eq!(Rig::on(&sign, script).run(3.0).look().frame, expected);
    }
}
