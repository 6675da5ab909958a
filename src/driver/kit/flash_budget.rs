//! Paces writes to a sign's flash, so that a careless seconds clock cannot ruin it.

use std::time::Duration;

use crate::base::log::LogEntry;
use crate::base::rate::Rate;
use crate::base::value::{FieldError, Fields};
use crate::driver::{Desired, Port};
use crate::schedule::ShowNumber;

/// Writes a day: just enough for a clock of minutes.
const USUAL: u32 = 1500;

/// The pace for timers' interrupts and the like, on a sign with this `flash_budget`.
pub fn occasions_a_day(budget: u32) -> u32 {
    budget.max(USUAL)
}

#[derive(Clone, Copy, Debug)]
struct Allowance {
    rate: Rate,
    reported: bool,
}

impl Allowance {
    fn new(per_day: u32, burst: u32) -> Self {
        Self {
            rate: Rate::new(per_day, Duration::from_secs(86_400), burst),
            reported: false,
        }
    }

    fn spend(
        &mut self,
        port: &mut dyn Port,
        complaint: impl FnOnce() -> String,
    ) -> Result<(), Duration> {
        let now = port.now().steady;
        self.reported &= !self.rate.is_rested(now);
        self.rate.spend(now).inspect_err(|_| {
            if !std::mem::replace(&mut self.reported, true) {
                let pace = self.rate.each.as_secs_f64();
                port.report(LogEntry::warning(format!(
                    "{}, so it is sent every {pace:.0} s",
                    complaint()
                )));
            }
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub struct FlashBudget {
    pub per_day: u32,
    /// For slides that change.
    content: Allowance,
    /// For what is rare unless something has gone wrong: timers' interrupts, saved files, repairs and native calls.
    occasions: Allowance,
    /// For slides that events change, which somebody may be waiting for.
    external_changes: Allowance,
    /// The count of those at the last write.
    answered: u32,
    /// The interrupt and the revision of the last write.
    last: Option<(Option<ShowNumber>, u32)>,
}

impl FlashBudget {
    pub fn read(fields: Fields) -> Result<Self, FieldError> {
        let per_day = fields
            .get("flash_budget", |value| value.whole(1..=1_000_000))?
            .unwrap_or(USUAL);
        let (content, occasions) = (
            Allowance::new(per_day, 20),
            Allowance::new(occasions_a_day(per_day), 200),
        );
        Ok(Self {
            per_day,
            content,
            occasions,
            external_changes: Allowance::new(per_day, 200),
            answered: 0,
            last: None,
        })
    }

    /// Counts a write, or gives the time at which one is allowed. A call from outside is never held back, and nor is
    /// the end of an interrupt.
    pub fn spend(
        &mut self,
        desired: &Desired,
        is_repair: bool,
        port: &mut dyn Port,
    ) -> Result<(), Duration> {
        let (cause, per_day) = (
            Some((desired.show_number(), desired.changes.reloads)),
            self.per_day,
        );
        let is_new = self.last.map(|(interrupt, _)| interrupt) != Some(desired.show_number());
        if is_new
            && (desired
                .interrupt
                .is_some_and(|interrupt| interrupt.is_urgent)
                || desired.show_number().is_none())
        {
            self.last = cause;
            return Ok(());
        }
        if is_repair || cause != self.last {
            self.spend_on_occasion(port)?;
        } else {
            let complaint = || {
                format!(
                    "its content changes faster than its flash_budget of {per_day} writes a day"
                )
            };
            let allowance = if desired.changes.external == self.answered {
                &mut self.content
            } else {
                &mut self.external_changes
            };
            allowance.spend(port, complaint)?;
        }
        (self.last, self.answered) = (cause, desired.changes.external);
        Ok(())
    }

    /// A native upload cannot wait its turn, since what follows it may build on it.
    pub fn spend_on_native_call(&mut self, now: Duration) -> Result<(), String> {
        let rate = &mut self.occasions.rate;
        let pace = rate.each.as_secs_f64();
        rate.spend(now).map_err(|_| {
            format!("uploads come faster than the flash can bear; one is allowed every {pace:.0} s")
        })
    }

    pub fn spend_on_occasion(&mut self, port: &mut dyn Port) -> Result<(), Duration> {
        let complaint =
            "timers, saved files or outages replace its content faster than its flash can bear";
        self.occasions.spend(port, || complaint.into())
    }
}
