//! A web page as a script declares it, and how its content is worked out.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::callback::Callback;
use super::convert::read_name;
use super::drawing::Reads;
use super::host::Host;
use super::interpreter::Script;
use super::page_queries::PageQueries;
use super::parts::{PageUses, PartReader};
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::spelling::quoted;
use crate::base::value::{Fields, Value};
use crate::draw::Color;
use crate::site::{SitePath, check_name};

/// The options that go to the browser as they are, and that a page's function can change.
const LOOK_OPTIONS: &[&str] = &[
    "title",
    "language",
    "words",
    "color",
    "background",
    "screen",
    "remember",
];
const OTHER_OPTIONS: &[&str] = &[
    "parts", "folder", "logo", "events", "uploads", "store", "signs", "speakers",
];

const LOGO_ENDINGS: [&str; 8] = ["png", "svg", "jpg", "jpeg", "gif", "webp", "bmp", "ico"];

/// What one visitor has chosen on a page, such as a counter or a language.
pub type Choices = BTreeMap<String, String>;

enum PageSource {
    Parts(Value),
    Function(Callback),
    /// The site's own HTML.
    Folder,
}

/// What the HTTP server needs to know of a page.
#[derive(Clone, PartialEq)]
pub struct PageInfo {
    pub title: String,
    pub logo: Option<SitePath>,
    /// The folder with the site's own files for the page.
    pub folder: Option<SitePath>,
    pub uses: PageUses,
}

pub struct WebPage {
    pub name: String,
    pub info: PageInfo,
    /// The line that declared the page.
    pub place: Place,
    look: BTreeMap<String, Value>,
    source: PageSource,
}

impl WebPage {
    /// Checks a page's `options`. `function` is its `parts`, if that is a function.
    pub(super) fn new(
        host: &Host,
        name: String,
        options: &Value,
        function: Option<Callback>,
        place: Place,
    ) -> Result<Self, String> {
        check_name(&name)?;
        let fields = Fields::new(options, &[LOOK_OPTIONS, OTHER_OPTIONS])?;
        let read_path = |value: &Value| SitePath::new(value.text()?);
        let logo = fields.get("logo", |value| {
            let path = read_path(value)?;
            let ending = path.as_str().rsplit('.').next().unwrap_or_default();
            if !LOGO_ENDINGS.contains(&ending.to_ascii_lowercase().as_str()) {
                return Err(format!(
                    "expected a file that ends in one of: {}",
                    LOGO_ENDINGS.join(", ")
                ));
            }
            existing(host, path)
        })?;
        let folder = fields.get("folder", |value| {
            let folder = read_path(value)?;
            if ["", "scripts"].contains(&folder.as_str()) {
                return Err("give the page a folder of its own, since all in it is served".into());
            }
            existing(host, SitePath::new(&format!("{folder}/index.html"))?).map(|_| folder)
        })?;
        let mut reader = PartReader::new(&|_| Value::Nil);
        fields.get("parts", |parts| reader.parts(parts))?;
        let source = match (fields.get("parts", Ok)?, function, &folder) {
            (Some(parts), None, None) => PageSource::Parts(parts.clone()),
            (None, Some(function), None) => PageSource::Function(function),
            (None, None, Some(_)) => PageSource::Folder,
            _ => return Err("a page needs either parts or a folder".into()),
        };
        let mut uses = reader.uses;
        for (key, names) in [
            ("events", &mut uses.events),
            ("uploads", &mut uses.uploads),
            ("store", &mut uses.store),
            ("signs", &mut uses.signs),
            ("speakers", &mut uses.speakers),
        ] {
            let read = |list: &Value| {
                list.one_or_many()
                    .iter()
                    .map(read_whole_name)
                    .collect::<Result<Vec<_>, _>>()
            };
            names.extend(fields.get(key, read)?.unwrap_or_default());
        }
        let title = fields.get("title", Value::to_text)?.unwrap_or(name.clone());
        let mut look = read_look(fields)?;
        look.insert("title".into(), title.as_str().into());
        look.insert("logo".into(), Value::Bool(logo.is_some()));
        Ok(Self {
            name,
            info: PageInfo {
                title,
                logo,
                folder,
                uses,
            },
            place,
            look,
            source,
        })
    }

    /// Returns the script whose code runs when the page is drawn, if any does.
    pub fn script(&self) -> Option<&Rc<Script>> {
        match &self.source {
            PageSource::Function(function) => Some(function.script()),
            PageSource::Parts(_) | PageSource::Folder => None,
        }
    }

