//! Starts and stops the signs' threads to match site.toml, and passes the engine's output to them.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::Sender;

use super::mailbox::Mailbox;
use super::port::{PortContext, SignPort};
use super::record::RecordFile;
use super::shared_emulator::SharedEmulator;
use super::thread;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::driver::{Desired, NativeCall};
use crate::link::{Address, Buses, Link};
use crate::service::clock::Clock;
use crate::service::{Input, Options};
use crate::site::Sign;

/// The fleet's side of one sign's thread.
struct ThreadHandle {
    sign: Arc<Sign>,
    mailbox: Arc<Mailbox>,
    /// The emulator that stands in for the sign, if one does.
    emulated: Option<SharedEmulator>,
}

/// The threads of all of a site's signs.
pub struct Fleet {
    context: PortContext,
    /// An emulator stands in for every sign, whatever its link.
    emulates_all: bool,
    state_folder: PathBuf,
    running: BTreeMap<String, ThreadHandle>,
    /// The threads that have been told to stop, and may still be handing their signs back.
    stopping: Vec<ThreadHandle>,
}

impl Fleet {
    pub fn new(clock: Clock, inputs: Sender<Input>, options: &Options) -> Self {
        Self {
            context: PortContext {
                clock,
                inputs,
                traces_wire: options.trace,
            },
            emulates_all: options.emulate,
            state_folder: options.state.clone(),
            running: BTreeMap::new(),
            stopping: Vec::new(),
        }
    }

    /// Starts and stops threads to match `signs`. A sign whose settings are unchanged is left
    /// alone.
    pub fn follow(&mut self, signs: &BTreeMap<String, Arc<Sign>>, buses: &mut Buses) {
        self.forget_ended_threads();
        let is_outdated = |name: &String, handle: &mut ThreadHandle| {
            signs
                .get(name)
                .is_none_or(|sign| !Arc::ptr_eq(sign, &handle.sign))
        };
        for (_, handle) in self.running.extract_if(.., is_outdated) {
            handle.mailbox.post(|mail| mail.stop = true);
            self.stopping.push(handle);
        }
        for (name, sign) in signs {
            if !self.running.contains_key(name) {
                let handle = self.start(sign, buses);
                self.running.insert(name.clone(), handle);
            }
        }
    }

    fn start(&mut self, sign: &Arc<Sign>, buses: &mut Buses) -> ThreadHandle {
        let is_emulated = self.emulates_all || sign.link.address == Address::Emulator;
        let emulated = is_emulated.then(|| SharedEmulator::new(sign.config.emulator()));
        let (link, bus) = match &emulated {
            Some(emulated) => (Link::EMULATOR, Arc::new(emulated.bus())),
            None => (
                sign.link.clone(),
                buses.get_or_open_with(&sign.link, Link::open),
            ),
        };
        // An emulator starts empty, so it must not touch the record of the real sign.
        let record = (!is_emulated)
            .then(|| RecordFile::new(&self.state_folder, &sign.name, &sign.identity()));
        let port = SignPort::new(sign.clone(), &link, bus, record, self.context.clone());
        let mailbox = port.mailbox.clone();
        let predecessors: Vec<Arc<Mailbox>> = self
            .stopping
            .iter()
            .filter(|old| old.sign.link.address == sign.link.address)
            .map(|old| old.mailbox.clone())
            .collect();

        let spawned = std::thread::Builder::new()
            .name(sign.name.clone())
            .spawn(move || thread::run(port, &link, &predecessors));
        if let Err(error) = spawned {
            mailbox.post(|mail| mail.has_ended = true);
            let message = format!("cannot start its thread: {error}");
            let problem = Problem::new(Place::sign(&sign.name), ProblemKind::System, message);
            let inputs = &self.context.inputs;
            _ = inputs.send(Input::Link {
                sign: sign.name.clone(),
                link: Err(problem.clone()),
            });
            _ = inputs.send(Input::Log(LogEntry::Error(problem)));
        }
        ThreadHandle {
            sign: sign.clone(),
            mailbox,
            emulated,
        }
    }

    /// Gives a sign its new desired state.
    pub fn desire(&self, sign: &str, desired: Desired) {
        if let Some(handle) = self.running.get(sign) {
            handle.mailbox.post(|mail| mail.desired = Some(desired));
        }
    }

    /// Queues a native call for a sign. The result comes back as an [`Input::NativeDone`].
    pub fn call(&self, sign: &str, id: u64, call: NativeCall) {
        let handle = self.running.get(sign);
        if !handle.is_some_and(|handle| handle.mailbox.post_call(id, call)) {
            let result = Err(format!("too many calls are waiting for {sign}"));
            _ = self.context.inputs.send(Input::NativeDone { id, result });
        }
    }

    /// Returns the emulators that stand in for signs, each with the sign's name.
    pub fn emulated(&self) -> impl Iterator<Item = (&str, &SharedEmulator)> {
        self.running
            .iter()
            .filter_map(|(name, handle)| Some((name.as_str(), handle.emulated.as_ref()?)))
    }

    /// Returns a count that rises for as long as a stopped sign still answers.
    pub fn replies_since_stop(&self) -> u64 {
        self.stopping
            .iter()
            .map(|handle| handle.mailbox.peek(|mail| mail.replies_since_stop))
            .sum()
    }

    /// Returns the names of the stopped signs whose threads have not ended yet.
    pub fn still_stopping(&mut self) -> Vec<&str> {
        self.forget_ended_threads();
        self.stopping
            .iter()
            .map(|handle| handle.sign.name.as_str())
            .collect()
    }

    fn forget_ended_threads(&mut self) {
        self.stopping
            .retain(|handle| !handle.mailbox.peek(|mail| mail.has_ended));
    }
}
