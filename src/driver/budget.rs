//! Paces writes to a sign's flash, so that a careless seconds clock cannot ruin it.

use std::time::Duration;

use super::{Desired, Port};
use crate::notice::Notice;
use crate::schedule::Ticket;
use crate::value::{FieldError, Fields};

/// Writes a day: just enough for a clock of minutes.
const USUAL: u32 = 1500;

#[derive(Clone, Copy, Debug)]
struct Allowance {
    each: Duration,
    /// Writes that may come at any rate, after a quiet time.
    burst: u32,
    /// When the writes so far will have been earned.
    earned_at: Duration,
    reported: bool,
}

impl Allowance {
    fn new(per_day: u32, burst: u32) -> Self {
        Self { each: Duration::from_secs(86_400) / per_day, burst, earned_at: Duration::ZERO, reported: false }
    }

    fn spend(&mut self, port: &mut dyn Port, complaint: impl FnOnce() -> String) -> Result<(), Duration> {
        let (now, ready_at) = (port.now().steady, self.earned_at.saturating_sub(self.each * (self.burst - 1)));
        if now < ready_at {
            if !std::mem::replace(&mut self.reported, true) {
                let pace = self.each.as_secs_f64();
                port.report(Notice::warning(format!("{}, so it is sent every {pace:.0} s", complaint())));
            }
            return Err(ready_at);
        }
        self.reported &= self.earned_at > now;
        self.earned_at = self.earned_at.max(now) + self.each;
        Ok(())
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Budget {
    pub per_day: u32,
    /// For slides that change.
    content: Allowance,
    /// For what is rare unless something has gone wrong: timers' interrupts, saved files and repairs.
    occasions: Allowance,
    /// For slides that events change, which somebody may be waiting for; and the count of those at the last write.
    answers: (Allowance, u32),
    /// The interrupt and the revision of the last write.
    last: Option<(Option<Ticket>, u32)>,
}

impl Budget {
    pub fn read(fields: Fields) -> Result<Self, FieldError> {
        let per_day = fields.get("flash_budget", |value| value.whole(1..=1_000_000))?.unwrap_or(USUAL);
        let (content, occasions) = (Allowance::new(per_day, 20), Allowance::new(per_day.max(USUAL), 200));
        Ok(Self { per_day, content, occasions, answers: (Allowance::new(per_day, 200), 0), last: None })
    }

    /// Counts a write, or gives the time at which one is allowed. A call from outside is never held back, and nor is
    /// the end of an interrupt.
    pub fn spend(&mut self, desired: &Desired, is_repair: bool, port: &mut dyn Port) -> Result<(), Duration> {
        let (cause, per_day) = (Some((desired.interrupt, desired.revision)), self.per_day);
        let is_new = self.last.map(|(interrupt, _)| interrupt) != Some(desired.interrupt);
        if is_new && (desired.is_call || desired.interrupt.is_none()) {
            self.last = cause;
            return Ok(());
        }
        if is_repair || cause != self.last {
            self.spend_on_occasion(port)?;
        } else {
            let complaint = || format!("its content changes faster than its flash_budget of {per_day} writes a day");
            let allowance = if desired.answers == self.answers.1 { &mut self.content } else { &mut self.answers.0 };
            allowance.spend(port, complaint)?;
        }
        (self.last, self.answers.1) = (cause, desired.answers);
        Ok(())
    }

    pub fn spend_on_occasion(&mut self, port: &mut dyn Port) -> Result<(), Duration> {
        let complaint = "timers, saved files or outages replace its content faster than its flash can bear";
        self.occasions.spend(port, || complaint.into())
    }
}
