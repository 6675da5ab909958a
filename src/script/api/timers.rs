//! `cron`, `every`, `after` and `sleep`.

use std::rc::Rc;

use mlua::Lua;

use super::binding::{Api, Caller};
use super::handle::Handle;
use crate::base::spelling::quoted;
use crate::schedule::{Cron, duration};
use crate::script::action::{Action, Trigger};
use crate::script::convert::{Any, argument, read_interval};
use crate::script::wait::Wait;

fn timer(caller: &Rc<Caller>, trigger: Trigger, handler: Any) -> Result<Handle, String> {
    Handle::register(caller, handler, |id, callback| Action::Timer {
        id,
        trigger,
        callback,
    })
}

pub fn install(api: &Api) -> mlua::Result<()> {
    api.global("cron", |_, caller, (line, handler): (Any, Any)| {
        let line = argument("schedule", &line, |value| value.text().map(str::to_owned))?;
        let cron = Cron::parse(&line).map_err(|cause| format!("{}: {cause}", quoted(&line)))?;
        timer(caller, Trigger::Cron(cron), handler)
    })?;
    api.global("every", |_, caller, (interval, handler): (Any, Any)| {
        let interval = argument("interval", &interval, read_interval)?;
        timer(caller, Trigger::Every(interval), handler)
    })?;
    api.global("after", |_, caller, (delay, handler): (Any, Any)| {
        let delay = argument("delay", &delay, duration)?;
        timer(caller, Trigger::After(delay), handler)
    })
}

/// Checks a call of `sleep`. That function is in sandbox.lua, and yields what this returns.
pub fn plan_sleep(lua: &Lua, caller: &Rc<Caller>, length: Any) -> Result<Wait, String> {
    caller.allow_wait(lua, Wait::Sleep(argument("duration", &length, duration)?))
}
