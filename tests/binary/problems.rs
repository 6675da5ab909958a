//! The list of problems, as `status`, the API and the metrics give it.

use std::net::TcpListener;

use serde_json::Value;

use crate::support::file_server::FileServer;
use crate::support::web::{HALL, HTTP, Served, site};
use crate::support::{outcome, signwright, wait_for};

/// Returns the exit codes of `status` and `status --strict`, and what the first prints.
fn status(served: &Served) -> (i32, i32, String) {
    let url = format!("http://{}", served.address);
    let (code, text, _) = outcome(signwright().args(["status", "--url", &url]));
    (
        code,
        outcome(signwright().args(["status", "--strict", "--url", &url])).0,
        text,
    )
}

fn wait_for_problems(served: &Served, parts: &[&str]) {
    wait_for(&format!("the problems {parts:?}"), || {
        let status = served.ok("GET /api/status", "");
        let problems = status["problems"].as_array().unwrap();
        let has_part =
            |(problem, part): (&Value, &&str)| problem["text"].as_str().unwrap().contains(part);
        problems.len() == parts.len() && problems.iter().zip(parts).all(has_part)
    });
}

#[test]
fn a_port_that_cannot_be_opened_and_a_rejected_site_file_are_errors_until_they_are_mended() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let input = format!(
        "[inputs.scanner]\nlink = 'tcp://{}'\n",
        taken.local_addr().unwrap()
    );
    let site = site(&input, "");
    let served = Served::start(&site, &[]);
    wait_for_problems(&served, &["input scanner: "]);
    assert!(matches!(status(&served), (1, 1, text) if text.contains("error: input scanner: ")));
    drop(taken);
    wait_for_problems(&served, &[]);
    assert!(matches!(status(&served), (0, 0, _)));

    let good = format!("timezone = 'Europe/Berlin'\n[signs.hall]\n{HALL}{HTTP}");
    site.write("site.toml", format!("{good}colour = 1\n"));
    wait_for_problems(&served, &["site.toml:"]);
    assert_eq!(status(&served).0, 1);
    site.write("site.toml", &good);
    wait_for_problems(&served, &["take effect at the next start"]);
    site.write("site.toml", good + &input);
    wait_for_problems(&served, &[]);
}

#[test]
fn a_bad_feed_and_a_skipped_row_are_warnings_until_they_are_mended() {
    let server = FileServer::start();
    server.serve(
        "/feed",
        "200 OK\r\nContent-Type: text/html",
        b"<html>Log in</html>",
    );
    let script = format!(
        "require('signwright.announcements').load(hall, 'a.csv')
         require('signwright.poll') {{ url = '{}', key = 'weather', every = 0.1 }}",
        server.url("/feed")
    );
    let site = site("", &script);
    site.write("a.csv", "Message,Time\nLunch,25:00\n");
    let served = Served::start(&site, &[]);
    wait_for_problems(
        &served,
        &["a.csv:2: ", "weather: json.decode: this is not JSON"],
    );
    assert!(matches!(status(&served), (0, 1, text) if text.contains("the row is skipped")));
    let metrics = served.with("GET /metrics", "", "").1;
    assert!(metrics.contains("signwright_problems{level=\"warning\",ongoing=\"true\"} 2\n"));

    site.write("a.csv", "Message,Time\nLunch,12:00\n");
    server.serve("/feed", "200 OK", b"21");
    wait_for_problems(&served, &[]);
}

#[test]
fn a_handlers_failure_stays_listed_until_its_script_is_saved() {
    let site = site("", "on('a', function() error('no') end)");
    let served = Served::start(&site, &[]);
    served.with("POST /api/events/a", "", "");
    wait_for_problems(&served, &["scripts/main.lua:1: no"]);
    assert!(
        matches!(status(&served), (0, 1, text) if text.contains("earlier: scripts/main.lua:1: no"))
    );
    site.write("scripts/main.lua", "");
    wait_for_problems(&served, &[]);
}

#[test]
fn a_sign_that_waits_for_a_broken_script_says_so() {
    let site = site("", "error('no')");
    let served = Served::start(&site, &[]);
    wait_for_problems(
        &served,
        &[
            "hall: not contacted, so that it keeps what it has",
            "main.lua:1: no",
        ],
    );
    site.write("scripts/main.lua", "sign('hall'):playlist { 'a' }");
    wait_for_problems(&served, &[]);
}
