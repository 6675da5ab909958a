//! What the API's functions are built from.

use std::rc::{Rc, Weak};

use mlua::{FromLuaMulti, Function, IntoLuaMulti, Lua, Table};

use crate::base::problem::Place;
use crate::script::action::Action;
use crate::script::action_queue::ActionQueue;
use crate::script::callback::Callback;
use crate::script::context::{Context, Phase};
use crate::script::error::{no_member, raise};
use crate::script::host::Host;
use crate::script::interpreter::Script;
use crate::script::slide::{Slide, SlideTable};
use crate::script::wait::Wait;

/// The script that is calling a function of the API.
pub struct Caller {
    pub context: Rc<Context>,
    /// The script's Lua state holds this `Caller`, so a strong reference would be a cycle.
    script: Weak<Script>,
    actions: Rc<ActionQueue>,
}

impl Caller {
    pub fn new(script: &Rc<Script>, actions: &Rc<ActionQueue>) -> Rc<Self> {
        Rc::new(Self {
            context: script.context.clone(),
            script: Rc::downgrade(script),
            actions: actions.clone(),
        })
    }

    pub fn host(&self) -> &Host {
        &self.context.host
    }

    fn script(&self) -> Result<Rc<Script>, String> {
        self.script
            .upgrade()
            .ok_or_else(|| "the script is not loaded".into())
    }

    /// Queues `action`. The engine carries it out if the script's code ends without an error.
    pub fn act(&self, action: Action) -> Result<(), String> {
        self.context.may_change()?;
        self.actions.push(
            action,
            self.host().max_calls(),
            self.host().limits.get().memory,
        )
    }

    /// Reads an argument that must be a function.
    pub fn callback(&self, value: mlua::Value) -> Result<Callback, String> {
        Callback::new(&self.script()?, value)
    }

    /// Reads a slide that was declared at `place`. Also returns its table, from which the caller
    /// can read its `extra` options.
    pub fn slide(
        &self,
        value: &mlua::Value,
        place: &Place,
        extra: &[&str],
    ) -> Result<(Slide, SlideTable), String> {
        let table = SlideTable::read(&self.script()?, value, extra)?;
        let version = self.context.asset_version();
        Ok((
            Slide::new(self.host(), &table, place, extra, version)?,
            table,
        ))
    }

    /// Returns `wait` if the code that is running is allowed to wait. sandbox.lua then yields it.
    pub fn allow_wait(&self, lua: &Lua, wait: Wait) -> Result<Wait, String> {
        if self.context.phase() == Phase::Handling
            && lua.current_thread().to_pointer() == self.context.handler_coroutine.get()
        {
            return Ok(wait);
        }
        let verb = match wait {
            Wait::Sleep(_) => "sleep",
            Wait::Fetch(_) | Wait::Records(_) | Wait::Device(..) => "wait for a reply",
        };
        Err(format!(
            "only a handler can {verb}, not the top level, a draw function or a coroutine; \
             try after(0, …)"
        ))
    }
}

/// Makes the API's functions for one script. Each gets the [`Caller`], and its errors begin with
/// its name.
pub struct Api<'a> {
    pub lua: &'a Lua,
    pub caller: &'a Rc<Caller>,
}

impl Api<'_> {
    pub fn function<A: FromLuaMulti, R: IntoLuaMulti>(
        &self,
        name: impl AsRef<str> + 'static,
        body: impl Fn(&Lua, &Rc<Caller>, A) -> Result<R, String> + 'static,
    ) -> mlua::Result<Function> {
        let caller = self.caller.clone();
        self.lua.create_function(move |lua, arguments| {
            raise(name.as_ref(), || body(lua, &caller, arguments))
        })
    }

    /// Makes a function, and sets it as the global `name`.
    pub fn global<A: FromLuaMulti, R: IntoLuaMulti>(
        &self,
        name: &'static str,
        body: impl Fn(&Lua, &Rc<Caller>, A) -> Result<R, String> + 'static,
    ) -> mlua::Result<()> {
        self.lua.globals().set(name, self.function(name, body)?)
    }

    /// Makes a table of functions. Asking it for any other member is an error with a suggestion.
    pub fn library(
        &self,
        name: &'static str,
        members: Vec<(&'static str, Function)>,
    ) -> mlua::Result<Table> {
        let names: Vec<&str> = members.iter().map(|(name, _)| *name).collect();
        let unknown = self
            .lua
            .create_function(move |_, (_, key): (Table, mlua::Value)| {
                no_member::<()>(name, &key, &names)
            })?;
        let table = self.lua.create_table_from(members)?;
        table.set_metatable(Some(self.lua.create_table_from([("__index", unknown)])?))?;
        Ok(table)
    }

    /// Makes a library, and sets it as the global `name`.
    pub fn global_library(
        &self,
        name: &'static str,
        members: Vec<(&'static str, Function)>,
    ) -> mlua::Result<()> {
        self.lua.globals().set(name, self.library(name, members)?)
    }
}

/// Fails unless `own`, the first argument of a call, is a table that has the method `name`.
pub fn check_method_call(own: &mlua::Value, name: &str) -> Result<(), String> {
    match own.as_table().map(|table| table.raw_get::<Function>(name)) {
        Some(Ok(_)) => Ok(()),
        _ => Err(format!(
            "this is a method: write :{name} with a colon, not a dot"
        )),
    }
}
