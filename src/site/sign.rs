//! One `[signs.NAME]` table.

use std::time::Duration;

use crate::draw::Palette;
use crate::driver::{FAMILIES, Family, Model, Panel, Setup};
use crate::link::{Address, Link};
use crate::schedule::duration;
use crate::spelling::{self, quoted};
use crate::value::{FieldError, Fields, Value};

const OPTIONS: &[&str] = &["driver", "link", "width", "height", "colors", "baud", "timeout", "retries"];

pub struct Sign {
    pub name: String,
    pub family: &'static Family,
    pub link: Link,
    pub panel: Panel,
    pub model: Box<dyn Model>,
    /// The table as it was written, to tell whether a reload changed it.
    pub source: Value,
}

impl Sign {
    pub(super) fn read(name: &str, table: &Value) -> Result<Self, FieldError> {
        let nameable = |c: char| c.is_alphanumeric() || c == '-' || c == '_';
        if name.is_empty() || name.len() > 64 || !name.chars().all(nameable) {
            return Err(FieldError::new("name", "use up to 64 letters, digits, - and _"));
        }
        let any_family: Vec<&[&str]> = FAMILIES.iter().map(|family| family.options).chain([OPTIONS]).collect();
        let families: Vec<_> = FAMILIES.iter().map(|family| (family.name, *family)).collect();
        let family = Fields::new(table, &any_family)?.need("driver", |value| value.choice("driver", &families))?;
        let fields = Fields::new(table, &[OPTIONS, family.options])?;

        let address = fields.need("link", |value| Address::parse(value.text()?, family.udp_port))?;
        let baud = fields.get("baud", |value| value.whole(family.bauds.clone()))?;
        if baud.is_none() && matches!(address, Address::Serial(_)) {
            let message = "baud is missing: set it to the rate that the sign is set to".into();
            return Err(FieldError { key: "baud".into(), message });
        }
        let link = Link { baud: baud.filter(|_| address.is_stream()), address };
        let panel = Panel {
            width: fields.need("width", |value| value.whole(1..=4096))?,
            height: fields.need("height", |value| value.whole(1..=1024))?,
            palette: fields.get("colors", |value| read_palette(value, family))?.unwrap_or(family.palettes[0]),
        };
        let setup = Setup {
            panel,
            datagrams: matches!(link.address, Address::Udp(_)),
            timeout: fields.get("timeout", read_timeout)?.unwrap_or(family.timeout),
            tries: fields.get("retries", |value| value.whole(0..=20))?.unwrap_or(2) + 1,
        };
        let model = (family.configure)(fields, setup)?;
        Ok(Self { name: name.to_owned(), family, link, panel, model, source: table.clone() })
    }

    /// One line that changes when this name comes to mean another sign.
    pub fn identity(&self) -> String {
        let place = match &self.link.address {
            Address::Serial(place) | Address::Tcp(place) | Address::Udp(place) => place.escape_debug().to_string(),
            Address::Emulator => String::new(),
        };
        format!("{} {place} {}", self.family.name, self.model.station().unwrap_or(0))
    }

    pub(super) fn can_share_with(&self, other: &Self) -> Result<(), FieldError> {
        let name = &other.name;
        if self.name.eq_ignore_ascii_case(name) {
            return Err(FieldError::new("name", format!("it differs from {name} only in letter case")));
        }
        if self.link.address != other.link.address || self.link.address == Address::Emulator {
            return Ok(());
        }
        if self.link.baud != other.link.baud {
            return Err(FieldError::new("baud", format!("{name} shares this link, so both need the same rate")));
        }
        match (self.model.station(), other.model.station()) {
            (Some(mine), Some(theirs)) if mine != theirs => Ok(()),
            (Some(mine), Some(_)) => {
                Err(FieldError::new("address", format!("{name} is address {mine} on this link too")))
            }
            _ => Err(FieldError::new("link", format!("{name} is on this link too, and it reaches only one sign"))),
        }
    }
}

fn read_palette(value: &Value, family: &Family) -> Result<Palette, String> {
    let text = value.text()?;
    let mut table: Vec<_> = family.palettes.iter().map(|palette| (palette.name(), *palette)).collect();
    table.sort_by_key(|(name, _)| *name);
    spelling::choose("colour set", text, &table).map_err(|unknown| {
        let names: Vec<&str> = table.iter().map(|(name, _)| *name).collect();
        match spelling::nearest(text, &names) {
            Some(_) => unknown,
            None => format!("a {} has {}, not {}", family.name, names.join(" or "), quoted(text)),
        }
    })
}

fn read_timeout(value: &Value) -> Result<Duration, String> {
    let allowed = Duration::from_millis(10)..=Duration::from_secs(60);
    let timeout = Some(duration(value)?).filter(|timeout| allowed.contains(timeout));
    timeout.ok_or_else(|| value.expected("0.01 to 60 seconds, or text such as \"500ms\""))
}
