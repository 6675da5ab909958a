//! A site as it lies on disk. [`Folder`] reads the site's files, and [`Site`] is its site.toml as
//! checked types.

mod charset;
mod codepage;
mod device;
mod document;
mod encoding;
mod fingerprint;
mod folder;
mod limits;
mod link;
mod listing;
mod locale;
mod path;
mod roles;
mod services;
mod session;
mod sign;
mod site_link;
#[cfg(test)]
mod tests;
mod timezone;
mod variables;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

pub use charset::{Charset, named as named_encoding};
pub use device::{Device, read_expiry};
pub use encoding::{decode as decode_text, decode_as as decode_text_as};
pub use fingerprint::Fingerprint;
pub use folder::Folder;
pub use limits::Limits;
pub use link::check_name;
pub use listing::{Listing, MAX_ENTRIES, SET_ASIDE_FOLDER};
pub use path::{SitePath, is_script, is_visible};
pub use roles::{ADMINISTRATOR, Grants, Role};
pub use services::{Http, LineInput, Mqtt, Services, Source, TlsFiles};
pub use sign::{Sign, read_address};
pub use site_link::SiteLink;
pub use timezone::{named as named_timezone, of_host as host_timezone};

use chrono::Locale;

use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::value::{FieldError, Fields, Value};
use crate::schedule::{Location, TimeZone};
use document::Document;
use variables::Environment;

pub const SITE_FILE: &str = "site.toml";
/// The optional file with one host's own settings, which are laid over those of site.toml.
pub const LOCAL_FILE: &str = "site.local.toml";
/// The usual state folder, within the site's folder.
pub const STATE_FOLDER: &str = ".signwright";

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
    "vars",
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
    /// The table `[vars]`, which scripts read as `site.vars`.
    pub vars: Value,
    /// The fingerprints of the files from which these settings were read.
    pub fingerprints: SettingsFingerprints,
}

#[derive(Clone, Copy, PartialEq)]
pub struct SettingsFingerprints {
    pub shared: Fingerprint,
    /// `None` if there is no site.local.toml.
    pub local: Option<Fingerprint>,
}

/// site.toml and site.local.toml, as [`Folder::read`] has returned them.
pub struct SettingsFiles {
    shared: Result<Vec<u8>, Problem>,
    local: Option<Result<Vec<u8>, Problem>>,
}

impl SettingsFiles {
    pub fn read(folder: &Folder) -> Self {
        // A link that leads nowhere is an error, and not a site with no local settings.
        let has_local = folder.root().join(LOCAL_FILE).symlink_metadata().is_ok();
        Self {
            shared: folder.read(&SitePath::site_file()),
            local: has_local.then(|| folder.read(&SitePath::local_file())),
        }
    }

    pub fn fingerprints(&self) -> SettingsFingerprints {
        SettingsFingerprints {
            shared: Fingerprint::of(&self.shared),
            local: self.local.as_ref().map(Fingerprint::of),
        }
    }

    fn parse(self, environment: Environment) -> Result<Document, Problem> {
        let shared = Folder::text(&SitePath::site_file(), self.shared)?;
        let local = self
            .local
            .map(|content| Folder::text(&SitePath::local_file(), content));
        let local = local.transpose()?.unwrap_or_default();
        Document::parse(&[(SITE_FILE, &shared), (LOCAL_FILE, &local)], environment)
    }
}

/// Reads the keys of one `[signs.NAME]` table, given as TOML without the heading.
pub fn parse_sign(name: &str, settings: &str) -> Result<Sign, String> {
    let document = encoding::decode(name, settings.as_bytes())
        .and_then(|text| Document::parse(&[(SITE_FILE, &text)], &|_| None))
        .map_err(|problem| problem.message)?;
    Sign::read(name, &document.root).map_err(|error| error.message)
}

