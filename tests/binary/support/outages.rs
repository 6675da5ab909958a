//! Outages on every link of every family, for the tests and for the benchmark. Each public function
//! returns the longest time that a sign took to be right again.

use std::thread::sleep;
use std::time::{Duration, Instant};

use chrono::{NaiveDateTime, Utc};
use nix::sys::signal::Signal::SIGTERM;

use super::emulator_process::EmulatorProcess;
use super::{Running, Site, families};

/// This can be long, since only a test that fails ever reaches it.
const RECOVERY_TIMEOUT: Duration = Duration::from_secs(90);

/// The name of a sign that suffers no fault, and must not be disturbed by the others.
const HEALTHY_SIGN: &str = "cl3000-tcp-witness";

/// Returns a name such as `lcy-tcp` for each family on each of these kinds of link that it has.
fn signs_on(kinds: &[&str]) -> Vec<String> {
    let mut names = Vec::new();
    for kind in kinds {
        for driver in families::on_link(kind) {
            names.push(format!("{driver}-{kind}"));
        }
    }
    names
}

/// Returns the brightness in sixteenths that a family's emulator should report. `percent` is a
/// multiple of 25.
fn expected_brightness(driver: &str, percent: u64, on: bool) -> u64 {
    match driver {
        // These signs can be neither dimmed nor switched off.
        "lcy" | "oled485" => 16,
        // This one has its brightness in its pixels.
        "ddp" => 16,
        _ if !on => 0,
        // A CoolLEDX counts its 256 levels from 0.
        "coolledx" => (percent * 255 + 50) / 1600 + 1,
        _ => percent * 16 / 100,
    }
}

/// Returns whether an emulator in this `state` shows `picture`.
fn shows(state: &serde_json::Value, picture: &str, percent: u64) -> bool {
    let Some(brightest) = state["facts"]["brightest level"].as_str() else {
        return state["picture"] == picture;
    };
    // Pixels that the driver has dimmed may be too dark to appear in a text picture.
    let lit = picture.matches(char::is_alphabetic).count();
    let level = if lit == 0 {
        0
    } else {
        (255 * percent).div_ceil(100)
    };
    state["facts"]["lit pixels"] == lit.to_string().as_str()
        && brightest == level.to_string()
        && (level < 128 || state["picture"] == picture)
}

/// How long the slowest sign took to be right again, and its name.
pub type SlowestRecovery = (Duration, String);

/// An engine, and the emulated signs that it drives.
struct OutageTest {
    site: Site,
    engine: Option<Running>,
    signs: Vec<EmulatorProcess>,
    healthy_sign: EmulatorProcess,
    /// The number in the text, the brightness and the power that the script last asked for.
    wanted: (u32, u64, bool),
}

impl OutageTest {
    fn start(names: &[String], flags: &[&str]) -> Self {
        let site = Site::empty();
        let signs: Vec<EmulatorProcess> = names
            .iter()
            .map(|name| EmulatorProcess::start(name, &site.path(""), flags))
            .collect();
        let healthy_sign = EmulatorProcess::start(HEALTHY_SIGN, &site.path(""), &[]);
        let tables: String = signs
            .iter()
            .chain([&healthy_sign])
            .map(|sign| sign.table.as_str())
            .collect();
        site.write("site.toml", format!("timezone = 'UTC'\n{tables}"));
        let mut test = Self {
            site,
            engine: None,
            signs,
            healthy_sign,
            wanted: (0, 0, true),
        };
        test.set_script(1, 25, true);
        test.engine = Some(test.site.run(&[]));
        test.until_right();
        test.wait_for_each("", "connected", 1);
        test
    }

    fn set_script(&mut self, text: u32, percent: u64, on: bool) {
        let script = format!("s:playlist {{ 'No {text}' }} s:brightness({percent}) s:power({on})");
        self.site.write(
            "scripts/main.lua",
            format!("for _, s in ipairs(signs()) do {script} end"),
        );
        self.wanted = (text, percent, on);
    }

    /// Sends a fault command to every sign but the healthy one.
    fn command(&mut self, command: &str) {
        for sign in &mut self.signs {
            sign.command(command);
        }
    }

