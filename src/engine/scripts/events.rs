//! Events that handlers send to each other, and the chains of them that one cause sets off.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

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

/// An event, or a change in the store, that has yet to reach all of its listeners.
pub struct Event {
    pub topic: Topic,
    pub data: Value,
    pub chain: Rc<EventChain>,
    bytes: usize,
    /// The size of all the events that exist. This one is counted in it until it is dropped.
    total_bytes: Rc<Cell<usize>>,
}

impl Event {
    pub fn new(
        topic: Topic,
        data: Value,
        chain: Rc<EventChain>,
        total_bytes: Rc<Cell<usize>>,
    ) -> Self {
        let bytes = EVENT_OVERHEAD_BYTES + data.memory_size();
        total_bytes.update(|total| total + bytes);
        Self {
            topic,
            data,
            chain,
            bytes,
            total_bytes,
        }
    }
}

impl Drop for Event {
    fn drop(&mut self) {
        self.total_bytes.update(|total| total - self.bytes);
    }
}

/// One event on its way to one listener.
pub struct QueuedCall {
    /// Numbers rise, so they give the order of the calls that wait for different scripts.
    pub number: u64,
    pub listener: u64,
    pub callback: Callback,
    pub event: Rc<Event>,
}

impl QueuedCall {
    /// Keeps the rest of the chain's events from this listener, since each might take as long.
    pub fn note_timed_out(&self) {
        self.event.chain.timed_out.borrow_mut().push(self.listener);
    }

    /// Returns whether the call is no longer to be made.
    pub fn is_cancelled(&self) -> bool {
        let chain = &self.event.chain;
        chain.is_endless() || chain.timed_out.borrow().contains(&self.listener)
    }
}
