//! The test rig: a site with one sign, `hall`. Its engine, its session and its emulator run
//! together on a simulated clock.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;
use std::{fs, io};

use chrono::TimeDelta;

use super::disk::Disk;
use crate::base::log::{LogEntry, Severity};
use crate::base::value::Value;
use crate::draw::Frame;
use crate::driver::{
    Desired, DisplayState, Emulator, FetchedPage, Health, Port, Session, SessionEvent, SessionWait,
};
use crate::engine::{Change, ClockTrust, Engine, Mode, Next, Output, Scheduler};
use crate::link::Heard;
use crate::schedule::{Moment, wall};
use crate::site::{Folder, Sign, Site};
use crate::store::SavedState;

/// The start of site.toml for a CL3000, which still needs a size such as [`SMALL`].
pub const SITE: &str =
    "timezone = 'Europe/Berlin'\n[signs.hall]\ndriver = 'cl3000'\nlink = 'emulator'\n";
pub const SMALL: &str = "width = 64\nheight = 16\n";
/// The time at which most tests start. It is on a Monday.
pub const NOON: &str = "2027-01-04T12:00";

/// Plays the link between a driver and its emulator, so that a test can lose or damage packets. It
/// is given a request and a function that delivers one, and returns the reply.
type Tamper = Box<dyn FnMut(&[u8], &mut dyn FnMut(&[u8]) -> Vec<u8>) -> Vec<u8>>;

type WebServer = Box<dyn FnMut(&str) -> Result<String, String>>;

/// The IP address that a rig's host has.
pub const HOST_ADDRESS: &str = "192.0.2.1";

/// The driver's port. It owns the rig's clock, which a wait for a reply moves on.
pub struct RigPort {
    now: Moment,
    pub emulator: Box<dyn Emulator>,
    pub tamper: Tamper,
    /// Replies arrive this many bytes at a time.
    pub reply_piece_size: usize,
    /// Every request that the driver has sent.
    pub sent: Vec<Vec<u8>>,
    pub record: Option<String>,
    /// The sign's web server, which returns the page at a URL.
    pub web: Option<WebServer>,
    fetched: Option<Result<FetchedPage, String>>,
    unread: Vec<u8>,
    log: Vec<String>,
}

impl Port for RigPort {
    fn now(&self) -> Moment {
        self.now
    }

    fn exchange(
        &mut self,
        request: &[u8],
        timeout: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        if !request.is_empty() {
            self.sent.push(request.to_vec());
        }
        let reply = (self.tamper)(request, &mut |request| {
            self.emulator.receive(request, self.now.steady)
        });
        self.unread.extend(&reply);
        let heard_anything = !self.unread.is_empty();
        while !self.unread.is_empty() {
            let piece: Vec<u8> = self
                .unread
                .drain(..self.reply_piece_size.min(self.unread.len()))
                .collect();
            if listen(&piece) {
                return Ok(Heard::Reply);
            }
        }
        self.now = self.now.plus(timeout);
        Ok(if heard_anything {
            Heard::Noise
        } else {
            Heard::Nothing
        })
    }

    fn send(&mut self, request: &[u8], pause: Duration) -> io::Result<()> {
        self.exchange(request, pause, &mut |_| false).map(drop)
    }

    fn start_fetch(&mut self, url: &str, _: Duration) -> bool {
        let page = |body: String| FetchedPage {
            body: body.into(),
            host_address: HOST_ADDRESS.parse().ok(),
        };
        self.fetched = self.web.as_mut().map(|web| web(url).map(page));
        self.fetched.is_some()
    }

    fn take_fetched(&mut self) -> Option<Result<FetchedPage, String>> {
        self.fetched.take()
    }

    fn report(&mut self, entry: LogEntry) {
        if entry.severity() > Severity::Detail {
            self.log.push(entry.to_string());
        }
    }

    fn remember(&mut self, record: &str) {
        self.record = Some(record.to_owned());
    }
}

