//! The limits on a script's time and memory.
//!
//! An *entry* is one call from Rust into Lua: a top level, a handler or a drawing. Lua calls a hook
//! every few instructions, which raises an error once the entry's time is up. The hook is a C
//! function with no data of its own, so the deadline is kept in the thread.

use std::cell::Cell;
use std::time::{Duration, Instant};

use mlua::{Lua, LuaOptions, StdLib, ffi};

use crate::site::Limits;

/// This is small, since one instruction can call a library function that works on megabytes.
const INSTRUCTIONS_BETWEEN_CHECKS: i32 = 50;
/// In a Lua state that holds more than this, one instruction can work on tens of megabytes, so the
/// checks come ten times as often.
const LARGE_STATE_KIB: i32 = 4 << 10;
/// An entry is stopped only once it has also had the processor for a quarter of its limit. If the
/// host swaps or is suspended, a sound script would otherwise be stopped, perhaps as it loads.
const PROCESSOR_TIME_DIVISOR: u32 = 4;
/// Reading the processor time takes a system call, so an entry reuses a reading of up to this age.
const MAX_READING_AGE: Duration = Duration::from_millis(1);

thread_local! {
    /// Set while an entry runs.
    static DEADLINE: Cell<Option<Instant>> = const { Cell::new(None) };
    static HAS_TRIPPED: Cell<bool> = const { Cell::new(false) };
    /// The limits of the entry that began last.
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

#[cfg(windows)]
fn processor_time() -> Option<Duration> {
    use windows_sys::Win32::Foundation::FILETIME;
    use windows_sys::Win32::System::Threading::{GetCurrentThread, GetThreadTimes};

    let mut times = [FILETIME::default(); 4];
    let [created, ended, kernel, user] = &mut times;
    // SAFETY: the handle stands for this thread, and each pointer is to a FILETIME of its own.
    let is_known = unsafe { GetThreadTimes(GetCurrentThread(), created, ended, kernel, user) } != 0;
    let ticks =
        |time: &FILETIME| u64::from(time.dwHighDateTime) << 32 | u64::from(time.dwLowDateTime);
    is_known.then(|| Duration::from_nanos((ticks(kernel) + ticks(user)) * 100))
}

fn limits() -> Limits {
    LIMITS.get()
}

/// Returns whether the entry that is running has used up its time.
pub fn is_overdue() -> bool {
    DEADLINE
        .get()
        .is_some_and(|deadline| Instant::now() > deadline)
        && !extend_after_stall()
}

/// Moves the deadline if the entry has had too little of the processor. Returns whether it did.
#[cold]
fn extend_after_stall() -> bool {
    let used = processor_time()
        .zip(READING.get())
        .map(|(now, (then, _))| now.saturating_sub(then));
    let owed = used.and_then(|used| (limits().time / PROCESSOR_TIME_DIVISOR).checked_sub(used));
    if let Some(owed) = owed {
        DEADLINE.set(Some(Instant::now() + owed));
    }
    owed.is_some()
}

/// Returns whether the hook has raised its error in the entry that began last.
pub fn has_tripped() -> bool {
    HAS_TRIPPED.get()
}

pub fn out_of_memory() -> String {
    format!(
        "stopped at the memory limit of {} MiB; does something grow or recurse without end?",
        limits().memory >> 20
    )
}

/// The hook has its own copy of this message, since it must not allocate.
pub fn out_of_time() -> String {
    format!(
        "stopped after running for {} s; is this an endless loop?",
        limits().time.as_secs_f64()
    )
}

/// Fails once the time is up. The API's slow functions call this, since the hook cannot stop Rust.
pub fn check_time() -> Result<(), String> {
    if is_overdue() {
        Err(out_of_time())
    } else {
        Ok(())
    }
}

/// Once the time is up, raises an error at every instruction, so that `pcall` cannot carry on.
/// mlua's own hook is not used, since it cannot stop a `__close` method that loops.
unsafe extern "C-unwind" fn hook(state: *mut ffi::lua_State, _: *mut ffi::lua_Debug) {
    let overdue = is_overdue();
    // SAFETY: Lua calls a hook with a valid state and free stack slots, and lets a count hook raise
    // an error. The jump out of this frame skips no destructor.
    unsafe {
        let count = match ffi::lua_gc(state, ffi::LUA_GCCOUNT) {
            _ if overdue => 1,
            LARGE_STATE_KIB.. => INSTRUCTIONS_BETWEEN_CHECKS / 10,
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

/// Makes a Lua state with the limits, and with no `io`, `os`, `package` or `debug` library. Its
/// coroutines inherit the hook.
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

/// Runs an entry within `limits`, and also returns the time that it took. An entry within another
/// one uses the outer one's time, and is said to have taken none.
pub fn limited<T>(limits: Limits, run: impl FnOnce() -> T) -> (T, Duration) {
    if DEADLINE.get().is_some() {
        return (run(), Duration::ZERO);
    }
    LIMITS.set(limits);
    HAS_TRIPPED.set(false);
    let began = Instant::now();
    if READING
        .get()
        .is_none_or(|(_, at)| began > at + MAX_READING_AGE)
    {
        READING.set(processor_time().map(|time| (time, began)));
    }
    let deadline = began + limits.time;
    DEADLINE.set(Some(deadline));
    let outcome = run();
    // The deadline has been moved on by all the time that did not count.
    let deadline = DEADLINE.take().unwrap_or(deadline);
    let counted = (Instant::now() + limits.time).saturating_duration_since(deadline);
    (outcome, counted)
}

/// Runs the first `read` of a file, which may come from a slow disk or take long to decode. Its
/// time does not count against the script if it succeeds. A script can repeat a failure without
/// end.
pub fn first_read<T>(read: impl FnOnce() -> T, has_succeeded: impl FnOnce(&T) -> bool) -> T {
    let began = Instant::now();
    let outcome = read();
    if has_succeeded(&outcome) {
        DEADLINE.set(DEADLINE.get().map(|deadline| deadline + began.elapsed()));
    }
    outcome
}

#[cfg(test)]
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
