//! Limits how often a sign's flash is written, so that a slide with a seconds clock cannot wear it
//! out.

use std::time::Duration;

use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::base::rate::RateLimit;
use crate::base::value::{FieldError, Fields};
use crate::driver::{Desired, Port};
use crate::schedule::ShowNumber;

/// This is just enough for a clock that shows minutes.
const DEFAULT_WRITES_A_DAY: u32 = 1500;
/// How many writes a changing slide may make at once, before the daily rate applies.
const SLIDE_BURST: u32 = 20;
/// How many writes every other cause may make at once.
const OTHER_BURST: u32 = 200;

/// Returns how many occasional writes a day, such as timers' interrupts, a sign with this
/// `flash_budget` is allowed.
pub fn occasional_writes_a_day(budget: u32) -> u32 {
    budget.max(DEFAULT_WRITES_A_DAY)
}

/// The rate of writes that is allowed for one kind of cause.
#[derive(Clone, Copy, Debug)]
struct Allowance {
    rate: RateLimit,
    /// A warning has been logged since the allowance was last full.
    has_warned: bool,
}

impl Allowance {
    fn new(per_day: u32, burst: u32) -> Self {
        Self {
            rate: RateLimit::new(per_day, Duration::from_secs(86_400), burst),
            has_warned: false,
        }
    }

    /// Counts a write. If none is allowed yet, warns with `cause` and returns the time to wait for.
    fn spend(
        &mut self,
        port: &mut dyn Port,
        cause: impl FnOnce() -> String,
    ) -> Result<(), Duration> {
        let now = port.now().steady;
        if self.rate.is_full(now) {
            self.has_warned = false;
        }
        let outcome = self.rate.spend(now);
        if outcome.is_err() && !self.has_warned {
            self.has_warned = true;
            let interval = self.rate.interval.as_secs_f64();
            let message = format!("{}, so it is sent every {interval:.0} s", cause());
            port.report(LogEntry::Warning(Problem::unplaced(
                ProblemKind::FlashWear,
                message,
            )));
        }
        outcome
    }
}

/// Decides whether a sign's content may be written to its flash now. Each kind of cause has its own
/// allowance, so that a clock cannot use up the writes that a queue needs.
#[derive(Clone, Copy, Debug)]
pub struct FlashBudget {
    /// The sign's `flash_budget` setting.
    pub per_day: u32,
    /// The allowance for slides that change by themselves.
    changing_slides: Allowance,
    /// The allowance for slides that an event from outside has changed. Somebody may be waiting.
    external_changes: Allowance,
    /// The allowance for causes that are rare unless something has gone wrong: timers' interrupts,
    /// saved files, native calls, and sending again after an outage.
    occasional: Allowance,
    /// [`crate::driver::ChangeCounts::external`] at the last write that was counted.
    last_external_count: u32,
    last_write: Option<WriteContext>,
}

/// The parts of the desired state whose change makes a write an occasional one.
#[derive(Clone, Copy, Debug, PartialEq)]
struct WriteContext {
    interrupt: Option<ShowNumber>,
    reloads: u32,
}

impl FlashBudget {
    /// Reads the `flash_budget` key of a sign's table.
    pub fn read(fields: Fields) -> Result<Self, FieldError> {
        let per_day = fields
            .get("flash_budget", |value| value.whole(1..=1_000_000))?
            .unwrap_or(DEFAULT_WRITES_A_DAY);
        Ok(Self {
            per_day,
            changing_slides: Allowance::new(per_day, SLIDE_BURST),
            external_changes: Allowance::new(per_day, OTHER_BURST),
            occasional: Allowance::new(occasional_writes_a_day(per_day), OTHER_BURST),
            last_external_count: 0,
            last_write: None,
        })
    }

    /// Counts a write of `desired`'s content. If none is allowed yet, the error is the steady time
    /// at which one will be. `is_repair` says that what the sign holds is unknown.
    ///
    /// An urgent interrupt is always allowed. So is the playlist, at the start and after an
    /// interrupt.
    pub fn spend(
        &mut self,
        desired: &Desired,
        is_repair: bool,
        port: &mut dyn Port,
    ) -> Result<(), Duration> {
        let context = WriteContext {
            interrupt: desired.show_number(),
            reloads: desired.changes.reloads,
        };
        let has_interrupt_changed = self
            .last_write
            .is_none_or(|last| last.interrupt != context.interrupt);
        if has_interrupt_changed
            && desired
                .interrupt
                .is_none_or(|interrupt| interrupt.is_urgent)
        {
            self.last_write = Some(context);
            return Ok(());
        }

        if is_repair || self.last_write != Some(context) {
            self.spend_occasional(port)?;
        } else {
            let allowance = if desired.changes.external == self.last_external_count {
                &mut self.changing_slides
            } else {
                &mut self.external_changes
            };
            let per_day = self.per_day;
            allowance.spend(port, || {
                format!(
                    "its content changes faster than its flash_budget of {per_day} writes a day"
                )
            })?;
        }
        self.last_write = Some(context);
        self.last_external_count = desired.changes.external;
        Ok(())
    }

    /// Counts an occasional write. The error is as for [`Self::spend`].
    pub fn spend_occasional(&mut self, port: &mut dyn Port) -> Result<(), Duration> {
        self.occasional.spend(port, || {
            "timers, saved files or outages replace its content faster than its flash can bear"
                .into()
        })
    }

    /// Counts a native call's upload, or refuses it. It cannot be put off, since the calls that
    /// follow may build on it.
    pub fn spend_on_native_call(&mut self, now: Duration) -> Result<(), String> {
        let rate = &mut self.occasional.rate;
        let interval = rate.interval.as_secs_f64();
        rate.spend(now).map_err(|_| {
            format!(
                "uploads come faster than the flash can bear; one is allowed every {interval:.0} s"
            )
        })
    }
}
