//! Parses the `link` setting, which says how a sign is reached.

use std::net::{Ipv4Addr, Ipv6Addr};

use http::uri::Authority;

use super::{Gatt, Medium};
use crate::base::spelling::{self, quoted};

/// The kind of a link, and where it leads.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Address {
    Emulator,
    Serial(String),
    /// `HOST:PORT`
    Tcp(String),
    /// `HOST:PORT`
    Udp(String),
    /// The device's name or its Bluetooth address, and the service to use on it.
    Ble(String, Gatt),
    /// The path of a printer's device file.
    File(String),
}

/// A family's defaults for what the setting leaves out. A family with no `udp` or no `gatt` cannot
/// use that kind of link.
#[derive(Clone, Copy, Default)]
pub struct DefaultPorts {
    pub tcp: Option<u16>,
    pub udp: Option<u16>,
    pub gatt: Option<Gatt>,
}

impl Address {
    pub fn parse(text: &str, defaults: DefaultPorts) -> Result<Self, String> {
        let text = text.trim();
        let (kind, rest) = text.split_once(':').unwrap_or((text, ""));
        match kind.to_ascii_lowercase().as_str() {
            "emulator" if rest.is_empty() => Ok(Self::Emulator),
            "serial" if !rest.trim().is_empty() => {
                let port = rest.trim();
                let port = port.strip_prefix("//").unwrap_or(port);
                let is_com = port
                    .get(..3)
                    .is_some_and(|start| start.eq_ignore_ascii_case("com"))
                    && port[3..].parse::<u8>().is_ok();
                Ok(Self::Serial(if is_com {
                    port.to_uppercase()
                } else {
                    port.to_owned()
                }))
            }
            "tcp" => network_address(rest, defaults.tcp).map(Self::Tcp),
            "udp" if defaults.udp.is_none() => {
                Err("this kind of sign has no UDP; for a serial device server use tcp://".into())
            }
            "udp" => network_address(rest, defaults.udp).map(Self::Udp),
            "ble" if !cfg!(feature = "ble") => {
                Err("this build has no BLE; build it with the feature \"ble\"".into())
            }
            "ble" if !rest.trim().is_empty() => Ok(Self::Ble(
                rest.trim().to_owned(),
                defaults.gatt.ok_or("this kind of sign has no BLE")?,
            )),
            lower if lower.starts_with("/dev/") || lower.starts_with("com") => Err(format!(
                "the kind of link is missing; did you mean \"serial:{text}\"?"
            )),
            lower => {
                let kinds = ["emulator", "serial", "tcp", "udp", "ble"];
                Err(match spelling::nearest(lower, &kinds) {
                    Some(near) if near != lower => spelling::unknown("kind of link", kind, kinds),
                    _ => format!(
                        "expected emulator, serial:PORT, tcp://HOST:PORT, udp://HOST:PORT or ble:NAME, got {}",
                        quoted(text)
                    ),
                })
            }
        }
    }

    pub fn medium(&self) -> Medium {
        match self {
            Self::Emulator | Self::Serial(_) | Self::File(_) => Medium::Serial,
            Self::Tcp(_) => Medium::Stream,
            Self::Udp(_) => Medium::Datagrams,
            Self::Ble(..) => Medium::Ble,
        }
    }

    /// Returns the address as it is written in site.toml.
    pub fn setting(&self) -> String {
        match self {
            Self::Emulator => "emulator".into(),
            Self::Serial(port) => format!("serial:{port}"),
            Self::Tcp(host) => format!("tcp://{host}"),
            Self::Udp(host) => format!("udp://{host}"),
            Self::Ble(target, _) => format!("ble:{target}"),
            Self::File(path) => format!("file:{path}"),
        }
    }
}