impl Site {
    /// Reads the settings in `folder`, with the process's environment variables.
    pub fn load(folder: &Folder) -> Result<Self, Problem> {
        let files = SettingsFiles::read(folder);
        let mut site = Self::from_files(files, &|name| std::env::var(name).ok())?;
        site.warnings.extend(misnamed_local_file(folder));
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
        let environment = |name: &str| Some(std::env::var(name).unwrap_or_default());
        read_timezone(&SettingsFiles::read(folder).parse(&environment)?)
    }

    /// Checks the `content` of a site.toml that has no site.local.toml.
    #[cfg(any(test, fuzzing))]
    pub fn parse(
        content: Result<Vec<u8>, Problem>,
        environment: Environment,
    ) -> Result<Self, Problem> {
        let files = SettingsFiles {
            shared: content,
            local: None,
        };
        Self::from_files(files, environment)
    }

    fn from_files(files: SettingsFiles, environment: Environment) -> Result<Self, Problem> {
        let fingerprints = files.fingerprints();
        let document = files.parse(environment)?;
        let at_top = |error| document.field_error(&[], error);
        let fields = Fields::new(&document.root, &[KEYS]).map_err(at_top)?;
        let timezone = read_timezone(&document)?;
        let locale = fields
            .get("locale", |value| locale::named(value.text()?))
            .map_err(at_top)?
            .unwrap_or_default();
        let location = document.read(&[], &document.root, |root| {
            read_location(Fields::any(root)?, &timezone)
        })?;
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
            vars: document.vars()?,
            fingerprints,
        })
    }
}

/// Returns a warning if a file looks as if it was meant to be site.local.toml, as with the ending
/// that Notepad adds. It would be ignored in silence.
fn misnamed_local_file(folder: &Folder) -> Option<Problem> {
    if folder.root().join(LOCAL_FILE).exists() {
        return None;
    }
    let is_near = |name: &String| {
        let name = name.to_lowercase().replace(['-', '_'], ".");
        name.strip_suffix(".txt").unwrap_or(&name) == LOCAL_FILE
    };
    let name = folder.names_in("").into_iter().find(is_near)?;
    let message = format!("this file is not read; rename it to {LOCAL_FILE}");
    Some(Problem::new(
        Place::file(name),
        ProblemKind::Settings,
        message,
    ))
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
    in_file_order.sort_by_cached_key(|(name, _)| document.position(&["signs", name]));
    let mut signs: BTreeMap<String, Arc<Sign>> = BTreeMap::new();
    // Each sign is compared only with those that have its name or its port, so that thousands of
    // signs are read quickly.
    let mut by_name: HashMap<String, Arc<Sign>> = HashMap::new();
    let mut by_port: HashMap<_, Vec<Arc<Sign>>> = HashMap::new();
    for (name, table) in in_file_order {
        let path = ["signs", name];
        let sign = Arc::new(document.read(&path, table, |table| Sign::read(name, table))?);
        let namesake = by_name.insert(name.to_ascii_lowercase(), sign.clone());
        let on_port = link::real_address(&sign.link).map(|port| by_port.entry(port).or_default());
        for other in namesake
            .iter()
            .chain(on_port.as_deref().into_iter().flatten())
        {
            sign.check_no_clash(other)
                .map_err(|error| document.field_error(&path, error))?;
        }
        if let Some(on_port) = on_port {
            on_port.push(sign.clone());
        }
        signs.insert(name.clone(), sign);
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
        let read = |table: &Value| Device::read(name, table, &locale::language(locale));
        unchecked.push(document.read(&["devices", name], table, read)?);
    }
    // From the end of the file back, a clash between two devices is reported at the later one.
    unchecked.sort_by_cached_key(|device| document.position(&["devices", &device.name]));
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
        let role = document.read(&["roles", name], table, |table| Role::read(name, table))?;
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
        inputs.push(document.read(&["inputs", name], table, |table| {
            LineInput::read(name, table)
        })?);
    }
    Ok(inputs)
}
