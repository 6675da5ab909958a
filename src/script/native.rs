//! `sign.native`. The family names its commands and checks their arguments; this only carries them.

use std::sync::Arc;
use std::time::Duration;

use mlua::{Lua, Table, Variadic};

use super::context::Context;
use super::convert::{Parts, from_lua};
use super::failure::caller;
use super::globals::Api;
use super::{Action, Slide};
use crate::draw::Frame;
use crate::driver::{NativeCall, Panel};
use crate::site::Sign;
use crate::value::{Fields, Value};

const MOST_PICTURES: usize = 255;

pub fn table(api: &Api, sign: &Arc<Sign>) -> mlua::Result<Table> {
    let method = |name: &'static str| {
        let sign = sign.clone();
        let body = move |lua: &Lua, context: &std::rc::Rc<Context>, arguments: Variadic<mlua::Value>| {
            request(lua, context, &sign, name, arguments.into())
        };
        Ok((name, api.function(format!("native:{name}"), body)?))
    };
    api.library("native", sign.family.natives.iter().copied().map(method).collect::<mlua::Result<_>>()?)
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
    let is_self =
        |value: &mlua::Value| value.as_table().is_some_and(|table| table.raw_get::<mlua::Function>(name).is_ok());
    if !arguments.first().is_some_and(is_self) {
        return Err(format!("write native:{name} with a colon, not a dot"));
    }
    let done = arguments.pop_if(|last| last.is_function()).map(|last| context.callback(last)).transpose()?;
    let place = caller(lua, context);
    let (argument, pictures) = match &arguments[1..] {
        [] => (Value::Nil, Vec::new()),
        [mlua::Value::Table(table)]
            if ["picture", "pictures"].iter().any(|key| table.raw_get::<bool>(*key).unwrap_or(false)) =>
        {
            with_pictures(context, Parts::of(table)?, sign.panel, &place)?
        }
        [argument] => (from_lua(argument)?, Vec::new()),
        _ => return Err("expected at most one argument, and then a function".into()),
    };
    let call = NativeCall { name, argument, pictures };
    sign.model.check_native(&call)?;
    context.act(Action::Native { sign: sign.name.clone(), call, place, done })
}

/// Draws the slides in `picture` or `pictures`: at `width` by `height`, or else to the far corner from `left` and `top`.
fn with_pictures(
    context: &Context,
    mut parts: Parts,
    panel: Panel,
    place: &str,
) -> Result<(Value, Vec<Frame>), String> {
    let mut slides: Vec<mlua::Value> = parts.named.remove("picture").into_iter().collect();
    if let Some(list) = parts.named.remove("pictures") {
        slides.extend(Parts::of(list.as_table().ok_or("pictures: expected a list of slides")?)?.items);
    }
    if slides.len() > MOST_PICTURES {
        return Err(format!("pictures: past the limit of {MOST_PICTURES}"));
    }
    let options = parts.options()?;
    let fields = Fields::any(&options)?;
    let length = |start, key, whole: u16| -> Result<u16, String> {
        let room = whole - fields.get(start, |value| value.whole(0..=whole - 1))?.unwrap_or(0);
        Ok(fields.get(key, |value| value.whole(1..=room))?.unwrap_or(room))
    };
    let panel =
        Panel { width: length("left", "width", panel.width)?, height: length("top", "height", panel.height)?, ..panel };
    let draw = |value: &mlua::Value| {
        let page = Slide::read(context, value, place, &[])?.0.draw(&context.world, panel, Duration::ZERO).0?;
        if page.picture.bounds() != panel.bounds() {
            return Err(format!("the text does not fit in {}x{}", panel.width, panel.height));
        }
        Ok(page.poster(panel.bounds()))
    };
    let pictures =
        slides.iter().map(draw).collect::<Result<_, String>>().map_err(|cause| format!("picture: {cause}"))?;
    Ok((options, pictures))
}
