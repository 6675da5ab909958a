//! A TCP connection, to a sign or a serial device server.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};

use super::{IO_TIMEOUT, Transport, drain, explain_write_timeout, read_some};

const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(4);
const CLOSED: Option<&str> = Some("the other end closed the connection");

/// Connects to the first of `addresses` that accepts.
pub fn open(addresses: &[SocketAddr]) -> io::Result<Box<dyn Transport>> {
    let mut outcome = Err(io::ErrorKind::AddrNotAvailable.into());
    for address in addresses {
        outcome = TcpStream::connect_timeout(address, IO_TIMEOUT);
        if outcome.is_ok() {
            break;
        }
    }
    let stream = outcome?;
    stream.set_nodelay(true)?;
    // A peer that has restarted answers the first keep-alive probe with a reset.
    let keepalive = TcpKeepalive::new()
        .with_time(KEEPALIVE_INTERVAL)
        .with_interval(KEEPALIVE_INTERVAL);
    SockRef::from(&stream).set_tcp_keepalive(&keepalive)?;
    stream.set_write_timeout(Some(IO_TIMEOUT))?;
    Ok(Box::new(stream))
}

impl Transport for TcpStream {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.write_all(bytes).map_err(explain_write_timeout)
    }

    fn receive(&mut self, wait: Duration) -> io::Result<Vec<u8>> {
        self.set_read_timeout(Some(wait))?;
        read_some(|buffer| self.read(buffer), CLOSED)
    }

    fn discard(&mut self) -> io::Result<()> {
        self.set_nonblocking(true)?;
        drain(|buffer| self.read(buffer), CLOSED)?;
        self.set_nonblocking(false)
    }

    fn try_clone(&self) -> io::Result<Box<dyn Transport>> {
        Ok(Box::new(TcpStream::try_clone(self)?))
    }

    #[cfg(target_os = "linux")]
    fn limit_delivery_time(&self, limit: Duration) -> io::Result<()> {
        SockRef::from(self).set_tcp_user_timeout(Some(limit))
    }
}
