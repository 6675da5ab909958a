//! The limits on a script's time and memory.

use std::cell::Cell;
use std::time::{Duration, Instant};

use mlua::{Lua, LuaOptions, StdLib, ffi};

use crate::site::Limits;

/// Few, since one instruction can call a library function that works on megabytes.
const INSTRUCTIONS_BETWEEN_CHECKS: i32 = 50;
/// In a state that holds more kibibytes than this, it can work on tens of them, and the checks come ten times as often.
const LARGE_STATE: i32 = 4 << 10;
/// An entry is stopped only once it has had the processor for this part of its limit. A host that swaps, or is
/// suspended, would otherwise stop a sound script, and perhaps as it loads.
const LEAST_PART: u32 = 4;
/// The processor's clock takes a system call, so an entry begins with a reading of up to this age.
const FRESH: Duration = Duration::from_millis(1);

thread_local! {
    static DEADLINE: Cell<Option<Instant>> = const { Cell::new(None) };
    static HAS_TRIPPED: Cell<bool> = const { Cell::new(false) };
    /// Those of the entry that began last.
    static LIMITS: Cell<Limits> = Cell::default();
    /// The thread's processor time as that entry began, and when it was read.
    static READING: Cell<Option<(Duration, Instant)>> = const { Cell::new(None) };
}

#[cfg(unix)]
fn processor_time() -> Option<Duration> {
    rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime)
        .try_into()
        .ok()
}

#[cfg(not(unix))]
fn processor_time() -> Option<Duration> {
    None
}

pub fn limits() -> Limits {
    LIMITS.get()
}

pub fn is_overdue() -> bool {
    DEADLINE
        .get()
        .is_some_and(|deadline| Instant::now() > deadline)
        && !make_up_for_a_stall()
}

/// Returns whether it has moved the deadline.
#[cold]
fn make_up_for_a_stall() -> bool {
    let used = processor_time()
        .zip(READING.get())
        .map(|(now, (then, _))| now.saturating_sub(then));
    let owed = used.and_then(|used| (limits().time / LEAST_PART).checked_sub(used));
    owed.inspect(|owed| DEADLINE.set(Some(Instant::now() + *owed)))
        .is_some()
}

/// The hook has raised its error in the entry that began last.
pub fn has_tripped() -> bool {
    HAS_TRIPPED.get()
}

pub fn out_of_time() -> String {
    format!(
        "stopped after running for {} s; is this an endless loop?",
        limits().time.as_secs_f64()
    )
}

/// For bindings that take long for few instructions.
pub fn check_time() -> Result<(), String> {
    if is_overdue() {
        Err(out_of_time())
    } else {
        Ok(())
    }
}

/// Once the time is up, it raises at every instruction, so that `pcall` cannot carry on.
/// mlua's own hook cannot stop a `__close` that loops.
unsafe extern "C-unwind" fn hook(state: *mut ffi::lua_State, _: *mut ffi::lua_Debug) {
    let overdue = is_overdue();
    // SAFETY: Lua calls a hook with a valid state and free stack slots, and lets a count hook raise an error.
    // The jump out of this frame skips no destructor.
    unsafe {
        let count = match ffi::lua_gc(state, ffi::LUA_GCCOUNT) {
            _ if overdue => 1,
            LARGE_STATE.. => INSTRUCTIONS_BETWEEN_CHECKS / 10,
            _ => INSTRUCTIONS_BETWEEN_CHECKS,
        };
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
    let libraries =
        StdLib::COROUTINE | StdLib::TABLE | StdLib::STRING | StdLib::UTF8 | StdLib::MATH;
    let lua = Lua::new_with(libraries, LuaOptions::default())?;
    lua.set_memory_limit(Limits::default().memory)?;
    // SAFETY: the state is this Lua's own, and the call leaves its stack alone.
    unsafe {
        lua.exec_raw::<()>((), |state| {
            ffi::lua_sethook(
                state,
                Some(hook),
                ffi::LUA_MASKCOUNT,
                INSTRUCTIONS_BETWEEN_CHECKS,
            )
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
    let began = Instant::now();
    if READING.get().is_none_or(|(_, at)| began > at + FRESH) {
        READING.set(processor_time().map(|time| (time, began)));
    }
    let deadline = began + limits.time;
    DEADLINE.set(Some(deadline));
    let outcome = run();
    (
        outcome,
        (Instant::now() + limits.time)
            .saturating_duration_since(DEADLINE.take().unwrap_or(deadline)),
    )
}

/// Stops the clock for work that is the host's and not the script's, such as a read from a slow disk.
pub fn excused<T>(work: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    let outcome = work();
    DEADLINE.set(DEADLINE.get().map(|deadline| deadline + started.elapsed()));
    outcome
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn time_in_which_the_host_stood_still_stops_no_script() {
        let limits = Limits {
            time: Duration::from_millis(200),
            ..Limits::default()
        };
        limited(limits, || {
            std::thread::sleep(2 * limits.time);
            let before = processor_time().unwrap();
            while !is_overdue() {}
            assert!(processor_time().unwrap() - before > limits.time / 5);
        });
    }
}
