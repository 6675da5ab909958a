//! The one loop round a driver. `run`, `send`, `simulate` and the tests all use it.
//!
//! A [`Session`] reads no clock, never waits, and does no I/O except through the [`Port`] that its
//! caller passes. The caller repeats four things:
//!
//! 1. Pass on what is new, with the `handle_*` calls.
//! 2. Call [`Session::step`].
//! 3. Take the results from [`Session::poll_event`].
//! 4. Wait as [`Session::poll_wait`] says.

mod driver_port;
mod outages;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use super::{Desired, DesiredInterrupt, Driver, Fault, Health, NativeCall, Port, SignDescription};
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::base::value::Value;
use crate::schedule::FOREVER;
use driver_port::DriverPort;
pub use outages::Outages;

/// A driver may name a deadline that has already passed, but not this often in a row.
const MAX_PAST_DEADLINES: u32 = 100;
/// A driver that does is stepped only this often, so that it cannot keep a core busy.
const STUCK_DRIVER_INTERVAL: Duration = Duration::from_secs(1);

/// Brings one sign to the newest desired state, makes its native calls in order, and keeps trying
/// through every outage.
pub struct Session {
    driver: Box<dyn Driver>,
    sign: SignDescription,
    next_work: NextWork,
    /// The state that the driver is working toward.
    desired: Option<Desired>,
    /// A newer state, which the driver has not been given yet.
    newer: Option<Desired>,
    /// The native calls that are waiting, each with its id.
    calls: VecDeque<(u64, NativeCall)>,
    /// The driver's health after its last step, or `None` if it has completed no step since the
    /// last fault.
    health: Option<Health>,
    /// The link has broken since the last step.
    is_reset_due: bool,
    outages: Outages,
    /// The timeout of the last request that wanted a reply. The back-off allows for it.
    last_timeout: Duration,
    /// The interrupt in `desired`, once its delivery has been reported.
    delivered: Option<DesiredInterrupt>,
    /// How many steps in a row have named a deadline that had already passed.
    past_deadlines: u32,
    events: VecDeque<SessionEvent>,
}

/// What a session does next.
#[derive(Clone, Copy, PartialEq)]
enum NextWork {
    /// Start on the newest state.
    Ready,
    /// Go on with work that the driver has begun.
    Busy,
    /// Make the next native call.
    NativeCall,
    /// Nothing until this steady time, unless there is new input.
    Idle(Duration),
    /// Nothing until this steady time, whatever the input.
    BackOff(Duration),
}

/// How long the caller should wait before the next [`Session::step`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SessionWait {
    /// There is work to do now.
    None,
    /// Wait until this steady time, or until there is input for the session.
    Idle(Duration),
    /// The sign is out of reach. Wait until this steady time, even if there is input.
    BackOff(Duration),
}

/// What a session tells its caller.
#[derive(Debug, PartialEq)]
pub enum SessionEvent {
    /// The sign is within reach, for the first time or after an outage. The event comes again if
    /// `is_confirmed` changes, which says whether the sign is known to get what it is sent.
    Connected { is_confirmed: bool },
    /// An outage has begun, or has a new cause.
    Unreachable(Problem),
    /// The sign shows this interrupt. The event comes once each time that the interrupt comes on.
    Delivered(DesiredInterrupt),
    /// The native call with this id has its result.
    NativeDone {
        id: u64,
        result: Result<Value, String>,
    },
    /// A line about an outage or the stop. The driver's own lines go to [`Port::report`].
    Log(LogEntry),
}

impl Session {
    pub fn new(driver: Box<dyn Driver>, sign: SignDescription) -> Self {
        Self {
            driver,
            sign,
            next_work: NextWork::Idle(FOREVER),
            desired: None,
            newer: None,
            calls: VecDeque::new(),
            health: None,
            is_reset_due: false,
            outages: Outages::default(),
            last_timeout: Duration::ZERO,
            delivered: None,
            past_deadlines: 0,
            events: VecDeque::new(),
        }
    }

    /// Takes a new desired state. It replaces any that the driver has not been given yet.
    pub fn handle_desired(&mut self, desired: Desired) {
        self.newer = Some(desired);
        self.wake();
    }

    /// Queues a native call. It is made once the sign is as desired, and is answered with a
    /// [`SessionEvent::NativeDone`].
    pub fn handle_call(&mut self, id: u64, call: NativeCall) {
        self.calls.push_back((id, call));
        self.wake();
    }

    /// Notes that the link has broken, perhaps while another sign on the bus was using it. The
    /// driver is reset before its next step.
    pub fn handle_link_break(&mut self) {
        self.is_reset_due = true;
        self.wake();
    }

    /// Takes a failure of the link that the caller found between two steps, at the steady time
    /// `now`. It starts an outage.
    pub fn handle_link_error(&mut self, error: io::Error, now: Duration) {
        self.is_reset_due = true;
        self.back_off(&Fault::Link(error), now);
    }

