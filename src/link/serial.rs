//! A serial port.

use std::io;
use std::time::Duration;

use serialport::SerialPortType::UsbPort;
use serialport::{ClearBuffer, FlowControl, SerialPort, SerialPortInfo};

use super::line::Rts;
use super::{IO_TIMEOUT, LineSettings, Transport, explain_write_timeout, read_some};

/// Bytes are written in chunks of this size. One large write would ignore the timeout if the peer
/// stopped reading.
const WRITE_SIZE: usize = 64;
const PORT_GONE: &str = "the port went away";

struct Serial {
    port: Box<dyn SerialPort>,
    path: String,
    /// The device that the path led to when the port was opened.
    device_number: Option<u64>,
    rts: Option<Rts>,
}

#[cfg(unix)]
fn device_number(path: &str) -> Option<u64> {
    use std::os::unix::fs::MetadataExt;
    Some(std::fs::metadata(path).ok()?.rdev())
}

#[cfg(not(unix))]
fn device_number(_: &str) -> Option<u64> {
    None
}

/// Opens a port by its path, or as `usb:NUMBER` by its adapter's serial number. The number is
/// looked up each time, since an adapter that is plugged in again may get another path.
pub fn open(port: &str, baud: u32, line: LineSettings) -> io::Result<Box<dyn Transport>> {
    let path = match port.strip_prefix("usb:") {
        Some(number) => by_serial_number(serialport::available_ports()?, number)?,
        None => port.to_owned(),
    };
    let (data_bits, parity, stop_bits) = line.format.for_port();
    let settings = serialport::new(&path, baud)
        .data_bits(data_bits)
        .parity(parity)
        .stop_bits(stop_bits)
        .flow_control(match line.rts {
            Some(Rts::Handshake) => FlowControl::Hardware,
            _ => FlowControl::None,
        });
    let mut serial = Serial {
        device_number: device_number(&path),
        port: settings.open().map_err(to_io_error)?,
        path,
        rts: line.rts,
    };
    // Linux turns both lines on as it opens a port, and some adapters take their power from them.
    // On Windows they start off. A port that has no such lines is no fault unless they are set.
    if cfg!(windows) && line.dtr.is_none() {
        _ = serial.port.write_data_terminal_ready(true);
    }
    if cfg!(windows) && line.rts.is_none() {
        _ = serial.port.write_request_to_send(true);
    }
    if let Some(level) = line.dtr {
        let outcome = serial.port.write_data_terminal_ready(level);
        serial.check_control_line("DTR", outcome)?;
    }
    match line.rts {
        Some(Rts::Fixed(level)) => serial.set_rts(level)?,
        Some(Rts::Direction { while_sending }) => serial.set_rts(!while_sending)?,
        Some(Rts::Handshake) | None => {}
    }
    Ok(Box::new(serial))
}

/// On Unix, serialport's `NoDevice` means that another program has the port. The crate's own
/// conversion would call that `NotFound`, and the installer would be told to check the port's name.
fn to_io_error(error: serialport::Error) -> io::Error {
    match error.kind() {
        serialport::ErrorKind::NoDevice => io::Error::other(error.description),
        _ => error.into(),
    }
}

/// Returns the path of the one USB port that has this serial number.
fn by_serial_number(ports: Vec<SerialPortInfo>, number: &str) -> io::Result<String> {
    let mut paths = Vec::new();
    for port in ports {
        // macOS lists each port twice, as /dev/cu.NAME and as /dev/tty.NAME.
        if let UsbPort(usb) = port.port_type
            && usb
                .serial_number
                .is_some_and(|own| own.eq_ignore_ascii_case(number))
            && !port.port_name.starts_with("/dev/tty.")
        {
            paths.push(port.port_name);
        }
    }
    match &paths[..] {
        [] => Err(io::Error::new(
            io::ErrorKind::NotFound,
            "no USB adapter has that serial number",
        )),
        [only] => Ok(only.clone()),
        _ => Err(io::Error::other(format!(
            "{} all have that serial number; name one by its path",
            paths.join(", ")
        ))),
    }
}

/// Lists the host's serial ports. For each it returns the `link` setting, which uses the serial
/// number if the port has one, and a description.
pub fn ports() -> io::Result<Vec<(String, String)>> {
    let describe = |port: SerialPortInfo| {
        let UsbPort(usb) = port.port_type else {
            return (format!("serial:{}", port.port_name), String::new());
        };
        let setting = match usb.serial_number {
            Some(number) => format!("serial:usb:{number}"),
            None => format!("serial:{}", port.port_name),
        };
        let mut description = vec![port.port_name];
        description.extend(usb.manufacturer);
        description.extend(usb.product);
        (setting, description.join(" "))
    };
    let ports = serialport::available_ports()?;
    Ok(ports.into_iter().map(describe).collect())
}

fn gone() -> io::Error {
    io::Error::new(io::ErrorKind::BrokenPipe, PORT_GONE)
}

impl Serial {
    /// Returns whether the path has come to lead to another device, or to none.
    fn has_moved(&self) -> bool {
        device_number(&self.path) != self.device_number
    }

    fn set_rts(&mut self, level: bool) -> io::Result<()> {
        let outcome = self.port.write_request_to_send(level);
        self.check_control_line("RTS", outcome)
    }

    /// Passes on a failure to set the line `name`, except on a pty, which has no control lines.
    fn check_control_line(&self, name: &str, outcome: serialport::Result<()>) -> io::Result<()> {
        let is_pty =
            || std::fs::canonicalize(&self.path).is_ok_and(|path| path.starts_with("/dev/pts"));
        match outcome {
            Err(error) if !is_pty() => Err(io::Error::other(format!("cannot set {name}: {error}"))),
            _ => Ok(()),
        }
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.port.set_timeout(IO_TIMEOUT)?;
        for chunk in bytes.chunks(WRITE_SIZE) {
            if let Err(error) = self.port.write_all(chunk) {
                // Closing the port would otherwise wait for the bytes that it has yet to send.
                _ = self.port.clear(ClearBuffer::Output);
                return Err(explain_write_timeout(error));
            }
        }
        Ok(())
    }
}

impl Transport for Serial {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        let Some(Rts::Direction { while_sending }) = self.rts else {
            return self.write(bytes);
        };
        self.set_rts(while_sending)?;
        // A flush returns once the last byte has left the port.
        let written = self.write(bytes).and_then(|()| self.port.flush());
        let released = self.set_rts(!while_sending);
        written.and(released)
    }

    fn try_clone(&self) -> io::Result<Box<dyn Transport>> {
        Ok(Box::new(Self {
            port: self.port.try_clone()?,
            path: self.path.clone(),
            ..*self
        }))
    }

    fn receive(&mut self, wait: Duration) -> io::Result<Vec<u8>> {
        self.port.set_timeout(wait)?;
        let bytes = read_some(|buffer| self.port.read(buffer), Some(PORT_GONE))?;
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

    #[cfg(unix)]
    #[test]
    fn a_port_that_is_in_use_is_not_reported_as_missing() {
        let (_master, slave) = serialport::TTYPort::pair().unwrap();
        let path = slave.name().unwrap();
        drop(slave);
        let _holder = open(&path, 9600, LineSettings::DEFAULT).unwrap();
        let kind_of_failure = |path| {
            open(path, 9600, LineSettings::DEFAULT)
                .err()
                .unwrap()
                .kind()
        };
        assert_eq!(kind_of_failure(&path), io::ErrorKind::Other);
        assert_eq!(
            kind_of_failure("/dev/no-such-port"),
            io::ErrorKind::NotFound
        );
    }
}
