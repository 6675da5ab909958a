//! What must stay flat over a long life.
#![cfg(target_os = "linux")]

use std::fs;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::support::emulator_process::EmulatorProcess;
use crate::support::web::{HTTP, Served};
use crate::support::{Running, Site, lua, wait_for};

/// Threads, descriptors, and resident KiB.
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

/// A thread that has been told to end, or a connection that has been closed, may take a moment to go.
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
    let emulator_process = EmulatorProcess::start("cl3000-tcp", &site.path(""), &[]);
    let save = |number: u32| {
        // Each state holds 100 kB, so that even one in twenty left behind would show.
        let script = format!(
            "ballast = ('x'):rep(100000) store.set('n', {number}) hall:playlist {{ bar(2) }} hall:show('a')
            on('a', print) every(9, print) after(0, function() sleep(99) end) store.watch('n', type)"
        );
        // Every tenth has the sign's thread and its connection replaced, and every seventh save is a broken one.
        let table = emulator_process.table.replace("cl3000-tcp", "hall");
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
        // A hang-up spares the wait for the files to be quiet.
        kill(
            Pid::from_raw(served.running.child.id() as i32),
            Signal::SIGHUP,
        )
        .unwrap();
        wait_for("the reload", || {
            served.with("GET /api/store/n", "", "").1 == number.to_string()
        });
    };
    (1..=105).for_each(reload);
    wait_for("the sign", || {
        served.ok("GET /api/signs/hall", "")["connected"] == true
    });
    let first = resource_use(&served.running);
    (106..=1105).for_each(reload);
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
    let mut cycle = |_| {
        for (line, connected) in [("unplug", false), ("mend", true)] {
            signs.iter_mut().for_each(|sign| drop(sign.command(line)));
            let states = || served.ok("GET /api/signs", "").as_array().unwrap().clone();
            wait_for(line, || {
                states().iter().all(|sign| sign["connected"] == connected)
            });
        }
    };
    (0..5).for_each(&mut cycle);
    let first = resource_use(&served.running);
    (0..100).for_each(&mut cycle);
    assert_flat(first, &served.running);
}
