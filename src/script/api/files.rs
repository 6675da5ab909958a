//! `file`, `csv` and `json`.

use mlua::Lua;

use super::binding::Api;
use super::section;
use crate::base::problem::{Problem, ProblemKind};
use crate::base::value::{Fields, Value};
use crate::script::context::{Context, Phase};
use crate::script::convert::{Any, argument, data_from_lua, from_lua, to_lua};
use crate::script::modules;
use crate::script::sandbox::limits;
use crate::site::{SitePath, decode_text_as, named_encoding};
use crate::timetable::csv;

/// Reads a file. If the top level reads it, the script or the section is run again when the
/// file changes. If a drawing reads it, the slide is drawn again.
fn read_bytes(context: &Context, path: &SitePath) -> Result<Vec<u8>, Problem> {
    let host = &context.host;
    match context.phase() {
        Phase::Loading => modules::read_source(context, path, context.section.get()),
        Phase::Drawing => {
            context.reads.borrow_mut().files.insert(path.clone());
            let cached = host.assets.borrow_mut().bytes(path);
            cached
                .map(|bytes| bytes.to_vec())
                .or_else(|_| host.folder.read(path))
        }
        Phase::Handling | Phase::Idle => host.folder.read(path),
    }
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

pub fn install(api: &Api) -> mlua::Result<()> {
    let read = api.function("file.read", |lua, caller, (path, options): (Any, Any)| {
        limits::check_time()?;
        let path = argument("path", &path, |path| SitePath::new(path.text()?))?;
        let options = from_lua(&options)?;
        let fields = Fields::new(&options, &[&["encoding", "binary"]])?;
        let encoding = fields.get("encoding", |name| named_encoding(name.text()?))?;
        let is_binary = fields.get("binary", Value::flag)?.unwrap_or(false);
        let content = read_bytes(&caller.context, &path).and_then(|bytes| match is_binary {
            true => Ok(Value::Bytes(bytes)),
            false => decode_text_as(path.as_str(), &bytes, encoding, "give it the option")
                .map(Value::Text),
        });
        // A missing file gives nil and the reason. Any other problem is an error.
        match content {
            Ok(content) => Ok((Some(give(lua, &content)?), None)),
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
        for row in csv::parse(text, separator)? {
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
    let follow = api.function("file.follow", section::begin)?;
    api.global_library("file", vec![("read", read), ("follow", follow)])?;
    api.global_library("csv", vec![("parse", parse)])?;
    api.global_library("json", vec![("encode", encode), ("decode", decode)])
}
