//! Events on their way to their handlers, and the chains of them that one cause sets off.

use std::cell::{Cell, Ref, RefCell};
use std::rc::Rc;
use std::time::Duration;

use crate::base::problem::{Problem, ProblemKind};
use crate::base::value::Value;
use crate::script::{Callback, Topic};

/// A chain with more calls of handlers than this is taken to be an endless loop.
const MAX_CALLS: usize = 10_000;
const MAX_EVENTS: usize = 2 * MAX_CALLS;
/// Roughly what an event takes besides its data.
const EVENT_OVERHEAD_BYTES: usize = 1024;

/// All that follows from one handler: the events that it emits, their handlers, and so on.
pub struct EventChain {
    /// A timer began the chain, and not something from outside that somebody may be waiting for.
    pub began_with_timer: bool,
    events: Cell<usize>,
    calls: Cell<usize>,
    /// The ids of the listeners that have hit the time limit in this chain.
    timed_out: RefCell<Vec<u64>>,
}

impl EventChain {
    pub fn new(began_with_timer: bool) -> Rc<Self> {
        Rc::new(Self {
            began_with_timer,
            events: Cell::new(0),
            calls: Cell::new(0),
            timed_out: RefCell::default(),
        })
    }

    pub fn from_timer() -> Rc<Self> {
        Self::new(true)
    }

    pub fn from_outside() -> Rc<Self> {
        Self::new(false)
    }

    pub(super) fn count_event(&self) {
        self.events.update(|count| count + 1);
    }

    pub(super) fn count_call(&self) {
        self.calls.update(|count| count + 1);
    }

    pub(super) fn is_endless(&self) -> bool {
        self.calls.get() > MAX_CALLS || self.events.get() > MAX_EVENTS
    }
}

/// What an event is about, which decides who gets it.
pub enum Subject {
    /// An event with a name, or a change in the store.
    Topic(Topic),
    /// A message from the MQTT broker.
    Message { topic: String, is_retained: bool },
}

/// Where an event comes from.
pub enum Cause {
    /// A handler in this chain has sent it.
    Chain(Rc<EventChain>),
    /// It comes from outside. Each of its handlers begins a chain of its own.
    Outside(EventOutcome),
}

/// What has become of an event from outside. It fills up as the event's handlers run, which is at
/// once unless their script has used its share.
#[derive(Clone, Default)]
pub struct EventOutcome(Rc<RefCell<Handling>>);

#[derive(Default)]
struct Handling {
    handler_count: usize,
    results: Vec<Result<Value, Problem>>,
    is_over: bool,
}

impl EventOutcome {
    /// Returns how many handlers the event was meant for.
    pub fn handler_count(&self) -> usize {
        self.0.borrow().handler_count
    }

    /// Returns what each handler has returned so far, or its problem, which is also logged.
    pub fn results(&self) -> Ref<'_, [Result<Value, Problem>]> {
        Ref::map(self.0.borrow(), |handling| &handling.results[..])
    }

    /// Returns whether no more results will come. Any that are still missing have been dropped.
    pub fn is_over(&self) -> bool {
        self.0.borrow().is_over
    }

    pub(super) fn count_handlers(&self, change: impl FnOnce(usize) -> usize) {
        let handling = &mut *self.0.borrow_mut();
        handling.handler_count = change(handling.handler_count);
    }
}

/// An event, a message or a change in the store that has yet to reach all of its listeners.
pub struct Event {
    pub subject: Subject,
    /// What each handler is called with.
    pub arguments: Vec<Value>,
    pub cause: Cause,
    /// The steady time at which the event was sent.
    pub sent_at: Duration,
    bytes: usize,
    /// The size of all the events that exist. This one is counted in it until it is dropped.
    total_bytes: Rc<Cell<usize>>,
}

impl Event {
    pub fn new(
        subject: Subject,
        arguments: Vec<Value>,
        cause: Cause,
        sent_at: Duration,
        total_bytes: Rc<Cell<usize>>,
    ) -> Self {
        let bytes = EVENT_OVERHEAD_BYTES + arguments.iter().map(Value::memory_size).sum::<usize>();
        total_bytes.update(|total| total + bytes);
        Self {
            subject,
            arguments,
            cause,
            sent_at,
            bytes,
            total_bytes,
        }
    }

    /// Returns the event's name, its key in the store or its MQTT topic.
    pub fn name(&self) -> &str {
        match &self.subject {
            Subject::Topic(topic) => topic.name(),
            Subject::Message { topic, .. } => topic,
        }
    }
}

impl Drop for Event {
    fn drop(&mut self) {
        self.total_bytes.update(|total| total - self.bytes);
        if let Cause::Outside(outcome) = &self.cause {
            outcome.0.borrow_mut().is_over = true;
        }
    }
}

/// One event on its way to one listener.
pub struct QueuedCall {
    /// Numbers rise, so they give the order of the calls that wait for different scripts.
    pub number: u64,
    pub listener: u64,
    pub callback: Callback,
    pub event: Rc<Event>,
    /// No other listener of this script comes before this one for the event.
    pub is_first_in_script: bool,
}

impl QueuedCall {
    /// Returns the chain that the handler's own events join.
    pub fn chain(&self) -> Rc<EventChain> {
        match &self.event.cause {
            Cause::Chain(chain) => chain.clone(),
            Cause::Outside(_) => EventChain::from_outside(),
        }
    }

    pub fn note_result(&self, result: Result<Value, Problem>) {
        match &self.event.cause {
            // The rest of the chain's events are kept from the listener, since each might take as
            // long.
            Cause::Chain(chain) if has_timed_out(&result) => {
                chain.timed_out.borrow_mut().push(self.listener);
            }
            Cause::Chain(_) => {}
            Cause::Outside(outcome) => outcome.0.borrow_mut().results.push(result),
        }
    }

    /// Returns whether the call is no longer to be made.
    pub fn is_cancelled(&self) -> bool {
        match &self.event.cause {
            Cause::Chain(chain) => {
                chain.is_endless() || chain.timed_out.borrow().contains(&self.listener)
            }
            Cause::Outside(_) => false,
        }
    }
}

pub fn has_timed_out<T>(result: &Result<T, Problem>) -> bool {
    result
        .as_ref()
        .is_err_and(|problem| problem.kind == ProblemKind::TimeLimit)
}
