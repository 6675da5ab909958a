//! Checks that threads, file descriptors and memory do not grow over a long life.
#![cfg(target_os = "linux")]

use std::fs;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::support::emulator_process::EmulatorProcess;
use crate::support::web::{HTTP, Served};
use crate::support::{Running, Site, lua, wait_for};

/// Returns the engine's number of threads, its number of file descriptors, and its resident KiB.
fn resource_use(engine: &Running) -> [usize; 3] {
    let own = |name: &str| format!("/proc/{}/{name}", engine.child.id());
    let status = fs::read_to_string(own("status")).unwrap();
    let resident = status
        .split("VmRSS:")
        .nth(1)
        .unwrap()
        .split_whitespace()
        .next()
        .unwrap()
        .parse()
        .unwrap();
    [
        fs::read_dir(own("task")).unwrap().count(),
        fs::read_dir(own("fd")).unwrap().count(),
        resident,
    ]
}

/// Checks that the engine uses no more than at `first`. A thread that has been told to end, or a
/// connection that has been closed, is given a moment to go.
#[track_caller]
fn assert_flat(first: [usize; 3], engine: &Running) {
    wait_for("threads and descriptors to go", || {
        (0..2).all(|kind| resource_use(engine)[kind] <= first[kind])
    });
    assert!(
        resource_use(engine)[2] < first[2] + 4096,
        "{first:?}, then {:?}",
        resource_use(engine)
    );
}

#[test]
fn a_thousand_reloads_leave_no_thread_descriptor_or_lua_state_behind() {
    let site = Site::empty();
    let emulator = EmulatorProcess::start("cl3000-tcp", &site.path(""), &[]);
    let save = |number: u32| {
        // Each Lua state holds 100 kB, so that even one in twenty left behind would show.
        let script = format!(
            "ballast = ('x'):rep(100000) store.set('n', {number}) hall:playlist {{ bar(2) }} hall:show('a')
            on('a', print) every(9, print) after(0, function() sleep(99) end) store.watch('n', type)"
        );
        // Every tenth save replaces the sign's task and its connection, and every seventh has a
        // broken script.
        let table = emulator.table.replace("cl3000-tcp", "hall");
        site.write(
            "site.toml",
            format!("{HTTP}{table}retries = {}", 1 + number / 10 % 2),
        );
        site.write(
            "scripts/broken.lua",
            if number.is_multiple_of(7) {
                "every(1, print) error()"
            } else {
                ""
            },
        );
        site.write("scripts/main.lua", lua(&script));
    };
    save(0);
    let served = Served::start(&site, &[]);
    let reload = |number: u32| {
        save(number);
        // SIGHUP reloads at once, without waiting for the files to stop changing.
        kill(
            Pid::from_raw(served.running.child.id() as i32),
            Signal::SIGHUP,
        )
        .unwrap();
        wait_for("the reload", || {
            served.with("GET /api/store/n", "", "").1 == number.to_string()
        });
    };
    for number in 1..=105 {
        reload(number);
    }
    wait_for("the sign", || {
        served.ok("GET /api/signs/hall", "")["connected"] == true
    });
    let first = resource_use(&served.running);
    for number in 106..=1105 {
        reload(number);
    }
    assert_flat(first, &served.running);
}

#[test]
#[ignore = "takes a minute"]
fn a_hundred_outages_of_each_kind_of_link_leave_nothing_behind() {
    let site = Site::empty();
    let mut signs = ["cl3000-pty", "bx5e-tcp", "cl3000-udp"]
        .map(|name| EmulatorProcess::start(name, &site.path(""), &[]));
    let tables = signs
        .iter()
        .map(|sign| format!("{}timeout = 0.1\n", sign.table))
        .collect::<String>();
    site.write("site.toml", format!("{HTTP}{tables}"));
    let script = "for _, s in ipairs(signs()) do s:playlist { { fps = 20, draw = function(c, _, t) c:text(t) end } } end";
    site.write("scripts/main.lua", script);
    let served = Served::start(&site, &[]);
    let mut cycle = || {
        for (line, connected) in [("unplug", false), ("mend", true)] {
            for sign in &mut signs {
                sign.command(line);
            }
            let states = || served.ok("GET /api/signs", "").as_array().unwrap().clone();
            wait_for(line, || {
                states().iter().all(|sign| sign["connected"] == connected)
            });
        }
    };
    for _ in 0..5 {
        cycle();
    }
    let first = resource_use(&served.running);
    for _ in 0..100 {
        cycle();
    }
    assert_flat(first, &served.running);
}
