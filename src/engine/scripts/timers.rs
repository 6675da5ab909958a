//! What one script has waiting for a time: cron lines, intervals, delays and sleeping handlers.

use std::collections::BTreeMap;
use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};

use super::running::Suspended;
use crate::base::problem::Place;
use crate::schedule::{Cron, Moment, TimeZone};
use crate::script::{Callback, Trigger};

/// A cron job that is later than this does not run.
pub const MAX_CRON_DELAY: TimeDelta = TimeDelta::seconds(60);
/// A delay of 0 still waits this long, so that a handler which schedules itself cannot hold up the
/// engine.
const MIN_DELAY: Duration = Duration::from_millis(1);
/// A timer that hits the time limit pauses for this long, and twice as long each time in a row.
const FIRST_PAUSE: Duration = Duration::from_secs(4);
const MAX_PAUSE: Duration = Duration::from_secs(3600);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum SkipReason {
    EngineStopped,
    TooLate,
    ClockStepped,
    ClockUnset,
    Paused,
    Reloaded,
}

impl SkipReason {
    pub fn in_words(self) -> &'static str {
        match self {
            Self::EngineStopped => "the engine was not running",
            Self::TooLate => "the engine or the script was held up for more than a minute",
            Self::ClockStepped => "the host's clock was set forward",
            Self::ClockUnset => "the host's clock has not been set",
            Self::Paused => "its last run hit the time limit",
            Self::Reloaded => "the script was busy, and was then reloaded",
        }
    }
}

/// A cron job that was due at `time`, and did not run.
pub struct SkippedJob {
    pub place: Place,
    pub time: DateTime<Utc>,
    pub reason: SkipReason,
}

/// A cron line follows the wall clock. All the others are due at a steady time.
enum Timer {
    Cron {
        cron: Cron,
        due: Option<DateTime<Utc>>,
        /// Jobs before this time fell while the engine was stopped.
        running_since: DateTime<Utc>,
        callback: Callback,
    },
    Every {
        interval: Duration,
        due: Duration,
        callback: Callback,
    },
    After {
        due: Duration,
        callback: Callback,
    },
    Asleep {
        due: Duration,
        handler: Suspended,
    },
}

impl Timer {
    /// Returns the timer's job as skipped, if it is a cron job that is due by `now`.
    fn skipped_job(&self, now: DateTime<Utc>, reason: SkipReason) -> Option<SkippedJob> {
        match self {
            Self::Cron {
                due: Some(time),
                callback,
                ..
            } if *time <= now => Some(SkippedJob {
                place: callback.place(),
                time: *time,
                reason,
            }),
            _ => None,
        }
    }

    /// Returns the nanoseconds from `now` until the timer is due, which are negative once it is
    /// overdue. A cron line that never runs again returns `None`.
    fn time_left(&self, now: Moment) -> Option<i128> {
        match self {
            Self::Cron { due, .. } => {
                let left = (*due)? - now.utc;
                Some(
                    i128::from(left.num_seconds()) * 1_000_000_000
                        + i128::from(left.subsec_nanos()),
                )
            }
            Self::Every { due, .. } | Self::After { due, .. } | Self::Asleep { due, .. } => {
                Some(due.as_nanos() as i128 - now.steady.as_nanos() as i128)
            }
        }
    }
}

/// What to do for a timer that is due.
pub enum Job {
    Call {
        callback: Callback,
        /// The time that the handler is given. For a cron line, that is the time it was meant for.
        time: DateTime<Utc>,
        /// The time is worth saving, so that a restart does not run the job again. That is not done
        /// for a job which runs more than once a minute, to spare the disk.
        is_time_to_save: bool,
    },
    Resume(Suspended),
}

/// One script's timers.
#[derive(Default)]
pub struct Timers {
    /// Ids rise, so they give the order in which the timers of all scripts were made.
    timers: BTreeMap<u64, Timer>,
    /// The current pause of each timer whose last run hit the time limit.
    pauses: BTreeMap<u64, Duration>,
    /// The jobs that have been skipped, and have yet to be logged.
    pub skipped: Vec<SkippedJob>,
}

