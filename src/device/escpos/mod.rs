//! The driver `escpos`, for ticket printers. A ticket goes as a raster image, so the printer needs
//! no font and no code page.

pub mod emulator;

use std::io;
use std::time::Duration;

use super::{DeviceDriver, Failure, Progress, Step, Task, Trouble, Wire};
use crate::base::value::Value;
use crate::draw::{Frame, Pixel};
use crate::driver::Fault;
use crate::link::Heard;

/// `ESC @` resets the printer's modes.
const INITIALISE: [u8; 2] = [0x1B, b'@'];
/// `GS v 0` prints a raster image at full density. Its size and its rows follow.
const RASTER: [u8; 4] = [0x1D, b'v', b'0', 0];
/// `GS V 66 0` feeds the paper up to the cutter, and cuts it.
const FEED_AND_CUT: [u8; 4] = [0x1D, b'V', 66, 0];
/// `DLE EOT 2` asks why the printer is offline, and `DLE EOT 4` asks for its paper sensors.
const ASK_OFFLINE_CAUSE: [u8; 3] = [0x10, 0x04, 2];
const ASK_PAPER: [u8; 3] = [0x10, 0x04, 4];

/// The most rows of one `GS v 0` on Epson's TM-T printers.
pub const DEFAULT_RASTER_ROWS: u16 = 2303;
/// A usual printer does 100 mm a second or more, at 8 rows a millimetre. The slowest do 10 mm.
const TIME_PER_ROW: Duration = Duration::from_micros(1250);
const MAX_TIME_PER_ROW: Duration = Duration::from_micros(12_500);

#[derive(Clone, Copy)]
pub struct PrinterConfig {
    /// The printable width, in dots.
    pub width: u16,
    /// A taller ticket is sent as several rasters.
    pub raster_rows: u16,
    /// Whether the printer answers questions about its status. With `None`, it is found out.
    pub reports_status: Option<bool>,
    pub timeout: Duration,
}

/// A drawn ticket.
#[derive(Clone)]
pub struct Ticket {
    /// The texts that are on it, a line for each.
    pub text: String,
    bytes_per_row: usize,
    /// The rows, with a bit for each dot. The leftmost dot is a byte's highest bit.
    pub(super) dots: Vec<u8>,
}

impl Ticket {
    pub fn new(picture: &Frame, text: String) -> Self {
        let bytes_per_row = picture.width().div_ceil(8);
        let mut dots = vec![0; bytes_per_row * picture.height()];
        for (y, row) in dots.chunks_mut(bytes_per_row).enumerate() {
            picture.pack_row(y, 0, |pixel| pixel != Pixel::OFF, row);
        }
        Self {
            text,
            bytes_per_row,
            dots,
        }
    }

    fn rows(&self) -> usize {
        self.dots.len() / self.bytes_per_row
    }

    /// Returns how many bytes of dots a raster of this many rows has.
    fn raster_bytes(&self, rows: u16) -> usize {
        self.bytes_per_row * usize::from(rows)
    }

    /// Returns all the bytes that print the ticket and cut it off.
    fn commands(&self, raster_rows: u16) -> Vec<u8> {
        let mut bytes = INITIALISE.to_vec();
        for band in self.dots.chunks(self.raster_bytes(raster_rows)) {
            bytes.extend(RASTER);
            bytes.extend((self.bytes_per_row as u16).to_le_bytes());
            bytes.extend(((band.len() / self.bytes_per_row) as u16).to_le_bytes());
            bytes.extend(band);
        }
        bytes.extend(FEED_AND_CUT);
        bytes
    }
}

/// Returns whether `byte` has the four fixed bits of a status, which XON and XOFF lack.
fn is_status(byte: u8) -> bool {
    byte & 0b1001_0011 == 0b0001_0010
}

/// Returns what is wrong, given the answers to [`ASK_OFFLINE_CAUSE`] and [`ASK_PAPER`].
fn trouble_of(offline_cause: u8, paper: u8) -> Option<Trouble> {
    let error = |message: &str| Some(Trouble::Error(message.into()));
    // With its cover open, a printer also finds no paper.
    if offline_cause & 0x04 != 0 {
        error("cover open; close the printer's cover")
    } else if offline_cause & 0x20 != 0 || paper & 0x60 != 0 {
        error("paper out; put in a new roll")
    } else if offline_cause & 0x40 != 0 {
        error("the printer reports an error, such as a jammed cutter or a hot head")
    } else if paper & 0x0C != 0 {
        Some(Trouble::Warning(
            "paper low; the roll is near its end".into(),
        ))
    } else {
        None
    }
}

/// Puts the commands in `bytes` into words, for `--trace-wire`.
pub fn explain(bytes: &[u8]) -> Option<String> {
    match bytes {
        _ if bytes == ASK_OFFLINE_CAUSE => Some("ask for the offline cause".into()),
        _ if bytes == ASK_PAPER => Some("ask for the paper sensors".into()),
        _ if bytes.starts_with(&INITIALISE) => Some("initialise, print a raster, cut".into()),
        [status] if is_status(*status) => Some("status".into()),
        _ => None,
    }
}

pub struct Printer {
    config: PrinterConfig,
    wire: Box<dyn Wire>,
    has_answered: bool,
    /// After a ticket has broken off, the printer may still be waiting for this many bytes of it.
    max_missing_bytes: usize,
    trouble: Option<Trouble>,
}

impl Printer {
    pub fn new(config: PrinterConfig, wire: Box<dyn Wire>) -> Self {
        Self {
            config,
            wire,
            has_answered: false,
            max_missing_bytes: 0,
            trouble: None,
        }
    }

