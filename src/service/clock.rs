//! The host's clocks.

use std::fs;
use std::path::Path;
use std::time::Instant;

use chrono::{DateTime, TimeDelta, Utc};

use crate::schedule::Moment;

/// The source of steady time and calendar time for a running engine.
#[derive(Clone, Copy)]
pub struct Clock {
    started: Instant,
    started_at: DateTime<Utc>,
    /// What `--start-at` adds to the host's calendar time.
    shift: TimeDelta,
}

impl Clock {
    /// Starts a clock. With `start_at`, its calendar time starts there and not at the present.
    pub fn new(start_at: Option<DateTime<Utc>>) -> Self {
        let now = Utc::now();
        let started_at = start_at.unwrap_or(now);
        Self {
            started: Instant::now(),
            started_at,
            shift: started_at - now,
        }
    }

    /// Returns the moment at which the clock was made.
    pub fn start(&self) -> Moment {
        Moment::start(self.started_at)
    }

    pub fn now(&self) -> Moment {
        Moment {
            utc: Utc::now() + self.shift,
            steady: self.started.elapsed(),
        }
    }
}

/// Returns a number that differs for each start of the host. Only Linux has one.
pub fn boot_id() -> Option<i64> {
    let id = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
    i64::from_str_radix(id.replace('-', "").get(..15)?, 16).ok()
}

/// Returns whether the host says that it has set its clock, from a clock chip or from the network.
pub fn is_confirmed() -> bool {
    let from_chip = fs::read_to_string("/sys/class/rtc/rtc0/hctosys");
    from_chip.is_ok_and(|flag| flag.trim() == "1")
        || Path::new("/run/systemd/timesync/synchronized").exists()
}
