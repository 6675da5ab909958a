//! Between Lua's values and plain data.

use std::collections::BTreeMap;

use mlua::{Lua, Table};

use crate::base::value::Value;

const MAX_DEPTH: usize = 32;
const MAX_HOLES: i64 = 10_000;
const MAX_BYTES: usize = 4 << 20;

struct Reader {
    room: usize,
    /// Text that is not UTF-8 is an error; otherwise its bad bytes become U+FFFD.
    exact: bool,
}

/// For options and for text to show, where a string cut in mid-character is no reason to go dark.
#[inline]
pub fn from_lua(value: &mlua::Value) -> Result<Value, String> {
    match value {
        mlua::Value::Integer(number) => Ok(Value::Integer(*number)),
        _ => Reader {
            room: MAX_BYTES,
            exact: false,
        }
        .value(value, 0),
    }
}

/// For values that must come back as they were.
pub fn data_from_lua(value: &mlua::Value) -> Result<Value, String> {
    Reader {
        room: MAX_BYTES,
        exact: true,
    }
    .value(value, 0)
}

/// Reads a positional argument, naming it in an error.
pub fn argument<T>(
    name: &str,
    value: &mlua::Value,
    read: impl FnOnce(&Value) -> Result<T, String>,
) -> Result<T, String> {
    from_lua(value)
        .and_then(|value| read(&value))
        .map_err(|cause| format!("{name}: {cause}"))
}

/// As [`argument`], where nil is allowed.
pub fn optional<T>(
    name: &str,
    value: &mlua::Value,
    read: impl FnOnce(&Value) -> Result<T, String>,
) -> Result<Option<T>, String> {
    (!value.is_nil())
        .then(|| argument(name, value, read))
        .transpose()
}

/// A table taken apart, with its values still Lua's.
pub struct Parts {
    /// By index. Holes are closed up.
    pub items: Vec<mlua::Value>,
    /// Of those items.
    indices: Vec<i64>,
    pub named: BTreeMap<String, mlua::Value>,
}

impl Parts {
    pub fn of(table: &Table) -> Result<Self, String> {
        let (mut items, mut named) = (Vec::new(), BTreeMap::new());
        for (count, pair) in table.pairs::<mlua::Value, mlua::Value>().enumerate() {
            if count > MAX_BYTES / size_of::<Value>() {
                return Err(too_large());
            }
            match pair.map_err(|error| error.to_string())? {
                (mlua::Value::Integer(index), value) => items.push((index, value)),
                (mlua::Value::String(key), value) => {
                    drop(named.insert(key.to_string_lossy(), value))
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

    /// The named values as plain data.
    pub fn options(&self) -> Result<Value, String> {
        Reader {
            room: MAX_BYTES,
            exact: false,
        }
        .map(&self.named, 0)
    }
}

fn too_large() -> String {
    format!("the value is past the limit of {} MiB", MAX_BYTES >> 20)
}

impl Reader {
    fn spend(&mut self, bytes: usize) -> Result<(), String> {
        self.room = self.room.checked_sub(bytes).ok_or_else(too_large)?;
        Ok(())
    }

    /// Data may have holes, since that is what JSON's nulls become. `indices` are in order.
    fn is_list(&self, indices: &[i64]) -> bool {
        let most = indices.len() as i64 + if self.exact { MAX_HOLES } else { 0 };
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
                match str::from_utf8(&bytes) {
                    Ok(text) => text.into(),
                    Err(_) if self.exact => return Err("the text is not UTF-8".into()),
                    Err(_) => Value::Text(String::from_utf8_lossy(&bytes).into_owned()),
                }
            }
            mlua::Value::Table(_) if depth == MAX_DEPTH => {
                return Err(format!(
                    "a table holds itself, or nests deeper than {MAX_DEPTH}"
                ));
            }
            mlua::Value::Table(table) => match Parts::of(table)? {
                Parts {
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
                Parts { items, named, .. } if items.is_empty() => self.map(&named, depth)?,
                _ => return Err(
                    "a table must be a list from 1 up or have only text keys, such as [\"07:00\"]"
                        .into(),
                ),
            },
            other => return Err(format!("expected plain data, got a {}", other.type_name())),
        })
    }

    fn map(
        &mut self,
        named: &BTreeMap<String, mlua::Value>,
        depth: usize,
    ) -> Result<Value, String> {
        let entry = |(key, value): (&String, &mlua::Value)| {
            self.spend(key.len())?;
            let value = self.value(value, depth + 1).map_err(|cause| {
                if depth == 0 {
                    format!("{key}: {cause}")
                } else {
                    cause
                }
            })?;
            Ok((key.clone(), value))
        };
        // Collecting would sort them again.
        let mut map = BTreeMap::new();
        named
            .iter()
            .map(entry)
            .try_for_each(|entry| entry.map(|(key, value)| drop(map.insert(key, value))))
            .map(|()| Value::Map(map))
    }
}

pub fn to_lua(lua: &Lua, value: &Value) -> mlua::Result<mlua::Value> {
    match value {
        Value::Nil => Ok(mlua::Value::Nil),
        Value::Bool(flag) => lua.pack(*flag),
        Value::Integer(number) => lua.pack(*number),
        Value::Number(number) => lua.pack(*number),
        Value::Text(text) => lua.pack(text.as_str()),
        Value::List(items) => {
            let table = lua.create_table_with_capacity(items.len(), 0)?;
            items
                .iter()
                .zip(1..)
                .try_for_each(|(item, index)| table.raw_set(index, to_lua(lua, item)?))?;
            lua.pack(table)
        }
        Value::Map(map) => {
            let table = lua.create_table_with_capacity(0, map.len())?;
            map.iter()
                .try_for_each(|(key, item)| table.raw_set(key.as_str(), to_lua(lua, item)?))?;
            lua.pack(table)
        }
    }
}
