//! A site as it lies on disk. [`Folder`] reads the site's files, and [`Site`] is its site.toml as
//! checked types.

mod charset;
mod codepage;
mod device;
mod document;
mod encoding;
mod folder;
mod limits;
mod link;
mod locale;
mod roles;
mod services;
mod session;
mod sign;
mod timezone;

use std::collections::BTreeMap;
use std::sync::Arc;

pub use charset::{Charset, named as named_encoding};
pub use device::{Device, read_expiry};
pub use encoding::{decode as decode_text, decode_as as decode_text_as};
pub use folder::{Fingerprint, Folder, SitePath, is_script};
pub use limits::Limits;
pub use link::check_name;
pub use roles::{ADMINISTRATOR, Grants, Role};
pub use services::{Http, LineInput, Mqtt, Services, Source, TlsFiles};
pub use sign::{Sign, read_address};
pub use timezone::{named as named_timezone, of_host as host_timezone};

use chrono::Locale;

use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::value::{FieldError, Fields, Value};
use crate::schedule::{Location, TimeZone};
use document::Document;

pub const SITE_FILE: &str = "site.toml";

/// The keys at the top level of site.toml.
const KEYS: &[&str] = &[
    "timezone",
    "locale",
    "latitude",
    "longitude",
    "fallback_fonts",
    "signs",
    "devices",
    "http",
    "roles",
    "mqtt",
    "inputs",
    "limits",
];

/// The settings in site.toml, all of them checked.
#[derive(Clone)]
pub struct Site {
    pub timezone: TimeZone,
    pub locale: Locale,
    /// The site's latitude and longitude, if they are set.
    pub location: Option<Arc<Location>>,
    /// The fonts for characters that a text's own font lacks, in the order in which to try them.
    pub fallback_fonts: Vec<SitePath>,
    /// The signs and the devices, by name. There is at least one of either.
    pub signs: BTreeMap<String, Arc<Sign>>,
    pub devices: BTreeMap<String, Arc<Device>>,
    pub services: Services,
    pub roles: Vec<Role>,
    pub limits: Limits,
    /// The keys that are valid, but do not do what they seem to.
    pub warnings: Vec<Problem>,
    /// The fingerprint of the site.toml from which these settings were read.
    pub fingerprint: Fingerprint,
}

/// Reads the keys of one `[signs.NAME]` table, given as TOML without the heading.
pub fn parse_sign(name: &str, settings: &str) -> Result<Sign, String> {
    let document = encoding::decode(name, settings.as_bytes())
        .and_then(|text| Document::parse(&text, &|_| None))
        .map_err(|problem| problem.message)?;
    Sign::read(name, &document.root).map_err(|error| error.message)
}

impl Site {
    /// Reads the site.toml in `folder`, with the process's environment variables.
    pub fn load(folder: &Folder) -> Result<Self, Problem> {
        let content = folder.read(&SitePath::site_file());
        let site = Self::parse(content, &|name| std::env::var(name).ok())?;
        if let Some(mqtt) = &site.services.mqtt
            && let Some(ca_file) = &mqtt.ca_file
            && let Err(error) = folder.read(ca_file)
        {
            let message = format!("[mqtt] ca_file: {error}");
            return Err(Problem::new(
                Place::file(SITE_FILE),
                ProblemKind::Settings,
                message,
            ));
        }
        Ok(site)
    }

    /// Returns the tokens and the password, which must never be shown.
    pub fn secrets(&self) -> impl Iterator<Item = String> {
        let token = self.services.admin_token().map(str::to_owned).into_iter();
        let password = self
            .services
            .mqtt
            .iter()
            .filter_map(|mqtt| mqtt.password.clone());
        token
            .chain(password)
            .chain(self.roles.iter().map(|role| role.token.clone()))
    }

    /// Reads only the site's time zone. This works even if the environment lacks the site's
    /// secrets.
    pub fn timezone_of(folder: &Folder) -> Result<TimeZone, Problem> {
        let path = SitePath::site_file();
        let text = Folder::text(&path, folder.read(&path))?;
        let environment = |name: &str| Some(std::env::var(name).unwrap_or_default());
        read_timezone(&Document::parse(&text, &environment)?)
    }