pub struct Rig {
    pub folder: tempfile::TempDir,
    pub engine: Engine,
    pub port: RigPort,
    /// How many of the session's steps have ended in a fault.
    pub faults: usize,
    pub last_fault: String,
    sign: Arc<Sign>,
    scheduler: Scheduler,
    session: Session,
    desired: Option<Desired>,
    /// The label of each slide that the engine has put on, with its steady time.
    shown: Vec<(Duration, String)>,
}

impl Rig {
    /// Makes a rig from a site's files, with its clock at `start`. Nothing is sent before the first
    /// [`Self::run`]. `settings` are added to [`SITE`], unless they start with `timezone`, in which
    /// case they are the whole of site.toml.
    pub fn with(settings: &str, start: &str, files: &[(&str, &[u8])]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let toml = if settings.starts_with("timezone") {
            settings.to_owned()
        } else {
            format!("{SITE}{settings}")
        };
        for (name, content) in files {
            write(&folder, name, content);
        }
        write(&folder, "site.toml", toml.as_bytes());
        let (root, site) = open(&folder);
        let now = Moment::start(site.timezone.instant(wall(start)));
        let sign = site.signs["hall"].clone();
        let tamper: Tamper = Box::new(|request, deliver| deliver(request));
        Self {
            folder,
            engine: Engine::start(root, site, now, Mode::Live),
            port: RigPort {
                now,
                emulator: sign.config.emulator(),
                tamper,
                reply_piece_size: usize::MAX,
                sent: Vec::new(),
                record: None,
                web: None,
                fetched: None,
                unread: Vec::new(),
                log: Vec::new(),
            },
            faults: 0,
            last_fault: String::new(),
            scheduler: Scheduler::default(),
            session: sign.session(&sign.link, None),
            sign,
            desired: None,
            shown: Vec::new(),
        }
    }

    /// Makes a rig whose only file is `script`, which goes through [`main_lua`].
    pub fn of(settings: &str, start: &str, script: &str) -> Self {
        Self::with(
            settings,
            start,
            &[("scripts/main.lua", main_lua(script).as_bytes())],
        )
    }

    /// Makes a rig for a sign of any family. `settings` are the sign's table, without its link.
    pub fn on(settings: &str, script: &str) -> Self {
        Self::of(&any_site(settings), NOON, script)
    }

    /// Makes a rig for a small CL3000 with its clock at `start`, and sends the first state.
    pub fn at(start: &str, script: &str) -> Self {
        let mut rig = Self::of(SMALL, start, script);
        rig.run(0.0);
        rig
    }

    /// Does the same as [`Self::at`], at [`NOON`].
    pub fn new(script: &str) -> Self {
        Self::at(NOON, script)
    }

    /// Writes one of the site's files, and lets the engine take it up.
    pub fn save(&mut self, name: &str, content: impl AsRef<[u8]>) {
        write(&self.folder, name, content.as_ref());
        self.rescan();
    }

    /// Saves a new version of the script.
    pub fn edit(&mut self, script: &str) {
        self.save("scripts/main.lua", main_lua(script));
    }

    pub fn rescan(&mut self) {
        self.engine.rescan(self.port.now);
        self.run(0.0);
    }

    /// Kills the engine and starts another with an empty store. The sign and the record stay.
    pub fn restart(&mut self) {
        self.resume(SavedState::default(), ClockTrust::Given);
    }

    /// Kills the engine, and starts another as a host does: with what is on `disk`, and with a
    /// clock that shows `start`, which may be wrong.
    pub fn reboot(&mut self, disk: &mut Disk, start: &str) {
        disk.save(&mut self.engine);
        self.port.now.utc = self.engine.timezone().instant(wall(start));
        let saved = disk.load();
        let trust = ClockTrust::of_host(self.port.now, saved.last_seen, None);
        self.resume(saved, trust);
    }

    fn resume(&mut self, saved: SavedState, trust: ClockTrust) {
        let (root, site) = open(&self.folder);
        self.engine = Engine::resume(
            root,
            site,
            self.port.now,
            Mode::Live,
            saved,
            trust,
            Default::default(),
        );
        self.session = self
            .sign
            .session(&self.sign.link, self.port.record.as_deref());
        self.desired = None;
        self.run(0.0);
    }