    /// Takes a new `driver` in place of one that has panicked with `message`. It starts an outage.
    pub fn handle_crash(&mut self, driver: Box<dyn Driver>, message: String, now: Duration) {
        self.driver = driver;
        let fault = Fault::Crashed(message);
        // The call that crashed the old driver would crash the new one too.
        if self.next_work == NextWork::NativeCall {
            self.answer_call(Err(self.sign.problem(&fault).message));
        }
        self.back_off(&fault, now);
    }

    fn wake(&mut self) {
        if let NextWork::Idle(_) = self.next_work {
            self.next_work = NextWork::Ready;
        }
    }

    /// Returns the next thing that the caller should know, in the order in which they happened.
    pub fn poll_event(&mut self) -> Option<SessionEvent> {
        self.events.pop_front()
    }

    pub fn poll_wait(&self) -> SessionWait {
        match self.next_work {
            NextWork::Ready | NextWork::Busy | NextWork::NativeCall => SessionWait::None,
            NextWork::Idle(until) => SessionWait::Idle(until),
            NextWork::BackOff(until) => SessionWait::BackOff(until),
        }
    }

    /// Returns whether the driver has completed a step since the last fault.
    pub fn is_connected(&self) -> bool {
        self.health.is_some()
    }

    /// Returns the driver's health after its last step, unless a fault has come since.
    pub fn health(&self) -> Option<&Health> {
        self.health.as_ref()
    }

    /// Returns how many native calls are waiting.
    pub fn queued_calls(&self) -> usize {
        self.calls.len()
    }

    /// Makes one step of the driver or one native call, if either is due.
    ///
    /// An error is a fault that the session has already dealt with. A caller that wants to keep
    /// trying can ignore it.
    pub fn step(&mut self, port: &mut dyn Port) -> Result<(), Problem> {
        if let SessionWait::Idle(until) | SessionWait::BackOff(until) = self.poll_wait()
            && port.now().steady < until
        {
            return Ok(());
        }
        self.take_newer_state();
        let mut port = DriverPort::new(port, self.last_timeout, self.interrupt());
        let outcome = match self.next_work {
            NextWork::NativeCall => self.make_native_call(&mut port),
            _ => self.step_driver(&mut port),
        };
        self.last_timeout = port.last_timeout();
        let fault = match outcome {
            Ok(()) => return Ok(()),
            Err(Fault::Overtaken) => {
                self.next_work = NextWork::Ready;
                return Ok(());
            }
            Err(fault) => fault,
        };

        self.driver.reset(&mut port);
        if port.is_stopping() {
            // The stop may have cut the request short, so this is not an outage.
            self.next_work = NextWork::Ready;
        } else {
            self.back_off(&fault, port.now().steady);
        }
        Err(self.sign.problem(&fault))
    }

    /// Steps until there is nothing to do for now, or until the first fault.
    pub fn step_until_idle(&mut self, port: &mut dyn Port) -> Result<(), Problem> {
        while self.poll_wait() == SessionWait::None {
            self.step(port)?;
        }
        Ok(())
    }

    /// Returns the interrupt in the state that the driver is working toward.
    fn interrupt(&self) -> Option<DesiredInterrupt> {
        self.desired.as_ref()?.interrupt
    }

    /// Gives the driver the newest state, unless a native call comes first. Such a call waits until
    /// the driver is idle, and under a stream of new frames the driver might never be. So while a
    /// call waits, a busy driver keeps the state that it has. Only an interrupt goes ahead of it.
    fn take_newer_state(&mut self) {
        let is_call_first = match self.next_work {
            NextWork::NativeCall => true,
            NextWork::Busy => !self.calls.is_empty(),
            NextWork::Ready | NextWork::Idle(_) | NextWork::BackOff(_) => false,
        };
        let waiting = self.newer.as_ref().and_then(|newer| newer.interrupt);
        if waiting.is_some_and(|waiting| waiting.overtakes(self.interrupt())) {
            self.next_work = NextWork::Ready;
        } else if is_call_first {
            return;
        }
        if let Some(newer) = self.newer.take() {
            self.desired = Some(newer);
        }
    }

    fn step_driver(&mut self, port: &mut dyn Port) -> Result<(), Fault> {
        let Some(desired) = &self.desired else {
            self.next_work = NextWork::Idle(FOREVER);
            return Ok(());
        };
        let interrupt = desired.interrupt;
        if std::mem::take(&mut self.is_reset_due) {
            self.driver.reset(port);
        }

        let began = port.now().steady;
        let step = self.driver.step(desired, port)?;
        if step.is_shown {
            self.report_delivery(interrupt);
        }
        self.note_success(port.now().steady);
        self.next_work = match step.idle_until {
            None => NextWork::Busy,
            Some(_) if !self.calls.is_empty() => NextWork::NativeCall,
            Some(until) => NextWork::Idle(self.checked_deadline(until, began)),
        };
        Ok(())
    }

