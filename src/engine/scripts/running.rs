//! A loaded script, with all that it has set up. Unloading a script is dropping this.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;
use std::time::Duration;

use super::cron_history::report_skipped_jobs;
use super::events::{QueuedCall, Subject};
use super::sections::Section;
use super::timers::{SkipReason, Timers};
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem};
use crate::base::topic_filter;
use crate::base::value::Value;
use crate::engine::sign::{Declarations, Settings, SignState, report_dropped};
use crate::schedule::Moment;
use crate::script::{Callback, Host, Script, Task, Topic, WebPage};
use crate::site::SitePath;

/// A script's further problems are logged, but not listed.
const MAX_PROBLEMS: usize = 100;

/// A handler that waits for an event, a change in the store, an MQTT message or a device's frame.
#[derive(Clone)]
pub struct Listener {
    /// Ids rise, so they give the order in which the listeners of all scripts were added.
    pub id: u64,
    pub topic: Topic,
    pub callback: Callback,
    /// The MQTT topics whose retained message the handler has been given.
    pub retained_topics: Rc<RefCell<BTreeSet<String>>>,
}

impl Listener {
    /// Returns whether the listener is to be called for `subject`. A broker sends its retained
    /// messages again whenever a script adds a subscription, so this is true only once for each.
    pub fn takes(&self, subject: &Subject) -> bool {
        match (subject, &self.topic) {
            (Subject::Topic(topic), own) => topic == own,
            (Subject::Message { topic, is_retained }, Topic::Mqtt { filter, retained }) => {
                let is_new = || self.retained_topics.borrow_mut().insert(topic.clone());
                topic_filter::matches(filter, topic) && (!is_retained || (*retained && is_new()))
            }
            (Subject::Message { .. }, _) => false,
        }
    }
}

/// A handler that waits for the answer to one request.
pub enum AwaitedReply {
    /// A handler that waits for an HTTP server, or for records.
    Fetch(Suspended),
    /// A handler that waits in a device's `request` or `read`.
    Device(Suspended),
    /// The function that was given to a native call, or to a device's job.
    Done(Callback),
}

/// A handler that sleeps, or waits for the reply of an HTTP server or a device.
pub struct Suspended {
    pub task: Task,
    /// A timer began the chain of events that the handler is part of.
    pub began_with_timer: bool,
    /// The id of the timer that called the handler, if one did.
    pub timer: Option<u64>,
}

/// A handler that is due. The usual order to run them in is the order in which these sort.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Work {
    /// The first of the script's queued calls, which has this number.
    Call {
        number: u64,
    },
    /// The first of the replies that have arrived.
    Reply,
    Timer {
        nanoseconds_left: i128,
        id: u64,
    },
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
    /// The requests that have been answered, each with the values for its handler, oldest first.
    pub arrived_replies: VecDeque<(AwaitedReply, Vec<Value>)>,
    /// The script's playlists, brightness and power, by the name of the sign.
    pub declarations: BTreeMap<String, Declarations>,
    /// The script's buttons and values for the console, each with its place in the order.
    pub controls: Vec<(u64, Value)>,
    pub pages: BTreeMap<String, Rc<WebPage>>,
    /// The problems that the script has raised with `log.problem`, by id.
    pub problems: BTreeMap<String, Problem>,
    pub sections: BTreeMap<u64, Section>,
    /// The id of the section whose actions are being carried out.
    pub open_section: Option<u64>,
    /// Sections divide a script into *parts*, which are numbered in order. This is the part after
    /// the last section, to which handlers belong too.
    pub last_part: u32,
}

impl RunningScript {
    pub fn new(script: Rc<Script>) -> Self {
        Self {
            script,
            timers: Timers::default(),
            listeners: Vec::new(),
            queued_calls: VecDeque::new(),
            awaited_replies: BTreeMap::new(),
            arrived_replies: VecDeque::new(),
            declarations: BTreeMap::new(),
            controls: Vec::new(),
            pages: BTreeMap::new(),
            problems: BTreeMap::new(),
            sections: BTreeMap::new(),
            open_section: None,
            last_part: 0,
        }
    }

