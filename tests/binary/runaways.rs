//! Scripts that run away, beside one that does not.

use std::net::UdpSocket;

use crate::support::runaways::{RUNAWAYS, Runaway};
use crate::support::wait_for;
use crate::support::web::{HTTP, Served, logged_after};

#[test]
fn each_is_stopped_with_its_place_and_the_other_script_carries_on() {
    for (script, message) in RUNAWAYS {
        let runaway = Runaway::start(script, "[limits]\ntime = '200ms'");
        runaway.set_off();
        let is_stopped = |line: &str| line.contains("scripts/bad.lua:2: ") && line.contains(message);
        wait_for(script, || runaway.served.running.log().lines().any(is_stopped));
        runaway.served.ok("POST /api/events/call", "7");
        runaway.card.wait_for(&"G".repeat(7));
        assert!(runaway.served.running.log().lines().count() < 1200, "{script}");
    }
}

#[test]
fn a_stream_of_lines_for_a_stuck_handler_lets_other_events_by() {
    let inputs = "[inputs.stuck]\nlink = 'udp://127.0.0.1:0'\n[inputs.call]\nlink = 'udp://127.0.0.1:0'";
    let runaway = Runaway::start("on('stuck', forever)", inputs);
    runaway.set_off();
    let address = |name: &str| logged_after(&runaway.served.running, &format!("input {name}: listening on udp://"));
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    // In order, these would take a minute and a half.
    socket.send_to("x\n".repeat(100).as_bytes(), address("stuck")).unwrap();
    runaway.served.running.wait_for_log("stopped after running");
    socket.send_to(b"5", address("call")).unwrap();
    runaway.card.wait_for("GGGGG");
}

#[test]
fn a_retry_does_not_repeat_a_handler_whose_neighbour_failed() {
    let script = "on('a', function() store.incr('n') end) on('a', function() error('no') end) on('b', error)";
    let site = crate::support::Site::new(&format!("driver = 'lcy'\nlink = 'emulator'\n{HTTP}"), script);
    let served = Served::start(&site, &[]);
    for _ in 0..2 {
        let (status, reply) = served.with("POST /api/events/a", "Idempotency-Key: k\r\n", "");
        assert!(status == 500 && reply.contains("main.lua:1: no"), "{reply}");
    }
    assert_eq!(served.ok("GET /api/store/n", ""), 1);
}