    /// Returns the `deadline` of a step that began at `now`, or a later one if the driver's
    /// deadlines have stopped advancing.
    fn checked_deadline(&mut self, deadline: Duration, now: Duration) -> Duration {
        self.past_deadlines = if deadline > now {
            0
        } else {
            self.past_deadlines.saturating_add(1)
        };
        if self.past_deadlines < MAX_PAST_DEADLINES {
            return deadline;
        }
        if self.past_deadlines == MAX_PAST_DEADLINES {
            let message =
                "its driver's deadline does not advance; please report this fault in Signwright";
            self.log(LogEntry::Error(Problem::new(
                self.sign.place(),
                ProblemKind::System,
                message,
            )));
        }
        now + STUCK_DRIVER_INTERVAL
    }

    fn report_delivery(&mut self, interrupt: Option<DesiredInterrupt>) {
        if self.delivered != interrupt {
            self.delivered = interrupt;
            self.events.extend(interrupt.map(SessionEvent::Delivered));
        }
    }

    fn make_native_call(&mut self, port: &mut dyn Port) -> Result<(), Fault> {
        let outcome = match (&self.desired, self.calls.front()) {
            (Some(desired), Some((_, call))) => self.driver.native(call, desired, port),
            _ => Ok(Ok(Value::Nil)),
        };
        self.next_work = NextWork::Ready;
        self.answer_call(match &outcome {
            Ok(result) => result.clone(),
            Err(fault) => Err(self.sign.problem(fault).message),
        });
        outcome.map(drop)
    }

    /// Takes the oldest native call off the queue, and gives it this `result`.
    fn answer_call(&mut self, result: Result<Value, String>) {
        if let Some((id, _)) = self.calls.pop_front() {
            self.events
                .push_back(SessionEvent::NativeDone { id, result });
        }
    }

    /// Notes that the driver has completed a step, and reports any change in its health.
    fn note_success(&mut self, now: Duration) {
        let health = self.driver.health();
        let is_news = self.health.as_ref() != Some(&health);
        if let Health::Failing(reason) = &health {
            if is_news {
                let fault = Fault::Refused(reason.clone());
                self.outages.note_fault(&fault, Duration::ZERO, now);
                let problem = self.sign.problem(&fault);
                self.events
                    .push_back(SessionEvent::Unreachable(problem.clone()));
                self.log(LogEntry::Error(problem.followed_by(" (still sending)")));
            }
        } else {
            if let Some(entry) = self.outages.note_success(&self.sign.link, now) {
                self.log(entry.at(self.sign.place()));
            }
            if is_news {
                let is_confirmed = health == Health::Confirmed;
                self.events
                    .push_back(SessionEvent::Connected { is_confirmed });
            }
        }
        self.health = Some(health);
    }

    fn back_off(&mut self, fault: &Fault, now: Duration) {
        self.health = None;
        let begins_outage = !self.outages.is_ongoing();
        let response = self.outages.note_fault(fault, self.last_timeout, now);
        self.next_work = NextWork::BackOff(now + response.delay);

        let problem = self.sign.problem(fault);
        if begins_outage || response.should_log {
            self.events
                .push_back(SessionEvent::Unreachable(problem.clone()));
        }
        if response.should_log {
            self.log(LogEntry::Error(problem.followed_by(" (still trying)")));
        }
    }

    /// Leaves the sign fit to run with no host, and fails the native calls that are still waiting.
    /// A sign that is out of reach is sent nothing. An error has been logged already.
    pub fn stop(&mut self, port: &mut dyn Port) -> Result<(), Problem> {
        let outcome = self.hand_back(port);
        while !self.calls.is_empty() {
            self.answer_call(Err("the sign was stopped first".into()));
        }
        outcome
    }

    fn hand_back(&mut self, port: &mut dyn Port) -> Result<(), Problem> {
        let at_rest = match &self.desired {
            Some(desired) if self.is_connected() => desired.at_rest(),
            _ => return Ok(()),
        };
        if let Err(fault) = self.driver.stop(&at_rest, port) {
            let problem = self.sign.problem(&fault);
            let message = format!(
                "could not prepare the sign to run without the engine: {}",
                problem.message
            );
            self.log(LogEntry::Warning(Problem::new(
                self.sign.place(),
                problem.kind,
                message,
            )));
            return Err(problem);
        }
        if !at_rest.power.is_on() {
            let message = if self.sign.is_dimmed_by_driver {
                "the sign is off, but may light up with its own effects once it gets no more frames"
            } else {
                "the sign is off, and stays off unless it has stored its own on and off times"
            };
            self.log(LogEntry::Info(self.sign.place(), message.into()));
        }
        Ok(())
    }

    fn log(&mut self, entry: LogEntry) {
        self.events.push_back(SessionEvent::Log(entry));
    }
}
