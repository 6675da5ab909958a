//! The messages for a script's mistakes.

use crate::base::problem::{Place, ProblemKind};
use crate::base::value::Value;
use crate::testing::rig::{NOON, Rig, SMALL, main_lua, png};

#[test]
fn each_mistake_gives_one_message_with_its_line() {
    let draw = |body: &str| format!("hall:playlist {{ function(c, now) {body} end }}");
    for (script, message) in [
        (
            "sign('hal')".into(),
            "sign: unknown sign \"hal\"; did you mean \"hall\"?",
        ),
        (
            "table.insert(nil, 2)".into(),
            "bad argument #1 to 'insert' (table expected, got nil)",
        ),
        (
            "string.match(nil, 'a')".into(),
            "bad argument #1 to 'match' (string expected, got nil)",
        ),
        (
            "setmetatable(1, {})".into(),
            "bad argument #1 to 'setmetatable' (table expected, got number)",
        ),
        (
            "require('signwright.announcements').load(hall, 'no.csv')".into(),
            "no.csv: no such file",
        ),
        (
            "hall:playlst {}".into(),
            "sign: unknown name \"playlst\"; did you mean \"playlist\"?",
        ),
        (
            "hall.playlist {}".into(),
            "playlist is a method: write :playlist with a colon, not a dot",
        ),
        (
            "hall:playlist { priorty = 1 }".into(),
            "playlist: unknown option \"priorty\"; did you mean \"priority\"?",
        ),
        (
            "hall:playlist { text = 'a' }".into(),
            "playlist: each slide needs braces of its own, as in playlist { { text = … } }",
        ),
        (
            "hall:playlist { 'a', { text = 'b', colour = 'red' } }".into(),
            "playlist: slide 2: unknown option \"colour\"; did you mean \"color\"?",
        ),
        (
            "hall:playlist { { drw = print } }".into(),
            "playlist: slide 1: unknown option \"drw\"; did you mean \"draw\"?",
        ),
        (
            "hall:playlist { { text = 'a', image = 'b' } }".into(),
            "playlist: slide 1: a slide needs exactly one of text, image and draw",
        ),
        (
            "hall:playlist { when = { form = '08:00' } }".into(),
            "playlist: when: unknown option \"form\"; did you mean \"from\"?",
        ),
        (
            "hall:playlist { when = { from = '25:00' } }".into(),
            "playlist: when: from: expected a time of day from \"00:00\" to \"24:00\", got \"25:00\"",
        ),
        (
            "hall:show { text = 'a', effect = 'blnk' }".into(),
            "show: effect: unknown effect \"blnk\"; did you mean \"blink\"?",
        ),
        (
            "hall:show { text = 'a', duration = 0 }".into(),
            "show: duration: expected at least 10 ms, got 0",
        ),
        (
            "hall:show { image = 'a.png', font = '4x6' }".into(),
            "show: font does not apply to an image",
        ),
        (
            "hall:show { image = 'image/Logo.png' }".into(),
            "image/Logo.png: no such file; did you mean \"images/logo.png\"?",
        ),
        (
            "hall:show { image = '../x.png' }".into(),
            "show: image: \"../x.png\" is outside the site; give a path within the site's folder",
        ),
        (
            "hall:show(('x'):rep(4001))".into(),
            "show: text: the text is longer than the limit of 4000 characters",
        ),
        (
            "hall:brightness(101)".into(),
            "brightness: expected a percentage from 0 to 100, or \"auto\", got 101",
        ),
        (
            "hall:brightness { [7] = 50 }".into(),
            "brightness: a table must be a list from 1 up or have only text keys, such as [\"07:00\"]",
        ),
        (
            "hall:power('on')".into(),
            "power: expected true, false, a window or a list of windows, got \"on\"",
        ),
        (
            "cron('0 25 * * *', print)".into(),
            "cron: \"0 25 * * *\": the hour must be 0 to 23, not \"25\"",
        ),
        ("every(1)".into(), "every: expected a function, got nil"),
        (
            "evry(1, print)".into(),
            "attempt to call a nil value (global 'evry'); did you mean \"every\"?",
        ),
        (
            "log.warning('x')".into(),
            "log: unknown name \"warning\"; did you mean \"warn\"?",
        ),
        (
            "require('hour')".into(),
            "require: unknown module \"hour\"; did you mean \"hours\"? (modules lie in scripts/lib/)",
        ),
        (
            "local t = {}; t.t = t; store.set('k', t)".into(),
            "store.set: t: a table holds itself, or nests deeper than 32",
        ),
        (
            "print(“a”)".into(),
            "unexpected symbol near '<\\226>'; use straight quotes (\"), not curly ones",
        ),
        ("error('bare', 0)".into(), "bare"),
        (
            "sleep(1)".into(),
            "sleep: only a handler can sleep, not the top level, a draw function or a coroutine; try after(0, …)",
        ),
        (
            draw("c:text('a', { font = '6x11' })"),
            "text: font: unknown font \"6x11\"; did you mean \"6x10\"?",
        ),
        (
            draw("c:text('a', { align = 'centre' })"),
            "text: align: unknown alignment \"centre\"; did you mean \"center\"?",
        ),
        (
            "hall:playlist { require('signwright.clock').digital { color = 'gren' } }".into(),
            "text: color: unknown colour \"gren\"; did you mean \"green\"?",
        ),
        (
            draw("c:text(nil)"),
            "text: expected text or a number, got nothing",
        ),
        (
            draw("c:pixel(0 / 0, 0)"),
            "pixel: x: expected a number, got NaN",
        ),
        (
            draw("c:rectangle()"),
            "canvas: unknown name \"rectangle\"; did you mean \"rect\"?",
        ),
        (
            draw("c:text(now.min)"),
            "time: unknown name \"min\"; did you mean \"minute\"?",
        ),
        (
            draw("now:format('%Q')"),
            "format: pattern: \"%Q\" has a % code that strftime does not know; write %% for a percent sign",
        ),
        (
            draw("store.incr('n')"),
            "store.incr: a draw function can only draw; do this in a handler or at the top level",
        ),
    ] {
        let script: String = main_lua(&format!("\n{script}"));
        let files = [
            ("scripts/main.lua", script.as_bytes()),
            ("images/logo.png", &png("R")),
            ("scripts/lib/hours.lua", b""),
        ];
        assert_eq!(
            Rig::with(SMALL, NOON, &files).log(),
            [format!("error: scripts/main.lua:2: {message}")]
        );
    }
}