    /// Checks the `content` of a site.toml, as [`Folder::read`] returned it. `environment` gives
    /// the value of each `${NAME}`.
    pub fn parse(
        content: Result<Vec<u8>, Problem>,
        environment: &dyn Fn(&str) -> Option<String>,
    ) -> Result<Self, Problem> {
        let fingerprint = Fingerprint::of(&content);
        let text = Folder::text(&SitePath::site_file(), content)?;
        let document = Document::parse(&text, environment)?;
        let at_top = |error| document.field_error(&[], error);
        let fields = Fields::new(&document.root, &[KEYS]).map_err(at_top)?;
        let timezone = read_timezone(&document)?;
        let locale = fields
            .get("locale", |value| locale::named(value.text()?))
            .map_err(at_top)?
            .unwrap_or_default();
        let location = read_location(fields, &timezone).map_err(at_top)?;
        let read_paths = |paths: &Value| {
            paths
                .one_or_many()
                .iter()
                .map(|path| SitePath::new(path.text()?))
                .collect()
        };
        let fallback_fonts = fields.get("fallback_fonts", read_paths).map_err(at_top)?;
        let signs = read_signs(&document)?;
        let devices = read_devices(&document, &signs, locale)?;
        if signs.is_empty() && devices.is_empty() {
            return Err(document.error(&[], "there is no sign; add a table such as [signs.hall]"));
        }
        let warning_about = |(name, sign): (&String, &Arc<Sign>)| {
            Some(document.field_error(&["signs", name], sign.config.warning()?))
        };
        let mut warnings: Vec<_> = signs.iter().filter_map(warning_about).collect();
        let inputs = read_inputs(&document)?;
        for (name, device) in &devices {
            let in_table = |error| document.field_error(&["devices", name], error);
            device.check_no_input_on_link(&inputs).map_err(in_table)?;
        }
        let limits = document.read_table("limits", Limits::read)?;
        let services = Services {
            http: document.read_table("http", Http::read)?,
            mqtt: document.read_table("mqtt", Mqtt::read)?,
            inputs,
        };
        let admin_token = services.admin_token();
        let roles = read_roles(&document, admin_token)?;
        if !roles.is_empty() && admin_token.is_none() {
            let message = "roles need an [http] table with a token; without one, anybody on this \
                           host can do everything";
            warnings.push(document.error(&["roles"], message));
        }
        Ok(Self {
            roles,
            timezone,
            locale,
            location,
            fallback_fonts: fallback_fonts.unwrap_or_default(),
            signs,
            devices,
            services,
            limits: limits.unwrap_or_default(),
            warnings,
            fingerprint,
        })
    }
}

/// Reads `timezone`. The default is the host's time zone.
fn read_timezone(document: &Document) -> Result<TimeZone, Problem> {
    let named = Fields::any(&document.root)
        .and_then(|fields| fields.get("timezone", |value| timezone::named(value.text()?)))
        .map_err(|error| document.field_error(&[], error))?;
    Ok(named.unwrap_or_else(timezone::of_host))
}

fn read_location(fields: Fields, timezone: &TimeZone) -> Result<Option<Arc<Location>>, FieldError> {
    let degrees = |key, max: f64| {
        fields.get(key, |value| match value.number() {
            Ok(degrees) if degrees.abs() <= max => Ok(degrees),
            _ => Err(value.expected(&format!("degrees from -{max} to {max}"))),
        })
    };
    let lone_key = |key: &str| FieldError {
        key: key.to_owned(),
        message: "give both latitude and longitude".into(),
    };
    match (degrees("latitude", 90.0)?, degrees("longitude", 180.0)?) {
        (Some(latitude), Some(longitude)) => Ok(Some(Arc::new(Location {
            latitude,
            longitude,
            timezone: timezone.clone(),
        }))),
        (Some(_), None) => Err(lone_key("latitude")),
        (None, Some(_)) => Err(lone_key("longitude")),
        (None, None) => Ok(None),
    }
}

