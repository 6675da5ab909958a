//! A site with one sign, `hall`, on a line that takes time. Unlike in the rig, the engine runs on
//! while the driver waits for the line, and passes its states through a mailbox that holds one.
//! That is how the two threads of `run` meet.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::disk::Disk;
use super::rig::{NOON, any_site, main_lua, open, write};
use crate::base::log::LogEntry;
use crate::draw::Frame;
use crate::driver::{Desired, DesiredInterrupt, Emulator, Port, SessionEvent, SessionWait};
use crate::engine::{Change, ClockTrust, Engine, Mode, Next, Output, Scheduler};
use crate::link::Heard;
use crate::schedule::{Moment, wall};
use crate::site::Sign;

/// Something that a test does to the running site.
pub type Deed = Box<dyn FnOnce(&mut SlowLine)>;

/// A stretch of time in which neither the sign's picture nor the engine's wish has changed.
pub struct Stretch {
    pub start: Duration,
    pub length: Duration,
    pub frame: Frame,
    /// The label of the interrupt that the engine wanted on the sign.
    pub wanted: Option<String>,
}

pub struct SlowLine {
    pub folder: tempfile::TempDir,
    pub engine: Engine,
    /// The engine's time. Its steady time starts again with each engine.
    pub now: Moment,
    /// The time since the test began.
    pub elapsed: Duration,
    pub byte_time: Duration,
    pub log: Vec<String>,
    pub history: Vec<Stretch>,
    pub desired: Option<Desired>,
    sign: Arc<Sign>,
    emulator: Box<dyn Emulator>,
    scheduler: Scheduler,
    disk: Disk,
    record: Option<String>,
    mailbox: Option<Desired>,
    wanted: Option<String>,
    deeds: VecDeque<(Duration, Deed)>,
    /// The engine has been killed, and another starts after this long.
    downtime: Option<Duration>,
}

impl SlowLine {
    /// Makes a line of 9,600 baud. `settings` are the sign's table, without its link.
    pub fn new(settings: &str, script: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        write(&folder, "site.toml", any_site(settings).as_bytes());
        write(&folder, "scripts/main.lua", main_lua(script).as_bytes());
        let (root, site) = open(&folder);
        let now = Moment::start(site.timezone.instant(wall(NOON)));
        let sign = site.signs["hall"].clone();
        Self {
            folder,
            engine: Engine::start(root, site, now, Mode::Live),
            now,
            elapsed: Duration::ZERO,
            byte_time: Duration::from_secs(1) / 960,
            log: Vec::new(),
            history: Vec::new(),
            desired: None,
            emulator: sign.config.emulator(),
            sign,
            scheduler: Scheduler::default(),
            disk: Disk::default(),
            record: None,
            mailbox: None,
            wanted: None,
            deeds: VecDeque::new(),
            downtime: None,
        }
    }

    /// Plans a deed for this many seconds after the test began. Plan them in order.
    pub fn at(&mut self, seconds: f64, deed: impl FnOnce(&mut Self) + 'static) {
        self.deeds
            .push_back((Duration::from_secs_f64(seconds), Box::new(deed)));
    }

    /// Kills the engine, even in the middle of a request, and starts another after `downtime`.
    pub fn kill(&mut self, downtime: Duration) {
        self.downtime = Some(downtime);
    }

    /// Runs the engine and the sign's session until this many seconds after the test began.
    pub fn run_until(&mut self, seconds: f64) {
        let end = Duration::from_secs_f64(seconds);
        let mut session = self.sign.session(&self.sign.link, self.record.as_deref());
        while self.elapsed < end {
            if let Some(downtime) = self.downtime {
                self.restart(downtime);
                session = self.sign.session(&self.sign.link, self.record.as_deref());
            }
            if let Some(desired) = self.mailbox.take() {
                session.handle_desired(desired);
            }
            _ = session.step(self);
            while let Some(event) = session.poll_event().filter(|_| self.downtime.is_none()) {
                match event {
                    SessionEvent::Delivered(interrupt) => {
                        self.engine.delivered("hall", interrupt, self.now)
                    }
                    SessionEvent::Log(entry) => self.report(entry),
                    _ => {}
                }
            }
            let (until, wakes_for_mail) = match session.poll_wait() {
                SessionWait::None => (self.now.steady, true),
                SessionWait::Idle(until) => (until, true),
                SessionWait::BackOff(until) => (until, false),
            };
            let wait = until.saturating_sub(self.now.steady);
            self.pass(wait.min(end.saturating_sub(self.elapsed)), wakes_for_mail);
        }
    }

