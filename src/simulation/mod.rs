//! Runs the engine on a clock of our own, which jumps from one deadline to the next.
//!
//! `simulate`, `render`, a site's tests and the console's timeline use it. Its shortcuts are that
//! an interrupt reaches its sign at once, that no native call is answered, that HTTP requests
//! get only the replies that have been stubbed, and that every device is an emulator.

mod airtime;
mod devices;
pub mod traffic;

use std::collections::VecDeque;
use std::time::Duration;

use chrono::{DateTime, Utc};

use crate::base::problem::Problem;
use crate::base::value::Value;
use crate::device::{DeviceEvent, Job};
use crate::engine::{ClockTrust, Engine, Mode, Next, Output, Scheduler};
use crate::schedule::Moment;
use crate::script::{Choices, Fetch, PageQueries, SlowImages};
use crate::site::{Folder, Site};
use crate::store::{RecordsInMemory, SavedState};
pub use airtime::Airtime;
pub use devices::SimulatedDevices;

/// A reply takes some time, so that a handler which asks in a loop cannot stop the clock.
const REPLY_TIME: Duration = Duration::from_millis(10);

/// The reply to every HTTP request whose address starts with `url_prefix`.
#[derive(Clone)]
pub struct HttpStub {
    pub url_prefix: String,
    /// An error is the reason that the script is given.
    pub reply: Result<Value, String>,
}

impl HttpStub {
    /// Returns a reply as a script gets it.
    pub fn reply(status: i64, body: Value) -> Value {
        Value::map([
            ("status", Value::Integer(status)),
            ("ok", Value::Bool(status / 100 == 2)),
            ("headers", Value::map([])),
            ("body", body),
        ])
    }
}

/// An event to be emitted at a steady time.
#[derive(Clone)]
pub struct PlannedEvent {
    pub at: Duration,
    pub name: String,
    pub data: Value,
}

/// The reply to the request `id`, which arrives at a steady time.
struct PlannedReply {
    at: Duration,
    id: u64,
    reply: Result<Value, String>,
}

enum SimulatedInput {
    Event(PlannedEvent),
    Reply(PlannedReply),
    Device(String, DeviceEvent),
}

/// The inputs that have yet to arrive, each kind in the order of time.
#[derive(Default)]
struct FutureInputs {
    events: VecDeque<PlannedEvent>,
    replies: VecDeque<PlannedReply>,
}

impl FutureInputs {
    fn pop_due(&mut self, now: Duration) -> Option<SimulatedInput> {
        match self.events.pop_front_if(|event| event.at <= now) {
            Some(event) => Some(SimulatedInput::Event(event)),
            None => self
                .replies
                .pop_front_if(|reply| reply.at <= now)
                .map(SimulatedInput::Reply),
        }
    }

    fn next_time(&self) -> Option<Duration> {
        let event = self.events.front().map(|event| event.at);
        let reply = self.replies.front().map(|reply| reply.at);
        event.into_iter().chain(reply).min()
    }
}

/// An engine, with a simulated clock and a simulated world outside.
pub struct Simulation {
    pub engine: Engine,
    pub now: Moment,
    /// If several stubs fit an address, the last one counts.
    pub stubs: Vec<HttpStub>,
    pub devices: SimulatedDevices,
    records: RecordsInMemory,
    scheduler: Scheduler,
    future: FutureInputs,
}

impl Simulation {
    pub fn start(folder: Folder, site: Site, at: DateTime<Utc>, mode: Mode) -> Self {
        Self::resume(folder, site, at, mode, SavedState::default())
    }

    /// Starts as [`Self::start`] does, but with values in the store.
    pub fn resume(
        folder: Folder,
        site: Site,
        at: DateTime<Utc>,
        mode: Mode,
        saved: SavedState,
    ) -> Self {
        let now = Moment::start(at);
        Self {
            devices: SimulatedDevices::start(&site.devices),
            engine: Engine::resume(
                folder,
                site,
                now,
                mode,
                saved,
                ClockTrust::Given,
                SlowImages::Wait,
            ),
            now,
            stubs: Vec::new(),
            records: RecordsInMemory::default(),
            scheduler: Scheduler::default(),
            future: FutureInputs::default(),
        }
    }

