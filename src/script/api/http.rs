//! `http.get` and `http.post`. They only describe a request. sandbox.lua yields it, the service
//! makes it, and the handler is resumed with the reply. `http.escape` and `http.query` help to
//! write its address.

use std::time::Duration;

use super::binding::Api;
use super::web_page;
use crate::base::url;
use crate::base::value::{Fields, Value};
use crate::script::convert::{
    Any, bytes_from_lua, data_from_lua, from_lua, read_interval, to_payload,
};
use crate::script::host::Host;
use crate::script::wait::{Fetch, Wait};
use crate::site::SitePath;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_TIMEOUT: Duration = Duration::from_secs(300);
const MAX_BODY_BYTES: usize = 4 << 20;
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

/// Reads the body of a POST. Also returns whether it is JSON.
fn read_body(body: &Any) -> Result<(Vec<u8>, bool), String> {
    match body {
        mlua::Value::String(text) if text.as_bytes().len() <= MAX_BODY_BYTES => {
            Ok((text.as_bytes().to_vec(), false))
        }
        _ => Ok((to_payload(&data_from_lua(body)?).into(), body.is_table())),
    }
}

fn read_request(
    host: &Host,
    url: &Any,
    body: Option<&Any>,
    options: &Any,
) -> Result<Fetch, String> {
    let options = from_lua(options)?;
    let fields = Fields::new(&options, &[&["headers", "timeout", "max_size", "ca_file"]])?;
    let url = read_url(url)?;
    let mut headers = fields.get("headers", read_headers)?.unwrap_or_default();
    let (body, is_json) = body.map(read_body).transpose()?.unzip();
    if is_json == Some(true) && headers.iter().all(|(name, _)| name != "content-type") {
        headers.push(("content-type".into(), "application/json".into()));
    }
    let authority = fields.get("ca_file", |path| {
        let content = host.folder.read(&SitePath::new(path.text()?)?);
        content.map_err(|problem| problem.to_string())
    })?;
    let timeout = fields.get("timeout", read_interval)?;
    let max_size = fields.get("max_size", |value| value.whole(1..=MAX_REPLY_BYTES))?;
    Ok(Fetch {
        url,
        body,
        authority,
        headers,
        timeout: timeout.unwrap_or(DEFAULT_TIMEOUT).min(MAX_TIMEOUT),
        max_bytes: max_size.unwrap_or(DEFAULT_REPLY_BYTES),
    })
}

/// Escapes a string's bytes, or a number or a flag as it is written.
fn escape(value: &Any) -> Result<String, String> {
    let bytes = match value {
        Any::String(_) => bytes_from_lua(value)?,
        _ => plain_text(&from_lua(value)?)?.into_bytes(),
    };
    Ok(url::escape(bytes))
}

fn plain_text(value: &Value) -> Result<String, String> {
    match value {
        Value::Bool(flag) => Ok(flag.to_string()),
        _ => value.to_text(),
    }
}

/// Writes a table as `a=1&b=2`, in the order of its keys. A list repeats its key.
fn query(table: &Any) -> Result<String, String> {
    let table = data_from_lua(table)?;
    let Fields::Map(map) = Fields::any(&table)? else {
        return Ok(String::new());
    };
    let mut pairs = Vec::new();
    for (key, values) in map {
        for value in values.one_or_many() {
            let value = plain_text(value).map_err(|cause| format!("{key}: {cause}"))?;
            pairs.push(format!("{}={}", url::escape(key), url::escape(value)));
        }
    }
    Ok(pairs.join("&"))
}

pub fn install(api: &Api) -> mlua::Result<()> {
    let get = api.function("http.get", |lua, caller, (url, options): (Any, Any)| {
        caller.allow_wait(
            lua,
            Wait::Fetch(read_request(caller.host(), &url, None, &options)?),
        )
    })?;
    let post = api.function(
        "http.post",
        |lua, caller, (url, body, options): (Any, Any, Any)| {
            caller.allow_wait(
                lua,
                Wait::Fetch(read_request(caller.host(), &url, Some(&body), &options)?),
            )
        },
    )?;
    let escape = api.function("http.escape", |_, _, text: Any| escape(&text))?;
    let query = api.function("http.query", |_, _, table: Any| query(&table))?;
    api.global_library(
        "http",
        vec![
            ("get", get),
            ("post", post),
            ("escape", escape),
            ("query", query),
            ("page", api.function("http.page", web_page::declare)?),
        ],
    )
}
