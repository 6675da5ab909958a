//! Turns the calls of `sign.native` into requests.

use super::ROWS;
use super::board::columns;
use super::wire::{CLEAR, HANZI, NARROW, PICTURE, Request, WIDE};
use crate::base::value::{Fields, Value};
use crate::draw::cells;
use crate::driver::NativeCall;

/// Returns the requests that make `call`. The error says what is wrong with its argument.
pub fn requests(call: &NativeCall) -> Result<Vec<Request>, String> {
    match call.name {
        "clear" => call.expect_no_argument().map(|()| clear()),
        "picture" => Ok(vec![picture(&call.argument)?]),
        "text" => text(NARROW, &call.argument),
        "hanzi" => text(HANZI, &call.argument),
        _ => text(WIDE, &call.argument),
    }
}

fn clear() -> Vec<Request> {
    // A clear seems to light every pixel until the next request, so a space follows it.
    let space = Request {
        data: b" ".into(),
        ..Request::bare(NARROW)
    };
    vec![Request::bare(CLEAR), space]
}

fn picture(argument: &Value) -> Result<Request, String> {
    let fields = Fields::new(argument, &[&["column", "row", "width", "height"]])?;
    let byte = |key, max, default| {
        let number = fields.get(key, |value| value.whole(0..=max));
        number.map(|number| number.unwrap_or(default))
    };
    let size = vec![byte("width", 128, 48)?, byte("height", 64, 48)?];
    Ok(Request {
        function: PICTURE,
        column: byte("column", 127, 0)?,
        row: byte("row", 63, 0)?,
        data: size.into(),
    })
}

fn text(function: u8, argument: &Value) -> Result<Vec<Request>, String> {
    let columns = columns(function) as u8;
    let fields = Fields::new(argument, &[&["column", "row", "text"]])?;
    let column = fields
        .get("column", |value| value.whole(0..=columns - 1))?
        .unwrap_or(0);
    let row = fields
        .get("row", |value| value.whole(0..=ROWS as u8 - 1))?
        .unwrap_or(0);
    let room = usize::from(columns - column);
    let codes = fields.need("text", |value| read_codes(value, function, room))?;
    Ok(vec![Request {
        function,
        column,
        row,
        data: codes.concat().into(),
    }])
}

/// Reads a text of 1 to `room` characters, and returns the bytes of each for a text `function`.
fn read_codes(value: &Value, function: u8, room: usize) -> Result<Vec<Vec<u8>>, String> {
    let mut codes = Vec::new();
    for character in value.to_text()?.chars() {
        let code = match (function, character) {
            (HANZI, '\0') => Some(vec![0, 0]),
            (HANZI, _) => cells::hanzi_code(character).map(Vec::from),
            (_, '\0' | ' '..='~') => Some(vec![character as u8]),
            _ => None,
        };
        codes.push(code.ok_or_else(|| format!("this function has no {character:?}"))?);
    }
    if !(1..=room).contains(&codes.len()) {
        return Err(format!(
            "expected 1 to {room} characters, got {}",
            codes.len()
        ));
    }
    Ok(codes)
}
