//! The limits on scripts, and their shares of the time.

use crate::testing::rig::{NOON, Rig, SMALL, main_lua};

#[test]
fn an_endless_loop_is_stopped_wherever_it_hides() {
    let forever = "local function forever() while true do end end;";
    let closer = "local _ <close> = setmetatable({}, { __close = forever }); forever()";
    let hiding_places = [
        "forever()".to_owned(),
        "while true do pcall(forever) end".into(),
        "while true do xpcall(forever, forever) end".into(),
        "while true do coroutine.resume(coroutine.create(forever)) end".into(),
        closer.into(),
        // With no call in between, Lua dies in the very frame that has something to close.
        closer.replace("; forever()", "; while true do end"),
        format!(
            "after(0, function() {} end)",
            closer.replace("; forever()", "; while true do end")
        ),
        closer.replace("; forever()", "; error('x')"),
        "return coroutine.resume(coroutine.create(forever))".into(),
        format!("coroutine.wrap(function() {closer} end)()"),
        format!("after(0, function() {closer} end)"),
        "hall:playlist { forever }".into(),
        "error(setmetatable({}, { __tostring = forever }))".into(),
    ];
    std::thread::scope(|scope| {
        for script in &hiding_places {
            scope.spawn(move || {
                let log = Rig::new(&format!("{forever}{script}")).run(1.0).log();
                let stopped = |line: &String| {
                    line.starts_with("error: scripts/main.lua")
                        && line.contains("stopped after running for 0.9 s")
                };
                assert!(log.len() == 1 && stopped(&log[0]), "{script}: {log:?}");
            });
        }
    });
}

#[test]
fn other_runaways_are_stopped() {
    for (script, message) in [
        (
            "local s = ('x'):rep(1 << 30)",
            "main.lua:1: stopped at the memory limit of 64 MiB",
        ),
        (
            "local function f() return 1 + f() end f()",
            "main.lua:1: stopped at the memory limit of 64 MiB",
        ),
        (
            "setmetatable({}, { __gc = print })",
            "__gc is not available to scripts",
        ),
        (
            "for _ = 1, 1e6 do emit('x') end",
            "past the limit of 10000 calls such as show and emit in one run",
        ),
        (
            "on('x', function() emit('x') end) emit('x')",
            "the handlers of \"x\" set each other off without end",
        ),
        (
            "for i = 1, 1000 do print(i) end",
            "more than 100 log lines in one run",
        ),
        (
            "local s = ('x'):rep(4000) for _ = 1, 99 do hall:show(s) end",
            "main.lua:1: show: past the limit of 262144 char",
        ),
        (
            "local t = {} for n = 1, 2000 do t[n] = { text = n, when = { dates = '2000-01-01' } } end every(1, function() hall:playlist(t) end)",
            "10000 slides",
        ),
        (
            "every(0.01, function() hall:playlist { 'x' } end)",
            "past the limit of 500 playlists",
        ),
        (
            "local function f() for _ = 1, 3000 do after(99, f) end end every(1, f)",
            "main.lua:1: past the limit of 10000 timers",
        ),
    ] {
        let log = Rig::of(&format!("{SMALL}[limits]\ntime = 30"), NOON, script)
            .run(6.0)
            .log();
        assert!(
            log.len() <= 101 && log.last().unwrap().contains(message),
            "{script}: {log:?}"
        );
    }
}

#[test]
fn scripts_get_no_files_no_shell_and_no_bytecode() {
    let mut rig = Rig::new(
        "print(io, debug, package, dofile, loadfile, string.dump, rawget(os, 'execute'), load('\\27Lua', 'x', 'b'))",
    );
    let refusal = "attempt to load a binary chunk (mode is 't')";
    assert_eq!(
        rig.log(),
        [format!(
            "scripts/main.lua:1: {}{refusal}",
            "nil\t".repeat(8)
        )]
    );
}

#[test]
fn a_loop_inside_luas_library_is_refused_and_long_plain_work_is_not() {
    for (call, message) in [
        (
            "('a'):rep(5000):find('.-.-.-b')",
            "find: stopped; this pattern would take too long on 5000 bytes",
        ),
        ("(' '):rep(200000):gsub('%s+x', '')", "gsub: stopped"),
        (
            "table.concat(setmetatable({}, { __index = table.concat }), '', 1, 1 << 40)",
            "table.concat: past the limit",
        ),
        (
            "table.move({}, 1, math.maxinteger - 1, 1)",
            "table.move: past the limit",
        ),
        (
            "table.insert(setmetatable({}, { __len = function() return 1 << 53 end }), 1, 1)",
            "table.insert: past the limit",
        ),
        (
            "(''):rep(math.maxinteger) error(select(2, ('a=1, '):rep(50000):gsub('(%w+)=(%w+)', '')))",
            "50000",
        ),
    ] {
        // In a debug build, counting the steps can itself take the usual time.
        let settings = format!("{SMALL}[limits]\ntime = 30");
        let log = Rig::of(&settings, NOON, &format!("local _ = {call}")).log();
        assert!(
            log[0].starts_with("error: scripts/main.lua:1: ") && log[0].contains(message),
            "{log:?}"
        );
    }
}

#[test]
fn the_limits_can_be_set() {
    let log = |limit, script| {
        Rig::of(&format!("{SMALL}[limits]\n{limit}"), NOON, script)
            .log()
            .concat()
    };
    assert!(log("time = '50ms'", "while true do end").contains("stopped after running for 0.05 s"));
    assert!(
        log("memory = 2", "local _ = ('x'):rep(3 << 20)").contains("the memory limit of 2 MiB")
    );
}

