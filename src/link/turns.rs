//! Decides which request uses a bus next. Requests go in order of arrival, except that one of low
//! priority first waits for the bus to be idle.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::base::sync::lock;

/// A bus that has been unused for this long is idle: no sign is in the middle of an update.
pub const IDLE_DELAY: Duration = Duration::from_millis(25);
/// A request of low priority waits no longer than this for an idle bus, so that busy signs cannot
/// keep another from coming back after an outage.
const IDLE_TIMEOUT: Duration = Duration::from_secs(15);

/// The queue for a bus. Each request takes the next number, and waits until all the turns with
/// lower numbers have finished.
#[derive(Default)]
pub struct Turns {
    counters: Mutex<Counters>,
    turn_finished: Condvar,
}

#[derive(Default)]
struct Counters {
    /// How many numbers have been taken.
    issued: u64,
    /// How many turns have finished, which is also the number of the current turn.
    finished: u64,
    /// When the last turn of normal priority finished.
    last_busy: Option<Instant>,
    /// The number of the last turn of low priority.
    last_low_priority: Option<u64>,
}

impl Counters {
    fn is_busy(&self) -> bool {
        self.issued > self.finished || self.last_busy.is_some_and(|at| at.elapsed() < IDLE_DELAY)
    }

    fn has_low_priority_turn(&self) -> bool {
        self.last_low_priority
            .is_some_and(|number| number >= self.finished)
    }
}

impl Turns {
    /// Blocks until the caller may use the bus. The turn lasts until the guard is dropped.
    pub fn wait(&self, low_priority: bool) -> TurnGuard<'_> {
        let mut counters = lock(&self.counters);
        if low_priority {
            // The queue never holds two turns of low priority, even after the timeout.
            let began = Instant::now();
            while counters.has_low_priority_turn()
                || (counters.is_busy() && began.elapsed() < IDLE_TIMEOUT)
            {
                let woken = self.turn_finished.wait_timeout(counters, IDLE_DELAY);
                (counters, _) = woken.unwrap_or_else(PoisonError::into_inner);
            }
            counters.last_low_priority = Some(counters.issued);
        }
        let number = counters.issued;
        counters.issued += 1;
        drop(
            self.turn_finished
                .wait_while(counters, |counters| counters.finished != number),
        );
        TurnGuard {
            turns: self,
            low_priority,
        }
    }

    #[cfg(test)]
    pub fn issued(&self) -> u64 {
        lock(&self.counters).issued
    }
}

/// The right to use the bus. Dropping it lets the next request go.
pub struct TurnGuard<'a> {
    turns: &'a Turns,
    low_priority: bool,
}

impl Drop for TurnGuard<'_> {
    fn drop(&mut self) {
        let mut counters = lock(&self.turns.counters);
        counters.finished += 1;
        if !self.low_priority {
            counters.last_busy = Some(Instant::now());
        }
        // Waking costs a system call, even on a link that no other sign shares.
        if counters.issued > counters.finished || self.low_priority {
            self.turns.turn_finished.notify_all();
        }
    }
}