impl Timers {
    /// Adds a timer. A cron line first runs later than `cron_after`.
    pub fn add(
        &mut self,
        id: u64,
        trigger: Trigger,
        callback: Callback,
        now: Moment,
        cron_after: DateTime<Utc>,
        timezone: &TimeZone,
    ) {
        let timer = match trigger {
            Trigger::Cron(cron) => Timer::Cron {
                due: first_job(&cron, cron_after, now.utc, timezone),
                running_since: now.utc,
                cron,
                callback,
            },
            Trigger::Every(interval) => Timer::Every {
                interval,
                due: now.steady + interval,
                callback,
            },
            Trigger::After(delay) => Timer::After {
                due: now.steady + delay.max(MIN_DELAY),
                callback,
            },
        };
        self.timers.insert(id, timer);
    }

    pub fn put_to_sleep(&mut self, id: u64, handler: Suspended, length: Duration, now: Moment) {
        let due = now.steady + length.max(MIN_DELAY);
        self.timers.insert(id, Timer::Asleep { due, handler });
    }

    pub fn cancel(&mut self, id: u64) {
        self.timers.remove(&id);
        self.pauses.remove(&id);
    }

    pub fn count(&self) -> usize {
        self.timers.len()
    }

    pub fn sleeper_count(&self) -> usize {
        self.timers
            .values()
            .filter(|timer| matches!(timer, Timer::Asleep { .. }))
            .count()
    }

    /// Returns the steady time at which the next timer is due.
    pub fn deadline(&self, now: Moment) -> Option<Duration> {
        let (left, _) = self.earliest(now)?;
        Some(now.steady + Duration::from_nanos(left.clamp(0, u64::MAX.into()) as u64))
    }

    /// Returns the nanoseconds until the earliest timer is due, and its id.
    pub fn earliest(&self, now: Moment) -> Option<(i128, u64)> {
        let timers = self.timers.iter();
        timers
            .filter_map(|(id, timer)| Some((timer.time_left(now)?, *id)))
            .min()
    }

    /// Moves the timer `id`, which is due, on to its next time, and returns its job. A cron job
    /// that is skipped returns `None`.
    pub fn take_job(
        &mut self,
        id: u64,
        now: Moment,
        is_clock_unset: bool,
        timezone: &TimeZone,
    ) -> Option<Job> {
        let call_now = |callback| Job::Call {
            callback,
            time: now.utc,
            is_time_to_save: false,
        };
        match self.timers.get_mut(&id)? {
            Timer::Cron {
                cron,
                due,
                running_since,
                callback,
            } => {
                let time = due.take()?;
                *due = cron.next(time, timezone);
                let gap = due.map_or(TimeDelta::MAX, |next| next - time);
                let is_time_to_save = gap >= MAX_CRON_DELAY;
                let is_too_late = now.utc - time > MAX_CRON_DELAY;
                let reason = if time < *running_since && (is_too_late || !is_time_to_save) {
                    // A job whose time is not saved may have run just before the engine stopped.
                    let resume_after = if is_time_to_save {
                        now.utc - MAX_CRON_DELAY
                    } else {
                        *running_since
                    };
                    *due = cron.next(resume_after.max(time), timezone);
                    SkipReason::EngineStopped
                } else if is_too_late {
                    *due = cron.next(now.utc, timezone);
                    SkipReason::TooLate
                } else if is_clock_unset && gap > MAX_CRON_DELAY {
                    // A job that runs every minute is as right with any clock.
                    SkipReason::ClockUnset
                } else {
                    let is_time_to_save = is_time_to_save && !is_clock_unset;
                    return Some(Job::Call {
                        callback: callback.clone(),
                        time,
                        is_time_to_save,
                    });
                };
                self.skipped.push(SkippedJob {
                    place: callback.place(),
                    time,
                    reason,
                });
                None
            }
            Timer::Every {
                interval,
                due,
                callback,
            } => {
                // The timer keeps its rhythm, and skips the runs that it has missed.
                let late = (now.steady - *due).as_nanos() % interval.as_nanos();
                *due = now.steady - Duration::from_nanos(late as u64) + *interval;
                Some(call_now(callback.clone()))
            }
            Timer::After { .. } | Timer::Asleep { .. } => match self.timers.remove(&id)? {
                Timer::Asleep { handler, .. } => Some(Job::Resume(handler)),
                Timer::After { callback, .. }
                | Timer::Every { callback, .. }
                | Timer::Cron { callback, .. } => Some(call_now(callback)),
            },
        }
    }

