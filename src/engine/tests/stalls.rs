//! How a script that is stuck is kept from the others. Here the rig's clock is moved on by the time
//! that the engine has really taken, as a host's would be.

use std::convert::Infallible;
use std::time::{Duration, Instant};

use crate::base::problem::ProblemKind;
use crate::base::value::Value;
use crate::engine::{Next, Scheduler};
use crate::testing::rig::{NOON, Rig, SITE, SMALL, main_lua};

const TIME_LIMIT: f64 = 0.3;

fn beside_a_ticker(bad_script: &str) -> Rig {
    let site = format!("{SITE}{SMALL}[limits]\ntime = {TIME_LIMIT}");
    let bad = main_lua(&format!(
        "local function forever() while true do end end {bad_script}"
    ));
    let ticker = b"every(0.1, function() store.incr('ticks') end) on('a', function() store.incr('heard') end)";
    Rig::with(
        &site,
        NOON,
        &[
            ("scripts/bad.lua", bad.as_bytes()),
            ("scripts/ticker.lua", ticker),
        ],
    )
}

/// Runs the engine alone for this long. Each run that hits the time limit takes exactly that long.
fn run_in_real_time(rig: &mut Rig, seconds: f64) {
    let end = rig.now().steady + Duration::from_secs_f64(seconds);
    let mut scheduler = Scheduler::default();
    while rig.now().steady < end {
        let now = rig.now().steady;
        if let Next::WaitUntil(deadline) = scheduler.next(&rig.engine, now, || None::<Infallible>) {
            rig.idle(deadline.min(end).saturating_sub(now).as_secs_f64() + 1e-6);
        }
        let began = Instant::now();
        rig.engine.advance(rig.now());
        if began.elapsed().as_secs_f64() >= TIME_LIMIT {
            rig.idle(TIME_LIMIT);
        }
    }
}

#[test]
fn a_script_that_is_stuck_again_and_again_leaves_the_others_most_of_their_ticks() {
    for script in [
        "local function again() after(0, again) sleep(0.01) forever() end after(0, again)",
        "for _ = 1, 30 do after(0.1, forever) end",
        "for n = 1, 30 do hall:zone { x = n }:playlist { function() if store.get('ticks') then forever() end end } end",
    ] {
        let mut rig = beside_a_ticker(script);
        run_in_real_time(&mut rig, 8.0);
        let ticks = rig.engine.stored("ticks").number().unwrap();
        assert!(ticks > 80.0 * 2.0 / 3.0, "{script}: {ticks}");
    }
}

#[test]
fn a_timer_whose_handler_is_stuck_after_a_sleep_pauses() {
    let mut rig =
        beside_a_ticker("every(0.5, function() store.incr('runs') sleep(0.01) forever() end)");
    // It runs at 0.5 s, and after pauses of 4 s and 8 s.
    assert_eq!(rig.run(20.0).engine.stored("runs"), Value::Integer(3));
}

#[test]
fn the_stuck_handlers_of_one_event_take_turns_with_other_scripts() {
    let mut rig = beside_a_ticker("for _ = 1, 5 do on('a', forever) end");
    let outcome = rig.engine.emit("a", Value::Nil, rig.now());
    assert_eq!(outcome.results().len(), 1);
    Scheduler::default().next(&rig.engine, rig.now().steady, || None::<Infallible>);
    rig.engine.advance(rig.now());
    assert_eq!(
        (outcome.results().len(), rig.engine.stored("heard")),
        (2, Value::Integer(1))
    );
    rig.run(0.0);
    assert!(outcome.is_over() && outcome.results().len() == 6);
}

#[test]
fn an_event_that_waits_for_a_busy_script_reaches_its_new_version() {
    let mut rig = beside_a_ticker("on('stuck', forever) on('b', function() return 'old' end)");
    rig.emit("stuck");
    let outcome = rig.engine.emit("b", Value::Nil, rig.now());
    rig.save("scripts/bad.lua", "on('b', function() return 'new' end)");
    assert_eq!(*outcome.results(), [Ok("new".into())]);
}

#[test]
fn a_loop_that_reads_files_is_stopped_like_any_other() {
    let time_until_stopped = |body: &str| {
        let script =
            format!("local n = 0 on('a', function() while true do n = n + 1 {body} end end)");
        let mut rig = beside_a_ticker(&script);
        // A missing file is slow to report in a large folder, since a similar name is looked for.
        for number in 0..200 {
            std::fs::write(rig.folder.path().join(format!("{number}.txt")), "").unwrap();
        }
        let began = Instant::now();
        let outcome = rig.engine.emit("a", Value::Nil, rig.now());
        assert_eq!(
            outcome.results()[0].clone().unwrap_err().kind,
            ProblemKind::TimeLimit
        );
        began.elapsed()
    };
    let plain = time_until_stopped("");
    for body in [
        "file.read('ready.txt')",
        "file.read('7.txt')",
        "pcall(require, 'no' .. n)",
    ] {
        assert!(time_until_stopped(body) < 8 * plain, "{body}");
    }
}

#[test]
fn a_file_that_is_saved_again_and_again_does_not_keep_a_stuck_script_loading() {
    let body = "if file.read('f.txt') then forever() end";
    for script in [
        body.to_owned(),
        format!("file.follow(function() {body} end)"),
    ] {
        let mut rig = beside_a_ticker(&script);
        for number in 0..30 {
            rig.run(0.1).save("f.txt", number.to_string());
        }
        let tries = rig
            .log()
            .iter()
            .filter(|line| line.contains("stopped after running"))
            .count();
        // Two tries come at once, and then one in each 1.5 s.
        assert_eq!(tries, 3, "{script}");
        std::fs::remove_file(rig.folder.path().join("f.txt")).unwrap();
        rig.rescan();
        assert_eq!(rig.run(1.5).engine.problems(), [], "{script}");
    }
}

#[test]
fn the_interrupts_of_one_handler_share_one_time_limit() {
    let mut rig = beside_a_ticker(
        "on('b', function() for _ = 1, 90 do hall:show(function() for _ = 1, 1e7 do end end) end end)",
    );
    let outcome = rig.engine.emit("b", Value::Nil, rig.now());
    assert_eq!(
        outcome.results()[0].clone().unwrap_err().kind,
        ProblemKind::TimeLimit
    );
}

#[test]
fn a_timer_does_not_wait_for_every_script_that_is_stuck_on_the_same_event_or_time() {
    for trigger in ["on('b', forever)", "cron('2 0 12 * * *', forever)"] {
        let mut rig = beside_a_ticker("");
        for number in 0..5 {
            rig.save(&format!("scripts/{number}.lua"), format!("local function forever() print(store.get('ticks')) while true do end end {trigger}"));
        }
        rig.run(1.05).log();
        rig.emit("b");
        rig.idle(TIME_LIMIT);
        run_in_real_time(&mut rig, 3.0);
        let log = rig.log();
        let mut ticks_seen: Vec<&str> = log
            .iter()
            .filter(|line| !line.starts_with("error"))
            .filter_map(|line| line.split(": ").nth(1))
            .collect();
        ticks_seen.dedup();
        assert_eq!(ticks_seen.len(), 5, "{trigger}: {log:?}");
    }
}
