//! `console.button` and `console.value`, which put controls on the administrator's page.

use super::binding::{Api, Caller};
use crate::base::value::{Fields, Value};
use crate::script::action::Action;
use crate::script::convert::{Any, data_from_lua, read_name};

/// Checks a control's options, and queues it. `target` is the option that names its event or its
/// store key, and `others` are the further options that this kind of control takes.
fn add_control(
    caller: &Caller,
    options: &Any,
    target: &str,
    others: &[&str],
) -> Result<(), String> {
    let control = data_from_lua(options)?;
    let fields = Fields::new(&control, &[&["label", "group", target], others])?;
    fields.need("label", Value::to_text)?;
    fields.need(target, read_name)?;
    fields.get("group", Value::to_text)?;
    fields.get("fields", |names| {
        names
            .one_or_many()
            .iter()
            .try_for_each(|name| name.text().map(drop))
    })?;
    caller.act(Action::Control(control))
}

pub fn install(api: &Api) -> mlua::Result<()> {
    let button = api.function("console.button", |_, caller, options| {
        add_control(caller, &options, "event", &["data", "fields"])
    })?;
    let value = api.function("console.value", |_, caller, options| {
        add_control(caller, &options, "key", &[])
    })?;
    api.global_library("console", vec![("button", button), ("value", value)])
}
