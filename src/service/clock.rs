//! The host's clocks.

use std::time::Instant;

use chrono::{DateTime, TimeDelta, Utc};

use crate::schedule::Moment;

#[derive(Clone, Copy)]
pub struct Clock {
    started: Instant,
    started_at: DateTime<Utc>,
    /// From the host's calendar to the site's, for `--start-at`.
    shift: TimeDelta,
}

impl Clock {
    pub fn new(start_at: Option<DateTime<Utc>>) -> Self {
        let now = Utc::now();
        let started_at = start_at.unwrap_or(now);
        Self {
            started: Instant::now(),
            started_at,
            shift: started_at - now,
        }
    }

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
