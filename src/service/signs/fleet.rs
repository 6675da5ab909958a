//! Starts and stops the signs' threads to match site.toml. A sign whose table is unchanged is left alone.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::mpsc::Sender;
use std::sync::{Arc, Weak};

use super::emulated::Emulated;
use super::mailbox::Mailbox;
use super::record::RecordFile;
use super::thread::SignTask;
use crate::base::log::LogEntry;
use crate::driver::{Desired, NativeCall};
use crate::link::{Address, Bus, Link};
use crate::service::clock::Clock;
use crate::service::{Input, Options};
use crate::site::Sign;

struct Member {
    sign: Arc<Sign>,
    mailbox: Arc<Mailbox>,
    emulated: Option<Emulated>,
}

pub struct Fleet {
    clock: Clock,
    inputs: Sender<Input>,
    emulate: bool,
    trace: bool,
    state: PathBuf,
    members: BTreeMap<String, Member>,
    leaving: Vec<Member>,
    buses: HashMap<Link, Weak<Bus>>,
}

impl Fleet {
    pub fn new(clock: Clock, inputs: Sender<Input>, options: &Options) -> Self {
        let (emulate, state) = (options.emulate, options.state.clone());
        Self {
            clock,
            inputs,
            emulate,
            trace: options.trace,
            state,
            members: BTreeMap::new(),
            leaving: Vec::new(),
            buses: HashMap::new(),
        }
    }

    pub fn follow(&mut self, signs: &BTreeMap<String, Arc<Sign>>) {
        self.still_leaving();
        self.buses.retain(|_, bus| bus.strong_count() > 0);
        let is_current = |name: &String, member: &Member| {
            signs
                .get(name)
                .is_some_and(|sign| Arc::ptr_eq(sign, &member.sign))
        };
        for (_, member) in self
            .members
            .extract_if(.., |name, member| !is_current(name, member))
        {
            member.mailbox.post(|mail| mail.stop = true);
            self.leaving.push(member);
        }
        for (name, sign) in signs {
            if !self.members.contains_key(name) {
                let member = self.start(sign);
                self.members.insert(name.clone(), member);
            }
        }
    }

    fn start(&mut self, sign: &Arc<Sign>) -> Member {
        let emulated = (self.emulate || sign.link.address == Address::Emulator)
            .then(|| Emulated::new(sign.config.emulator()));
        let (link, bus, record) = match emulated.clone() {
            // An emulator starts empty, so it must not touch the record of the real sign.
            Some(emulated) => (
                Link::EMULATOR,
                Arc::new(Bus::new(
                    Box::new(move || Ok(Box::new(emulated.clone()))),
                    &Link::EMULATOR,
                )),
                None,
            ),
            None => (
                sign.link.clone(),
                self.bus(&sign.link),
                Some(RecordFile::new(&self.state, &sign.name, &sign.identity())),
            ),
        };
        let is_in_the_way = |old: &&Member| old.sign.link.address == sign.link.address;
        let predecessors = self
            .leaving
            .iter()
            .filter(is_in_the_way)
            .map(|old| old.mailbox.clone())
            .collect();
        let mailbox = Arc::new(Mailbox::default());
        let task = SignTask {
            sign: sign.clone(),
            link,
            bus,
            record,
            mailbox: mailbox.clone(),
            inputs: self.inputs.clone(),
            clock: self.clock,
            trace: self.trace,
        };
        if let Err(error) = std::thread::Builder::new()
            .name(sign.name.clone())
            .spawn(move || task.run(predecessors))
        {
            mailbox.post(|mail| mail.gone = true);
            _ = self.inputs.send(Input::Log(LogEntry::error(format!(
                "{}: cannot start its thread: {error}",
                sign.name
            ))));
        }
        Member {
            sign: sign.clone(),
            mailbox,
            emulated,
        }
    }

    fn bus(&mut self, link: &Link) -> Arc<Bus> {
        self.buses
            .get(link)
            .and_then(Weak::upgrade)
            .unwrap_or_else(|| {
                let bus = Arc::new(Bus::of(link));
                self.buses.insert(link.clone(), Arc::downgrade(&bus));
                bus
            })
    }

    pub fn desire(&self, sign: &str, desired: Desired) {
        if let Some(member) = self.members.get(sign) {
            member.mailbox.post(|mail| mail.desired = Some(desired));
        }
    }

    pub fn call(&self, sign: &str, id: u64, call: NativeCall) {
        if !self
            .members
            .get(sign)
            .is_some_and(|member| member.mailbox.post_call(id, call))
        {
            _ = self.inputs.send(Input::NativeDone {
                id,
                result: Err(format!("too many calls are waiting for {sign}")),
            });
        }
    }

    pub fn emulated(&self) -> impl Iterator<Item = (&str, &Emulated)> {
        self.members
            .iter()
            .filter_map(|(name, member)| Some((name.as_str(), member.emulated.as_ref()?)))
    }

    /// Rises as long as a stopped sign still answers.
    pub fn farewell_replies(&self) -> u64 {
        self.leaving
            .iter()
            .map(|member| member.mailbox.peek(|mail| mail.replies))
            .sum()
    }

    /// The stopped signs whose threads have not ended yet.
    pub fn still_leaving(&mut self) -> Vec<&str> {
        self.leaving
            .retain(|member| !member.mailbox.peek(|mail| mail.gone));
        self.leaving
            .iter()
            .map(|member| member.sign.name.as_str())
            .collect()
    }
}
