//! Converts a [`Value`] to and from JSON.

use serde_json::Value as Json;

use super::value::Value;

impl Value {
    /// Converts to JSON. A number that is not finite becomes `null`.
    pub fn to_json(&self) -> Json {
        match self {
            Self::Nil | Self::Function(_) => Json::Null,
            Self::Bool(flag) => (*flag).into(),
            Self::Integer(number) => (*number).into(),
            Self::Number(number) => (*number).into(),
            Self::Text(text) => text.as_str().into(),
            Self::Bytes(bytes) => String::from_utf8_lossy(bytes).into(),
            Self::List(items) => items.iter().map(Self::to_json).collect(),
            Self::Map(map) => Json::Object(
                map.iter()
                    .map(|(key, value)| (key.clone(), value.to_json()))
                    .collect(),
            ),
        }
    }

    /// Parses JSON, which may start with a byte-order mark.
    pub fn parse_json(bytes: &[u8]) -> Result<Self, String> {
        let bytes = bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(bytes);
        serde_json::from_slice(bytes)
            .map(Self::from_json)
            .map_err(|error| format!("this is not JSON: {error}"))
    }

    /// Parses `bytes` as JSON if they are JSON, and otherwise takes them as text. No bytes at all
    /// give `Nil`.
    pub fn json_or_text(bytes: &[u8]) -> Self {
        if bytes.is_empty() {
            return Self::Nil;
        }
        Self::parse_json(bytes)
            .unwrap_or_else(|_| Self::Text(String::from_utf8_lossy(bytes).into_owned()))
    }

    fn from_json(json: Json) -> Self {
        match json {
            Json::Null => Self::Nil,
            Json::Bool(flag) => Self::Bool(flag),
            Json::Number(number) => match number.as_i64() {
                Some(integer) => Self::Integer(integer),
                None => Self::Number(number.as_f64().unwrap_or(f64::NAN)),
            },
            Json::String(text) => Self::Text(text),
            Json::Array(items) => Self::List(items.into_iter().map(Self::from_json).collect()),
            Json::Object(map) => Self::Map(
                map.into_iter()
                    .map(|(key, value)| (key, Self::from_json(value)))
                    .collect(),
            ),
        }
    }
}
