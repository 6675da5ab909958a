//! What one script has waiting for a time: cron lines, intervals, delays and sleeping handlers.

use std::collections::BTreeMap;
use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};

use crate::schedule::{Cron, Moment, TimeZone};
use crate::script::{Callback, Task, Trigger};

/// A cron job that is later than this does not run. It was missed in a stall or a clock step.
const MAX_CRON_DELAY: TimeDelta = TimeDelta::seconds(60);
/// After the clock is set back by less than this, cron jobs wait so as not to run twice. A larger
/// step means that the clock had been wrong, and they run again.
const LARGE_CLOCK_STEP: TimeDelta = TimeDelta::hours(3);
/// A delay of 0 still waits this long, so that a handler which schedules itself cannot hold up the
/// engine.
const MIN_DELAY: Duration = Duration::from_millis(1);
/// A timer that hits the time limit pauses for this long, and twice as long each time in a row.
const FIRST_PAUSE: Duration = Duration::from_secs(4);
const MAX_PAUSE: Duration = Duration::from_secs(3600);

/// Returns whether the cron lines' next times must be worked out again after this clock step.
pub fn needs_cron_reschedule(step: TimeDelta) -> bool {
    step < -LARGE_CLOCK_STEP || step > MAX_CRON_DELAY
}

/// Returns the time after which a cron line may next run. That is `time`, unless the clock has been
/// set back a little and jobs have run up to a later `last_cron_time`.
pub fn cron_start(time: DateTime<Utc>, last_cron_time: Option<DateTime<Utc>>) -> DateTime<Utc> {
    match last_cron_time {
        Some(last) if last - time <= LARGE_CLOCK_STEP => last.max(time),
        _ => time,
    }
}

/// A cron line follows the wall clock. All the others are due at a steady time.
enum Timer {
    Cron {
        cron: Cron,
        due: Option<DateTime<Utc>>,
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
        task: Task,
    },
}

impl Timer {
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
    Resume(Task),
}

/// One script's timers.
#[derive(Default)]
pub struct Timers {
    /// Ids rise, so they give the order in which the timers of all scripts were made.
    timers: BTreeMap<u64, Timer>,
    /// The current pause of each timer whose last run hit the time limit.
    pauses: BTreeMap<u64, Duration>,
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
                due: cron.next(cron_after, timezone),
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

    pub fn put_to_sleep(&mut self, id: u64, task: Task, length: Duration, now: Moment) {
        let due = now.steady + length.max(MIN_DELAY);
        self.timers.insert(id, Timer::Asleep { due, task });
    }

    pub fn cancel(&mut self, id: u64) {
        self.timers.remove(&id);
        self.pauses.remove(&id);
    }

    pub fn count(&self) -> usize {
        self.timers.len()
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
    /// that has been missed returns `None`.
    pub fn take_job(&mut self, id: u64, now: Moment, timezone: &TimeZone) -> Option<Job> {
        let call_now = |callback| Job::Call {
            callback,
            time: now.utc,
            is_time_to_save: false,
        };
        match self.timers.get_mut(&id)? {
            Timer::Cron {
                cron,
                due,
                callback,
            } => {
                let time = due.take()?;
                if now.utc - time > MAX_CRON_DELAY {
                    *due = cron.next(now.utc, timezone);
                    return None;
                }
                *due = cron.next(time, timezone);
                let is_time_to_save = due.is_none_or(|next| next - time >= MAX_CRON_DELAY);
                Some(Job::Call {
                    callback: callback.clone(),
                    time,
                    is_time_to_save,
                })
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
                Timer::Asleep { task, .. } => Some(Job::Resume(task)),
                Timer::After { callback, .. }
                | Timer::Every { callback, .. }
                | Timer::Cron { callback, .. } => Some(call_now(callback)),
            },
        }
    }

    /// Notes how the timer's handler ended. A handler that hits the time limit stalls every sign,
    /// so its timer pauses.
    pub fn note_run(&mut self, id: u64, timed_out: bool, now: Moment, timezone: &TimeZone) {
        let last_pause = self.pauses.remove(&id);
        if timed_out && let Some(timer) = self.timers.get_mut(&id) {
            let pause = last_pause.map_or(FIRST_PAUSE, |last| (last * 2).min(MAX_PAUSE));
            self.pauses.insert(id, pause);
            match timer {
                Timer::Cron { cron, due, .. } => {
                    *due = (*due).max(cron.next(now.utc + pause, timezone))
                }
                Timer::Every { due, .. } | Timer::After { due, .. } | Timer::Asleep { due, .. } => {
                    *due = (*due).max(now.steady + pause)
                }
            }
        }
    }

    /// Works out again when each cron line runs next, which is later than `after`.
    pub fn reschedule_cron(&mut self, after: DateTime<Utc>, timezone: &TimeZone) {
        for timer in self.timers.values_mut() {
            if let Timer::Cron { cron, due, .. } = timer {
                *due = cron.next(after, timezone);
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
