//! Converts between Lua's values and plain data, and reads the arguments that several calls share.

use std::collections::BTreeMap;
use std::time::Duration;

use mlua::{Function, Lua, Table};

use super::decoder::ImageSource;
use crate::base::value::Value;
use crate::schedule::duration;
use crate::site::SitePath;

/// An argument of any Lua type. The API checks its own arguments, for the sake of better messages.
pub type Any = mlua::Value;

const MAX_DEPTH: usize = 32;
/// How many nils a list of data may have between its items.
const MAX_HOLES: i64 = 10_000;
const MAX_BYTES: usize = 4 << 20;

const MAX_NAME_BYTES: usize = 200;
const MIN_INTERVAL: Duration = Duration::from_millis(10);

/// Converts one Lua value, within the limits on size and depth.
struct Converter {
    /// How many more bytes the result may take.
    room: usize,
    purpose: Purpose,
    /// The functions that have been met, if the value may have any.
    functions: Option<Vec<Function>>,
}

/// What a value is converted for, which decides what becomes of a string that is not UTF-8.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    /// The bad bytes become U+FFFD.
    Showing,
    /// The result must give back the same value, and be JSON, so such a string is an error.
    Storing,
    /// The bad bytes become U+FFFD, and a list may have holes where a part is left out.
    WebPage,
    /// The string stays bytes.
    Sending,
}

/// Converts options, or text to show. A string that was cut in the middle of a character is
/// mended, since that is no reason to leave a sign dark.
#[inline]
pub fn from_lua(value: &mlua::Value) -> Result<Value, String> {
    match value {
        mlua::Value::Integer(number) => Ok(Value::Integer(*number)),
        _ => Converter::new(Purpose::Showing).value(value, 0),
    }
}

/// Converts a value that must come back exactly as it was, such as one for the store.
pub fn data_from_lua(value: &mlua::Value) -> Result<Value, String> {
    Converter::new(Purpose::Storing).value(value, 0)
}

/// Converts a web page's options or its parts.
pub fn page_data_from_lua(value: &mlua::Value) -> Result<Value, String> {
    Converter::new(Purpose::WebPage).value(value, 0)
}

/// Converts a value whose strings may be any bytes.
pub fn binary_from_lua(value: &mlua::Value) -> Result<Value, String> {
    Converter::new(Purpose::Sending).value(value, 0)
}

/// Converts a window, and also returns the functions in it. Each has become a [`Value::Function`].
pub fn window_from_lua(value: &mlua::Value) -> Result<(Value, Vec<Function>), String> {
    let mut converter = Converter::new(Purpose::Showing);
    converter.functions = Some(Vec::new());
    let value = converter.value(value, 0)?;
    Ok((value, converter.functions.unwrap_or_default()))
}

/// Reads a string whose bytes need not be text.
pub fn bytes_from_lua(value: &mlua::Value) -> Result<Vec<u8>, String> {
    match value {
        mlua::Value::String(text) if text.as_bytes().len() > MAX_BYTES => Err(too_large()),
        mlua::Value::String(text) => Ok(text.as_bytes().to_vec()),
        other => Err(format!("expected a string, got {}", other.type_name())),
    }
}

/// Reads an argument with `read`. An error begins with the argument's `name`.
#[inline]
pub fn argument<T>(
    name: &str,
    value: &mlua::Value,
    read: impl FnOnce(&Value) -> Result<T, String>,
) -> Result<T, String> {
    from_lua(value)
        .and_then(|value| read(&value))
        .map_err(|cause| format!("{name}: {cause}"))
}

/// Reads an argument that may be nil, as [`argument`] does.
#[inline]
pub fn optional<T>(
    name: &str,
    value: &mlua::Value,
    read: impl FnOnce(&Value) -> Result<T, String>,
) -> Result<Option<T>, String> {
    (!value.is_nil())
        .then(|| argument(name, value, read))
        .transpose()
}

