//! Starts and stops the signs' tasks to match site.toml, and passes the engine's output to them.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::Sender;

use super::mailbox::Mailbox;
use super::port::{PortContext, SignPort};
use super::record::RecordFile;
use super::shared_emulator::SharedEmulator;
use super::task::SignTask;
use super::workers::{TaskId, Workers};
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::driver::{Desired, NativeCall};
use crate::link::{Address, Buses, Link};
use crate::service::clock::Clock;
use crate::service::{Input, Options};
use crate::site::Sign;

/// The fleet's side of one sign's task.
struct TaskHandle {
    sign: Arc<Sign>,
    mailbox: Arc<Mailbox>,
    task: TaskId,
    /// The emulator that stands in for the sign, if one does.
    emulated: Option<SharedEmulator>,
}

/// The tasks of all of a site's signs.
pub struct Fleet {
    context: PortContext,
    workers: Arc<Workers>,
    /// An emulator stands in for every sign, whatever its link.
    emulates_all: bool,
    state_folder: PathBuf,
    running: BTreeMap<String, TaskHandle>,
    /// The tasks that have been told to stop, and may still be handing their signs back.
    stopping: Vec<TaskHandle>,
}

impl Fleet {
    pub fn new(clock: Clock, inputs: Sender<Input>, options: &Options) -> Result<Self, Problem> {
        let problem = |error| {
            let message = format!("cannot start a thread for the signs: {error}");
            Problem::unplaced(ProblemKind::System, message)
        };
        let log = inputs.clone();
        let report = move |error| {
            let problem = problem(error).followed_by("; they must wait for each other");
            _ = log.send(Input::Log(LogEntry::Error(problem)));
        };
        Ok(Self {
            workers: Workers::start(report).map_err(problem)?,
            context: PortContext {
                clock,
                inputs,
                traces_wire: options.trace,
            },
            emulates_all: options.emulate,
            state_folder: options.state.clone(),
            running: BTreeMap::new(),
            stopping: Vec::new(),
        })
    }

    /// Starts and stops tasks to match `signs`. A sign whose settings are unchanged is left
    /// alone.
    pub fn follow(&mut self, signs: &BTreeMap<String, Arc<Sign>>, buses: &mut Buses) {
        self.forget_ended_tasks();
        let is_outdated = |name: &String, handle: &mut TaskHandle| {
            signs
                .get(name)
                .is_none_or(|sign| !Arc::ptr_eq(sign, &handle.sign))
        };
        for (_, handle) in self.running.extract_if(.., is_outdated) {
            handle.mailbox.peek(|mail| mail.stop = true);
            self.workers.wake(handle.task, false);
            self.stopping.push(handle);
        }
        let mut stopping_on: HashMap<Address, Vec<Arc<Mailbox>>> = HashMap::new();
        // An emulator holds neither a link nor a record.
        for old in self.stopping.iter().filter(|old| old.emulated.is_none()) {
            let address = old.sign.link.address.clone();
            stopping_on
                .entry(address)
                .or_default()
                .push(old.mailbox.clone());
        }
        for (name, sign) in signs {
            if !self.running.contains_key(name) {
                let predecessors = stopping_on.get(&sign.link.address).cloned();
                let handle = self.start(sign, predecessors.unwrap_or_default(), buses);
                self.running.insert(name.clone(), handle);
            }
        }
    }

    fn start(
        &mut self,
        sign: &Arc<Sign>,
        predecessors: Vec<Arc<Mailbox>>,
        buses: &mut Buses,
    ) -> TaskHandle {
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
        let task = self
            .workers
            .add(Box::new(SignTask::new(port, link, predecessors)));
        TaskHandle {
            sign: sign.clone(),
            mailbox,
            task,
            emulated,
        }
    }

    /// Gives a sign its new desired state.
    pub fn desire(&self, sign: &str, desired: Desired) {
        if let Some(handle) = self.running.get(sign) {
            let is_urgent = desired
                .interrupt
                .is_some_and(|interrupt| interrupt.is_urgent);
            handle.mailbox.peek(|mail| mail.desired = Some(desired));
            self.workers.wake(handle.task, is_urgent);
        }
    }

    /// Queues a native call for a sign. The result comes back as an [`Input::NativeDone`].
    pub fn call(&self, sign: &str, id: u64, call: NativeCall) {
        match self.running.get(sign) {
            Some(handle) if handle.mailbox.post_call(id, call) => {
                self.workers.wake(handle.task, false)
            }
            _ => {
                let result = Err(format!("too many calls are waiting for {sign}"));
                _ = self.context.inputs.send(Input::NativeDone { id, result });
            }
        }
    }

    /// Returns the emulators that stand in for signs, each with the sign's name.
    pub fn emulated(&self) -> impl Iterator<Item = (&str, &SharedEmulator)> {
        self.running
            .iter()
            .filter_map(|(name, handle)| Some((name.as_str(), handle.emulated.as_ref()?)))
    }

    pub fn emulator_of(&self, sign: &str) -> Option<&SharedEmulator> {
        self.running.get(sign)?.emulated.as_ref()
    }

    /// Returns a count that rises for as long as a stopped sign still answers.
    pub fn replies_since_stop(&self) -> u64 {
        self.stopping
            .iter()
            .map(|handle| handle.mailbox.peek(|mail| mail.replies_since_stop))
            .sum()
    }

    /// Returns the names of the stopped signs whose tasks have not ended yet.
    pub fn still_stopping(&mut self) -> Vec<&str> {
        self.forget_ended_tasks();
        self.stopping
            .iter()
            .map(|handle| handle.sign.name.as_str())
            .collect()
    }

    fn forget_ended_tasks(&mut self) {
        self.stopping
            .retain(|handle| !handle.mailbox.peek(|mail| mail.has_ended));
    }
}
