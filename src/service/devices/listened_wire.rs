//! The wire of a device that sends without being asked. A second thread does nothing but read it,
//! so that neither reading nor writing has to poll.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::thread::DeviceContext;
use super::wire::open_link;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::device::{DeviceEvent, Received, Wire};
use crate::link::{Address, Heard, Link, Transport};

/// A read lasts this long at most, and so does the wait for the link to close. Windows lets no
/// write reach a serial port during a read.
const READ_TIMEOUT: Duration = Duration::from_millis(if cfg!(windows) { 20 } else { 1000 });
/// The reading thread waits while this many of its pieces have yet to be taken.
const MAX_UNTAKEN_PIECES: usize = 256;

/// An open link with its reading thread. Dropping it closes the link.
struct Connection {
    transport: Box<dyn Transport>,
    is_closing: Arc<AtomicBool>,
    reader: Option<JoinHandle<()>>,
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.is_closing.store(true, Ordering::Relaxed);
        // A port cannot be opened again until the reader has let go of it.
        _ = self.reader.take().map(JoinHandle::join);
    }
}

pub struct ListenedWire {
    link: Link,
    context: DeviceContext,
    connection: Option<Connection>,
}

impl ListenedWire {
    pub fn new(link: Link, context: DeviceContext) -> Self {
        Self {
            link,
            context,
            connection: None,
        }
    }

    fn connect(&self) -> io::Result<Connection> {
        let transport = open_link(&self.link)?;
        let is_closing = Arc::new(AtomicBool::new(false));
        let reader = Reader {
            transport: transport.try_clone()?,
            context: self.context.clone(),
            is_closing: is_closing.clone(),
            can_lose_bytes: !matches!(self.link.address, Address::Tcp(_)),
        };
        let name = format!("{} reader", self.context.name);
        let reader = thread::Builder::new().name(name).spawn(|| reader.run())?;
        Ok(Connection {
            transport,
            is_closing,
            reader: Some(reader),
        })
    }
}

impl Wire for ListenedWire {
    fn open(&mut self) -> io::Result<()> {
        if self.connection.is_none() {
            self.connection = Some(self.connect()?);
        }
        Ok(())
    }

    fn send(&mut self, bytes: &[u8], pause: Duration) -> io::Result<()> {
        let connection = self
            .connection
            .as_mut()
            .ok_or(io::ErrorKind::NotConnected)?;
        if let Err(error) = connection.transport.send(bytes) {
            self.connection = None;
            // The reader may have met the same failure, which must not close the next link.
            self.context
                .mailbox
                .peek(|mail| mail.received.retain(Result::is_ok));
            return Err(error);
        }
        // Jobs then wait in their line, where they can expire, and not in the system's buffer.
        let wire_time = self.link.byte_time().unwrap_or_default() * bytes.len() as u32;
        thread::sleep(wire_time + pause + self.link.turnaround);
        Ok(())
    }

    /// A reply on this wire arrives as any other frame does.
    fn exchange(
        &mut self,
        _: &[u8],
        _: Duration,
        _: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn take_received(&mut self) -> io::Result<Option<Received>> {
        let mailbox = &self.context.mailbox;
        let (next, was_full) = mailbox.peek(|mail| {
            let was_full = mail.received.len() >= MAX_UNTAKEN_PIECES;
            (mail.received.pop_front(), was_full)
        });
        if was_full {
            mailbox.post(|_| {});
        }
        next.transpose().inspect_err(|_| self.connection = None)
    }
}

struct Reader {
    transport: Box<dyn Transport>,
    context: DeviceContext,
    is_closing: Arc<AtomicBool>,
    /// The link cannot make the device wait, so bytes that are not read in time are lost.
    can_lose_bytes: bool,
}

impl Reader {
    fn run(mut self) {
        let mailbox = self.context.mailbox.clone();
        let mut has_warned = false;
        while !self.is_closing.load(Ordering::Relaxed) {
            if mailbox.peek(|mail| mail.received.len() >= MAX_UNTAKEN_PIECES) {
                if self.can_lose_bytes && !std::mem::replace(&mut has_warned, true) {
                    self.warn_of_flood();
                }
                mailbox.wait(READ_TIMEOUT, |mail| {
                    mail.received.len() < MAX_UNTAKEN_PIECES
                });
                continue;
            }
            match self.transport.receive(READ_TIMEOUT) {
                Ok(bytes) if bytes.is_empty() => has_warned = false,
                Ok(bytes) => {
                    let at = self.context.now();
                    mailbox.post(|mail| mail.received.push_back(Ok(Received { bytes, at })));
                }
                Err(error) => return mailbox.post(|mail| mail.received.push_back(Err(error))),
            }
        }
    }

    fn warn_of_flood(&self) {
        let message = "frames come faster than the scripts handle them, so some may be lost; \
                       make the device send less often";
        let place = Place::Device(self.context.name.clone());
        let problem = Problem::new(place, ProblemKind::Dropped, message);
        self.context
            .tell_engine(DeviceEvent::Log(LogEntry::Warning(problem)));
    }
}
