//! Reads and checks one `[devices.NAME]` table of site.toml.

use std::time::Duration;
use std::{fmt, io};

use super::link::{check_name, check_whole_bytes, is_same_port, is_shared, read_link};
use super::{LineInput, Sign, Source};
use crate::base::value::{FieldError, Fields, Value};
use crate::device::escpos::{DEFAULT_RASTER_ROWS, PrinterConfig};
use crate::device::modbus::{ModbusConfig, Protocol, WordOrder};
use crate::device::speaker::{Player, Program, SpeakerConfig};
use crate::device::{DeviceConfig, DeviceEmulator, DeviceSession, Framing, RawConfig, Wire};
use crate::driver::{LinkDescription, SignDescription};
use crate::link::{Address, DefaultPorts, Link};
use crate::schedule::{duration, read_timeout};

const DEFAULT_BAUD: u32 = 9600;
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(1);
const DEFAULT_RETRIES: u32 = 2;
const MAX_EXPIRY: Duration = Duration::from_secs(1800);
/// Above 19,200 baud, the specification fixes the silence between two RTU packets at this.
const MIN_RTU_GAP: Duration = Duration::from_micros(1750);

/// The keys that every driver takes, and the keys of those that have a link for bytes.
const OPTIONS: &[&str] = &["driver", "link", "expires"];
const LINK_OPTIONS: &[&str] = &["baud", "format", "dtr", "rts", "timeout", "turnaround"];

#[derive(Clone, Copy, PartialEq)]
enum Driver {
    Raw,
    Modbus,
    Escpos,
    Speaker,
}

impl Driver {
    const NAMES: [(&str, Self); 4] = [
        ("raw", Self::Raw),
        ("modbus", Self::Modbus),
        ("escpos", Self::Escpos),
        ("speaker", Self::Speaker),
    ];

    fn options(self) -> [&'static [&'static str]; 3] {
        match self {
            Self::Raw => [OPTIONS, LINK_OPTIONS, &["frame", "echo", "local_port"]],
            Self::Modbus => [
                OPTIONS,
                LINK_OPTIONS,
                &["unit", "protocol", "word_order", "retries"],
            ],
            Self::Escpos => [OPTIONS, LINK_OPTIONS, &["width", "status", "raster_rows"]],
            Self::Speaker => [OPTIONS, &[], &["player", "speech", "voice"]],
        }
    }

    /// Returns the forms of `link` that the driver takes.
    fn links(self) -> &'static str {
        match self {
            Self::Raw => "emulator, serial:PORT, tcp://HOST:PORT or udp://HOST:PORT",
            Self::Modbus => "emulator, serial:PORT or tcp://HOST",
            Self::Escpos => "emulator, serial:PORT, tcp://HOST or file:/dev/usb/lp0",
            Self::Speaker => "host, page or emulator",
        }
    }

    /// Returns how long a job may wait by default. Sounds and tickets often wait for each other.
    fn default_expiry(self) -> Duration {
        Duration::from_secs(match self {
            Self::Raw | Self::Modbus => 10,
            Self::Escpos => 30,
            Self::Speaker => 60,
        })
    }
}

/// The checked settings of one device.
#[derive(Clone)]
pub struct Device {
    pub name: String,
    /// A speaker has no link, unless it is an emulator.
    pub link: Option<Link>,
    pub config: DeviceConfig,
    /// How long a job may wait, unless it says otherwise.
    pub expires: Duration,
    /// The table as it was written.
    source: Value,
}

/// Reads how long a job may wait.
pub fn read_expiry(value: &Value) -> Result<Duration, String> {
    let expiry = duration(value)?;
    if !(Duration::from_millis(100)..=MAX_EXPIRY).contains(&expiry) {
        return Err(value.expected("0.1 seconds to 30 minutes"));
    }
    Ok(expiry)
}

