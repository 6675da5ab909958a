//! Everything that waits for a time: cron lines, intervals, delays and sleeping handlers.

use std::rc::Rc;
use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};

use crate::schedule::{Cron, Moment, Zone};
use crate::script::{Callback, Script, Task, Trigger};

/// A cron job that is later than this was missed, by a stall or a step of the clock, and does not run.
const CATCH_UP: TimeDelta = TimeDelta::seconds(60);
/// After a smaller step back, jobs wait so as not to run twice. A larger one means that the clock had been wrong.
const LARGE_STEP: TimeDelta = TimeDelta::hours(3);
/// A delay of nothing still waits, so that a handler which schedules itself cannot hold the engine.
const TICK: Duration = Duration::from_millis(1);

enum Timer {
    Cron { cron: Cron, due: Option<DateTime<Utc>>, callback: Callback },
    Steady { due: Duration, repeat: Option<Duration>, callback: Callback },
    Asleep { due: Duration, task: Task },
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
            Self::Cron { due, .. } => Some((*due)? - now.utc)
                .map(|wait| i128::from(wait.num_seconds()) * 1_000_000_000 + i128::from(wait.subsec_nanos())),
            Self::Steady { due, .. } | Self::Asleep { due, .. } => {
                Some(due.as_nanos() as i128 - now.steady.as_nanos() as i128)
            }
        }
    }
}

pub enum Job {
    /// With the time that it was meant for.
    Call(Callback, DateTime<Utc>),
    Resume(Task),
}

/// By id, in order of creation.
#[derive(Default)]
pub struct Timers(Vec<(u64, Timer)>);

impl Timers {
    /// A cron line first fires later than `cron_after`.
    pub fn add(
        &mut self,
        id: u64,
        trigger: Trigger,
        callback: Callback,
        now: Moment,
        cron_after: DateTime<Utc>,
        zone: &Zone,
    ) {
        let timer = match trigger {
            Trigger::Cron(cron) => Timer::Cron { due: cron.next(cron_after, zone), cron, callback },
            Trigger::Every(interval) => Timer::Steady { due: now.steady + interval, repeat: Some(interval), callback },
            Trigger::After(delay) => Timer::Steady { due: now.steady + delay.max(TICK), repeat: None, callback },
        };
        self.0.push((id, timer));
    }

    pub fn put_to_sleep(&mut self, id: u64, task: Task, length: Duration, now: Moment) {
        self.0.push((id, Timer::Asleep { due: now.steady + length.max(TICK), task }));
    }

    pub fn retain(&mut self, keep: impl Fn(u64, &Rc<Script>) -> bool) {
        self.0.retain(|(id, timer)| keep(*id, timer.script()));
    }

    pub fn count_of(&self, script: &Rc<Script>) -> usize {
        self.0.iter().filter(|(_, timer)| Rc::ptr_eq(timer.script(), script)).count()
    }

    pub fn callbacks(&self) -> Vec<Callback> {
        let callback = |(_, timer): &(u64, Timer)| match timer {
            Timer::Cron { callback, .. } | Timer::Steady { callback, .. } => Some(callback.clone()),
            Timer::Asleep { .. } => None,
        };
        self.0.iter().filter_map(callback).collect()
    }

    pub fn deadline(&self, now: Moment) -> Option<Duration> {
        let wait = self.0.iter().filter_map(|(_, timer)| timer.wait(now)).min()?;
        Some(now.steady + Duration::from_nanos(wait.clamp(0, u64::MAX.into()) as u64))
    }

    pub fn clock_stepped(&mut self, step: TimeDelta, now: Moment, zone: &Zone) {
        if step < -LARGE_STEP || step > CATCH_UP {
            self.reschedule(now, zone);
        }
    }

    pub fn reschedule(&mut self, now: Moment, zone: &Zone) {
        for (_, timer) in &mut self.0 {
            if let Timer::Cron { cron, due, .. } = timer {
                *due = cron.next(now.utc, zone);
            }
        }
    }

    /// The job that has been due for longest.
    pub fn pop_due(&mut self, now: Moment, zone: &Zone) -> Option<Job> {
        loop {
            let waits = self.0.iter().enumerate().filter_map(|(index, (_, timer))| Some((timer.wait(now)?, index)));
            let (_, index) = waits.filter(|(wait, _)| *wait <= 0).min()?;
            match &mut self.0[index].1 {
                Timer::Cron { cron, due, callback } => {
                    let meant = due.take()?;
                    let missed = now.utc - meant > CATCH_UP;
                    *due = cron.next(if missed { now.utc } else { meant }, zone);
                    if !missed {
                        return Some(Job::Call(callback.clone(), meant));
                    }
                }
                Timer::Steady { due, repeat: Some(interval), callback } => {
                    // Keeps its beat, and skips the ones that it missed.
                    let late = Duration::from_nanos(((now.steady - *due).as_nanos() % interval.as_nanos()) as u64);
                    *due = now.steady - late + *interval;
                    return Some(Job::Call(callback.clone(), now.utc));
                }
                _ => {
                    return Some(match self.0.remove(index).1 {
                        Timer::Cron { callback, .. } | Timer::Steady { callback, .. } => Job::Call(callback, now.utc),
                        Timer::Asleep { task, .. } => Job::Resume(task),
                    });
                }
            }
        }
    }
}
