//! Reads and checks one `[signs.NAME]` table of site.toml.

use super::link::{check_name, check_whole_bytes, is_shared, read_link};
use crate::base::spelling::{self, quoted};
use crate::base::value::{FieldError, Fields, Value};
use crate::draw::{Frame, Mount, Palette};
use crate::driver::{CommonSettings, Family, Panel, SignConfig};
use crate::link::{Address, Advertisement, DefaultPorts, Link};
use crate::schedule::read_timeout;

const DEFAULT_RETRIES: u32 = 2;

/// The keys that a sign of any family takes.
const OPTIONS: &[&str] = &[
    "driver",
    "link",
    "width",
    "height",
    "colors",
    "baud",
    "format",
    "dtr",
    "rts",
    "timeout",
    "retries",
    "turnaround",
    "rotate",
    "mirror",
];

/// The checked settings of one sign.
pub struct Sign {
    pub name: String,
    pub family: &'static Family,
    pub link: Link,
    pub panel: Panel,
    pub mount: Mount,
    /// The family's own settings, from which its driver and its emulator are made.
    pub config: Box<dyn SignConfig>,
    /// The table as it was written, which shows whether a reload has changed it.
    pub source: Value,
}

impl Sign {
    /// Reads the table of the sign that is called `name`.
    pub fn read(name: &str, table: &Value) -> Result<Self, FieldError> {
        check_name(name)?;
        if Fields::any(table)?.has("timezone") {
            return Err(FieldError::new(
                "timezone",
                "this setting applies to the whole site; move it to the top of the file",
            ));
        }
        let any_family: Vec<&[&str]> = Family::all()
            .map(|family| family.options)
            .chain([OPTIONS])
            .collect();
        // The keys are checked twice. A key that no family has gets a spelling hint, and a key of
        // another family gets a message that says so.
        let family = Fields::new(table, &any_family)?
            .need("driver", |value| Family::named(value.text()?))?;
        let fields = Fields::new(table, &[OPTIONS, family.options]).map_err(|error| {
            let cause = format!("the driver {} has no such setting", family.name);
            FieldError::new(&error.key, cause)
        })?;

        let link = read_sign_link(fields, family)?;
        let panel = read_panel(fields, family)?;
        let timeout = fields.get("timeout", read_timeout)?;
        let retries = fields.get("retries", |value| value.whole(0..=20))?;
        let common = CommonSettings {
            panel,
            medium: link.address.medium(),
            timeout: timeout.unwrap_or(family.timeout),
            tries: retries.unwrap_or(DEFAULT_RETRIES) + 1,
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

    /// Returns the panel as scripts and viewers see it. A sign that is mounted on its side has its
    /// width and height swapped.
    pub fn canvas(&self) -> Panel {
        let (width, height) = self.mount.size((self.panel.width, self.panel.height));
        Panel {
            width,
            height,
            ..self.panel
        }
    }

    /// Converts one of the sign's frames to the pixels that a viewer sees.
    pub fn seen(&self, frame: &Frame) -> Frame {
        self.panel.pixels(self.mount.seen(frame))
    }

    /// Returns one line of text that identifies the physical sign: its family, its link and its bus
    /// address. The line changes if this name is given to another sign.
    pub fn identity(&self) -> String {
        let place = self.link.address.setting().escape_debug().to_string();
        format!(
            "{} {place} {}",
            self.family.name,
            self.config.bus_address().unwrap_or(0)
        )
    }

    /// Checks that this sign and `other` can be in the same site, and can share a link if they do.
    pub(super) fn check_no_clash(&self, other: &Self) -> Result<(), FieldError> {
        let name = &other.name;
        let clash = |key, cause: String| Err(FieldError::new(key, cause));
        if self.name.eq_ignore_ascii_case(name) {
            return clash(
                "name",
                format!("it differs from {name} only in letter case"),
            );
        }
        if !is_shared(&self.link, &other.link, name)? {
            return Ok(());
        }
        match (self.config.bus_address(), other.config.bus_address()) {
            (Some(mine), Some(theirs)) if mine != theirs => Ok(()),
            (Some(mine), Some(_)) => clash(
                "address",
                format!("{name} is address {mine} on this link too"),
            ),
            _ => clash(
                "link",
                format!(
                    "{name} is on this link too; only signs that each have an address can share one"
                ),
            ),
        }
    }
}

/// Reads a `link` setting, and checks that a sign of this family can be reached that way.
pub fn read_address(text: &str, family: &Family) -> Result<Address, String> {
    let default_ports = DefaultPorts {
        tcp: family.tcp_port,
        udp: family.udp_port,
        gatt: family.ble.as_ref().map(|profile| profile.gatt),
    };
    match (Address::parse(text, default_ports)?, &family.ble) {
        (Address::Serial(_), _) if family.serial.is_none() => {
            Err(format!("a {} has no serial port", family.name))
        }
        (Address::Tcp(_), _) if family.serial.is_none() && family.tcp_port.is_none() => {
            Err(format!("a {} cannot be reached over TCP", family.name))
        }
        (Address::Ble(name, gatt), Some(profile)) => {
            (profile.identify)(&Advertisement {
                name: name.clone(),
                ..Advertisement::default()
            })
            .transpose()?;
            Ok(Address::Ble(name, gatt))
        }
        (address, _) => Ok(address),
    }
}

fn read_sign_link(fields: Fields, family: &Family) -> Result<Link, FieldError> {
    let address = fields.need("link", |value| read_address(value.text()?, family))?;
    let serial = family.serial.as_ref();
    let allowed_bauds = serial.map_or(1..=u32::MAX, |serial| serial.bauds.clone());
    let given_baud = fields.get("baud", |value| value.whole(allowed_bauds))?;
    let baud = match address {
        Address::Serial(_) | Address::Tcp(_) => {
            given_baud.or(serial.and_then(|serial| serial.default))
        }
        _ => None,
    };
    if baud.is_none() && matches!(address, Address::Serial(_)) {
        return Err(FieldError {
            key: "baud".into(),
            message: "baud is missing: set it to the rate that the sign is set to".into(),
        });
    }
    let link = Link {
        replies_to_own_port: family.replies_to_own_port && matches!(address, Address::Udp(_)),
        ..read_link(fields, address, baud)?
    };
    check_whole_bytes(&link, "a sign")?;
    Ok(link)
}

fn read_panel(fields: Fields, family: &Family) -> Result<Panel, FieldError> {
    // `fixed` is the length that every sign of the family has, if they come in only one size.
    let length = |key, max, fixed: Option<u16>| {
        let read = |value: &Value| value.whole(1..=max);
        let Some(fixed) = fixed else {
            return fields.need(key, read);
        };
        match fields.get(key, read)? {
            Some(given) if given != fixed => {
                let name = family.name;
                let cause = format!("it is {fixed} on every {name}, not {given}; leave it out");
                Err(FieldError::new(key, cause))
            }
            _ => Ok(fixed),
        }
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
    let quarter_turns = |value: &Value| match value.whole(0..=270_u16) {
        Ok(degrees) if degrees.is_multiple_of(90) => Ok((degrees / 90) as u8),
        _ => Err(value.expected("0, 90, 180 or 270")),
    };
    let mount = Mount {
        turns: fields.get("rotate", quarter_turns)?.unwrap_or(0),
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
    // A sign of character cells has one colour, so "mono" is a fair description of it too.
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
