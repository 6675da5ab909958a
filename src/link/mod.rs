//! Moves bytes to and from signs and devices, without knowing what the bytes mean.
//!
//! A [`Link`] is the settings for reaching a sign, and a [`Transport`] is a link that is open.
//! Signs use a link through a [`Bus`], which opens it when it is needed and lets them take turns.

mod address;
#[cfg(feature = "ble")]
mod ble;
mod bus;
mod device_file;
mod line;
mod serial;
mod silence;
mod tcp;
mod turns;
mod udp;

use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::time::Duration;
use std::{fmt, io};

pub use address::{Address, DefaultPorts, split_host_and_port};
#[cfg(feature = "ble")]
pub use ble::scan;
pub use bus::{Bus, Buses, Heard, Request, Slicing};
pub use line::LineSettings;
pub use serial::ports;
pub use silence::BusUser;

/// How long it may take to open a link, or to write to a peer that has stopped reading.
const IO_TIMEOUT: Duration = Duration::from_secs(3);
/// The most bytes that one read takes, and so the largest datagram.
const MAX_READ_BYTES: usize = 8192;
/// [`Transport::discard`] stops after this many reads, so that endless noise cannot hold it.
const MAX_STALE_READS: usize = 64;

/// An open link.
pub trait Transport: Send {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Returns some bytes, or one whole datagram. The result is empty if nothing came within
    /// `wait`.
    fn receive(&mut self, wait: Duration) -> io::Result<Vec<u8>>;

    /// Drops the bytes that have arrived, without waiting. Fails if the link is known to be gone.
    fn discard(&mut self) -> io::Result<()> {
        Ok(())
    }

    /// Returns a second handle on the link, with which another thread can receive.
    fn try_clone(&self) -> io::Result<Box<dyn Transport>> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Makes the link give up bytes that it has not delivered within `limit`. A TCP connection
    /// would otherwise deliver them when a cable is plugged in again, many minutes later.
    fn limit_delivery_time(&self, _limit: Duration) -> io::Result<()> {
        Ok(())
    }

    /// Returns what the sign advertised before it was connected, if this is a BLE link.
    fn advertisement(&self) -> Option<Advertisement> {
        None
    }
}

/// How a link carries bytes. This is all that a driver needs to know about its link.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Medium {
    /// A serial port, a device file, or the built-in emulator.
    Serial,
    /// A TCP connection.
    Stream,
    /// UDP, which keeps packets apart.
    Datagrams,
    /// Bluetooth Low Energy.
    Ble,
}

/// The service and the characteristic through which a BLE sign is reached, as 16-bit UUIDs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Gatt {
    pub service: u16,
    pub characteristic: u16,
    /// The most bytes that the sign accepts in one write.
    pub max_write_size: usize,
}

/// What a BLE device broadcasts about itself.
#[derive(Clone, Debug, Default)]
pub struct Advertisement {
    pub address: String,
    pub name: String,
    /// The manufacturer's data, without the company id that starts it.
    pub maker_data: Vec<u8>,
}

#[cfg(not(feature = "ble"))]
pub fn scan(_: Duration) -> io::Result<Vec<Advertisement>> {
    Err(io::Error::other("this build has no BLE"))
}

/// The settings for reaching a sign or a device.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Link {
    pub address: Address,
    /// The baud rate of the serial port, or of the wire behind a serial device server.
    pub baud: Option<u32>,
    pub line: LineSettings,
    /// The pause between a reply and the next request, for adapters that are slow to switch between
    /// sending and receiving.
    pub turnaround: Duration,
    /// Over UDP, replies may come to the sign's own port number instead of the sender's.
    pub replies_to_own_port: bool,
    /// Over UDP, the host's port to which a device sends without being asked.
    pub local_port: Option<u16>,
}

impl Link {
    pub const EMULATOR: Self = Self {
        address: Address::Emulator,
        baud: None,
        line: LineSettings::DEFAULT,
        turnaround: Duration::ZERO,
        replies_to_own_port: false,
        local_port: None,
    };

