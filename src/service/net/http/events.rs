//! Answers `POST /api/events/NAME`. The reply may have to wait for a script that has used its share
//! of the engine's time.

use serde_json::json;
use tokio::sync::oneshot;

use super::Reply;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::spelling::quoted;
use crate::base::value::Value;
use crate::engine::EventOutcome;
use crate::schedule::Moment;
use crate::service::Service;

/// A request whose event has been handed to the engine.
pub struct WaitingEvent {
    name: String,
    outcome: EventOutcome,
    reply_key: Option<String>,
    /// The request's own client, and those of its retries.
    clients: Vec<oneshot::Sender<Reply>>,
    /// How many handlers had run when the database was last given a reply for the key.
    saved_results: usize,
}

fn unhandled(event: &str) -> Problem {
    let message = format!("no script handles the event {}", quoted(event));
    Problem::unplaced(ProblemKind::NotFound, message)
}

impl WaitingEvent {
    /// Returns whether the reply is known. After one failure it is, whatever the other handlers do.
    fn is_decided(&self) -> bool {
        self.outcome.is_over() || self.outcome.results().iter().any(Result::is_err)
    }

    /// Returns whether a handler has taken effect or still may, so that a retry must run none.
    fn may_have_effect(&self) -> bool {
        !self.outcome.is_over() || self.outcome.results().iter().any(Result::is_ok)
    }

    /// Returns the first result that is not `nil`, if every handler has succeeded.
    fn result(&self) -> Result<Reply, Problem> {
        let name = quoted(&self.name);
        let results = self.outcome.results();
        if self.outcome.handler_count() == 0 {
            return Err(unhandled(&self.name));
        }
        // The caller is not to blame, even if a handler failed on a missing file.
        let failure = |message| Err(Problem::unplaced(ProblemKind::Script, message));
        if let Some(problem) = results.iter().find_map(|result| result.as_ref().err()) {
            return failure(problem.to_string());
        }
        if results.len() < self.outcome.handler_count() {
            return failure(format!("not every handler of {name} has run; see the log"));
        }
        let result = results.iter().flatten().find(|value| **value != Value::Nil);
        Ok(Reply::json(
            &json!({ "ok": true, "result": result.map(Value::to_json) }),
        ))
    }
}

impl Service {
    /// Emits an event. [`Self::save_event_replies`] and [`Self::send_event_replies`] do the rest.
    pub(super) fn emit(
        &mut self,
        name: String,
        data: Value,
        reply_key: Option<String>,
        client: oneshot::Sender<Reply>,
        now: Moment,
    ) {
        let is_same =
            |waiting: &&mut WaitingEvent| reply_key.is_some() && waiting.reply_key == reply_key;
        if let Some(first_try) = self.waiting_events.iter_mut().find(is_same) {
            first_try.clients.retain(|client| !client.is_closed());
            return first_try.clients.push(client);
        }
        let outcome = self.engine.emit(&name, data, now);
        // The person who has pressed a page's button does not see the reply's text.
        if outcome.handler_count() == 0 {
            self.log_throttled(
                LogEntry::Warning(Problem {
                    place: Place::part("http"),
                    ..unhandled(&name)
                }),
                now,
            );
        }
        self.waiting_events.push(WaitingEvent {
            outcome,
            name,
            reply_key,
            clients: vec![client],
            saved_results: 0,
        });
    }

    /// Queues the reply for each Idempotency-Key whose event has got further, so that it reaches
    /// the disk together with what the handlers have stored.
    pub(in crate::service) fn save_event_replies(&mut self) {
        let mut events = std::mem::take(&mut self.waiting_events);
        for waiting in &mut events {
            let result_count = waiting.outcome.results().len();
            if let Some(key) = &waiting.reply_key
                && result_count > waiting.saved_results
                && waiting.may_have_effect()
            {
                waiting.saved_results = result_count;
                let reply = self.without_secrets(waiting.result().unwrap_or_else(Reply::from));
                self.database.queue_reply(key.clone(), reply.stored_form());
            }
        }
        self.waiting_events = events;
    }

    /// Sends the replies that are known. `saved` says whether their effects are on disk.
    pub(in crate::service) fn send_event_replies(&mut self, saved: &Result<(), Problem>) {
        let decided: Vec<WaitingEvent> = self
            .waiting_events
            .extract_if(.., |waiting| waiting.is_decided())
            .collect();
        for waiting in decided {
            let reply = self.final_reply(waiting.result(), saved);
            for client in waiting.clients {
                _ = client.send(reply.clone());
            }
        }
        // Nobody can ask for the reply to a request that has neither a client nor a key.
        self.waiting_events.retain(|waiting| {
            waiting.reply_key.is_some() || !waiting.clients.iter().all(oneshot::Sender::is_closed)
        });
    }

    /// Returns whether a request with this key is still waiting for its handlers.
    pub(super) fn is_event_waiting(&self, key: &str) -> bool {
        self.waiting_events
            .iter()
            .any(|waiting| waiting.reply_key.as_deref() == Some(key))
    }
}
