//! Moving bytes to and from signs, without knowing what they mean.

mod address;
#[cfg(feature = "ble")]
mod ble;
mod bus;
mod serial;
mod silence;
mod tcp;
mod udp;

use std::net::{SocketAddr, ToSocketAddrs};
use std::time::Duration;
use std::{fmt, io};

pub use address::{Address, UsualPorts};
#[cfg(feature = "ble")]
pub use ble::scan;
pub use bus::{Bus, Heard, Request};
pub use serial::{open as open_serial, ports};

/// How long opening a link, or a write to a peer that has stopped reading, may take.
const PATIENCE: Duration = Duration::from_secs(3);
const MAX_STALE_READS: usize = 64;

/// An open link.
pub trait Transport: Send {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Some bytes, or one whole datagram. Empty if nothing came within `wait`.
    fn receive(&mut self, wait: Duration) -> io::Result<Vec<u8>>;

    /// Drops what has arrived, without waiting. It fails if the link is known to be gone.
    fn discard(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn advertisement(&self) -> Option<Advertisement> {
        None
    }
}

/// All that a driver needs to know of its link.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Medium {
    Serial,
    Stream,
    /// It keeps packets apart.
    Datagrams,
    Radio,
}

/// Where a BLE sign listens and notifies, by 16-bit UUIDs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Gatt {
    pub service: u16,
    pub characteristic: u16,
    pub longest_write: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Advertisement {
    pub address: String,
    pub name: String,
    /// After the company id.
    pub maker_data: Vec<u8>,
}

#[cfg(not(feature = "ble"))]
pub fn scan(_: Duration) -> io::Result<Vec<Advertisement>> {
    Err(io::Error::other("this build has no BLE"))
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Link {
    pub address: Address,
    /// Of the port, or of the line behind a serial device server.
    pub baud: Option<u32>,
    /// The quiet between a reply and the next request, for adapters that are slow to turn the line round.
    pub turnaround: Duration,
}

impl Link {
    pub const EMULATOR: Self = Self {
        address: Address::Emulator,
        baud: None,
        turnaround: Duration::ZERO,
    };

    /// 8N1 takes ten bits for a byte.
    pub fn byte_time(&self) -> Option<Duration> {
        self.baud
            .and_then(|baud| Duration::from_secs(10).checked_div(baud))
    }

    pub fn open(&self) -> io::Result<Box<dyn Transport>> {
        match (&self.address, self.baud) {
            (Address::Serial(port), Some(baud)) => serial::open(port, baud),
            (Address::Tcp(host), _) => tcp::open(&resolve(host)?),
            (Address::Udp(host), _) => udp::open(resolve(host)?[0]),
            #[cfg(feature = "ble")]
            (Address::Ble(target, gatt), _) => ble::open(target, *gatt),
            _ => Err(io::ErrorKind::Unsupported.into()),
        }
    }

    /// What to check when nothing answers.
    pub fn advice(&self) -> &'static str {
        match self.address {
            Address::Serial(_) => {
                "check the sign's power, the address, the baud rate and the wiring"
            }
            Address::Tcp(_) => {
                "check the sign's power and address, and any device server's baud rate and wiring"
            }
            Address::Udp(_) => {
                "check the sign's power, its IP address, port and password, and that no other host holds it"
            }
            Address::Ble(..) => "move the host closer to the sign",
            Address::Emulator => "the emulator refused the request",
        }
    }

    /// A failure of the link itself, with its likely cause.
    pub fn explain(&self, error: &io::Error) -> String {
        let serial = matches!(self.address, Address::Serial(_));
        let advice = match error.kind() {
            _ if matches!(self.address, Address::Ble(..)) => {
                "check that Bluetooth is on, and that the sign is on, in range, and not held by a phone"
            }
            io::ErrorKind::NotFound if serial => {
                "check the port's name, and that the adapter is plugged in"
            }
            io::ErrorKind::PermissionDenied if serial => {
                "add this user to the port's group, usually dialout"
            }
            io::ErrorKind::ConnectionRefused => {
                "nothing listens there; check the host and the port"
            }
            _ if serial => {
                "check that the adapter is plugged in and that no other program has the port"
            }
            _ => "check the host's name or address, and the network",
        };
        format!("cannot use {self}: {error}; {advice}")
    }
}

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.address {
            Address::Emulator => f.write_str("the emulator"),
            Address::Serial(port) => write!(f, "{port} at {} baud", self.baud.unwrap_or_default()),
            other => f.write_str(&other.setting()),
        }
    }
}

/// At least one address, IPv4 first: signs seldom speak anything else.
fn resolve(host: &str) -> io::Result<Vec<SocketAddr>> {
    let mut addresses: Vec<SocketAddr> = host.to_socket_addrs()?.collect();
    addresses.sort_by_key(SocketAddr::is_ipv6);
    if addresses.is_empty() {
        Err(io::ErrorKind::AddrNotAvailable.into())
    } else {
        Ok(addresses)
    }
}

/// One read from a source whose timeout is already set. `closed` says what a read of nothing means.
fn read_some(
    read: impl FnOnce(&mut [u8]) -> io::Result<usize>,
    closed: Option<&str>,
) -> io::Result<Vec<u8>> {
    use io::ErrorKind::{BrokenPipe, Interrupted, TimedOut, WouldBlock};
    let mut buffer = [0; 2048];
    match (read(&mut buffer), closed) {
        (Ok(0), Some(closed)) => Err(io::Error::new(BrokenPipe, closed)),
        (Ok(count), _) => Ok(buffer[..count].to_vec()),
        (Err(error), _) if matches!(error.kind(), TimedOut | WouldBlock | Interrupted) => {
            Ok(Vec::new())
        }
        (Err(error), _) => Err(error),
    }
}

/// Reads from a source that does not block, until it has no more. Endless noise is left to the next read.
fn drain(
    mut read: impl FnMut(&mut [u8]) -> io::Result<usize>,
    closed: Option<&str>,
) -> io::Result<()> {
    for _ in 0..MAX_STALE_READS {
        if read_some(&mut read, closed)?.is_empty() {
            break;
        }
    }
    Ok(())
}

/// The system's words for a write that timed out say nothing.
fn stalled(error: io::Error) -> io::Error {
    match error.kind() {
        io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock => {
            io::Error::new(io::ErrorKind::TimedOut, "the other end has stopped reading")
        }
        _ => error,
    }
}
