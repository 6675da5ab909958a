//! `sign.native`. The family names its commands and checks their arguments; this only carries them.

use std::sync::Arc;
use std::time::Duration;

use mlua::{Lua, Table, Variadic};

use super::Api;
use crate::base::value::{Fields, Value};
use crate::driver::NativeCall;
use crate::script::context::Context;
use crate::script::convert::{Parts, from_lua};
use crate::script::error::caller;
use crate::script::sandbox::limits;
use crate::script::{Action, Slide};
use crate::site::Sign;

const MAX_PICTURES: usize = 2550;
/// How deep in an argument pictures are looked for.
const MAX_DEPTH: usize = 3;

pub fn table(api: &Api, sign: &Arc<Sign>) -> mlua::Result<Table> {
    let method = |name: &'static str| {
        let sign = sign.clone();
        let body =
            move |lua: &Lua, context: &std::rc::Rc<Context>, arguments: Variadic<mlua::Value>| {
                request(lua, context, &sign, name, arguments.into())
            };
        Ok((name, api.function(format!("native:{name}"), body)?))
    };
    api.library(
        "native",
        sign.family
            .natives
            .iter()
            .copied()
            .map(method)
            .collect::<mlua::Result<_>>()?,
    )
}

/// Takes `(self, argument, callback)`, where the last two are optional.
fn request(
    lua: &Lua,
    context: &Context,
    sign: &Sign,
    name: &'static str,
    mut arguments: Vec<mlua::Value>,
) -> Result<(), String> {
    context.may_change()?;
    let is_self = |value: &mlua::Value| {
        value
            .as_table()
            .is_some_and(|table| table.raw_get::<mlua::Function>(name).is_ok())
    };
    if !arguments.first().is_some_and(is_self) {
        return Err(format!("write native:{name} with a colon, not a dot"));
    }
    let done = arguments
        .pop_if(|last| last.is_function())
        .map(|last| context.callback(last))
        .transpose()?;
    let place = caller(lua, context);
    let mut slides = Vec::new();
    let argument = match &arguments[1..] {
        [] => Value::Nil,
        [argument] => set_aside_pictures(argument, &mut slides, 0)?,
        _ => return Err("expected at most one argument, and then a function".into()),
    };
    let panel = match Fields::any(&argument) {
        Ok(fields) if !slides.is_empty() => sign.config.native_canvas(fields, sign.panel)?,
        _ => sign.panel,
    };
    let draw = |slide| {
        Slide::read(context, slide, &place, &[])?
            .0
            .draw(&context.host, panel, Duration::ZERO)
            .0
    };
    let pictures = slides
        .iter()
        .map(draw)
        .collect::<Result<_, String>>()
        .map_err(|cause| format!("picture: {cause}"))?;
    let call = NativeCall {
        name,
        argument,
        pictures,
    };
    sign.config.check_native(&call)?;
    context.act(Action::Native {
        sign: sign.name.clone(),
        call,
        place,
        done,
    })
}

/// As plain data, with each `picture` or `pictures` moved to `slides` and replaced by a list of indices.
fn set_aside_pictures(
    value: &mlua::Value,
    slides: &mut Vec<mlua::Value>,
    depth: usize,
) -> Result<Value, String> {
    let Some(table) = value.as_table().filter(|_| depth < MAX_DEPTH) else {
        return from_lua(value);
    };
    let Parts {
        items, mut named, ..
    } = Parts::of(table)?;
    if named.is_empty() || !items.is_empty() {
        let items = items
            .iter()
            .map(|item| set_aside_pictures(item, slides, depth + 1))
            .collect::<Result<_, _>>();
        return if named.is_empty() {
            items.map(Value::List)
        } else {
            from_lua(value)
        };
    }
    limits::check_time()?;
    let first = slides.len();
    slides.extend(named.remove("picture"));
    if let Some(list) = named.remove("pictures") {
        slides.extend(
            Parts::of(
                list.as_table()
                    .ok_or("pictures: expected a list of slides")?,
            )?
            .items,
        );
    }
    if slides.len() > MAX_PICTURES {
        return Err(format!("past the limit of {MAX_PICTURES} pictures"));
    }
    let indices = (first..slides.len())
        .map(|index| Value::Integer(index as i64))
        .collect::<Vec<_>>();
    let pictures = (!indices.is_empty()).then(|| Ok(("pictures".to_owned(), Value::List(indices))));
    let entry = |(key, value): (String, mlua::Value)| {
        set_aside_pictures(&value, slides, depth + 1).map(|value| (key, value))
    };
    named
        .into_iter()
        .map(entry)
        .chain(pictures)
        .collect::<Result<_, _>>()
        .map(Value::Map)
}
