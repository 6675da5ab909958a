//! Runs handlers, and carries out what they ask for. A handler's turn takes effect whole or not at all.

use std::rc::Rc;
use std::time::Duration;

use chrono::{DateTime, Utc};

use super::events::{EventChain, QueuedCall};
use super::timers::Job;
use crate::base::log::LogEntry;
use crate::base::value::Value;
use crate::engine::sign::declarations::Origin;
use crate::engine::sign::region::Show;
use crate::engine::sign::region_spec::RegionSpec;
use crate::engine::sign::slide_cache::CachedSlide;
use crate::engine::{Engine, Listener, Output};
use crate::schedule::Moment;
use crate::script::{Action, Argument, Callback, Pause, Script, Topic, Turn, Wait};
use crate::site::is_script;

/// Timers, sleeping handlers and listeners of one script.
const MAX_WAITING: usize = 10_000;
const MAX_FETCHES: usize = 32;
const MAX_CONTROLS: usize = 500;

/// An action whose slides can keep their drawings.
pub type Prepared = Action<Rc<CachedSlide>>;

impl Engine {
    /// It breaks off when a script has used up its share, so that the signs are seen to before another does the same.
    pub fn run_due(&mut self) {
        loop {
            let script = match self.events.pop(&self.listeners) {
                Some(Ok(queued)) => self.deliver(&queued),
                Some(Err(error)) => {
                    self.host.report_once(LogEntry::error(error));
                    continue;
                }
                None => match self.next_job() {
                    Some(job) => self.run_job(job),
                    None => return,
                },
            };
            if !script.may_handle() {
                return;
            }
        }
    }

    fn next_job(&mut self) -> Option<Job> {
        self.timers
            .pop_due(self.host.now(), &self.host.timezone.borrow())
    }

    fn run_job(&mut self, job: Job) -> Rc<Script> {
        let (script, turn) = match job {
            Job::Call(id, callback, at) => {
                let turn = callback.start(&[Argument::Time(at)]);
                self.timers.note_run(
                    id,
                    self.host.was_stopped.get(),
                    self.host.now(),
                    &self.timezone(),
                );
                (callback.script().clone(), turn)
            }
            Job::Resume(task) => (task.script().clone(), task.resume(&[])),
        };
        self.finish_in(EventChain::new(true), script, turn)
    }

    pub fn finish_in(
        &mut self,
        chain: Rc<EventChain>,
        script: Rc<Script>,
        turn: Turn,
    ) -> Rc<Script> {
        self.chain = Some(chain);
        _ = self.finish(&script, turn);
        self.chain = None;
        script
    }

    pub fn listening(&self, wants: impl Fn(&Topic) -> bool) -> Vec<Callback> {
        self.listeners
            .iter()
            .filter(|listener| wants(&listener.topic))
            .map(|listener| listener.callback.clone())
            .collect()
    }

    fn deliver(&mut self, queued: &QueuedCall) -> Rc<Script> {
        let (script, turn) = (
            queued.callback.script(),
            queued.callback.start(&[Argument::Data(&queued.event.data)]),
        );
        if self.host.was_stopped.get() {
            queued.bar();
        }
        self.finish_in(queued.event.chain.clone(), script.clone(), turn)
    }

    fn send_event(&mut self, topic: Topic, data: Value, chain: &Rc<EventChain>, origin: &Origin) {
        if let Err(error) = self
            .events
            .push(topic, data, chain, &origin.script, &self.listeners)
        {
            self.host.report_once(LogEntry::error(error));
        }
    }

    /// The sign has answered a native call, or cannot be asked.
    pub fn native_done(&mut self, id: u64, result: Result<Value, String>, now: Moment) {
        self.advance(now);
        match (self.natives.remove(&id), result) {
            (Some((_, Some(callback))), Ok(value)) => {
                _ = self.call(&callback, &[Argument::Data(&value)])
            }
            (Some((_, Some(callback))), Err(error)) => {
                _ = self.call(
                    &callback,
                    &[
                        Argument::Data(&Value::Nil),
                        Argument::Data(&Value::Text(error)),
                    ],
                )
            }
            (Some((place, None)), Err(error)) => self
                .host
                .report_once(LogEntry::error(format!("{place}: {error}"))),
            _ => {}
        }
        self.advance(now);
    }

