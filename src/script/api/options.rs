//! Reads the options of `c:text` quickly. Most drawings call that several times, and the general
//! conversion of a table takes longer than drawing the text.

use mlua::{Lua, ffi};

use crate::base::value::{Fields, Value};
use crate::script::convert::from_lua;

/// A longer text is left to the general conversion, which has the limit on size.
const MAX_TEXT_BYTES: usize = 256;
const MAX_OPTIONS: usize = 6;

/// Calls `read` with the options in `value`, all of which must be `known`. The result is the same
/// as with `from_lua` and `Fields::new`.
pub fn with_options<T>(
    lua: &Lua,
    value: &mlua::Value,
    known: &[&str],
    read: impl FnOnce(Fields) -> Result<T, String>,
) -> Result<T, String> {
    let mut few = [const { ("", Value::Nil) }; MAX_OPTIONS];
    match value
        .as_table()
        .and_then(|table| read_flat(lua, table, known, &mut few))
    {
        Some(count) => read(Fields::Pairs(&few[..count])),
        None => read(Fields::new(&from_lua(value)?, &[known])?),
    }
}

/// Copies the table's options into `few`, and returns how many there are. Returns `None` unless
/// they all fit, each key is known, and each value is a flag, a number or a short text.
///
/// This reads Lua's stack directly, since mlua would make a handle for each key and each value.
fn read_flat<'a>(
    lua: &Lua,
    table: &mlua::Table,
    known: &[&'a str],
    few: &mut [(&'a str, Value)],
) -> Option<usize> {
    let mut count = 0;
    let mut is_flat = true;
    // SAFETY: the table is on top of the stack, which has room for a key and a value. Nothing
    // changes the table during the walk, and no value is converted in place, so no call here can
    // raise an error.
    let walked = unsafe {
        lua.exec_raw::<()>(table, |state| {
            ffi::lua_pushnil(state);
            while is_flat && ffi::lua_next(state, -2) != 0 {
                let name = text(state, -2)
                    .and_then(|key| known.iter().find(|name| name.as_bytes() == key));
                let value = match ffi::lua_type(state, -1) {
                    ffi::LUA_TBOOLEAN => Some(Value::Bool(ffi::lua_toboolean(state, -1) != 0)),
                    ffi::LUA_TNUMBER if ffi::lua_isinteger(state, -1) != 0 => {
                        Some(ffi::lua_tointeger(state, -1).into())
                    }
                    ffi::LUA_TNUMBER => Some(Value::Number(ffi::lua_tonumber(state, -1))),
                    _ => text(state, -1)
                        .and_then(|bytes| str::from_utf8(bytes).ok())
                        .map(Value::from),
                };
                match few.get_mut(count).zip(name.copied().zip(value)) {
                    Some((slot, option)) => {
                        *slot = option;
                        count += 1;
                    }
                    None => is_flat = false,
                }
                ffi::lua_pop(state, 1);
            }
            ffi::lua_settop(state, 0);
        })
    };
    (walked.is_ok() && is_flat).then_some(count)
}

/// Returns the bytes of the value at `index`, if it is a short string.
///
/// # Safety
/// `index` must be valid, and the result must not be used once that value has left the stack.
unsafe fn text<'a>(state: *mut ffi::lua_State, index: i32) -> Option<&'a [u8]> {
    let mut length = 0;
    // SAFETY: Lua gives a string's own bytes and their number.
    unsafe {
        let start = (ffi::lua_type(state, index) == ffi::LUA_TSTRING)
            .then(|| ffi::lua_tolstring(state, index, &mut length))?;
        (length <= MAX_TEXT_BYTES).then(|| std::slice::from_raw_parts(start.cast(), length))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_reading_gives_what_the_general_conversion_does() {
        let (lua, known) = (Lua::new(), ["a", "b"]);
        let read = |fields: Fields| {
            Ok(known.map(|key| fields.get(key, |value| Ok(value.clone())).unwrap()))
        };
        for (source, is_flat) in [
            ("{}", true),
            ("{ a = 1, b = 1.0 }", true),
            ("{ a = false, b = '欢' }", true),
            ("{ a = '\\xFF' }", false),
            ("{ a = ('x'):rep(300) }", false),
            ("{ a = 1, b = {} }", false),
            ("{ a = print }", false),
            ("{ a = 1, c = 1 }", false),
            ("{ 'a' }", false),
        ] {
            let value: mlua::Value = lua.load(source).eval().unwrap();
            let long = from_lua(&value).and_then(|value| read(Fields::new(&value, &[&known])?));
            assert_eq!(with_options(&lua, &value, &known, read), long, "{source}");
            assert_eq!(
                read_flat(
                    &lua,
                    value.as_table().unwrap(),
                    &known,
                    &mut [const { ("", Value::Nil) }; 2]
                )
                .is_some(),
                is_flat,
                "{source}"
            );
        }
    }
}
