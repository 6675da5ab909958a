//! Zones, mounting and effects, judged by what each family's emulator shows.

use crate::draw::{Frame, Palette};
use crate::driver::Family;
use crate::testing::rig::{NOON, Rig};

/// Returns the settings of one sign of each family that has pixels.
fn pixel_signs() -> Vec<String> {
    Family::all()
        .filter(|family| family.palettes != [Palette::Characters])
        .map(|family| family.sample_sign(64, 16))
        .collect()
}

/// Returns which of the first eight pixels of a row are lit.
fn lit(rig: &mut Rig, y: usize) -> String {
    rig.look().frame.row(y)[..8]
        .iter()
        .map(|pixel| if pixel.letter() == '.' { '.' } else { '#' })
        .collect()
}

#[test]
fn zones_keep_their_own_playlists_and_interrupts_on_every_family() {
    for settings in &pixel_signs() {
        let mut rig = Rig::on(
            settings,
            "local top, low = hall:zone { height = 6 }, hall:zone { y = 6 }
             top:playlist { { draw = mark 'R', duration = 20 }, { draw = mark '.R', duration = 20 } }
             low:playlist { mark '..R' }
             after(44, function() low:show { draw = mark '...R', duration = 10 } end)
             after(64, function() hall:show { draw = mark 'RRRR', duration = 10 } end)",
        );
        let seen = [10.0, 20.0, 20.0, 20.0, 8.0]
            .map(|wait| format!("{} {}", lit(rig.run(wait), 0), lit(&mut rig, 6)));
        assert_eq!(
            seen[..4],
            [
                "#....... ..#.....",
                ".#...... ..#.....",
                "#....... ...#....",
                "####.... ........"
            ],
            "{settings}"
        );
        assert!(
            seen[4].ends_with(" ..#.....") && seen[4].matches('#').count() == 2,
            "{settings}: {seen:?}"
        );
        assert_eq!((rig.faults, rig.log()), (0, vec![]), "{settings}");
    }
}

#[test]
fn a_zone_outside_its_sign_is_an_error() {
    let log = Rig::new("hall:zone { y = 8, height = 9 }").log();
    assert!(
        log[0].contains("zone: 64x9 at 0, 8 does not lie within hall, which is 64x16"),
        "{log:?}"
    );
}

#[test]
fn a_turned_sign_gets_a_turned_picture() {
    let corners = |mount: &str| {
        let script = "hall:playlist { function(c) c:pixel(0, 0, 'red'); c:pixel(c.width - 1, 0, 'green') end }";
        let frame = Rig::of(&format!("width = 16\nheight = 8\n{mount}"), NOON, script)
            .run(0.0)
            .look()
            .frame;
        [(0, 0), (15, 0), (15, 7), (0, 7)]
            .iter()
            .map(|(x, y)| frame.row(*y)[*x].letter())
            .collect::<String>()
    };
    // Clockwise from the top left.
    assert_eq!(
        [
            "",
            "rotate = 90",
            "rotate = 180",
            "rotate = 270",
            "mirror = true"
        ]
        .map(corners),
        ["RG..", ".RG.", "..RG", "G..R", "GR.."]
    );
}

#[test]
fn long_text_is_readable_to_its_end_on_every_family() {
    // The full block is the only thing that lights six pixels in a row.
    for settings in &pixel_signs() {
        let mut rig = Rig::on(
            settings,
            "hall:playlist { { text = ('i '):rep(20) .. '██ i', font = '6x10' } }",
        );
        let has_block = |frame: Frame| {
            frame
                .to_string()
                .replace(|c: char| c.is_alphabetic(), "#")
                .contains("############")
        };
        assert!(!has_block(rig.run(0.5).look().frame), "{settings}");
        assert!(
            (0..300).any(|_| has_block(rig.run(0.2).look().frame)),
            "{settings}"
        );
    }
}

#[test]
fn the_engine_plays_an_effect_for_live_content() {
    let script = "hall:playlist { mark 'R' } after(1, function() hall:show { effect = 'left', draw = function(c) c:clear 'green' end } end)";
    let mut rig = Rig::new(script);
    rig.run(1.0);
    let green: Vec<usize> = (0..60)
        .map(|_| {
            rig.run(0.05)
                .look()
                .frame
                .row(3)
                .iter()
                .filter(|pixel| pixel.letter() == 'G')
                .count()
        })
        .collect();
    assert!(
        green.is_sorted()
            && green.last() == Some(&64)
            && green.iter().any(|width| (16..48).contains(width)),
        "{green:?}"
    );
}

#[test]
fn names_of_days_follow_the_locale() {
    let settings =
        "timezone = 'UTC'\nlocale = 'de_DE'\n[signs.hall]\ndriver = 'lcy'\nlink = 'emulator'";
    let log = Rig::of(
        settings,
        NOON,
        "print(now():format('%A %B'), now():in_zone('Asia/Tokyo').hour)",
    )
    .log();
    assert!(
        log[0].contains("Montag Januar") && log[0].ends_with("21"),
        "{log:?}"
    );
}

#[test]
fn widgets_draw_on_every_size_of_sign() {
    let script = "local clock, chart = require 'signwright.clock', require 'signwright.chart'
        local widgets = { clock.digital { date = '%a' }, clock.analog { seconds = true }, clock.date(), clock.world { { 'Tokyo', 'Asia/Tokyo' } },
          clock.countdown { to = '2027-01-05 08:00', label = 'Go' }, chart.progress { value = 40, label = 'Tank' },
          chart.sparkline { values = { 1, 5, 2 } }, require('signwright.board').table { rows = { { 'a', 1 } } } }
        local slides = {}
        for index, draw in ipairs(widgets) do slides[index] = { draw = draw, duration = 10 } end
        hall:playlist(slides)";
    for settings in [
        "driver = 'bx5e'\nwidth = 48\nheight = 12",
        "driver = 'bx5q'\nwidth = 256\nheight = 64",
    ] {
        let mut rig = Rig::on(settings, script);
        rig.run(5.0);
        for widget in 0..8 {
            assert!(
                rig.look().frame.to_string().contains(char::is_alphabetic),
                "{settings}: {widget}"
            );
            rig.run(10.0);
        }
        assert_eq!(rig.log(), [""; 0]);
    }
}
