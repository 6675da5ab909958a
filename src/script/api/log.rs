//! `log` and `print`.

use mlua::Variadic;

use super::Api;
use crate::base::log::{LogEntry, Severity};
use crate::base::problem::{Problem, ProblemKind};
use crate::script::error::caller;

/// For one entry into Lua, so that a loop cannot fill the disk.
const MAX_LINES: usize = 100;
const MAX_CHARACTERS: usize = 2000;

pub fn install(api: &Api) -> mlua::Result<()> {
    let writer = |severity| {
        api.function("log", move |lua, context, parts: Variadic<mlua::Value>| {
            let line = context.logged.replace(context.logged.get() + 1);
            if line < MAX_LINES {
                // No more of a part is copied than could be logged.
                let parts = parts.iter().take(MAX_CHARACTERS).map(|part| match part {
                    mlua::Value::String(text) => {
                        let bytes = text.as_bytes();
                        Ok(
                            String::from_utf8_lossy(&bytes[..bytes.len().min(4 * MAX_CHARACTERS)])
                                .into_owned(),
                        )
                    }
                    other => other
                        .to_string()
                        .map(|text| text.chars().take(MAX_CHARACTERS).collect())
                        .map_err(|error| error.to_string()),
                });
                let text: String = parts
                    .collect::<Result<Vec<_>, _>>()?
                    .join("\t")
                    .chars()
                    .take(MAX_CHARACTERS)
                    .collect();
                let text = format!("{}: {text}", caller(lua, context));
                let problem = Problem::unplaced(ProblemKind::Logged, text.clone());
                context.host.report(match severity {
                    Severity::Error => LogEntry::Error(problem),
                    Severity::Warning => LogEntry::Warning(problem),
                    _ => LogEntry::info(text),
                });
            } else if line == MAX_LINES {
                let text = format!(
                    "{}: more than {MAX_LINES} log lines in one go; the rest are dropped",
                    caller(lua, context)
                );
                context.host.report(LogEntry::warning(text));
            }
            Ok(())
        })
    };
    let members = vec![
        ("info", writer(Severity::Info)?),
        ("warn", writer(Severity::Warning)?),
        ("error", writer(Severity::Error)?),
    ];
    api.lua.globals().set("print", members[0].1.clone())?;
    api.lua.globals().set("log", api.library("log", members)?)
}
