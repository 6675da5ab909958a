//! A serial port, 8N1.

use std::io;
use std::time::Duration;

use serialport::SerialPortType::UsbPort;
use serialport::{ClearBuffer, SerialPort, SerialPortInfo};

use super::{PATIENCE, Transport, read_some, stalled};

/// One large write ignores the timeout when the peer stalls; small ones do not.
const WRITE_SIZE: usize = 64;
const GONE: &str = "the port went away";

struct Serial {
    port: Box<dyn SerialPort>,
    path: String,
    /// What the path led to when it was opened.
    device: Option<u64>,
}

#[cfg(unix)]
fn device(path: &str) -> Option<u64> {
    std::fs::metadata(path)
        .ok()
        .as_ref()
        .map(std::os::unix::fs::MetadataExt::rdev)
}

#[cfg(not(unix))]
fn device(_: &str) -> Option<u64> {
    None
}

/// `usb:NUMBER` is looked up each time, since an adapter may come back under another name.
pub fn open(port: &str, baud: u32) -> io::Result<Box<dyn Transport>> {
    let path = match port.strip_prefix("usb:") {
        Some(number) => by_serial_number(serialport::available_ports()?, number)?,
        None => port.to_owned(),
    };
    Ok(Box::new(Serial {
        device: device(&path),
        port: serialport::new(&path, baud).open()?,
        path,
    }))
}

fn by_serial_number(ports: Vec<SerialPortInfo>, number: &str) -> io::Result<String> {
    let has_it = |port: &SerialPortInfo| matches!(&port.port_type, UsbPort(usb) if usb.serial_number.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(number)));
    // macOS lists each port twice.
    let names: Vec<String> = ports
        .into_iter()
        .filter(has_it)
        .map(|port| port.port_name)
        .filter(|name| !name.starts_with("/dev/tty."))
        .collect();
    match &names[..] {
        [] => Err(io::Error::new(
            io::ErrorKind::NotFound,
            "no USB adapter has that serial number",
        )),
        [only] => Ok(only.clone()),
        _ => Err(io::Error::other(format!(
            "{} all have that serial number; name one by its path",
            names.join(", ")
        ))),
    }
}

/// Each port's `link` setting, by its serial number where it has one, and what it is.
pub fn ports() -> io::Result<Vec<(String, String)>> {
    let describe = |port: SerialPortInfo| match port.port_type {
        UsbPort(usb) => {
            let words: Vec<String> = [Some(port.port_name.clone()), usb.manufacturer, usb.product]
                .into_iter()
                .flatten()
                .collect();
            (
                format!(
                    "serial:{}",
                    usb.serial_number
                        .map_or(port.port_name, |number| format!("usb:{number}"))
                ),
                words.join(" "),
            )
        }
        _ => (format!("serial:{}", port.port_name), String::new()),
    };
    Ok(serialport::available_ports()?
        .into_iter()
        .map(describe)
        .collect())
}

fn gone() -> io::Error {
    io::Error::new(io::ErrorKind::BrokenPipe, GONE)
}

impl Serial {
    /// Its path leads to another device, or to none.
    fn has_moved(&self) -> bool {
        device(&self.path) != self.device
    }
}

impl Transport for Serial {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.port.set_timeout(PATIENCE)?;
        let sent = bytes
            .chunks(WRITE_SIZE)
            .try_for_each(|chunk| self.port.write_all(chunk));
        // Closing a port waits for what it has yet to send.
        sent.map_err(stalled)
            .inspect_err(|_| _ = self.port.clear(ClearBuffer::Output))
    }

    fn receive(&mut self, wait: Duration) -> io::Result<Vec<u8>> {
        self.port.set_timeout(wait)?;
        let bytes = read_some(|buffer| self.port.read(buffer), Some(GONE))?;
        if bytes.is_empty() && self.has_moved() {
            Err(gone())
        } else {
            Ok(bytes)
        }
    }

    fn discard(&mut self) -> io::Result<()> {
        if self.has_moved() || self.port.clear(ClearBuffer::Input).is_err() {
            Err(gone())
        } else {
            Ok(())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_serial_number_names_one_port_or_is_an_error() {
        let port = |name: &str, number: &str| {
            let usb = serialport::UsbPortInfo {
                vid: 0x403,
                pid: 0x6001,
                serial_number: Some(number.into()),
                manufacturer: None,
                product: None,
            };
            SerialPortInfo {
                port_name: name.into(),
                port_type: UsbPort(usb),
            }
        };
        let find = |number| {
            by_serial_number(
                vec![
                    port("COM3", "A50285BI"),
                    port("COM4", "0001"),
                    port("COM5", "0001"),
                ],
                number,
            )
            .map_err(|error| error.to_string())
        };
        assert_eq!(find("a50285bi"), Ok("COM3".into()));
        assert_eq!(
            find("0001"),
            Err("COM4, COM5 all have that serial number; name one by its path".into())
        );
        assert_eq!(
            find("X"),
            Err("no USB adapter has that serial number".into())
        );
    }
}
