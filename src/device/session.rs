//! The one loop round a device's driver. `run`, `simulate` and a site's tests all use it.
//!
//! A [`DeviceSession`] has no clock of its own, and does no I/O except through its driver. The
//! caller passes on new jobs, calls [`DeviceSession::step`], takes the events, and waits for the
//! deadline or for news from the device.

use std::time::Duration;

use super::job::JobQueue;
use super::{DeviceDriver, Failure, Framed, Job, Progress, Step, Trouble};
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::rate::RateLimit;
use crate::base::value::Value;
use crate::driver::{Fault, Outages, SignDescription};
use crate::schedule::FOREVER;

/// How often an idle device's link and state are checked.
const CHECK_INTERVAL: Duration = Duration::from_secs(5);
/// A trouble that comes and goes is logged this many times an hour. The status always has it.
const MAX_TROUBLE_REPORTS: u32 = 20;

/// How a device is, as the status reports it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DeviceHealth {
    /// The error or the warning that the device has now.
    pub problem: Option<LogEntry>,
    /// The device itself has answered, and not only its link.
    pub is_confirmed: bool,
}

/// What a session gives out.
pub enum DeviceEvent {
    /// A `raw` device has sent this frame, which is no reply to a request.
    Frame(Vec<u8>),
    /// A job has ended. An error is the reason that its script is given.
    Done(Box<Job>, Result<Value, String>),
    Health(DeviceHealth),
    Log(LogEntry),
}

impl DeviceEvent {
    /// Returns what there is to log of an event from `device`.
    pub fn into_log_entry(self, device: &str) -> Option<LogEntry> {
        match self {
            Self::Done(job, result) => job.failure_entry(device, &result),
            Self::Log(entry) => Some(entry),
            Self::Frame(_) | Self::Health(_) => None,
        }
    }
}

pub struct DeviceSession {
    place: Place,
    description: SignDescription,
    driver: Box<dyn DeviceDriver>,
    waiting: JobQueue,
    /// The job that the driver has begun and not finished.
    current: Option<Job>,
    outages: Outages,
    /// Why the device is out of reach, during an outage.
    fault: Option<Problem>,
    /// The driver's last try to get ready has failed, so jobs wait for the next check.
    is_link_down: bool,
    /// The steady time of the next check, or during an outage of the next try.
    check_at: Duration,
    /// The health and the trouble that were last given out.
    health: Option<DeviceHealth>,
    trouble: Option<Trouble>,
    trouble_reports: RateLimit,
    events: Vec<DeviceEvent>,
}

impl DeviceSession {
    pub fn new(description: SignDescription, driver: Box<dyn DeviceDriver>) -> Self {
        Self {
            place: Place::Device(description.name.clone()),
            description,
            driver,
            waiting: JobQueue::default(),
            current: None,
            outages: Outages::default(),
            fault: None,
            is_link_down: false,
            check_at: Duration::ZERO,
            health: None,
            trouble: None,
            trouble_reports: RateLimit::new(
                MAX_TROUBLE_REPORTS,
                Duration::from_secs(3600),
                MAX_TROUBLE_REPORTS,
            ),
            events: Vec::new(),
        }
    }

    /// Takes a job that a script has made at the steady time `made_at`.
    pub fn handle_job(&mut self, job: Job, made_at: Duration) {
        for job in self.waiting.push(job, made_at) {
            self.fail(job, "too many jobs are waiting for the device".into());
        }
    }

    /// Makes the next step check the device, since its emulator has been changed.
    pub fn check_soon(&mut self) {
        self.check_at = Duration::ZERO;
    }

    /// Does what is due, but works on one job at most. `clock` returns the steady time.
    pub fn step(&mut self, clock: &dyn Fn() -> Duration) {
        let mut step = Step {
            clock,
            framed: Vec::new(),
        };
        let attended = self.driver.attend(&mut step);
        self.pass_on_frames(&mut step);
        self.give_way_to_higher_priority();
        if let Some(job) = self.current.take() {
            self.work_on(job, &mut step);
        }
        if let Err(fault) = attended {
            self.note_fault(&fault, step.now());
            if let Some(job) = self.current.take() {
                self.driver.abandon();
                self.fail(job, self.explain(&fault).message);
            }
        } else if self.current.is_none() && (step.now() >= self.check_at || self.has_job_to_try()) {
            self.begin_job_or_check(&mut step);
        }
        self.pass_on_frames(&mut step);
        self.drop_expired_jobs(step.now());
        self.report_health(step.now());
    }

