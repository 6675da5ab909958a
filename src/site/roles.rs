//! The `[roles.NAME]` tables of site.toml, each of which gives a token some of the HTTP API.

use super::link::check_name;
use super::services::secret;
use crate::base::value::{FieldError, Fields, Value};

/// What the log calls whoever has the token of `[http]`.
pub const ADMINISTRATOR: &str = "admin";

/// A list of names. A name that ends in `*` stands for all that start with the rest of it.
#[derive(Clone, Default, PartialEq)]
pub struct Grants(Vec<String>);

impl Grants {
    pub fn everything() -> Self {
        Self(vec!["*".into()])
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.iter().any(|grant| match grant.strip_suffix('*') {
            Some(start) => name.starts_with(start),
            None => name == grant,
        })
    }

    /// Returns the grants that are whole names.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let grants = self.0.iter().map(String::as_str);
        grants.filter(|grant| !grant.ends_with('*'))
    }
}

#[derive(Clone, Default, PartialEq)]
pub struct Role {
    pub name: String,
    pub token: String,
    pub pages: Grants,
    pub events: Grants,
    pub store: Grants,
    pub signs: Grants,
}

impl Role {
    pub(super) fn read(name: &str, table: &Value) -> Result<Self, FieldError> {
        check_name(name)?;
        if name.eq_ignore_ascii_case(ADMINISTRATOR) {
            return Err(FieldError::new(
                "name",
                "it stands for the token of [http]; choose another",
            ));
        }
        let fields = Fields::new(table, &[&["token", "pages", "events", "store", "signs"]])?;
        let grants = |key| {
            let read = |list: &Value| list.one_or_many().iter().map(Value::to_text).collect();
            Ok::<_, FieldError>(Grants(fields.get(key, read)?.unwrap_or_default()))
        };
        Ok(Self {
            name: name.to_owned(),
            token: fields.need("token", |value| match secret(value)? {
                token if token.trim() != token => Err("it starts or ends with a space".into()),
                token => Ok(token),
            })?,
            pages: grants("pages")?,
            events: grants("events")?,
            store: grants("store")?,
            signs: grants("signs")?,
        })
    }
}
