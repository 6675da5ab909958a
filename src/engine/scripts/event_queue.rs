//! Takes events, from handlers or from outside, to the handlers that listen.
//!
//! Each script has its own line of calls. A script that has used its share of the round gets its
//! events later, still in order, and holds up no other script's.

use std::cell::Cell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use super::events::{Cause, Event, EventChain, EventOutcome, QueuedCall, Subject};
use super::running::{Listener, RunningScript, RunningScripts};
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::value::Value;
use crate::script::Topic;
use crate::site::SitePath;

/// The most that all waiting events may take together.
const MAX_BYTES: usize = 64 << 20;
/// Past this, a script that is behind gets no more events from outside.
const MAX_BYTES_FROM_OUTSIDE: usize = MAX_BYTES / 2;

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
        now: Duration,
        scripts: &mut RunningScripts,
    ) -> Result<(), Problem> {
        chain.count_event();
        if chain.is_endless() {
            let place = match scripts.listeners(|wanted| *wanted == topic).first() {
                Some(listener) => listener.callback.place(),
                None => Place::file(sender),
            };
            return Err(endless_chain(place, topic.name()));
        }
        self.events.push_back(Event::new(
            Subject::Topic(topic),
            vec![data],
            Cause::Chain(chain.clone()),
            now,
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

    /// Adds an event from outside to the line of each script that listens for it. The problems say
    /// what had to be dropped.
    pub fn push_from_outside(
        &mut self,
        subject: Subject,
        arguments: Vec<Value>,
        now: Duration,
        scripts: &mut RunningScripts,
    ) -> (EventOutcome, Vec<Problem>) {
        let mut problems = Vec::new();
        while self.has_new_event() {
            problems.extend(self.hand_out_next(scripts).err());
        }
        let outcome = EventOutcome::default();
        let cause = Cause::Outside(outcome.clone());
        let event = Event::new(subject, arguments, cause, now, self.total_bytes.clone());
        problems.extend(self.hand_out(&Rc::new(event), scripts).err());
        (outcome, problems)
    }

    /// Gives the `calls` that waited for a script's old version to the listeners of its `new` one.
    /// Returns how many calls are lost. An event that the old version has begun on is not repeated.
    pub fn hand_over(&mut self, calls: VecDeque<QueuedCall>, new: &mut RunningScript) -> usize {
        let calls = Vec::from(calls);
        let mut lost = 0;
        for old_calls in calls.chunk_by(|a, b| Rc::ptr_eq(&a.event, &b.event)) {
            let QueuedCall {
                event,
                is_first_in_script,
                ..
            } = &old_calls[0];
            let listeners = new
                .listeners
                .iter()
                .filter(|listener| *is_first_in_script && listener.takes(&event.subject));
            let listeners: Vec<Listener> = listeners.cloned().collect();
            if listeners.is_empty() {
                lost += old_calls.len();
            } else if let Cause::Outside(outcome) = &event.cause {
                outcome.count_handlers(|count| count - old_calls.len() + listeners.len());
            }
            for listener in listeners {
                self.queue_call(event, listener, new);
            }
        }
        lost
    }

    /// Returns whether an event has yet to be added to the scripts' lines.
    pub fn has_new_event(&self) -> bool {
        !self.events.is_empty()
    }

    /// Adds the oldest new event to the scripts' lines. A problem says that an endless chain has
    /// been ended.
    pub fn hand_out_next(&mut self, scripts: &mut RunningScripts) -> Result<(), Problem> {
        match self.events.pop_front() {
            Some(event) => self.hand_out(&Rc::new(event), scripts),
            None => Ok(()),
        }
    }

    /// Queues a call for each of the event's listeners.
    fn hand_out(&mut self, event: &Rc<Event>, scripts: &mut RunningScripts) -> Result<(), Problem> {
        if matches!(&event.cause, Cause::Chain(chain) if chain.is_endless()) {
            return Ok(());
        }
        let is_full = self.total_bytes.get() > MAX_BYTES_FROM_OUTSIDE;
        let mut outcome = Ok(());
        for listener in scripts.listeners_where(|listener| listener.takes(&event.subject)) {
            let Some(running) = scripts.get_mut(listener.callback.script().path()) else {
                continue;
            };
            match &event.cause {
                Cause::Chain(chain) => {
                    chain.count_call();
                    if chain.is_endless() {
                        return Err(endless_chain(listener.callback.place(), event.name()));
                    }
                }
                Cause::Outside(handling) => {
                    handling.count_handlers(|count| count + 1);
                    let oldest = running.queued_calls.front();
                    if is_full && oldest.is_some_and(|call| !Rc::ptr_eq(&call.event, event)) {
                        let message =
                            "events come faster than it handles them; the newest are dropped";
                        let place = Place::file(running.script.path());
                        outcome = Err(Problem::new(place, ProblemKind::Limit, message));
                        continue;
                    }
                }
            }
            self.queue_call(event, listener, running);
        }
        outcome
    }

    fn queue_call(&mut self, event: &Rc<Event>, listener: Listener, running: &mut RunningScript) {
        self.last_call_number += 1;
        let last = running.queued_calls.back();
        let is_first_in_script = last.is_none_or(|last| !Rc::ptr_eq(&last.event, event));
        running.queued_calls.push_back(QueuedCall {
            number: self.last_call_number,
            listener: listener.id,
            callback: listener.callback,
            event: event.clone(),
            is_first_in_script,
        });
    }
}

fn endless_chain(place: Place, name: &str) -> Problem {
    let message = format!("the handlers of \"{name}\" set each other off without end; stopped");
    Problem::new(place, ProblemKind::Limit, message)
}
