//! What the commands show in a terminal.

use std::fs::OpenOptions;
use std::io::Read;

use serialport::{SerialPort, TTYPort};

use crate::support::{Running, Site, signwright, wait_for};

const TINY_SIGN: &str = "driver = 'cl3000'\nlink = 'emulator'\nwidth = 3\nheight = 2";

/// Runs a command on `site` in a terminal, until all of `texts` have been written there.
#[track_caller]
fn assert_terminal_shows(site: &Site, arguments: &[&str], texts: &[&str]) {
    let (mut master, slave) = TTYPort::pair().unwrap();
    let terminal = || {
        OpenOptions::new()
            .write(true)
            .open(slave.name().unwrap())
            .unwrap()
    };
    let child = signwright()
        .args(arguments)
        .arg(site.path(""))
        .env("TERM", "xterm")
        .stdout(terminal())
        .stderr(terminal())
        .spawn();
    let _running = Running::unread(child.unwrap());
    let mut screen = Vec::new();
    let shown = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
        wait_for("the texts in the terminal", || {
            _ = master.read_to_end(&mut screen);
            let screen = String::from_utf8_lossy(&screen);
            texts.iter().all(|text| screen.contains(text))
        });
    }));
    assert!(
        shown.is_ok(),
        "{}",
        String::from_utf8_lossy(&screen).escape_debug()
    );
}

#[test]
fn a_terminal_shows_the_emulated_sign_in_colour_with_the_log() {
    let site = Site::new(TINY_SIGN, "hall:playlist { bar(3, 'green') }");
    let three_green_half_blocks = "\x1B[38;5;46;48;5;233m▀▀▀";
    assert_terminal_shows(
        &site,
        &["run"],
        &[three_green_half_blocks, "hall: connected to the emulator"],
    );
}

#[test]
fn a_long_simulation_shows_its_progress() {
    // Ten years of this are 30 million runs of the handler.
    let site = Site::new(TINY_SIGN, "every(10, function() end)");
    let arguments = ["simulate", "--from", "2027-01-01", "--to", "2037-01-01"];
    assert_terminal_shows(&site, &arguments, &["simulating", "%, "]);
}
