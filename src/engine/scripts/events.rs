//! Events on their way from one handler to others. A script that has had its share of the round gets its own later, in
//! order, and holds up nobody else's.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;

use crate::base::value::Value;
use crate::engine::Listener;
use crate::script::{Callback, Topic};
use crate::site::SitePath;

/// Of all that follows from one handler; past this, it is a loop.
const MAX_DELIVERIES: usize = 10_000;
const MAX_BYTES: usize = 64 << 20;
/// Roughly what an event takes besides its data.
const OVERHEAD: usize = 1024;

/// All that follows from one handler.
#[derive(Default)]
pub struct EventChain {
    /// A timer began it, and nothing from outside.
    pub is_timed: bool,
    events: Cell<usize>,
    deliveries: Cell<usize>,
    /// Listeners that it has run into the time limit.
    barred: RefCell<Vec<u64>>,
}

impl EventChain {
    pub fn new(is_timed: bool) -> Rc<Self> {
        Rc::new(Self {
            is_timed,
            ..Self::default()
        })
    }

    fn is_endless(&self) -> bool {
        self.deliveries.get() > MAX_DELIVERIES || self.events.get() > 2 * MAX_DELIVERIES
    }
}

pub struct Event {
    topic: Topic,
    pub data: Value,
    pub chain: Rc<EventChain>,
    /// Its weight, and the sum that it is part of.
    weight: (usize, Rc<Cell<usize>>),
}

impl Drop for Event {
    fn drop(&mut self) {
        self.weight.1.update(|sum| sum - self.weight.0);
    }
}

pub struct QueuedCall {
    number: u64,
    listener: u64,
    pub callback: Callback,
    pub event: Rc<Event>,
}

impl QueuedCall {
    /// Its handler gets no more of this cascade, since each might take as long.
    pub fn bar(&self) {
        self.event.chain.barred.borrow_mut().push(self.listener);
    }
}

#[derive(Default)]
pub struct Events {
    /// Who listens to each is settled when its turn comes.
    fresh: VecDeque<Event>,
    /// No line is empty.
    waiting: BTreeMap<SitePath, VecDeque<QueuedCall>>,
    bytes: Rc<Cell<usize>>,
    last_number: u64,
}

impl Events {
    /// The error says what had to be dropped. `script` is the one that sends it.
    pub fn push(
        &mut self,
        topic: Topic,
        data: Value,
        chain: &Rc<EventChain>,
        script: &SitePath,
        listeners: &[Listener],
    ) -> Result<(), String> {
        chain.events.update(|count| count + 1);
        if chain.is_endless() {
            let listener = listeners.iter().find(|listener| listener.topic == topic);
            return Err(endless(
                &listener.map_or_else(|| script.to_string(), |listener| listener.callback.place()),
                &topic,
            ));
        }
        let weight = OVERHEAD + data.weight();
        self.bytes.update(|sum| sum + weight);
        self.fresh.push_back(Event {
            topic,
            data,
            chain: chain.clone(),
            weight: (weight, self.bytes.clone()),
        });
        if self.bytes.get() <= MAX_BYTES {
            return Ok(());
        }
        let slowest = self
            .waiting
            .iter()
            .max_by_key(|(_, line)| line.len())
            .map(|(path, _)| path.clone());
        if slowest
            .as_ref()
            .and_then(|path| self.waiting.remove(path))
            .is_none()
        {
            self.fresh.pop_back();
        }
        let script = slowest.as_ref().unwrap_or(script);
        Err(format!(
            "{script}: events come faster than they are handled; dropped those past {} MiB",
            MAX_BYTES >> 20
        ))
    }

    fn first_ready(&self) -> Option<&SitePath> {
        let fronts = self
            .waiting
            .iter()
            .filter_map(|(path, line)| Some((path, line.front()?)));
        let ready = fronts.filter(|(_, front)| front.callback.script().may_handle());
        ready
            .min_by_key(|(_, front)| front.number)
            .map(|(path, _)| path)
    }

    pub fn has_work(&self) -> bool {
        !self.fresh.is_empty() || self.first_ready().is_some()
    }

    /// The next that can be made now, or the error of a loop that has been ended.
    pub fn pop(&mut self, listeners: &[Listener]) -> Option<Result<QueuedCall, String>> {
        loop {
            if let Some(path) = self.first_ready().cloned() {
                let queued = self.waiting.get_mut(&path)?.pop_front()?;
                self.waiting.retain(|_, line| !line.is_empty());
                let chain = &queued.event.chain;
                if chain.is_endless() || chain.barred.borrow().contains(&queued.listener) {
                    continue;
                }
                return Some(Ok(queued));
            }
            let event = Rc::new(self.fresh.pop_front()?);
            for Listener { id, callback, .. } in listeners
                .iter()
                .filter(|listener| !event.chain.is_endless() && listener.topic == event.topic)
            {
                event.chain.deliveries.update(|count| count + 1);
                if event.chain.is_endless() {
                    return Some(Err(endless(&callback.place(), &event.topic)));
                }
                self.last_number += 1;
                let queued = QueuedCall {
                    number: self.last_number,
                    listener: *id,
                    callback: callback.clone(),
                    event: event.clone(),
                };
                self.waiting
                    .entry(callback.script().path().clone())
                    .or_default()
                    .push_back(queued);
            }
        }
    }

    pub fn withdraw(&mut self, script: &SitePath) {
        self.waiting.remove(script);
    }
}

fn endless(place: &str, topic: &Topic) -> String {
    format!(
        "{place}: the handlers of \"{}\" set each other off without end; stopped",
        topic.name()
    )
}
