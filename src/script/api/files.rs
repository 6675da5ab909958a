//! `file`, `csv` and `json`.

use encoding_rs::Encoding;
use mlua::Lua;

use super::binding::Api;
use super::csv_table;
use crate::base::problem::{Problem, ProblemKind};
use crate::base::value::{Fields, Value};
use crate::script::context::{Context, Phase};
use crate::script::convert::{Any, argument, data_from_lua, from_lua, to_lua};
use crate::script::modules;
use crate::script::sandbox::limits;
use crate::site::{SitePath, decode_text_as, named_encoding};

/// Reads a text file. If the top level reads it, the script is loaded again when the file changes.
/// If a drawing reads it, the slide is drawn again.
fn read_text(
    context: &Context,
    path: &SitePath,
    encoding: Option<&'static Encoding>,
) -> Result<String, Problem> {
    let host = &context.host;
    let bytes = match context.phase() {
        Phase::Loading => modules::read_source(context, path),
        Phase::Drawing => {
            context.reads.borrow_mut().files.insert(path.clone());
            let cached = host.assets.borrow_mut().bytes(path);
            cached
                .map(|bytes| bytes.to_vec())
                .or_else(|_| host.folder.read(path))
        }
        Phase::Handling | Phase::Idle => limits::off_the_clock(|| host.folder.read(path)),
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

pub fn install(api: &Api) -> mlua::Result<()> {
    let read = api.function("file.read", |_, caller, (path, options): (Any, Any)| {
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
    api.global_library("file", vec![("read", read)])?;
    api.global_library("csv", vec![("parse", parse)])?;
    api.global_library("json", vec![("encode", encode), ("decode", decode)])
}