fn read_signs(document: &Document) -> Result<BTreeMap<String, Arc<Sign>>, Problem> {
    let tables = match document.get("signs") {
        Some(Value::Map(tables)) if !tables.is_empty() => tables,
        Some(value) => {
            let cause = value.expected("a table for each sign, such as [signs.hall]");
            return Err(document.field_error(&[], FieldError::new("signs", cause)));
        }
        None => return Ok(BTreeMap::new()),
    };
    // In the file's order, a clash between two signs is reported at the later one.
    let mut in_file_order: Vec<_> = tables.iter().collect();
    in_file_order.sort_by_cached_key(|(name, _)| document.line(&["signs", name]));
    let mut signs: BTreeMap<String, Arc<Sign>> = BTreeMap::new();
    for (name, table) in in_file_order {
        let in_table = |error| document.field_error(&["signs", name], error);
        let sign = Sign::read(name, table).map_err(in_table)?;
        for other in signs.values() {
            sign.check_no_clash(other).map_err(in_table)?;
        }
        signs.insert(name.clone(), Arc::new(sign));
    }
    Ok(signs)
}

fn read_devices(
    document: &Document,
    signs: &BTreeMap<String, Arc<Sign>>,
    locale: Locale,
) -> Result<BTreeMap<String, Arc<Device>>, Problem> {
    let mut unchecked = Vec::new();
    for (name, table) in named_tables(document, "devices", "device, such as [devices.printer]")? {
        let device = Device::read(name, table, &locale::language(locale));
        unchecked.push(device.map_err(|error| document.field_error(&["devices", name], error))?);
    }
    // From the end of the file back, a clash between two devices is reported at the later one.
    unchecked.sort_by_cached_key(|device| document.line(&["devices", &device.name]));
    let mut devices = BTreeMap::new();
    for mut device in unchecked.iter().rev().cloned() {
        device
            .check_sharing(signs.values().map(Arc::as_ref), &unchecked)
            .map_err(|error| document.field_error(&["devices", &device.name], error))?;
        devices.insert(device.name.clone(), Arc::new(device));
    }
    Ok(devices)
}

fn read_roles(document: &Document, admin_token: Option<&str>) -> Result<Vec<Role>, Problem> {
    let mut roles: Vec<Role> = Vec::new();
    for (name, table) in named_tables(document, "roles", "role, such as [roles.kiosk]")? {
        let in_table = |error| document.field_error(&["roles", name], error);
        let role = Role::read(name, table).map_err(in_table)?;
        let mut tokens = roles
            .iter()
            .map(|other| other.token.as_str())
            .chain(admin_token);
        if tokens.any(|token| token == role.token) {
            let cause = "another role or [http] has this token; give each its own";
            return Err(in_table(FieldError::new("token", cause)));
        }
        roles.push(role);
    }
    Ok(roles)
}

/// Returns the tables within the top-level table `key`, which may be missing. An error says that a
/// table was expected for each `example`.
fn named_tables<'a>(
    document: &'a Document,
    key: &str,
    example: &str,
) -> Result<Vec<(&'a String, &'a Value)>, Problem> {
    match document.get(key) {
        Some(Value::Map(tables)) => Ok(tables.iter().collect()),
        Some(_) => Err(document.error(&[key], &format!("expected a table for each {example}"))),
        None => Ok(Vec::new()),
    }
}

fn read_inputs(document: &Document) -> Result<Vec<LineInput>, Problem> {
    let mut inputs = Vec::new();
    for (name, table) in named_tables(document, "inputs", "input, such as [inputs.buttons]")? {
        let in_table = |error| document.field_error(&["inputs", name], error);
        inputs.push(LineInput::read(name, table).map_err(in_table)?);
    }
    Ok(inputs)
}

#[cfg(test)]
mod tests {
    use super::*;

    const HALL: &str = "[signs.hall]\ndriver = \"cl3000\"\nlink = \"serial:COM4\"\nbaud = 9600\nwidth = 64\nheight = 16\n";

    fn parse(text: &str) -> Result<Site, String> {
        Site::parse(Ok(text.into()), &|name| {
            (name == "PORT").then(|| "COM7".into())
        })
        .map_err(|problem| problem.to_string())
    }

