//! Decides what the engine does next, so that no script can starve another. `run`, `simulate` and
//! the tests all use it.
//!
//! Time passes in rounds, in each of which every script has a share (see
//! `script/sandbox/fairness.rs`). An input for a script that has used its share is held until the
//! next round, and other inputs go past it. A round ends when nothing else is left to do, or after
//! [`MAX_ROUND`].

use std::collections::VecDeque;
use std::time::Duration;

use super::Engine;
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::base::topic_filter;
use crate::script::Topic;

/// A round ends after this long, even if the engine is never idle.
const MAX_ROUND: Duration = Duration::from_secs(1);
const MAX_HELD_BYTES: usize = 32 << 20;
/// Roughly what an input takes besides its data.
const INPUT_OVERHEAD_BYTES: usize = 1024;

/// Which handlers an input is going to run.
pub enum PendingInput<'a> {
    /// The handlers of the event with this name.
    Event(&'a str),
    /// The subscribers to this MQTT topic, and the handlers of the event that the topic may name.
    Mqtt(&'a str),
    /// The handler that waits for the reply to the request or the native call with this id.
    Reply(u64),
}

/// Something that arrives for the engine. Each caller of the [`Scheduler`] has its own type.
pub trait EngineInput {
    /// Returns which handlers the input runs, with the size of its data in bytes. An input that
    /// runs none returns `None`, and never has to wait.
    fn pending(&self) -> Option<(PendingInput<'_>, usize)>;
}

/// What the caller should do next.
pub enum Next<I> {
    /// Hand this input to the engine.
    Input(I),
    /// Call [`Engine::advance`], since work is due.
    Advance,
    /// Wait until this steady time, or until an input arrives, which may then be handled at once.
    WaitUntil(Duration),
}

/// Begins the rounds, and holds the inputs that must wait for the next one.
pub struct Scheduler<I> {
    /// The inputs that were held in earlier rounds. They go before any new ones.
    released: VecDeque<I>,
    held: VecDeque<I>,
    held_bytes: usize,
    /// When the round ends at the latest. This counts from the end of the round's first piece of
    /// work, which may have been a long one.
    round_deadline: Option<Duration>,
    has_reported_drop: bool,
}

impl<I> Default for Scheduler<I> {
    fn default() -> Self {
        Self {
            released: VecDeque::new(),
            held: VecDeque::new(),
            held_bytes: 0,
            round_deadline: None,
            has_reported_drop: false,
        }
    }
}

impl<I: EngineInput> Scheduler<I> {
    /// Says what to do at the steady time `now`. `receive` returns the next input that has arrived,
    /// and must not wait for one.
    pub fn next(
        &mut self,
        engine: &Engine,
        now: Duration,
        mut receive: impl FnMut() -> Option<I>,
    ) -> Next<I> {
        if now > *self.round_deadline.get_or_insert(now + MAX_ROUND) {
            self.begin_round(engine);
        }
        while let Some(input) = self.released.pop_front().or_else(&mut receive) {
            match input.pending() {
                Some((pending, bytes)) if engine.must_hold(&pending) => {
                    // A reply is never dropped, since its handler would wait for ever. A script can
                    // await only a limited number of them.
                    if self.held_bytes < MAX_HELD_BYTES || matches!(pending, PendingInput::Reply(_))
                    {
                        self.held_bytes += INPUT_OVERHEAD_BYTES + bytes;
                        self.held.push_back(input);
                    } else {
                        self.report_drop(engine);
                    }
                }
                _ => return Next::Input(input),
            }
        }
        let deadline = engine.deadline();
        if deadline <= now {
            return Next::Advance;
        }
        // The deadline leaves out the work of scripts that have used their share of the old round.
        let is_work_held_back = engine.host.round.is_any_share_spent();
        self.begin_round(engine);
        match self.released.pop_front() {
            Some(input) => Next::Input(input),
            None if is_work_held_back => Next::WaitUntil(engine.deadline()),
            None => Next::WaitUntil(deadline),
        }
    }

    fn begin_round(&mut self, engine: &Engine) {
        engine.host.round.begin();
        self.held.append(&mut self.released);
        std::mem::swap(&mut self.held, &mut self.released);
        self.held_bytes = 0;
        self.round_deadline = None;
        if self.released.is_empty() {
            self.has_reported_drop = false;
        }
    }

    fn report_drop(&mut self, engine: &Engine) {
        if !std::mem::replace(&mut self.has_reported_drop, true) {
            let message = "events come faster than a script handles them; the newest are dropped";
            engine.host.report(LogEntry::Error(Problem::unplaced(
                ProblemKind::Limit,
                message,
            )));
        }
    }
}

impl Engine {
    /// Returns whether `pending` is for a script that has used its share of the round.
    fn must_hold(&self, pending: &PendingInput) -> bool {
        if !self.host.round.is_any_share_spent() {
            return false;
        }
        let mut spent = self
            .scripts
            .iter()
            .filter(|running| !running.script.may_handle());
        spent.any(|running| match pending {
            PendingInput::Reply(id) => running.awaited_replies.contains_key(id),
            _ => running
                .listeners
                .iter()
                .any(|listener| pending.is_for(&listener.topic)),
        })
    }
}

impl PendingInput<'_> {
    fn is_for(&self, topic: &Topic) -> bool {
        match (self, topic) {
            (Self::Event(name), Topic::Event(wanted)) => name == wanted,
            (Self::Mqtt(topic), Topic::Mqtt { filter, .. }) => topic_filter::matches(filter, topic),
            (Self::Mqtt(topic), Topic::Event(wanted)) => topic
                .strip_suffix(wanted.as_str())
                .is_some_and(|start| start.ends_with("/events/")),
            _ => false,
        }
    }
}
