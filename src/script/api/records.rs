//! `store.records`. In a handler, a query is yielded by sandbox.lua. In a page's function it
//! returns nil at first, and the page is drawn again once the answer has come.

use std::rc::Rc;
use std::time::Duration;

use mlua::{Lua, Table};

use super::binding::{Api, Caller, check_method_call};
use crate::base::value::{Fields, Value};
use crate::schedule::duration;
use crate::script::action::Action;
use crate::script::convert::{Any, argument, data_from_lua, from_lua, read_name, to_lua};
use crate::script::wait::Wait;
use crate::store::{Record, RecordQuery, SummaryFields};

/// A shorter `keep` is more likely a number of days that has been taken for seconds.
const MIN_KEEP: Duration = Duration::from_secs(86_400);
const MAX_RECORD_BYTES: usize = 2048;
/// The most fields that a summary may have in each of its lists.
const MAX_FIELDS: usize = 4;

/// Makes what `store.records(name, options)` returns.
pub fn open(lua: &Lua, caller: &Rc<Caller>, (name, options): (Any, Any)) -> Result<Table, String> {
    let name = argument("name", &name, read_name)?;
    let options = from_lua(&options)?;
    let keep = Fields::new(&options, &[&["keep"]])?.get("keep", read_keep)?;
    make_table(&Api { lua, caller }, name, keep).map_err(|error| error.to_string())
}

fn read_keep(value: &Value) -> Result<Duration, String> {
    match duration(value)? {
        keep if keep < MIN_KEEP => Err("expected a day or more, such as \"90d\"".into()),
        keep => Ok(keep),
    }
}

fn make_table(api: &Api, name: String, keep: Option<Duration>) -> mlua::Result<Table> {
    let own_name = name.clone();
    let add = api.function("add", move |_, caller, (own, fields): (Any, Any)| {
        check_method_call(&own, "add")?;
        let now = caller.host().now().utc.timestamp_millis();
        let (time, json) = read_record(data_from_lua(&fields)?)?;
        caller.act(Action::Record(Record {
            name: own_name.clone(),
            time: time.unwrap_or(now),
            json,
            expiry: keep.map_or(i64::MIN, |keep| now - keep.as_millis() as i64),
        }))
    })?;
    let query = |call: &'static str, has_summary: bool| {
        let name = name.clone();
        api.function(call, move |lua, caller, (own, options): (Any, Any)| {
            check_method_call(&own, call)?;
            ask(
                lua,
                caller,
                read_query(&name, &from_lua(&options)?, has_summary)?,
            )
        })
    };
    let members = vec![
        ("add", add),
        ("list", query("list", false)?),
        ("summary", query("summary", true)?),
    ];
    api.library("records", members)
}

fn read_milliseconds(seconds: &Value) -> Result<i64, String> {
    Ok((seconds.number()? * 1000.0).round() as i64)
}

/// Returns the record's own time, if it has one, and its other fields as JSON.
fn read_record(record: Value) -> Result<(Option<i64>, String), String> {
    let time = Fields::any(&record)?.get("unix", read_milliseconds)?;
    let Value::Map(mut fields) = record else {
        return Ok((None, "{}".into()));
    };
    fields.remove("unix");
    for (name, value) in &fields {
        let is_plain = match value {
            Value::Number(number) => number.is_finite(),
            _ => !matches!(value, Value::List(_) | Value::Map(_)),
        };
        if !is_plain {
            return Err(format!(
                "{name}: {}",
                value.expected("text, a number or a flag")
            ));
        }
    }
    let json = Value::Map(fields).to_json().to_string();
    if json.len() > MAX_RECORD_BYTES {
        return Err(format!(
            "the record is past the limit of {MAX_RECORD_BYTES} bytes"
        ));
    }
    Ok((time, json))
}

fn read_query(name: &str, options: &Value, has_summary: bool) -> Result<RecordQuery, String> {
    let lists: &[&str] = if has_summary {
        &["by", "sums", "percentiles"]
    } else {
        &[]
    };
    let fields = Fields::new(options, &[&["from", "to"], lists])?;
    let names = |key| {
        let names = fields.get(key, |names| match names.one_or_many() {
            names if names.len() > MAX_FIELDS => Err(format!("give up to {MAX_FIELDS} fields")),
            names => names.iter().map(read_name).collect(),
        });
        names.map(Option::unwrap_or_default)
    };
    let summary = SummaryFields {
        by: names("by")?,
        sums: names("sums")?,
        percentiles: names("percentiles")?,
    };
    Ok(RecordQuery {
        name: name.to_owned(),
        span: (
            fields.get("from", read_milliseconds)?.unwrap_or(i64::MIN),
            fields.get("to", read_milliseconds)?.unwrap_or(i64::MAX),
        ),
        summary: has_summary.then_some(summary),
    })
}

/// Returns the wait for a handler to yield, or what a page's function is to be given.
fn ask(lua: &Lua, caller: &Caller, query: RecordQuery) -> Result<(Any, Option<String>), String> {
    let mut page_queries = caller.host().page_queries.borrow_mut();
    let value = match page_queries
        .as_mut()
        .map(|queries| queries.ask(&query))
        .transpose()?
    {
        None => lua.pack(caller.allow_wait(lua, Wait::Records(query))?),
        Some(Some(Ok(answer))) => to_lua(lua, answer),
        Some(Some(Err(reason))) => return Ok((Any::Nil, Some(reason.clone()))),
        Some(None) => Ok(Any::Nil),
    };
    Ok((value.map_err(|error| error.to_string())?, None))
}