impl Device {
    /// Reads the table of the device `name`. `language` is that of the site, such as "pt-br".
    pub(super) fn read(name: &str, table: &Value, language: &str) -> Result<Self, FieldError> {
        check_name(name)?;
        if Fields::any(table)?.has("address") {
            return Err(FieldError::new(
                "address",
                "a Modbus device calls this setting unit",
            ));
        }
        let any_driver: Vec<_> = Driver::NAMES
            .iter()
            .flat_map(|(_, driver)| driver.options())
            .collect();
        let driver = Fields::new(table, &any_driver)?
            .need("driver", |value| value.choice("driver", &Driver::NAMES))?;
        let fields = Fields::new(table, &driver.options())
            .map_err(|error| FieldError::new(&error.key, "this driver has no such setting"))?;
        let with_link = |read: fn(Fields, &Link) -> Result<DeviceConfig, FieldError>| {
            let link = read_device_link(fields, driver)?;
            Ok::<_, FieldError>((read(fields, &link)?, Some(link)))
        };
        let (config, link) = match driver {
            Driver::Raw => with_link(read_raw)?,
            Driver::Modbus => with_link(read_modbus)?,
            Driver::Escpos => with_link(read_printer)?,
            Driver::Speaker => read_speaker(fields, language)?,
        };
        Ok(Self {
            name: name.to_owned(),
            link,
            config,
            expires: fields
                .get("expires", read_expiry)?
                .unwrap_or(driver.default_expiry()),
            source: table.clone(),
        })
    }

    pub fn is_emulated(&self) -> bool {
        matches!(&self.link, Some(link) if link.address == Address::Emulator)
    }

    pub fn plays_on_pages(&self) -> bool {
        matches!(&self.config, DeviceConfig::Speaker(speaker) if speaker.player.is_none())
    }

    /// Returns whether a script that was written for the device `other` finds this one the same.
    pub fn looks_like(&self, other: &Self) -> bool {
        match (&self.config, &other.config) {
            (DeviceConfig::Escpos(a), DeviceConfig::Escpos(b)) => a.width == b.width,
            (a, b) => {
                a.driver_name() == b.driver_name() && a.is_listened_to() == b.is_listened_to()
            }
        }
    }

    /// Returns whether a running device can go on when its settings become `other`.
    pub fn is_same_as(&self, other: &Self) -> bool {
        self.source == other.source
            && match (&self.config, &other.config) {
                (DeviceConfig::Raw(a), DeviceConfig::Raw(b)) => a.shares_link == b.shares_link,
                (DeviceConfig::Speaker(a), DeviceConfig::Speaker(b)) => a.speech == b.speech,
                _ => true,
            }
    }

    /// Checks that the device can share its link with those `signs` and other `devices` that have
    /// the same link, and notes in its settings whether any has.
    pub(super) fn check_sharing<'a>(
        &mut self,
        signs: impl Iterator<Item = &'a Sign>,
        devices: &[Device],
    ) -> Result<(), FieldError> {
        let Some(link) = &self.link else {
            return Ok(());
        };
        let mut sharers = Vec::new();
        for sign in signs {
            if is_shared(link, &sign.link, &sign.name)? {
                sharers.push((&sign.name, sign.config.bus_address().is_some()));
            }
        }
        for other in devices.iter().filter(|other| other.name != self.name) {
            if let Some(other_link) = &other.link
                && is_shared(link, other_link, &other.name)?
            {
                self.check_other_unit(other)?;
                sharers.push((&other.name, other.can_share()));
            }
        }
        for (name, can_share) in &sharers {
            if !can_share || !self.can_share() {
                let cause = format!(
                    "{name} is on this link too; a printer, a UDP link, a sign with no address and \
                     frames that end at a silence each need a link to themselves"
                );
                return Err(FieldError::new("link", cause));
            }
        }
        let shares_link = !sharers.is_empty();
        if let DeviceConfig::Raw(raw) = &mut self.config {
            raw.shares_link = shares_link;
        }
        Ok(())
    }

    fn can_share(&self) -> bool {
        match &self.config {
            DeviceConfig::Raw(raw) => !raw.has_datagrams && !raw.framing.ends_with_silence(),
            DeviceConfig::Modbus(_) => true,
            DeviceConfig::Escpos(_) | DeviceConfig::Speaker(_) => false,
        }
    }

    fn check_other_unit(&self, other: &Self) -> Result<(), FieldError> {
        let name = &other.name;
        match (&self.config, &other.config) {
            (DeviceConfig::Modbus(a), DeviceConfig::Modbus(b)) if a.protocol != b.protocol => {
                let cause = format!("{name} shares this link, so both need the same protocol");
                Err(FieldError::new("protocol", cause))
            }
            (DeviceConfig::Modbus(a), DeviceConfig::Modbus(b)) if a.unit == b.unit => {
                let cause = format!("{name} is unit {} on this link too", a.unit);
                Err(FieldError::new("unit", cause))
            }
            _ => Ok(()),
        }
    }

    /// Returns a new driver in its session. A speaker gets the `player`, and any other the `wire`.
    pub fn session(
        &self,
        wire: impl FnOnce(&Link) -> Box<dyn Wire>,
        player: impl FnOnce(&SpeakerConfig) -> Box<dyn Player>,
    ) -> DeviceSession {
        let description = SignDescription {
            name: self.name.clone(),
            bus_address: None,
            link: Box::new(DeviceLink {
                advice: self.advice(),
                device: self.clone(),
            }),
            is_dimmed_by_driver: false,
        };
        let wire = || wire(self.link.as_ref().unwrap_or(&Link::EMULATOR));
        DeviceSession::new(description, self.config.driver(wire, player))
    }

    /// Returns what to check when the device does not answer.
    fn advice(&self) -> String {
        let DeviceConfig::Modbus(modbus) = &self.config else {
            return "check the printer's power and its cable".into();
        };
        let more = match modbus.protocol {
            Protocol::Tcp => "for a serial device server, set protocol = \"rtu\"",
            Protocol::Rtu => "check its power, its wiring, baud and format",
        };
        format!(
            "check that it is unit {} and answers within timeout; {more}",
            modbus.unit
        )
    }

    /// Fails if a line input has the device's serial port.
    pub(super) fn check_no_input_on_link(&self, inputs: &[LineInput]) -> Result<(), FieldError> {
        for input in inputs {
            if let (Source::Serial(other), Some(link)) = (&input.source, &self.link)
                && is_same_port(link, other)
            {
                let cause = format!(
                    "the input {} has this port, and cannot share it",
                    input.name
                );
                return Err(FieldError::new("link", cause));
            }
        }
        Ok(())
    }

    /// Returns the same device, but on an emulator.
    pub fn emulated(&self) -> Self {
        Self {
            link: Some(Link::EMULATOR),
            ..self.clone()
        }
    }

    /// Returns a session whose driver talks straight to `emulator`.
    pub fn session_on(&self, emulator: &DeviceEmulator) -> DeviceSession {
        self.emulated().session(
            |_| Box::new(emulator.clone()),
            |_| Box::new(emulator.clone()),
        )
    }
}

