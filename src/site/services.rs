//! The tables of site.toml through which other programs reach the engine: `[http]`, `[mqtt]` and
//! `[inputs]`. No error message here may quote a secret.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;

use ipnet::IpNet;
use percent_encoding::percent_decode_str;

use crate::base::value::{FieldError, Fields, Value};
use crate::device::Framing;
use crate::link::{Address, LineSettings, Link, split_host_and_port};

const DEFAULT_LISTEN: ([u8; 4], u16) = ([127, 0, 0, 1], 7446);
const DEFAULT_DISCOVERY_PREFIX: &str = "homeassistant";

/// The network services and line inputs that a site asks for.
#[derive(Clone, Default, PartialEq)]
pub struct Services {
    pub http: Option<Http>,
    pub mqtt: Option<Mqtt>,
    pub inputs: Vec<LineInput>,
}

impl Services {
    /// Returns the token of `[http]`, which can do everything.
    pub fn admin_token(&self) -> Option<&str> {
        self.http.as_ref()?.token.as_deref()
    }

    /// Returns whether these differ from the services that are `running` in more than the token,
    /// which can change at any time.
    pub fn needs_restart_after(&self, running: &Self) -> bool {
        let without_token = |services: &Self| Self {
            http: services.http.clone().map(|http| Http {
                token: None,
                ..http
            }),
            ..services.clone()
        };
        without_token(self) != without_token(running)
    }
}

/// Reads text that may be a secret, so the error does not quote the value.
pub(super) fn secret(value: &Value) -> Result<String, String> {
    value
        .text()
        .ok()
        .filter(|text| !text.is_empty())
        .map(str::to_owned)
        .ok_or("expected text in quotes, and not empty".into())
}

fn socket_address(text: &str) -> Result<SocketAddr, String> {
    text.replace("localhost", "127.0.0.1").parse().map_err(|_| {
        Value::from(text).expected("an address and a port, such as \"127.0.0.1:7446\"")
    })
}

/// The `[http]` table.
#[derive(Clone, PartialEq)]
pub struct Http {
    pub listen: SocketAddr,
    pub token: Option<String>,
    pub tls: Option<TlsFiles>,
}

/// The server's PEM files. Unlike a script's paths, these may lead out of the site's folder.
#[derive(Clone, PartialEq)]
pub struct TlsFiles {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

impl Http {
    pub fn scheme(&self) -> &'static str {
        if self.tls.is_some() { "https" } else { "http" }
    }

    pub(super) fn read(table: &Value) -> Result<Self, FieldError> {
        let fields = Fields::new(table, &[&["listen", "token", "certificate", "key"]])?;
        let path = |key| fields.need(key, |value| secret(value).map(PathBuf::from));
        let tls = match fields.has("certificate") || fields.has("key") {
            true => Some(TlsFiles {
                certificate: path("certificate")?,
                key: path("key")?,
            }),
            false => None,
        };
        let listen = fields
            .get("listen", |value| socket_address(value.text()?))?
            .unwrap_or(DEFAULT_LISTEN.into());
        match fields.get("token", secret)? {
            None if !listen.ip().is_loopback() => Err(FieldError::new(
                "listen",
                "other hosts can reach this address, so it needs a token",
            )),
            token => Ok(Self { listen, token, tls }),
        }
    }
}

/// The parts of `mqtt://USER:PASSWORD@HOST:PORT`.
#[derive(Debug, PartialEq)]
struct BrokerUrl {
    tls: bool,
    username: Option<String>,
    password: Option<String>,
    host: String,
    port: u16,
}

impl BrokerUrl {
    fn parse(url: &str) -> Option<Self> {
        let (tls, default_port, rest) = match url.trim_end_matches('/').split_once("://")? {
            ("mqtt", rest) => (false, 1883, rest),
            ("mqtts", rest) => (true, 8883, rest),
            _ => return None,
        };
        // The login is taken off by hand, because a password may hold a bare `/`, `#` or `?`, at
        // which a URL parser would stop.
        let (login, address) = match rest.rsplit_once('@') {
            Some((login, address)) => (Some(login), address),
            None => (None, rest),
        };
        let mut login = login
            .into_iter()
            .flat_map(|login| login.splitn(2, ':'))
            .map(|part| percent_decode_str(part).decode_utf8_lossy().into_owned());
        let (host, port) = split_host_and_port(address);
        if host.is_empty() {
            return None;
        }
        Some(Self {
            tls,
            username: login.next(),
            password: login.next(),
            host: host.to_owned(),
            port: port.map_or(Ok(default_port), str::parse).ok()?,
        })
    }
}

/// The `[mqtt]` table.
#[derive(Clone, PartialEq)]
pub struct Mqtt {
    pub host: String,
    pub port: u16,
    pub tls: bool,
    pub ca_file: Option<super::SitePath>,
    pub username: Option<String>,
    pub password: Option<String>,
    /// The start of this site's own topics.
    pub prefix: String,
    /// The start of the topics that every site on the broker obeys.
    pub all_prefix: String,
    /// The start of Home Assistant's discovery topics, unless discovery is turned off.
    pub discovery: Option<String>,
}