    /// Raises or ends the problem `id`. It is logged only as it begins.
    pub fn set_problem(&mut self, id: String, problem: Option<Problem>, host: &Host) {
        let was_raised = self.problems.remove(&id).is_some();
        let Some(problem) = problem else { return };
        if !was_raised {
            host.report(LogEntry::Warning(problem.clone()));
        }
        if self.problems.len() < MAX_PROBLEMS {
            self.problems.insert(id, problem);
        }
    }

    /// Logs what the script's handlers have set up or still have to do, as the script is unloaded.
    pub fn report_losses(&mut self, host: &Host) {
        let path = self.script.path();
        let reason = format!("{path} was unloaded");
        self.timers
            .skip_due_jobs(host.now().utc, SkipReason::Reloaded);
        report_skipped_jobs(std::mem::take(&mut self.timers.skipped), host);
        for (sign, declarations) in &self.declarations {
            for setting in declarations
                .settings
                .values()
                .flat_map(Settings::made_at_runtime)
            {
                report_dropped(
                    sign,
                    &format!("the {setting} that a handler had set"),
                    &reason,
                    host,
                );
            }
        }
        // A script's new version usually makes these again, so their loss is no problem.
        let playlists = self
            .declarations
            .values()
            .map(Declarations::count_from_handlers)
            .sum();
        let suspended = self.timers.sleeper_count()
            + self.count_replies(|reply| !matches!(reply, AwaitedReply::Done(_)));
        for (count, what) in [
            (playlists, "playlists that its handlers had declared"),
            (suspended, "handlers that were asleep or fetching"),
        ] {
            if count > 0 {
                host.report(LogEntry::Info(
                    Place::file(path),
                    format!("dropped the {what}: {count}"),
                ));
            }
        }
    }

    pub fn fetch_count(&self) -> usize {
        self.count_replies(|reply| matches!(reply, AwaitedReply::Fetch(_)))
    }

    fn count_replies(&self, is_counted: fn(&AwaitedReply) -> bool) -> usize {
        let arrived = self.arrived_replies.iter().map(|(reply, _)| reply);
        let replies = self.awaited_replies.values().chain(arrived);
        replies.filter(|reply| is_counted(reply)).count()
    }

    /// Returns the script's next handler that is due, and the steady time since which it has been.
    pub fn next_work(&self, now: Moment) -> Option<(Work, Duration)> {
        if let Some(call) = self.queued_calls.front() {
            return Some((
                Work::Call {
                    number: call.number,
                },
                call.event.sent_at,
            ));
        }
        if !self.arrived_replies.is_empty() {
            return Some((Work::Reply, now.steady));
        }
        let (nanoseconds_left, id) = self.timers.earliest(now)?;
        if nanoseconds_left > 0 {
            return None;
        }
        let overdue = Duration::from_nanos(u64::try_from(-nanoseconds_left).unwrap_or(u64::MAX));
        Some((
            Work::Timer {
                nanoseconds_left,
                id,
            },
            now.steady.saturating_sub(overdue),
        ))
    }

    /// Returns the steady time at which a handler of the script is next to run in this round.
    fn deadline(&self, now: Moment) -> Option<Duration> {
        let handles_from = self.script.handles_from()?;
        if self.queued_calls.is_empty() && self.arrived_replies.is_empty() {
            Some(self.timers.deadline(now)?.max(handles_from))
        } else {
            Some(handles_from)
        }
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
        self.listeners_where(|listener| is_wanted(&listener.topic))
    }

    pub fn listeners_where(&self, is_wanted: impl Fn(&Listener) -> bool) -> Vec<Listener> {
        let all = self.iter().flat_map(|running| &running.listeners);
        let mut listeners: Vec<Listener> = all
            .filter(|listener| is_wanted(listener))
            .cloned()
            .collect();
        listeners.sort_by_key(|listener| listener.id);
        listeners
    }

    /// Takes the `values` that answer the request `id`, if a handler waits for them.
    pub fn note_reply(&mut self, id: u64, values: Vec<Value>) {
        for running in self.iter_mut() {
            if let Some(reply) = running.awaited_replies.remove(&id) {
                running.arrived_replies.push_back((reply, values));
                return;
            }
        }
    }

    /// Returns the steady time at which a handler is next to run in this round.
    pub fn deadline(&self, now: Moment) -> Option<Duration> {
        self.iter()
            .filter_map(|running| running.deadline(now))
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
