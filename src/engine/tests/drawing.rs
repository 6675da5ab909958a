//! When slides are drawn, and what the canvas draws.

use crate::draw::Frame;
use crate::testing::rig::{NOON, Rig, main_lua, png};

fn redraws(reading: &str, seconds: f64) -> usize {
    let script = format!(
        "hall:playlist {{ {{ duration = math.huge, draw = function(c, now) local _ = {reading}; print('draw') end }} }}
         every(1000, function() store.incr('used'); store.set('same', 1) end) every(10, function() store.incr('other') end)"
    );
    Rig::new(&script)
        .run(seconds)
        .log()
        .iter()
        .filter(|line| line.ends_with("draw"))
        .count()
        - 1
}

#[test]
fn a_draw_runs_again_only_when_what_it_read_changes() {
    assert_eq!(redraws("now:format('%H:%M:%S')", 90.0), 90);
    assert_eq!(redraws("os.time()", 90.0), 90);
    assert_eq!(redraws("now:format('%H:%M')", 3600.0), 60);
    assert_eq!(redraws("os.date('%R')", 3600.0), 60);
    assert_eq!(redraws("now.hour", 7200.0), 2);
    assert_eq!(redraws("now:format('%a %d %%S')", 50_000.0), 1);
    assert_eq!(redraws("store.get('used')", 3500.0), 3);
    assert_eq!(redraws("store.get('same')", 3500.0), 1);
    assert_eq!(redraws("os.date('%S', 0)", 3500.0), 0);
}

#[test]
fn fps_animates_from_the_start_of_the_slide() {
    let mut rig =
        Rig::new("hall:playlist { { fps = 4, draw = function(c, _, t) c:pixel(t * 4, 0) end } }");
    assert_eq!(
        [0.0, 0.25, 0.25, 0.3].map(|wait| rig.run(wait).corner()),
        ["R...", ".R..", "..R.", "...R"]
    );
}

#[test]
fn every_canvas_call_draws() {
    let script = main_lua(
        "hall:playlist { function(c)
           c:rect(0, 0, c.width, c.height, 'red')
           c:rect(1, 1, 2, 2, { fill = 'green' })
           c:line(1, 6, 3, 4, '#ffff00')
           c:circle(6, 2, 1, 'green')
           c:pixel(0.9, 0, 'black')
           c:image('images/dot.png', { x = 5, y = 5 })
           local right = c:region(9, 1, 6, 6)
           right:clear('green')
           right:text('H', { font = '4x6', color = 'black', x = right.width - right:measure('H', { font = '4x6' }) })
         end }",
    );
    let files = [
        ("scripts/main.lua", script.as_bytes()),
        ("images/dot.png", &png("YR GY")[..]),
    ];
    let expected = ".RRRRRRRRRRRRRRR
                    RGG..GGG.GG.G.GR
                    RGG..G.G.GG.G.GR
                    R....GGG.GG...GR
                    R..Y.....GG.G.GR
                    R.Y..YR..GG.G.GR
                    RY...GY..GGGGGGR
                    RRRRRRRRRRRRRRRR";
    assert_eq!(
        Rig::with("width = 16\nheight = 8", NOON, &files)
            .run(0.0)
            .look()
            .frame,
        Frame::from_picture(expected)
    );
}

#[test]
fn a_slide_that_starts_to_fail_is_skipped_and_comes_back() {
    let mut rig = Rig::new(
        "hall:playlist { { name = 'a', duration = 2, draw = function(c) c:pixel(0, 0); assert(not store.get('bad'), 'no') end },
                         { text = 'b', duration = 2 } }
         after(1, function() store.set('bad', true) end) after(6, function() store.set('bad', nil) end)",
    );
    assert_eq!(rig.run(8.0).timeline(), "0:a 1:b 7:a");
    assert_eq!(
        rig.log(),
        ["error: scripts/main.lua:1: no; the slide is skipped"]
    );
}

#[test]
fn long_text_holds_its_slide_until_it_has_been_read() {
    // 19 characters of 6 pixels overhang 64 by 50, at 10 pixels a second, with a second's rest at
    // each end.
    let mut rig = Rig::new(
        "hall:playlist { { name = 'long', text = ('x'):rep(19), font = '6x10', speed = 0, duration = 1 }, 'b' }",
    );
    assert_eq!(rig.run(8.0).timeline(), "0:long 7:b");
}

#[test]
fn a_missing_glyph_is_reported_once() {
    let mut rig =
        Rig::new("hall:playlist { 'a😀', function(c, now) c:text('😀' .. now.second) end }");
    assert_eq!(
        rig.run(30.0).log(),
        [
            "warning: scripts/main.lua:1: no font has \"😀\"; a box is shown; copy the font Noto Color Emoji into the site, and add its path to fallback_fonts in site.toml"
        ]
    );
}

#[test]
fn wild_numbers_neither_panic_nor_hang() {
    let mut rig = Rig::new(
        "local wild = { math.huge, -math.huge, math.maxinteger, math.mininteger, 0.5, -3, 0 }
         for _, a in ipairs(wild) do for _, b in ipairs(wild) do
           hall:playlist { function(c)
             for _, r in ipairs { c, c:region(a, b, b, a), c:region(a, a, b, b):region(a, b, a, a) } do
               r:clear('red'); r:pixel(a, b); r:line(a, b, b, a); r:rect(a, a, b, b, { fill = true }); r:circle(a, a, b)
               for _, align in ipairs { 'left', 'center', 'right' } do
                 r:text('a 欢', { x = a, y = b, align = align, wrap = true, scale = 32 })
               end
             end
           end }
         end end",
    );
    assert_eq!(rig.log(), [""; 0]);
}

#[test]
fn a_still_slide_that_failed_goes_back_into_the_stored_programme() {
    let mut rig = Rig::new(
        "local is_broken = false
        hall:playlist { { draw = mark('R'), duration = 5 }, function(c) file.read('a') assert(not is_broken) mark('G')(c) end }
        after(1, function() is_broken = true end) after(9, function() is_broken = false end)",
    );
    rig.run(2.0).save("a", "");
    assert_eq!(
        [rig.run(30.0).fact("list"), rig.run(60.0).fact("list")].map(|list| list.lines().count()),
        [1, 2]
    );
}

#[test]
fn a_list_of_colours_fills_a_canvas_row_by_row() {
    let script = "hall:playlist { function(c)
        c:clear(0x0000FF)
        c:region(1, 0, 2, 2):pixels { 0xFF0000, 'green', nil, '#ffff00', 'white', [math.maxinteger] = 1 }
    end }";
    let frame = Rig::on("driver = 'ddp'\nwidth = 3\nheight = 3", script).rendered();
    assert_eq!(frame, crate::draw::Frame::from_picture("BRG BBY BBB"));
    for (list, message) in [
        ("{ 1, -1 }", "pixels: pixel 2: expected a colour name"),
        (
            "{ [0] = 1 }",
            "pixels: expected a list of colours, which starts at 1",
        ),
        ("7", "pixels: expected a list of colours, got 7"),
    ] {
        let log = Rig::new(&format!(
            "hall:playlist {{ function(c) c:pixels({list}) end }}"
        ))
        .log();
        assert!(log[0].contains(message), "{log:?}");
    }
}
