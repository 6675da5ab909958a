//! `file`, `csv` and `json`.

use std::rc::Rc;

use encoding_rs::Encoding;
use mlua::Lua;

use super::binding::{Api, Caller};
use super::csv_table;
use crate::base::problem::{Problem, ProblemKind};
use crate::base::value::{Fields, Value};
use crate::script::action::Action;
use crate::script::context::{Context, Phase};
use crate::script::convert::{Any, argument, data_from_lua, from_lua, to_lua};
use crate::script::modules;
use crate::script::sandbox::limits;
use crate::site::{SitePath, decode_text_as, named_encoding};

/// Reads a text file. If the top level reads it, the script or the section is run again when the
/// file changes. If a drawing reads it, the slide is drawn again.
fn read_text(
    context: &Context,
    path: &SitePath,
    encoding: Option<&'static Encoding>,
) -> Result<String, Problem> {
    let host = &context.host;
    let bytes = match context.phase() {
        Phase::Loading => modules::read_source(context, path, context.section.get()),
        Phase::Drawing => {
            context.reads.borrow_mut().files.insert(path.clone());
            let cached = host.assets.borrow_mut().bytes(path);
            cached
                .map(|bytes| bytes.to_vec())
                .or_else(|_| host.folder.read(path))
        }
        Phase::Handling | Phase::Idle => host.folder.read(path),
    }?;
    decode_text_as(path.as_str(), &bytes, encoding, "give it the option")
}

fn read_separator(value: &Value) -> Result<u8, String> {
    match value.text()?.as_bytes() {
        [byte] => Ok(*byte),
        _ => Err(value.expected("one character")),
    }
}

fn give(lua: &Lua, value: &Value) -> Result<Any, String> {
    to_lua(lua, value).map_err(|error| error.to_string())
}

/// Begins a section. sandbox.lua wraps this as `file.follow`, and calls `body`. Returns false if no
/// section can begin, as in a handler or within another section.
fn begin_section(_: &Lua, caller: &Rc<Caller>, body: Any) -> Result<bool, String> {
    let callback = caller.callback(body)?;
    let context = &caller.context;
    if context.phase() != Phase::Loading || context.section.get().is_some() {
        return Ok(false);
    }
    let id = caller.host().next_id();
    caller.act(Action::BeginSection { id, callback })?;
    context.section.set(Some(id));
    Ok(true)
}

pub fn end_section(_: &Lua, caller: &Rc<Caller>, (): ()) -> Result<(), String> {
    caller.context.section.set(None);
    caller.act(Action::EndSection)
}

pub fn install(api: &Api) -> mlua::Result<()> {
    let read = api.function("file.read", |_, caller, (path, options): (Any, Any)| {
        limits::check_time()?;
        let path = argument("path", &path, |path| SitePath::new(path.text()?))?;
        let options = from_lua(&options)?;
        let encoding = Fields::new(&options, &[&["encoding"]])?
            .get("encoding", |name| named_encoding(name.text()?))?;
        // A missing file gives nil and the reason. Any other problem is an error.
        match read_text(&caller.context, &path, encoding) {
            Ok(text) => Ok((Some(text), None)),
            Err(problem) if problem.kind == ProblemKind::NotFound => {
                Ok((None, Some(problem.to_string())))
            }
            Err(problem) => Err(problem.to_string()),
        }
    })?;
    let parse = api.function("csv.parse", |lua, _, (text, options): (Any, Any)| {
        let text = from_lua(&text)?;
        let text = text.text()?;
        let options = from_lua(&options)?;
        let separator =
            Fields::new(&options, &[&["separator"]])?.get("separator", read_separator)?;
        let mut rows = Vec::new();
        let mut lines = Vec::new();
        for row in csv_table::parse(text, separator)? {
            lines.push(Value::Integer(row.line as i64));
            rows.push(Value::List(
                row.cells.into_iter().map(Value::Text).collect(),
            ));
        }
        Ok((
            give(lua, &Value::List(rows))?,
            give(lua, &Value::List(lines))?,
        ))
    })?;
    let encode = api.function("json.encode", |_, _, value: Any| {
        Ok(data_from_lua(&value)?.to_json().to_string())
    })?;
    let decode = api.function("json.decode", |lua, _, text: Any| {
        give(
            lua,
            &Value::parse_json(data_from_lua(&text)?.text()?.as_bytes())?,
        )
    })?;
    let follow = api.function("file.follow", begin_section)?;
    api.global_library("file", vec![("read", read), ("follow", follow)])?;
    api.global_library("csv", vec![("parse", parse)])?;
    api.global_library("json", vec![("encode", encode), ("decode", decode)])
}