/// Reads the name of an event, or a key of the store.
pub fn read_name(value: &Value) -> Result<String, String> {
    match value.text() {
        Ok(name) if (1..=MAX_NAME_BYTES).contains(&name.len()) => Ok(name.to_owned()),
        _ => Err(value.expected(&format!("text of 1 to {MAX_NAME_BYTES} bytes"))),
    }
}

/// Reads a length of time that must not be tiny: a timer's interval, a slide's duration or a
/// timeout.
pub fn read_interval(value: &Value) -> Result<Duration, String> {
    match duration(value)? {
        length if length >= MIN_INTERVAL => Ok(length),
        _ => Err(value.expected("at least 10 ms")),
    }
}

/// Reads where an image is: the path of a file, or `{ bytes = … }` with a file's content.
pub fn read_image(value: &mlua::Value) -> Result<ImageSource, String> {
    const FORMS: &str = "a file's path, or its content as { bytes = … }";
    if let mlua::Value::Table(table) = value {
        let TableParts { items, named, .. } = TableParts::of(table)?;
        return match named.get("bytes") {
            Some(mlua::Value::String(bytes)) if items.is_empty() && named.len() == 1 => {
                Ok(ImageSource::Bytes(bytes.as_bytes()[..].into()))
            }
            _ => Err(format!("expected {FORMS}")),
        };
    }
    match from_lua(value) {
        Ok(Value::Text(path)) if !path.contains(char::is_control) && !path.starts_with('<') => {
            SitePath::new(&path).map(ImageSource::File)
        }
        Ok(Value::Text(_)) | Err(_) => Err(format!("expected {FORMS}")),
        Ok(other) => Err(other.expected(FORMS)),
    }
}

/// Makes the body of an HTTP request or an MQTT message. Text goes as it is, and the rest as JSON.
pub fn to_payload(value: &Value) -> String {
    match value {
        Value::Nil => String::new(),
        Value::Text(text) => text.clone(),
        _ => value.to_json().to_string(),
    }
}

/// A table split into its numbered and its named values, which are still Lua's.
#[derive(Default)]
pub struct TableParts {
    /// The values that have numbers as keys, in that order, with any holes closed up.
    pub items: Vec<mlua::Value>,
    /// The key of each of `items`.
    indices: Vec<i64>,
    pub named: BTreeMap<String, mlua::Value>,
}

impl TableParts {
    pub fn of(table: &Table) -> Result<Self, String> {
        let mut items = Vec::new();
        let mut named = BTreeMap::new();
        for (count, pair) in table.pairs::<mlua::Value, mlua::Value>().enumerate() {
            if count > MAX_BYTES / size_of::<Value>() {
                return Err(too_large());
            }
            match pair.map_err(|error| error.to_string())? {
                (mlua::Value::Integer(index), value) => items.push((index, value)),
                (mlua::Value::String(key), value) => {
                    named.insert(key.to_string_lossy(), value);
                }
                (key, _) => {
                    return Err(format!(
                        "a table's keys must be text, not {}",
                        key.type_name()
                    ));
                }
            }
        }
        items.sort_by_key(|(index, _)| *index);
        let (indices, items) = items.into_iter().unzip();
        Ok(Self {
            items,
            indices,
            named,
        })
    }

    /// Returns the named values as plain data.
    pub fn options(&self) -> Result<Value, String> {
        Converter::new(Purpose::Showing).map(&self.named, 0)
    }
}

fn too_large() -> String {
    format!("the value is past the limit of {} MiB", MAX_BYTES >> 20)
}

impl Converter {
    fn new(purpose: Purpose) -> Self {
        Self {
            room: MAX_BYTES,
            purpose,
            functions: None,
        }
    }

    fn spend(&mut self, bytes: usize) -> Result<(), String> {
        self.room = self.room.checked_sub(bytes).ok_or_else(too_large)?;
        Ok(())
    }

