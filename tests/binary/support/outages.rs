//! Faults on every family's links, for the tests and for the benchmark. Each gives the longest time that a sign took to
//! be right again.

use std::thread::sleep;
use std::time::{Duration, Instant};

use chrono::{NaiveDateTime, Utc};
use nix::sys::signal::Signal::SIGTERM;

use super::played::Played;
use super::{Running, Site, families};

/// Only ever reached by a run that fails.
const PATIENCE: Duration = Duration::from_secs(90);

/// Nothing happens to it.
const WITNESS: &str = "cl3000-tcp-witness";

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
        _ if !on => 0,
        // A CoolLEDX counts its 256 levels from 0.
        "coolledx" => (percent * 255 + 50) / 1600 + 1,
        _ => percent * 16 / 100,
    }
}

/// A sign, and how long it took.
pub type Slowest = (Duration, String);

struct Hall {
    site: Site,
    engine: Option<Running>,
    signs: Vec<Played>,
    witness: Played,
    /// The text and the brightness that the script last asked for, and whether on.
    wanted: (u32, u64, bool),
}

impl Hall {
    fn start(names: &[String], flags: &[&str]) -> Self {
        let site = Site::empty();
        let signs: Vec<Played> = names
            .iter()
            .map(|name| Played::start(name, &site.path(""), flags))
            .collect();
        let witness = Played::start(WITNESS, &site.path(""), &[]);
        let tables: String = signs
            .iter()
            .chain([&witness])
            .map(|sign| sign.table.as_str())
            .collect();
        site.write("site.toml", format!("timezone = 'UTC'\n{tables}"));
        let mut hall = Self {
            site,
            engine: None,
            signs,
            witness,
            wanted: (0, 0, true),
        };
        hall.want(1, 25, true);
        hall.engine = Some(hall.site.run(&[]));
        hall.until_right();
        hall.wait_for_each("", "connected", 1);
        hall
    }

    fn want(&mut self, text: u32, percent: u64, on: bool) {
        let script = format!("s:playlist {{ 'No {text}' }} s:brightness({percent}) s:power({on})");
        self.site.write(
            "scripts/main.lua",
            format!("for _, s in ipairs(signs()) do {script} end"),
        );
        self.wanted = (text, percent, on);
    }

    fn order(&mut self, order: &str) {
        self.signs
            .iter_mut()
            .for_each(|sign| drop(sign.obey(order)));
    }

    fn log(&self) -> String {
        self.engine.as_ref().map(Running::log).unwrap_or_default()
    }

    fn until_right(&mut self) -> Slowest {
        self.until_right_since(Instant::now())
    }

