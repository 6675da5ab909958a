//! Checks the parts that a web page is made of. web/parts.js draws them.

use std::collections::BTreeSet;

use super::convert::read_name;
use crate::base::spelling;
use crate::base::value::{Fields, Value};

const MAX_PARTS: usize = 2000;
const TONES: [&str; 5] = ["main", "muted", "good", "warning", "error"];
const SIZES: [&str; 3] = ["small", "large", "huge"];
const FIELD_TYPES: [&str; 5] = ["text", "number", "date", "time", "checkbox"];

/// The key that makes each kind of part, with that kind's other keys. Every part also takes `grow`.
const KINDS: [(&str, &[&str]); 20] = [
    (
        "button",
        &[
            "event", "data", "choose", "keep", "detail", "shortcut", "confirm", "disabled",
            "selected", "tone", "size",
        ],
    ),
    (
        "form",
        &[
            "fields", "event", "data", "shortcut", "disabled", "choose", "preview",
        ],
    ),
    ("upload", &["event", "accept", "choose", "keep"]),
    ("table", &["columns", "label", "empty", "size"]),
    ("chart", &["columns", "label"]),
    ("download", &["rows", "name"]),
    ("heading", &["size"]),
    ("text", &["tone", "size"]),
    ("value", &["label", "tone", "size"]),
    ("key", &["label", "tone", "size"]),
    ("since", &["label", "tone", "size"]),
    ("clock", &["size"]),
    ("ticker", &[]),
    ("sign", &[]),
    ("picture", &["label"]),
    ("sound", &[]),
    ("after", &["choose"]),
    ("row", &[]),
    ("column", &[]),
    ("card", &["tone"]),
];

/// What a page uses, and so what a role that has the page may reach.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PageUses {
    pub events: BTreeSet<String>,
    /// The events that may be sent a file.
    pub uploads: BTreeSet<String>,
    /// The keys of the store that may be read.
    pub store: BTreeSet<String>,
    pub signs: BTreeSet<String>,
    pub speakers: BTreeSet<String>,
}

/// Checks a page's parts, and notes what they use.
pub struct PartReader<'a> {
    /// Returns the store's value for a key.
    stored: &'a dyn Fn(&str) -> Value,
    pub uses: PageUses,
    count: usize,
    has_download: bool,
}

impl<'a> PartReader<'a> {
    pub fn new(stored: &'a dyn Fn(&str) -> Value) -> Self {
        Self {
            stored,
            uses: PageUses::default(),
            count: 0,
            has_download: false,
        }
    }

    /// Returns a list of parts as the browser gets it. Each part then has its `kind`, and `false`
    /// and nil are left out.
    pub fn parts(&mut self, list: &Value) -> Result<Value, String> {
        let Value::List(items) = list else {
            return Err(list.expected("a list of parts"));
        };
        let is_wanted = |(_, item): &(_, &Value)| !matches!(item, Value::Nil | Value::Bool(false));
        let parts = (1..).zip(items).filter(is_wanted).map(|(number, item)| {
            self.part(item)
                .map_err(|cause| format!("part {number}: {cause}"))
        });
        parts.collect::<Result<_, _>>().map(Value::List)
    }

    fn part(&mut self, part: &Value) -> Result<Value, String> {
        self.count += 1;
        if self.count > MAX_PARTS {
            return Err(format!("past the limit of {MAX_PARTS} parts"));
        }
        let Value::Map(given) = part else {
            let text = part
                .to_text()
                .map_err(|_| part.expected("a part, such as { text = \"Hello\" }"))?;
            return Ok(Value::map([
                ("kind", "text".into()),
                ("text", Value::Text(text)),
            ]));
        };
        let Some((kind, keys)) = KINDS
            .into_iter()
            .find(|(kind, _)| given.contains_key(*kind))
        else {
            let is_option =
                |key: &&String| KINDS.iter().any(|(_, keys)| keys.contains(&key.as_str()));
            let key = given
                .keys()
                .find(|key| !is_option(key))
                .ok_or("no key says what kind of part this is; is its text or its value nil?")?;
            return Err(spelling::unknown(
                "kind of part",
                key,
                KINDS.map(|(kind, _)| kind),
            ));
        };
        let fields = Fields::new(part, &[&[kind, "grow"], keys])?;
        let mut checked = given.clone();
        for key in given.keys() {
            // An upload's event is granted only as an upload.
            if kind == "upload" && key == "event" {
                continue;
            }
            if let Some(value) = fields.need(key, |value| self.option(key, value))? {
                checked.insert(key.clone(), value);
            }
        }
        if kind == "button" && !fields.has("event") && !fields.has("choose") {
            return Err("a button needs an event, or something to choose".into());
        }
        if kind == "form" {
            fields.get("data", |data| Ok(Fields::any(data)?))?;
        }
        if kind == "upload" {
            self.uses.uploads.insert(fields.need("event", read_name)?);
        }
        if kind == "download" && std::mem::replace(&mut self.has_download, true) {
            return Err("a page can have only one download".into());
        }
        if kind == "key" {
            checked.insert(
                "value".into(),
                (self.stored)(fields.need("key", Value::text)?),
            );
        }
        checked.insert(
            "kind".into(),
            if kind == "key" { "value" } else { kind }.into(),
        );
        Ok(Value::Map(checked))
    }

