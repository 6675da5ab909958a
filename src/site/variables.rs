//! `${NAME}` in site.toml, which stands for an environment variable.

use crate::base::problem::{Problem, ProblemKind};
use crate::base::value::Value;

/// Gives the value of an environment variable.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

/// Replaces each `${NAME}` with that environment variable. `$${` gives a plain `${`. An error never
/// quotes the text, since it may be a password. A variable that is not set is a problem of the kind
/// `System`, since the file itself is sound.
pub fn expand(mut text: &str, environment: Environment) -> Result<String, Problem> {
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
        let (name, rest) = reference.ok_or_else(|| {
            Problem::unplaced(
                ProblemKind::Settings,
                "expected ${NAME}; write $${ for a plain ${",
            )
        })?;
        expanded += &environment(name).ok_or_else(|| {
            Problem::unplaced(
                ProblemKind::System,
                format!("the environment variable {name} is not set"),
            )
        })?;
        text = rest;
    }
    Ok(expanded + text)
}

/// Reads a variable's text as a number, `true` or `false`.
pub fn number_or_flag(text: &str) -> Option<Value> {
    let text = text.trim();
    let fraction = text.parse().ok().filter(|number: &f64| number.is_finite());
    let whole = text.parse().ok().map(Value::Integer);
    whole
        .or(fraction.map(Value::Number))
        .or(text.parse().ok().map(Value::Bool))
}

/// Does the same, unless the value would then be printed in another way.
pub fn exact_number_or_flag(text: &str) -> Option<Value> {
    number_or_flag(text).filter(|value| match value {
        Value::Bool(flag) => flag.to_string() == text,
        number => number.to_text().is_ok_and(|printed| printed == text),
    })
}
