//! What `run` shows in a terminal.

use std::fs::OpenOptions;
use std::io::Read;

use serialport::{SerialPort, TTYPort};

use crate::support::{Site, signwright, wait_for};

#[test]
fn a_terminal_shows_the_emulated_sign_in_colour_with_the_log() {
    let site = Site::new(
        "driver = 'cl3000'\nlink = 'emulator'\nwidth = 3\nheight = 2",
        "hall:playlist { bar(3, 'green') }",
    );
    let (mut master, slave) = TTYPort::pair().unwrap();
    let terminal = || {
        OpenOptions::new()
            .write(true)
            .open(slave.name().unwrap())
            .unwrap()
    };
    let mut engine = signwright()
        .arg("run")
        .arg(site.path(""))
        .env("TERM", "xterm")
        .stdout(terminal())
        .stderr(terminal())
        .spawn()
        .unwrap();
    let mut screen = Vec::new();
    let shown = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
        wait_for("three green half blocks", || {
            _ = master.read_to_end(&mut screen);
            let screen = String::from_utf8_lossy(&screen);
            screen.contains("\x1B[38;5;46;48;5;233m▀▀▀")
                && screen.contains("hall: connected to the emulator")
        });
    }));
    engine.kill().and(engine.wait()).unwrap();
    assert!(
        shown.is_ok(),
        "{}",
        String::from_utf8_lossy(&screen).escape_debug()
    );
}