    /// Returns the steady time of the next step, unless a job or news from the device comes first.
    pub fn deadline(&self) -> Duration {
        let check = self.current.is_none().then_some(self.check_at);
        self.work_deadline().min(check.unwrap_or(FOREVER))
    }

    /// Returns the same as [`Self::deadline`], but leaves out the checks of a device that is well.
    /// An emulator does not change by itself, so a simulation has no need of those.
    pub fn work_deadline(&self) -> Duration {
        let is_free = self.current.is_none();
        if is_free && self.has_job_to_try() {
            return Duration::ZERO;
        }
        let retry = (is_free && self.fault.is_some()).then_some(self.check_at);
        let times = retry.into_iter().chain(self.waiting.next_expiry());
        times.fold(self.driver.deadline(), Duration::min)
    }

    pub fn waiting_jobs(&self) -> usize {
        self.waiting.len()
    }

    pub fn take_events(&mut self) -> Vec<DeviceEvent> {
        std::mem::take(&mut self.events)
    }

    /// Takes on what [`Self::stop`] has returned for the session before this one.
    pub fn take_over(&mut self, coils_left_on: &[u16]) {
        self.driver.take_over(coils_left_on);
    }

    /// Ends the session. Each job that is left fails with `reason`. Returns the coils that are left
    /// on after a pulse.
    pub fn stop(&mut self, reason: &str) -> Vec<u16> {
        self.driver.abandon();
        let current = self.current.take();
        for job in current
            .into_iter()
            .chain(self.waiting.take_where(|_, _| true))
        {
            self.fail(job, reason.to_owned());
        }
        let coils_left_on = self.driver.stop();
        for coil in &coils_left_on {
            let message = format!("coil {coil} was still on after its pulse when {reason}");
            self.log(LogEntry::Error(Problem::unplaced(
                ProblemKind::Dropped,
                message,
            )));
        }
        coils_left_on
    }

    fn has_job_to_try(&self) -> bool {
        match self.is_link_down {
            true => self.waiting.has_question(),
            false => self.waiting.first().is_some(),
        }
    }

    fn give_way_to_higher_priority(&mut self) {
        let next = self.waiting.first();
        let is_outranked = |job: &mut Job| next.is_some_and(|next| next.priority > job.priority);
        if let Some(job) = self.current.take_if(is_outranked) {
            self.driver.abandon();
            self.fail(job, "a sound of higher priority has cut it off".into());
        }
    }

    fn begin_job_or_check(&mut self, step: &mut Step) {
        if let Err(fault) = self.driver.prepare() {
            self.note_fault(&fault, step.now());
            self.is_link_down = true;
            for job in self.waiting.take_where(|job, _| job.task.is_question()) {
                self.fail(job, self.explain(&fault).message);
            }
            return;
        }
        // Getting ready may have taken seconds.
        self.drop_expired_jobs(step.now());
        self.is_link_down = false;
        match self.waiting.pop() {
            Some(job) => self.work_on(job, step),
            None => match self.driver.check() {
                Ok(()) => self.note_success(step.now()),
                Err(fault) => self.note_fault(&fault, step.now()),
            },
        }
    }

    fn work_on(&mut self, job: Job, step: &mut Step) {
        let result = match self.driver.work(&job.task, step) {
            Ok(Progress::Pending) => {
                self.note_success(step.now());
                self.current = Some(job);
                return;
            }
            Ok(Progress::Done(value)) => Ok(value),
            Err(Failure::Refused(reason)) => Err(reason),
            Err(Failure::Fault(fault)) => {
                self.note_fault(&fault, step.now());
                return self.fail(job, self.explain(&fault).message);
            }
            Err(Failure::Unconfirmed(fault)) => {
                self.note_fault(&fault, step.now());
                let cause = self.explain(&fault).message;
                return self.fail(
                    job,
                    format!("some or all of it may have been done: {cause}"),
                );
            }
        };
        self.note_success(step.now());
        self.events.push(DeviceEvent::Done(Box::new(job), result));
    }

