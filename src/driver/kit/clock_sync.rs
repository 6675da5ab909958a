//! Keeps a sign's clock at the site's wall time.

use std::ops::RangeInclusive;
use std::time::Duration;

use chrono::{Datelike, NaiveDateTime, SubsecRound, TimeDelta};

use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::driver::{Desired, Fault, Port};

/// The years that signs' clocks can hold.
pub const CLOCK_YEARS: RangeInclusive<i32> = 2000..=2099;
const SYNC_INTERVAL: Duration = Duration::from_secs(86_400);
/// The wall time has jumped if it has moved further than this against the steady time.
const JUMP_TOLERANCE: TimeDelta = TimeDelta::seconds(2);
/// If setting the clock takes longer than this, the time was stale when it arrived.
const MAX_SET_TIME: Duration = Duration::from_secs(1);
/// The most repeats after a stale time. A link that is always that slow can do no better.
const MAX_REPEATS: u32 = 3;

/// A wall time, and the steady time at which it was true.
#[derive(Clone, Copy)]
pub struct ClockReading {
    pub wall: NaiveDateTime,
    pub steady: Duration,
}

impl ClockReading {
    /// Returns whether a clock that has run on from this reading until the time `steady` is more
    /// than `tolerance` away from `wall`.
    pub fn differs(self, wall: NaiveDateTime, steady: Duration, tolerance: TimeDelta) -> bool {
        let expected = self.wall + steady.saturating_sub(self.steady);
        (wall - expected).abs() > tolerance
    }
}

/// Sets a sign's clock at the start, once a day, and whenever the site's wall time jumps.
#[derive(Default)]
pub struct ClockSync {
    last_sync: Option<ClockReading>,
    /// How many times in a row the time was stale when it arrived.
    stale_syncs: u32,
}

impl ClockSync {
    /// Sets the clock through `send`, which returns whether the sign accepted the time. Returns
    /// `None` if that was not due, and otherwise whether the clock was set.
    pub fn ensure(
        &mut self,
        desired: &Desired,
        port: &mut dyn Port,
        send: impl FnOnce(NaiveDateTime, &mut dyn Port) -> Result<bool, Fault>,
    ) -> Result<Option<bool>, Fault> {
        if !desired.clock.is_believed {
            return Ok(None);
        }
        let now = port.now();
        let wall = desired.wall(now);
        let steady = now.steady;
        if let Some(last) = self.last_sync
            && steady < last.steady + SYNC_INTERVAL
            && !last.differs(wall, steady, JUMP_TOLERANCE)
        {
            return Ok(None);
        }

        let is_set = if CLOCK_YEARS.contains(&wall.year()) {
            send(wall.round_subsecs(0), port)?
        } else {
            let message = format!(
                "the sign's clock cannot be set to the year {}; check the host's clock",
                wall.year()
            );
            port.report(LogEntry::Warning(Problem::unplaced(
                ProblemKind::System,
                message,
            )));
            false
        };
        let was_stale = port.now().steady > steady + MAX_SET_TIME;
        if was_stale && self.stale_syncs < MAX_REPEATS {
            self.stale_syncs += 1;
            self.last_sync = None;
        } else {
            self.stale_syncs = 0;
            self.last_sync = Some(ClockReading { wall, steady });
        }
        Ok(Some(is_set))
    }
}
