//! Waits for what other threads send to the engine's, in the order that the scheduler gives.

use std::sync::mpsc::Receiver;
use std::time::Duration;

use super::Input;
use super::clock::Clock;

use crate::engine::{Engine, Next, Scheduler};

/// Connects the [`Scheduler`] to a real channel and the real clock.
pub(super) struct Inbox {
    pub channel: Receiver<Input>,
    clock: Clock,
    scheduler: Scheduler,
}

impl Inbox {
    pub fn new(channel: Receiver<Input>, clock: Clock) -> Self {
        Self {
            channel,
            clock,
            scheduler: Scheduler::default(),
        }
    }

    /// Waits for the next input. Returns `None` when the engine has work that is due, or at the
    /// steady time `latest`.
    pub fn next(&mut self, engine: &Engine, latest: Duration) -> Option<Input> {
        let now = self.clock.now().steady;
        match self
            .scheduler
            .next(engine, now, || self.channel.try_recv().ok())
        {
            Next::Input(input) => Some(input),
            Next::Advance => None,
            Next::WaitUntil(deadline) => {
                let wait = deadline.min(latest).saturating_sub(now);
                self.channel.recv_timeout(wait).ok()
            }
        }
    }
}
