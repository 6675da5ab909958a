//! Everything that waits for a time: cron lines, intervals, delays and sleeping handlers.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};

use crate::schedule::{Cron, Moment, TimeZone};
use crate::script::{Callback, Script, Task, Trigger};

/// A cron job that is later than this was missed, by a stall or a step of the clock, and does not run.
const CATCH_UP: TimeDelta = TimeDelta::seconds(60);
/// After a smaller step back, jobs wait so as not to run twice. A larger one means that the clock had been wrong.
const LARGE_STEP: TimeDelta = TimeDelta::hours(3);
/// A delay of nothing still waits, so that a handler which schedules itself cannot hold the engine.
const TICK: Duration = Duration::from_millis(1);
const FIRST_PAUSE: Duration = Duration::from_secs(4);
const LONGEST_PAUSE: Duration = Duration::from_secs(3600);

enum Timer {
    Cron {
        cron: Cron,
        due: Option<DateTime<Utc>>,
        callback: Callback,
    },
    Steady {
        due: Duration,
        repeat: Option<Duration>,
        callback: Callback,
    },
    Asleep {
        due: Duration,
        task: Task,
    },
}

impl Timer {
    fn script(&self) -> &Rc<Script> {
        match self {
            Self::Cron { callback, .. } | Self::Steady { callback, .. } => callback.script(),
            Self::Asleep { task, .. } => task.script(),
        }
    }

    /// In nanoseconds from `now`; negative once it has passed.
    fn wait(&self, now: Moment) -> Option<i128> {
        match self {
            Self::Cron { due, .. } => Some((*due)? - now.utc).map(|wait| {
                i128::from(wait.num_seconds()) * 1_000_000_000 + i128::from(wait.subsec_nanos())
            }),
            Self::Steady { due, .. } | Self::Asleep { due, .. } => {
                Some(due.as_nanos() as i128 - now.steady.as_nanos() as i128)
            }
        }
    }
}

pub enum Job {
    /// With its timer's id, and the time that it was meant for.
    Call(u64, Callback, DateTime<Utc>),
    Resume(Task),
}

#[derive(Default)]
pub struct Timers {
    /// By id, in order of creation.
    all: Vec<(u64, Timer)>,
    /// By id, for those whose last run was stopped.
    pauses: BTreeMap<u64, Duration>,
    /// The latest time for which a cron job has run. Jobs that come round within a minute do not count, since this is
    /// written to disk.
    pub fired: Option<DateTime<Utc>>,
}

impl Timers {
    /// `time`, or where the clock has been set back a little, the time up to which jobs have run.
    fn not_again(&self, time: DateTime<Utc>) -> DateTime<Utc> {
        self.fired
            .filter(|fired| *fired - time <= LARGE_STEP)
            .map_or(time, |fired| fired.max(time))
    }

