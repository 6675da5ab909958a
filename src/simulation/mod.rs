//! The engine on a clock of our own, with signs that take everything at once.

mod airtime;
pub mod traffic;

use std::time::Duration;

use chrono::{DateTime, Utc};

use crate::base::value::Value;
use crate::engine::{Engine, Mode, Output};
use crate::schedule::Moment;
use crate::site::{Folder, Site};
pub use airtime::Airtime;

/// A reply takes some time, so that a handler which asks in a loop cannot stop the clock.
const REPLY_TIME: Duration = Duration::from_millis(10);

pub type Stub = (String, Result<Value, String>);
/// Its steady time, its name and its data.
pub type Event = (Duration, String, Value);

pub struct Simulation {
    pub engine: Engine,
    pub now: Moment,
    /// The next comes last.
    events: Vec<Event>,
    /// Replies to HTTP requests, by the start of their address. The last that fits counts.
    pub stubs: Vec<Stub>,
    /// When each is due, and to which request.
    replies: Vec<(Duration, u64, Result<Value, String>)>,
}

impl Simulation {
    pub fn start(folder: Folder, site: Site, at: DateTime<Utc>, mode: Mode) -> Self {
        let now = Moment::start(at);
        Self {
            engine: Engine::start(folder, site, now, mode),
            now,
            events: Vec::new(),
            stubs: Vec::new(),
            replies: Vec::new(),
        }
    }

    pub fn plan(&mut self, mut events: Vec<Event>) {
        events.sort_by_key(|(at, ..)| *at);
        self.events = events.into_iter().rev().collect();
    }

    /// Does all that is due up to and including the steady time `end`, and passes on what the engine gives out.
    pub fn run_until(&mut self, end: Duration, observe: &mut impl FnMut(Moment, Output)) {
        loop {
            self.engine.advance(self.now);
            while let Some((_, name, data)) = self.events.pop_if(|(at, ..)| *at <= self.now.steady)
            {
                // A handler's failure is among the outputs.
                _ = self.engine.emit(&name, data, self.now);
            }
            for (_, id, reply) in self
                .replies
                .extract_if(.., |(at, ..)| *at <= self.now.steady)
            {
                self.engine.fetched(id, reply, self.now);
            }
            for output in self.engine.take_outputs() {
                match &output {
                    Output::Desired(sign, desired) => desired
                        .show_number()
                        .into_iter()
                        .for_each(|show_number| self.engine.delivered(sign, show_number, self.now)),
                    Output::Native { id, .. } => self.engine.drop_native(*id),
                    Output::Fetch(id, fetch) => self.replies.push((
                        self.now.steady + REPLY_TIME,
                        *id,
                        self.stubs
                            .iter()
                            .rfind(|(start, _)| fetch.url.starts_with(start))
                            .map_or(Err("a simulation has no network".into()), |(_, reply)| {
                                reply.clone()
                            }),
                    )),
                    _ => {}
                }
                observe(self.now, output);
            }
            let planned = self
                .events
                .last()
                .map(|(at, ..)| *at)
                .into_iter()
                .chain(self.replies.first().map(|(at, ..)| *at));
            match planned.fold(self.engine.deadline(), Duration::min) {
                _ if self.engine.has_outputs() => {}
                deadline if deadline > end && self.now.steady >= end => return,
                deadline => {
                    self.now = self
                        .now
                        .plus(deadline.min(end).saturating_sub(self.now.steady))
                }
            }
        }
    }
}
