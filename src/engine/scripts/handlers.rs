//! Runs handlers, and carries out what they ask for. A handler's turn takes effect whole or not at all.

use std::rc::Rc;
use std::time::Duration;

use chrono::{DateTime, Utc};

use super::events::{Cascade, Delivery};
use super::timers::Job;
use crate::base::problem::Notice;
use crate::base::value::Value;
use crate::engine::sign::declarations::Origin;
use crate::engine::sign::region::Show;
use crate::engine::sign::region_spec::Surface;
use crate::engine::sign::slide_cache::Staged;
use crate::engine::{Engine, Listener, Output};
use crate::schedule::Moment;
use crate::script::{Action, Argument, Callback, Pause, Script, Topic, Turn, Wait};
use crate::site::is_script;

/// Timers, sleeping handlers and listeners of one script.
const MOST_WAITING: usize = 10_000;
const MOST_FETCHES: usize = 32;
const MOST_CONTROLS: usize = 500;

/// An action whose slides can keep their drawings.
pub type Prepared = Action<Rc<Staged>>;

impl Engine {
    /// It breaks off when a script has used up its share, so that the signs are seen to before another does the same.
    pub fn run_due(&mut self) {
        loop {
            let script = match self.events.pop(&self.listeners) {
                Some(Ok(delivery)) => self.deliver(&delivery),
                Some(Err(error)) => {
                    self.world.report(Notice::error(error).once());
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
            .pop_due(self.world.now(), &self.world.zone.borrow())
    }

    fn run_job(&mut self, job: Job) -> Rc<Script> {
        let (script, turn) = match job {
            Job::Call(id, callback, at) => {
                let turn = callback.start(&[Argument::Time(at)]);
                self.timers.note_run(
                    id,
                    self.world.was_stopped.get(),
                    self.world.now(),
                    &self.zone(),
                );
                (callback.script().clone(), turn)
            }
            Job::Resume(task) => (task.script().clone(), task.resume(&[])),
        };
        self.finish_in(Cascade::new(true), script, turn)
    }

    pub fn finish_in(
        &mut self,
        cascade: Rc<Cascade>,
        script: Rc<Script>,
        turn: Turn,
    ) -> Rc<Script> {
        self.cascade = Some(cascade);
        _ = self.finish(&script, turn);
        self.cascade = None;
        script
    }

    pub fn listening(&self, wants: impl Fn(&Topic) -> bool) -> Vec<Callback> {
        self.listeners
            .iter()
            .filter(|listener| wants(&listener.topic))
            .map(|listener| listener.callback.clone())
            .collect()
    }

    fn deliver(&mut self, delivery: &Delivery) -> Rc<Script> {
        let (script, turn) = (
            delivery.callback.script(),
            delivery
                .callback
                .start(&[Argument::Data(&delivery.event.data)]),
        );
        if self.world.was_stopped.get() {
            delivery.bar();
        }
        self.finish_in(delivery.event.cascade.clone(), script.clone(), turn)
    }

    fn send_event(&mut self, topic: Topic, data: Value, cascade: &Rc<Cascade>, origin: &Origin) {
        if let Err(error) = self
            .events
            .push(topic, data, cascade, &origin.script, &self.listeners)
        {
            self.world.report(Notice::error(error).once());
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
                .world
                .report(Notice::error(format!("{place}: {error}")).once()),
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
                self.world.store.borrow_mut().roll_back();
                self.world.report(Notice::error(error.clone()).once());
            })?;
        let origin = Origin {
            turn: self.world.next_id(),
            script: script.path().clone(),
        };
        self.commit(&origin, actions, self.world.now().utc);
        match pause {
            Pause::Done(value) => return Ok(value),
            Pause::Waiting(task, Wait::Fetch(fetch)) => {
                let id = self.world.next_id();
                self.fetches.insert(
                    id,
                    (
                        task,
                        self.cascade
                            .as_ref()
                            .is_some_and(|cascade| cascade.is_timed),
                    ),
                );
                self.outputs.push(Output::Fetch(id, fetch));
            }
            Pause::Waiting(task, Wait::Sleep(length)) => {
                self.timers
                    .put_to_sleep(self.world.next_id(), task, length, self.world.now())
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
        if matches!(pause, Pause::Waiting(_, Wait::Fetch(_))) && fetching.count() >= MOST_FETCHES {
            return Err(format!(
                "{}: past the limit of {MOST_FETCHES} HTTP requests at a time",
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
        if new.clone().count() + listening + self.timers.count_of(script) > MOST_WAITING {
            return Err(format!(
                "{}: past the limit of {MOST_WAITING} timers and handlers; is one made again and again?",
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
            .start(&[Argument::Time(self.world.now().utc)])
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
        self.world.store.borrow_mut().roll_back();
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
            let surface = Surface::new(self.board(sign)?.sign(), *zone);
            slides.iter().try_for_each(|slide| {
                slide.page(&self.world, &surface, Duration::ZERO).map(drop)
            })?;
        }
        Ok(())
    }

    /// Commits the store, and carries out `actions`. Their cron lines first fire later than `cron_after`.
    pub fn commit(&mut self, origin: &Origin, actions: Vec<Prepared>, cron_after: DateTime<Utc>) {
        let (keys, cascade) = (
            self.world.store.borrow_mut().commit(),
            self.cascade.clone().unwrap_or_default(),
        );
        let is_answer = !cascade.is_timed && origin.turn != 0 && is_script(&origin.script);
        for board in self.boards.values_mut().filter(|_| !keys.is_empty()) {
            if board.invalidate_quietly(|reads| keys.iter().any(|key| reads.keys.contains(key)))
                && is_answer
            {
                board.note_answer();
            }
        }
        for action in actions {
            self.carry_out(origin, action, &cascade, cron_after);
        }
        for topic in keys.into_iter().map(Topic::StoreKey) {
            if self
                .listeners
                .iter()
                .any(|listener| listener.topic == topic)
            {
                let value = self.stored(topic.name());
                self.send_event(topic, value, &cascade, origin);
            }
        }
    }

    fn carry_out(
        &mut self,
        origin: &Origin,
        action: Prepared,
        cascade: &Rc<Cascade>,
        cron_after: DateTime<Utc>,
    ) {
        let (world, origin) = (&*self.world, origin.clone());
        // A script whose reload failed may still speak of a sign that site.toml has lost.
        let mut board = action.sign().and_then(|sign| self.boards.get_mut(sign));
        board.iter_mut().for_each(|board| board.touch());
        match (action, board) {
            (Action::Playlist { zone, playlist, .. }, Some(board)) => {
                let place = playlist.slides.first().map_or_else(
                    || origin.script.to_string(),
                    |slide| slide.slide.place.clone(),
                );
                if let Err(error) = board.declare(origin, zone, playlist, world) {
                    world.report(Notice::error(format!("{place}: playlist: {error}")).once());
                }
            }
            (Action::Brightness { table, .. }, Some(board)) => {
                board.set_brightness(origin, Some(table))
            }
            (Action::Power { when, .. }, Some(board)) => board.set_power(origin, Some(when)),
            (
                Action::Show {
                    zone, interrupt, ..
                },
                Some(board),
            ) => match board.stage(zone) {
                Ok(stage) => stage.show(
                    interrupt.map(|slide| Show {
                        slide,
                        origin,
                        is_timed: cascade.is_timed,
                    }),
                    world,
                ),
                Err(error) => world.report(
                    Notice::error(format!("{}: show: {error}", interrupt.item.slide.place)).once(),
                ),
            },
            (Action::CancelShow { ticket, .. }, Some(board)) => board.cancel(ticket),
            (
                Action::Native {
                    sign,
                    call,
                    place,
                    done,
                },
                Some(_),
            ) => {
                let id = world.next_id();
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
                world.now(),
                cron_after,
                &world.zone.borrow(),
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
                self.send_event(Topic::Event(name), data, cascade, &origin)
            }
            (Action::Publish(message), _) => self.outputs.push(Output::Publish(message)),
            (Action::Control(control), _) if self.controls.len() < MOST_CONTROLS => {
                self.controls.push((origin.script, control))
            }
            (Action::Control(_), _) => world.report(
                Notice::error(format!(
                    "{}: past the limit of {MOST_CONTROLS} controls",
                    origin.script
                ))
                .once(),
            ),
            (_, None) => {}
        }
    }
}

pub fn prepare(script: &Script) -> Vec<Prepared> {
    script
        .take_actions()
        .into_iter()
        .map(|action| action.map(Staged::new))
        .collect()
}