    pub fn stop(&mut self) {
        self.try_stop().unwrap();
    }

    pub fn try_stop(&mut self) -> Result<(), crate::base::problem::Problem> {
        assert!(
            self.session.is_connected(),
            "a sign that is out of reach is not handed back"
        );
        self.session.stop(&mut self.port)
    }

    pub fn emit(&mut self, name: &str) {
        self.engine.emit(name, Value::Nil, self.port.now);
    }

    /// Sends the sign a request behind the driver's back. The reply is thrown away.
    pub fn deliver(&mut self, bytes: &[u8]) {
        self.port.emulator.receive(bytes, self.port.now.steady);
    }

    pub fn replace_sign(&mut self) {
        self.port.emulator = self.sign.config.emulator();
    }

    pub fn step_clock(&mut self, seconds: i64) {
        self.port.now.utc += TimeDelta::seconds(seconds);
        self.run(0.0);
    }

    /// Sets the host's clock, which need not be right before.
    pub fn set_clock(&mut self, time: &str) {
        self.port.now.utc = self.engine.timezone().instant(wall(time));
        self.run(0.0);
    }

    /// Lets time pass with no engine.
    pub fn idle(&mut self, seconds: f64) {
        self.port.now = self.port.now.plus(Duration::from_secs_f64(seconds));
    }

    /// Runs the engine and the session for this long.
    pub fn run(&mut self, seconds: f64) -> &mut Self {
        let end = self.port.now.steady + Duration::from_secs_f64(seconds);
        let mut passes_at_one_time = 0;
        loop {
            let before = self.port.now.steady;
            self.engine.advance(self.port.now);
            self.act_on_outputs();
            let next = self.step_session().min(self.next_engine_work());
            if next > end && self.port.now.steady >= end
                || self.port.now.steady > end + Duration::from_secs(60)
            {
                return self;
            }
            self.port.now = self
                .port
                .now
                .plus(next.min(end).saturating_sub(self.port.now.steady));
            passes_at_one_time = if self.port.now.steady == before {
                passes_at_one_time + 1
            } else {
                0
            };
            assert!(passes_at_one_time < 5000, "the engine or the driver spins");
        }
    }

    /// Returns the steady time at which the scheduler next has work for the engine.
    fn next_engine_work(&mut self) -> Duration {
        let now = self.port.now.steady;
        // Tests hand their inputs straight to the engine.
        match self
            .scheduler
            .next(&self.engine, now, || None::<Infallible>)
        {
            Next::Advance => now,
            Next::WaitUntil(deadline) => deadline,
        }
    }

    pub fn now(&self) -> Moment {
        self.port.now
    }

    pub fn health(&self) -> Option<Health> {
        self.session.health().cloned()
    }

    fn act_on_outputs(&mut self) {
        for output in self.engine.take_outputs() {
            match output {
                Output::Log(entry) => self.port.report(entry),
                Output::Change {
                    change: Change::Slide { label, .. },
                    ..
                } => {
                    self.shown
                        .push((self.port.now.steady, label.unwrap_or("blank".into())));
                }
                Output::Change {
                    sign,
                    change,
                    first,
                } => self.port.report(change.log_entry(&sign, first)),
                Output::Desired(sign, desired) if sign == "hall" => {
                    self.session.handle_desired(desired.clone());
                    self.desired = Some(desired);
                }
                Output::Native { id, call, .. } => self.session.handle_call(id, call),
                Output::Signs(signs) => {
                    if let Some(sign) = signs
                        .get("hall")
                        .filter(|sign| sign.source != self.sign.source)
                    {
                        self.sign = sign.clone();
                        self.session = sign.session(&sign.link, None);
                        self.replace_sign();
                    }
                }
                Output::Desired(..)
                | Output::Frame(..)
                | Output::Fetch(..)
                | Output::Devices(_)
                | Output::Job(..)
                | Output::Query(..)
                | Output::Publish(_) => {}
            }
        }
    }