    pub fn plan(&mut self, mut events: Vec<PlannedEvent>) {
        events.sort_by_key(|event| event.at);
        self.future.events = events.into();
    }

    /// Does all that is due up to and including the steady time `end`. Each of the engine's outputs
    /// goes to `observe`.
    pub fn run_until(&mut self, end: Duration, observe: &mut impl FnMut(Moment, Output)) {
        self.run_while(|| true, end, observe);
    }

    /// Runs as [`Self::run_until`] does, but stops early if `should_go_on` says so. Returns whether
    /// it has reached `end`.
    pub fn run_while(
        &mut self,
        should_go_on: impl Fn() -> bool,
        end: Duration,
        observe: &mut impl FnMut(Moment, Output),
    ) -> bool {
        self.engine.advance(self.now);
        while should_go_on() {
            let now = self.now.steady;
            for record in self.engine.take_records() {
                self.records.add(record);
            }
            let receive = || {
                self.future.pop_due(now).or_else(|| {
                    let (device, event) = self.devices.pop_due(now)?;
                    Some(SimulatedInput::Device(device, event))
                })
            };
            match self.scheduler.next(&self.engine, now, receive) {
                Next::Input(input) => self.handle_input(input),
                _ if self.engine.has_outputs() => {
                    for output in self.engine.take_outputs() {
                        self.answer_output(&output);
                        observe(self.now, output);
                    }
                }
                Next::Advance => self.engine.advance(self.now),
                Next::WaitUntil(deadline) => {
                    let inputs = [self.future.next_time(), self.devices.next_time()];
                    let next = inputs.into_iter().flatten().fold(deadline, Duration::min);
                    if next > end && now >= end {
                        return true;
                    }
                    self.now = self.now.plus(next.min(end).saturating_sub(now));
                    self.engine.advance(self.now);
                }
            }
        }
        false
    }

    /// Returns what a visitor sees of a web page, once it has the records that it asks for.
    pub fn draw_page(&self, name: &str, choices: &Choices) -> Result<Value, Problem> {
        let page = self.engine.page(name)?;
        let mut queries = PageQueries::default();
        // An answer may lead to another query, but a page can have only so many.
        for _ in 0..PageQueries::MAX {
            let content = self.engine.draw_page(page, choices, &mut queries).0?;
            let new: Vec<_> = queries.unanswered().cloned().collect();
            if new.is_empty() {
                return Ok(content);
            }
            queries.answers.extend(
                new.into_iter()
                    .map(|query| (query.clone(), self.records.query(&query))),
            );
        }
        self.engine.draw_page(page, choices, &mut queries).0
    }

    fn handle_input(&mut self, input: SimulatedInput) {
        match input {
            SimulatedInput::Event(event) => {
                // A handler's failure is among the outputs.
                self.engine.emit(&event.name, event.data, self.now);
            }
            SimulatedInput::Reply(reply) => self.engine.fetched(reply.id, reply.reply, self.now),
            SimulatedInput::Device(device, event) => {
                self.engine.device_event(&device, event, self.now)
            }
        }
    }

    /// Does what the signs, the devices and the network would do about `output`.
    fn answer_output(&mut self, output: &Output) {
        match output {
            Output::Desired(sign, desired) => {
                if let Some(interrupt) = desired.interrupt {
                    self.engine.delivered(sign, interrupt, self.now);
                }
            }
            Output::Job(device, job) => self.devices.send(device, Job::clone(job), self.now.steady),
            Output::Query(id, query) => self.future.replies.push_back(PlannedReply {
                at: self.now.steady + REPLY_TIME,
                id: *id,
                reply: self.records.query(query),
            }),
            Output::Native { id, .. } => self.engine.drop_native(*id),
            Output::Fetch(id, fetch) => self.future.replies.push_back(PlannedReply {
                at: self.now.steady + REPLY_TIME,
                id: *id,
                reply: stubbed_reply(&self.stubs, fetch),
            }),
            _ => {}
        }
    }
}

fn stubbed_reply(stubs: &[HttpStub], fetch: &Fetch) -> Result<Value, String> {
    match stubs
        .iter()
        .rfind(|stub| fetch.url.starts_with(&stub.url_prefix))
    {
        Some(stub) => stub.reply.clone(),
        None => Err("a simulation has no network".into()),
    }
}