/// Splits `HOST` or `HOST:PORT`, and checks neither part. An IPv6 address keeps its brackets.
pub fn split_host_and_port(text: &str) -> (&str, Option<&str>) {
    if let Ok(authority) = Authority::try_from(text)
        && let Some(rest) = text.strip_prefix(authority.host())
        && (rest.is_empty() || rest.starts_with(':'))
    {
        return (&text[..authority.host().len()], rest.strip_prefix(':'));
    }
    // A URL may not hold `büro.local` or `::1:1883`, but the resolver can find such a host.
    match text.rsplit_once(':') {
        Some((host, port)) if !text.ends_with(']') => (host, Some(port)),
        _ => (text, None),
    }
}

/// Checks the `//HOST:PORT` of a TCP or UDP link, and returns it as `HOST:PORT` in lower case.
fn network_address(text: &str, default_port: Option<u16>) -> Result<String, String> {
    let text = text
        .strip_prefix("//")
        .ok_or("expected //HOST:PORT after the kind of link")?
        .trim_end_matches('/');
    let (host, port) = split_host_and_port(text);
    let port = match port {
        Some(port) => port
            .parse()
            .ok()
            .filter(|number| *number != 0)
            .ok_or_else(|| format!("the port must be 1 to 65535, not {}", quoted(port)))?,
        None => default_port.ok_or("the port is missing, as in tcp://192.0.2.10:4001")?,
    };
    let is_valid = match host
        .strip_prefix('[')
        .and_then(|host| host.strip_suffix(']'))
    {
        Some(inner) => inner.parse::<Ipv6Addr>().is_ok(),
        // The resolver would read 192.168.001.010 as octal, and 10.1 as 10.0.0.1.
        None if host.chars().all(|c| c.is_ascii_digit() || c == '.') => {
            host.parse::<Ipv4Addr>().is_ok()
        }
        None => host
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "-._".contains(c)),
    };
    if !is_valid {
        return Err(format!(
            "{} is neither a host name nor an IP address without leading zeros",
            quoted(host)
        ));
    }
    Ok(format!("{}:{port}", host.to_ascii_lowercase()))
}

#[cfg(test)]
mod tests {
    use super::*;

    const DEFAULTS: DefaultPorts = DefaultPorts {
        tcp: None,
        udp: Some(28123),
        gatt: None,
    };

    #[test]
    fn each_kind_of_link_is_read() {
        for (text, address) in [
            ("emulator", Address::Emulator),
            (
                "serial:/dev/serial/by-path/pci-0:1.0",
                Address::Serial("/dev/serial/by-path/pci-0:1.0".into()),
            ),
            ("serial:com12", Address::Serial("COM12".into())),
            (
                "serial:///dev/ttyUSB0",
                Address::Serial("/dev/ttyUSB0".into()),
            ),
            (
                "TCP://Server.example:4001",
                Address::Tcp("server.example:4001".into()),
            ),
            ("udp://192.0.2.10", Address::Udp("192.0.2.10:28123".into())),
            ("udp://[::1]", Address::Udp("[::1]:28123".into())),
        ] {
            assert_eq!(Address::parse(text, DEFAULTS), Ok(address));
        }
    }

    #[test]
    fn a_host_is_split_from_its_port() {
        for (text, host, port) in [
            ("sign.example", "sign.example", None),
            ("sign.example:80", "sign.example", Some("80")),
            ("[::1]", "[::1]", None),
            ("[::1]:80", "[::1]", Some("80")),
            ("::1:80", "::1", Some("80")),
            ("büro.local:80", "büro.local", Some("80")),
            ("user@localhost:80", "user@localhost", Some("80")),
            ("", "", None),
        ] {
            assert_eq!(split_host_and_port(text), (host, port));
        }
    }

    #[test]
    fn a_wrong_link_says_what_is_wrong() {
        for (text, part) in [
            ("COM4", "did you mean \"serial:COM4\"?"),
            ("serial:", "expected emulator, serial:PORT"),
            ("tcp://192.0.2.10", "the port is missing"),
            ("udp://192.0.2.10:99999", "the port must be 1 to 65535"),
            ("udp://192.0.2.010:1", "leading zeros"),
            ("udp://:1", "neither a host name"),
        ] {
            assert!(
                Address::parse(text, DEFAULTS).unwrap_err().contains(part),
                "{text}"
            );
        }
    }
}
