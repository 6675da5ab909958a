//! All that a state is given, beyond Lua's string, table, math, utf8 and coroutine libraries.

pub mod canvas;
pub mod files;
pub mod log;
pub mod native;
pub mod options;
pub mod remote;
pub mod sign;
pub mod store;
pub mod time;
pub mod timers;

use std::rc::Rc;

use mlua::{FromLuaMulti, Function, IntoLuaMulti, Lua, Table};

use super::context::Context;
use super::error::{no_member, raise};
use super::modules;
use super::sandbox::limits;

pub const NAMES: &[&str] = &[
    "sign", "signs", "cron", "every", "after", "sleep", "now", "on", "emit", "store", "log",
    "print", "require", "file", "csv", "json", "http", "mqtt", "console",
];

pub fn install(lua: &Lua, context: &Rc<Context>) -> mlua::Result<()> {
    let api = Api { lua, context };
    sign::install(&api)?;
    timers::install(&api)?;
    time::install(&api)?;
    store::install(&api)?;
    log::install(&api)?;
    files::install(&api)?;
    remote::install(&api)?;
    let [get, post] = remote::fetch_planners(&api)?;
    lua.globals().set(
        "http",
        api.library("http", vec![("get", get), ("post", post)])?,
    )?;

    let finder = context.clone();
    let host =
        lua.create_table_from([
            (
                "is_overdue",
                lua.create_function(|_, ()| Ok(limits::is_overdue()))?,
            ),
            (
                "is_too_slow",
                lua.create_function(
                    |_,
                     (call, text, pattern, start): (
                        String,
                        mlua::LuaString,
                        mlua::LuaString,
                        i64,
                    )| {
                        Ok(super::sandbox::patterns::is_too_slow(
                            &call,
                            &text.as_bytes(),
                            &pattern.as_bytes(),
                            start,
                        ))
                    },
                )?,
            ),
            (
                "find_module",
                lua.create_function(move |lua, name| modules::find(lua, &finder, &name))?,
            ),
            ("plan_sleep", api.function("sleep", timers::plan_sleep)?),
        ])?;
    lua.load(include_str!("../sandbox/sandbox.lua"))
        .set_name("=signwright")
        .call(host)
}

/// Makes bindings that get the script's context and whose errors carry their name.
pub struct Api<'a> {
    pub lua: &'a Lua,
    pub context: &'a Rc<Context>,
}

impl Api<'_> {
    pub fn function<A: FromLuaMulti, R: IntoLuaMulti>(
        &self,
        name: impl AsRef<str> + 'static,
        body: impl Fn(&Lua, &Rc<Context>, A) -> Result<R, String> + 'static,
    ) -> mlua::Result<Function> {
        let context = self.context.clone();
        self.lua.create_function(move |lua, arguments| {
            raise(name.as_ref(), || body(lua, &context, arguments))
        })
    }

    pub fn global<A: FromLuaMulti, R: IntoLuaMulti>(
        &self,
        name: &'static str,
        body: impl Fn(&Lua, &Rc<Context>, A) -> Result<R, String> + 'static,
    ) -> mlua::Result<()> {
        self.lua.globals().set(name, self.function(name, body)?)
    }

    /// A table of functions that names the nearest one when asked for another.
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
}