    fn ask(&mut self, question: [u8; 3], timeout: Duration) -> io::Result<Result<u8, Heard>> {
        let mut status = None;
        let heard = self.wire.exchange(&question, timeout, &mut |piece| {
            status = piece.iter().copied().rfind(|byte| is_status(*byte));
            status.is_some()
        })?;
        Ok(status.ok_or(heard))
    }

    /// Asks the printer how it is, and allows it `busy_time` before its timeout begins. Silence is
    /// a fault only in a printer that is known to answer.
    fn update_status(&mut self, busy_time: Duration) -> Result<(), Fault> {
        let must_answer = match self.config.reports_status {
            Some(false) => return Ok(()),
            Some(true) => true,
            None => self.has_answered,
        };
        let timeout = self.config.timeout;
        let mut answer = self.ask(ASK_OFFLINE_CAUSE, busy_time + timeout)?;
        if answer.is_err() && must_answer {
            answer = self.ask(ASK_OFFLINE_CAUSE, timeout)?;
        }
        match answer {
            Ok(offline_cause) => {
                self.has_answered = true;
                let paper = self.ask(ASK_PAPER, timeout)?.unwrap_or(0);
                self.trouble = trouble_of(offline_cause, paper);
                Ok(())
            }
            Err(heard) if must_answer => Err(Fault::Silent { tries: 2, heard }),
            Err(_) => Ok(()),
        }
    }

    fn error(&self) -> Option<&str> {
        match &self.trouble {
            Some(Trouble::Error(message)) => Some(message),
            _ => None,
        }
    }

    /// Sends the ticket, and finds out whether the printer got to its end.
    fn print(&mut self, ticket: &Ticket) -> Result<(), Fault> {
        let rows = ticket.rows() as u32;
        let commands = ticket.commands(self.config.raster_rows);
        self.max_missing_bytes = ticket
            .dots
            .len()
            .min(ticket.raster_bytes(self.config.raster_rows));
        // Most printers answer at once even while they print, so the question waits for the ticket.
        self.wire.send(&commands, TIME_PER_ROW * rows)?;
        // Some printers close the connection after each ticket. If a printer closes it before it
        // has read all of the ticket, the connection is reset.
        match self.wire.exchange(&[], Duration::ZERO, &mut |_| true) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => return Err(error.into()),
            _ => self.wire.open()?,
        }
        self.max_missing_bytes = 0;
        if self.has_answered {
            self.update_status(MAX_TIME_PER_ROW * rows)?;
        }
        if self.error().is_some() {
            // Dots that happen to spell a question get an answer too, which may have misled us.
            self.update_status(Duration::ZERO)?;
        }
        Ok(())
    }

    /// Fills up a raster that has broken off, and cuts it off. The printer would otherwise take the
    /// next ticket for the rest of it. A zero is blank within a raster, and is ignored outside one.
    fn finish_broken_ticket(&mut self) -> io::Result<()> {
        if self.max_missing_bytes > 0 {
            let filler = vec![0; self.max_missing_bytes];
            self.wire
                .send(&[&filler, &FEED_AND_CUT[..]].concat(), Duration::ZERO)?;
            self.max_missing_bytes = 0;
        }
        Ok(())
    }
}

impl DeviceDriver for Printer {
    fn prepare(&mut self) -> Result<(), Fault> {
        self.wire.open()?;
        self.finish_broken_ticket()?;
        self.update_status(Duration::ZERO)
    }

    fn work(&mut self, task: &Task, _: &mut Step) -> Result<Progress, Failure> {
        let Task::Print(ticket) = task else {
            return Err(Failure::wrong_driver());
        };
        // A printer with no paper would keep the ticket, and print it long after its time.
        if let Some(error) = self.error() {
            return Err(Failure::Refused(error.to_owned()));
        }
        self.print(ticket).map_err(Failure::Unconfirmed)?;
        match self.error() {
            Some(error) => Err(Failure::Refused(format!(
                "the printer has stopped during or just after the ticket: {error}"
            ))),
            None => Ok(Progress::Done(Value::Bool(true))),
        }
    }

    fn trouble(&self) -> Option<Trouble> {
        self.trouble.clone()
    }

    fn is_confirmed(&self) -> bool {
        self.has_answered
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::rig::hex;

    #[test]
    fn a_ticket_is_rasters_of_whole_bytes_and_then_a_cut() {
        let picture = Frame::from_picture("R.......R. .R.......R RRRRRRRRRR");
        let ticket = Ticket::new(&picture, String::new());
        let whole = "1B40 1D763000 0200 0300 8080 4040 FFC0 1D564200";
        assert_eq!(ticket.commands(3), hex(whole));
        let in_two = "1B40 1D763000 0200 0200 8080 4040 1D763000 0200 0100 FFC0 1D564200";
        assert_eq!(ticket.commands(2), hex(in_two));
    }

    /// The bits are those in the tables of `DLE EOT` in Epson's command reference.
    #[test]
    fn a_status_is_named_by_its_bits() {
        let named = |cause, paper| format!("{:?}", trouble_of(cause, paper));
        assert_eq!(named(0x12, 0x12), "None");
        assert!(named(0x36, 0x72).contains("Error(\"cover open"));
        assert!(named(0x32, 0x12).contains("Error(\"paper out"));
        assert!(named(0x12, 0x7E).contains("Error(\"paper out"));
        assert!(named(0x52, 0x12).contains("jammed cutter"));
        assert!(named(0x12, 0x1E).contains("Warning(\"paper low"));
        assert_eq!([0x11, 0x13, 0x12].map(is_status), [false, false, true]);
    }
}