    /// A cron line first fires later than `cron_after`.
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
                due: cron.next(self.not_again(cron_after), timezone),
                cron,
                callback,
            },
            Trigger::Every(interval) => Timer::Steady {
                due: now.steady + interval,
                repeat: Some(interval),
                callback,
            },
            Trigger::After(delay) => Timer::Steady {
                due: now.steady + delay.max(TICK),
                repeat: None,
                callback,
            },
        };
        self.all.push((id, timer));
    }

    pub fn put_to_sleep(&mut self, id: u64, task: Task, length: Duration, now: Moment) {
        self.all.push((
            id,
            Timer::Asleep {
                due: now.steady + length.max(TICK),
                task,
            },
        ));
    }

    pub fn retain(&mut self, keep: impl Fn(u64, &Rc<Script>) -> bool) {
        self.all.retain(|(id, timer)| keep(*id, timer.script()));
        self.pauses
            .retain(|id, _| self.all.iter().any(|(own, _)| own == id));
    }

    pub fn count_of(&self, script: &Rc<Script>) -> usize {
        self.all
            .iter()
            .filter(|(_, timer)| Rc::ptr_eq(timer.script(), script))
            .count()
    }

    /// Each handler, with how often it runs in a day of the coming week.
    pub fn callbacks(&self, now: Moment, timezone: &TimeZone) -> Vec<(Callback, f64)> {
        const MAX_COUNTED: usize = 2000;
        let callback = |(_, timer): &(u64, Timer)| match timer {
            Timer::Cron {
                callback,
                cron,
                due,
            } => {
                let week = std::iter::successors(*due, |last| cron.next(*last, timezone))
                    .take_while(|at| *at < now.utc + TimeDelta::days(7));
                let (count, last) = week
                    .take(MAX_COUNTED)
                    .fold((0, now.utc), |(count, _), at| (count + 1, at));
                let days = if count == MAX_COUNTED {
                    (last - now.utc).as_seconds_f64() / 86_400.0
                } else {
                    7.0
                };
                Some((callback.clone(), count as f64 / days))
            }
            Timer::Steady {
                callback, repeat, ..
            } => Some((
                callback.clone(),
                repeat.map_or(0.0, |interval| 86_400.0 / interval.as_secs_f64()),
            )),
            Timer::Asleep { .. } => None,
        };
        self.all.iter().filter_map(callback).collect()
    }

    /// With their indices, those whose scripts have yet to use their share of the round.
    fn ready(&self) -> impl Iterator<Item = (usize, &Timer)> {
        self.all
            .iter()
            .map(|(_, timer)| timer)
            .enumerate()
            .filter(|(_, timer)| timer.script().may_handle())
    }

    /// One that runs into the time limit stalls every sign, so it pauses, and for twice as long each time in a row.
    pub fn note_run(&mut self, id: u64, was_stopped: bool, now: Moment, timezone: &TimeZone) {
        let last_pause = self.pauses.remove(&id);
        let Some((_, timer)) = self
            .all
            .iter_mut()
            .take_while(|_| was_stopped)
            .find(|(own, _)| *own == id)
        else {
            return;
        };
        let pause = last_pause.map_or(FIRST_PAUSE, |last| (last * 2).min(LONGEST_PAUSE));
        self.pauses.insert(id, pause);
        match timer {
            Timer::Cron { cron, due, .. } => {
                *due = (*due).max(cron.next(now.utc + pause, timezone))
            }
            Timer::Steady { due, .. } | Timer::Asleep { due, .. } => {
                *due = (*due).max(now.steady + pause)
            }
        }
    }

    pub fn deadline(&self, now: Moment) -> Option<Duration> {
        let wait = self
            .ready()
            .filter_map(|(_, timer)| timer.wait(now))
            .min()?;
        Some(now.steady + Duration::from_nanos(wait.clamp(0, u64::MAX.into()) as u64))
    }

    pub fn clock_stepped(&mut self, step: TimeDelta, now: Moment, timezone: &TimeZone) {
        if step < -LARGE_STEP || step > CATCH_UP {
            self.reschedule(now, timezone);
        }
    }

    pub fn reschedule(&mut self, now: Moment, timezone: &TimeZone) {
        let after = self.not_again(now.utc);
        for (_, timer) in &mut self.all {
            if let Timer::Cron { cron, due, .. } = timer {
                *due = cron.next(after, timezone);
            }
        }
    }

    /// The job that has been due for longest.
    pub fn pop_due(&mut self, now: Moment, timezone: &TimeZone) -> Option<Job> {
        loop {
            let waits = self
                .ready()
                .filter_map(|(index, timer)| Some((timer.wait(now)?, index)));
            let (_, index) = waits.filter(|(wait, _)| *wait <= 0).min()?;
            let id = self.all[index].0;
            match &mut self.all[index].1 {
                Timer::Cron {
                    cron,
                    due,
                    callback,
                } => {
                    let meant = due.take()?;
                    let missed = now.utc - meant > CATCH_UP;
                    *due = cron.next(if missed { now.utc } else { meant }, timezone);
                    if !missed {
                        self.fired = if due.is_none_or(|next| next - meant >= CATCH_UP) {
                            Some(meant)
                        } else {
                            self.fired
                        };
                        return Some(Job::Call(id, callback.clone(), meant));
                    }
                }
                Timer::Steady {
                    due,
                    repeat: Some(interval),
                    callback,
                } => {
                    // Keeps its beat, and skips the ones that it missed.
                    let late = Duration::from_nanos(
                        ((now.steady - *due).as_nanos() % interval.as_nanos()) as u64,
                    );
                    *due = now.steady - late + *interval;
                    return Some(Job::Call(id, callback.clone(), now.utc));
                }
                _ => {
                    return Some(match self.all.remove(index).1 {
                        Timer::Cron { callback, .. } | Timer::Steady { callback, .. } => {
                            Job::Call(id, callback, now.utc)
                        }
                        Timer::Asleep { task, .. } => Job::Resume(task),
                    });
                }
            }
        }
    }
}
