//! `log` and `print`.

use mlua::Variadic;

use super::Api;
use crate::base::problem::{Notice, Severity};
use crate::script::error::caller;

/// For one entry into Lua, so that a loop cannot fill the disk.
const MOST_LINES: usize = 100;
const MOST_CHARACTERS: usize = 2000;

pub fn install(api: &Api) -> mlua::Result<()> {
    let writer = |severity| {
        api.function("log", move |lua, context, parts: Variadic<mlua::Value>| {
            let line = context.logged.replace(context.logged.get() + 1);
            if line < MOST_LINES {
                // No more of a part is copied than could be logged.
                let parts = parts.iter().take(MOST_CHARACTERS).map(|part| match part {
                    mlua::Value::String(text) => {
                        let bytes = text.as_bytes();
                        Ok(
                            String::from_utf8_lossy(&bytes[..bytes.len().min(4 * MOST_CHARACTERS)])
                                .into_owned(),
                        )
                    }
                    other => other
                        .to_string()
                        .map(|text| text.chars().take(MOST_CHARACTERS).collect())
                        .map_err(|error| error.to_string()),
                });
                let text: String = parts
                    .collect::<Result<Vec<_>, _>>()?
                    .join("\t")
                    .chars()
                    .take(MOST_CHARACTERS)
                    .collect();
                context.world.report(Notice::new(
                    severity,
                    format!("{}: {text}", caller(lua, context)),
                ));
            } else if line == MOST_LINES {
                let text = format!(
                    "{}: more than {MOST_LINES} log lines in one go; the rest are dropped",
                    caller(lua, context)
                );
                context.world.report(Notice::warning(text));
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
