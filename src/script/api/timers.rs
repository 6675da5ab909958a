//! `cron`, `every`, `after`, `sleep`, `on` and `emit`, and the handle that cancels.

use std::rc::Rc;
use std::time::Duration;

use mlua::{Lua, MetaMethod, UserData, UserDataFields, UserDataMethods};

use super::Api;
use super::store::read_name;
use crate::base::spelling::quoted;
use crate::base::value::Value;
use crate::schedule::{Cron, ShowNumber, duration};
use crate::script::context::{Context, Phase, Wait};
use crate::script::convert::{argument, data_from_lua};
use crate::script::error::{no_member, raise};
use crate::script::{Action, Topic, Trigger};

/// The shortest interval and the shortest slide.
const SHORTEST: Duration = Duration::from_millis(10);

pub fn read_interval(value: &Value) -> Result<Duration, String> {
    Some(duration(value)?)
        .filter(|length| *length >= SHORTEST)
        .ok_or_else(|| value.expected("at least 10 ms"))
}

pub struct Handle {
    pub context: Rc<Context>,
    pub id: u64,
    /// The sign, if this is a `show`.
    pub sign: Option<String>,
}

impl UserData for Handle {
    fn add_fields<F: UserDataFields<Self>>(fields: &mut F) {
        // A closure rather than a method, so that it works with a dot as with a colon.
        fields.add_field_method_get("cancel", |lua, handle| {
            let (context, id, sign) = (handle.context.clone(), handle.id, handle.sign.clone());
            lua.create_function(move |_, ()| {
                let action =
                    sign.clone()
                        .map_or(Action::Cancel { id }, |sign| Action::CancelShow {
                            sign,
                            show_number: ShowNumber(id),
                        });
                raise("cancel", || context.act(action))
            })
        });
    }

    fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
        methods.add_meta_method(MetaMethod::Index, |_, _, key: mlua::Value| {
            no_member::<()>("handle", &key, &["cancel"])
        });
    }
}

fn register(context: &Rc<Context>, action: impl FnOnce(u64) -> Action) -> Result<Handle, String> {
    let id = context.host.next_id();
    context.act(action(id)).map(|()| Handle {
        context: context.clone(),
        id,
        sign: None,
    })
}

fn timer(context: &Rc<Context>, trigger: Trigger, handler: mlua::Value) -> Result<Handle, String> {
    let callback = context.callback(handler)?;
    register(context, |id| Action::Timer {
        id,
        trigger,
        callback,
    })
}

pub fn listen(context: &Rc<Context>, topic: Topic, handler: mlua::Value) -> Result<Handle, String> {
    let callback = context.callback(handler)?;
    register(context, |id| Action::Listen {
        id,
        topic,
        callback,
    })
}

pub fn install(api: &Api) -> mlua::Result<()> {
    type Pair = (mlua::Value, mlua::Value);
    api.global("cron", |_, context, (line, handler): Pair| {
        let line = argument("schedule", &line, |value| value.text().map(str::to_owned))?;
        timer(
            context,
            Trigger::Cron(
                Cron::parse(&line).map_err(|cause| format!("{}: {cause}", quoted(&line)))?,
            ),
            handler,
        )
    })?;
    api.global("every", |_, context, (interval, handler): Pair| {
        timer(
            context,
            Trigger::Every(argument("interval", &interval, read_interval)?),
            handler,
        )
    })?;
    api.global("after", |_, context, (delay, handler): Pair| {
        timer(
            context,
            Trigger::After(argument("delay", &delay, duration)?),
            handler,
        )
    })?;
    api.global("on", |_, context, (name, handler): Pair| {
        listen(
            context,
            Topic::Event(argument("name", &name, read_name)?),
            handler,
        )
    })?;
    api.global("emit", |_, context, (name, data): Pair| {
        context.act(Action::Emit {
            name: argument("name", &name, read_name)?,
            data: data_from_lua(&data)?,
        })
    })
}

/// The first half of `sleep`, which then yields.
pub fn plan_sleep(lua: &Lua, context: &Rc<Context>, length: mlua::Value) -> Result<(), String> {
    plan_wait(
        lua,
        context,
        Wait::Sleep(argument("length", &length, duration)?),
    )
}

pub fn plan_wait(lua: &Lua, context: &Context, wait: Wait) -> Result<(), String> {
    if context.phase.get() != Phase::Handling
        || lua.current_thread().to_pointer() != context.handler.get()
    {
        let verb = if matches!(wait, Wait::Sleep(_)) {
            "sleep"
        } else {
            "wait for a reply"
        };
        return Err(format!(
            "only a handler can {verb}, not the top level, a draw function or a coroutine; try after(0, …)"
        ));
    }
    context.nap.set(Some(wait));
    Ok(())
}