    /// Returns what a visitor with these `choices` sees: the page's look, its `parts` and its
    /// `values`. Also returns what that depends on, even after a failure.
    pub fn draw(
        &self,
        host: &Host,
        choices: &Choices,
        queries: &mut PageQueries,
    ) -> (Result<Value, Problem>, Reads) {
        queries.asked.clear();
        let (given, reads) = match &self.source {
            PageSource::Parts(parts) => (Ok((parts.clone(), Value::Nil)), Reads::default()),
            PageSource::Folder => (Ok((Value::List(Vec::new()), Value::Nil)), Reads::default()),
            PageSource::Function(function) => {
                let choices = choices
                    .iter()
                    .map(|(name, text)| (name.clone(), text.as_str().into()));
                host.page_queries.replace(Some(std::mem::take(queries)));
                let drawn = function.page_parts(&Value::Map(choices.collect()), &self.place);
                *queries = host.page_queries.take().unwrap_or_default();
                drawn
            }
        };
        let reads = RefCell::new(reads);
        let stored = |key: &str| {
            reads.borrow_mut().keys.insert(key.to_owned());
            host.store.borrow().get(key).clone()
        };
        let content = given.and_then(|(parts, look)| {
            self.content(&parts, &look, &stored).map_err(|cause| {
                let message = format!("the page {}: {cause}", self.name);
                Problem::new(self.place.clone(), ProblemKind::Script, message)
            })
        });
        (content, reads.into_inner())
    }

    fn content(
        &self,
        parts: &Value,
        look: &Value,
        stored: &dyn Fn(&str) -> Value,
    ) -> Result<Value, String> {
        let mut content = self.look.clone();
        content.extend(read_look(Fields::new(look, &[LOOK_OPTIONS])?)?);
        let mut reader = PartReader::new(stored);
        content.insert("parts".into(), reader.parts(parts)?);
        let declared = &self.info.uses;
        check_declared("events", &reader.uses.events, &declared.events)?;
        check_declared("uploads", &reader.uses.uploads, &declared.uploads)?;
        check_declared("signs", &reader.uses.signs, &declared.signs)?;
        check_declared("speakers", &reader.uses.speakers, &declared.speakers)?;
        let values = declared.store.iter().map(|key| (key.clone(), stored(key)));
        content.insert("values".into(), Value::Map(values.collect()));
        Ok(Value::Map(content))
    }
}

fn read_whole_name(value: &Value) -> Result<String, String> {
    match read_name(value)? {
        name if name.ends_with('*') => {
            Err("a page lists whole names; only a role's can end in *".into())
        }
        name => Ok(name),
    }
}

fn existing(host: &Host, path: SitePath) -> Result<SitePath, String> {
    host.folder
        .read(&path)
        .map_err(|problem| problem.to_string())?;
    Ok(path)
}

/// Fails if a function's parts use a name that the page has not listed under `key`.
fn check_declared(
    key: &str,
    used: &BTreeSet<String>,
    declared: &BTreeSet<String>,
) -> Result<(), String> {
    match used.difference(declared).next() {
        Some(name) => Err(format!(
            "add {} to its {key}, so that roles can reach it",
            quoted(name)
        )),
        None => Ok(()),
    }
}

fn read_look(fields: Fields) -> Result<BTreeMap<String, Value>, String> {
    let mut look = BTreeMap::new();
    for &key in LOOK_OPTIONS {
        let value = fields.get(key, |value| match key {
            "color" | "background" => {
                let channels = Color::read(value)?
                    .0
                    .map(|level| Value::Integer(level.into()));
                Ok(Value::List(channels.into()))
            }
            "screen" => value.flag().map(Value::Bool),
            "words" => Ok(Fields::any(value).map(|_| value.clone())?),
            "remember" => {
                let names = value
                    .one_or_many()
                    .iter()
                    .map(|name| read_name(name).map(Value::Text));
                names.collect::<Result<_, _>>().map(Value::List)
            }
            // site.toml writes a locale as "de_DE", and a browser as "de-DE".
            "language" => Ok(Value::Text(value.to_text()?.replace('_', "-"))),
            _ => value.to_text().map(Value::Text),
        })?;
        look.extend(value.map(|value| (key.to_owned(), value)));
    }
    Ok(look)
}
