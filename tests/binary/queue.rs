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

#[test]
fn a_reset_in_an_hour_that_is_repeated_or_skipped_happens_once() {
    let script = "require('signwright.queue') { services = { { prefix = 'A' } }, counters = { { name = 1 } }, reset = '02:30' }";
    let site = site("", script);
    site.write(
        "tests/night.lua",
        "test('night', function()
           for _, day in ipairs { '2027-03-28', '2027-10-31' } do
             start(day .. 'T01:50')
             local firsts = 0
             for _ = 1, 18 do
               firsts = firsts + (emit('take').ticket == 'A1' and 1 or 0)
               advance('10m')
             end
             expect({ day, firsts }, { day, 2 })
           end
         end)",
    );
    let (code, text, log) = site.command(&["test"]);
    assert_eq!(code, 0, "{text}{log}");
}

#[test]
fn a_ticket_that_cannot_be_drawn_still_counts_and_is_an_ongoing_problem() {
    let script = "require('signwright.queue') {
        services = { { prefix = 'A' } }, counters = { { name = 1 } }, printer = device('p'), ticket = function() error('typo') end,
    }";
    let site = site("[devices.p]\ndriver = 'escpos'\nlink = 'emulator'", script);
    let served = Served::start(&site, &[]);
    assert_eq!(
        served.ok("POST /api/events/take", "")["result"]["ticket"],
        "A1"
    );
    served.running.wait_for_log("tickets cannot be printed");
    assert_eq!(served.ok("GET /api/status", "")["ongoing_count"], 1);
}
