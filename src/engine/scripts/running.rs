//! A loaded script, with all that it has set up. Unloading a script is dropping this.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;
use std::time::Duration;

use super::events::QueuedCall;
use super::timers::Timers;
use crate::base::value::Value;
use crate::engine::sign::{Declarations, SignState};
use crate::schedule::Moment;
use crate::script::{Callback, Script, Task, Topic};
use crate::site::SitePath;

/// A handler that waits for an event, a change in the store or an MQTT message.
#[derive(Clone)]
pub struct Listener {
    /// Ids rise, so they give the order in which the listeners of all scripts were added.
    pub id: u64,
    pub topic: Topic,
    pub callback: Callback,
    /// The MQTT topics whose retained message the handler has been given.
    pub retained_topics: Rc<RefCell<BTreeSet<String>>>,
}

/// A handler that waits for the answer to one request.
pub enum AwaitedReply {
    Fetch { task: Task, began_with_timer: bool },
    Native(Callback),
}

/// One script that has loaded, and everything that belongs to it.
pub struct RunningScript {
    pub script: Rc<Script>,
    pub timers: Timers,
    pub listeners: Vec<Listener>,
    /// The events that the script's listeners have yet to handle, oldest first.
    pub queued_calls: VecDeque<QueuedCall>,
    /// The script's requests that are under way, by id.
    pub awaited_replies: BTreeMap<u64, AwaitedReply>,
    /// The script's playlists, brightness and power, by the name of the sign.
    pub declarations: BTreeMap<String, Declarations>,
    /// The script's buttons and values for the console, each with its place in the order.
    pub controls: Vec<(u64, Value)>,
}

impl RunningScript {
    pub fn new(script: Rc<Script>) -> Self {
        Self {
            script,
            timers: Timers::default(),
            listeners: Vec::new(),
            queued_calls: VecDeque::new(),
            awaited_replies: BTreeMap::new(),
            declarations: BTreeMap::new(),
            controls: Vec::new(),
        }
    }

    pub fn fetch_count(&self) -> usize {
        let replies = self.awaited_replies.values();
        replies
            .filter(|reply| matches!(reply, AwaitedReply::Fetch { .. }))
            .count()
    }
}

/// All of a site's loaded scripts, in the order of their paths.
#[derive(Default)]
pub struct RunningScripts(BTreeMap<SitePath, RunningScript>);

impl RunningScripts {
    pub fn insert(&mut self, script: Rc<Script>) {
        self.0
            .insert(script.path().clone(), RunningScript::new(script));
    }

    pub fn remove(&mut self, path: &SitePath) -> Option<RunningScript> {
        self.0.remove(path)
    }

    pub fn get(&self, path: &SitePath) -> Option<&RunningScript> {
        self.0.get(path)
    }

    pub fn get_mut(&mut self, path: &SitePath) -> Option<&mut RunningScript> {
        self.0.get_mut(path)
    }

    pub fn iter(&self) -> impl Iterator<Item = &RunningScript> {
        self.0.values()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut RunningScript> {
        self.0.values_mut()
    }

    /// Returns the listeners whose topic `is_wanted`, in the order in which they were added.
    pub fn listeners(&self, is_wanted: impl Fn(&Topic) -> bool) -> Vec<Listener> {
        let all = self.iter().flat_map(|running| &running.listeners);
        let mut listeners: Vec<Listener> = all
            .filter(|listener| is_wanted(&listener.topic))
            .cloned()
            .collect();
        listeners.sort_by_key(|listener| listener.id);
        listeners
    }

    pub fn take_awaited_reply(&mut self, id: u64) -> Option<AwaitedReply> {
        self.iter_mut()
            .find_map(|running| running.awaited_replies.remove(&id))
    }

    /// Returns the steady time of the next timer, among the scripts that may still run a handler
    /// in this round.
    pub fn timer_deadline(&self, now: Moment) -> Option<Duration> {
        let ready = self.iter().filter(|running| running.script.may_handle());
        ready
            .filter_map(|running| running.timers.deadline(now))
            .min()
    }

    /// Gives `sign` what the scripts declare for it now. This must follow every change to that.
    pub fn update_declarations(&self, sign: &mut SignState) {
        let name = &sign.sign().name;
        let declarations = self
            .iter()
            .filter_map(|running| running.declarations.get(name))
            .collect();
        sign.set_declarations(declarations);
    }

    /// Lets the playlists for `sign` that have been unchanged for long enough into its programme.
    pub fn settle_playlists(&mut self, sign: &mut SignState, now: Duration) {
        for running in self.iter_mut() {
            if let Some(declarations) = running.declarations.get_mut(&sign.sign().name) {
                declarations.settle(now);
            }
        }
        self.update_declarations(sign);
    }
}