    /// Makes one step of the session, if one is due. Returns the steady time at which to go on.
    fn step_session(&mut self) -> Duration {
        if let Err(problem) = self.session.step(&mut self.port) {
            self.faults += 1;
            self.last_fault = problem.message;
        }
        let now = self.port.now;
        let mut next = match self.session.poll_wait() {
            SessionWait::None => now.steady,
            SessionWait::Idle(until) | SessionWait::BackOff(until) => until,
        };
        while let Some(event) = self.session.poll_event() {
            match event {
                SessionEvent::Delivered(interrupt) => self.engine.delivered("hall", interrupt, now),
                SessionEvent::NativeDone { id, result } => self.engine.native_done(id, result, now),
                // Tests see outages through `faults` and `last_fault`.
                SessionEvent::Connected { .. }
                | SessionEvent::Unreachable(_)
                | SessionEvent::Log(_) => {
                    continue;
                }
            }
            // The engine may have new outputs.
            next = now.steady;
        }
        next
    }

    /// Returns the lines that have been logged since the last call.
    pub fn log(&mut self) -> Vec<String> {
        self.act_on_outputs();
        std::mem::take(&mut self.port.log)
    }

    /// Returns each change of slide since the last call, as `seconds:label`.
    pub fn timeline(&mut self) -> String {
        let changes = self
            .shown
            .drain(..)
            .map(|(at, label)| format!("{}:{label}", at.as_secs_f64()));
        changes.collect::<Vec<_>>().join(" ")
    }

    pub fn look(&mut self) -> DisplayState {
        self.port.emulator.look(self.port.now.steady)
    }

    pub fn fact(&mut self, name: &str) -> String {
        self.port
            .emulator
            .facts(self.port.now.steady)
            .into_iter()
            .find(|(known, _)| *known == name)
            .unwrap()
            .1
    }

    /// Returns the first four pixels of the sign's top row, where tests mark their slides.
    pub fn corner(&mut self) -> String {
        self.look().frame.row(0)[..4]
            .iter()
            .map(|pixel| pixel.letter())
            .collect()
    }

    /// Returns what `render` would draw now.
    pub fn rendered(&self) -> Frame {
        let (root, site) = open(&self.folder);
        Engine::start(root, site, self.port.now, Mode::AllFrames)
            .picture("hall", None)
            .unwrap()
    }

    /// Returns the frame of the latest desired state.
    pub fn wanted_frame(&self) -> &Frame {
        &self
            .desired
            .as_ref()
            .unwrap()
            .content
            .as_frame()
            .unwrap()
            .frame
    }
}

/// Returns site.toml for one sign on an emulator, given the rest of the sign's table.
pub fn any_site(settings: &str) -> String {
    format!("timezone = 'Europe/Berlin'\n[signs.hall]\nlink = 'emulator'\n{settings}")
}

/// Defines `hall` and `mark` in front of `script`. They share its first line, so that line numbers
/// stay as in the test. `mark("R.GY")` is a draw function that puts those pixels in the corner.
pub fn main_lua(script: &str) -> String {
    let colors = "({ R = 'red', G = 'green', Y = 'yellow' })[s:sub(i, i)] or 'black'";
    format!(
        "local hall = sign('hall'); local function mark(s) return function(c) for i = 1, #s do c:pixel(i - 1, 0, {colors}) end end end; {script}"
    )
}

pub fn write(folder: &tempfile::TempDir, name: &str, content: &[u8]) {
    let path = folder.path().join(name);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, content).unwrap();
}

pub fn open(folder: &tempfile::TempDir) -> (Folder, Site) {
    let root = Folder::open(folder.path()).unwrap();
    let site = Site::load(&root).unwrap();
    (root, site)
}

pub fn png(picture: &str) -> Vec<u8> {
    crate::draw::Export::PLAIN
        .png(&Frame::from_picture(picture))
        .unwrap()
}

pub fn hex(text: &str) -> Vec<u8> {
    let digits: String = text.split_whitespace().collect();
    (0..digits.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap())
        .collect()
}
