//! Plain data, as it comes from Lua, JSON or site.toml, and the checks that convert it to Rust's
//! types. Each check fails with a message for the person who wrote the data.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::spelling::{self, quoted};

/// A piece of data that belongs to no Lua state, so it can be stored or passed between threads.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    #[default]
    Nil,
    Bool(bool),
    Integer(i64),
    Number(f64),
    Text(String),
    /// The body of a reply or a device's frame, which need not be text. Lua gets it as a string.
    Bytes(Vec<u8>),
    List(Vec<Value>),
    Map(BTreeMap<String, Value>),
    /// A function within a window, by its index in a list that goes with the value.
    Function(usize),
}

impl Value {
    /// Makes a map from keys and values.
    pub fn map<const N: usize>(entries: [(&str, Value); N]) -> Self {
        Self::Map(
            entries
                .into_iter()
                .map(|(key, value)| (key.to_owned(), value))
                .collect(),
        )
    }

    /// Returns roughly how many bytes the value takes in memory.
    pub fn memory_size(&self) -> usize {
        let on_heap = match self {
            Self::Text(text) => text.len(),
            Self::Bytes(bytes) => bytes.len(),
            Self::List(items) => items.iter().map(Self::memory_size).sum(),
            Self::Map(map) => {
                // A `BTreeMap` allocates nodes of 11 entries, however few entries it has.
                let node = 11 * (size_of::<String>() + size_of::<Self>());
                let entries = map
                    .iter()
                    .map(|(key, value)| 2 * size_of::<String>() + key.len() + value.memory_size());
                node + entries.sum::<usize>()
            }
            _ => 0,
        };
        size_of::<Self>() + on_heap
    }

    /// Returns the message for a wrong value, such as `expected a number, got "ten"`.
    pub fn expected(&self, wanted: &str) -> String {
        let found = match self {
            Self::Nil => "nothing".into(),
            Self::Bool(flag) => flag.to_string(),
            Self::Integer(number) => number.to_string(),
            Self::Number(number) => format!("{number:?}"),
            Self::Text(text) => quoted(text),
            Self::Bytes(_) => "bytes".into(),
            Self::List(_) => "a list".into(),
            Self::Map(_) => "a table".into(),
            Self::Function(_) => "a function".into(),
        };
        format!("expected {wanted}, got {found}")
    }

    /// Reads `true` or `false`.
    pub fn flag(&self) -> Result<bool, String> {
        match self {
            Self::Bool(flag) => Ok(*flag),
            _ => Err(self.expected("true or false")),
        }
    }

    /// Reads text. A number is refused; [`Self::to_text`] accepts one.
    pub fn text(&self) -> Result<&str, String> {
        match self {
            Self::Text(text) => Ok(text),
            _ => Err(self.expected("text in quotes")),
        }
    }

    /// Reads a string that need not be UTF-8.
    pub fn bytes(&self) -> Result<&[u8], String> {
        match self {
            Self::Bytes(bytes) => Ok(bytes),
            _ => self.text().map(str::as_bytes),
        }
    }

    /// Reads text, or writes a number as text. A whole number has no decimal point, even if Lua's
    /// division has made it a float.
    pub fn to_text(&self) -> Result<String, String> {
        match self {
            Self::Text(text) => Ok(text.clone()),
            Self::Integer(number) => Ok(number.to_string()),
            Self::Number(number) => {
                // Rounding to 14 digits, as Lua does, turns 0.1 + 0.2 into 0.3.
                let rounded = format!("{number:.13e}").parse().unwrap_or(*number);
                Ok(rounded.to_string())
            }
            _ => Err(self.expected("text or a number")),
        }
    }

    /// Reads any number except NaN.
    pub fn number(&self) -> Result<f64, String> {
        match self {
            Self::Integer(number) => Ok(*number as f64),
            Self::Number(number) if !number.is_nan() => Ok(*number),
            _ => Err(self.expected("a number")),
        }
    }

    /// Reads a whole number that lies in `range`.
    pub fn whole<T: Copy + Into<i64> + TryFrom<i64>>(
        &self,
        range: RangeInclusive<T>,
    ) -> Result<T, String> {
        let (low, high) = ((*range.start()).into(), (*range.end()).into());
        let number = match self {
            Self::Integer(number) => Some(*number),
            Self::Number(number) if number.fract() == 0.0 => Some(*number as i64),
            _ => None,
        };
        number
            .filter(|number| (low..=high).contains(number))
            .and_then(|number| T::try_from(number).ok())
            .ok_or_else(|| self.expected(&format!("a whole number from {low} to {high}")))
    }