impl Mqtt {
    pub(super) fn read(table: &Value) -> Result<Self, FieldError> {
        let fields = Fields::new(
            table,
            &[&[
                "url",
                "prefix",
                "all_prefix",
                "username",
                "password",
                "ca_file",
                "discovery",
            ]],
        )?;
        let url = fields.need("url", |value| {
            let url = value.text().ok().and_then(BrokerUrl::parse);
            url.ok_or("expected mqtt://HOST:PORT or mqtts://HOST:PORT".into())
        })?;
        let topic = |value: &Value| {
            let text = value.text()?.trim_end_matches('/');
            if text.is_empty() || text.contains(['+', '#', '\0']) {
                Err(value.expected("a topic with no + or #"))
            } else {
                Ok(text.to_owned())
            }
        };
        let ca_file = fields.get("ca_file", |value| {
            if url.tls {
                super::SitePath::new(value.text()?)
            } else {
                Err("it needs an mqtts:// url".into())
            }
        })?;
        let discovery = fields.get("discovery", |value| match value {
            Value::Bool(wanted) => Ok(wanted.then(|| DEFAULT_DISCOVERY_PREFIX.into())),
            _ => topic(value).map(Some),
        })?;
        Ok(Self {
            host: url.host,
            port: url.port,
            tls: url.tls,
            ca_file,
            username: fields.get("username", secret)?.or(url.username),
            password: fields.get("password", secret)?.or(url.password),
            prefix: fields.get("prefix", topic)?.unwrap_or("signwright".into()),
            all_prefix: fields
                .get("all_prefix", topic)?
                .unwrap_or("signwright/all".into()),
            discovery: discovery.unwrap_or(Some(DEFAULT_DISCOVERY_PREFIX.into())),
        })
    }
}

/// Where a line input gets its lines. For TCP and UDP, the engine listens on the address.
#[derive(Clone, PartialEq)]
pub enum Source {
    Serial(Link),
    Tcp(SocketAddr),
    Udp(SocketAddr),
}

/// One `[inputs.NAME]` table.
#[derive(Clone, PartialEq)]
pub struct LineInput {
    pub name: String,
    /// The event that each frame becomes.
    pub event: String,
    pub framing: Framing,
    pub source: Source,
    /// The networks that may send. `None` allows any sender.
    allow: Option<Vec<IpNet>>,
}

impl LineInput {
    pub(super) fn read(name: &str, table: &Value) -> Result<Self, FieldError> {
        let fields = Fields::new(
            table,
            &[
                &["link", "baud", "event", "allow", "frame"],
                LineSettings::OPTIONS,
            ],
        )?;
        let baud = fields
            .get("baud", |value| value.whole(50..=4_000_000))?
            .unwrap_or(9600);
        let is_serial = fields.need("link", Value::text)?.starts_with("serial:");
        let line = LineSettings::read(fields, is_serial)?;
        let source = fields.need("link", |value| match value.text()?.split_once(':') {
            Some(("serial", port)) => Ok(Source::Serial(Link {
                address: Address::Serial(port.to_owned()),
                baud: Some(baud),
                line,
                ..Link::EMULATOR
            })),
            Some(("tcp", address)) => {
                socket_address(address.trim_start_matches('/')).map(Source::Tcp)
            }
            Some(("udp", address)) => {
                socket_address(address.trim_start_matches('/')).map(Source::Udp)
            }
            _ => Err(value.expected("serial:PORT, tcp://ADDRESS:PORT or udp://ADDRESS:PORT")),
        })?;
        let network = |value: &Value| {
            value
                .text()?
                .parse()
                .or(value.text()?.parse::<IpAddr>().map(IpNet::from))
                .map_err(|_| value.expected("an address, or a network such as \"192.0.2.0/24\""))
        };
        let allow: Option<Vec<IpNet>> = fields.get("allow", |value| {
            value.one_or_many().iter().map(network).collect()
        })?;
        if matches!(source, Source::Tcp(at) | Source::Udp(at) if !at.ip().is_loopback())
            && allow.as_ref().is_none_or(Vec::is_empty)
        {
            return Err(FieldError::new(
                "link",
                "other hosts can reach this address, so list its senders in allow",
            ));
        }
        Ok(Self {
            name: name.to_owned(),
            event: fields
                .get("event", Value::to_text)?
                .unwrap_or(name.to_owned()),
            framing: fields
                .get("frame", Framing::read)?
                .unwrap_or(Framing::LINES),
            source,
            allow,
        })
    }

    pub fn allows(&self, sender: IpAddr) -> bool {
        self.allow.as_ref().is_none_or(|networks| {
            networks
                .iter()
                .any(|network| network.contains(&sender.to_canonical()))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_in_a_brokers_url_may_be_bare_or_percent_encoded() {
        for password in ["a/b#c?d@e:f ü", "a%2Fb%23c%3Fd%40e%3Af%20%C3%BC"] {
            let expected = BrokerUrl {
                tls: true,
                username: Some("hall".into()),
                password: Some("a/b#c?d@e:f ü".into()),
                host: "[::1]".into(),
                port: 8883,
            };
            let url = format!("mqtts://hall:{password}@[::1]/");
            assert_eq!(BrokerUrl::parse(&url), Some(expected));
        }
    }

    #[test]
    fn a_brokers_url_needs_a_scheme_a_host_and_a_valid_port() {
        for url in [
            "broker",
            "http://broker",
            "mqtt://:1883",
            "mqtt://broker:",
            "mqtt://broker:65536",
        ] {
            assert_eq!(BrokerUrl::parse(url), None, "{url}");
        }
    }
}
