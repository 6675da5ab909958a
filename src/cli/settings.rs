//! A sign's table, given as flags.

use std::collections::BTreeMap;

use clap::Args;

use super::Failure;
use crate::base::value::Value;
use crate::driver::Family;
use crate::site::Sign;

#[derive(Args)]
pub struct Settings {
    /// cl3000, bx5e, bx5q, coolledx, lcy or oled485
    #[arg(long, value_parser = Family::named)]
    pub driver: &'static Family,
    /// In pixels
    #[arg(long)]
    width: Option<i64>,
    /// In pixels
    #[arg(long)]
    height: Option<i64>,
    /// mono, red-green or rgb
    #[arg(long)]
    colors: Option<String>,
    /// The serial line's rate
    #[arg(long)]
    pub baud: Option<u32>,
    /// The sign's address on its bus
    #[arg(long)]
    address: Option<i64>,
    /// Any other key of site.toml, such as password=secret
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = key_and_value)]
    others: Vec<(String, Value)>,
    /// Log every frame, field by field
    #[arg(long)]
    pub trace_wire: bool,
}

pub fn key_and_value(text: &str) -> Result<(String, Value), String> {
    let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE")?;
    let typed = value
        .parse()
        .map(Value::Integer)
        .or(value.parse().map(Value::Bool));
    Ok((
        key.to_owned(),
        typed
            .ok()
            .filter(|_| key != "password")
            .unwrap_or(value.into()),
    ))
}

/// A `[signs.NAME]` table in the making.
#[derive(Clone)]
pub struct Table(BTreeMap<String, Value>);

impl Table {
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

    /// A key that it has already stays as it is.
    pub fn or(mut self, key: &str, value: Option<impl Into<Value>>) -> Self {
        value
            .into_iter()
            .for_each(|value| _ = self.0.entry(key.to_owned()).or_insert(value.into()));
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

    pub(super) fn sign(&self) -> Result<Sign, Failure> {
        Sign::read("sign", &Value::Map(self.0.clone()))
            .map_err(|error| Failure::WrongCall(error.message))
    }
}

/// A size that every family accepts, for a sign that is only to be asked who it is.
pub fn any_size(family: &Family) -> Option<(u16, u16)> {
    family.size.or(Some((64, 16)))
}

impl Settings {
    pub fn table(&self, link: &str) -> Table {
        let table = Table::new(self.driver, link)
            .or("width", self.width)
            .or("height", self.height)
            .or("colors", self.colors.as_deref());
        table
            .or("baud", self.baud.map(i64::from))
            .or("address", self.address)
            .or_all(&self.others)
    }
}
