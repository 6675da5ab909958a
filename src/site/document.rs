//! TOML as plain values that remember their lines, with `${NAME}` read from the environment.

use std::collections::BTreeMap;

use toml::de::{DeTable, DeValue};

use super::SITE_FILE;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::value::Value;

pub struct Document {
    pub root: Value,
    lines: BTreeMap<Vec<String>, usize>,
}

struct Reader<'a> {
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
            let curly = text
                .lines()
                .nth(line - 1)
                .is_some_and(|line| line.contains(['“', '”', '‘', '’']));
            let hint = if curly {
                "; use straight quotes (\"), not curly ones"
            } else {
                ""
            };
            let message = error.message().trim().replace('\n', ", ");
            problem_at(line, format!("{message}{hint}"))
        })?;
        let root = reader.value(&DeValue::Table(table.into_inner()), &[])?;
        Ok(Self {
            root,
            lines: reader.lines,
        })
    }

    /// The line of the key at `path`, or of the nearest table above it.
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
}

fn problem_at(line: usize, message: String) -> Problem {
    Problem::new(Place::line(SITE_FILE, line), ProblemKind::Settings, message)
}

impl Reader<'_> {
    fn line_at(&self, offset: usize) -> usize {
        self.line_starts.partition_point(|start| *start <= offset) + 1
    }

    fn value(&mut self, value: &DeValue, path: &[String]) -> Result<Value, Problem> {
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
                    .map(|item| self.value(item.get_ref(), path))
                    .collect::<Result<_, _>>()?,
            ),
            DeValue::Table(table) => {
                let mut map = BTreeMap::new();
                for (key, item) in table {
                    let path = [path, &[key.get_ref().to_string()]].concat();
                    self.lines
                        .insert(path.clone(), self.line_at(key.span().start));
                    map.insert(
                        key.get_ref().to_string(),
                        self.value(item.get_ref(), &path)?,
                    );
                }
                Value::Map(map)
            }
        })
    }

    /// `$${` gives a plain `${`. The message never quotes the text, which may be a password.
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
