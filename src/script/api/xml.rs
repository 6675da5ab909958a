//! `xml`, which also reads RSS and Atom. sandbox.lua adds `xml.find` and `xml.find_all`.

use mlua::{Lua, Table};

use super::binding::Api;
use crate::base::value::Value;
use crate::feed::{Document, Element, Feed, html_to_text};
use crate::schedule::TimeZone;
use crate::script::convert::{Any, bytes_from_lua, to_lua};
use crate::script::sandbox::limits;
use crate::site::decode_text;

/// Reads the text that a call is given. A body whose encoding nobody has named arrives as bytes.
fn read_source(value: &Any) -> Result<String, String> {
    limits::check_time()?;
    String::from_utf8(bytes_from_lua(value)?)
        .or_else(|error| decode_text("the text", error.as_bytes()))
        .map_err(|_| "the text is not UTF-8, and does not say what its encoding is".into())
}

fn element_to_lua(lua: &Lua, document: &Document, element: &Element) -> mlua::Result<Table> {
    let attributes = element.attributes.iter().cloned();
    let children = lua.create_table_with_capacity(element.children.len(), 0)?;
    for child in &element.children {
        children.raw_push(element_to_lua(lua, document, child)?)?;
    }
    let table = lua.create_table_with_capacity(0, 4)?;
    table.raw_set("name", element.name.as_str())?;
    table.raw_set("text", document.text_of(element))?;
    table.raw_set("attributes", lua.create_table_from(attributes)?)?;
    table.raw_set("children", children)?;
    Ok(table)
}

fn feed_to_value(feed: Feed, timezone: &TimeZone) -> Value {
    let items = feed.items.into_iter().map(|item| {
        let time = item.time.map(|time| time.to_utc(timezone).timestamp());
        Value::map([
            ("title", Value::Text(item.title)),
            ("summary", Value::Text(item.summary)),
            ("link", Value::Text(item.link)),
            ("id", Value::Text(item.id)),
            ("unix", time.map_or(Value::Nil, Value::Integer)),
        ])
    });
    Value::map([
        ("title", Value::Text(feed.title)),
        ("items", Value::List(items.collect())),
    ])
}

pub fn install(api: &Api) -> mlua::Result<()> {
    let parse = api.function("xml.parse", |lua, _, text: Any| {
        let source = read_source(&text)?;
        let document = Document::parse(&source)?;
        element_to_lua(lua, &document, &document.root).map_err(|error| error.to_string())
    })?;
    let feed = api.function("xml.feed", |lua, caller, text: Any| {
        let feed = Feed::parse(&read_source(&text)?)?;
        let value = feed_to_value(feed, &caller.host().timezone.borrow());
        to_lua(lua, &value).map_err(|error| error.to_string())
    })?;
    let headlines = api.function("xml.headlines", |_, _, text: Any| {
        let feed = Feed::parse(&read_source(&text)?)?;
        let headlines = feed.items.iter().map(|item| item.headline().to_owned());
        Ok(headlines
            .filter(|text| !text.is_empty())
            .collect::<Vec<_>>())
    })?;
    let strip_html = api.function("xml.strip_html", |_, _, text: Any| {
        Ok(html_to_text(&read_source(&text)?))
    })?;
    api.global_library(
        "xml",
        vec![
            ("parse", parse),
            ("feed", feed),
            ("headlines", headlines),
            ("strip_html", strip_html),
        ],
    )
}
