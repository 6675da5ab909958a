//! Scripts that run away, beside a healthy one that must not be disturbed.

use std::collections::BTreeSet;
use std::net::UdpSocket;

use nix::sys::signal::Signal::{SIGINT, SIGTERM};

use crate::CL3000;
use crate::support::emulated_link::EmulatedLink;
use crate::support::runaways::{RUNAWAYS, Runaway, STOPPED};
use crate::support::web::{HTTP, Served, logged_after};
use crate::support::{Site, wait_for};

#[test]
fn each_is_stopped_with_its_place_and_the_other_script_carries_on() {
    for (script, message) in RUNAWAYS {
        // A script that tests another limit must not reach the time limit first.
        let time = if message == STOPPED { 0.2 } else { 25.0 };
        let runaway = Runaway::start(script, &format!("[limits]\ntime = {time}"));
        runaway.set_off();
        let is_stopped =
            |line: &str| line.contains("scripts/bad.lua:2: ") && line.contains(message);
        wait_for(script, || {
            runaway.served.running.log().lines().any(is_stopped)
        });
        runaway.served.ok("POST /api/events/call", "7");
        runaway.card.wait_for(&"G".repeat(7));
        assert!(
            runaway.served.running.log().lines().count() < 1200,
            "{script}"
        );
    }
}

#[test]
fn a_stream_of_lines_for_a_stuck_handler_lets_other_events_by() {
    let inputs =
        "[inputs.stuck]\nlink = 'udp://127.0.0.1:0'\n[inputs.call]\nlink = 'udp://127.0.0.1:0'";
    let runaway = Runaway::start("on('stuck', forever)", inputs);
    runaway.set_off();
    let address = |name: &str| {
        logged_after(
            &runaway.served.running,
            &format!("input {name}: listening on udp://"),
        )
    };
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    // Handled one after another, these lines would take a minute and a half.
    socket
        .send_to("x\n".repeat(100).as_bytes(), address("stuck"))
        .unwrap();
    runaway.served.running.wait_for_log("stopped after running");
    socket.send_to(b"5", address("call")).unwrap();
    runaway.card.wait_for("GGGGG");
}

#[test]
fn a_retry_does_not_repeat_a_handler_whose_neighbour_failed() {
    let script = "on('a', function() store.incr('n') end) on('a', function() error('no') end)";
    let site = Site::new(
        &format!("driver = 'lcy'\nlink = 'emulator'\n{HTTP}"),
        script,
    );
    let served = Served::start(&site, &[]);
    for _ in 0..2 {
        let (status, reply) = served.with("POST /api/events/a", "Idempotency-Key: k\r\n", "");
        assert!(status == 500 && reply.contains("main.lua:1: no"), "{reply}");
    }
    assert_eq!(served.ok("GET /api/store/n", ""), 1);
}

#[test]
fn a_slide_that_fails_half_drawn_never_reaches_the_sign() {
    let card = EmulatedLink::udp();
    let script = "hall:playlist { { duration = 0.1, draw = function(c, now)
          bar(now.second * 0 + 1, 'green')(c) if store.get('broken') then bar(9, 'red')(c) error('half') end end },
        { duration = 0.1, draw = bar(2, 'green') } }
        after(0.3, function() store.set('broken', true) end)";
    let site = Site::new(&card.attach(CL3000), script);
    let engine = site.run(&["--trace-wire"]);
    engine.wait_for_log("main.lua:2: half; the slide is skipped");
    card.wait_for("GG");
    // The card is sent the rectangle that changed, which for the red bar would be 9 wide.
    let log = engine.stop(SIGTERM);
    let widths: BTreeSet<&str> = log
        .lines()
        .filter_map(|line| line.split_once(">   width"))
        .map(|(_, width)| width.trim())
        .collect();
    assert!(
        widths.contains("16") && widths.is_subset(&["1", "2", "16"].into()),
        "{log}"
    );
}

#[test]
fn a_script_reaches_no_shell_no_native_module_no_bytecode_and_no_file_outside() {
    let site = Site::new("driver = 'lcy'\nlink = 'emulator'", "");
    let outside = tempfile::NamedTempFile::new().unwrap();
    std::os::unix::fs::symlink(outside.path(), site.path("link.txt")).unwrap();
    site.write("scripts/lib/native.so", "");
    for (script, part) in [
        ("os.execute('true')", "unknown name \"execute\""),
        ("io.popen('true')", "no access"),
        (
            "package.loadlib('scripts/lib/native.so', 'open')",
            "no access",
        ),
        ("require('native')", "unknown module"),
        ("assert(load('\\27Lua'))", "binary chunk"),
        ("\x1BLua", "binary chunk"),
        ("file.read('../a')", "outside the site"),
        ("file.read('link.txt')", "outside the site"),
    ] {
        site.write("scripts/main.lua", script);
        let (code, _, log) = site.command(&["check"]);
        assert!(
            code == 1 && log.contains("scripts/main.lua") && log.contains(part),
            "{script}: {log}"
        );
    }
}

#[test]
fn a_careless_clock_on_flash_is_paced_and_counted_and_a_call_gets_through() {
    let badge = EmulatedLink::pty();
    let script =
        "hall:playlist { { fps = 20, duration = '1h', draw = function(c, _, t) c:text(t) end } }
        on('call', function(n) hall:show { id = 'a', duration = '1h', draw = bar(n) } end)";
    let site = Site::new(&format!("{}{HTTP}", badge.attach("driver = 'lcy'")), script);
    let served = Served::start(&site, &[]);
    served.running.wait_for_log("faster than its flash_budget");
    for number in 1..=30 {
        served.ok("POST /api/events/call", &number.to_string());
        badge.wait_for(&"R".repeat(number));
    }
    // The writes are the first content, a burst of 20, and the calls.
    assert_eq!(badge.fact("uploads"), "51");
    wait_for("the count", || {
        served
            .with("GET /metrics", "", "")
            .1
            .contains("flash_writes_total{sign=\"hall\"} 51")
    });
}

#[test]
fn a_second_signal_ends_an_engine_that_a_script_holds() {
    let site = Site::new(
        "driver = 'lcy'\nlink = 'emulator'\n[limits]\ntime = 30",
        "while true do end",
    );
    let mut engine = site.run(&[]);
    engine.wait_for_log("running");
    engine.signal(SIGTERM);
    engine.signal(SIGINT);
    assert_eq!(engine.child.wait().unwrap().code(), Some(1));
}

#[test]
fn the_limit_on_calls_grows_with_the_site() {
    let site = Site::empty();
    let signs = (0..1100)
        .map(|number| format!("[signs.s{number}]\ndriver = 'oled485'\nlink = 'emulator'\n"));
    site.write(
        "site.toml",
        format!("limits.time = 30\n{}", String::from_iter(signs)),
    );
    let check = |calls: u32| {
        site.write(
            "scripts/main.lua",
            format!(
                "for _, each in ipairs(signs()) do for _ = 1, {calls} do each:power(true) end end"
            ),
        );
        site.command(&["check"])
    };
    assert_eq!(check(10).0, 0);
    assert!(check(11).2.contains("past the limit of 11000 calls"));
}
