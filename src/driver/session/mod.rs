//! The one loop round a driver. `run`, `send`, `simulate` and the tests all use it.
//!
//! A [`Session`] reads no clock, never waits, and does no I/O except through the [`Port`] that its
//! caller passes. The caller repeats four things:
//!
//! 1. Pass on what is new, with the `handle_*` calls.
//! 2. Call [`Session::step`].
//! 3. Take the results from [`Session::poll_event`].
//! 4. Wait as [`Session::poll_wait`] says.

mod outages;
#[cfg(test)]
mod tests;
mod timeout_tracker;

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use super::{Desired, Driver, Fault, NativeCall, Port, SignDescription};
use crate::base::log::LogEntry;
use crate::base::problem::Problem;
use crate::base::value::Value;
use crate::schedule::{FOREVER, ShowNumber};
use outages::Outages;
use timeout_tracker::TimeoutTracker;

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
    /// The driver has completed a step since the last fault.
    is_connected: bool,
    /// The link has broken since the last step.
    is_reset_due: bool,
    outages: Outages,
    /// The timeout of the last request that wanted a reply. The back-off allows for it.
    last_timeout: Duration,
    /// The interrupt in `desired`, once its delivery has been reported.
    delivered: Option<ShowNumber>,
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
    /// The sign answers, for the first time or after an outage.
    Connected,
    /// An outage has begun, or has a new cause.
    Unreachable(Problem),
    /// The sign shows this interrupt. The event comes once each time that the interrupt comes on.
    Delivered(ShowNumber),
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
            is_connected: false,
            is_reset_due: false,
            outages: Outages::default(),
            last_timeout: Duration::ZERO,
            delivered: None,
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
        self.is_connected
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
        let mut port = TimeoutTracker::new(port, self.last_timeout);
        let outcome = match self.next_work {
            NextWork::NativeCall => self.make_native_call(&mut port),
            _ => self.step_driver(&mut port),
        };
        self.last_timeout = port.last_timeout();
        let Err(fault) = outcome else { return Ok(()) };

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

    fn step_driver(&mut self, port: &mut dyn Port) -> Result<(), Fault> {
        // A native call waits until the driver is idle, and under a stream of new frames the driver
        // might never be. So while a call waits, a busy driver keeps the state that it has.
        let must_finish = self.next_work == NextWork::Busy && !self.calls.is_empty();
        if !must_finish && let Some(newer) = self.newer.take() {
            self.desired = Some(newer);
        }
        let Some(desired) = &self.desired else {
            self.next_work = NextWork::Idle(FOREVER);
            return Ok(());
        };
        let interrupt = desired.show_number();
        if self.delivered != interrupt {
            self.delivered = None;
        }
        if std::mem::take(&mut self.is_reset_due) {
            self.driver.reset(port);
        }

        let step = self.driver.step(desired, port)?;
        if step.is_shown {
            self.report_delivery(interrupt);
        }
        self.note_success(port.now().steady);
        self.next_work = match step.idle_until {
            None => NextWork::Busy,
            Some(_) if !self.calls.is_empty() => NextWork::NativeCall,
            Some(until) => NextWork::Idle(until),
        };
        Ok(())
    }

    fn report_delivery(&mut self, interrupt: Option<ShowNumber>) {
        if self.delivered != interrupt {
            self.delivered = interrupt;
            self.events.extend(interrupt.map(SessionEvent::Delivered));
        }
    }

    fn make_native_call(&mut self, port: &mut dyn Port) -> Result<(), Fault> {
        self.next_work = NextWork::Ready;
        let Some(desired) = &self.desired else {
            return Ok(());
        };
        let Some((id, call)) = self.calls.pop_front() else {
            return Ok(());
        };
        let outcome = self.driver.native(&call, desired, port);
        let result = match &outcome {
            Ok(result) => result.clone(),
            Err(fault) => Err(self.sign.problem(fault).message),
        };
        self.events
            .push_back(SessionEvent::NativeDone { id, result });
        outcome.map(drop)
    }

    fn note_success(&mut self, now: Duration) {
        if let Some(entry) = self.outages.note_success(&self.sign.link, now) {
            self.log(entry.at(self.sign.place()));
        }
        if !self.is_connected {
            self.is_connected = true;
            self.events.push_back(SessionEvent::Connected);
        }
    }

    fn back_off(&mut self, fault: &Fault, now: Duration) {
        self.is_connected = false;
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
        for (id, _) in self.calls.drain(..) {
            let result = Err("the sign was stopped first".into());
            self.events
                .push_back(SessionEvent::NativeDone { id, result });
        }
        outcome
    }

    fn hand_back(&mut self, port: &mut dyn Port) -> Result<(), Problem> {
        let at_rest = match &self.desired {
            Some(desired) if self.is_connected => desired.at_rest(),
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
            let message =
                "the sign is off, and stays off unless it has stored its own on and off times";
            self.log(LogEntry::Info(self.sign.place(), message.into()));
        }
        Ok(())
    }

    fn log(&mut self, entry: LogEntry) {
        self.events.push_back(SessionEvent::Log(entry));
    }
}
