//! Lua's errors as one line that starts with a file and a line number.

use mlua::{Error, Function, Lua};

use super::api;
use super::context::Context;
use super::sandbox::limits;
use crate::base::spelling;

/// The longest message that a script's own `error` call can put in the log.
const MAX_CHARACTERS: usize = 1000;

/// The error that a binding raises. `call` is its name, as a script writes it.
pub fn raise<T>(call: &str, run: impl FnOnce() -> Result<T, String>) -> mlua::Result<T> {
    run().map_err(|cause| Error::runtime(format!("{call}: {cause}")))
}

/// For the `__index` of an API object, so that a misspelt member does not pass as nil.
pub fn no_member<T>(object: &str, key: &mlua::Value, known: &[&str]) -> mlua::Result<T> {
    let key = key.to_string()?;
    raise(object, || {
        Err(spelling::unknown("name", &key, known.iter().copied()))
    })
}

/// The `scripts/main.lua:12` at the start of `line`, if it is in one of the site's files.
fn site_place(line: &str) -> Option<&str> {
    let (file, rest) = line.split_once(':')?;
    let digits = rest
        .find(|c: char| !c.is_ascii_digit())
        .unwrap_or(rest.len());
    // Lua shortens a long name to "..." and its end.
    ((file.starts_with("scripts/") || file.starts_with("...")) && digits > 0)
        .then(|| &line[..file.len() + 1 + digits])
}

pub fn place(source: Option<&str>, line: Option<usize>) -> Option<String> {
    Some(format!(
        "{}:{}",
        source?
            .strip_prefix('@')
            .filter(|file| file.starts_with("scripts/"))?,
        line?
    ))
}

pub fn place_of(function: &Function) -> Option<String> {
    let info = function.info();
    place(info.source.as_deref(), info.line_defined)
}

/// The line of the site's own code that is running now.
pub fn caller(lua: &Lua, context: &Context) -> String {
    let frames = (1..).map_while(|level| {
        lua.inspect_stack(level, |frame| {
            place(frame.source().source.as_deref(), frame.current_line())
        })
    });
    frames
        .flatten()
        .next()
        .unwrap_or_else(|| context.path.to_string())
}

pub fn out_of_memory() -> String {
    format!(
        "stopped at the memory limit of {} MiB; does something grow or recurse without end?",
        limits::limits().memory >> 20
    )
}

pub fn describe(error: &Error, fallback_place: &str) -> String {
    let (mut cause, mut trace) = (error, "");
    while let Error::CallbackError {
        traceback,
        cause: inner,
    } = cause
    {
        (cause, trace) = (inner, traceback);
    }
    let text = match cause {
        Error::RuntimeError(text) | Error::SyntaxError { message: text, .. } => text.clone(),
        Error::MemoryError(_) => out_of_memory(),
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
    };
    let (message, own_trace) = text.split_once("\nstack traceback:").unwrap_or((&text, ""));
    let message: String = message.chars().take(MAX_CHARACTERS).collect();
    if site_place(&message).is_some() {
        return format!("{message}{}", hint(&message));
    }
    // A line of the sandbox's own says nothing to a script's author.
    let message = message
        .strip_prefix("signwright:")
        .and_then(|rest| rest.split_once(": "))
        .map_or(&*message, |(_, cause)| cause);
    let place = own_trace
        .lines()
        .chain(trace.lines())
        .find_map(|line| site_place(line.trim_start()));
    let place = place.unwrap_or(fallback_place);
    // A file that cannot be read has named itself.
    format!(
        "{place}: {}",
        message
            .strip_prefix(&format!("{place}: "))
            .unwrap_or(message)
    )
}

fn hint(message: &str) -> String {
    let global = message
        .split_once("a nil value (global '")
        .and_then(|(_, rest)| rest.split_once('\''));
    match global.map(|(name, _)| name) {
        Some("io" | "debug" | "package" | "dofile" | "loadfile") => {
            "; scripts have no access to this part of Lua".into()
        }

        Some(name) => spelling::nearest(name, api::NAMES)
            .map(|near| format!("; did you mean \"{near}\"?"))
            .unwrap_or_default(),
        // The first byte of a curly quote or a dash in UTF-8.
        None if message.ends_with("near '<\\226>'") => {
            "; use straight quotes (\"), not curly ones".into()
        }
        None => String::new(),
    }
}