/// Starts a site with a short time limit. `other` is a second script.
fn with_short_limit(script: &str, other: &str) -> Rig {
    let (main, other) = (
        main_lua(&format!(
            "local function forever() while true do end end {script}"
        )),
        main_lua(other),
    );
    let files = [
        ("scripts/main.lua", main.as_bytes()),
        ("scripts/other.lua", other.as_bytes()),
    ];
    let mut rig = Rig::with(&format!("{SMALL}[limits]\ntime = '300ms'"), NOON, &files);
    rig.run(0.0);
    rig
}

/// Lets whole seconds pass without the scheduler, so that no new round begins.
fn run_within_one_round(rig: &mut Rig, seconds: u32) {
    for _ in 0..seconds {
        rig.idle(1.0);
        let now = rig.now();
        while rig.engine.deadline() <= now.steady {
            rig.engine.host.round.is_paused.set(false);
            rig.engine.advance(now);
        }
    }
}

#[test]
fn the_scheduler_runs_a_waiting_script_in_a_later_round_after_the_others() {
    let script = "after(1, forever) after(1, function() print('second') end)";
    let mut rig = with_short_limit(script, "after(1, function() print('other') end)");
    let log = rig.run(1.0).log();
    let last_words: Vec<_> = log
        .iter()
        .filter_map(|line| line.rsplit(' ').next())
        .collect();
    assert_eq!(last_words, ["loop?", "other", "second"]);
}

#[test]
fn a_script_that_has_had_its_share_waits_for_the_next_round_and_another_does_not() {
    let script = "after(1, forever) after(1, function() print('timer') end) on('a', function() print('event') end)";
    let mut rig = with_short_limit(
        script,
        "on('a', print) after(2, function() emit('a', 'other') end)",
    );
    let heard = |rig: &mut Rig| {
        run_within_one_round(rig, 3);
        rig.log()
            .iter()
            .map(|line| line.rsplit(' ').next().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(heard(&mut rig), ["loop?", "other"]);
    rig.engine.host.round.begin();
    assert_eq!(heard(&mut rig), ["event", "timer"]);
}

#[test]
fn one_stuck_slide_in_a_round_is_enough() {
    let slide = "function() if store.get('stuck') then forever() end end";
    let mut rig = with_short_limit(
        &format!(
            "hall:playlist {{ {slide},\n{slide} }} after(1, function() store.set('stuck', 1) end)"
        ),
        "",
    );
    let log = rig.run(1.5).log();
    assert!(
        log.len() == 2 && log[0].contains("stopped after") && log[1].contains("another slide"),
        "{log:?}"
    );
}

#[test]
fn a_timer_that_is_stopped_pauses_for_longer_each_time_until_it_succeeds() {
    let script = "local runs = 0 every(1, function() runs = runs + 1 print(os.clock()) while runs <= 3 do end end)";
    let log = Rig::of(&format!("{SMALL}[limits]\ntime = '200ms'"), NOON, script)
        .run(31.0)
        .log();
    let times: Vec<&str> = log
        .iter()
        .filter_map(|line| line.strip_prefix("scripts/main.lua:1: "))
        .collect();
    assert_eq!(times, ["1", "5", "13", "29", "30", "31"]);
}

#[test]
fn a_handler_that_is_stopped_gets_no_more_of_the_same_flood() {
    let script = "on('a', function(n) print('stuck') while true do end end) on('a', print) for n = 1, 3 do emit('a', n) end";
    let log = Rig::of(&format!("{SMALL}[limits]\ntime = '200ms'"), NOON, script)
        .run(1.0)
        .log();
    assert_eq!(
        log.iter()
            .map(|line| line.rsplit(' ').next().unwrap())
            .collect::<Vec<_>>(),
        ["stuck", "loop?", "1", "2", "3"]
    );
}

#[test]
fn events_that_pile_up_are_bounded() {
    let script = "local big, n = ('x'):rep(1024):rep(3072), 0
        on('a', function() n = n + 1 for _ = 1, n < 9 and 10 or 0 do emit('a', big) end end) emit('a')";
    let log = Rig::of(&format!("{SMALL}[limits]\ntime = 30"), NOON, script).log();
    assert!(
        log.len() == 1 && log[0].contains("dropped those past 64 MiB"),
        "{log:?}"
    );
}

#[test]
fn a_module_that_loops_stalls_the_signs_for_one_of_its_scripts_at_a_time() {
    let files = ["scripts/a.lua", "scripts/b.lua", "scripts/c.lua"]
        .map(|name| (name, &b"require('shared')"[..]));
    let files = [&files[..], &[("scripts/lib/shared.lua", b"")]].concat();
    let mut rig = Rig::with(&format!("{SMALL}[limits]\ntime = '100ms'"), NOON, &files);
    rig.save("scripts/lib/shared.lua", "while true do end");
    assert_eq!(
        [0.0, 0.35, 0.3, 9.0].map(|wait| rig.run(wait).log().len()),
        [1, 1, 1, 0]
    );
}

#[test]
fn a_script_that_leaks_is_started_afresh_and_one_that_only_asks_for_too_much_is_not() {
    let log = |handler: &str| {
        let script =
            format!("print('loaded') local kept = {{}} every(10, function() {handler} end)");
        let log = Rig::of(&format!("{SMALL}[limits]\nmemory = 2"), NOON, &script)
            .run(100.0)
            .log();
        ["memory limit", "started afresh", "1: loaded"]
            .map(|part| log.iter().filter(|line| line.contains(part)).count())
    };
    // The limit is reached within half a minute, and the script stays for a whole one.
    assert_eq!(log("kept[#kept + 1] = ('x'):rep(1000):rep(600)"), [2, 1, 2]);
    assert_eq!(
        log("local all = {} while true do all[#all + 1] = ('x'):rep(9000) end"),
        [1, 0, 1]
    );
}
