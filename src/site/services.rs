//! The ways in that site.toml opens: `[http]`, `[mqtt]` and `[inputs]`. No message quotes a secret.

use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;
use percent_encoding::percent_decode_str;

use crate::base::value::{FieldError, Fields, Value};

const DEFAULT_LISTEN: ([u8; 4], u16) = ([127, 0, 0, 1], 7446);

#[derive(Clone, Default, PartialEq)]
pub struct Services {
    pub http: Option<Http>,
    pub mqtt: Option<Mqtt>,
    pub inputs: Vec<LineInput>,
}

impl Services {
    /// What must never be shown.
    pub fn secrets(&self) -> Vec<String> {
        let token = self.http.iter().filter_map(|http| http.token.clone());
        token
            .chain(self.mqtt.iter().filter_map(|mqtt| mqtt.password.clone()))
            .collect()
    }
}

fn secret(value: &Value) -> Result<String, String> {
    value
        .text()
        .ok()
        .filter(|text| !text.is_empty())
        .map(str::to_owned)
        .ok_or("expected text in quotes, and not empty".into())
}

fn socket(text: &str) -> Result<SocketAddr, String> {
    text.replace("localhost", "127.0.0.1").parse().map_err(|_| {
        Value::from(text).expected("an address and a port, such as \"127.0.0.1:7446\"")
    })
}

#[derive(Clone, PartialEq)]
pub struct Http {
    pub listen: SocketAddr,
    pub token: Option<String>,
}

impl Http {
    pub(super) fn read(table: &Value) -> Result<Self, FieldError> {
        let fields = Fields::new(table, &[&["listen", "token"]])?;
        let listen = fields
            .get("listen", |value| socket(value.text()?))?
            .unwrap_or(DEFAULT_LISTEN.into());
        match fields.get("token", secret)? {
            None if !listen.ip().is_loopback() => Err(FieldError::new(
                "listen",
                "other hosts can reach this address, so it needs a token",
            )),
            token => Ok(Self { listen, token }),
        }
    }
}

#[derive(Clone, PartialEq)]
pub struct Mqtt {
    pub host: String,
    pub port: u16,
    pub tls: bool,
    pub ca_file: Option<super::SitePath>,
    pub username: Option<String>,
    pub password: Option<String>,
    pub prefix: String,
    /// The prefix that all sites answer to.
    pub all_prefix: String,
    /// Home Assistant's prefix.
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
        let (tls, login, host, port) = fields.need("url", |value| {
            let wrong = "expected mqtt://HOST:PORT or mqtts://HOST:PORT";
            let (scheme, rest) = value
                .text()
                .ok()
                .and_then(|url| url.trim_end_matches('/').split_once("://"))
                .filter(|(scheme, _)| ["mqtt", "mqtts"].contains(scheme))
                .ok_or(wrong)?;
            let (login, place) = rest
                .rsplit_once('@')
                .map_or((None, rest), |(login, place)| (Some(login), place));
            let usual = if scheme == "mqtts" { "8883" } else { "1883" };
            let (host, port) = place
                .rsplit_once(':')
                .filter(|_| !place.ends_with(']'))
                .unwrap_or((place, usual));
            Ok((
                scheme == "mqtts",
                login,
                host.to_owned(),
                port.parse()
                    .ok()
                    .filter(|_| !host.is_empty())
                    .ok_or(wrong)?,
            ))
        })?;
        let in_url = |index| {
            Some(
                percent_decode_str(login?.splitn(2, ':').nth(index)?)
                    .decode_utf8_lossy()
                    .into_owned(),
            )
        };
        let topic = |value: &Value| {
            let text = value.text()?.trim_end_matches('/');
            if text.is_empty() || text.contains(['+', '#', '\0']) {
                Err(value.expected("a topic with no + or #"))
            } else {
                Ok(text.to_owned())
            }
        };
        let ca_file = fields.get("ca_file", |value| {
            if tls {
                super::SitePath::new(value.text()?)
            } else {
                Err("it needs an mqtts:// url".into())
            }
        })?;
        let discovery = fields.get("discovery", |value| match value {
            Value::Bool(wanted) => Ok(wanted.then(|| "homeassistant".into())),
            _ => topic(value).map(Some),
        })?;
        Ok(Self {
            host,
            port,
            tls,
            ca_file,
            username: fields.get("username", secret)?.or(in_url(0)),
            password: fields.get("password", secret)?.or(in_url(1)),
            prefix: fields.get("prefix", topic)?.unwrap_or("signwright".into()),
            all_prefix: fields
                .get("all_prefix", topic)?
                .unwrap_or("signwright/all".into()),
            discovery: discovery.unwrap_or(Some("homeassistant".into())),
        })
    }
}

#[derive(Clone, PartialEq)]
pub enum Source {
    Serial(String, u32),
    Tcp(SocketAddr),
    Udp(SocketAddr),
}

#[derive(Clone, PartialEq)]
pub struct LineInput {
    pub name: String,
    pub event: String,
    pub source: Source,
    allow: Option<Vec<IpNet>>,
}

impl LineInput {
    pub(super) fn read(name: &str, table: &Value) -> Result<Self, FieldError> {
        let fields = Fields::new(table, &[&["link", "baud", "event", "allow"]])?;
        let baud = fields
            .get("baud", |value| value.whole(50..=4_000_000))?
            .unwrap_or(9600);
        let source = fields.need("link", |value| match value.text()?.split_once(':') {
            Some(("serial", port)) => Ok(Source::Serial(port.to_owned(), baud)),
            Some(("tcp", address)) => socket(address.trim_start_matches('/')).map(Source::Tcp),
            Some(("udp", address)) => socket(address.trim_start_matches('/')).map(Source::Udp),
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
                .get("event", Value::words)?
                .unwrap_or(name.to_owned()),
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
