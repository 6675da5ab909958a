//! The port that a session gives its driver.

use std::io;
use std::time::Duration;

use crate::base::log::LogEntry;
use crate::driver::{DesiredInterrupt, FetchedPage, Port};
use crate::link::{Advertisement, Heard, Slicing};
use crate::schedule::Moment;

/// Passes everything on to the caller's port. It notes how long the driver waits for a reply, which
/// the back-off must allow for, and hides a waiting interrupt that must not end the driver's work.
pub struct DriverPort<'a> {
    port: &'a mut dyn Port,
    last_timeout: Duration,
    /// The interrupt in the state that the driver is working toward.
    interrupt: Option<DesiredInterrupt>,
}

impl<'a> DriverPort<'a> {
    pub fn new(
        port: &'a mut dyn Port,
        last_timeout: Duration,
        interrupt: Option<DesiredInterrupt>,
    ) -> Self {
        Self {
            port,
            last_timeout,
            interrupt,
        }
    }

    /// Returns the timeout of the last request that wanted a reply.
    pub fn last_timeout(&self) -> Duration {
        self.last_timeout
    }
}

#[deny(clippy::missing_trait_methods)]
impl Port for DriverPort<'_> {
    fn now(&self) -> Moment {
        self.port.now()
    }

    fn exchange(
        &mut self,
        request: &[u8],
        timeout: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        if !request.is_empty() {
            self.last_timeout = timeout;
        }
        self.port.exchange(request, timeout, listen)
    }

    fn exchange_in_slices(
        &mut self,
        request: &[u8],
        slicing: Slicing,
        timeout: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        self.last_timeout = timeout;
        self.port
            .exchange_in_slices(request, slicing, timeout, listen)
    }

    fn send(&mut self, request: &[u8], pause: Duration) -> io::Result<()> {
        self.port.send(request, pause)
    }

    fn advertisement(&mut self) -> io::Result<Option<Advertisement>> {
        self.port.advertisement()
    }

    fn start_fetch(&mut self, url: &str, timeout: Duration) -> bool {
        self.port.start_fetch(url, timeout)
    }

    fn take_fetched(&mut self) -> Option<Result<FetchedPage, String>> {
        self.port.take_fetched()
    }

    fn report(&mut self, entry: LogEntry) {
        self.port.report(entry);
    }

    fn note_flash_write(&mut self) {
        self.port.note_flash_write();
    }

    fn remember(&mut self, record: &str) {
        self.port.remember(record);
    }

    fn is_stopping(&self) -> bool {
        self.port.is_stopping()
    }

    fn waiting_interrupt(&self) -> Option<DesiredInterrupt> {
        let waiting = self.port.waiting_interrupt()?;
        waiting.overtakes(self.interrupt).then_some(waiting)
    }
}
