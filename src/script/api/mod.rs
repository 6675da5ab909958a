//! The Lua API: all that a script has beyond Lua's string, table, math, utf8 and coroutine
//! libraries. Each Lua object has a file.
//!
//! A new call goes in its object's file. If it changes anything, it queues an `Action`, which
//! `engine/scripts/actions.rs` carries out. It also needs its type in `scripts/types/` and its line
//! in the manual.

mod binding;
pub mod canvas;
mod console;
mod device;
mod events;
mod files;
mod handle;
mod http;
mod log;
mod mqtt;
mod native;
mod options;
mod os;
mod preview;
mod records;
mod section;
mod sign;
mod site;
mod store;
mod ticket;
pub mod time;
mod timers;
mod timetable;
mod web_page;
mod xml;

use std::rc::Rc;

use mlua::LuaString;

use super::action_queue::ActionQueue;
use super::interpreter::Script;
use super::sandbox::{limits, patterns};
use super::{date_rule, modules};
use binding::{Api, Caller};
pub use sign::read_interrupt;

/// Gives a fresh Lua state its globals. What the script asks for goes into `actions`.
pub fn install(script: &Rc<Script>, actions: &Rc<ActionQueue>) -> mlua::Result<()> {
    let api = Api {
        lua: &script.lua,
        caller: &Caller::new(script, actions),
    };
    date_rule::install(script);
    sign::install(&api)?;
    site::install(&api)?;
    device::install(&api)?;
    timers::install(&api)?;
    events::install(&api)?;
    os::install(&api)?;
    store::install(&api)?;
    log::install(&api)?;
    files::install(&api)?;
    xml::install(&api)?;
    http::install(&api)?;
    mqtt::install(&api)?;
    console::install(&api)?;
    run_sandbox(&api)
}

/// Runs sandbox.lua, which finishes the globals. It is given the functions that it needs from Rust.
fn run_sandbox(api: &Api) -> mlua::Result<()> {
    let lua = api.lua;
    let is_overdue = lua.create_function(|_, ()| Ok(limits::is_overdue()))?;
    let is_too_slow = lua.create_function(
        |_, (call, text, pattern, start): (String, LuaString, LuaString, i64)| {
            Ok(patterns::is_too_slow(
                &call,
                &text.as_bytes(),
                &pattern.as_bytes(),
                start,
            ))
        },
    )?;
    let context = api.caller.context.clone();
    let find_module = lua.create_function(move |lua, name| modules::find(lua, &context, &name))?;
    let helpers = lua.create_table_from([
        ("is_overdue", is_overdue),
        ("open_timetable", api.function("require", timetable::open)?),
        ("is_too_slow", is_too_slow),
        ("find_module", find_module),
        ("end_section", api.function("file.follow", section::end)?),
        ("plan_sleep", api.function("sleep", timers::plan_sleep)?),
    ])?;
    lua.load(include_str!("../sandbox/sandbox.lua"))
        .set_name("=signwright")
        .call(helpers)
}
