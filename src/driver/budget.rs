//! Paces writes to a sign's flash, so that a careless seconds clock cannot ruin it.

use std::time::Duration;

use super::{Desired, Port};
use crate::notice::Notice;
use crate::schedule::Ticket;
use crate::value::{FieldError, Fields};

/// Writes a day: just enough for a clock of minutes.
const USUAL: u32 = 1500;
/// Writes that may come at any rate, after a quiet time.
const BURST: u32 = 20;

#[derive(Clone, Copy, Debug)]
pub struct Budget {
    pub per_day: u32,
    /// When the writes so far will have been earned.
    earned_at: Duration,
    /// The interrupt and the revision of the last write.
    last: Option<(Option<Ticket>, u32)>,
    reported: bool,
}

impl Budget {
    pub fn read(fields: Fields) -> Result<Self, FieldError> {
        let per_day = fields.get("flash_budget", |value| value.whole(1..=1_000_000))?.unwrap_or(USUAL);
        Ok(Self { per_day, earned_at: Duration::ZERO, last: None, reported: false })
    }

    /// Counts a write, or gives the time at which one is allowed. The start and the end of an interrupt, and a saved
    /// script, are never held back.
    pub fn spend(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Duration> {
        let (now, each) = (port.now().steady, Duration::from_secs(86_400) / self.per_day);
        let (ready_at, cause) =
            (self.earned_at.saturating_sub(each * (BURST - 1)), Some((desired.interrupt, desired.revision)));
        if now < ready_at && cause == self.last {
            if !std::mem::replace(&mut self.reported, true) {
                port.report(Notice::warning(format!(
                    "its content changes faster than its flash_budget of {} writes a day, so it is sent every {:.0} s",
                    self.per_day,
                    each.as_secs_f64()
                )));
            }
            return Err(ready_at);
        }
        self.reported &= self.earned_at > now;
        (self.earned_at, self.last) = ((self.earned_at.max(now) + each).min(now + each * BURST), cause);
        Ok(())
    }
}
