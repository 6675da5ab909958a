//! One `[signs.NAME]` table.

use std::time::Duration;

use crate::base::spelling::{self, quoted};
use crate::base::value::{FieldError, Fields, Value};
use crate::draw::{Frame, Mount, Palette};
use crate::driver::{CommonSettings, Family, Panel, SignConfig};
use crate::link::{Address, Advertisement, DefaultPorts, Link};
use crate::schedule::duration;

const OPTIONS: &[&str] = &[
    "driver",
    "link",
    "width",
    "height",
    "colors",
    "baud",
    "timeout",
    "retries",
    "turnaround",
    "rotate",
    "mirror",
];

pub struct Sign {
    pub name: String,
    pub family: &'static Family,
    pub link: Link,
    pub panel: Panel,
    pub mount: Mount,
    pub config: Box<dyn SignConfig>,
    /// The table as it was written, to tell whether a reload changed it.
    pub source: Value,
}

impl Sign {
    pub fn read(name: &str, table: &Value) -> Result<Self, FieldError> {
        let nameable = |c: char| c.is_alphanumeric() || c == '-' || c == '_';
        if name.is_empty() || name.len() > 64 || !name.chars().all(nameable) {
            return Err(FieldError::new(
                "name",
                "use up to 64 letters, digits, - and _",
            ));
        }
        if Fields::any(table)?.has("timezone") {
            return Err(FieldError::new(
                "timezone",
                "this is the whole site's; move it to the top of the file",
            ));
        }
        let any_family: Vec<&[&str]> = Family::all()
            .map(|family| family.options)
            .chain([OPTIONS])
            .collect();
        let family = Fields::new(table, &any_family)?
            .need("driver", |value| Family::named(value.text()?))?;
        let foreign = |error: FieldError| {
            FieldError::new(
                &error.key,
                format!("the driver {} has no such setting", family.name),
            )
        };
        let fields = Fields::new(table, &[OPTIONS, family.options]).map_err(foreign)?;

        let (link, panel) = (read_link(fields, family)?, read_panel(fields, family)?);
        let common = CommonSettings {
            panel,
            medium: link.address.medium(),
            timeout: fields
                .get("timeout", read_timeout)?
                .unwrap_or(family.timeout),
            tries: fields
                .get("retries", |value| value.whole(0..=20))?
                .unwrap_or(2)
                + 1,
        };
        let config = (family.configure)(fields, common)?;
        Ok(Self {
            name: name.to_owned(),
            family,
            link,
            panel,
            mount: read_mount(fields, panel)?,
            config,
            source: table.clone(),
        })
    }

    /// Its size as scripts and viewers see it.
    pub fn canvas(&self) -> Panel {
        let (width, height) = self.mount.size((self.panel.width, self.panel.height));
        Panel {
            width,
            height,
            ..self.panel
        }
    }

    /// One of its frames, as a viewer sees it.
    pub fn seen(&self, frame: &Frame) -> Frame {
        self.panel.pixels(self.mount.seen(frame))
    }

    /// One line that changes when this name comes to mean another sign.
    pub fn identity(&self) -> String {
        let place = self.link.address.setting().escape_debug().to_string();
        format!(
            "{} {place} {}",
            self.family.name,
            self.config.bus_address().unwrap_or(0)
        )
    }

    pub(super) fn can_share_with(&self, other: &Self) -> Result<(), FieldError> {
        let name = &other.name;
        if self.name.eq_ignore_ascii_case(name) {
            return Err(FieldError::new(
                "name",
                format!("it differs from {name} only in letter case"),
            ));
        }
        let device = |sign: &Self| match &sign.link.address {
            Address::Serial(port) => std::fs::canonicalize(port).ok(),
            _ => None,
        };
        if self.link.address != other.link.address
            && device(self).is_some()
            && device(self) == device(other)
        {
            return Err(FieldError::new(
                "link",
                format!("{name} is on this port under another name; give both the same"),
            ));
        }
        if self.link.address != other.link.address || self.link.address == Address::Emulator {
            return Ok(());
        }
        if self.link.baud != other.link.baud {
            return Err(FieldError::new(
                "baud",
                format!("{name} shares this link, so both need the same rate"),
            ));
        }
        if self.link.turnaround != other.link.turnaround {
            return Err(FieldError::new(
                "turnaround",
                format!("{name} shares this link, so both need the same"),
            ));
        }
        match (self.config.bus_address(), other.config.bus_address()) {
            (Some(mine), Some(theirs)) if mine != theirs => Ok(()),
            (Some(mine), Some(_)) => Err(FieldError::new(
                "address",
                format!("{name} is address {mine} on this link too"),
            )),
            _ => Err(FieldError::new(
                "link",
                format!(
                    "{name} is on this link too; only signs that each have an address can share one"
                ),
            )),
        }
    }
}