    /// Checks one key of a part. Returns the value to put in its place, if there is another.
    fn option(&mut self, key: &str, value: &Value) -> Result<Option<Value>, String> {
        let one_of = |kind, names: &[&str]| match value.text()? {
            name if names.contains(&name) => Ok(()),
            name => Err(spelling::unknown(kind, name, names.iter().copied())),
        };
        let uses = &mut self.uses;
        match key {
            "row" | "column" | "card" | "preview" => return self.parts(value).map(Some),
            "table" => return self.table(value).map(Some),
            "event" => _ = uses.events.insert(read_name(value)?),
            "key" => _ = uses.store.insert(read_name(value)?),
            "sign" => _ = uses.signs.insert(read_name(value)?),
            "sound" => _ = uses.speakers.insert(read_name(value)?),
            "tone" => one_of("tone", &TONES)?,
            "size" => one_of("size", &SIZES)?,
            "disabled" | "selected" | "clock" => _ = value.flag()?,
            "grow" | "since" | "after" => _ = value.number()?,
            "columns" => _ = texts(value)?,
            "rows" | "chart" => items(value)?
                .iter()
                .try_for_each(|row| items(row).map(drop))?,
            "fields" => items(value)?.iter().try_for_each(check_field)?,
            "choose" if Fields::any(value)?.has("token") => {
                return Err("token is for signing in, and cannot be a choice".into());
            }
            "choose" | "data" | "value" => {}
            _ => return Ok(Some(Value::Text(value.to_text()?))),
        }
        Ok(None)
    }

    /// Checks a table's rows. A cell is a text, a number or a part.
    fn table(&mut self, rows: &Value) -> Result<Value, String> {
        let mut checked = Vec::new();
        for row in items(rows)? {
            let cells = items(row)?.iter().map(|cell| match cell {
                Value::Map(_) => self.part(cell),
                Value::Nil | Value::Bool(false) => Ok("".into()),
                _ => cell.to_text().map(Value::Text),
            });
            checked.push(Value::List(cells.collect::<Result<_, _>>()?));
        }
        Ok(Value::List(checked))
    }
}

fn items(value: &Value) -> Result<&[Value], String> {
    match value {
        Value::List(items) => Ok(items),
        _ => Err(value.expected("a list")),
    }
}

fn texts(value: &Value) -> Result<Vec<String>, String> {
    items(value)?.iter().map(Value::to_text).collect()
}

/// Checks one field of a form.
fn check_field(field: &Value) -> Result<(), String> {
    let fields = Fields::new(
        field,
        &[&[
            "name", "label", "type", "options", "value", "optional", "wide",
        ]],
    )?;
    fields.need("name", read_name)?;
    fields.get("label", Value::to_text)?;
    let is_checkbox = *field.field("type") == "checkbox".into();
    fields.get("value", |value| {
        match (is_checkbox, fields.has("options")) {
            (true, true) => texts(value).map(drop),
            (true, false) => value.flag().map(drop),
            (false, _) => value.to_text().map(drop),
        }
    })?;
    fields.get("wide", Value::flag)?;
    fields.get("optional", Value::flag)?;
    fields.get("type", |kind| {
        kind.choice("type", &FIELD_TYPES.map(|name| (name, ())))
    })?;
    fields.get("options", |options| {
        let check = |option: &Value| {
            option
                .one_or_many()
                .iter()
                .try_for_each(|text| text.to_text().map(drop))
        };
        items(options)?.iter().try_for_each(check)
    })?;
    Ok(())
}

/// Returns every part in `parts` that [`PartReader::parts`] has returned, at any depth, in order.
pub fn all_parts(parts: &Value) -> Vec<&Value> {
    match parts {
        Value::List(items) => items.iter().flat_map(all_parts).collect(),
        Value::Map(_) => {
            let within = ["row", "column", "card", "table", "preview"]
                .map(|key| all_parts(parts.field(key)));
            std::iter::once(parts).chain(within.concat()).collect()
        }
        _ => Vec::new(),
    }
}
