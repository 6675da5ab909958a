//! A CL3000 on each of its links, from the first upload to a clean stop.

use nix::sys::signal::Signal::{SIGINT, SIGTERM};

use crate::CL3000;
use crate::support::emulated_link::EmulatedLink;
use crate::support::{Site, lua, outcome, signwright, wait_for};

const SHOP: &str = "
    hall:playlist {
      { duration = 3600, draw = function(c)
          c:rect(0, 0, c.width, c.height, 'green')
          c:text('Hi', { font = '4x6', x = 2, y = 1, color = 'yellow' })
          c:line(11, 2, 13, 4, 'red')
        end },
      { text = 'B', duration = 7, effect = 'fan', speed = 100, when = { days = 'sat,sun', from = '09:15', to = '12:45' } },
    }
    hall:brightness { ['07:00'] = 100, ['20:00'] = 40 }
    hall:power { from = '06:30', to = '23:00' }";

const PICTURE: &str = "\
GGGGGGGGGGGGGGGG
G.Y.Y..Y.......G
G.Y.Y......R...G
G.YYY.YY....R..G
G.Y.Y..Y.....R.G
G.Y.Y.YYY......G
G..............G
GGGGGGGGGGGGGGGG
";

fn stores_the_shop(card: &EmulatedLink, settings: &str) {
    let site = Site::new(&card.attach(&format!("{CL3000}\n{settings}")), SHOP);
    let engine = site.run(&["--start-at", "2027-07-05T14:00"]);
    wait_for("the picture", || card.picture(0) == PICTURE);
    let list = [
        "picture 4, in cut/0, out cut/0, 3600 s, mon,tue,wed,thu,fri 00:00-23:59",
        "picture 4, in cut/0, out cut/0, 3600 s, sat,sun 00:00-09:15",
        "picture 4, in cut/0, out cut/0, 3600 s, sat,sun 09:15-12:45",
        "picture 5, in fan/12, out cut/12, 7 s, sat,sun 09:15-12:45",
        "picture 4, in cut/0, out cut/0, 3600 s, sat,sun 12:45-23:59",
    ];
    assert_eq!(card.fact("list"), list.join("\n"));
    assert_eq!(
        [card.fact("brightness mode"), card.fact("brightness table")],
        ["table", "00:00=6 07:00=15 20:00=6"]
    );
    assert_eq!(
        [card.fact("power mode"), card.fact("power times")],
        ["auto", "06:30-23:00"]
    );
    assert!(card.fact("clock").starts_with("2027-07-05T14:00:"));
    let log = engine.stop(SIGTERM);
    assert!(
        !log.contains("error") && !log.contains("warning") && !log.contains('\x1B'),
        "{log}"
    );
    assert_eq!(
        (card.picture(0).as_str(), card.fact("refusals").as_str()),
        (PICTURE, "0")
    );
}

#[test]
fn over_a_pty() {
    let card = EmulatedLink::pty();
    stores_the_shop(&card, "address = 7");
    assert!(card.received().starts_with(
        b"\x1B$LYMIN\x07\x00\x01\xFF\xFF\xFF\xFF\x08\x00A\x00\x38\x00\x00\x00\x00\x00"
    ));
}

#[test]
fn over_udp_with_a_password_and_a_release_at_the_end() {
    let card = EmulatedLink::udp();
    stores_the_shop(&card, "password = '123456789'");
    assert!(
        card.received()
            .ends_with(b"\xC3\x31\x00\x00\x04\x00V\x02\x00\x00")
    );
}

#[test]
fn probe_and_send_release_the_card_whether_or_not_they_succeed() {
    for (command, password, code) in [
        ("probe --timeout 2s", "", 0),
        ("probe --timeout 2s", "secret", 1),
        ("send --text a --width 16 --height 8", "", 0),
        ("send --text a --width 16 --height 8", "secret", 1),
        // The card does not report its size, so this stops after it has asked for it.
        ("send --text a", "", 2),
    ] {
        let card = EmulatedLink::udp();
        card.attach(&format!("{CL3000}\npassword = '{password}'"));
        let line = format!("{command} --driver cl3000 --link {}", card.link);
        let (exit_code, _, log) = outcome(signwright().args(line.split(' ')));
        assert_eq!(exit_code, code, "{line}: {log}");
        wait_for("the release", || {
            card.received().ends_with(b"\x04\x00V\x02\x00\x00")
        });
    }
}

#[test]
fn over_a_serial_device_server() {
    stores_the_shop(&EmulatedLink::tcp(), "");
}

#[test]
fn a_restart_writes_only_what_changed() {
    let card = EmulatedLink::udp();
    let site = Site::new(
        &card.attach(CL3000),
        "hall:playlist { { draw = bar(1), duration = 3600 }, bar(2) }",
    );
    let state = site.path("elsewhere");
    let writes_after_a_run = || {
        let restarts = || {
            card.received()
                .windows(6)
                .filter(|bytes| bytes == b"\x04\x00V\x00\x00\x00")
                .count()
        };
        let before = restarts();
        let engine = site.run(&["--state-dir", state.to_str().unwrap()]);
        wait_for("the programme to start", || restarts() > before);
        engine.stop(SIGINT);
        [card.fact("picture writes"), card.fact("list writes")]
    };
    assert_eq!(writes_after_a_run(), ["2", "1"]);
    assert_eq!(writes_after_a_run(), ["2", "1"]);
    site.write(
        "scripts/main.lua",
        lua("hall:playlist { { draw = bar(1), duration = 3600 }, bar(3) }"),
    );
    assert_eq!(writes_after_a_run(), ["3", "2"]);
    assert!(!site.path(".signwright").exists());
}

#[test]
fn a_clock_ticks_with_no_flash_write_and_a_signal_takes_it_down() {
    for signal in [SIGINT, SIGTERM] {
        let card = EmulatedLink::pty();
        let script = "hall:playlist { { duration = 3600, draw = function(c, now) bar(now.second % 2 + 1, 'red')(c) end }, bar(3, 'green') }";
        let site = Site::new(&card.attach(CL3000), script);
        let engine = site.run(&[]);
        for lit in ["R", "RR", "R"] {
            card.wait_for(lit);
        }
        engine.stop(signal);
        card.wait_for("GGG");
        assert_eq!(
            [
                card.fact("picture writes"),
                card.fact("list writes"),
                card.fact("paused")
            ],
            ["1", "1", "false"]
        );
    }
}

#[test]
fn a_native_call_reads_the_card() {
    let card = EmulatedLink::udp();
    let site = Site::new(
        &card.attach(CL3000),
        "hall.native:read_clock(function(time) print('card says ' .. time) end)",
    );
    site.run(&["--start-at", "2030-01-02T03:04"])
        .wait_for_log("card says 2030-01-02T03:04:");
}

#[test]
fn a_wrong_password_is_named_but_not_shown() {
    let card = EmulatedLink::udp();
    let site = Site::new(
        &card
            .attach(&format!("{CL3000}\npassword = 'right'"))
            .replace("right", "hunter2"),
        "",
    );
    let engine = site.run(&[]);
    engine.wait_for_log("check the password");
    assert!(!engine.stop(SIGTERM).contains("hunter2"));
}
