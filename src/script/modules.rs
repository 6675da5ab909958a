//! Compiles a site's Lua files, and finds what `require` asks for.

use mlua::chunk::ChunkMode;
use mlua::{Function, Lua};

use super::context::Context;
use super::convert::argument;
use super::error::{raise, to_problem};
use super::sandbox::limits;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::spelling;
use crate::site::{Fingerprint, Folder, SitePath};

/// The folder of a site's own modules.
const LIBRARY: &str = "scripts/lib";

macro_rules! built_in {
    ($($name:literal),*) => {
        &[$((
            concat!("signwright.", $name),
            include_str!(concat!("../../scripts/signwright/", $name, ".lua")),
        )),*]
    };
}

/// The name and the source of each module that comes with the engine.
pub const BUILT_IN: &[(&str, &str)] = built_in!(
    "announcements",
    "board",
    "cells",
    "chart",
    "clock",
    "notices_alarm",
    "notices_check",
    "notices_describe",
    "notices_edits",
    "notices_entries",
    "notices_events",
    "notices_form",
    "notices_page",
    "notices_page_changes",
    "notices_page_files",
    "notices_page_list",
    "notices_page_week",
    "notices_page_year",
    "notices_paging",
    "notices_phrases",
    "notices_play",
    "notices_rows",
    "notices_source",
    "notices_uploads",
    "notices_words",
    "notices_year",
    "options",
    "poll",
    "queue",
    "queue_calls",
    "queue_check",
    "queue_day",
    "queue_events",
    "queue_order",
    "queue_page_board",
    "queue_page_counter",
    "queue_page_kiosk",
    "queue_page_report",
    "queue_pages",
    "queue_phrases",
    "queue_report",
    "queue_signs",
    "queue_state",
    "queue_ticket",
    "queue_words",
    "ticker",
    "timetable",
    "words"
);

/// Compiles Lua source. Errors call it `name`.
pub fn compile(lua: &Lua, name: &str, mut source: &str) -> mlua::Result<Function> {
    // Pass over a "#!" line but keep the line numbers, as Lua itself does.
    if source.starts_with("#!") {
        source = &source[source.find('\n').unwrap_or(source.len())..];
    }
    lua.load(source)
        .set_name(format!("@{name}"))
        .set_mode(ChunkMode::Text)
        .into_function()
}

/// Checks that one of the site's files is Lua, without running it.
pub fn check_syntax(folder: &Folder, path: &SitePath) -> Result<(), Problem> {
    let source = Folder::text(path, folder.read(path))?;
    let compiled =
        limits::new_state().and_then(|lua| compile(&lua, path.as_str(), &source).map(drop));
    compiled.map_err(|error| to_problem(&error, || Place::file(path)))
}

/// Reads a file, and notes that the script must be loaded again when that file changes. With a
/// `section`, only that must run again.
pub fn read_source(
    context: &Context,
    path: &SitePath,
    section: Option<u64>,
) -> Result<Vec<u8>, Problem> {
    let sources = &mut *context.sources.borrow_mut();
    let files = match section {
        Some(id) => sources.section_files.entry(id).or_default(),
        None => &mut sources.files,
    };
    let is_new = !files.contains_key(path);
    let read = || context.host.folder.read(path);
    let content = limits::first_read(read, |content| is_new && content.is_ok());
    files.insert(path.clone(), Fingerprint::of(&content));
    content
}

/// Compiles the module called `name`. `a.b` is `scripts/lib/a/b.lua` or `scripts/lib/a/b/init.lua`,
/// and the names under `signwright` are the built-in modules.
pub fn find(lua: &Lua, context: &Context, name: &mlua::Value) -> mlua::Result<Function> {
    let name = raise("require", || {
        argument("name", name, |value| value.text().map(str::to_owned))
    })?;
    let stem = name.replace('.', "/");
    if let Some((_, source)) = BUILT_IN.iter().find(|(known, _)| *known == name) {
        return compile(lua, &format!("{stem}.lua"), source);
    }
    if !name.starts_with("signwright.") {
        for ending in [".lua", "/init.lua"] {
            let path = raise("require", || {
                SitePath::new(&format!("{LIBRARY}/{stem}{ending}"))
            })?;
            match Folder::text(&path, read_source(context, &path, None)) {
                Ok(source) => return compile(lua, path.as_str(), &source),
                Err(problem) if problem.kind == ProblemKind::NotFound => {}
                Err(problem) => return Err(mlua::Error::runtime(problem)),
            }
        }
    }
    let files = context.host.folder.names_in(LIBRARY);
    let own = files.iter().filter_map(|file| file.strip_suffix(".lua"));
    let unknown = spelling::unknown(
        "module",
        &name,
        own.chain(BUILT_IN.iter().map(|(name, _)| *name)),
    );
    raise("require", || {
        Err(format!("{unknown} (modules lie in {LIBRARY}/)"))
    })
}
