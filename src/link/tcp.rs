//! A TCP connection, to a sign or a serial device server.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use super::{PATIENCE, Transport, read_some};

pub fn open(addresses: &[SocketAddr]) -> io::Result<Box<dyn Transport>> {
    let mut outcome = Err(io::ErrorKind::AddrNotAvailable.into());
    for address in addresses {
        outcome = outcome.or_else(|_: io::Error| TcpStream::connect_timeout(address, PATIENCE));
    }
    let stream = outcome?;
    stream.set_nodelay(true)?;
    stream.set_write_timeout(Some(PATIENCE))?;
    Ok(Box::new(stream))
}

impl Transport for TcpStream {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.write_all(bytes)
    }

    fn receive(&mut self, wait: Duration) -> io::Result<Vec<u8>> {
        self.set_read_timeout(Some(wait))?;
        read_some(|buffer| self.read(buffer), Some("the other end closed the connection"))
    }
}
