//! Interrupts and settings across a kill, and events that must wait for a stuck script.

use nix::sys::signal::Signal::SIGTERM;
use serde_json::json;

use crate::support::runaways::Runaway;
use crate::support::wait_for;
use crate::support::web::{Served, site};

#[test]
fn what_is_kept_outlives_a_kill_and_the_rest_is_logged() {
    let site = site("", "hall:playlist { 'idle' }");
    let served = Served::start(&site, &[]);
    served.ok(
        "POST /api/signs/hall/show",
        r#"{"text": "FIRE", "id": "fire", "keep": true, "duration": "inf", "priority": 1}"#,
    );
    served.ok(
        "POST /api/signs/hall/show",
        r#"{"text": "Sale", "duration": "1h"}"#,
    );
    served.ok(
        "POST /api/signs/hall/brightness",
        r#"{"value": 40, "keep": true}"#,
    );
    drop(served);

    let served = Served::start(&site, &[]);
    let sign = served.ok("GET /api/signs/hall", "");
    assert_eq!(
        [&sign["slide"], &sign["brightness"]],
        [&json!("FIRE"), &json!(40)]
    );
    served
        .running
        .wait_for_log("hall: dropped \"Sale\": only what has keep outlives a restart");
    served.ok("POST /api/signs/hall/cancel", r#""fire""#);
    drop(served);

    let served = Served::start(&site, &[]);
    assert_eq!(served.ok("GET /api/signs/hall", "")["slide"], "idle");
    served.ok("POST /api/signs/hall/show", r#""Call""#);
    assert!(
        served
            .running
            .stop(SIGTERM)
            .contains("hall: dropped \"Call\"")
    );
}

#[test]
fn a_retry_of_an_event_that_is_still_waiting_runs_no_handler_again() {
    let script = "on('stuck', forever) on('count', function() return store.incr('n') end)";
    let runaway = Runaway::start(script, "[limits]\ntime = 0.5");
    let served = &runaway.served;
    runaway.set_off();
    wait_for("the handlers", || {
        served.with("POST /api/events/stuck", "", "").0 == 500
    });
    // The script now rests, so these three meet.
    std::thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                let reply = served.with("POST /api/events/count", "Idempotency-Key: k\r\n", "");
                assert_eq!(reply, (200, r#"{"ok":true,"result":1}"#.into()));
            });
        }
    });
    assert_eq!(served.ok("GET /api/store/n", ""), 1);
}
