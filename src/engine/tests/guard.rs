use crate::rig::Rig;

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
                    line.starts_with("error: scripts/main.lua") && line.contains("stopped after running for 0.9 s")
                };
                assert!(log.len() == 1 && stopped(&log[0]), "{script}: {log:?}");
            });
        }
    });
}

#[test]
fn other_runaways_are_stopped() {
    for (script, message) in [
        ("local s = ('x'):rep(1 << 30)", "main.lua:1: stopped at the memory limit of 64 MiB"),
        ("local function f() return 1 + f() end f()", "main.lua:1: stopped at the memory limit of 64 MiB"),
        ("setmetatable({}, { __gc = print })", "__gc is not available to scripts"),
        ("for _ = 1, 1e6 do emit('x') end", "past the limit of 10000 requests in one go"),
        ("on('x', function() emit('x') end) emit('x')", "the handlers of \"x\" set each other off without end"),
        ("for i = 1, 1000 do print(i) end", "more than 100 log lines in one go"),
        ("every(0.01, function() hall:playlist { 'x' } end)", "past the limit of 500 playlists"),
        ("local function f() for _ = 1, 3000 do after(99, f) end end every(1, f)", "past the limit of 10000 timers"),
    ] {
        let log = Rig::new(script).run(6.0).log();
        assert!(log.len() <= 101 && log.last().unwrap().contains(message), "{script}: {log:?}");
    }
}

#[test]
fn scripts_get_no_files_no_shell_and_no_bytecode() {
    let mut rig = Rig::new(
        "print(io, debug, package, dofile, loadfile, string.dump, rawget(os, 'execute'), load('\\27Lua', 'x', 'b'))",
    );
    let refusal = "attempt to load a binary chunk (mode is 't')";
    assert_eq!(rig.log(), [format!("scripts/main.lua:1: {}{refusal}", "nil\t".repeat(8))]);
}

#[test]
fn a_loop_inside_luas_library_is_refused_and_long_plain_work_is_not() {
    for (call, message) in [
        ("('a'):rep(5000):find('.-.-.-b')", "find: stopped; this pattern would take too long on 5000 bytes"),
        ("(' '):rep(200000):gsub('%s+x', '')", "gsub: stopped"),
        ("table.move({}, 1, math.maxinteger - 1, 1)", "table.move: past the limit"),
        (
            "table.insert(setmetatable({}, { __len = function() return 1 << 53 end }), 1, 1)",
            "table.insert: past the limit",
        ),
        ("(''):rep(math.maxinteger) error(select(2, ('a=1, '):rep(50000):gsub('(%w+)=(%w+)', '')))", "50000"),
    ] {
        // In a debug build, counting the steps can itself take the usual time.
        let settings = format!("{}[limits]\ntime = 30", crate::rig::SMALL);
        let log = Rig::of(&settings, crate::rig::NOON, &format!("local _ = {call}")).log();
        assert!(log[0].starts_with("error: scripts/main.lua:1: ") && log[0].contains(message), "{log:?}");
    }
}

#[test]
fn the_limits_can_be_set() {
    let log = |script| {
        Rig::of(&format!("{}[limits]\ntime = '50ms'\nmemory = 2", crate::rig::SMALL), crate::rig::NOON, script)
            .log()
            .concat()
    };
    assert!(log("while true do end").contains("stopped after running for 0.05 s"));
    assert!(log("local _ = ('x'):rep(3 << 20)").contains("the memory limit of 2 MiB"));
}
