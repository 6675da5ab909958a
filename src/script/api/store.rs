//! `store`: the values that a site's scripts share, and that outlive a restart.

use super::binding::{Api, Caller};
use super::events::listen;
use super::records;
use crate::base::value::Value;
use crate::script::action::Topic;
use crate::script::context::Phase;
use crate::script::convert::{Any, argument, data_from_lua, optional, read_name, to_lua};

fn read_key(value: &Any) -> Result<String, String> {
    argument("key", value, read_name)
}

fn write(caller: &Caller, key: &str, value: Value) -> Result<(), String> {
    caller.context.may_change()?;
    caller.host().store.borrow_mut().set(key, value)
}

fn sum(held: &Value, step: &Value) -> Result<Value, String> {
    match (held, step) {
        (Value::Nil, _) => Ok(step.clone()),
        (Value::Integer(a), Value::Integer(b)) => a
            .checked_add(*b)
            .map(Value::Integer)
            .ok_or("the number overflows".into()),
        _ => {
            let number = held
                .number()
                .map_err(|_| held.expected("the key to hold a number"))?;
            Ok(Value::Number(number + step.number()?))
        }
    }
}

pub fn install(api: &Api) -> mlua::Result<()> {
    let get = api.function("store.get", |lua, caller, (key, default): (Any, Any)| {
        let key = read_key(&key)?;
        let value = to_lua(lua, caller.host().store.borrow().get(&key))
            .map_err(|error| error.to_string())?;
        if caller.context.phase() == Phase::Drawing {
            caller.context.reads.borrow_mut().keys.insert(key);
        }
        Ok(if value.is_nil() { default } else { value })
    })?;
    let set = api.function("store.set", |_, caller, (key, value): (Any, Any)| {
        write(caller, &read_key(&key)?, data_from_lua(&value)?)
    })?;
    let incr = api.function("store.incr", |lua, caller, (key, step): (Any, Any)| {
        let key = read_key(&key)?;
        let step = optional("step", &step, |value| value.number().map(|_| value.clone()))?;
        let step = step.unwrap_or(Value::Integer(1));
        let total = sum(caller.host().store.borrow().get(&key), &step)?;
        write(caller, &key, total.clone())?;
        to_lua(lua, &total).map_err(|error| error.to_string())
    })?;
    let watch = api.function("store.watch", |_, caller, (key, handler): (Any, Any)| {
        listen(caller, Topic::StoreKey(read_key(&key)?), handler)
    })?;
    api.global_library(
        "store",
        vec![
            ("get", get),
            ("set", set),
            ("incr", incr),
            ("watch", watch),
            ("records", api.function("store.records", records::open)?),
        ],
    )
}
