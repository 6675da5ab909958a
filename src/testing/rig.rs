//! For tests: a site with one sign, `hall`, whose engine, driver and emulator run on a simulated clock.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;
use std::{fs, io};

use chrono::TimeDelta;

use crate::base::log::{LogEntry, Severity};
use crate::base::value::Value;
use crate::draw::Frame;
use crate::driver::{Desired, DisplayState, Emulator, Port, Session, SessionEvent, SessionWait};
use crate::engine::{Change, Engine, EngineInput, Mode, Next, Output, PendingInput, Scheduler};
use crate::link::Heard;
use crate::schedule::{Moment, wall};
use crate::site::{Folder, Sign, Site};

pub const SITE: &str =
    "timezone = 'Europe/Berlin'\n[signs.hall]\ndriver = 'cl3000'\nlink = 'emulator'\n";
pub const SMALL: &str = "width = 64\nheight = 16\n";
/// A Monday.
pub const NOON: &str = "2027-01-04T12:00";

/// Stands between a driver and its emulator: takes a request and a way to deliver it, and gives the reply.
type Tamper = Box<dyn FnMut(&[u8], &mut dyn FnMut(&[u8]) -> Vec<u8>) -> Vec<u8>>;

pub struct RigPort {
    now: Moment,
    pub emulator: Box<dyn Emulator>,
    pub tamper: Tamper,
    /// Replies arrive this many bytes at a time.
    pub reply_piece_size: usize,
    pub sent: Vec<Vec<u8>>,
    pub record: Option<String>,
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
        self.sent
            .extend((!request.is_empty()).then(|| request.to_vec()));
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

    fn report(&mut self, entry: LogEntry) {
        self.log
            .extend((entry.severity() > Severity::Detail).then(|| entry.to_string()));
    }

    fn remember(&mut self, record: &str) {
        self.record = Some(record.to_owned());
    }
}

pub struct Rig {
    pub folder: tempfile::TempDir,
    pub engine: Engine,
    pub port: RigPort,
    pub faults: usize,
    pub last_fault: String,
    sign: Arc<Sign>,
    scheduler: Scheduler<Infallible>,
    session: Session,
    desired: Option<Desired>,

    /// What the engine said was on, and when.
    shown: Vec<(Duration, String)>,
}

/// Tests hand their inputs straight to the engine, so none goes through the scheduler.
impl EngineInput for Infallible {
    fn pending(&self) -> Option<(PendingInput<'_>, usize)> {
        match *self {}
    }
}

