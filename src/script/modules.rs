//! Compiling a site's Lua files, and what `require` finds.

use mlua::chunk::ChunkMode;
use mlua::{Function, Lua};

use super::context::Context;
use super::convert::argument;
use super::error::raise;
use super::sandbox::limits;
use crate::base::problem::Problem;
use crate::base::spelling;
use crate::site::{Fingerprint, Folder, SitePath};

const LIBRARY: &str = "scripts/lib";

macro_rules! built_in {
    ($($name:literal),*) => { &[$((concat!("signwright.", $name), include_str!(concat!("../../scripts/signwright/", $name, ".lua")))),*] };
}

pub const BUILT_IN: &[(&str, &str)] = built_in!(
    "announcements",
    "board",
    "cells",
    "chart",
    "clock",
    "options",
    "poll",
    "queue",
    "ticker"
);

pub fn compile(lua: &Lua, name: &str, source: &str) -> mlua::Result<Function> {
    // As Lua itself does, pass over a "#!" line and keep the line numbers.
    let source = if source.starts_with("#!") {
        &source[source.find('\n').unwrap_or(source.len())..]
    } else {
        source
    };
    lua.load(source)
        .set_name(format!("@{name}"))
        .set_mode(ChunkMode::Text)
        .into_function()
}

pub fn read(context: &Context, path: &SitePath) -> Result<Vec<u8>, Problem> {
    let content = limits::excused(|| context.host.folder.read(path));
    context
        .sources
        .borrow_mut()
        .files
        .insert(path.clone(), Fingerprint::of(&content));
    content
}

fn compile_content(
    lua: &Lua,
    path: &SitePath,
    content: Result<Vec<u8>, Problem>,
) -> mlua::Result<Function> {
    compile(
        lua,
        path.as_str(),
        &Folder::text(path, content).map_err(mlua::Error::runtime)?,
    )
}

pub fn compile_file(lua: &Lua, context: &Context, path: &SitePath) -> mlua::Result<Function> {
    compile_content(lua, path, read(context, path))
}

/// `a.b` is `scripts/lib/a/b.lua` or `scripts/lib/a/b/init.lua`. Names under `signwright` are the built-in ones.
pub fn find(lua: &Lua, context: &Context, name: &mlua::Value) -> mlua::Result<Function> {
    let name = raise("require", || {
        argument("name", name, |value| value.text().map(str::to_owned))
    })?;
    if let Some((_, source)) = BUILT_IN.iter().find(|(known, _)| *known == name) {
        return compile(lua, &format!("{}.lua", name.replace('.', "/")), source);
    }
    let stem = format!("{LIBRARY}/{}", name.replace('.', "/"));
    for candidate in [format!("{stem}.lua"), format!("{stem}/init.lua")]
        .iter()
        .filter(|_| !name.starts_with("signwright."))
    {
        let path = raise("require", || SitePath::new(candidate))?;
        match read(context, &path) {
            Err(missing) if missing.kind == crate::base::problem::ProblemKind::NotFound => {}
            content => return compile_content(lua, &path, content),
        }
    }
    let files = context.host.folder.names_in(LIBRARY);
    let known = files
        .iter()
        .filter_map(|file| file.strip_suffix(".lua"))
        .chain(BUILT_IN.iter().map(|(name, _)| *name));
    raise("require", || {
        Err(format!(
            "{} (modules lie in {LIBRARY}/)",
            spelling::unknown("module", &name, known)
        ))
    })
}