    fn log(&self) -> String {
        self.engine.as_ref().map(Running::log).unwrap_or_default()
    }

    fn until_right(&mut self) -> SlowestRecovery {
        self.until_right_since(Instant::now())
    }

    /// Waits until every sign has the right picture, brightness and clock.
    fn until_right_since(&mut self, began: Instant) -> SlowestRecovery {
        let (_, percent, on) = self.wanted;
        let picture =
            |sign: &EmulatorProcess| self.site.command(&["render", "--sign", &sign.name]).1;
        let mut wrong: Vec<(String, &mut EmulatorProcess)> = self
            .signs
            .iter_mut()
            .chain([&mut self.healthy_sign])
            .map(|sign| (picture(sign), sign))
            .collect();
        let mut slowest = SlowestRecovery::default();
        while !wrong.is_empty() {
            wrong.retain_mut(|(picture, sign)| {
                let state = sign.command("status");
                let (driver, _) = sign.name.split_once('-').unwrap();
                let brightness = expected_brightness(driver, percent, on);
                let is_on_time = state["facts"]["clock"].as_str().is_none_or(|clock| {
                    (clock.parse::<NaiveDateTime>().unwrap().and_utc() - Utc::now())
                        .num_seconds()
                        .abs()
                        <= 3
                });
                let is_right = shows(&state, picture, percent)
                    && state["brightness"] == brightness
                    && is_on_time
                    && state["facts"]["paused"] != "true";
                assert!(
                    is_right || began.elapsed() < RECOVERY_TIMEOUT,
                    "{} is wrong: {state:#}",
                    sign.name
                );
                slowest = (began.elapsed(), sign.name.clone());
                !is_right
            });
            sleep(Duration::from_millis(50));
        }
        slowest
    }

    /// Changes the script, and waits for the healthy sign to follow, whatever the others do.
    fn change_during_the_fault(&mut self, text: u32, percent: u64, on: bool) {
        self.set_script(text, percent, on);
        let faulty = std::mem::take(&mut self.signs);
        self.until_right();
        self.signs = faulty;
    }

    fn wait_for_each(&self, start: &str, line: &str, count: usize) {
        for sign in &self.signs {
            let line = format!("{start}{}: {line}", sign.name);
            super::wait_for(&line, || self.log().matches(&line).count() >= count);
        }
    }

    /// Checks that each sign's errors and recoveries alternate in the log, and that the last is a
    /// recovery.
    fn expect_each_outage_logged_once(&self) {
        for EmulatorProcess { name, .. } in &self.signs {
            let (error, recovery) = (format!("error: {name}: "), format!(" {name}: connected"));
            let history = || -> String {
                let letter = |line: &str| match line {
                    _ if line.contains(&recovery) => Some('c'),
                    _ => (line.contains(&error) && line.ends_with("(still trying)")).then_some('E'),
                };
                self.log().lines().filter_map(letter).collect()
            };
            super::wait_for(&recovery, || history().ends_with('c'));
            assert!(
                !history().contains("EE") && !history().contains("cc"),
                "{name}: {}",
                history()
            );
        }
    }

    /// Stops the engine, and returns the log.
    fn stop(mut self) -> String {
        let log = self.engine.take().unwrap().stop(SIGTERM);
        assert!(!log.contains(&format!("error: {HEALTHY_SIGN}")), "{log}");
        assert_eq!(
            log.matches(&format!("{HEALTHY_SIGN}: connected")).count(),
            1,
            "{log}"
        );
        log
    }
}

