//! Parses site.toml into plain values, with site.local.toml laid over it. It remembers the place of
//! each key for error messages. `${NAME}` in a text is replaced by that environment variable.

use std::collections::{BTreeMap, BTreeSet};

use toml::de::{DeTable, DeValue};

use super::SITE_FILE;
use super::variables::{self, Environment};
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::value::{FieldError, Value};

type KeyPath = Vec<String>;

/// Where a key is written. Positions sort in the order in which the files are read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    layer: usize,
    file: &'static str,
    line: usize,
}

impl Position {
    const START: Self = Self {
        layer: 0,
        file: SITE_FILE,
        line: 1,
    };

    fn problem(self, message: String) -> Problem {
        let place = Place::line(self.file, self.line);
        Problem::new(place, ProblemKind::Settings, message)
    }
}

/// The parsed settings, which have yet to be checked. A key's *path* is the names of the tables
/// that hold it, followed by the key itself, such as `["signs", "hall", "baud"]`.
pub struct Document {
    pub root: Value,
    positions: BTreeMap<KeyPath, Position>,
    /// The keys whose texts have had a `${NAME}` in them.
    from_environment: BTreeSet<KeyPath>,
}

impl Document {
    /// Parses `layers`, each of which is a file's name and its text. A later one is laid over the
    /// earlier ones.
    pub fn parse(
        layers: &[(&'static str, &str)],
        environment: Environment,
    ) -> Result<Self, Problem> {
        let mut root = Value::map([]);
        let mut positions = BTreeMap::new();
        for (layer, (file, text)) in layers.iter().enumerate() {
            let mut reader = Reader {
                start: Position {
                    layer,
                    file,
                    line: 1,
                },
                line_starts: text.match_indices('\n').map(|(at, _)| at + 1).collect(),
                positions: &mut positions,
            };
            lay_over(&mut root, reader.parse(text)?);
        }
        let mut document = Self {
            root: Value::Nil,
            positions,
            from_environment: BTreeSet::new(),
        };
        // This comes last, so that a key which is overridden needs no variable.
        document.expand(&mut root, &mut Vec::new(), environment)?;
        Ok(Self { root, ..document })
    }

    fn expand(
        &mut self,
        value: &mut Value,
        path: &mut KeyPath,
        environment: Environment,
    ) -> Result<(), Problem> {
        match value {
            Value::Text(text) if text.contains("${") => {
                *text = variables::expand(text, environment).map_err(|cause| {
                    let key = path.last().map_or("", String::as_str);
                    Problem {
                        kind: cause.kind,
                        ..self.position_of(path).problem(format!("{key}: {cause}"))
                    }
                })?;
                self.from_environment.insert(path.clone());
            }
            Value::List(items) => {
                for item in items {
                    self.expand(item, path, environment)?;
                }
            }
            Value::Map(map) => {
                for (key, item) in map {
                    path.push(key.clone());
                    self.expand(item, path, environment)?;
                    path.pop();
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Returns the value of a key at the top level.
    pub fn get(&self, key: &str) -> Option<&Value> {
        match &self.root {
            Value::Map(map) => map.get(key),
            _ => None,
        }
    }

    /// Reads an optional top-level table, such as `[http]`, as [`Self::read`] does.
    pub fn read_table<T>(
        &self,
        key: &str,
        read: impl Fn(&Value) -> Result<T, FieldError>,
    ) -> Result<Option<T>, Problem> {
        let table = self.get(key);
        table
            .map(|table| self.read(&[key], table, read))
            .transpose()
    }

    /// Reads the `table` at `path` with `read`.
    ///
    /// Only `read` knows whether a key takes text, as a password of digits does, or a number. So a
    /// value from the environment is offered as text first, and as a number if that is refused.
    pub fn read<T>(
        &self,
        path: &[&str],
        table: &Value,
        read: impl Fn(&Value) -> Result<T, FieldError>,
    ) -> Result<T, Problem> {
        let error = match read(table) {
            Ok(settings) => return Ok(settings),
            Err(error) => error,
        };
        let refused = table.field(&error.key);
        let mut key_path = owned(path);
        key_path.push(error.key.clone());
        let typed = self.typed(refused, &mut key_path, variables::number_or_flag);
        match table {
            Value::Map(map) if typed != *refused => {
                let mut map = map.clone();
                map.insert(error.key, typed);
                self.read(path, &Value::Map(map), read)
            }
            _ => Err(self.field_error(path, error)),
        }
    }

    /// Returns `[vars]`. A value from the environment is a number or a flag if it is written just
    /// as one would be printed, so that `0042` stays text.
    pub fn vars(&self) -> Result<Value, Problem> {
        match self.get("vars") {
            Some(table @ Value::Map(_)) => Ok(self.typed(
                table,
                &mut owned(&["vars"]),
                variables::exact_number_or_flag,
            )),
            Some(other) => {
                let cause = other.expected("a table under the heading [vars]");
                Err(self.field_error(&[], FieldError::new("vars", cause)))
            }
            None => Ok(Value::map([])),
        }
    }

    /// Returns a copy of the `value` at `path`, in which `convert` has had each text that came from
    /// the environment.
    fn typed(
        &self,
        value: &Value,
        path: &mut KeyPath,
        convert: fn(&str) -> Option<Value>,
    ) -> Value {
        match value {
            Value::Text(text) if self.from_environment.contains(path) => {
                convert(text).unwrap_or_else(|| value.clone())
            }
            Value::List(items) => Value::List(
                items
                    .iter()
                    .map(|item| self.typed(item, path, convert))
                    .collect(),
            ),
            Value::Map(map) => {
                let mut typed = BTreeMap::new();
                for (key, item) in map {
                    path.push(key.clone());
                    typed.insert(key.clone(), self.typed(item, path, convert));
                    path.pop();
                }
                Value::Map(typed)
            }
            _ => value.clone(),
        }
    }

    /// Returns the position of the key at `path`. For a missing key, it returns that of the nearest
    /// table that would hold it.
    pub fn position(&self, path: &[&str]) -> Position {
        self.position_of(&owned(path))
    }

    fn position_of(&self, path: &[String]) -> Position {
        (1..=path.len())
            .rev()
            .find_map(|length| self.positions.get(&path[..length]))
            .copied()
            .unwrap_or(Position::START)
    }

    /// Makes the problem for a wrong setting at `path`.
    pub fn error(&self, path: &[&str], message: &str) -> Problem {
        self.position(path).problem(message.to_owned())
    }

    /// Makes the problem for a wrong field of the table at `table_path`, which is empty for the top
    /// level. The message starts with the table's heading, such as `[signs.hall]`.
    pub fn field_error(&self, table_path: &[&str], error: FieldError) -> Problem {
        let path = [table_path, &[&error.key]].concat();
        if table_path.is_empty() {
            return self.error(&path, &error.message);
        }
        let heading = table_path.join(".");
        self.error(&path, &format!("[{heading}] {}", error.message))
    }
}

fn owned(path: &[&str]) -> KeyPath {
    path.iter().map(|key| (*key).to_owned()).collect()
}

/// Lays `upper` over `lower`. Tables are merged key by key, and `false` removes a table. Any other
/// value replaces the one below it.
fn lay_over(lower: &mut Value, upper: Value) {
    match (lower, upper) {
        (Value::Map(lower), Value::Map(upper)) => {
            for (key, value) in upper {
                if value == Value::Bool(false) && matches!(lower.get(&key), Some(Value::Map(_))) {
                    lower.remove(&key);
                } else {
                    lay_over(lower.entry(key).or_default(), value);
                }
            }
        }
        (lower, upper) => *lower = upper,
    }
}

/// Converts one file from TOML's values to ours.
struct Reader<'a> {
    start: Position,
    /// The byte offset of each line after the first.
    line_starts: Vec<usize>,
    positions: &'a mut BTreeMap<KeyPath, Position>,
}

impl Reader<'_> {
    fn position_at(&self, offset: usize) -> Position {
        let line = self.line_starts.partition_point(|start| *start <= offset) + 1;
        Position { line, ..self.start }
    }

    fn parse(&mut self, text: &str) -> Result<Value, Problem> {
        let table = DeTable::parse(text).map_err(|error| {
            let position = self.position_at(error.span().map_or(0, |span| span.start));
            let line = text.lines().nth(position.line - 1).unwrap_or_default();
            let hint = if line.contains(['“', '”', '‘', '’']) {
                "; use straight quotes (\"), not curly ones"
            } else if line.replace(' ', "").contains("=${") {
                "; put \"${NAME}\" in quotes, even for a number"
            } else {
                ""
            };
            let message = error.message().trim().replace('\n', ", ");
            position.problem(format!("{message}{hint}"))
        })?;
        self.convert(&DeValue::Table(table.into_inner()), &[])
    }

    /// Converts the value at `path`, and records the positions of all the keys within it.
    fn convert(&mut self, value: &DeValue, path: &[String]) -> Result<Value, Problem> {
        Ok(match value {
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Integer(number) => {
                let number = i64::from_str_radix(number.as_str(), number.radix());
                Value::Integer(number.map_err(|error| {
                    let key = path.last().map_or("", String::as_str);
                    let position = self.positions.get(path).unwrap_or(&self.start);
                    position.problem(format!("{key}: {error}"))
                })?)
            }
            DeValue::Float(number) => Value::Number(number.as_str().parse().unwrap_or(f64::NAN)),
            DeValue::Boolean(flag) => Value::Bool(*flag),
            DeValue::Datetime(time) => Value::Text(time.to_string()),
            DeValue::Array(items) => Value::List(
                items
                    .iter()
                    .map(|item| self.convert(item.get_ref(), path))
                    .collect::<Result<_, _>>()?,
            ),
            DeValue::Table(table) => {
                let mut map = BTreeMap::new();
                for (key, item) in table {
                    let position = self.position_at(key.span().start);
                    let key = key.get_ref().to_string();
                    let mut item_path = path.to_vec();
                    item_path.push(key.clone());
                    self.positions.insert(item_path.clone(), position);
                    map.insert(key, self.convert(item.get_ref(), &item_path)?);
                }
                Value::Map(map)
            }
        })
    }
}
