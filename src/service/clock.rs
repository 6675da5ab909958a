//! The host's clocks.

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
