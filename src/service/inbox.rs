//! Waits for what other threads send to the engine's, in the order that the scheduler gives.

use std::sync::mpsc::Receiver;
use std::time::Duration;

use super::Input;
use super::clock::Clock;
use super::net::http::Operation;
use super::net::mqtt::MqttEvent;
use crate::engine::{Engine, EngineInput, Next, PendingInput, Scheduler};

/// Connects the [`Scheduler`] to a real channel and the real clock.
pub(super) struct Inbox {
    pub channel: Receiver<Input>,
    clock: Clock,
    scheduler: Scheduler<Input>,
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

impl EngineInput for Input {
    fn pending(&self) -> Option<(PendingInput<'_>, usize)> {
        match self {
            Self::Http(request, _) => match &request.operation {
                Operation::Emit { event, body } => Some((PendingInput::Event(event), body.len())),
                _ => None,
            },
            Self::Line { event, text } => Some((PendingInput::Event(event), text.len())),
            Self::Broker(MqttEvent::Message(message, _)) => {
                Some((PendingInput::Mqtt(&message.topic), message.payload.len()))
            }
            Self::Fetched { id, .. } | Self::NativeDone { id, .. } => {
                Some((PendingInput::Reply(*id), 0))
            }
            _ => None,
        }
    }
}
