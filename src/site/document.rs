//! Parses site.toml into plain values, and remembers the line of each key for error messages.
//! `${NAME}` in a text is replaced by that environment variable.

use std::collections::BTreeMap;

use toml::de::{DeTable, DeValue};

use super::SITE_FILE;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::value::{FieldError, Value};

/// A parsed site.toml, whose settings have yet to be checked. A key's *path* is the names of the
/// tables that hold it, followed by the key itself, such as `["signs", "hall", "baud"]`.
pub struct Document {
    pub root: Value,
    /// The line of each key, by its path.
    lines: BTreeMap<Vec<String>, usize>,
}

/// The state of a conversion from TOML's values to ours.
struct Reader<'a> {
    /// The byte offset of each line after the first.
    line_starts: Vec<usize>,
    environment: &'a dyn Fn(&str) -> Option<String>,
    lines: BTreeMap<Vec<String>, usize>,
}

impl Document {
    pub fn parse(
        text: &str,
        environment: &dyn Fn(&str) -> Option<String>,
    ) -> Result<Self, Problem> {
        let line_starts = text.match_indices('\n').map(|(at, _)| at + 1).collect();
        let mut reader = Reader {
            line_starts,
            environment,
            lines: BTreeMap::new(),
        };
        let table = DeTable::parse(text).map_err(|error| {
            let line = reader.line_at(error.span().map_or(0, |span| span.start));
            let has_curly_quotes = text
                .lines()
                .nth(line - 1)
                .is_some_and(|line| line.contains(['“', '”', '‘', '’']));
            let hint = if has_curly_quotes {
                "; use straight quotes (\"), not curly ones"
            } else {
                ""
            };
            let message = error.message().trim().replace('\n', ", ");
            problem_at(line, format!("{message}{hint}"))
        })?;
        let root = reader.convert(&DeValue::Table(table.into_inner()), &[])?;
        Ok(Self {
            root,
            lines: reader.lines,
        })
    }

    /// Returns the value of a key at the top level.
    pub fn get(&self, key: &str) -> Option<&Value> {
        match &self.root {
            Value::Map(map) => map.get(key),
            _ => None,
        }
    }

    /// Reads an optional top-level table, such as `[http]`, with `read`.
    pub fn read_table<T>(
        &self,
        key: &str,
        read: impl FnOnce(&Value) -> Result<T, FieldError>,
    ) -> Result<Option<T>, Problem> {
        let outcome = self.get(key).map(read).transpose();
        outcome.map_err(|error| self.field_error(&[key], error))
    }

    /// Returns the line of the key at `path`. For a missing key, it returns the line of the nearest
    /// table that would hold it.
    pub fn line(&self, path: &[&str]) -> usize {
        let path: Vec<String> = path.iter().map(|key| (*key).to_owned()).collect();
        (1..=path.len())
            .rev()
            .find_map(|length| self.lines.get(&path[..length]))
            .copied()
            .unwrap_or(1)
    }

    /// Makes the problem for a wrong setting at `path`.
    pub fn error(&self, path: &[&str], message: &str) -> Problem {
        problem_at(self.line(path), message.to_owned())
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

fn problem_at(line: usize, message: String) -> Problem {
    Problem::new(Place::line(SITE_FILE, line), ProblemKind::Settings, message)
}

impl Reader<'_> {
    fn line_at(&self, offset: usize) -> usize {
        self.line_starts.partition_point(|start| *start <= offset) + 1
    }

    /// Converts the value at `path`, and records the lines of all the keys within it.
    fn convert(&mut self, value: &DeValue, path: &[String]) -> Result<Value, Problem> {
        let line = self.lines.get(path).copied().unwrap_or(1);
        let wrong = |cause: String| {
            let key = path.last().map_or("", String::as_str);
            problem_at(line, format!("{key}: {cause}"))
        };
        Ok(match value {
            DeValue::String(text) => Value::Text(self.expand(text).map_err(wrong)?),
            DeValue::Integer(number) => Value::Integer(
                i64::from_str_radix(number.as_str(), number.radix())
                    .map_err(|error| wrong(error.to_string()))?,
            ),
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
                    let line = self.line_at(key.span().start);
                    let key = key.get_ref().to_string();
                    let mut item_path = path.to_vec();
                    item_path.push(key.clone());
                    self.lines.insert(item_path.clone(), line);
                    map.insert(key, self.convert(item.get_ref(), &item_path)?);
                }
                Value::Map(map)
            }
        })
    }

    /// Replaces each `${NAME}` with that environment variable. `$${` gives a plain `${`. An error
    /// never quotes the text, since it may be a password.
    fn expand(&self, mut text: &str) -> Result<String, String> {
        let mut expanded = String::new();
        while let Some((before, after)) = text.split_once("${") {
            expanded += before;
            if before.ends_with('$') {
                expanded.push('{');
                text = after;
                continue;
            }
            let is_name = |name: &str| {
                !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
            };
            let reference = after.split_once('}').filter(|(name, _)| is_name(name));
            let (name, rest) = reference.ok_or("expected ${NAME}; write $${ for a plain ${")?;
            expanded += &(self.environment)(name)
                .ok_or_else(|| format!("the environment variable {name} is not set"))?;
            text = rest;
        }
        Ok(expanded + text)
    }
}
