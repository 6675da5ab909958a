//! `http`, `mqtt` and `console`. Each only says what it wants; the service does it.

use std::rc::Rc;
use std::time::Duration;

use mlua::{Function, Lua};

use super::Api;
use super::store::read_name;
use super::timers::{listen, plan_wait, read_interval};
use crate::base::value::{Fields, Value};
use crate::script::context::{Context, Wait};
use crate::script::convert::{argument, data_from_lua, from_lua};
use crate::script::{Action, Topic};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
const LONGEST_TIMEOUT: Duration = Duration::from_secs(300);
const MAX_BYTES: u32 = 4 << 20;
const MAX_MESSAGE_BYTES: usize = 64 << 10;

pub struct Fetch {
    pub url: String,
    /// A POST has one.
    pub body: Option<String>,
    pub headers: Vec<(String, String)>,
    pub timeout: Duration,
    pub most_bytes: u32,
}

pub struct Message {
    pub topic: String,
    pub payload: String,
    pub retain: bool,
}

/// A table goes as JSON.
fn payload(value: &Value) -> String {
    match value {
        Value::Nil => String::new(),
        Value::Text(text) => text.clone(),
        _ => value.to_json().to_string(),
    }
}

fn plan_fetch(
    lua: &Lua,
    context: &Context,
    url: &mlua::Value,
    body: Option<Value>,
    options: &mlua::Value,
) -> Result<(), String> {
    let options = from_lua(options)?;
    let fields = Fields::new(&options, &[&["headers", "timeout", "max_size"]])?;
    let url = from_lua(url)?
        .text()
        .ok()
        .filter(|url| url.starts_with("http://") || url.starts_with("https://"))
        .ok_or("expected an address that starts with http:// or https://")?
        .to_owned();
    let headers = fields.get("headers", |value| match value {
        Value::Map(map) => map
            .iter()
            .map(|(name, value)| Ok((name.to_lowercase(), value.words()?)))
            .collect(),
        _ => Fields::any(value)
            .map(|_| Vec::new())
            .map_err(|_| "expected a table of names and values".into()),
    })?;
    let mut headers: Vec<(String, String)> = headers.unwrap_or_default();
    if matches!(body, Some(Value::Map(_) | Value::List(_)))
        && headers.iter().all(|(name, _)| name != "content-type")
    {
        headers.push(("content-type".into(), "application/json".into()));
    }
    let fetch = Fetch {
        url,
        body: body.as_ref().map(payload),
        headers,
        timeout: fields
            .get("timeout", read_interval)?
            .unwrap_or(DEFAULT_TIMEOUT)
            .min(LONGEST_TIMEOUT),
        most_bytes: fields
            .get("max_size", |value| value.whole(1..=MAX_BYTES))?
            .unwrap_or(1 << 20),
    };
    plan_wait(lua, context, Wait::Fetch(fetch))
}

/// The first halves of `http.get` and `http.post`, which then yield.
pub fn fetch_planners(api: &Api) -> mlua::Result<[Function; 2]> {
    type Any = mlua::Value;
    Ok([
        api.function("http.get", |lua, context, (url, options): (Any, Any)| {
            plan_fetch(lua, context, &url, None, &options)
        })?,
        api.function(
            "http.post",
            |lua, context, (url, body, options): (Any, Any, Any)| {
                plan_fetch(lua, context, &url, Some(data_from_lua(&body)?), &options)
            },
        )?,
    ])
}

fn topic(value: &mlua::Value, is_valid: fn(&str) -> bool) -> Result<String, String> {
    argument("topic", value, |value| {
        read_name(value)
            .ok()
            .filter(|topic| is_valid(topic) && !topic.contains(char::is_control))
            .ok_or_else(|| value.expected("an MQTT topic of up to 200 bytes"))
    })
}

fn flag(options: &mlua::Value, name: &str) -> Result<bool, String> {
    Ok(Fields::new(&from_lua(options)?, &[&[name]])?
        .get(name, Value::flag)?
        .unwrap_or(false))
}

fn control(
    context: &Rc<Context>,
    options: &mlua::Value,
    target: &str,
    others: &[&str],
) -> Result<(), String> {
    let control = data_from_lua(options)?;
    let fields = Fields::new(&control, &[&["label", "group", target], others])?;
    fields.need("label", Value::words)?;
    fields.need(target, read_name)?;
    fields.get("group", Value::words)?;
    fields.get("fields", |names| {
        names
            .one_or_many()
            .iter()
            .try_for_each(|name| name.text().map(drop))
    })?;
    context.act(Action::Control(control))
}

pub fn install(api: &Api) -> mlua::Result<()> {
    type Three = (mlua::Value, mlua::Value, mlua::Value);
    let subscribe = api.function(
        "mqtt.subscribe",
        |_, context, (filter, handler, options): Three| {
            listen(
                context,
                Topic::Mqtt {
                    filter: topic(&filter, rumqttc::valid_filter)?,
                    retained: flag(&options, "retained")?,
                },
                handler,
            )
        },
    )?;
    let publish = api.function(
        "mqtt.publish",
        |_, context, (name, data, options): Three| {
            let message = Message {
                topic: topic(&name, rumqttc::valid_topic)?,
                payload: payload(&data_from_lua(&data)?),
                retain: flag(&options, "retain")?,
            };
            if message.payload.len() > MAX_MESSAGE_BYTES {
                return Err(format!("past the limit of {} KiB", MAX_MESSAGE_BYTES >> 10));
            }
            context.act(Action::Publish(message))
        },
    )?;
    let button = api.function("console.button", |_, context, options| {
        control(context, &options, "event", &["data", "fields"])
    })?;
    let value = api.function("console.value", |_, context, options| {
        control(context, &options, "key", &[])
    })?;
    api.lua.globals().set(
        "mqtt",
        api.library("mqtt", vec![("subscribe", subscribe), ("publish", publish)])?,
    )?;
    api.lua.globals().set(
        "console",
        api.library("console", vec![("button", button), ("value", value)])?,
    )
}
