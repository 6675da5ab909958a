//! `file`, `csv` and `json`.

use encoding_rs::Encoding;

use super::Api;
use crate::base::value::{Fields, Value};
use crate::script::context::{Context, Phase};
use crate::script::convert::{argument, data_from_lua, from_lua, to_lua};
use crate::script::modules;
use crate::site::{SitePath, decode_text_as, named_encoding};

const SEPARATORS: [u8; 3] = [b',', b';', b'\t'];
const MAX_CELLS: usize = 200_000;
const SETTING: &str = "give it the option";

/// The inner error is that there is no such file.
fn read(
    context: &Context,
    path: &SitePath,
    encoding: Option<&'static Encoding>,
) -> Result<Result<String, String>, String> {
    let content = match context.phase.get() {
        Phase::Loading => modules::read(context, path),
        Phase::Drawing => {
            context.reads.borrow_mut().files.insert(path.clone());
            context
                .host
                .assets
                .borrow_mut()
                .bytes(path)
                .map(|bytes| bytes.to_vec())
                .or_else(|_| context.host.folder.read(path))
        }
        _ => crate::script::sandbox::limits::excused(|| context.host.folder.read(path)),
    };
    match content {
        Err(missing) if missing.kind == crate::base::problem::ProblemKind::NotFound => {
            Ok(Err(missing.to_string()))
        }
        Err(problem) => Err(problem.to_string()),
        Ok(bytes) => decode_text_as(path.as_str(), &bytes, encoding, SETTING)
            .map(Ok)
            .map_err(|problem| problem.to_string()),
    }
}

/// Each row that is not empty, with its first line.
fn rows(text: &str, separator: u8) -> Vec<(u64, Vec<String>)> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes());
    let row = |record: csv::StringRecord| {
        // A record's position is that of the empty lines before it.
        let skipped = |at: &csv::Position| {
            text.as_bytes()[at.byte() as usize..]
                .iter()
                .take_while(|byte| **byte == b'\n')
                .count() as u64
        };
        (
            record.position().map_or(0, |at| at.line() + skipped(at)),
            record
                .iter()
                .map(|cell| cell.trim().to_owned())
                .collect::<Vec<_>>(),
        )
    };
    let mut cells = 0;
    // The row that passes the limit is kept, so that the caller sees it.
    let within_limit = |(_, row): &(u64, Vec<String>)| {
        cells += row.len();
        cells - row.len() <= MAX_CELLS
    };
    reader
        .records()
        .flatten()
        .map(row)
        .filter(|(_, row)| row.iter().any(|cell| !cell.is_empty()))
        .take_while(within_limit)
        .collect()
}

/// The separator that gives most rows of one width. A semicolon or a tab wins a tie, since text is full of commas.
fn separator(text: &str) -> u8 {
    let head = &text[..text.floor_char_boundary(1 << 16)];
    let score = |separator: &u8| {
        let widths: Vec<usize> = rows(head, *separator)
            .iter()
            .take(50)
            .map(|(_, row)| row.len())
            .collect();
        // A title may come before the header, but the header is as wide as its rows.
        widths
            .iter()
            .take(10)
            .filter(|width| **width > 1)
            .map(|width| widths.iter().filter(|other| *other == width).count() * width)
            .max()
    };
    SEPARATORS
        .into_iter()
        .filter(|separator| score(separator).is_some())
        .max_by_key(score)
        .unwrap_or(b',')
}

fn parse(text: &str, options: Fields) -> Result<(Value, Value), String> {
    let given = options.get("separator", |value| match value.text()?.as_bytes() {
        [byte] => Ok(*byte),
        _ => Err(value.expected("one character")),
    })?;
    let text = text.trim_start_matches('\u{FEFF}');
    // Excel's own way to name it.
    let (named, text) = match text.strip_prefix("sep=").map(str::as_bytes) {
        Some([byte, b'\n' | b'\r', ..]) => (Some(*byte), &text[5..]),
        _ => (None, text),
    };
    let rows = rows(text, given.or(named).unwrap_or_else(|| separator(text)));
    if rows.iter().map(|(_, row)| row.len()).sum::<usize>() > MAX_CELLS {
        return Err(format!("past the limit of {MAX_CELLS} cells"));
    }
    let (lines, rows) = rows
        .into_iter()
        .map(|(line, row)| {
            (
                Value::Integer(line as i64),
                Value::List(row.into_iter().map(Value::Text).collect()),
            )
        })
        .unzip();
    Ok((Value::List(rows), Value::List(lines)))
}

pub fn install(api: &Api) -> mlua::Result<()> {
    type Pair = (mlua::Value, mlua::Value);
    let out =
        |lua: &mlua::Lua, value: &Value| to_lua(lua, value).map_err(|error| error.to_string());
    let read = api.function("file.read", |_, context, (path, options): Pair| {
        let (path, options) = (
            argument("path", &path, |path| SitePath::new(path.text()?))?,
            from_lua(&options)?,
        );
        let encoding = Fields::new(&options, &[&["encoding"]])?
            .get("encoding", |name| named_encoding(name.text()?))?;
        Ok(read(context, &path, encoding)?
            .map_or_else(|missing| (None, Some(missing)), |text| (Some(text), None)))
    })?;
    let parse = api.function("csv.parse", move |lua, _, (text, options): Pair| {
        let (rows, lines) = parse(
            from_lua(&text)?.text()?,
            Fields::new(&from_lua(&options)?, &[&["separator"]])?,
        )?;
        Ok((out(lua, &rows)?, out(lua, &lines)?))
    })?;
    let encode = api.function("json.encode", |_, _, value: mlua::Value| {
        Ok(data_from_lua(&value)?.to_json().to_string())
    })?;
    let decode = api.function("json.decode", move |lua, _, text: mlua::Value| {
        out(
            lua,
            &Value::parse_json(data_from_lua(&text)?.text()?.as_bytes())?,
        )
    })?;
    let globals = api.lua.globals();
    globals.set("file", api.library("file", vec![("read", read)])?)?;
    globals.set("csv", api.library("csv", vec![("parse", parse)])?)?;
    globals.set(
        "json",
        api.library("json", vec![("encode", encode), ("decode", decode)])?,
    )
}