    fn until_right_since(&mut self, began: Instant) -> Slowest {
        let (_, percent, on) = self.wanted;
        let picture = |sign: &Played| self.site.command(&["render", "--sign", &sign.name]).1;
        let mut wrong: Vec<(String, &mut Played)> = self
            .signs
            .iter_mut()
            .chain([&mut self.witness])
            .map(|sign| (picture(sign), sign))
            .collect();
        let mut slowest = Slowest::default();
        while !wrong.is_empty() {
            wrong.retain_mut(|(picture, sign)| {
                let state = sign.obey("status");
                let (driver, _) = sign.name.split_once('-').unwrap();
                let brightness = expected_brightness(driver, percent, on);
                let is_on_time = state["facts"]["clock"].as_str().is_none_or(|clock| {
                    (clock.parse::<NaiveDateTime>().unwrap().and_utc() - Utc::now())
                        .num_seconds()
                        .abs()
                        <= 3
                });
                let is_right = state["picture"] == **picture
                    && state["brightness"] == brightness
                    && is_on_time
                    && state["facts"]["paused"] != "true";
                assert!(
                    is_right || began.elapsed() < PATIENCE,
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

    /// The sound sign follows at once, whatever the others do.
    fn change_during_the_fault(&mut self, text: u32, percent: u64, on: bool) {
        self.want(text, percent, on);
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

    /// Each sign's errors and recoveries take turns, and the last is a recovery.
    fn expect_each_outage_logged_once(&self) {
        for Played { name, .. } in &self.signs {
            let (error, recovery) = (format!("error: {name}: "), format!(" {name}: connected"));
            let story = || -> String {
                let letter = |line: &str| match line {
                    _ if line.contains(&recovery) => Some('c'),
                    _ => (line.contains(&error) && line.ends_with("(still trying)")).then_some('E'),
                };
                self.log().lines().filter_map(letter).collect()
            };
            super::wait_for(&recovery, || story().ends_with('c'));
            assert!(
                !story().contains("EE") && !story().contains("cc"),
                "{name}: {}",
                story()
            );
        }
    }

    /// Returns the log.
    fn stop(mut self) -> String {
        let log = self.engine.take().unwrap().stop(SIGTERM);
        assert!(!log.contains(&format!("error: {WITNESS}")), "{log}");
        assert_eq!(
            log.matches(&format!("{WITNESS}: connected")).count(),
            1,
            "{log}"
        );
        log
    }
}

/// Signs with nothing to do lose their adapters, and come back as other, empty signs. Then the same with work waiting,
/// and again with an order to switch off.
pub fn unplugged() -> Slowest {
    let names = signs_on(&["pty", "tcp"]);
    let (mut hall, mut slowest) = (Hall::start(&names, &[]), Slowest::default());
    for round in 1..=3 {
        hall.wait_for_each("", "connected", round);
        hall.order("unplug");
        hall.order("swap");
        if round > 1 {
            hall.change_during_the_fault(2, 50, round == 2);
        }
        hall.wait_for_each("error: ", "cannot use", round);
        sleep(Duration::from_secs(2));
        hall.order("mend");
        slowest = slowest.max(hall.until_right());
    }
    hall.wait_for_each("", "connected", 4);
    let log = hall.stop();
    for name in names {
        let counts = [format!("error: {name}: "), format!(" {name}: connected")]
            .map(|line| log.matches(&line).count());
        assert_eq!(counts, [3, 4], "{name}: {log}");
    }
    slowest
}

/// Nothing on the link shows it.
pub fn power_cut() -> Slowest {
    let mut hall = Hall::start(&signs_on(&["pty", "udp"]), &[]);
    sleep(Duration::from_secs(1));
    hall.order("power-cut");
    let slowest = hall.until_right();
    hall.stop();
    slowest
}

/// The connections die in silence, and new ones work.
pub fn half_open() -> Slowest {
    let mut hall = Hall::start(&signs_on(&["tcp"]), &[]);
    hall.order("half-open");
    hall.want(2, 50, true);
    let slowest = hall.until_right();
    hall.expect_each_outage_logged_once();
    hall.stop();
    slowest
}

/// A fifth of the packets each way come to harm, while the content, the brightness and the power change.
pub fn lossy() -> Slowest {
    let mut hall = Hall::start(&signs_on(&["pty", "tcp", "udp"]), &[]);
    ["lose 5", "double 5", "delay 5", "corrupt 5"]
        .into_iter()
        .for_each(|order| hall.order(order));
    for text in 2..8 {
        hall.want(text, 25 + 25 * u64::from(text % 3), text != 6);
        sleep(Duration::from_millis(1500));
    }
    hall.order("mend");
    let slowest = hall.until_right();
    hall.stop();
    slowest
}

/// The far ends stop reading for longer than any timeout, and then take all that has piled up.
pub fn stalled() -> Slowest {
    let mut hall = Hall::start(&signs_on(&["pty", "tcp", "udp"]), &[]);
    hall.order("stall");
    for (text, percent, on) in [(2, 50, false), (3, 75, true)] {
        hall.change_during_the_fault(text, percent, on);
        sleep(Duration::from_secs(5));
    }
    hall.order("mend");
    let slowest = hall.until_right();
    hall.expect_each_outage_logged_once();
    hall.stop();
    slowest
}

/// Each sign is left with part of an upload. The script is then as it was before, so a record that still named that
/// content would leave the sign broken.
pub fn killed() -> Slowest {
    let names = ["cl3000-pty", "coolledx-pty", "lcy-pty"].map(String::from);
    let mut hall = Hall::start(&names, &["--baud", "9600"]);
    let writes = |sign: &mut Played| {
        let facts = sign.obey("status")["facts"].take();
        facts["uploads"]
            .as_str()
            .or(facts["picture writes"].as_str())
            .unwrap()
            .to_owned()
    };
    let before: Vec<String> = hall.signs.iter_mut().map(writes).collect();
    let long = "local slides = {} for n = 1, 30 do slides[n] = ('Part %d'):format(n) end s:playlist(slides)";
    hall.site.write(
        "scripts/main.lua",
        format!("for _, s in ipairs(signs()) do {long} end"),
    );
    for (sign, before) in hall.signs.iter_mut().zip(before) {
        super::wait_for("the upload", || writes(sign) != before);
        sign.obey("stall");
    }
    // Dropping it is a kill -9.
    hall.engine = None;
    hall.order("mend");
    hall.want(1, 25, true);
    for sign in &mut hall.signs {
        let (state, right) = (
            sign.obey("status"),
            hall.site.command(&["render", "--sign", &sign.name]).1,
        );
        assert!(
            state["picture"] != right || state["facts"]["paused"] == "true",
            "{} is not broken",
            sign.name
        );
    }
    let began = Instant::now();
    hall.engine = Some(hall.site.run(&[]));
    let slowest = hall.until_right_since(began);
    hall.stop();
    slowest
}