    /// Reads one of the names in `table`, and returns its value. An error calls the name a `kind`.
    pub fn choice<T: Copy>(&self, kind: &str, table: &[(&str, T)]) -> Result<T, String> {
        spelling::choose(kind, self.text()?, table)
    }

    /// Returns a map's value for `key`. It is `Nil` if there is none, or if this is no map.
    pub fn field(&self, key: &str) -> &Value {
        match self {
            Self::Map(map) => map.get(key).unwrap_or(&Self::Nil),
            _ => &Self::Nil,
        }
    }

    /// Returns the items of a list, or else this value as the only item.
    pub fn one_or_many(&self) -> &[Value] {
        match self {
            Self::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }
}

impl From<i64> for Value {
    fn from(number: i64) -> Self {
        Self::Integer(number)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

/// An error in one field of a table. The key lets a caller find the field's line in a file.
#[derive(Debug)]
pub struct FieldError {
    pub key: String,
    pub message: String,
}

impl FieldError {
    /// Makes an error whose message is `key: cause`.
    pub fn new(key: &str, cause: impl std::fmt::Display) -> Self {
        Self {
            key: key.to_owned(),
            message: format!("{key}: {cause}"),
        }
    }
}

impl From<FieldError> for String {
    fn from(error: FieldError) -> Self {
        error.message
    }
}

/// A table of named options, which are read one key at a time. Errors name the key.
#[derive(Clone, Copy)]
pub enum Fields<'a> {
    Map(&'a BTreeMap<String, Value>),
    /// A short list of keys and values, which is quicker to make and to search than a map.
    Pairs(&'a [(&'a str, Value)]),
}

impl<'a> Fields<'a> {
    /// Accepts a table with any keys, for a caller that checks the keys elsewhere. `nil` and an
    /// empty table both count as no options.
    pub fn any(value: &'a Value) -> Result<Self, FieldError> {
        match value {
            Value::Map(map) => Ok(Self::Map(map)),
            Value::Nil => Ok(Self::Pairs(&[])),
            Value::List(items) if items.is_empty() => Ok(Self::Pairs(&[])),
            _ => Err(FieldError {
                key: String::new(),
                message: value.expected("a table of named options"),
            }),
        }
    }

    /// Accepts a table, provided that each of its keys is in one of the `known` lists.
    pub fn new(value: &'a Value, known: &[&[&str]]) -> Result<Self, FieldError> {
        let Self::Map(map) = Self::any(value)? else {
            return Ok(Self::Pairs(&[]));
        };
        let names = || known.iter().flat_map(|names| names.iter().copied());
        match map.keys().find(|key| !names().any(|name| name == *key)) {
            Some(key) => Err(FieldError {
                key: key.clone(),
                message: spelling::unknown("option", key, names()),
            }),
            None => Ok(Self::Map(map)),
        }
    }

    #[inline]
    fn value(self, key: &str) -> Option<&'a Value> {
        match self {
            Self::Map(map) => map.get(key),
            Self::Pairs(pairs) => pairs
                .iter()
                .find(|(own, _)| *own == key)
                .map(|(_, value)| value),
        }
    }

    pub fn has(self, key: &str) -> bool {
        self.value(key).is_some()
    }

    /// Reads an optional field with `read`.
    #[inline]
    pub fn get<T>(
        self,
        key: &str,
        read: impl FnOnce(&'a Value) -> Result<T, String>,
    ) -> Result<Option<T>, FieldError> {
        self.value(key)
            .map(read)
            .transpose()
            .map_err(|cause| FieldError::new(key, cause))
    }

    /// Reads a required field with `read`.
    pub fn need<T>(
        self,
        key: &str,
        read: impl FnOnce(&'a Value) -> Result<T, String>,
    ) -> Result<T, FieldError> {
        self.get(key, read)?.ok_or_else(|| FieldError {
            key: key.to_owned(),
            message: format!("{key} is missing"),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_shown_as_people_write_them() {
        for (number, shown) in [(21.0, "21"), (21.5, "21.5"), (0.1 + 0.2, "0.3")] {
            assert_eq!(Value::Number(number).to_text().unwrap(), shown);
        }
    }

    #[test]
    fn a_whole_number_is_held_to_its_range() {
        assert_eq!(Value::Number(4.0).whole(0..=9_u8), Ok(4));
        for wrong in [
            Value::Number(4.5),
            Value::Number(f64::NAN),
            Value::Integer(10),
            Value::Integer(-1),
            "4".into(),
        ] {
            assert!(
                wrong
                    .whole(0..=9_u8)
                    .unwrap_err()
                    .starts_with("expected a whole number from 0 to 9, got ")
            );
        }
    }
}
