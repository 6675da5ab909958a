//! Decides whether the host's clock can be believed. A host with no clock battery starts in 1970,
//! or at the time of its last shutdown, and is corrected once it reaches the network.

use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};

use crate::base::problem::{Place, Problem, ProblemKind};
use crate::schedule::Moment;
use crate::store::LastSeen;

/// The start of 2024. A clock that shows an earlier time has never been set.
const EARLIEST_TIME: i64 = 1_704_067_200;
/// A clock may be this far behind the last run's, as after an ordinary correction.
const MAX_BEHIND: TimeDelta = TimeDelta::minutes(1);
/// If a host has started again, and its clock is no further than this past the time at which the
/// engine was last seen, the clock may have stood still meanwhile.
const SHORT_SHUTDOWN: TimeDelta = TimeDelta::minutes(20);
/// A clock that may be stale is believed after this long, even if nothing has corrected it.
const CORRECTION_TIMEOUT: Duration = Duration::from_secs(120);

/// Why the clock is not believed.
#[derive(Clone, Copy, PartialEq)]
pub enum Doubt {
    /// The clock is surely wrong.
    Unset,
    /// The clock may be wrong. It is believed once it is stepped, or at this steady time.
    Stale { until: Duration },
}

/// Whether the engine's clock can be believed.
#[derive(Clone, Copy)]
pub enum ClockTrust {
    /// The clock belongs to a simulation or a rehearsal, so it is right by definition.
    Given,
    Host(Option<Doubt>),
}

fn is_unset(time: DateTime<Utc>) -> bool {
    time.timestamp() < EARLIEST_TIME
}

impl ClockTrust {
    /// Judges the host's clock at the start. `unconfirmed_boot` identifies this start of the host,
    /// unless something has set the clock since then.
    pub fn of_host(
        now: Moment,
        last_seen: Option<LastSeen>,
        unconfirmed_boot: Option<i64>,
    ) -> Self {
        let may_be_stale = last_seen.is_some_and(|last| {
            let is_new_boot = unconfirmed_boot
                .zip(last.boot)
                .is_some_and(|(this, then)| this != then);
            let gap = now.utc - last.time;
            gap < -MAX_BEHIND || (is_new_boot && gap < SHORT_SHUTDOWN)
        });
        let until = now.steady + CORRECTION_TIMEOUT;
        Self::Host(if is_unset(now.utc) {
            Some(Doubt::Unset)
        } else {
            may_be_stale.then_some(Doubt::Stale { until })
        })
    }

    pub fn doubt(self) -> Option<Doubt> {
        match self {
            Self::Given => None,
            Self::Host(doubt) => doubt,
        }
    }

    /// Judges the clock again. `is_stepped` says that it has just been set.
    pub(super) fn update(&mut self, now: Moment, is_stepped: bool) {
        if let Self::Host(doubt) = self {
            *doubt = match *doubt {
                _ if is_unset(now.utc) => Some(Doubt::Unset),
                Some(Doubt::Stale { until }) if !is_stepped && now.steady < until => *doubt,
                _ => None,
            };
        }
    }

    /// Returns the steady time at which the clock will be believed, if nothing changes.
    pub(super) fn deadline(self) -> Option<Duration> {
        match self.doubt()? {
            Doubt::Unset => None,
            Doubt::Stale { until } => Some(until),
        }
    }

    pub(super) fn problem(self) -> Option<Problem> {
        let message = match self.doubt()? {
            Doubt::Unset => {
                "the host's clock has not been set, so whatever depends on the time is left as \
                 the signs have it; give the host a time server or a clock battery"
            }
            Doubt::Stale { .. } => {
                "the host's clock may have stood still since the last run, so whatever depends on \
                 the time is left as the signs have it until the clock is set, or for 2 minutes"
            }
        };
        Some(Problem::new(
            Place::part("clock"),
            ProblemKind::System,
            message,
        ))
    }
}
