//! Runs a handler's coroutine. mlua's own way clears the stack of one that has died, and so runs its `__close` methods
//! unprotected; and after the time limit's error, with that limit off.

use std::ffi::CStr;

use mlua::{Error, IntoLuaMulti, Lua, Thread, Value, ffi};

use super::limits;
use crate::script::error::{out_of_memory, place};

/// Gives the first value that it returned or yielded.
pub fn resume(lua: &Lua, thread: &Thread, arguments: impl IntoLuaMulti) -> mlua::Result<Value> {
    let (mut status, mut died_at) = (ffi::LUA_OK, None);
    // SAFETY: `thread` keeps its state alive, and is new or suspended. Each stack has room for what is moved to it.
    // Neither resuming nor closing a coroutine raises an error.
    let value: Value = unsafe {
        lua.exec_raw(arguments, |state| {
            let (own, count, mut results) = (thread.state(), ffi::lua_gettop(state), 0);
            if ffi::lua_checkstack(own, count + 1) == 0 {
                status = ffi::LUA_ERRMEM;
                return;
            }
            ffi::lua_xmove(state, own, count);
            status = ffi::lua_resume(own, state, count, &mut results);
            if matches!(status, ffi::LUA_OK | ffi::LUA_YIELD) {
                ffi::lua_pop(own, results - results.min(1));
                return ffi::lua_xmove(own, state, results.min(1));
            }
            died_at = innermost_place(own);
            if !limits::has_tripped() {
                status = ffi::lua_closethread(own, state);
            }
            ffi::lua_xmove(own, state, 1);
        })?
    };
    let place = died_at.unwrap_or_default();
    Err(match value {
        _ if matches!(status, ffi::LUA_OK | ffi::LUA_YIELD) => return Ok(value),
        Value::Error(error) => *error,
        _ if status == ffi::LUA_ERRMEM => {
            Error::runtime(format!("{}\nstack traceback:\n{place}", out_of_memory()))
        }
        Value::String(text) => Error::runtime(format!(
            "{}\nstack traceback:\n{place}",
            text.to_string_lossy()
        )),
        other => Error::runtime(format!("{}\nstack traceback:\n{place}", other.to_string()?)),
    })
}

/// The line of the site's own code at which a coroutine died.
///
/// # Safety
/// `state` is alive.
unsafe fn innermost_place(state: *mut ffi::lua_State) -> Option<String> {
    let frame = |level| {
        // SAFETY: these calls only fill `info`, which is plain data, and with "Sl" they neither allocate nor raise.
        unsafe {
            let mut info: ffi::lua_Debug = std::mem::zeroed();
            (ffi::lua_getstack(state, level, &mut info) != 0
                && ffi::lua_getinfo(state, c"Sl".as_ptr(), &mut info) != 0)
                .then(|| {
                    place(
                        CStr::from_ptr(info.source).to_str().ok(),
                        usize::try_from(info.currentline).ok(),
                    )
                })
        }
    };
    (0..100).map_while(frame).flatten().next()
}