    fn drop_expired_jobs(&mut self, now: Duration) {
        if self.waiting.next_expiry().is_none_or(|expiry| now < expiry) {
            return;
        }
        for job in self.waiting.take_where(|_, expiry| now >= expiry) {
            let cause = match &self.fault {
                Some(fault) => &fault.message,
                None => "the device was busy",
            };
            let seconds = job.expires.as_secs_f64();
            let reason = format!("dropped after waiting {seconds} s: {cause}");
            self.fail(job, reason);
        }
    }

    fn fail(&mut self, job: Job, reason: String) {
        let event = DeviceEvent::Done(Box::new(job), Err(reason));
        self.events.push(event);
    }

    fn pass_on_frames(&mut self, step: &mut Step) {
        for framed in step.framed.drain(..) {
            match framed {
                Framed::Frame(bytes) => self.events.push(DeviceEvent::Frame(bytes)),
                Framed::Dropped(message) => {
                    let problem = Problem::unplaced(ProblemKind::Dropped, message);
                    self.log(LogEntry::Warning(problem));
                }
            }
        }
    }

    fn explain(&self, fault: &Fault) -> Problem {
        Problem {
            place: self.place.clone(),
            ..self.description.problem(fault)
        }
    }

    fn note_fault(&mut self, fault: &Fault, now: Duration) {
        let response = self.outages.note_fault(fault, Duration::ZERO, now);
        self.check_at = now + response.delay;
        let problem = self.explain(fault);
        self.fault = Some(problem.clone());
        // The health goes first, so that the log's line is known to be about an ongoing problem.
        self.report_health(now);
        if response.should_log {
            let entry = LogEntry::Error(problem.followed_by(" (still trying)"));
            self.events.push(DeviceEvent::Log(entry));
        }
    }

    fn note_success(&mut self, now: Duration) {
        self.fault = None;
        self.check_at = now + CHECK_INTERVAL;
        let entry = self.outages.note_success(&self.description.link, now);
        // "Connected" would mislead just before an error, such as that the player is missing.
        if let Some(entry) = entry
            && !matches!(self.driver.trouble(), Some(Trouble::Error(_)))
        {
            self.log(entry);
        }
    }

    fn trouble_entry(&self, trouble: &Trouble) -> LogEntry {
        let problem = |message| Problem::new(self.place.clone(), ProblemKind::Refused, message);
        match trouble {
            Trouble::Warning(message) => LogEntry::Warning(problem(message)),
            Trouble::Error(message) => LogEntry::Error(problem(message)),
        }
    }

    /// Gives out the device's health if it has changed, and logs each trouble as it begins and
    /// ends.
    fn report_health(&mut self, now: Duration) {
        let trouble = self.driver.trouble();
        let trouble_entry = trouble.as_ref().map(|trouble| self.trouble_entry(trouble));
        let fault_entry = self.fault.clone().map(LogEntry::Error);
        let health = DeviceHealth {
            problem: fault_entry.or(trouble_entry.clone()),
            is_confirmed: self.fault.is_none() && self.driver.is_confirmed(),
        };
        if self.health.as_ref() != Some(&health) {
            self.health = Some(health.clone());
            self.events.push(DeviceEvent::Health(health));
        }
        if trouble == self.trouble {
            return;
        }
        self.trouble = trouble;
        if self.trouble_reports.spend(now).is_ok() {
            let over = || LogEntry::Info(self.place.clone(), "its problem is over".into());
            let entry = trouble_entry.unwrap_or_else(over);
            self.events.push(DeviceEvent::Log(entry));
        }
    }

    fn log(&mut self, entry: LogEntry) {
        let entry = entry.at(self.place.clone());
        self.events.push(DeviceEvent::Log(entry));
    }
}