    /// Gives what the handler returned, if it has. A failure is also logged.
    pub fn call(&mut self, callback: &Callback, arguments: &[Argument]) -> Result<Value, String> {
        self.finish(callback.script(), callback.start(arguments))
    }

    fn finish(&mut self, script: &Rc<Script>, turn: Turn) -> Result<Value, String> {
        let actions = prepare(script);
        let pause = turn
            .and_then(|pause| self.has_room(script, &actions, &pause).map(|()| pause))
            .inspect_err(|error| {
                self.host.store.borrow_mut().roll_back();
                self.host.report_once(LogEntry::error(error.clone()));
            })?;
        let origin = Origin {
            turn: self.host.next_id(),
            script: script.path().clone(),
        };
        self.commit(&origin, actions, self.host.now().utc);
        match pause {
            Pause::Done(value) => return Ok(value),
            Pause::Waiting(task, Wait::Fetch(fetch)) => {
                let id = self.host.next_id();
                self.fetches.insert(
                    id,
                    (
                        task,
                        self.chain.as_ref().is_some_and(|chain| chain.is_timed),
                    ),
                );
                self.outputs.push(Output::Fetch(id, fetch));
            }
            Pause::Waiting(task, Wait::Sleep(length)) => {
                self.timers
                    .put_to_sleep(self.host.next_id(), task, length, self.host.now())
            }
        }
        Ok(Value::Nil)
    }

    fn has_room(
        &self,
        script: &Rc<Script>,
        actions: &[Prepared],
        pause: &Pause,
    ) -> Result<(), String> {
        let fetching = self
            .fetches
            .values()
            .filter(|(task, _)| Rc::ptr_eq(task.script(), script));
        if matches!(pause, Pause::Waiting(_, Wait::Fetch(_))) && fetching.count() >= MAX_FETCHES {
            return Err(format!(
                "{}: past the limit of {MAX_FETCHES} HTTP requests at a time",
                script.path()
            ));
        }
        let mut new = actions.iter().filter_map(|action| match action {
            Action::Timer { callback, .. } | Action::Listen { callback, .. } => Some(callback),
            _ => None,
        });
        let listening = self
            .listeners
            .iter()
            .filter(|listener| Rc::ptr_eq(listener.callback.script(), script))
            .count();
        if new.clone().count() + listening + self.timers.count_of(script) > MAX_WAITING {
            return Err(format!(
                "{}: past the limit of {MAX_WAITING} timers and handlers; is one made again and again?",
                new.next_back()
                    .map_or_else(|| script.path().to_string(), Callback::place)
            ));
        }
        Ok(())
    }

    /// Runs a timer's handler up to its first sleep and draws its slides, and then undoes it all. Gives the sign of
    /// each `show`.
    pub fn try_out(&self, callback: &Callback) -> Result<Vec<String>, String> {
        let outcome = callback
            .start(&[Argument::Time(self.host.now().utc)])
            .and_then(|_| {
                let actions = prepare(callback.script());
                let shows = actions
                    .iter()
                    .filter(|action| matches!(action, Action::Show { .. }));
                self.draw_all(&actions).map(|()| {
                    shows
                        .filter_map(|action| Some(action.sign()?.to_owned()))
                        .collect()
                })
            });
        self.host.store.borrow_mut().roll_back();
        outcome
    }

    /// Draws every slide that `actions` declare, whatever its window.
    pub fn draw_all(&self, actions: &[Prepared]) -> Result<(), String> {
        for action in actions {
            let (sign, zone, slides) = match action {
                Action::Playlist {
                    sign,
                    zone,
                    playlist,
                } => (sign, zone, &playlist.slides[..]),
                Action::Show {
                    sign,
                    zone,
                    interrupt,
                } => (sign, zone, std::slice::from_ref(&interrupt.item)),
                _ => continue,
            };
            let spec = RegionSpec::new(self.sign_state(sign)?.sign(), *zone);
            slides
                .iter()
                .try_for_each(|slide| slide.page(&self.host, &spec, Duration::ZERO).map(drop))?;
        }
        Ok(())
    }

