//! A TCP connection, to a sign or a serial device server.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};

use super::{PATIENCE, Transport, drain, read_some, stalled};

const PROBE: Duration = Duration::from_secs(4);
const CLOSED: Option<&str> = Some("the other end closed the connection");

pub fn open(addresses: &[SocketAddr]) -> io::Result<Box<dyn Transport>> {
    let mut outcome = Err(io::ErrorKind::AddrNotAvailable.into());
    for address in addresses {
        outcome = outcome.or_else(|_: io::Error| TcpStream::connect_timeout(address, PATIENCE));
    }
    let stream = outcome?;
    stream.set_nodelay(true)?;
    // A peer that has restarted answers the first probe with a reset.
    SockRef::from(&stream)
        .set_tcp_keepalive(&TcpKeepalive::new().with_time(PROBE).with_interval(PROBE))?;
    stream.set_write_timeout(Some(PATIENCE))?;
    Ok(Box::new(stream))
}

impl Transport for TcpStream {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.write_all(bytes).map_err(stalled)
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
}
