//! `http.get` and `http.post`. They only describe a request. sandbox.lua yields it, the service
//! makes it, and the handler is resumed with the reply.

use std::time::Duration;

use super::binding::Api;
use crate::base::value::{Fields, Value};
use crate::script::convert::{Any, data_from_lua, from_lua, read_interval, to_payload};
use crate::script::wait::{Fetch, Wait};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_TIMEOUT: Duration = Duration::from_secs(300);
const DEFAULT_REPLY_BYTES: u32 = 1 << 20;
const MAX_REPLY_BYTES: u32 = 4 << 20;

fn read_url(url: &Any) -> Result<String, String> {
    match from_lua(url)? {
        Value::Text(url) if url.starts_with("http://") || url.starts_with("https://") => Ok(url),
        _ => Err("expected an address that starts with http:// or https://".into()),
    }
}

fn read_headers(value: &Value) -> Result<Vec<(String, String)>, String> {
    match value {
        Value::Map(map) => map
            .iter()
            .map(|(name, value)| Ok((name.to_lowercase(), value.to_text()?)))
            .collect(),
        // An empty Lua table is read as a list.
        _ if Fields::any(value).is_ok() => Ok(Vec::new()),
        _ => Err("expected a table of names and values".into()),
    }
}

fn read_request(url: &Any, body: Option<Value>, options: &Any) -> Result<Fetch, String> {
    let options = from_lua(options)?;
    let fields = Fields::new(&options, &[&["headers", "timeout", "max_size"]])?;
    let url = read_url(url)?;
    let mut headers = fields.get("headers", read_headers)?.unwrap_or_default();
    let is_json = matches!(body, Some(Value::Map(_) | Value::List(_)));
    if is_json && headers.iter().all(|(name, _)| name != "content-type") {
        headers.push(("content-type".into(), "application/json".into()));
    }
    let timeout = fields.get("timeout", read_interval)?;
    let max_size = fields.get("max_size", |value| value.whole(1..=MAX_REPLY_BYTES))?;
    Ok(Fetch {
        url,
        body: body.as_ref().map(to_payload),
        headers,
        timeout: timeout.unwrap_or(DEFAULT_TIMEOUT).min(MAX_TIMEOUT),
        max_bytes: max_size.unwrap_or(DEFAULT_REPLY_BYTES),
    })
}

pub fn install(api: &Api) -> mlua::Result<()> {
    let get = api.function("http.get", |lua, caller, (url, options): (Any, Any)| {
        caller.allow_wait(lua, Wait::Fetch(read_request(&url, None, &options)?))
    })?;
    let post = api.function(
        "http.post",
        |lua, caller, (url, body, options): (Any, Any, Any)| {
            let body = Some(data_from_lua(&body)?);
            caller.allow_wait(lua, Wait::Fetch(read_request(&url, body, &options)?))
        },
    )?;
    api.global_library("http", vec![("get", get), ("post", post)])
}