pub fn read_address(text: &str, family: &Family) -> Result<Address, String> {
    let usual = DefaultPorts {
        tcp: family.tcp_port,
        udp: family.udp_port,
        gatt: family.radio.as_ref().map(|radio| radio.gatt),
    };
    match (Address::parse(text, usual)?, &family.radio) {
        (Address::Serial(_), _) if family.serial.is_none() => {
            Err(format!("a {} has no serial port", family.name))
        }
        (Address::Tcp(_), _) if family.serial.is_none() && family.tcp_port.is_none() => {
            Err(format!("a {} cannot be reached over TCP", family.name))
        }
        (Address::Ble(name, gatt), Some(radio)) => {
            (radio.identify)(&Advertisement {
                name: name.clone(),
                ..Advertisement::default()
            })
            .transpose()?;
            Ok(Address::Ble(name, gatt))
        }
        (address, _) => Ok(address),
    }
}

fn read_link(fields: Fields, family: &Family) -> Result<Link, FieldError> {
    let address = fields.need("link", |value| read_address(value.text()?, family))?;
    let bauds = family
        .serial
        .as_ref()
        .map_or(1..=u32::MAX, |serial| serial.bauds.clone());
    let baud = fields
        .get("baud", |value| value.whole(bauds))?
        .or(family.serial.as_ref().and_then(|serial| serial.usual));
    if baud.is_none() && matches!(address, Address::Serial(_)) {
        let message = "baud is missing: set it to the rate that the sign is set to".into();
        return Err(FieldError {
            key: "baud".into(),
            message,
        });
    }
    let brief = |value: &Value| {
        Some(duration(value)?)
            .filter(|time| time.as_secs() < 1)
            .ok_or_else(|| value.expected("less than a second, such as \"5ms\""))
    };
    let baud = baud.filter(|_| matches!(address, Address::Serial(_) | Address::Tcp(_)));
    Ok(Link {
        address,
        baud,
        turnaround: fields.get("turnaround", brief)?.unwrap_or_default(),
    })
}

fn read_panel(fields: Fields, family: &Family) -> Result<Panel, FieldError> {
    let length = |key, most, fixed: Option<u16>| match (
        fixed,
        fields.get(key, |value| value.whole(1..=most))?,
    ) {
        (Some(fixed), Some(given)) if given != fixed => Err(FieldError::new(
            key,
            format!(
                "it is {fixed} on every {}, not {given}; leave it out",
                family.name
            ),
        )),
        (Some(fixed), _) => Ok(fixed),
        (None, _) => fields.need(key, |value| value.whole(1..=most)),
    };
    Ok(Panel {
        width: length("width", 4096, family.size.map(|size| size.0))?,
        height: length("height", 1024, family.size.map(|size| size.1))?,
        palette: fields
            .get("colors", |value| read_palette(value, family))?
            .unwrap_or(family.palettes[0]),
    })
}

fn read_mount(fields: Fields, panel: Panel) -> Result<Mount, FieldError> {
    let turns = |value: &Value| {
        value
            .whole(0..=270)
            .ok()
            .filter(|degrees: &u16| degrees.is_multiple_of(90))
            .ok_or_else(|| value.expected("0, 90, 180 or 270"))
    };
    let mount = Mount {
        turns: (fields.get("rotate", turns)?.unwrap_or(0) / 90) as u8,
        mirror: fields.get("mirror", Value::flag)?.unwrap_or(false),
    };
    if panel.palette == Palette::Characters && mount != Mount::default() {
        return Err(FieldError::new(
            if mount.mirror { "mirror" } else { "rotate" },
            "this sign draws its own characters, and cannot turn them",
        ));
    }
    Ok(mount)
}

fn read_palette(value: &Value, family: &Family) -> Result<Palette, String> {
    let text = value.text()?;
    if family.palettes == [Palette::Characters] && text == Palette::Mono.name() {
        return Ok(Palette::Characters);
    }
    let mut table: Vec<_> = family
        .palettes
        .iter()
        .map(|palette| (palette.name(), *palette))
        .collect();
    table.sort_by_key(|(name, _)| *name);
    spelling::choose("colour set", text, &table).map_err(|unknown| {
        let names: Vec<&str> = table.iter().map(|(name, _)| *name).collect();
        match spelling::nearest(text, &names) {
            Some(_) => unknown,
            None => format!(
                "a {} has {}, not {}",
                family.name,
                names.join(" or "),
                quoted(text)
            ),
        }
    })
}

fn read_timeout(value: &Value) -> Result<Duration, String> {
    let allowed = Duration::from_millis(10)..=Duration::from_secs(60);
    let timeout = Some(duration(value)?).filter(|timeout| allowed.contains(timeout));
    timeout.ok_or_else(|| value.expected("0.01 to 60 seconds, or text such as \"500ms\""))
}