/// Says how the device is reached.
impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.link, &self.config) {
            (Some(link), _) => link.fmt(f),
            (
                None,
                DeviceConfig::Speaker(SpeakerConfig {
                    player: Some(player),
                    ..
                }),
            ) => {
                write!(f, "the player {}", player.path)
            }
            (None, _) => f.write_str("open pages"),
        }
    }
}

/// The words that a message needs about a device's link.
struct DeviceLink {
    device: Device,
    advice: String,
}

impl fmt::Display for DeviceLink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.device.fmt(f)
    }
}

impl LinkDescription for DeviceLink {
    fn explain(&self, error: &io::Error) -> String {
        match &self.device.link {
            Some(link) => link.explain(error),
            None => error.to_string(),
        }
    }

    fn advice(&self) -> &str {
        &self.advice
    }
}

fn read_address(value: &Value, driver: Driver) -> Result<Address, String> {
    let text = value.text()?.trim();
    let (kind, rest) = text.split_once(':').unwrap_or((text, ""));
    let is_printer = driver == Driver::Escpos;
    let tcp = match driver {
        Driver::Modbus => Some(502),
        Driver::Escpos => Some(9100),
        Driver::Raw | Driver::Speaker => None,
    };
    match kind.to_ascii_lowercase().as_str() {
        "file" if is_printer && cfg!(unix) && !rest.starts_with('/') => {
            Err("give the file's whole path, as in file:/dev/usb/lp0".into())
        }
        "file" if is_printer && !rest.is_empty() => Ok(Address::File(
            rest.strip_prefix("//").unwrap_or(rest).to_owned(),
        )),
        _ if is_printer && text.contains("/dev/usb/lp") => {
            let path = &text[text.find("/dev/").unwrap_or(0)..];
            Err(format!(
                "this is a device file; did you mean \"file:{path}\"?"
            ))
        }
        "udp" if driver == Driver::Raw => {
            // A raw device has no default port. Port 0 stands for one that was left out.
            let ports = DefaultPorts {
                udp: Some(0),
                ..DefaultPorts::default()
            };
            match Address::parse(text, ports)? {
                Address::Udp(host) if host.ends_with(":0") => {
                    Err("the port is missing, as in udp://192.0.2.10:4001".into())
                }
                address => Ok(address),
            }
        }
        kind if ["emulator", "serial", "tcp"].contains(&kind)
            || kind.starts_with("/dev/")
            || kind.starts_with("com") =>
        {
            Address::parse(
                text,
                DefaultPorts {
                    tcp,
                    ..DefaultPorts::default()
                },
            )
        }
        _ => Err(value.expected(driver.links())),
    }
}