impl Rig {
    /// Nothing is sent before the first [`Self::run`]. `settings` follow [`SITE`], unless they start with `timezone`.
    pub fn with(settings: &str, start: &str, files: &[(&str, &[u8])]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let toml = if settings.starts_with("timezone") {
            settings.to_owned()
        } else {
            format!("{SITE}{settings}")
        };
        files
            .iter()
            .chain([&("site.toml", toml.as_bytes())])
            .for_each(|(name, content)| write(&folder, name, content));
        let (root, site) = open(&folder);
        let (now, sign) = (
            Moment::start(site.timezone.instant(wall(start))),
            site.signs["hall"].clone(),
        );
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

    /// `script` has `hall` at hand.
    pub fn of(settings: &str, start: &str, script: &str) -> Self {
        Self::with(
            settings,
            start,
            &[("scripts/main.lua", main_lua(script).as_bytes())],
        )
    }

    /// For any family: `settings` are its table, less the link.
    pub fn on(settings: &str, script: &str) -> Self {
        Self::of(&any_site(settings), NOON, script)
    }

    pub fn at(start: &str, script: &str) -> Self {
        let mut rig = Self::of(SMALL, start, script);
        rig.run(0.0);
        rig
    }

    pub fn new(script: &str) -> Self {
        Self::at(NOON, script)
    }

    pub fn save(&mut self, name: &str, content: impl AsRef<[u8]>) {
        write(&self.folder, name, content.as_ref());
        self.rescan();
    }

    pub fn edit(&mut self, script: &str) {
        self.save("scripts/main.lua", main_lua(script));
    }

    pub fn rescan(&mut self) {
        self.engine.rescan(self.port.now);
        self.run(0.0);
    }

    /// Kills the engine and starts another. The sign and the record stay.
    pub fn restart(&mut self) {
        let (root, site) = open(&self.folder);
        self.engine = Engine::start(root, site, self.port.now, Mode::Live);
        self.session = self
            .sign
            .session(&self.sign.link, self.port.record.as_deref());
        self.desired = None;
        self.run(0.0);
    }

    pub fn stop(&mut self) {
        assert!(
            self.session.is_connected(),
            "a sign that is out of reach is not handed back"
        );
        self.session.stop(&mut self.port).unwrap();
    }

    pub fn emit(&mut self, name: &str) {
        self.engine.emit(name, Value::Nil, self.port.now);
    }

    /// Hands the sign bytes that the driver is not waiting on.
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

    /// Lets time pass with no engine.
    pub fn idle(&mut self, seconds: f64) {
        self.port.now = self.port.now.plus(Duration::from_secs_f64(seconds));
    }

    pub fn run(&mut self, seconds: f64) -> &mut Self {
        let end = self.port.now.steady + Duration::from_secs_f64(seconds);
        let mut rounds_at_one_time = 0;
        loop {
            let before = self.port.now.steady;
            self.engine.advance(self.port.now);
            self.collect();
            let next = self.drive().min(self.next_engine_work());
            if next > end && self.port.now.steady >= end
                || self.port.now.steady > end + Duration::from_secs(60)
            {
                return self;
            }
            self.port.now = self
                .port
                .now
                .plus(next.min(end).saturating_sub(self.port.now.steady));
            rounds_at_one_time = if self.port.now.steady == before {
                rounds_at_one_time + 1
            } else {
                0
            };
            assert!(rounds_at_one_time < 5000, "the engine or the driver spins");
        }
    }

    /// Returns the steady time at which the scheduler next has work for the engine.
    fn next_engine_work(&mut self) -> Duration {
        let now = self.port.now.steady;
        match self.scheduler.next(&self.engine, now, || None) {
            Next::Advance => now,
            Next::WaitUntil(deadline) => deadline,
        }
    }

    pub fn now(&self) -> Moment {
        self.port.now
    }

    fn collect(&mut self) {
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
                | Output::Publish(_) => {}
            }
        }
    }

    /// Makes one step of the session, if one is due. Returns the steady time at which to go on.
    fn drive(&mut self) -> Duration {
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
                SessionEvent::Delivered(show_number) => {
                    self.engine.delivered("hall", show_number, now)
                }
                SessionEvent::NativeDone { id, result } => self.engine.native_done(id, result, now),
                // Tests see outages through `faults` and `last_fault`.
                SessionEvent::Connected | SessionEvent::Unreachable(_) | SessionEvent::Log(_) => {
                    continue;
                }
            }
            // The engine may have new outputs.
            next = now.steady;
        }
        next
    }

    /// The log since it was last asked for.
    pub fn log(&mut self) -> Vec<String> {
        self.collect();
        std::mem::take(&mut self.port.log)
    }

    /// Each change of slide since it was last asked for, as `seconds:label`.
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

    /// The top left corner of the sign, as one line. Tests mark their slides there.
    pub fn corner(&mut self) -> String {
        self.look().frame.row(0)[..4]
            .iter()
            .map(|pixel| pixel.letter())
            .collect()
    }

    /// What `render` would draw now.
    pub fn rendered(&self) -> Frame {
        let (root, site) = open(&self.folder);
        Engine::start(root, site, self.port.now, Mode::AllFrames)
            .picture("hall", None)
            .unwrap()
    }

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

pub fn any_site(settings: &str) -> String {
    format!("timezone = 'Europe/Berlin'\n[signs.hall]\nlink = 'emulator'\n{settings}")
}

/// Puts `hall` and `mark` on the first line, so that line numbers are the test's own.
/// `mark("R.GY")` is a draw function that puts those pixels in the corner.
pub fn main_lua(script: &str) -> String {
    let colors = "({ R = 'red', G = 'green', Y = 'yellow' })[s:sub(i, i)] or 'black'";
    format!(
        "local hall = sign('hall'); local function mark(s) return function(c) for i = 1, #s do c:pixel(i - 1, 0, {colors}) end end end; {script}"
    )
}

fn write(folder: &tempfile::TempDir, name: &str, content: &[u8]) {
    let path = folder.path().join(name);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, content).unwrap();
}

fn open(folder: &tempfile::TempDir) -> (Folder, Site) {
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
