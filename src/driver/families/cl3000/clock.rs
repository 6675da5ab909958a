//! Keeps the card's clock at the site's time, and finds out whether it can be trusted at all.

use std::time::Duration;

use chrono::{NaiveDateTime, TimeDelta};

use super::command::Command;
use super::requests::Requests;
use super::state::RunningState;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::driver::kit::clock_sync::{ClockReading, ClockSync};
use crate::driver::{Desired, Fault, Port};
use crate::schedule::Moment;

/// If the card's clock is further out than this, the card has lost power or is another card.
pub const MAX_CLOCK_ERROR: TimeDelta = TimeDelta::seconds(10);
/// If the card's clock is further out than this, it has drifted or was set by a late request.
const MAX_CLOCK_DRIFT: TimeDelta = TimeDelta::milliseconds(2500);
/// A clock that is still right this long after it was set cannot be standing still.
const PROVING_TIME: Duration = Duration::from_secs(15);
/// A clock that is wrong this soon after it was set has not lost the time in a power cut.
const AT_ONCE: Duration = Duration::from_secs(2);
/// An unusable clock is set this often, in case that mends it.
const RETRY_INTERVAL: Duration = Duration::from_secs(60);
/// An unusable clock is logged this often, which keeps it among the site's problems.
const WARNING_INTERVAL: Duration = Duration::from_secs(3600);

/// Whether the card keeps the time that it accepts.
#[derive(Clone, Copy, Default, PartialEq)]
enum Timekeeping {
    #[default]
    Good,
    /// The card has lost the time that it was given at this steady time, as in a power cut.
    LostOnce(Duration),
    /// The card has lost the time at once, or twice running.
    Bad,
}

/// What is known about the card's clock.
#[derive(Default)]
pub struct CardClock {
    sync: ClockSync,
    /// The time that the card last accepted, from the driver or from a native call.
    accepted: Option<ClockReading>,
    /// The running state says that the clock chip is unusable.
    lacks_chip: bool,
    /// The card refused the last time that the driver sent.
    has_refused: bool,
    timekeeping: Timekeeping,
    /// When the driver last sent the time.
    sent_at: Duration,
    /// When the clock was last logged as unusable, if it still is.
    warned_at: Option<Duration>,
}

impl CardClock {
    /// Returns why nothing can be left to the clock, in words that can follow "the card".
    fn defect(&self) -> Option<&'static str> {
        if self.lacks_chip {
            Some("reports that its clock is unusable")
        } else if self.has_refused {
            Some("refused to set its clock (reply FL)")
        } else if self.timekeeping == Timekeeping::Bad {
            Some("does not keep the time that it is given")
        } else {
            None
        }
    }

    pub fn is_usable(&self) -> bool {
        self.defect().is_none()
    }

    /// Returns whether the clock is usable and has been set.
    pub fn is_set(&self) -> bool {
        self.is_usable() && self.accepted.is_some()
    }

    /// Marks the time to be sent again.
    pub fn resend(&mut self) {
        self.sync = ClockSync::default();
    }

    /// Forgets the time that the card was given, and marks it to be sent again.
    pub fn forget(&mut self) {
        self.accepted = None;
        self.resend();
    }

    /// Notes that the card has accepted `wall` from a native call, at the steady time `steady`.
    pub fn note_native(&mut self, wall: NaiveDateTime, steady: Duration) {
        self.accepted = Some(ClockReading { wall, steady });
    }

    /// Returns whether `state` shows that a usable clock has lost the time that it accepted.
    pub fn is_lost(&self, state: &RunningState, now: Moment) -> bool {
        self.is_usable() && self.is_out_by(MAX_CLOCK_ERROR, state, now)
    }

    fn is_out_by(&self, tolerance: TimeDelta, state: &RunningState, now: Moment) -> bool {
        self.accepted.is_some_and(|accepted| {
            state
                .clock()
                .is_none_or(|clock| accepted.differs(clock, now.steady, tolerance))
        })
    }

    /// Takes what a running `state` shows about the clock.
    pub fn note_state(&mut self, state: &RunningState, desired: &Desired, now: Moment) {
        self.lacks_chip = !state.has_clock();
        let Some(accepted) = self.accepted else {
            return;
        };
        if self.is_out_by(MAX_CLOCK_ERROR, state, now) {
            let lost_once = Timekeeping::LostOnce(accepted.steady);
            let may_be_power_cut = [Timekeeping::Good, lost_once].contains(&self.timekeeping)
                && now.steady > accepted.steady + AT_ONCE;
            self.timekeeping = if may_be_power_cut {
                lost_once
            } else {
                Timekeeping::Bad
            };
            return;
        }
        if now.steady >= accepted.steady + PROVING_TIME {
            self.timekeeping = Timekeeping::Good;
        }
        // A native call may have set another time than the site's, and that is left alone.
        let has_sites_time = !accepted.differs(desired.wall(now), now.steady, MAX_CLOCK_DRIFT);
        if has_sites_time && self.is_out_by(MAX_CLOCK_DRIFT, state, now) {
            self.resend();
        }
    }

    /// Sets the clock if that is due, and logs a clock that cannot be used.
    pub fn keep(
        &mut self,
        desired: &Desired,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        let now = port.now();
        if !self.is_usable() && now.steady >= self.sent_at + RETRY_INTERVAL {
            self.resend();
        }
        let outcome = self.sync.ensure(desired, port, |time, port| {
            self.has_refused = requests.ask(&Command::SetClock(time), port)?.is_none();
            Ok(!self.has_refused)
        })?;
        if let Some(is_set) = outcome {
            self.sent_at = now.steady;
            self.accepted = is_set.then_some(ClockReading {
                wall: desired.wall(now),
                steady: now.steady,
            });
        }
        self.log_defect(now.steady, port);
        Ok(())
    }

    fn log_defect(&mut self, now: Duration, port: &mut dyn Port) {
        let Some(defect) = self.defect() else {
            if self.warned_at.take().is_some() {
                let message = "the card's clock works again";
                port.report(LogEntry::Info(Place::Nowhere, message.into()));
            }
            return;
        };
        if self.warned_at.is_some_and(|at| now < at + WARNING_INTERVAL) {
            return;
        }
        self.warned_at = Some(now);
        let message = format!(
            "the card {defect}, so slides, brightness and power follow their times only while the \
             engine runs; replace the battery of the card's clock, or else the card"
        );
        port.report(LogEntry::Warning(Problem::unplaced(
            ProblemKind::Refused,
            message,
        )));
    }
}
