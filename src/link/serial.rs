//! A serial port, 8N1.

use std::io;
use std::time::Duration;

use serialport::SerialPort;

use super::{PATIENCE, Transport, read_some};

/// One large write ignores the timeout when the peer stalls; small ones do not.
const WRITE_SIZE: usize = 64;

struct Serial(Box<dyn SerialPort>);

pub fn open(port: &str, baud: u32) -> io::Result<Box<dyn Transport>> {
    Ok(Box::new(Serial(serialport::new(port, baud).open()?)))
}

impl Transport for Serial {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.set_timeout(PATIENCE)?;
        bytes.chunks(WRITE_SIZE).try_for_each(|chunk| self.0.write_all(chunk))
    }

    fn receive(&mut self, wait: Duration) -> io::Result<Vec<u8>> {
        self.0.set_timeout(wait)?;
        read_some(|buffer| self.0.read(buffer), Some("the port went away"))
    }
}
