//! `xml`, which also reads RSS and Atom.

use mlua::{Lua, Table};

use super::binding::Api;
use crate::base::value::Value;
use crate::feed::{Document, Element, Feed, MAX_ELEMENTS, declared_encoding, html_to_text};
use crate::schedule::TimeZone;
use crate::script::convert::{Any, argument, bytes_from_lua, optional, to_lua};
use crate::script::sandbox::limits;
use crate::site::{Charset, decode_text, named_encoding};

/// This many headlines take about as long to scroll past as a feed stays the same.
const DEFAULT_HEADLINES: u16 = 20;

/// Reads the text that a call is given. A body whose encoding nobody has named arrives as bytes.
fn read_source(value: &Any) -> Result<String, String> {
    limits::check_time()?;
    String::from_utf8(bytes_from_lua(value)?).or_else(|error| {
        let bytes = error.as_bytes();
        match declared_encoding(bytes) {
            Some(name) => {
                let charset = match named_encoding(name)? {
                    // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
                    Charset::Web(encoding) => Charset::Web(encoding.output_encoding()),
                    dos => dos,
                };
                Ok(charset.decode(bytes).0.into_owned())
            }
            None => decode_text("the text", bytes)
                .map_err(|_| "the text is not UTF-8, and does not say what its encoding is".into()),
        }
    })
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

/// Returns up to `wanted` of the elements within `element` that have `name`, in the document's
/// order. A name with no prefix also matches one that has a prefix.
fn find_within(element: &Any, name: &Any, wanted: usize) -> Result<Vec<Table>, String> {
    const NOT_AN_ELEMENT: &str = "expected an element from xml.parse";
    let name = argument("name", name, Value::to_text)?;
    let children_of = |element: &Table| -> Result<Vec<Table>, String> {
        element
            .raw_get("children")
            .map_err(|_| NOT_AN_ELEMENT.into())
    };
    let mut found = Vec::new();
    let mut unseen = children_of(element.as_table().ok_or(NOT_AN_ELEMENT)?)?;
    unseen.reverse();
    let mut count = 0;
    while found.len() < wanted
        && let Some(next) = unseen.pop()
    {
        // A script can make a table that holds itself.
        count += 1;
        if count + unseen.len() > MAX_ELEMENTS {
            return Err(NOT_AN_ELEMENT.into());
        }
        unseen.extend(children_of(&next)?.into_iter().rev());
        let own: String = next.raw_get("name").map_err(|_| NOT_AN_ELEMENT)?;
        if own == name || own.split_once(':').is_some_and(|(_, local)| local == name) {
            found.push(next);
        }
    }
    limits::check_time().map(|()| found)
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
    let find = api.function("xml.find", |_, _, (element, name): (Any, Any)| {
        Ok(find_within(&element, &name, 1)?.pop())
    })?;
    let find_all = api.function("xml.find_all", |_, _, (element, name): (Any, Any)| {
        find_within(&element, &name, usize::MAX)
    })?;
    let feed = api.function("xml.feed", |lua, caller, text: Any| {
        let feed = Feed::parse(&read_source(&text)?)?;
        let value = feed_to_value(feed, &caller.host().timezone.borrow());
        to_lua(lua, &value).map_err(|error| error.to_string())
    })?;
    let headlines = api.function("xml.headlines", |_, _, (text, count): (Any, Any)| {
        let count = optional("count", &count, |count| count.whole(1..=u16::MAX))?;
        let feed = Feed::parse(&read_source(&text)?)?;
        let headlines = feed.items.iter().map(|item| item.headline().to_owned());
        Ok(headlines
            .filter(|text| !text.is_empty())
            .take(count.unwrap_or(DEFAULT_HEADLINES).into())
            .collect::<Vec<_>>())
    })?;
    let strip_html = api.function("xml.strip_html", |_, _, text: Any| {
        Ok(html_to_text(&read_source(&text)?))
    })?;
    api.global_library(
        "xml",
        vec![
            ("parse", parse),
            ("find", find),
            ("find_all", find_all),
            ("feed", feed),
            ("headlines", headlines),
            ("strip_html", strip_html),
        ],
    )
}