#[test]
fn a_slide_outside_its_window_is_drawn_at_load_too() {
    let mut rig =
        Rig::new("hall:playlist { when = { dates = '12-25' }, function() error('hidden') end }");
    assert_eq!(rig.log(), ["error: scripts/main.lua:1: hidden"]);
}

#[test]
fn a_dry_run_finds_a_mistake_in_a_timer_and_has_no_effect() {
    let mut rig = Rig::new(
        "cron('0 9 * * *', function() print('x'); hall:show { txt = 'a' } end) after(9, function() hall:show('b') end)",
    );
    crate::tools::check::check_site(&rig.engine);
    assert_eq!(
        rig.log(),
        [
            "warning: scripts/main.lua:1: show: unknown option \"txt\"; did you mean \"text\"? (in a trial run of a timer)"
        ]
    );
    assert_eq!(rig.run(1.0).timeline(), "0:blank");
}

#[test]
fn log_cause_gives_one_line_without_the_name_of_the_call() {
    let script =
        "print(log.cause(select(2, pcall(hall.playlist, hall, { 'a', { text = 'b', fps = 0 } }))))
        print(log.cause(select(2, pcall(error, 'own words\\nand more', 0))))";
    assert_eq!(
        Rig::new(script).log(),
        [
            "scripts/main.lua:1: fps: expected 0.01 to 100 frames a second, got 0",
            "scripts/main.lua:2: own words"
        ]
    );
}

#[test]
fn a_handlers_problem_has_its_place_and_its_kind() {
    for (body, kind) in [
        ("error('no')", ProblemKind::Script),
        // The kind does not follow from the words.
        (
            "error('stopped at the memory limit of 64 MiB')",
            ProblemKind::Script,
        ),
        ("return ('x'):rep(1 << 30)", ProblemKind::MemoryLimit),
        ("while true do end", ProblemKind::TimeLimit),
    ] {
        let mut rig = Rig::new(&format!("\non('a', function() {body} end)"));
        let problem = rig.engine.emit("a", Value::Nil, rig.now()).results()[0]
            .clone()
            .unwrap_err();
        assert_eq!(
            (problem.place, problem.kind),
            (Place::line("scripts/main.lua", 2), kind),
            "{body}"
        );
    }
}