    fn restart(&mut self, downtime: Duration) {
        self.wanted = None;
        self.move_clocks(downtime);
        self.now = Moment::start(self.now.utc);
        let (root, site) = open(&self.folder);
        let saved = self.disk.load();
        let trust = ClockTrust::of_host(self.now, saved.last_seen, None);
        self.engine = Engine::resume(
            root,
            site,
            self.now,
            Mode::Live,
            saved,
            trust,
            Default::default(),
        );
        self.scheduler = Scheduler::default();
        self.mailbox = None;
        self.downtime = None;
    }

    /// Lets the engine run for `length`, or until it is killed.
    fn pass(&mut self, length: Duration, ends_with_mail: bool) {
        let end = self.elapsed + length;
        while self.downtime.is_none() {
            let engine_wait = self.run_engine();
            if let Some((_, deed)) = self.deeds.pop_front_if(|(time, _)| *time <= self.elapsed) {
                deed(self);
            } else if self.elapsed >= end || (ends_with_mail && self.mailbox.is_some()) {
                return;
            } else {
                let next = self.deeds.front().map_or(end, |(time, _)| end.min(*time));
                self.move_clocks(engine_wait.min(next - self.elapsed));
            }
        }
    }

    /// Does all that is due, and returns how long the engine can then wait.
    fn run_engine(&mut self) -> Duration {
        for _ in 0..1000 {
            self.engine.advance(self.now);
            self.disk.save(&mut self.engine);
            for output in self.engine.take_outputs() {
                self.act_on(output);
            }
            let now = self.now.steady;
            if let Next::WaitUntil(deadline) = self
                .scheduler
                .next(&self.engine, now, || None::<Infallible>)
                && deadline > now
            {
                return deadline - now;
            }
        }
        panic!("the engine's deadline stands still");
    }

    fn act_on(&mut self, output: Output) {
        match output {
            Output::Log(entry) => self.report(entry),
            Output::Desired(_, desired) => {
                self.mailbox = Some(desired.clone());
                self.desired = Some(desired);
            }
            Output::Change {
                change: Change::Slide {
                    label, interrupt, ..
                },
                ..
            } => {
                self.wanted = label.filter(|_| interrupt.is_some());
            }
            _ => {}
        }
    }

    fn move_clocks(&mut self, length: Duration) {
        let frame = self
            .sign
            .family
            .undimmed(self.emulator.look(self.elapsed).frame);
        match self.history.last_mut() {
            Some(last) if last.frame == frame && last.wanted == self.wanted => {
                last.length += length
            }
            _ => self.history.push(Stretch {
                start: self.elapsed,
                length,
                frame,
                wanted: self.wanted.clone(),
            }),
        }
        self.elapsed += length;
        self.now = self.now.plus(length);
    }

    /// Lets the time pass that these `bytes` take on the line.
    fn carry(&mut self, bytes: &[u8]) -> io::Result<()> {
        // A sign that has only UDP is never on a slow line.
        let family = self.sign.family;
        let speed_up = if family.serial.is_none() && family.tcp_port.is_none() {
            100
        } else {
            1
        };
        self.pass(self.byte_time * bytes.len() as u32 / speed_up, false);
        match self.downtime {
            Some(_) => Err(io::ErrorKind::Interrupted.into()),
            None => Ok(()),
        }
    }
}

impl Port for SlowLine {
    fn now(&self) -> Moment {
        self.now
    }

    fn exchange(
        &mut self,
        request: &[u8],
        timeout: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        self.carry(request)?;
        let reply = self.emulator.receive(request, self.elapsed);
        self.carry(&reply)?;
        if !reply.is_empty() && listen(&reply) {
            return Ok(Heard::Reply);
        }
        self.pass(timeout, false);
        Ok(Heard::Nothing)
    }

    fn send(&mut self, request: &[u8], pause: Duration) -> io::Result<()> {
        self.exchange(request, pause, &mut |_| false).map(drop)
    }

    fn report(&mut self, entry: LogEntry) {
        self.log.push(entry.to_string());
    }

    fn remember(&mut self, record: &str) {
        if self.downtime.is_none() {
            self.record = Some(record.to_owned());
        }
    }

    fn waiting_interrupt(&self) -> Option<DesiredInterrupt> {
        self.mailbox.as_ref()?.interrupt
    }
}
