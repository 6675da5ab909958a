//! Keeps a sign's clock at the site's wall time.

use std::time::Duration;

use chrono::{Datelike, NaiveDateTime, SubsecRound, TimeDelta};

use crate::base::log::LogEntry;
use crate::driver::{Desired, Fault, Port};

const DAY: Duration = Duration::from_secs(86_400);
/// The site's time has jumped if it moved this far against the steady clock.
const JUMP: TimeDelta = TimeDelta::seconds(2);
const LATE: Duration = Duration::from_secs(1);
/// A link that is always that slow can do no better.
const MAX_LATE: u32 = 3;
pub const YEARS: std::ops::RangeInclusive<i32> = 2000..=2099;

/// A wall time, and the steady time at which it was true.
#[derive(Clone, Copy)]
pub struct ClockReading(pub NaiveDateTime, pub Duration);

impl ClockReading {
    pub fn differs(self, wall: NaiveDateTime, steady: Duration, tolerance: TimeDelta) -> bool {
        (wall - (self.0 + steady.saturating_sub(self.1))).abs() > tolerance
    }
}

/// Sets a sign's clock at first, daily, and when the site's time jumps.
#[derive(Default)]
pub struct ClockSync {
    synced: Option<ClockReading>,
    /// Times in a row that it took so long to set that it was wrong by then.
    late: u32,
}

impl ClockSync {
    /// If it was time to, whether the clock was set.
    pub fn ensure(
        &mut self,
        desired: &Desired,
        port: &mut dyn Port,
        send: impl FnOnce(NaiveDateTime, &mut dyn Port) -> Result<bool, Fault>,
    ) -> Result<Option<bool>, Fault> {
        let (wall, steady) = (desired.wall(port.now()), port.now().steady);
        if self
            .synced
            .is_some_and(|synced| steady < synced.1 + DAY && !synced.differs(wall, steady, JUMP))
        {
            return Ok(None);
        }
        let is_plausible = YEARS.contains(&wall.year());
        if !is_plausible {
            port.report(LogEntry::warning(format!(
                "the sign's clock cannot be set to the year {}; check the host's",
                wall.year()
            )));
        }
        let set = is_plausible && send(wall.round_subsecs(0), port)?;
        self.late = if port.now().steady > steady + LATE && self.late < MAX_LATE {
            self.late + 1
        } else {
            0
        };
        self.synced = (self.late == 0).then_some(ClockReading(wall, steady));
        Ok(Some(set))
    }
}
