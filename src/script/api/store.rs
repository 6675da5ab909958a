//! `store`.

use super::Api;
use super::timers::listen;
use crate::base::value::Value;
use crate::script::Topic;
use crate::script::context::{Context, Phase};
use crate::script::convert::{argument, data_from_lua, optional, to_lua};

const LONGEST_NAME: usize = 200;

/// A store key or an event's name.
pub fn read_name(value: &Value) -> Result<String, String> {
    let name = value
        .text()
        .ok()
        .filter(|name| (1..=LONGEST_NAME).contains(&name.len()));
    name.map(str::to_owned)
        .ok_or_else(|| value.expected(&format!("text of 1 to {LONGEST_NAME} bytes")))
}

fn key(value: &mlua::Value) -> Result<String, String> {
    argument("key", value, read_name)
}

fn set(context: &Context, key: &str, value: Value) -> Result<(), String> {
    context.may_change()?;
    context.host.store.borrow_mut().set(key, value)
}

fn sum(held: &Value, step: &Value) -> Result<Value, String> {
    match (held, step) {
        (Value::Nil, _) => Ok(step.clone()),
        (Value::Integer(a), Value::Integer(b)) => a
            .checked_add(*b)
            .map(Value::Integer)
            .ok_or("the number overflows".into()),
        _ => Ok(Value::Number(
            held.number()
                .map_err(|_| held.expected("the key to hold a number"))?
                + step.number()?,
        )),
    }
}

pub fn install(api: &Api) -> mlua::Result<()> {
    let get = api.function(
        "store.get",
        |lua, context, (name, default): (mlua::Value, mlua::Value)| {
            let key = key(&name)?;
            let value = to_lua(lua, context.host.store.borrow().get(&key))
                .map_err(|error| error.to_string())?;
            if context.phase.get() == Phase::Drawing {
                context.reads.borrow_mut().keys.insert(key);
            }
            Ok(if value.is_nil() { default } else { value })
        },
    )?;
    let put = api.function(
        "store.set",
        |_, context, (name, value): (mlua::Value, mlua::Value)| {
            set(context, &key(&name)?, data_from_lua(&value)?)
        },
    )?;
    let incr = api.function(
        "store.incr",
        |lua, context, (name, step): (mlua::Value, mlua::Value)| {
            let key = key(&name)?;
            let step = optional("step", &step, |value| value.number().map(|_| value.clone()))?
                .unwrap_or(Value::Integer(1));
            let total = sum(context.host.store.borrow().get(&key), &step)?;
            set(context, &key, total.clone())?;
            to_lua(lua, &total).map_err(|error| error.to_string())
        },
    )?;
    let watch = api.function(
        "store.watch",
        |_, context, (name, handler): (mlua::Value, mlua::Value)| {
            listen(context, Topic::StoreKey(key(&name)?), handler)
        },
    )?;
    api.lua.globals().set(
        "store",
        api.library(
            "store",
            vec![("get", get), ("set", put), ("incr", incr), ("watch", watch)],
        )?,
    )
}
