//! Takes events from the handler that sends them to the handlers that listen.
//!
//! Each script has its own line of calls. A script that has used its share of the round gets its
//! events later, still in order, and holds up no other script's.

use std::cell::Cell;
use std::collections::VecDeque;
use std::rc::Rc;

use super::events::{Event, EventChain, QueuedCall};
use super::running::{RunningScript, RunningScripts};
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::value::Value;
use crate::script::Topic;
use crate::site::SitePath;

/// The most that all waiting events may take together.
const MAX_BYTES: usize = 64 << 20;

/// The events that have been sent, but not yet given to the scripts that listen for them.
#[derive(Default)]
pub struct EventQueue {
    /// Who listens for an event is decided only when it reaches the front.
    events: VecDeque<Event>,
    total_bytes: Rc<Cell<usize>>,
    last_call_number: u64,
}

impl EventQueue {
    /// Adds an event from the script `sender`. A problem says what had to be dropped.
    pub fn push(
        &mut self,
        topic: Topic,
        data: Value,
        chain: &Rc<EventChain>,
        sender: &SitePath,
        scripts: &mut RunningScripts,
    ) -> Result<(), Problem> {
        chain.count_event();
        if chain.is_endless() {
            let place = match scripts.listeners(|wanted| *wanted == topic).first() {
                Some(listener) => listener.callback.place(),
                None => Place::file(sender),
            };
            return Err(endless_chain(place, &topic));
        }
        self.events.push_back(Event::new(
            topic,
            data,
            chain.clone(),
            self.total_bytes.clone(),
        ));
        if self.total_bytes.get() <= MAX_BYTES {
            return Ok(());
        }
        // The script that is furthest behind loses its events. If none is behind, this one goes.
        let behind = scripts
            .iter_mut()
            .filter(|running| !running.queued_calls.is_empty());
        let place = match behind.max_by_key(|running| running.queued_calls.len()) {
            Some(slowest) => {
                slowest.queued_calls = VecDeque::new();
                Place::file(slowest.script.path())
            }
            None => {
                self.events.pop_back();
                Place::file(sender)
            }
        };
        let message = format!(
            "events come faster than they are handled; dropped those past {} MiB",
            MAX_BYTES >> 20
        );
        Err(Problem::new(place, ProblemKind::Limit, message))
    }

    /// Returns whether [`Self::pop`] has anything to do in this round.
    pub fn has_work(&self, scripts: &RunningScripts) -> bool {
        !self.events.is_empty() || scripts.iter().any(has_call_ready)
    }

    /// Returns the next call that can be made in this round. A problem says that an endless chain
    /// has been ended.
    pub fn pop(&mut self, scripts: &mut RunningScripts) -> Result<Option<QueuedCall>, Problem> {
        loop {
            let ready = scripts.iter_mut().filter(|running| has_call_ready(running));
            let oldest =
                ready.min_by_key(|running| running.queued_calls.front().map(|call| call.number));
            match oldest.and_then(|running| running.queued_calls.pop_front()) {
                Some(call) if call.is_cancelled() => {}
                Some(call) => return Ok(Some(call)),
                None => match self.events.pop_front() {
                    Some(event) => self.hand_out(Rc::new(event), scripts)?,
                    None => return Ok(None),
                },
            }
        }
    }

    /// Queues a call for each of the event's listeners.
    fn hand_out(&mut self, event: Rc<Event>, scripts: &mut RunningScripts) -> Result<(), Problem> {
        if event.chain.is_endless() {
            return Ok(());
        }
        for listener in scripts.listeners(|topic| *topic == event.topic) {
            event.chain.count_call();
            if event.chain.is_endless() {
                return Err(endless_chain(listener.callback.place(), &event.topic));
            }
            self.last_call_number += 1;
            if let Some(running) = scripts.get_mut(listener.callback.script().path()) {
                running.queued_calls.push_back(QueuedCall {
                    number: self.last_call_number,
                    listener: listener.id,
                    callback: listener.callback,
                    event: event.clone(),
                });
            }
        }
        Ok(())
    }
}

fn has_call_ready(running: &RunningScript) -> bool {
    !running.queued_calls.is_empty() && running.script.may_handle()
}

fn endless_chain(place: Place, topic: &Topic) -> Problem {
    let message = format!(
        "the handlers of \"{}\" set each other off without end; stopped",
        topic.name()
    );
    Problem::new(place, ProblemKind::Limit, message)
}