    /// Returns whether the sorted `indices` make a list. Stored data may have holes, since that is
    /// what JSON's nulls become.
    fn is_list(&self, indices: &[i64]) -> bool {
        let may_have_holes = matches!(self.purpose, Purpose::Storing | Purpose::WebPage);
        let most = indices.len() as i64 + if may_have_holes { MAX_HOLES } else { 0 };
        indices
            .first()
            .zip(indices.last())
            .is_none_or(|(first, last)| *first >= 1 && *last <= most)
    }

    fn value(&mut self, value: &mlua::Value, depth: usize) -> Result<Value, String> {
        self.spend(size_of::<Value>())?;
        Ok(match value {
            mlua::Value::Nil => Value::Nil,
            mlua::Value::Boolean(flag) => Value::Bool(*flag),
            mlua::Value::Integer(number) => Value::Integer(*number),
            mlua::Value::Number(number) => Value::Number(*number),
            mlua::Value::String(text) => {
                let bytes = text.as_bytes();
                self.spend(bytes.len())?;
                match (str::from_utf8(&bytes), self.purpose) {
                    (Ok(text), _) => text.into(),
                    (_, Purpose::Showing | Purpose::WebPage) => {
                        Value::Text(String::from_utf8_lossy(&bytes).into_owned())
                    }
                    (_, Purpose::Storing) => return Err("the text is not UTF-8".into()),
                    (_, Purpose::Sending) => Value::Bytes(bytes.to_vec()),
                }
            }
            mlua::Value::Table(_) if depth == MAX_DEPTH => {
                return Err(format!(
                    "a table holds itself, or nests deeper than {MAX_DEPTH}"
                ));
            }
            mlua::Value::Table(table) => match TableParts::of(table)? {
                TableParts {
                    items,
                    indices,
                    named,
                } if named.is_empty() && self.is_list(&indices) => {
                    let mut list = Vec::with_capacity(items.len());
                    for (item, index) in items.iter().zip(indices) {
                        self.spend((index as usize - 1 - list.len()) * size_of::<Value>())?;
                        list.resize(index as usize - 1, Value::Nil);
                        list.push(self.value(item, depth + 1)?);
                    }
                    Value::List(list)
                }
                TableParts { items, named, .. } if items.is_empty() => self.map(&named, depth)?,
                _ => return Err(
                    "a table must be a list from 1 up or have only text keys, such as [\"07:00\"]"
                        .into(),
                ),
            },
            mlua::Value::Function(function) if let Some(functions) = &mut self.functions => {
                functions.push(function.clone());
                Value::Function(functions.len() - 1)
            }
            other => return Err(format!("expected plain data, got a {}", other.type_name())),
        })
    }

    fn map(
        &mut self,
        named: &BTreeMap<String, mlua::Value>,
        depth: usize,
    ) -> Result<Value, String> {
        let mut map = BTreeMap::new();
        for (key, value) in named {
            self.spend(key.len())?;
            // An error names the option that it is in, but not the keys further down.
            let name_key = |cause| match depth {
                0 => format!("{key}: {cause}"),
                _ => cause,
            };
            map.insert(key.clone(), self.value(value, depth + 1).map_err(name_key)?);
        }
        Ok(Value::Map(map))
    }
}

pub fn to_lua(lua: &Lua, value: &Value) -> mlua::Result<mlua::Value> {
    match value {
        Value::Nil | Value::Function(_) => Ok(mlua::Value::Nil),
        Value::Bool(flag) => lua.pack(*flag),
        Value::Integer(number) => lua.pack(*number),
        Value::Number(number) => lua.pack(*number),
        Value::Text(text) => lua.pack(text.as_str()),
        Value::Bytes(bytes) => lua.pack(lua.create_string(bytes)?),
        Value::List(items) => {
            let table = lua.create_table_with_capacity(items.len(), 0)?;
            for (item, index) in items.iter().zip(1..) {
                table.raw_set(index, to_lua(lua, item)?)?;
            }
            lua.pack(table)
        }
        Value::Map(map) => {
            let table = lua.create_table_with_capacity(0, map.len())?;
            for (key, item) in map {
                table.raw_set(key.as_str(), to_lua(lua, item)?)?;
            }
            lua.pack(table)
        }
    }
}
