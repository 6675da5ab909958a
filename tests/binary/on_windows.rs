//! What only Windows meets. `.ci/platforms` runs these against the Windows binary, under Wine.

use std::fs;
use std::os::unix::fs::symlink;
use std::process::Command;

use nix::sys::signal::Signal::SIGINT;

use crate::support::emulator_process::EmulatorProcess;
use crate::support::web::{self, HALL, Served};
use crate::support::{Running, Site, free_port, outcome, wait_for};

#[test]
#[ignore = "needs the Windows binary"]
fn paths_are_logged_as_people_write_them_and_a_sign_may_have_a_devices_name() {
    let site = Site::empty();
    let badge = EmulatorProcess::start("lcy-tcp", &site.path(""), &[]);
    site.write("site.toml", badge.table.replace("lcy-tcp", "aux"));
    site.write("scripts/main.lua", "sign('aux'):playlist { 'a' }");
    let running = site.run(&[]);
    wait_for("the record", || {
        site.path(".signwright/signs/aux+.toml").exists()
    });
    let log = running.stop(SIGINT);
    assert!(
        log.contains("running Z:\\") && !log.contains("\\\\?\\"),
        "{log}"
    );
}

#[test]
#[ignore = "needs the Windows binary"]
fn a_file_that_is_named_in_another_case_is_followed_and_warned_of() {
    let site = web::site("", "hall:playlist { (file.read('MENU.txt')) }");
    site.write("Menu.txt", "Soup");
    let served = Served::start(&site, &[]);
    let wait_for_slide = |text| {
        wait_for(text, || {
            served.ok("GET /api/signs/hall", "")["slide"] == text
        })
    };
    wait_for_slide("Soup");
    site.write("Menu.txt", "Stew");
    wait_for_slide("Stew");
    served
        .running
        .wait_for_log("MENU.txt: the file's name is \"Menu.txt\"");
}

#[test]
#[ignore = "needs the Windows binary"]
fn a_serial_port_is_opened_with_dtr_and_rts_on() {
    let site = Site::empty();
    let card = EmulatorProcess::start("cl3000-pty", &site.path(""), &[]);
    let device = format!("{}/dosdevices/com30", std::env::var("WINEPREFIX").unwrap());
    _ = fs::remove_file(&device);
    symlink(site.path("cl3000-pty"), device).unwrap();
    site.write(
        "site.toml",
        card.table
            .replace(site.path("cl3000-pty").to_str().unwrap(), "COM30"),
    );
    // A pty has no such lines, so Wine's trace of the calls stands in for a meter.
    let running = Running::start(
        Command::new("wine")
            .args([&std::env::var("SIGNWRIGHT_EXE").unwrap(), "run"])
            .arg(site.path(""))
            .env("WINEDEBUG", "-all,+comm"),
    );
    running.wait_for_log("IOCTL_SERIAL_SET_DTR");
    running.wait_for_log("IOCTL_SERIAL_SET_RTS");
    running.wait_for_log("connected to COM30");
}

#[test]
#[ignore = "needs the Windows binary"]
fn the_store_is_read_from_its_journal_when_nothing_can_be_written() {
    let site = web::site("", "");
    Served::start(&site, &[]).ok("PUT /api/store/note", "7");
    // The engine has been killed, so the value is only in the journal. With a folder in the place
    // of its index, SQLite can read that only without locks.
    let index = site.path(".signwright/state.db-shm");
    fs::remove_file(&index).unwrap();
    fs::create_dir(&index).unwrap();
    assert_eq!(Served::start(&site, &[]).ok("GET /api/store/note", ""), 7);
}

#[test]
#[ignore = "needs the Windows binary"]
fn the_service_runs_logs_and_stops_cleanly() {
    let site = Site::new(
        &format!("{HALL}[http]\nlisten = '127.0.0.1:{}'", free_port()),
        "hall:playlist { 'Served' }",
    );
    let (code, text, log) = site.command(&["service", "install", "."]);
    assert_eq!(code, 0, "{text}{log}");
    wait_for("the service", || {
        site.command(&["status"]).1.contains("showing \"Served\"")
    });
    assert!(
        site.command(&["service", "install", "."])
            .2
            .contains("installed already")
    );
    assert_eq!(site.command(&["service", "remove"]).0, 0);
    let log = fs::read_to_string(site.path(".signwright/signwright.log")).unwrap();
    assert!(
        log.contains("connected to the emulator") && log.ends_with("stopped\n"),
        "{log}"
    );
    assert_eq!(site.command(&["status"]).0, 1);
}

#[test]
#[ignore = "needs the Windows binary"]
fn closing_the_console_is_a_clean_stop() {
    let site = Site::new(HALL, "hall:playlist { 'a' }");
    let closer = site.path("close.exe");
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/judges/close_console.c");
    assert_eq!(
        outcome(
            Command::new("x86_64-w64-mingw32-gcc")
                .arg(source)
                .arg("-o")
                .arg(&closer)
        )
        .0,
        0
    );
    let command = format!("\"Z:{}\" run", std::env::var("SIGNWRIGHT_EXE").unwrap());
    let (code, _, log) = outcome(
        Command::new("wine")
            .arg(closer)
            .arg(command)
            .current_dir(site.path("")),
    );
    let engines_log = fs::read_to_string(site.path("log.txt")).unwrap();
    assert!(
        code != 98 && engines_log.ends_with("stopped\n"),
        "{code}: {log}{engines_log}"
    );
}
