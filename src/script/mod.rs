//! Lua states, and the API that they are given. A script changes nothing itself: each entry into Lua yields a list
//! of [`Action`]s and a store transaction, which the engine applies only if the entry succeeds.

mod action;
mod api;
mod assets;
mod context;
mod convert;
mod error;
mod host;
mod modules;
mod sandbox;
mod slide;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::{Rc, Weak};
use std::time::Duration;

use chrono::{DateTime, Utc};
use mlua::{Function, IntoLuaMulti, Lua, MultiValue, Thread};

pub use action::{Action, Topic, Trigger};
pub use api::remote::{Fetch, Message};
pub use api::sign::read_interrupt;
pub use api::store::read_name;
pub use context::Reads;
pub use convert::{from_lua, to_lua};
pub use host::Host;
pub use modules::{BUILT_IN, compile};
pub use sandbox::limits::new_state;
pub use slide::Slide;

use crate::base::value::Value;
use crate::draw::{Frame, Text};
use crate::driver::Panel;
use crate::site::{Fingerprint, SitePath};
use api::{canvas, time};
pub use context::Wait;
use context::{Context, Phase};
use sandbox::{fairness, limits, resume};

/// A script that leaks is started afresh no more often than this.
const LEAK_CHECK: Duration = Duration::from_secs(60);

pub struct Script {
    lua: Lua,
    context: Rc<Context>,
}

/// What a script was made from. It is loaded again when any of this changes.
#[derive(Clone, Default)]
pub struct Sources {
    pub files: BTreeMap<SitePath, Fingerprint>,
    pub signs: BTreeSet<String>,
    /// It asked for the list of all signs.
    pub all_signs: bool,
}

impl Script {
    /// Runs the file's top level in a fresh state. What it declares waits in [`Self::take_actions`].
    pub fn load(host: &Rc<Host>, path: &SitePath) -> Result<Rc<Self>, (String, Sources)> {
        let lua = limits::new_state()
            .map_err(|error| (format!("{path}: {error}"), Sources::default()))?;
        let script = Rc::new_cyclic(|me: &Weak<Self>| Self {
            lua,
            context: Rc::new(Context::new(host, path, me)),
        });
        let loaded = script.enter(
            Phase::Loading,
            || path.to_string(),
            || {
                api::install(&script.lua, &script.context)?;
                let thread = script.lua.create_thread(modules::compile_file(
                    &script.lua,
                    &script.context,
                    path,
                )?)?;
                resume::resume(&script.lua, &thread, ())?;
                if thread.is_resumable() {
                    Err(mlua::Error::runtime("the top level cannot yield"))
                } else {
                    Ok(())
                }
            },
        );
        match loaded {
            Ok(()) => {
                script
                    .context
                    .loaded
                    .set(Some((host.now().steady, script.lua.used_memory())));
                Ok(script)
            }
            Err(error) => Err((error, script.sources())),
        }
    }

    pub fn path(&self) -> &SitePath {
        &self.context.path
    }

    pub fn sources(&self) -> Sources {
        self.context.sources.borrow().clone()
    }

    pub fn take_actions(&self) -> Vec<Action> {
        self.context.actions.take()
    }

    fn usage(&self) -> fairness::Usage {
        self.context.usage.get().in_round(&self.context.host.round)
    }

    /// Whether its handlers have yet to use their share of the round.
    pub fn may_handle(&self) -> bool {
        self.usage().may_handle()
    }

    pub fn may_draw(&self) -> bool {
        self.usage().may_draw()
    }

    /// One of its drawings has run into the time limit in this round.
    pub fn has_stuck_drawing(&self) -> bool {
        self.usage().has_stuck_drawing
    }

    /// The one way into Lua. It owns the limits, and gives errors a place: at worst, the one from `place`.
    fn enter<T>(
        &self,
        phase: Phase,
        place: impl FnOnce() -> String,
        run: impl FnOnce() -> mlua::Result<T>,
    ) -> Result<T, String> {
        let outer = self.context.begin(phase);
        let (limits, round) = (self.context.host.limits.get(), &self.context.host.round);
        // It fails only for a state that is not our own.
        _ = self.lua.set_memory_limit(limits.memory);
        let (outcome, time) = limits::limited(limits, run);
        // A coroutine can keep the limit's error from its caller.
        let outcome = outcome.and_then(|value| {
            if limits::has_tripped() {
                Err(mlua::Error::runtime(limits::out_of_time()))
            } else {
                Ok(value)
            }
        });
        let was_stopped = outcome.is_err() && time >= limits.time;
        self.context.host.was_stopped.set(was_stopped);
        self.context
            .usage
            .set(self.usage().with(phase, time, was_stopped, round));
        self.context.phase.set(outer);
        outcome.map_err(|error| {
            // Actions hold this script, so any that stayed would keep it alive for ever.
            if phase != Phase::Drawing {
                self.take_actions();
            }
            let message = error::describe(&error, &place());
            if message.ends_with(&error::out_of_memory()) && self.has_leaked(limits.memory) {
                self.context
                    .host
                    .leaking
                    .borrow_mut()
                    .insert(self.path().clone());
            }
            message
        })
    }

