//! `sign.native`: a family's own commands. The family names them and checks their arguments, and
//! this file only carries them.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use mlua::{Lua, Table, Variadic};

use super::binding::{Api, Caller};
use crate::base::problem::Place;
use crate::base::value::{Fields, Value};
use crate::draw::Page;
use crate::driver::{NativeCall, Panel};
use crate::script::action::Action;
use crate::script::convert::{Any, TableParts, from_lua};
use crate::script::drawing::DrawSettings;
use crate::script::sandbox::limits;
use crate::site::Sign;

const MAX_PICTURES: usize = 2550;
/// Pictures are looked for this many tables deep in an argument.
const MAX_PICTURE_DEPTH: usize = 3;

/// Makes the table `native` for `sign`, with a method for each of its family's commands.
pub fn table(api: &Api, sign: &Arc<Sign>) -> mlua::Result<Table> {
    let mut methods = Vec::new();
    for &name in sign.family.natives {
        let sign = sign.clone();
        let body = move |lua: &Lua, caller: &Rc<Caller>, arguments: Variadic<Any>| {
            queue_call(lua, caller, &sign, name, arguments.into())
        };
        methods.push((name, api.function(format!("native:{name}"), body)?));
    }
    api.library("native", methods)
}

/// Queues the command `name`. Lua's arguments are `self`, and then perhaps the command's argument,
/// and then perhaps a handler for the sign's answer.
fn queue_call(
    lua: &Lua,
    caller: &Caller,
    sign: &Sign,
    name: &'static str,
    mut arguments: Vec<Any>,
) -> Result<(), String> {
    caller.context.may_change()?;
    let is_self = |value: &Any| {
        value
            .as_table()
            .is_some_and(|table| table.raw_get::<mlua::Function>(name).is_ok())
    };
    if !arguments.first().is_some_and(is_self) {
        return Err(format!("write native:{name} with a colon, not a dot"));
    }
    let done = arguments.pop_if(|last| last.is_function());
    let done = done.map(|handler| caller.callback(handler)).transpose()?;
    let place = caller.context.place(lua);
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
    let pictures = slides
        .iter()
        .map(|slide| draw_picture(caller, slide, &place, panel));
    let pictures = pictures
        .collect::<Result<_, _>>()
        .map_err(|cause| format!("picture: {cause}"))?;
    let call = NativeCall {
        name,
        argument,
        pictures,
    };
    sign.config.check_native(&call)?;
    caller.act(Action::Native {
        sign: sign.name.clone(),
        call,
        place,
        done,
    })
}

fn draw_picture(caller: &Caller, slide: &Any, place: &Place, panel: Panel) -> Result<Page, String> {
    let (slide, _) = caller.slide(slide, place, &[])?;
    let settings = DrawSettings {
        assets: caller.context.asset_version(),
        ..DrawSettings::default()
    };
    let (page, _) = slide.draw(caller.host(), panel, Duration::ZERO, settings);
    page.map_err(|problem| problem.to_string())
}

/// Converts `value` to plain data. Each `picture` or `pictures` in it is moved to `slides`, and
/// leaves behind a `pictures` that lists its indices there.
fn set_aside_pictures(value: &Any, slides: &mut Vec<Any>, depth: usize) -> Result<Value, String> {
    let table = match value.as_table() {
        Some(table) if depth < MAX_PICTURE_DEPTH => table,
        _ => return from_lua(value),
    };
    let TableParts {
        items, mut named, ..
    } = TableParts::of(table)?;
    if named.is_empty() {
        let items = items
            .iter()
            .map(|item| set_aside_pictures(item, slides, depth + 1));
        return items.collect::<Result<_, _>>().map(Value::List);
    }
    if !items.is_empty() {
        // A table with both items and names is an error, which this call puts into words.
        return from_lua(value);
    }
    limits::check_time()?;
    let first = slides.len();
    slides.extend(named.remove("picture"));
    if let Some(list) = named.remove("pictures") {
        let list = list
            .as_table()
            .ok_or("pictures: expected a list of slides")?;
        slides.extend(TableParts::of(list)?.items);
    }
    if slides.len() > MAX_PICTURES {
        return Err(format!("past the limit of {MAX_PICTURES} pictures"));
    }
    let indices: Vec<Value> = (first..slides.len())
        .map(|index| Value::Integer(index as i64))
        .collect();
    let mut map = std::collections::BTreeMap::new();
    for (key, value) in named {
        map.insert(key, set_aside_pictures(&value, slides, depth + 1)?);
    }
    if !indices.is_empty() {
        map.insert("pictures".to_owned(), Value::List(indices));
    }
    Ok(Value::Map(map))
}