    #[test]
    fn each_mistake_has_its_line_and_a_way_out() {
        for (from, to, message) in [
            (
                "width",
                "widht",
                "5: [signs.hall] unknown option \"widht\"; did you mean \"width\"?",
            ),
            (
                "cl3000",
                "cl300",
                "2: [signs.hall] driver: unknown driver \"cl300\"; did you mean \"cl3000\"?",
            ),
            (
                "driver",
                "drvier",
                "2: [signs.hall] unknown option \"drvier\"; did you mean \"driver\"?",
            ),
            (
                "64",
                "0",
                "5: [signs.hall] width: expected a whole number from 1 to 4096, got 0",
            ),
            (
                "64",
                "\"64\"",
                "5: [signs.hall] width: expected a whole number from 1 to 4096, got \"64\"",
            ),
            ("height = 16\n", "", "1: [signs.hall] height is missing"),
            (
                "baud = 9600\n",
                "",
                "1: [signs.hall] baud is missing: set it to the rate that the sign is set to",
            ),
            (
                "9600",
                "300",
                "4: [signs.hall] baud: expected a whole number from 2400 to 115200, got 300",
            ),
            (
                "serial:",
                "seriel:",
                "3: [signs.hall] link: unknown kind of link \"seriel\"; did you mean \"serial\"?",
            ),
            (
                "COM4",
                "${PROT}",
                "3: link: the environment variable PROT is not set",
            ),
            (
                "[signs.",
                "[sign.",
                "1: unknown option \"sign\"; did you mean \"signs\"?",
            ),
            (
                "16\n",
                "16\ncolors = \"rgb\"",
                "7: [signs.hall] colors: a cl3000 has mono or red-green, not \"rgb\"",
            ),
            (
                "[signs",
                "timezone = \"Europe/Berln\"\n[signs",
                "1: timezone: unknown time zone \"Europe/Berln\"; did you mean \"Europe/Berlin\"?",
            ),
        ] {
            assert_eq!(
                parse(&HALL.replace(from, to)).err(),
                Some(format!("site.toml:{message}"))
            );
        }
    }

    #[test]
    fn what_a_family_lacks_is_named() {
        for (table, message) in [
            (
                "driver = 'lcy'\nlink = 'emulator'\nwidth = 44",
                "width: it is 48 on every lcy, not 44; leave it out",
            ),
            (
                "driver = 'lcy'\nlink = 'emulator'\naddress = 1",
                "address: the driver lcy has no such setting",
            ),
            (
                "driver = 'lcy'\nlink = 'udp://localhost:1'",
                "link: this kind of sign has no UDP",
            ),
            (
                "driver = 'bx5q'\nlink = 'serial:COM1'",
                "link: a bx5q has no serial port",
            ),
            (
                "driver = 'bx5q'\nlink = 'emulator'\nwidth = 256\nheight = 128",
                "one 256x128 rgb page takes 65612 bytes, past the limit of 64512",
            ),
            (
                "driver = 'lcy'\nlink = 'serial:a'\n[signs.b]\ndriver = 'lcy'\nlink = 'serial:a'",
                "only signs that each have an address can share",
            ),
            (
                "driver = 'lcy'\nlink = 'emulator'\ntimezone = 'UTC'",
                "move it to the top of the file",
            ),
        ] {
            let error = parse(&format!("[signs.a]\n{table}")).err().unwrap();
            assert!(error.contains(message), "{error}");
        }
    }

    #[test]
    fn a_syntax_error_has_its_line() {
        assert!(
            parse(&HALL.replace("\"cl3000\"", "cl3000"))
                .err()
                .unwrap()
                .starts_with("site.toml:2: ")
        );
    }

    #[test]
    fn text_reads_the_environment() {
        let link = |port| {
            parse(&HALL.replace("COM4", port)).unwrap().signs["hall"]
                .link
                .to_string()
        };
        assert_eq!(link("${PORT}"), "COM7 at 9600 baud");
        assert_eq!(link("$${PORT}$"), "${PORT}$ at 9600 baud");
    }

    #[test]
    fn signs_on_one_link_need_one_rate_and_two_addresses() {
        let second = |extra: &str| {
            parse(&format!(
                "{HALL}{}{extra}",
                HALL.replace("hall", "door").replace("baud = 9600\n", "")
            ))
            .err()
        };
        assert_eq!(second("baud = 9600\naddress = 1"), None);
        assert!(
            second("baud = 9600")
                .unwrap()
                .ends_with("[signs.door] address: hall is address 0 on this link too")
        );
        assert!(
            second("baud = 4800\naddress = 1")
                .unwrap()
                .contains("baud: hall shares this link")
        );
    }
}
