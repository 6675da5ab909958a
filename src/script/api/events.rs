//! `on` and `emit`.

use std::rc::Rc;

use super::binding::{Api, Caller};
use super::handle::Handle;
use crate::script::action::{Action, Topic};
use crate::script::convert::{Any, argument, data_from_lua, read_name};

/// Queues a new listener for `topic`.
pub fn listen(caller: &Rc<Caller>, topic: Topic, handler: Any) -> Result<Handle, String> {
    Handle::register(caller, handler, |id, callback| Action::Listen {
        id,
        topic,
        callback,
    })
}

pub fn install(api: &Api) -> mlua::Result<()> {
    api.global("on", |_, caller, (name, handler): (Any, Any)| {
        let name = argument("name", &name, read_name)?;
        listen(caller, Topic::Event(name), handler)
    })?;
    api.global("emit", |_, caller, (name, data): (Any, Any)| {
        caller.act(Action::Emit {
            name: argument("name", &name, read_name)?,
            data: data_from_lua(&data)?,
        })
    })
}