    /// Notes how the timer's handler has ended, perhaps after it slept or fetched. A handler that
    /// hits the time limit stalls every sign, so its timer pauses.
    pub fn note_run(&mut self, id: u64, timed_out: bool, now: Moment, timezone: &TimeZone) {
        let last_pause = self.pauses.remove(&id);
        if timed_out && let Some(timer) = self.timers.get_mut(&id) {
            let pause = last_pause.map_or(FIRST_PAUSE, |last| (last * 2).min(MAX_PAUSE));
            self.pauses.insert(id, pause);
            let skipped = timer.skipped_job(now.utc + pause, SkipReason::Paused);
            match timer {
                Timer::Cron { cron, due, .. } => {
                    if let Some(job) = skipped {
                        *due = cron.next(now.utc + pause, timezone);
                        self.skipped.push(job);
                    }
                }
                Timer::Every { due, .. } | Timer::After { due, .. } | Timer::Asleep { due, .. } => {
                    *due = (*due).max(now.steady + pause)
                }
            }
        }
    }

    pub fn is_cron_due(&self, now: DateTime<Utc>) -> bool {
        let is_due = |timer| matches!(timer, &Timer::Cron { due: Some(due), .. } if due <= now);
        self.timers.values().any(is_due)
    }

    /// Notes that the cron jobs which are due by `now` will not run.
    pub fn skip_due_jobs(&mut self, now: DateTime<Utc>, reason: SkipReason) {
        for timer in self.timers.values() {
            self.skipped.extend(timer.skipped_job(now, reason));
        }
    }

    /// Cancels a timer as its section runs again, and notes a cron job that is lost with it.
    pub fn cancel_for_reload(&mut self, id: u64, now: DateTime<Utc>) {
        let timer = self.timers.get(&id);
        self.skipped
            .extend(timer.and_then(|timer| timer.skipped_job(now, SkipReason::Reloaded)));
        self.cancel(id);
    }

    /// Works out again when each cron line runs next, which is later than `after`.
    pub fn reschedule_cron(
        &mut self,
        after: DateTime<Utc>,
        now: DateTime<Utc>,
        timezone: &TimeZone,
    ) {
        for timer in self.timers.values_mut() {
            if let Timer::Cron {
                cron,
                due,
                running_since,
                ..
            } = timer
            {
                *running_since = now;
                *due = first_job(cron, after, now, timezone);
            }
        }
    }

    /// Returns each timer's id and handler, and how often it runs on a day of the coming week.
    pub fn handlers(&self, now: Moment, timezone: &TimeZone) -> Vec<(u64, Callback, f64)> {
        let handler = |(id, timer): (&u64, &Timer)| {
            let (callback, runs_a_day) = match timer {
                Timer::Cron {
                    callback,
                    cron,
                    due,
                    ..
                } => (callback, cron_runs_a_day(cron, *due, now.utc, timezone)),
                Timer::Every {
                    callback, interval, ..
                } => (callback, 86_400.0 / interval.as_secs_f64()),
                Timer::After { callback, .. } => (callback, 0.0),
                Timer::Asleep { .. } => return None,
            };
            Some((*id, callback.clone(), runs_a_day))
        };
        self.timers.iter().filter_map(handler).collect()
    }
}

/// Returns the time of a line's first job later than `after`. That lies in the future if the clock
/// has been set back. A line that runs more than once a minute does not wait for it.
fn first_job(
    cron: &Cron,
    after: DateTime<Utc>,
    now: DateTime<Utc>,
    timezone: &TimeZone,
) -> Option<DateTime<Utc>> {
    let is_frequent = |time: &DateTime<Utc>| {
        cron.next(*time, timezone)
            .is_some_and(|next| next - *time < MAX_CRON_DELAY)
    };
    let soon = (after > now).then(|| cron.next(now, timezone)).flatten();
    soon.filter(|time| *time - now < MAX_CRON_DELAY)
        .filter(is_frequent)
        .or_else(|| cron.next(after, timezone))
}

/// Returns how often `cron` runs a day, on average over the coming week. For a frequent line, the
/// average is over its first runs only.
fn cron_runs_a_day(
    cron: &Cron,
    first: Option<DateTime<Utc>>,
    now: DateTime<Utc>,
    timezone: &TimeZone,
) -> f64 {
    const MAX_COUNTED: usize = 2000;
    let runs: Vec<DateTime<Utc>> = std::iter::successors(first, |last| cron.next(*last, timezone))
        .take_while(|time| *time < now + TimeDelta::days(7))
        .take(MAX_COUNTED)
        .collect();
    let days = match runs.get(MAX_COUNTED - 1) {
        Some(last) => (*last - now).as_seconds_f64() / 86_400.0,
        None => 7.0,
    };
    runs.len() as f64 / days
}
