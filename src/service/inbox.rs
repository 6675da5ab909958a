//! The engine's inputs. Those for a script that has had its share of the round wait for the next, and the rest go by.

use std::collections::VecDeque;
use std::sync::mpsc::Receiver;
use std::time::Duration;

use super::Input;
use super::clock::Clock;
use super::net::http::Operation;
use super::net::mqtt::MqttEvent;
use crate::base::log::LogEntry;
use crate::engine::{Engine, PendingInput};

/// A round ends after this long, even if the engine is never idle.
const LONGEST_ROUND: Duration = Duration::from_secs(1);
const MAX_BYTES: usize = 32 << 20;
/// Roughly what an input takes besides its data.
const OVERHEAD: usize = 1024;

pub(super) struct Inbox {
    pub channel: Receiver<Input>,
    clock: Clock,
    /// From earlier rounds.
    due: VecDeque<Input>,
    held: VecDeque<Input>,
    held_bytes: usize,
    /// It counts from the end of the round's first piece of work, which may have been a long one.
    ends_by: Option<Duration>,
    is_dropping: bool,
}

impl Input {
    /// What it would have scripts do, and the size of its data.
    fn pending(&self) -> Option<(PendingInput<'_>, usize)> {
        match self {
            Self::Http(request, _) => match &request.operation {
                Operation::Emit { event, body } => Some((PendingInput::Event(event), body.len())),
                _ => None,
            },
            Self::Line { event, text } => Some((PendingInput::Event(event), text.len())),
            Self::Broker(MqttEvent::Message(message)) => {
                Some((PendingInput::Mqtt(&message.topic), message.payload.len()))
            }
            Self::Fetched { id, .. } | Self::NativeDone { id, .. } => {
                Some((PendingInput::Reply(*id), 0))
            }
            _ => None,
        }
    }
}

impl Inbox {
    pub fn new(channel: Receiver<Input>, clock: Clock) -> Self {
        Self {
            channel,
            clock,
            due: VecDeque::new(),
            held: VecDeque::new(),
            held_bytes: 0,
            ends_by: None,
            is_dropping: false,
        }
    }

    fn begin_round(&mut self, engine: &mut Engine) {
        engine.begin_round();
        self.held.append(&mut self.due);
        self.due = std::mem::take(&mut self.held);
        (self.held_bytes, self.ends_by) = (0, None);
        self.is_dropping &= !self.due.is_empty();
    }

    /// Waits for one until the engine has work, or until `latest`.
    pub fn next(&mut self, engine: &mut Engine, latest: Duration) -> Option<Input> {
        let now = self.clock.now().steady;
        if now > *self.ends_by.get_or_insert(now + LONGEST_ROUND) {
            self.begin_round(engine);
        }
        if let Some(input) = self.take_ready(engine) {
            return Some(input);
        }
        if engine.deadline() <= now {
            return None;
        }
        self.begin_round(engine);
        let wait = engine.deadline().min(latest).saturating_sub(now);
        self.due
            .pop_front()
            .or_else(|| self.channel.recv_timeout(wait).ok())
    }

    fn take_ready(&mut self, engine: &Engine) -> Option<Input> {
        loop {
            let input = self
                .due
                .pop_front()
                .or_else(|| self.channel.try_recv().ok())?;
            let Some((pending, size)) = input
                .pending()
                .filter(|(pending, _)| engine.must_wait(pending))
            else {
                return Some(input);
            };
            // Replies are bounded already, and a handler would wait for a dropped one for ever.
            if self.held_bytes < MAX_BYTES || matches!(pending, PendingInput::Reply(_)) {
                self.held_bytes += OVERHEAD + size;
                self.held.push_back(input);
            } else if !std::mem::replace(&mut self.is_dropping, true) {
                let text = "events come faster than a script handles them; the newest are dropped";
                return Some(Input::Log(LogEntry::error(text.into())));
            }
        }
    }
}
