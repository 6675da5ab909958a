//! The flags with which `send`, `probe` and `emulate` describe a sign, in place of site.toml.

use std::collections::BTreeMap;

use clap::Args;

use super::Failure;
use crate::base::value::Value;
use crate::driver::Family;
use crate::site::Sign;

/// Keys whose value is text even when it looks like a number.
const TEXT_KEYS: [&str; 1] = ["password"];

#[derive(Args)]
pub struct SignFlags {
    #[arg(long, value_parser = Family::named, help = driver_help())]
    pub driver: &'static Family,
    /// The sign's width in pixels
    #[arg(long)]
    width: Option<i64>,
    /// The sign's height in pixels
    #[arg(long)]
    height: Option<i64>,
    /// The sign's colours: mono, red-green or rgb
    #[arg(long)]
    colors: Option<String>,
    /// The serial line's baud rate
    #[arg(long)]
    pub baud: Option<u32>,
    /// The sign's address on its bus
    #[arg(long)]
    address: Option<i64>,
    /// Any other key of site.toml, such as password=secret
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = key_and_value)]
    others: Vec<(String, Value)>,
    /// Log every packet, field by field
    #[arg(long)]
    pub trace_wire: bool,
}

fn driver_help() -> String {
    let names: Vec<&str> = Family::all().map(|family| family.name).collect();
    format!("The sign's family: {}", names.join(", "))
}

/// Parses the argument of `--set`. The value is a whole number, `true`, `false` or text.
pub fn key_and_value(text: &str) -> Result<(String, Value), String> {
    let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE")?;
    let value = match (value.parse(), value.parse()) {
        _ if TEXT_KEYS.contains(&key) => value.into(),
        (Ok(number), _) => Value::Integer(number),
        (_, Ok(flag)) => Value::Bool(flag),
        _ => value.into(),
    };
    Ok((key.to_owned(), value))
}

/// A `[signs.NAME]` table that is built key by key.
#[derive(Clone)]
pub struct SignTable(BTreeMap<String, Value>);

impl SignTable {
    pub fn new(family: &Family, link: &str) -> Self {
        Self(
            [
                ("driver".to_owned(), family.name.into()),
                ("link".to_owned(), link.into()),
            ]
            .into(),
        )
    }

    pub fn has(&self, key: &str) -> bool {
        self.0.contains_key(key)
    }

    /// Sets `key` to `value`, unless the key is set already or the value is `None`.
    pub fn or(mut self, key: &str, value: Option<impl Into<Value>>) -> Self {
        if let Some(value) = value {
            self.0.entry(key.to_owned()).or_insert(value.into());
        }
        self
    }

    pub fn or_size(self, size: Option<(u16, u16)>) -> Self {
        self.or("width", size.map(|size| i64::from(size.0)))
            .or("height", size.map(|size| i64::from(size.1)))
    }

    pub fn or_all(self, entries: &[(String, Value)]) -> Self {
        entries.iter().fold(self, |table, (key, value)| {
            table.or(key, Some(value.clone()))
        })
    }

    /// Checks the table as site.toml's would be checked.
    pub(super) fn sign(&self) -> Result<Sign, Failure> {
        Sign::read("sign", &Value::Map(self.0.clone()))
            .map_err(|error| Failure::Usage(error.message))
    }
}

/// Returns a size that the family accepts, for when the real size is unknown or does not matter.
pub fn default_size(family: &Family) -> (u16, u16) {
    family.size.unwrap_or((64, 16))
}

impl SignFlags {
    /// Returns the sign's table, with these flags and this link.
    pub fn table(&self, link: &str) -> SignTable {
        SignTable::new(self.driver, link)
            .or("width", self.width)
            .or("height", self.height)
            .or("colors", self.colors.as_deref())
            .or("baud", self.baud.map(i64::from))
            .or("address", self.address)
            .or_all(&self.others)
    }
}