/// Idle signs are unplugged, and come back as other, empty signs. This happens a second time with
/// new content waiting, and a third time while the script switches them off.
pub fn unplugged() -> SlowestRecovery {
    let names = signs_on(&["pty", "tcp"]);
    let mut test = OutageTest::start(&names, &[]);
    let mut slowest = SlowestRecovery::default();
    for round in 1..=3 {
        test.wait_for_each("", "connected", round);
        test.command("unplug");
        test.command("swap");
        if round > 1 {
            test.change_during_the_fault(2, 50, round == 2);
        }
        test.wait_for_each("error: ", "cannot use", round);
        sleep(Duration::from_secs(2));
        test.command("mend");
        slowest = slowest.max(test.until_right());
    }
    test.wait_for_each("", "connected", 4);
    let log = test.stop();
    for name in names {
        let counts = [format!("error: {name}: "), format!(" {name}: connected")]
            .map(|line| log.matches(&line).count());
        assert_eq!(counts, [3, 4], "{name}: {log}");
    }
    slowest
}

/// The signs lose their power for a moment, and nothing on the link shows it.
pub fn power_cut() -> SlowestRecovery {
    let mut test = OutageTest::start(&signs_on(&["pty", "udp"]), &[]);
    sleep(Duration::from_secs(1));
    test.command("power-cut");
    let slowest = test.until_right();
    test.stop();
    slowest
}

/// The TCP connections go silent without closing, and new ones work.
pub fn half_open() -> SlowestRecovery {
    let mut test = OutageTest::start(&signs_on(&["tcp"]), &[]);
    test.command("half-open");
    test.set_script(2, 50, true);
    let slowest = test.until_right();
    test.expect_each_outage_logged_once();
    test.stop();
    slowest
}

/// A fifth of the packets in each direction are lost, doubled, delayed or corrupted, while the
/// content, the brightness and the power change.
pub fn lossy() -> SlowestRecovery {
    let mut test = OutageTest::start(&signs_on(&["pty", "tcp", "udp"]), &[]);
    for command in ["lose 5", "double 5", "delay 5", "corrupt 5"] {
        test.command(command);
    }
    for text in 2..8 {
        test.set_script(text, 25 + 25 * u64::from(text % 3), text != 6);
        sleep(Duration::from_millis(1500));
    }
    test.command("mend");
    let slowest = test.until_right();
    test.stop();
    slowest
}

/// The signs stop reading for longer than any timeout, and then take all that has piled up.
pub fn stalled() -> SlowestRecovery {
    let mut test = OutageTest::start(&signs_on(&["pty", "tcp", "udp"]), &[]);
    test.command("stall");
    for (text, percent, on) in [(2, 50, false), (3, 75, true)] {
        test.change_during_the_fault(text, percent, on);
        sleep(Duration::from_secs(5));
    }
    test.command("mend");
    let slowest = test.until_right();
    test.expect_each_outage_logged_once();
    test.stop();
    slowest
}

/// The engine is killed while each sign has part of an upload. The script is then put back as it
/// was, so a record that still named the old content would leave the sign broken.
pub fn killed() -> SlowestRecovery {
    let names = ["cl3000-pty", "coolledx-pty", "lcy-pty"].map(String::from);
    let mut test = OutageTest::start(&names, &["--baud", "9600"]);
    let writes = |sign: &mut EmulatorProcess| {
        let facts = sign.command("status")["facts"].take();
        facts["uploads"]
            .as_str()
            .or(facts["picture writes"].as_str())
            .unwrap()
            .to_owned()
    };
    let before: Vec<String> = test.signs.iter_mut().map(writes).collect();
    let long = "local slides = {} for n = 1, 30 do slides[n] = ('Part %d'):format(n) end s:playlist(slides)";
    test.site.write(
        "scripts/main.lua",
        format!("for _, s in ipairs(signs()) do {long} end"),
    );
    for (sign, before) in test.signs.iter_mut().zip(before) {
        super::wait_for("the upload", || writes(sign) != before);
        sign.command("stall");
    }
    // Dropping the engine kills it with SIGKILL.
    test.engine = None;
    test.command("mend");
    test.set_script(1, 25, true);
    for sign in &mut test.signs {
        let state = sign.command("status");
        let right = test.site.command(&["render", "--sign", &sign.name]).1;
        assert!(
            state["picture"] != right || state["facts"]["paused"] == "true",
            "{} is not broken",
            sign.name
        );
    }
    let began = Instant::now();
    test.engine = Some(test.site.run(&[]));
    let slowest = test.until_right_since(began);
    test.stop();
    slowest
}
