//! The limits on a script's time and memory.

use std::cell::Cell;
use std::time::{Duration, Instant};

use mlua::{Lua, LuaOptions, StdLib, ffi};

use crate::site::Limits;

/// Few, since one instruction can call a library function that works on megabytes.
const INSTRUCTIONS_BETWEEN_CHECKS: i32 = 50;

thread_local! {
    static DEADLINE: Cell<Option<Instant>> = const { Cell::new(None) };
    static HAS_TRIPPED: Cell<bool> = const { Cell::new(false) };
    /// Those of the entry that began last.
static LIMITS: Cell<Limits> = Cell::default();
}

pub fn limits() -> Limits {
    LIMITS.get()
}

pub fn is_overdue() -> bool {
    DEADLINE.get().is_some_and(|deadline| Instant::now() > deadline)
}

/// The hook has raised its error in the entry that began last.
pub fn has_tripped() -> bool {
    HAS_TRIPPED.get()
}

pub fn out_of_time() -> String {
    format!("stopped after running for {} s; is this an endless loop?", limits().time.as_secs_f64())
}

/// For bindings that take long for few instructions.
pub fn check_time() -> Result<(), String> {
    if is_overdue() { Err(out_of_time()) } else { Ok(()) }
}

/// Once the time is up, it raises at every instruction, so that `pcall` cannot carry on.
/// mlua's own hook cannot stop a `__close` that loops.
unsafe extern "C-unwind" fn hook(state: *mut ffi::lua_State, _: *mut ffi::lua_Debug) {
    let overdue = is_overdue();
    let count = if overdue { 1 } else { INSTRUCTIONS_BETWEEN_CHECKS };
    // SAFETY: Lua calls a hook with a valid state and free stack slots, and lets a count hook raise an error.
    // The jump out of this frame skips no destructor.
    unsafe {
        // Setting a hook walks the whole call stack.
        if ffi::lua_gethookcount(state) != count {
            ffi::lua_sethook(state, Some(hook), ffi::LUA_MASKCOUNT, count);
        }
        if overdue {
            HAS_TRIPPED.set(true);
            ffi::lua_pushfstring(
                state,
                c"stopped after running for %f s; is this an endless loop?".as_ptr(),
                limits().time.as_secs_f64(),
            );
            ffi::lua_error(state);
        }
    }
}

/// With no `io`, `os`, `package` or `debug`. Coroutines inherit the hook.
pub fn new_state() -> mlua::Result<Lua> {
    let libraries = StdLib::COROUTINE | StdLib::TABLE | StdLib::STRING | StdLib::UTF8 | StdLib::MATH;
    let lua = Lua::new_with(libraries, LuaOptions::default())?;
    lua.set_memory_limit(Limits::default().memory)?;
    // SAFETY: the state is this Lua's own, and the call leaves its stack alone.
    unsafe {
        lua.exec_raw::<()>((), |state| {
            ffi::lua_sethook(state, Some(hook), ffi::LUA_MASKCOUNT, INSTRUCTIONS_BETWEEN_CHECKS)
        })?
    };
    Ok(lua)
}

/// Also gives the time that it took. An entry within another shares the outer one's time, and takes none of its own.
pub fn limited<T>(limits: Limits, run: impl FnOnce() -> T) -> (T, Duration) {
    if DEADLINE.get().is_some() {
        return (run(), Duration::ZERO);
    }
    LIMITS.set(limits);
    HAS_TRIPPED.set(false);
    let deadline = Instant::now() + limits.time;
    DEADLINE.set(Some(deadline));
    let outcome = run();
    (outcome, (Instant::now() + limits.time).saturating_duration_since(DEADLINE.take().unwrap_or(deadline)))
}

/// Stops the clock for work that is the host's and not the script's, such as a read from a slow disk.
pub fn excused<T>(work: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    let outcome = work();
    DEADLINE.set(DEADLINE.get().map(|deadline| deadline + started.elapsed()));
    outcome
}
