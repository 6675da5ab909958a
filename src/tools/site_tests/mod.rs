//! `signwright test`: a site's own tests, which are Lua files that steer a simulation.
//!
//! globals.lua has what a test calls, such as `advance` and `expect`. The calls that need the
//! engine pass a request to [`TestedSite`].

mod devices;
mod pages;
mod tested_site;

use std::cell::RefCell;

use mlua::{Function, Lua, LuaString, Table};

use crate::base::value::Value;
use crate::script::{binary_from_lua, compile, from_lua, new_state, to_lua};
use crate::site::{Folder, SitePath};
use tested_site::TestedSite;

pub struct TestResult {
    pub name: String,
    /// Why the test failed, or `None` if it passed.
    pub failure: Option<String>,
}

/// Runs the tests in the file at `path`.
pub fn run(folder: &Folder, path: &SitePath) -> Vec<TestResult> {
    new_state()
        .and_then(|lua| run_in(&lua, folder, path))
        .unwrap_or_else(|error| {
            vec![TestResult {
                name: "loading".into(),
                failure: Some(error.to_string()),
            }]
        })
}

fn run_in(lua: &Lua, folder: &Folder, path: &SitePath) -> mlua::Result<Vec<TestResult>> {
    let source = Folder::text(path, folder.read(path)).map_err(mlua::Error::runtime)?;
    let site = RefCell::new(TestedSite::new(folder.clone()));
    let answer = move |name: &str, first, second| -> Result<Value, String> {
        let convert = if name == "device" {
            binary_from_lua
        } else {
            from_lua
        };
        site.borrow_mut()
            .answer(name, convert(&first)?, convert(&second)?)
    };
    // A failure goes back as a second value, so that globals.lua can raise it at the test's line.
    let ask_engine = lua.create_function(move |lua, (name, first, second): (String, _, _)| {
        match answer(&name, first, second) {
            Ok(value) => Ok((to_lua(lua, &value)?, None)),
            Err(message) => Ok((mlua::Value::Nil, Some(message))),
        }
    })?;
    let run_file: Function = lua
        .load(include_str!("globals.lua"))
        .set_name("=signwright")
        .call(ask_engine)?;
    let results: Vec<Table> = run_file.call(compile(lua, path.as_str(), &source)?)?;
    results.iter().map(read_result).collect()
}

fn read_result(result: &Table) -> mlua::Result<TestResult> {
    let failure: Option<LuaString> = result.get("failure")?;
    Ok(TestResult {
        name: result.get("name")?,
        failure: failure.map(|text| text.to_string_lossy()),
    })
}
