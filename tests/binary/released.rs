//! The sites and the state of earlier releases, in `tests/released/`, still run and open.

use std::fs;

use nix::sys::signal::Signal;
use serde_json::json;

use crate::support::Site;
use crate::support::web::Served;

const RELEASED: &str = "tests/released/52ecf48";

fn released_site(name: &str) -> Site {
    Site::copy_of(&format!("{RELEASED}/{name}"), "0")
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
    site.copy_in(&format!("{RELEASED}/clinic-state"), ".signwright");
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

    // The old file has gained the table of records. Only A4 has a known time of arrival.
    result("queue.finish", "1");
    let (_, report) = served.with("GET /api/pages/report/download", "", "");
    assert!(report.contains("\nAll,,5,0,0,"), "{report}");
    let log = served.running.stop(Signal::SIGTERM);
    assert!(!log.contains("damaged"), "{log}");
}
