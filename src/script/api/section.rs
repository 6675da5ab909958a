//! `file.follow`, which begins a section, and the handle that it returns.

use std::rc::Rc;

use mlua::{Lua, Table};

use super::binding::{Api, Caller};
use crate::base::value::{Fields, Value};
use crate::script::action::Action;
use crate::script::context::Phase;
use crate::script::convert::{Any, from_lua};

/// Begins a section. sandbox.lua wraps this as `file.follow`, and calls `body`. Returns whether a
/// section has begun, and the handle of the section that is running. Within a section no other
/// begins, and a handler has none at all.
pub fn begin(
    lua: &Lua,
    caller: &Rc<Caller>,
    (body, options): (Any, Any),
) -> Result<(bool, Option<Table>), String> {
    let callback = caller.callback(body)?;
    let options = from_lua(&options)?;
    let is_daily = Fields::new(&options, &[&["daily"]])?.get("daily", Value::flag)?;
    let context = &caller.context;
    if context.phase() != Phase::Loading {
        return Ok((false, None));
    }
    let outer = context.section.get();
    let id = outer.unwrap_or_else(|| caller.host().next_id());
    if outer.is_none() {
        caller.act(Action::BeginSection { id, callback })?;
        context.section.set(Some(id));
    }
    if is_daily == Some(true) {
        caller.act(Action::RefreshSectionDaily)?;
    }
    let handle = handle(&Api { lua, caller }, id).map_err(|error| error.to_string())?;
    Ok((outer.is_none(), Some(handle)))
}

fn handle(api: &Api, id: u64) -> mlua::Result<Table> {
    let refresh = api.function("refresh", move |_, caller, ()| {
        if caller.context.phase() == Phase::Loading {
            return Err("only a handler can have a section run again".into());
        }
        caller.act(Action::RefreshSection { id })
    })?;
    api.library("section", vec![("refresh", refresh)])
}

pub fn end(_: &Lua, caller: &Rc<Caller>, (): ()) -> Result<(), String> {
    caller.context.section.set(None);
    caller.act(Action::EndSection)
}
