//! Links that fail. These tests check that the signs recover, and the benchmark measures how soon.

use std::io::Write;
use std::process::Stdio;

use crate::CL3000;
use crate::support::emulated_link::EmulatedLink;
use crate::support::{Running, Site, outages, signwright};

#[test]
fn an_adapter_may_come_back_with_another_sign_and_each_outage_is_logged_once() {
    outages::unplugged();
}

#[test]
#[ignore = "takes a minute"]
fn a_power_cut_that_cannot_be_seen_is_mended() {
    outages::power_cut();
}

#[test]
fn a_half_open_connection_is_replaced() {
    outages::half_open();
}

#[test]
fn lost_doubled_late_and_corrupt_packets_leave_no_trace() {
    outages::lossy();
}

#[test]
fn a_peer_that_stops_reading_holds_up_nobody_and_catches_up() {
    outages::stalled();
}

#[test]
fn the_next_start_repairs_an_upload_that_was_killed() {
    outages::killed();
}

#[test]
fn a_log_that_nobody_reads_does_not_stop_the_signs() {
    let card = EmulatedLink::udp();
    // Each run of the timer prints 200 kB, and a pipe holds 64 kB.
    let script = "local n = 0 every(0.1, function()
        n = n + 1 for _ = 1, 100 do print(('x'):rep(2000)) end hall:show { id = 'n', draw = bar(math.min(n, 9)) } end)";
    let site = Site::new(&card.attach(CL3000), script);
    let child = signwright()
        .arg("run")
        .arg(site.path(""))
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let _engine = Running::unread(child);
    card.wait_for(&"R".repeat(9));
}

#[test]
fn emulate_names_a_wrong_fault_command_and_carries_on() {
    let mut command = signwright();
    command
        .args(["emulate", "--faults", "--driver", "lcy"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    let mut emulator = Running::unread(command.spawn().unwrap());
    emulator
        .child
        .stdin
        .take()
        .unwrap()
        .write_all(b"half-open\nunplug\n")
        .unwrap();
    let lines = std::io::BufRead::lines(std::io::BufReader::new(
        emulator.child.stdout.take().unwrap(),
    ));
    let answers: Vec<String> = lines
        .map(Result::unwrap)
        .filter(|line| line.starts_with('{'))
        .take(2)
        .collect();
    assert!(
        answers[0] == r#"{"error":"only TCP can be half-open"}"#
            && answers[1].contains(r#""link":null"#)
    );
}
