//! The sites and the state of earlier releases, in `tests/released/`, still run and open.

use std::fs;
use std::path::{Path, PathBuf};

use nix::sys::signal::Signal;
use serde_json::json;

use crate::support::Site;
use crate::support::web::Served;

fn released(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/released/52ecf48")
        .join(name)
}

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

/// Copies a released site. Its server, if it has one, gets a free port.
fn released_site(name: &str) -> Site {
    let site = Site::empty();
    copy(&released(name), &site.path(""));
    let settings = fs::read_to_string(site.path("site.toml")).unwrap();
    site.write(
        "site.toml",
        settings.replace("127.0.0.1:7446", "127.0.0.1:0"),
    );
    site
}

#[test]
fn released_sites_check_pass_their_own_tests_and_run() {
    for (name, signs) in [("clinic", 3), ("school", 1), ("shop", 1), ("showroom", 6)] {
        let site = released_site(name);
        for command in ["check", "test"] {
            let (code, output, errors) = site.command(&[command]);
            assert_eq!(code, 0, "{name}: {command}: {output}{errors}");
        }
        let running = site.run(&[]);
        crate::support::wait_for(name, || {
            running.log().matches("connected to").count() == signs
        });
        let log = running.stop(Signal::SIGTERM);
        assert!(!log.contains("error:"), "{name}: {log}");
    }
}

#[test]
fn a_released_clinic_keeps_its_line_its_numbers_and_its_plays() {
    let site = released_site("clinic");
    let settings = fs::read_to_string(site.path("site.toml")).unwrap();
    site.write("site.toml", format!("timezone = 'UTC'\n{settings}"));
    copy(&released("clinic-state"), &site.path(".signwright"));
    let (_, plays, _) = site.command(&["plays"]);
    assert!(
        plays.contains("hall,\"A1\nCounter 1\",2027-01-04T10:00:02"),
        "{plays}"
    );

    let served = Served::start(&site, &["--start-at", "2027-01-04T10:05"]);
    let result = |event: &str, data: &str| {
        served.ok(&format!("POST /api/events/{event}"), data)["result"].clone()
    };
    assert_eq!(served.ok("GET /api/store/queue.waiting", ""), json!(3));
    assert_eq!(result("recall", r#"{"counter":"1"}"#)["ticket"], "A1");

    // The kiosk repeats its last request, and gets the same ticket instead of a new one.
    let (status, reply) = served.with(
        "POST /api/events/take",
        "Idempotency-Key: kiosk-4\r\n",
        r#"{"service":"A"}"#,
    );
    assert!(status == 200 && reply.contains("\"A3\""), "{reply}");

    assert_eq!(result("take", r#"{"service":"A"}"#)["ticket"], "A4");
    for ticket in ["A2", "B1", "A3", "A4"] {
        assert_eq!(result("next", r#"{"counter":"1"}"#)["ticket"], ticket);
    }
}