    /// Returns the time that one byte takes on the wire.
    pub fn byte_time(&self) -> Option<Duration> {
        Duration::from_secs(self.line.format.bits_per_byte()).checked_div(self.baud?)
    }

    pub fn open(&self) -> io::Result<Box<dyn Transport>> {
        match (&self.address, self.baud) {
            (Address::Serial(port), Some(baud)) => serial::open(port, baud, self.line),
            (Address::File(path), _) => device_file::open(path),
            (Address::Tcp(host), _) => tcp::open(&resolve(host)?),
            (Address::Udp(host), _) => match self.local_port {
                Some(port) => udp::open_on_port(resolve(host)?[0], port),
                None => udp::open(resolve(host)?[0], self.replies_to_own_port),
            },
            #[cfg(feature = "ble")]
            (Address::Ble(target, gatt), _) => ble::open(target, *gatt),
            _ => Err(io::ErrorKind::Unsupported.into()),
        }
    }

    /// Returns the IP address from which this host sends over a UDP link. Nothing is sent.
    pub fn host_address(&self) -> Option<IpAddr> {
        match &self.address {
            Address::Udp(host) => udp::source_address(resolve(host).ok()?[0]).ok(),
            _ => None,
        }
    }

    /// Returns what the installer should check when the link opens but the sign does not answer.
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
            Address::File(_) => "check the power and the USB cable",
            Address::Emulator => "the emulator refused the request",
        }
    }

    /// Returns the message for a failure of the link itself, with what the installer should check.
    pub fn explain(&self, error: &io::Error) -> String {
        let serial = matches!(self.address, Address::Serial(_));
        let is_file = matches!(self.address, Address::File(_));
        let advice = match error.kind() {
            _ if self.address == Address::Emulator => return error.to_string(),
            io::ErrorKind::PermissionDenied if is_file => {
                "add this user to the file's group, usually lp"
            }
            _ if is_file => "check the file's name, and that the device is on and plugged in",
            io::ErrorKind::AddrInUse => "another program or device has this local_port",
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
            Address::Serial(port) => {
                write!(f, "{port} at {} baud", self.baud.unwrap_or_default())?;
                if self.line.format != LineSettings::DEFAULT.format {
                    write!(f, ", {}", self.line.format)?;
                }
                Ok(())
            }
            other => f.write_str(&other.setting()),
        }
    }
}

/// Looks up `HOST:PORT`, and returns at least one address. IPv4 comes first, since few signs have
/// anything else.
fn resolve(host: &str) -> io::Result<Vec<SocketAddr>> {
    let mut addresses: Vec<SocketAddr> = host.to_socket_addrs()?.collect();
    addresses.sort_by_key(SocketAddr::is_ipv6);
    if addresses.is_empty() {
        Err(io::ErrorKind::AddrNotAvailable.into())
    } else {
        Ok(addresses)
    }
}

/// Reads once from a source whose timeout is already set. A timeout gives no bytes. If a read of
/// zero bytes means that the source has closed, `closed` is the message for that error.
fn read_some(
    read: impl FnOnce(&mut [u8]) -> io::Result<usize>,
    closed: Option<&str>,
) -> io::Result<Vec<u8>> {
    use io::ErrorKind::{BrokenPipe, Interrupted, TimedOut, WouldBlock};
    let mut buffer = [0; MAX_READ_BYTES];
    match (read(&mut buffer), closed) {
        (Ok(0), Some(closed)) => Err(io::Error::new(BrokenPipe, closed)),
        (Ok(count), _) => Ok(buffer[..count].to_vec()),
        (Err(error), _) if matches!(error.kind(), TimedOut | WouldBlock | Interrupted) => {
            Ok(Vec::new())
        }
        (Err(error), _) => Err(error),
    }
}

/// Reads and drops what a non-blocking source has, in up to [`MAX_STALE_READS`] reads.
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

/// Replaces the operating system's unhelpful message for a write that timed out.
fn explain_write_timeout(error: io::Error) -> io::Error {
    match error.kind() {
        io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock => {
            io::Error::new(io::ErrorKind::TimedOut, "the other end has stopped reading")
        }
        _ => error,
    }
}