    /// Commits the store, and carries out `actions`. Their cron lines first fire later than `cron_after`.
    pub fn commit(&mut self, origin: &Origin, actions: Vec<Prepared>, cron_after: DateTime<Utc>) {
        let (keys, chain) = (
            self.host.store.borrow_mut().commit(),
            self.chain.clone().unwrap_or_default(),
        );
        let is_answer = !chain.is_timed && origin.turn != 0 && is_script(&origin.script);
        for sign_state in self.signs.values_mut().filter(|_| !keys.is_empty()) {
            if sign_state
                .invalidate_quietly(|reads| keys.iter().any(|key| reads.keys.contains(key)))
                && is_answer
            {
                sign_state.note_external_change();
            }
        }
        for action in actions {
            self.carry_out(origin, action, &chain, cron_after);
        }
        for topic in keys.into_iter().map(Topic::StoreKey) {
            if self
                .listeners
                .iter()
                .any(|listener| listener.topic == topic)
            {
                let value = self.stored(topic.name());
                self.send_event(topic, value, &chain, origin);
            }
        }
    }

    fn carry_out(
        &mut self,
        origin: &Origin,
        action: Prepared,
        chain: &Rc<EventChain>,
        cron_after: DateTime<Utc>,
    ) {
        let (host, origin) = (&*self.host, origin.clone());
        // A script whose reload failed may still speak of a sign that site.toml has lost.
        let mut sign_state = action.sign().and_then(|sign| self.signs.get_mut(sign));
        sign_state
            .iter_mut()
            .for_each(|sign_state| sign_state.touch());
        match (action, sign_state) {
            (Action::Playlist { zone, playlist, .. }, Some(sign_state)) => {
                let place = playlist.slides.first().map_or_else(
                    || origin.script.to_string(),
                    |slide| slide.slide.place.clone(),
                );
                if let Err(error) = sign_state.declare(origin, zone, playlist, host) {
                    host.report_once(LogEntry::error(format!("{place}: playlist: {error}")));
                }
            }
            (Action::Brightness { table, .. }, Some(sign_state)) => {
                sign_state.set_brightness(origin, Some(table))
            }
            (Action::Power { when, .. }, Some(sign_state)) => {
                sign_state.set_power(origin, Some(when))
            }
            (
                Action::Show {
                    zone, interrupt, ..
                },
                Some(sign_state),
            ) => match sign_state.region(zone) {
                Ok(region) => region.show(
                    interrupt.map(|slide| Show {
                        slide,
                        origin,
                        is_timed: chain.is_timed,
                    }),
                    host,
                ),
                Err(error) => host.report_once(LogEntry::error(format!(
                    "{}: show: {error}",
                    interrupt.item.slide.place
                ))),
            },
            (Action::CancelShow { show_number, .. }, Some(sign_state)) => {
                sign_state.cancel(show_number)
            }
            (
                Action::Native {
                    sign,
                    call,
                    place,
                    done,
                },
                Some(_),
            ) => {
                let id = host.next_id();
                self.natives
                    .insert(id, (format!("{place}: native:{}", call.name), done));
                self.outputs.push(Output::Native { sign, id, call });
            }
            (
                Action::Timer {
                    id,
                    trigger,
                    callback,
                },
                _,
            ) => self.timers.add(
                id,
                trigger,
                callback,
                host.now(),
                cron_after,
                &host.timezone.borrow(),
            ),
            (
                Action::Listen {
                    id,
                    topic,
                    callback,
                },
                _,
            ) => self.listeners.push(Listener {
                id,
                topic,
                callback,
            }),
            (Action::Cancel { id }, _) => {
                self.timers.retain(|other, _| other != id);
                self.listeners.retain(|listener| listener.id != id);
            }
            (Action::Emit { name, data }, _) => {
                self.send_event(Topic::Event(name), data, chain, &origin)
            }
            (Action::Publish(message), _) => self.outputs.push(Output::Publish(message)),
            (Action::Control(control), _) if self.controls.len() < MAX_CONTROLS => {
                self.controls.push((origin.script, control))
            }
            (Action::Control(_), _) => host.report_once(LogEntry::error(format!(
                "{}: past the limit of {MAX_CONTROLS} controls",
                origin.script
            ))),
            (_, None) => {}
        }
    }
}

pub fn prepare(script: &Script) -> Vec<Prepared> {
    script
        .take_actions()
        .into_iter()
        .map(|action| action.map(CachedSlide::new))
        .collect()
}