    /// It holds much more than it loaded with, so a fresh state would work again.
    fn has_leaked(&self, limit: usize) -> bool {
        let now = self.context.host.now().steady;
        let Some((_, held)) = self
            .context
            .loaded
            .get()
            .filter(|(at, _)| now >= *at + LEAK_CHECK)
        else {
            return false;
        };
        // It lives on if its file no longer loads.
        self.context.loaded.set(Some((now, held)));
        self.lua.gc_collect().is_ok()
            && self.lua.used_memory() > held + limit.saturating_sub(held) / 4
    }
}

/// A Lua function, and the state that it needs.
#[derive(Clone)]
pub struct Callback {
    function: Function,
    /// It has a second parameter. A draw function without one is spared the making of `now`.
    takes_time: bool,
    script: Rc<Script>,
}

/// What a handler is called with.
pub enum Argument<'a> {
    Time(DateTime<Utc>),
    Data(&'a Value),
}

/// A handler that is asleep.
pub struct Task {
    thread: Thread,
    callback: Callback,
}

/// How a handler's turn ended.
pub enum Pause {
    /// With what it returned, if that is plain data.
    Done(Value),
    Waiting(Task, Wait),
}

pub type Turn = Result<Pause, String>;

impl Callback {
    pub fn script(&self) -> &Rc<Script> {
        &self.script
    }

    /// Where it is defined.
    pub fn place(&self) -> String {
        error::place_of(&self.function).unwrap_or_else(|| self.script.path().to_string())
    }

    /// Runs it as a handler, in a coroutine of its own so that it can sleep.
    pub fn start(&self, arguments: &[Argument]) -> Turn {
        let Script { lua, context } = &*self.script;
        self.script.enter(
            Phase::Handling,
            || self.place(),
            || {
                let values = arguments.iter().map(|argument| match argument {
                    Argument::Time(at) => lua.pack(time::LuaTime::new(context, *at)),
                    Argument::Data(value) => convert::to_lua(lua, value),
                });
                let values = values.collect::<mlua::Result<MultiValue>>()?;
                Task {
                    thread: lua.create_thread(self.function.clone())?,
                    callback: self.clone(),
                }
                .step(values)
            },
        )
    }

    /// Runs it as a drawing, which can only look. `declared` is the place of its slide, for a function that is not the
    /// site's own.
    fn look<T>(
        &self,
        declared: &str,
        call: impl FnOnce(&Function, time::LuaTime) -> mlua::Result<T>,
    ) -> (Result<T, String>, Reads) {
        let context = &self.script.context;
        context.reads.take();
        let place = || error::place_of(&self.function).unwrap_or_else(|| declared.to_owned());
        let outcome = self.script.enter(Phase::Drawing, place, || {
            call(
                &self.function,
                time::LuaTime::new(context, context.host.now().utc),
            )
        });
        (outcome, context.reads.take())
    }

    fn draw(
        &self,
        panel: Panel,
        elapsed: Duration,
        declared: &str,
    ) -> (Result<Frame, String>, Reads) {
        let (canvas, shared_frame) = canvas::LuaCanvas::new(&self.script.context, panel, elapsed);
        let (drawn, reads) = self.look(declared, |function, now| {
            function.call((
                canvas,
                self.takes_time.then_some(now),
                elapsed.as_secs_f64(),
            ))
        });
        let frame = shared_frame.take().unwrap_or_else(|| panel.blank());
        (drawn.map(|()| frame), reads)
    }

    fn text(&self, declared: &str) -> (Result<Text, String>, Reads) {
        self.look(declared, |function, now| {
            let value = function.call(now)?;
            error::raise("text", || Text::read(&convert::from_lua(&value)?))
        })
    }
}

impl Task {
    pub fn script(&self) -> &Rc<Script> {
        &self.callback.script
    }

    pub fn resume(self, values: &[Value]) -> Turn {
        let callback = self.callback.clone();
        callback.script.enter(
            Phase::Handling,
            || callback.place(),
            || {
                self.step(
                    values
                        .iter()
                        .map(|value| to_lua(&callback.script.lua, value))
                        .collect::<mlua::Result<MultiValue>>()?,
                )
            },
        )
    }

    fn step(self, arguments: impl IntoLuaMulti) -> mlua::Result<Pause> {
        let context = &self.callback.script.context;
        context.handler.set(self.thread.to_pointer());
        context.nap.set(None);
        let result = resume::resume(&self.callback.script.lua, &self.thread, arguments)?;
        match (self.thread.is_resumable(), context.nap.take()) {
            (false, _) => Ok(Pause::Done(
                convert::data_from_lua(&result)
                    .or_else(|_| from_lua(&result))
                    .unwrap_or_default(),
            )),
            (true, Some(wait)) => Ok(Pause::Waiting(self, wait)),
            (true, None) => Err(mlua::Error::runtime("a handler cannot yield; use sleep")),
        }
    }
}
