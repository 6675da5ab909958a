//! `log` and `print`.

use mlua::{Function, Variadic};

use super::binding::Api;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::script::action::Action;
use crate::script::context::Phase;
use crate::script::convert::{Any, argument, read_name};
use crate::script::error::cause_of;

/// One run of a script's code may log this many lines, so that a loop cannot fill the disk.
const MAX_LINES: usize = 100;
const MAX_CHARACTERS: usize = 2000;

/// Joins `parts` with tabs, as `print` does. No more of a part is copied than could be logged.
fn join(parts: &[Any]) -> Result<String, String> {
    let mut texts = Vec::new();
    for part in parts.iter().take(MAX_CHARACTERS) {
        texts.push(match part {
            mlua::Value::String(text) => {
                let bytes = text.as_bytes();
                // A character takes up to four bytes.
                let start = &bytes[..bytes.len().min(4 * MAX_CHARACTERS)];
                String::from_utf8_lossy(start).into_owned()
            }
            other => {
                let text = other.to_string().map_err(|error| error.to_string())?;
                text.chars().take(MAX_CHARACTERS).collect()
            }
        });
    }
    Ok(texts.join("\t").chars().take(MAX_CHARACTERS).collect())
}

/// Makes a function that logs its arguments as the entry that `entry` makes.
fn writer(api: &Api, entry: fn(Place, String) -> LogEntry) -> mlua::Result<Function> {
    api.function("log", move |lua, caller, parts: Variadic<Any>| {
        let context = &caller.context;
        let earlier_lines = context.log_lines.replace(context.log_lines.get() + 1);
        if earlier_lines < MAX_LINES {
            let text = join(&parts)?;
            let entry = entry(context.place(lua), text);
            if context.phase() == Phase::Loading && entry.problem().is_some() {
                let warnings = &mut context.load_warnings.borrow_mut();
                warnings
                    .entry(context.section.get())
                    .or_default()
                    .push(entry.clone());
            }
            context.host.report(entry);
        } else if earlier_lines == MAX_LINES {
            let message =
                format!("more than {MAX_LINES} log lines in one run; the rest are dropped");
            let problem = Problem::new(context.place(lua), ProblemKind::Limit, message);
            context.host.report(LogEntry::Warning(problem));
        }
        Ok(())
    })
}

pub fn install(api: &Api) -> mlua::Result<()> {
    let info = writer(api, LogEntry::Info)?;
    let warn = writer(api, |place, text| {
        LogEntry::Warning(Problem::new(place, ProblemKind::Logged, text))
    })?;
    let error = writer(api, |place, text| {
        LogEntry::Error(Problem::new(place, ProblemKind::Logged, text))
    })?;
    let fail = writer(api, |place, text| {
        LogEntry::Error(Problem::new(place, ProblemKind::Script, text))
    })?;
    let cause = api
        .lua
        .create_function(|_, caught: Any| cause_of(&caught))?;
    let problem = api.function("log.problem", |lua, caller, (id, message): (Any, Any)| {
        let id = argument("id", &id, read_name)?;
        let message = (!message.is_nil()).then(|| join(&[message])).transpose()?;
        let place = caller.context.place(lua);
        let problem = message.map(|message| Problem::new(place, ProblemKind::Logged, message));
        caller.act(Action::Problem { id, problem })
    })?;
    api.lua.globals().set("print", &info)?;
    api.global_library(
        "log",
        vec![
            ("info", info),
            ("warn", warn),
            ("error", error),
            ("fail", fail),
            ("problem", problem),
            ("cause", cause),
        ],
    )
}
