//! The queue's rules, which the site in tests/queue checks, and what needs the real process.

use crate::support::web::{Served, site};
use crate::support::{outcome, signwright, wait_for};

#[test]
fn the_queues_rules_pass_their_site_tests() {
    let site = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/queue");
    let (code, text, log) = outcome(signwright().args(["test", site]));
    assert_eq!(code, 0, "{text}{log}");
}

#[test]
fn a_wrong_option_is_named() {
    for (service, option, message) in [
        (
            "weight = 0",
            "",
            "service 1: weight must be a number above 0",
        ),
        (
            "priority = 'high'",
            "",
            "service 1: priority must be a number",
        ),
        (
            "",
            "printer = 'printer'",
            "printer must be an escpos device",
        ),
        ("", "speaker = hall", "speaker must be a speaker device"),
        ("", "open = { from = '25:00' }", "open: "),
        ("", "keep = 400", "keep: expected a day or more"),
        ("", "reset = '25:00'", "reset must be a time"),
        ("", "last = 0", "last must be 1 or more"),
        (
            "",
            "counters = { { name = 1, services = {} } }",
            "no counter serves \"A\"",
        ),
        (
            "",
            "counters = { { name = 1 }, { name = '1' } }",
            "name \"1\" is given twice",
        ),
        (
            "",
            "services = { { prefix = 'A' }, { prefix = 'a' } }",
            "prefix \"a\" is given twice",
        ),
        ("prefix = 'A1'", "", "cannot be called by number"),
        ("", "languages = 'de'", "languages must be a list"),
        ("", "languages = { 'it' }", "\"it\" needs an entry in words"),
        ("", "words = { Next = 'Weiter' }", "words must have a table"),
        (
            "",
            "words = { de = { Nxt = 'Weiter' } }",
            "\"Nxt\", which is none of the queue's phrases",
        ),
    ] {
        let script = format!(
            "require('signwright.queue') {{ services = {{ {{ prefix = 'A', {service} }} }}, counters = {{ {{ name = 1 }} }}, {option} }}"
        );
        let log = site("", &script).command(&["check"]).2;
        assert!(
            log.contains("main.lua:1") && log.contains(message),
            "{script}: {log}"
        );
    }
}

#[test]
fn a_call_that_waits_for_its_turn_is_spoken_after_a_kill() {
    let script = "require('signwright.queue') {
        services = { { prefix = 'A' } }, counters = { { name = 1 }, { name = 2 } }, speaker = device('s'), duration = '1h',
    }";
    let site = site("[devices.s]\ndriver = 'speaker'\nlink = 'emulator'", script);
    let served = Served::start(&site, &["--start-at", "2027-01-04T09:00"]);
    for (event, data) in [
        ("take", ""),
        ("take", ""),
        ("next", "1"),
        ("next", "2"),
        ("queue.finish", "1"),
    ] {
        served.ok(&format!("POST /api/events/{event}"), data);
    }
    drop(served);
    let served = Served::start(&site, &["--start-at", "2027-01-04T09:01"]);
    wait_for("the call", || {
        served
            .ok("GET /api/devices", "")
            .to_string()
            .contains("Ticket A, 2. Counter 2.")
    });
}