fn read_device_link(fields: Fields, driver: Driver) -> Result<Link, FieldError> {
    let address = fields.need("link", |value| read_address(value, driver))?;
    let given_baud = fields.get("baud", |value| value.whole(50..=4_000_000))?;
    let baud = match address {
        Address::Serial(_) => given_baud.or(Some(DEFAULT_BAUD)),
        Address::Tcp(_) => given_baud,
        _ => None,
    };
    let local_port = fields.get("local_port", |value| match address {
        Address::Udp(_) | Address::Emulator => value.whole(1..=u16::MAX),
        _ => Err("only a udp:// link has one".into()),
    })?;
    Ok(Link {
        local_port,
        ..read_link(fields, address, baud)?
    })
}

fn timeout(fields: Fields) -> Result<Duration, FieldError> {
    Ok(fields
        .get("timeout", read_timeout)?
        .unwrap_or(DEFAULT_TIMEOUT))
}

fn read_raw(fields: Fields, link: &Link) -> Result<DeviceConfig, FieldError> {
    Ok(DeviceConfig::Raw(RawConfig {
        framing: fields
            .get("frame", Framing::read)?
            .unwrap_or(Framing::LINES),
        timeout: timeout(fields)?,
        has_datagrams: matches!(link.address, Address::Udp(_)),
        has_echo: fields.get("echo", Value::flag)?.unwrap_or(false),
        shares_link: false,
    }))
}

fn read_modbus(fields: Fields, link: &Link) -> Result<DeviceConfig, FieldError> {
    check_whole_bytes(link, "Modbus RTU")?;
    let protocols = [("rtu", Protocol::Rtu), ("tcp", Protocol::Tcp)];
    let given = fields.get("protocol", |value| value.choice("protocol", &protocols))?;
    let protocol = match (given, &link.address) {
        (Some(Protocol::Tcp), Address::Serial(_)) => {
            return Err(FieldError::new(
                "protocol",
                "a serial port carries only rtu",
            ));
        }
        (Some(protocol), _) => protocol,
        (None, Address::Tcp(_)) => Protocol::Tcp,
        (None, _) => Protocol::Rtu,
    };
    // On RTU, unit 0 is a broadcast, which no unit answers.
    let first_unit = u8::from(protocol == Protocol::Rtu);
    let retries = fields.get("retries", |value| value.whole(0..=20))?;
    let gap = match (protocol, link.byte_time()) {
        (Protocol::Rtu, Some(byte_time)) => (byte_time * 7 / 2).max(MIN_RTU_GAP),
        _ => Duration::ZERO,
    };
    Ok(DeviceConfig::Modbus(ModbusConfig {
        protocol,
        unit: fields
            .get("unit", |value| value.whole(first_unit..=u8::MAX))?
            .unwrap_or(1),
        word_order: fields
            .get("word_order", WordOrder::read)?
            .unwrap_or(WordOrder::HighFirst),
        timeout: timeout(fields)?,
        tries: retries.unwrap_or(DEFAULT_RETRIES) + 1,
        gap,
    }))
}

fn read_printer(fields: Fields, link: &Link) -> Result<DeviceConfig, FieldError> {
    check_whole_bytes(link, "a printer")?;
    Ok(DeviceConfig::Escpos(PrinterConfig {
        width: fields
            .get("width", |value| value.whole(8..=2048))?
            .unwrap_or(384),
        raster_rows: fields
            .get("raster_rows", |value| value.whole(1..=4095))?
            .unwrap_or(DEFAULT_RASTER_ROWS),
        reports_status: fields.get("status", Value::flag)?,
        timeout: timeout(fields)?,
    }))
}

fn read_speaker(
    fields: Fields,
    language: &str,
) -> Result<(DeviceConfig, Option<Link>), FieldError> {
    let link = fields.get("link", |value| match value.text()? {
        link @ ("host" | "page" | "emulator") => Ok(link),
        _ => Err(value.expected(Driver::Speaker.links())),
    })?;
    let player = match fields.get("player", Program::read_player)? {
        Some(_) if link == Some("page") => {
            return Err(FieldError::new(
                "player",
                "a page plays the sound by itself",
            ));
        }
        None if link != Some("page") => Some(Program::default_player()),
        player => player,
    };
    let config = SpeakerConfig {
        player,
        speech: Program::read_speech(fields, language)?,
        needs_speech: fields.has("speech") || fields.has("voice"),
    };
    let link = (link == Some("emulator")).then_some(Link::EMULATOR);
    Ok((DeviceConfig::Speaker(config), link))
}
