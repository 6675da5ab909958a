//! A serial port, 8N1.

use std::io;
use std::time::Duration;

use serialport::SerialPortType::UsbPort;
use serialport::{SerialPort, SerialPortInfo};

use super::{PATIENCE, Transport, read_some};

/// One large write ignores the timeout when the peer stalls; small ones do not.
const WRITE_SIZE: usize = 64;

struct Serial(Box<dyn SerialPort>);

/// `usb:NUMBER` is looked up each time, since an adapter may come back under another name.
pub fn open(port: &str, baud: u32) -> io::Result<Box<dyn Transport>> {
    let path = match port.strip_prefix("usb:") {
        Some(number) => by_serial_number(serialport::available_ports()?, number)?,
        None => port.to_owned(),
    };
    Ok(Box::new(Serial(serialport::new(path, baud).open()?)))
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
        [] => Err(io::Error::new(io::ErrorKind::NotFound, "no USB adapter has that serial number")),
        [only] => Ok(only.clone()),
        _ => Err(io::Error::other(format!("{} all have that serial number; name one by its path", names.join(", ")))),
    }
}

/// Each port's `link` setting, by its serial number where it has one, and what it is.
pub fn ports() -> io::Result<Vec<(String, String)>> {
    let describe = |port: SerialPortInfo| match port.port_type {
        UsbPort(usb) => {
            let words: Vec<String> =
                [Some(port.port_name.clone()), usb.manufacturer, usb.product].into_iter().flatten().collect();
            (
                format!("serial:{}", usb.serial_number.map_or(port.port_name, |number| format!("usb:{number}"))),
                words.join(" "),
            )
        }
        _ => (format!("serial:{}", port.port_name), String::new()),
    };
    Ok(serialport::available_ports()?.into_iter().map(describe).collect())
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
            SerialPortInfo { port_name: name.into(), port_type: UsbPort(usb) }
        };
        let find = |number| {
            by_serial_number(vec![port("COM3", "A50285BI"), port("COM4", "0001"), port("COM5", "0001")], number)
                .map_err(|error| error.to_string())
        };
        assert_eq!(find("a50285bi"), Ok("COM3".into()));
        assert_eq!(find("0001"), Err("COM4, COM5 all have that serial number; name one by its path".into()));
        assert_eq!(find("X"), Err("no USB adapter has that serial number".into()));
    }
}
