//! Remembers how far cron jobs have got, so that neither a restart nor a step of the clock runs one
//! twice or loses one in silence.

use std::collections::BTreeMap;

use chrono::{DateTime, TimeDelta, Utc};

use super::timers::{MAX_CRON_DELAY, SkipReason, SkippedJob};
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::engine::Engine;
use crate::script::Host;

/// After the clock is set back by less than this, cron jobs wait so as not to run twice. A larger
/// step means that the clock had been wrong, and they run again.
const LARGE_CLOCK_STEP: TimeDelta = TimeDelta::hours(3);

#[derive(Default)]
pub struct CronHistory {
    /// The latest time for which a job has run.
    last_job: Option<DateTime<Utc>>,
    is_unsaved: bool,
    /// When an earlier run of the engine was last known to be running.
    last_seen: Option<DateTime<Utc>>,
}

impl CronHistory {
    pub fn new(last_job: Option<DateTime<Utc>>, last_seen: Option<DateTime<Utc>>) -> Self {
        Self {
            last_job,
            is_unsaved: false,
            last_seen,
        }
    }

    /// Returns the time after which a line may next run. That is `time`, unless the clock has been
    /// set back a little and jobs have already run for later times.
    pub fn not_before(&self, time: DateTime<Utc>) -> DateTime<Utc> {
        match self.last_job {
            Some(last) if last - time <= LARGE_CLOCK_STEP => last.max(time),
            _ => time,
        }
    }

    /// Returns the time after which jobs have yet to be run or skipped, for a start at `now`.
    pub fn resume_after(&self, now: DateTime<Utc>) -> DateTime<Utc> {
        // A job that is due at the very moment of the start runs.
        let just_before = now - TimeDelta::nanoseconds(1);
        let known = self.last_job.max(self.last_seen);
        known.map_or(just_before, |known| known.min(just_before))
    }

    /// Notes that a job runs for `time`. A late job may run after one for a later time.
    pub fn note_job(&mut self, time: DateTime<Utc>) {
        let latest = Some(self.not_before(time));
        self.is_unsaved |= self.last_job != latest;
        self.last_job = latest;
    }

    pub fn take_unsaved(&mut self) -> Option<DateTime<Utc>> {
        self.last_job
            .filter(|_| std::mem::take(&mut self.is_unsaved))
    }
}

/// Logs the `skipped` jobs, with one entry for all that share a place and a reason.
pub fn report_skipped_jobs(skipped: Vec<SkippedJob>, host: &Host) {
    let mut groups: BTreeMap<(Place, SkipReason), Vec<DateTime<Utc>>> = BTreeMap::new();
    for job in skipped {
        groups
            .entry((job.place, job.reason))
            .or_default()
            .push(job.time);
    }
    for ((place, reason), times) in groups {
        let Some(first) = times.iter().min() else {
            continue;
        };
        let first = host.timezone.borrow().wall(*first).format("%F %T");
        let jobs = match (reason, times.len()) {
            // The times of such a clock mean nothing.
            (SkipReason::ClockUnset, _) => "a cron job".into(),
            (_, 1) => format!("the cron job of {first}, and any repeats of it"),
            (_, count) => format!("{count} cron jobs, of which the first was due at {first}"),
        };
        let message = format!("skipped {jobs}, because {}", reason.in_words());
        host.report_once(LogEntry::Warning(Problem::new(
            place,
            ProblemKind::Dropped,
            message,
        )));
    }
}

impl Engine {
    /// Keeps the cron lines right after the host's clock has been stepped.
    pub(in crate::engine) fn follow_step_in_cron(&mut self, step: TimeDelta) {
        if step.abs() > MAX_CRON_DELAY {
            self.reschedule_cron();
            self.report_cron_wait();
        }
    }

    /// Works out again when each cron line runs next, after the clock or the time zone has changed.
    pub(super) fn reschedule_cron(&mut self) {
        let now = self.host.now().utc;
        let after = self.cron.not_before(now);
        for running in self.scripts.iter_mut() {
            running.timers.skip_due_jobs(now, SkipReason::ClockStepped);
            running
                .timers
                .reschedule_cron(after, now, &self.host.timezone.borrow());
        }
    }

    /// Takes up the cron lines as a start would, now that the clock has been set.
    pub(in crate::engine) fn resume_cron(&mut self) {
        let now = self.host.now().utc;
        let after = self.cron.not_before(self.cron.resume_after(now));
        for running in self.scripts.iter_mut() {
            running
                .timers
                .reschedule_cron(after, now, &self.host.timezone.borrow());
        }
    }

    /// Warns if jobs will not run for a while, because the clock has been set back.
    pub(super) fn report_cron_wait(&self) {
        let now = self.host.now().utc;
        let until = self.cron.not_before(now);
        if until > now {
            let until = self.timezone().wall(until).format("%F %T");
            let message = format!(
                "the clock has gone back, so cron jobs are skipped until {until}, up to which they have already run"
            );
            self.host.report(LogEntry::Warning(Problem::unplaced(
                ProblemKind::Dropped,
                message,
            )));
        }
    }
}
