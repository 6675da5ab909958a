//! The binary on a host whose clock is wrong. libfaketime stands in for that clock.

use std::fs;

use nix::sys::signal::Signal::SIGTERM;

use crate::support::emulated_link::EmulatedLink;
use crate::support::web::{HTTP, Served, logged_after, site};
use crate::support::{Running, Site, signwright, wait_for};

/// Sets the clock that the site's engine sees. `time` is in UTC.
fn set_clock(site: &Site, time: &str) {
    let time: chrono::NaiveDateTime = time.parse().unwrap();
    let offset = (time.and_utc() - chrono::Utc::now()).num_seconds();
    write_clock(site, &format!("{offset:+}"));
}

/// Gives libfaketime an offset such as "+60", or a time such as "2027-01-04 09:00:00" to stand at.
pub fn write_clock(site: &Site, setting: &str) {
    site.write("clock.new", setting);
    fs::rename(site.path("clock.new"), site.path("clock")).unwrap();
}

fn boot(site: &Site, time: &str) -> Served {
    set_clock(site, time);
    start_on_written_clock(site)
}

pub fn start_on_written_clock(site: &Site) -> Served {
    let library = format!(
        "/usr/lib/{}-linux-gnu/faketime/libfaketimeMT.so.1",
        std::env::consts::ARCH
    );
    let mut command = signwright();
    command
        .arg("run")
        .arg(site.path(""))
        .env("FAKETIME_TIMESTAMP_FILE", site.path("clock"));
    command.envs([
        ("LD_PRELOAD", &*library),
        ("FAKETIME_NO_CACHE", "1"),
        ("DONT_FAKE_MONOTONIC", "1"),
    ]);
    let running = Running::start(&mut command);
    Served {
        address: logged_after(&running, "the console is at http://"),
        running,
    }
}

#[test]
#[ignore = "needs libfaketime"]
fn a_start_in_1970_leaves_the_sign_alone_and_dates_its_plays_rightly() {
    let card = EmulatedLink::udp();
    let script = "hall:playlist { when = { dates = '2027-01-04' }, bar(3, 'green') } hall:power { from = '08:00', to = '18:00' }";
    let site = Site::new(&(card.attach(crate::CL3000) + "\n" + HTTP), script);
    let served = boot(&site, "2027-01-04T11:00:00");
    card.wait_for("GGG");
    served.running.stop(SIGTERM);
    let facts = || ["picture writes", "list writes"].map(|name| card.fact(name));
    let before = facts();

    let served = boot(&site, "1970-01-01T00:00:10");
    served.running.wait_for_log("hall: connected");
    served.ok(
        "POST /api/signs/hall/show",
        r#"{"text": "call", "duration": 0.2}"#,
    );
    wait_for("the call's end", || {
        served.ok("GET /api/signs/hall", "")["slide"].is_null()
    });
    card.wait_for("GGG");
    assert!(card.fact("clock").starts_with("2027-01-04"));
    assert!(
        served.ok("GET /api/status", "")["problems"][0]["text"]
            .as_str()
            .unwrap()
            .contains("has not been set")
    );

    set_clock(&site, "2027-01-04T11:30:00");
    wait_for("the card's clock", || card.fact("clock").contains("12:30"));
    let plays = served.with("GET /api/plays.csv", "", "").1;
    assert!(
        plays.contains("hall,call,2027-01-04T12:29:") && !plays.contains("1970-"),
        "{plays}"
    );
    assert_eq!(facts(), before);
}

#[test]
#[ignore = "needs libfaketime"]
fn a_rehearsal_holds_up_no_real_job_and_a_short_restart_loses_none() {
    let site = site("", "cron('0 * * * *', function() store.incr('runs') end)");
    let runs = |served: Served| served.ok("GET /api/store/runs", "");
    assert_eq!(
        runs(Served::start(&site, &["--start-at", "2027-01-04T14:00"])),
        1
    );
    assert_eq!(runs(boot(&site, "2027-01-04T10:59:20")), 1);
    assert_eq!(runs(boot(&site, "2027-01-04T11:00:10")), 2);
    assert_eq!(runs(boot(&site, "2027-01-04T11:00:20")), 2);
}
