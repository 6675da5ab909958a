//! Errors on their way into Lua and out of it. Each one leaves as a [`Problem`] of one line, whose
//! place is in the site's own code.

use std::fmt;

use mlua::{Error, Function, Lua};

use super::sandbox::limits;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::spelling;

/// The longest message that a script's own `error` call can put in the log.
const MAX_CHARACTERS: usize = 1000;

/// The API's globals, for suggesting the right one when a script misspells it.
const GLOBALS: &[&str] = &[
    "sign", "signs", "cron", "every", "after", "sleep", "now", "on", "emit", "store", "log",
    "print", "require", "file", "csv", "json", "http", "mqtt", "console", "device", "devices",
    "time", "xml", "site",
];

/// The error that a function of the API raises in Lua.
#[derive(Debug)]
struct CallError {
    /// The function, as a script writes it: `store.set`.
    call: String,
    cause: String,
}

impl fmt::Display for CallError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.call, self.cause)
    }
}

impl std::error::Error for CallError {}

/// Runs the body of the API's function `call`, and turns its failure into a Lua error.
pub fn raise<T>(
    call: impl fmt::Display,
    body: impl FnOnce() -> Result<T, String>,
) -> mlua::Result<T> {
    body().map_err(|cause| {
        Error::external(CallError {
            call: call.to_string(),
            cause,
        })
    })
}

/// Raises the error for a member that `object` lacks, so that a misspelt one does not pass as nil.
pub fn no_member<T>(object: &str, key: &mlua::Value, known: &[&str]) -> mlua::Result<T> {
    let key = key.to_string()?;
    raise(object, || {
        Err(spelling::unknown("name", &key, known.iter().copied()))
    })
}

/// Returns the first error under the layers that calls between Lua and Rust have added, with the
/// traceback that is nearest to it.
fn innermost(error: &Error) -> (&Error, &str) {
    let mut found = (error, "");
    while let Error::CallbackError { traceback, cause } = found.0 {
        found = (cause, traceback);
    }
    found
}

/// Returns the reason for an error that a script has caught, as one line. For an error from the
/// API, that leaves out the name of the call.
pub fn cause_of(caught: &mlua::Value) -> mlua::Result<String> {
    let from_api = caught
        .as_error()
        .and_then(|error| innermost(error).0.downcast_ref::<CallError>());
    let text = match (from_api, caught) {
        (Some(error), _) => error.cause.clone(),
        (None, mlua::Value::String(text)) => text.to_string_lossy(),
        (None, other) => other.to_string()?,
    };
    Ok(text.lines().next().unwrap_or_default().to_owned())
}

/// Makes a place of what Lua's debug information says, if that is in one of the site's files.
pub fn site_line(source: Option<&str>, line: Option<usize>) -> Option<Place> {
    let path = source?
        .strip_prefix('@')
        .filter(|path| path.starts_with("scripts/"))?;
    Some(Place::line(path, line?))
}

/// Returns where `function` is defined, if that is in one of the site's files.
pub fn definition_line(function: &Function) -> Option<Place> {
    let info = function.info();
    site_line(info.source.as_deref(), info.line_defined)
}

/// Returns the innermost line of the site's own code on Lua's stack.
pub fn running_line(lua: &Lua) -> Option<Place> {
    let line_at = |level| {
        lua.inspect_stack(level, |frame| {
            site_line(frame.source().source.as_deref(), frame.current_line())
        })
    };
    (1..).map_while(line_at).flatten().next()
}

/// Splits the `scripts/main.lua:12` off the start of `text`, and returns it with the rest. Lua
/// gives the place of an error only in this form.
fn split_site_line(text: &str) -> Option<(Place, &str)> {
    let (path, rest) = text.split_once(':')?;
    let digits = rest
        .find(|c: char| !c.is_ascii_digit())
        .unwrap_or(rest.len());
    let line = rest[..digits].parse().ok()?;
    // Lua shortens a long path to "..." and its end.
    let is_in_site = path.starts_with("scripts/") || path.starts_with("...");
    is_in_site.then(|| (Place::line(path, line), &rest[digits..]))
}

/// Turns a Lua error into a problem. Its place is `fallback` if Lua names no line of the site's.
pub fn to_problem(error: &Error, fallback: impl FnOnce() -> Place) -> Problem {
    let (cause, traceback) = innermost(error);
    let kind = match cause {
        Error::MemoryError(_) => ProblemKind::MemoryLimit,
        _ => ProblemKind::Script,
    };
    let text = describe(cause);
    let (message, own_traceback) = text.split_once("\nstack traceback:").unwrap_or((&text, ""));
    let message: String = message.chars().take(MAX_CHARACTERS).collect();
    if let Some((place, rest)) = split_site_line(&message)
        && let Some(rest) = rest.strip_prefix(": ")
    {
        return Problem::new(place, kind, format!("{rest}{}", hint(rest)));
    }
    // A line number in sandbox.lua says nothing to a script's author.
    let message = message
        .strip_prefix("signwright:")
        .and_then(|rest| rest.split_once(": "))
        .map_or(&*message, |(_, cause)| cause);
    let mut frames = own_traceback.lines().chain(traceback.lines());
    let place = frames.find_map(|frame| split_site_line(frame.trim_start()));
    Problem::new(
        place.map_or_else(fallback, |(place, _)| place),
        kind,
        message,
    )
}

fn describe(cause: &Error) -> String {
    match cause {
        Error::RuntimeError(text) | Error::SyntaxError { message: text, .. } => text.clone(),
        Error::MemoryError(_) => limits::out_of_memory(),
        Error::BadArgument {
            name: Some(name),
            to,
            ..
        } if name == "self" => {
            let method = to
                .as_deref()
                .and_then(|to| to.rsplit('.').next())
                .unwrap_or("method");
            format!("{method} is a method: write :{method} with a colon, not a dot")
        }
        other => other.to_string(),
    }
}

/// Returns advice to add to one of Lua's own messages, or nothing. Lua has no codes for its errors,
/// so this reads their text. Only the advice depends on it.
fn hint(message: &str) -> String {
    let global = message
        .split_once("a nil value (global '")
        .and_then(|(_, rest)| rest.split_once('\''));
    match global.map(|(name, _)| name) {
        Some("io" | "debug" | "package" | "dofile" | "loadfile") => {
            "; scripts have no access to this part of Lua".into()
        }
        Some(name) => spelling::nearest(name, GLOBALS)
            .map(|near| format!("; did you mean \"{near}\"?"))
            .unwrap_or_default(),
        // In UTF-8, 226 is the first byte of a curly quote or a dash.
        None if message.ends_with("near '<\\226>'") => {
            "; use straight quotes (\"), not curly ones".into()
        }
        None => String::new(),
    }
}
