//! Runs a handler's coroutine within the limits.
//!
//! mlua's own `resume` is not used. It clears the stack of a coroutine that has died, which runs
//! the coroutine's `__close` methods unprotected. After the time limit's error it would even run
//! them with that limit switched off.

use std::ffi::CStr;

use mlua::{Error, IntoLuaMulti, Lua, Thread, Value, ffi};

use super::limits;
use crate::base::problem::Place;
use crate::script::error::site_line;

/// How many calls deep to look for a line of the site's own code.
const MAX_STACK_LEVELS: i32 = 100;

/// Runs a `coroutine` that holds a script's top level, or a part of it.
pub fn run_to_end(lua: &Lua, coroutine: &Thread) -> mlua::Result<()> {
    resume(lua, coroutine, ())?;
    if coroutine.is_resumable() {
        return Err(Error::runtime("the top level cannot yield"));
    }
    Ok(())
}

/// Runs `coroutine` until it returns or yields, and returns the first value that it gave.
pub fn resume(lua: &Lua, coroutine: &Thread, arguments: impl IntoLuaMulti) -> mlua::Result<Value> {
    let mut status = ffi::LUA_OK;
    let mut died_at = None;
    // SAFETY: `coroutine` keeps its state alive, and is new or suspended. Each stack has room for
    // what is moved to it. Neither resuming nor closing a coroutine raises an error.
    let value: Value = unsafe {
        lua.exec_raw(arguments, |state| {
            let own = coroutine.state();
            let count = ffi::lua_gettop(state);
            if ffi::lua_checkstack(own, count + 1) == 0 {
                status = ffi::LUA_ERRMEM;
                return;
            }
            ffi::lua_xmove(state, own, count);
            let mut results = 0;
            status = ffi::lua_resume(own, state, count, &mut results);
            if matches!(status, ffi::LUA_OK | ffi::LUA_YIELD) {
                ffi::lua_pop(own, results - results.min(1));
                return ffi::lua_xmove(own, state, results.min(1));
            }
            died_at = innermost_site_line(own);
            if !limits::has_tripped() {
                status = ffi::lua_closethread(own, state);
            }
            ffi::lua_xmove(own, state, 1);
        })?
    };
    let cause = match value {
        _ if matches!(status, ffi::LUA_OK | ffi::LUA_YIELD) => return Ok(value),
        Value::Error(error) => return Err(*error),
        _ if status == ffi::LUA_ERRMEM => Error::MemoryError(String::new()),
        Value::String(text) => Error::runtime(text.to_string_lossy()),
        other => Error::runtime(other.to_string()?),
    };
    Err(Error::CallbackError {
        traceback: died_at.unwrap_or_default().to_string(),
        cause: cause.into(),
    })
}

/// Returns the line of the site's own code at which a coroutine died.
///
/// # Safety
/// `state` must be alive.
unsafe fn innermost_site_line(state: *mut ffi::lua_State) -> Option<Place> {
    let line_at = |level| {
        // SAFETY: these calls only fill `info`, which is plain data. With "Sl" they neither
        // allocate nor raise an error.
        unsafe {
            let mut info: ffi::lua_Debug = std::mem::zeroed();
            let exists = ffi::lua_getstack(state, level, &mut info) != 0
                && ffi::lua_getinfo(state, c"Sl".as_ptr(), &mut info) != 0;
            exists.then(|| {
                site_line(
                    CStr::from_ptr(info.source).to_str().ok(),
                    usize::try_from(info.currentline).ok(),
                )
            })
        }
    };
    (0..MAX_STACK_LEVELS).map_while(line_at).flatten().next()
}
