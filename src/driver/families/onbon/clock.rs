//! Reads the card's clock, and sets it only when it is wrong. Whether setting it wears the card is
//! unknown.

use std::time::Duration;

use chrono::{SubsecRound, TimeDelta};

use super::answers::StatusReply;
use super::control::{self, STATUS};
use super::requests::Requests;
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::driver::kit::clock_sync::ClockSync;
use crate::driver::{Desired, Fault, Port};

/// The least time between two readings, which find a clock that has drifted or lost its power.
const READING_INTERVAL: Duration = Duration::from_secs(30);
/// The clock is wrong if it is further than this from the site's time.
const TOLERANCE: TimeDelta = TimeDelta::seconds(2);
/// A time that took longer than this to reach the card is set again, however close it is.
const MAX_SET_TIME: Duration = Duration::from_secs(1);
/// After this many failures in a row, a card is taken to be unable to tell or to keep the time.
const MAX_FAILURES: u32 = 3;

#[derive(Clone, Copy, PartialEq)]
enum Reading {
    Right,
    Wrong,
    /// The card did not say.
    Unknown,
}

/// What is known of the card's clock.
#[derive(Default)]
pub struct CardClock {
    /// Says when the clock must be looked at, even if it cannot be read.
    sync: ClockSync,
    state: ClockState,
    next_reading: Duration,
    /// A native call has set the clock, so a wrong time is what the script wants.
    pub is_set_by_script: bool,
}

#[derive(Default)]
struct ClockState {
    is_trusted: bool,
    was_set_slowly: bool,
    failed_readings: u32,
    /// How many times in a row the clock was still wrong after it had been set.
    failed_settings: u32,
    /// The card has accepted the time and not kept it, and that has been logged.
    has_lost_time: bool,
}

impl CardClock {
    /// Returns whether the card can be left to follow a brightness table and a timer.
    pub fn is_trusted(&self) -> bool {
        self.state.is_trusted
    }

    /// Returns whether the card has accepted the time, and then reported another.
    pub fn has_lost_time(&self) -> bool {
        self.state.has_lost_time
    }

    /// Marks the clock to be looked at in the next step.
    pub fn check_again(&mut self) {
        self.sync = ClockSync::default();
    }

    /// Forgets all about the clock, since the card may be another.
    pub fn reset(&mut self) {
        self.check_again();
        self.state = ClockState::default();
    }

    /// Reads the clock if that is due, and sets it if it is wrong.
    pub fn ensure(
        &mut self,
        desired: &Desired,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        let state = &mut self.state;
        let outcome = self.sync.ensure(desired, port, |_, port| {
            state.put_right(desired, requests, port)
        })?;
        let now = port.now().steady;
        let is_watched = desired.clock.is_believed
            && !self.is_set_by_script
            && state.failed_settings < MAX_FAILURES;
        match outcome {
            Some(is_right) => state.is_trusted = is_right,
            None if now < self.next_reading || !is_watched => return Ok(()),
            None => match state.read(desired, requests, port)? {
                Reading::Right => {
                    state.note_right();
                    state.is_trusted = true;
                }
                Reading::Wrong => state.is_trusted = state.put_right(desired, requests, port)?,
                Reading::Unknown => {}
            },
        }
        self.next_reading = now + READING_INTERVAL;
        Ok(())
    }
}

impl ClockState {
    fn note_right(&mut self) {
        self.failed_settings = 0;
        self.has_lost_time = false;
    }

    fn read(
        &mut self,
        desired: &Desired,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<Reading, Fault> {
        if self.failed_readings >= MAX_FAILURES {
            return Ok(Reading::Unknown);
        }
        let asked_at = desired.wall(port.now());
        let answer = requests.ask_once(STATUS, port)?;
        let Some(status) = answer.and_then(|data| StatusReply::decode(&data)) else {
            self.failed_readings += 1;
            return Ok(Reading::Unknown);
        };
        self.failed_readings = 0;
        let right = asked_at - TOLERANCE..=desired.wall(port.now()) + TOLERANCE;
        Ok(match status.time() {
            Some(time) if right.contains(&time) => Reading::Right,
            _ => Reading::Wrong,
        })
    }

    /// Sets the clock unless it is right. Returns whether it is right afterwards, as far as is
    /// known.
    fn put_right(
        &mut self,
        desired: &Desired,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<bool, Fault> {
        if !self.was_set_slowly && self.read(desired, requests, port)? == Reading::Right {
            self.note_right();
            return Ok(true);
        }
        let began = port.now();
        let time = desired.wall(began).round_subsecs(0);
        let is_accepted = requests.set("set its clock", &control::clock(time), port)?;
        self.was_set_slowly = port.now().steady > began.steady + MAX_SET_TIME;
        if is_accepted && self.read(desired, requests, port)? != Reading::Wrong {
            self.note_right();
            return Ok(true);
        }
        self.failed_settings += 1;
        // A refusal has been logged already. If the time was slow to arrive, the clock may be
        // wrong for that reason alone.
        let is_plain = !self.was_set_slowly || self.failed_settings == MAX_FAILURES;
        if is_accepted && is_plain && !self.has_lost_time {
            self.has_lost_time = true;
            let message = "the card's clock does not keep the time that it is given, so the card \
                 will not follow its brightness and power times without the engine; check its battery";
            port.report(LogEntry::Warning(Problem::unplaced(
                ProblemKind::Refused,
                message,
            )));
        }
        Ok(false)
    }
}
