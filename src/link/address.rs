//! The `link` setting.

use super::{Gatt, Medium};
use crate::base::spelling::{self, quoted};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Address {
    Emulator,
    Serial(String),
    /// `HOST:PORT`
    Tcp(String),
    Udp(String),
    /// A name or an address.
    Ble(String, Gatt),
}

/// What a family has, where the setting leaves it out.
#[derive(Clone, Copy, Default)]
pub struct UsualPorts {
    pub tcp: Option<u16>,
    pub udp: Option<u16>,
    pub gatt: Option<Gatt>,
}

impl Address {
    pub fn parse(text: &str, usual: UsualPorts) -> Result<Self, String> {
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
            "tcp" => host_and_port(rest, usual.tcp).map(Self::Tcp),
            "udp" if usual.udp.is_none() => {
                Err("this kind of sign has no UDP; for a serial device server use tcp://".into())
            }
            "udp" => host_and_port(rest, usual.udp).map(Self::Udp),
            "ble" if !cfg!(feature = "ble") => {
                Err("this build has no BLE; build it with the feature \"ble\"".into())
            }
            "ble" if !rest.trim().is_empty() => Ok(Self::Ble(
                rest.trim().to_owned(),
                usual.gatt.ok_or("this kind of sign has no BLE")?,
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
            Self::Emulator | Self::Serial(_) => Medium::Serial,
            Self::Tcp(_) => Medium::Stream,
            Self::Udp(_) => Medium::Datagrams,
            Self::Ble(..) => Medium::Radio,
        }
    }

    /// As site.toml has it.
    pub fn setting(&self) -> String {
        match self {
            Self::Emulator => "emulator".into(),
            Self::Serial(port) => format!("serial:{port}"),
            Self::Tcp(host) => format!("tcp://{host}"),
            Self::Udp(host) => format!("udp://{host}"),
            Self::Ble(target, _) => format!("ble:{target}"),
        }
    }
}

fn host_and_port(text: &str, usual_port: Option<u16>) -> Result<String, String> {
    let text = text
        .strip_prefix("//")
        .ok_or("expected //HOST:PORT after the kind of link")?
        .trim_end_matches('/');
    let (host, port) = match text.rsplit_once(':').filter(|_| !text.ends_with(']')) {
        Some((host, port)) => {
            let number = port.parse().ok().filter(|port| *port != 0);
            (
                host,
                number
                    .ok_or_else(|| format!("the port must be 1 to 65535, not {}", quoted(port)))?,
            )
        }
        None => (
            text,
            usual_port.ok_or("the port is missing, as in tcp://192.0.2.10:4001")?,
        ),
    };
    let is_valid = match host
        .strip_prefix('[')
        .and_then(|host| host.strip_suffix(']'))
    {
        Some(inner) => inner.parse::<std::net::Ipv6Addr>().is_ok(),
        // The resolver would read 192.168.001.010 as octal, and 10.1 as 10.0.0.1.
        None if host.chars().all(|c| c.is_ascii_digit() || c == '.') => {
            host.parse::<std::net::Ipv4Addr>().is_ok()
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

    const USUAL: UsualPorts = UsualPorts {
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
            assert_eq!(Address::parse(text, USUAL), Ok(address));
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
                Address::parse(text, USUAL).unwrap_err().contains(part),
                "{text}"
            );
        }
    }
}
