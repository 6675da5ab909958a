//! A device file that is no serial port, such as a USB printer's `/dev/usb/lp0`.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Write};
use std::thread::sleep;
use std::time::{Duration, Instant};

use super::{IO_TIMEOUT, Transport, drain, explain_write_timeout, read_some};

/// Such a file has no timeouts, so it is opened not to block, and is tried this often.
const POLL_INTERVAL: Duration = Duration::from_millis(2);

struct DeviceFile {
    file: File,
    path: String,
    /// Only a device is read. A plain file or a pipe would give back what we have written.
    is_device: bool,
}

#[cfg(unix)]
fn open_file(path: &str) -> io::Result<(File, bool)> {
    use rustix::fs::OFlags;
    use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
    let is_device = std::fs::metadata(path)?.file_type().is_char_device();
    let flags = (OFlags::NONBLOCK | OFlags::NOCTTY).bits() as i32;
    let mut options = OpenOptions::new();
    options.read(is_device).append(true).custom_flags(flags);
    Ok((options.open(path)?, is_device))
}

#[cfg(not(unix))]
fn open_file(path: &str) -> io::Result<(File, bool)> {
    Ok((OpenOptions::new().append(true).open(path)?, false))
}

/// Opens a file that exists. None is made, since a missing one means an unplugged device.
pub fn open(path: &str) -> io::Result<Box<dyn Transport>> {
    let (file, is_device) = open_file(path)?;
    Ok(Box::new(DeviceFile {
        file,
        path: path.to_owned(),
        is_device,
    }))
}

impl Transport for DeviceFile {
    fn send(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        let mut last_progress = Instant::now();
        while !bytes.is_empty() {
            match self.file.write(bytes) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(count) => {
                    bytes = &bytes[count..];
                    last_progress = Instant::now();
                }
                Err(error)
                    if error.kind() == io::ErrorKind::WouldBlock
                        && last_progress.elapsed() < IO_TIMEOUT =>
                {
                    sleep(POLL_INTERVAL);
                }
                Err(error) => return Err(explain_write_timeout(error)),
            }
        }
        Ok(())
    }

    fn receive(&mut self, wait: Duration) -> io::Result<Vec<u8>> {
        let began = Instant::now();
        loop {
            let bytes = match self.is_device {
                true => read_some(|buffer| self.file.read(buffer), None)?,
                false => Vec::new(),
            };
            if !bytes.is_empty() || began.elapsed() >= wait {
                return Ok(bytes);
            }
            sleep(POLL_INTERVAL);
        }
    }

    fn discard(&mut self) -> io::Result<()> {
        if self.is_device {
            // The file goes when its device is unplugged.
            std::fs::metadata(&self.path)?;
            drain(|buffer| self.file.read(buffer), None)?;
        }
        Ok(())
    }
}
