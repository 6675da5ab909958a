//! BLE through btleplug itself, against a fake BlueZ on a private bus: `dbus-run-session -- cargo
//! test --test ble`.

#![cfg(target_os = "linux")]

mod bluez;
#[path = "../binary/support/process.rs"]
mod process;

use std::process::Command;
use std::sync::{Arc, LazyLock, Mutex};

use bluez::Device;
use nix::sys::signal::Signal::SIGTERM;
use process::{Running, outcome, wait_for};
use signwright::Emulator;

const SIZE: &str = "driver = 'coolledx'\nwidth = 64\nheight = 16";

static DEVICES: LazyLock<Arc<Mutex<Vec<Device>>>> = LazyLock::new(|| {
    let device = |address, name, colors, mtu| Device {
        address,
        name,
        maker_data: vec![0xFF, 0, 0, 6, 0x6F, 0x82, 16, 0, 64, colors, 6],
        mtu,
        sign: Emulator::new(&format!("{SIZE}\nlink = 'ble:any'")).unwrap(),
        connected: false,
        notifying: false,
        longest_write: 0,
        drop_at: None,
    };
    bluez::start(vec![
        device("FF:00:00:00:00:01", "CoolLEDX", 1, Some(247)),
        device("FF:00:00:00:00:02", "CoolLEDA", 1, None),
        device("FF:00:00:00:00:03", "CoolLEDM", 1, None),
        device("FF:00:00:00:00:04", "Headphones", 0, None),
    ])
});

fn signwright(line: &str) -> Command {
    LazyLock::force(&DEVICES);
    let mut command = process::signwright();
    command.args(line.split(' ')).env(
        "DBUS_SYSTEM_BUS_ADDRESS",
        std::env::var("DBUS_SESSION_BUS_ADDRESS").unwrap(),
    );
    command
}

fn device<T>(index: usize, look: impl FnOnce(&mut Device) -> T) -> T {
    look(&mut DEVICES.lock().unwrap()[index])
}

#[test]
fn the_engine_uploads_in_pieces_survives_a_drop_and_lets_go() {
    let site = tempfile::tempdir().unwrap();
    std::fs::create_dir(site.path().join("scripts")).unwrap();
    std::fs::write(
        site.path().join("site.toml"),
        format!("[signs.hall]\n{SIZE}\nlink = 'ble:CoolLEDX'"),
    )
    .unwrap();
    // Yellow on rows 6 and 7 makes bytes of 03, which are escaped, so that a chunk is longer than
    // one write.
    let script = "sign('hall'):playlist { function(c) c:rect(0, 6, 64, 2, 'yellow') end }";
    std::fs::write(site.path().join("scripts/main.lua"), script).unwrap();
    device(0, |device| device.drop_at = Some(5));
    let engine = Running::start(signwright("run").current_dir(site.path()));
    wait_for("the picture", || {
        device(0, |device| {
            device.sign.picture().replace(['.', '\n'], "") == "Y".repeat(128)
        })
    });
    let log = engine.stop(SIGTERM);
    assert!(
        log.contains("error: hall: cannot use ble:CoolLEDX")
            && log.contains("hall: connected to ble:CoolLEDX after"),
        "{log}"
    );
    assert_eq!(
        device(0, |device| (
            device.longest_write,
            device.connected,
            device.sign.fact("refusals").unwrap()
        )),
        (180, false, "0".into())
    );
}

#[test]
fn send_takes_the_size_from_the_advertisement_and_writes_20_bytes_with_no_mtu() {
    let (code, result, log) = outcome(&mut signwright(
        "send --driver coolledx --link ble:ff:00:00:00:00:02 --test-pattern",
    ));
    assert!(code == 0 && result.contains("64x16 rgb"), "{log}");
    assert!(device(1, |device| device
        .sign
        .picture()
        .starts_with(&"W".repeat(64))
        && device.longest_write == 20));
}

#[test]
fn another_model_is_refused_by_name() {
    for (link, exit) in [("ble:CoolLEDM", 2), ("ble:FF:00:00:00:00:03", 1)] {
        let (code, _, log) = outcome(&mut signwright(&format!(
            "send --driver coolledx --link {link} --width 64 --height 16 --text a"
        )));
        assert!(
            code == exit && log.contains("a CoolLEDM speaks another protocol"),
            "{log}"
        );
    }
    assert_eq!(device(2, |device| device.longest_write), 0);
}

#[test]
fn probe_lists_the_signs_in_range() {
    let found = outcome(&mut signwright("probe")).1;
    assert!(
        found.contains(
            "driver = \"coolledx\"\nlink = \"ble:FF:00:00:00:00:01\"\nwidth = 64\nheight = 16\ncolors = \"rgb\""
        ),
        "{found}"
    );
    assert!(
        found.contains("# ble:FF:00:00:00:00:03 cannot be used") && !found.contains(":04"),
        "{found}"
    );
}
