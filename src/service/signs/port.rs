//! The port that a driver has under `run`: a real link, the real clock, and the engine's log.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::Duration;

use super::mailbox::Mailbox;
use super::page_fetcher::PageFetcher;
use super::record::RecordFile;
use super::trace::{keep_for_trace, trace};
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::driver::{DesiredInterrupt, FetchedPage, Port};
use crate::link::{Advertisement, Bus, BusUser, Heard, Link, Request, Slicing};
use crate::schedule::Moment;
use crate::service::Input;
use crate::service::clock::Clock;
use crate::site::Sign;

/// What the tasks of all signs have in common.
#[derive(Clone)]
pub struct PortContext {
    pub clock: Clock,
    /// The channel to the engine's thread.
    pub inputs: Sender<Input>,
    /// Log every packet, for `--trace-wire`.
    pub traces_wire: bool,
}

/// Connects one sign's driver to its bus, its record file and the engine's thread.
pub struct SignPort {
    pub sign: Arc<Sign>,
    pub bus: Arc<Bus>,
    pub mailbox: Arc<Mailbox>,
    /// A copy of the session's `is_connected`, which the task keeps up to date.
    pub is_connected: bool,
    user: BusUser,
    context: PortContext,
    pages: PageFetcher,
    /// An emulated sign has no record.
    record: Option<RecordFile>,
    /// The last request that wanted a reply did not get one.
    was_unanswered: bool,
    /// The last write of the record failed, and that has been logged.
    has_record_failed: bool,
}

impl SignPort {
    /// `link` is the one that `bus` opens.
    pub fn new(
        sign: Arc<Sign>,
        link: &Link,
        bus: Arc<Bus>,
        record: Option<RecordFile>,
        context: PortContext,
    ) -> Self {
        Self {
            sign,
            bus,
            mailbox: Arc::default(),
            is_connected: false,
            user: BusUser::unique(),
            pages: PageFetcher::new(link),
            context,
            record,
            was_unanswered: false,
            has_record_failed: false,
        }
    }

    /// Returns what an earlier driver knew the sign to hold.
    pub fn load_record(&self) -> Option<String> {
        self.record.as_ref()?.load()
    }

    pub fn tell_engine(&self, input: Input) {
        // Nobody listens once the process is ending.
        _ = self.context.inputs.send(input);
    }

    fn ask(
        &mut self,
        bytes: &[u8],
        slicing: Option<Slicing>,
        timeout: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        // A sign that is out of reach is not handed back, so a stop need not wait for it.
        let is_abandoned = || !self.is_connected && self.is_stopping();
        if self.was_unanswered && is_abandoned() {
            return Err(io::ErrorKind::Interrupted.into());
        }
        let request = Request {
            user: self.user,
            bytes,
            slicing,
            timeout,
            low_priority: self.was_unanswered,
            is_abandoned: &is_abandoned,
        };
        let mut received = Vec::new();
        let heard = self.bus.exchange(&request, &mut |piece| {
            if self.context.traces_wire {
                keep_for_trace(&mut received, piece);
            }
            listen(piece)
        });
        if !bytes.is_empty() {
            self.was_unanswered = !matches!(heard, Ok(Heard::Reply));
            if !self.was_unanswered {
                self.mailbox.note_reply();
            }
        }
        self.trace(bytes, &received);
        heard
    }

    fn trace(&mut self, sent: &[u8], received: &[u8]) {
        if self.context.traces_wire {
            for line in trace(self.sign.family, sent, received) {
                self.report(LogEntry::Info(Place::Nowhere, line));
            }
        }
    }
}

impl Port for SignPort {
    fn now(&self) -> Moment {
        self.context.clock.now()
    }

    fn exchange(
        &mut self,
        bytes: &[u8],
        timeout: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        self.ask(bytes, None, timeout, listen)
    }

    fn exchange_in_slices(
        &mut self,
        bytes: &[u8],
        slicing: Slicing,
        timeout: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        self.ask(bytes, Some(slicing), timeout, listen)
    }

    fn send(&mut self, bytes: &[u8], pause: Duration) -> io::Result<()> {
        self.trace(bytes, &[]);
        self.bus.send(&Request::plain(bytes, pause))
    }

    fn advertisement(&mut self) -> io::Result<Option<Advertisement>> {
        self.bus.advertisement()
    }

    fn start_fetch(&mut self, url: &str, timeout: Duration) -> bool {
        self.pages.start(url, timeout)
    }

    fn take_fetched(&mut self) -> Option<Result<FetchedPage, String>> {
        self.pages.take()
    }

    fn report(&mut self, entry: LogEntry) {
        self.tell_engine(Input::Log(entry.at(Place::sign(&self.sign.name))));
    }

    fn note_flash_write(&mut self) {
        self.tell_engine(Input::FlashWritten(self.sign.name.clone()));
    }

    fn remember(&mut self, record: &str) {
        let Some(file) = &self.record else { return };
        let Err(error) = file.save(record) else {
            self.has_record_failed = false;
            return;
        };
        if !self.has_record_failed {
            self.has_record_failed = true;
            let message = format!(
                "cannot write {}: {error}; the next start will write the sign's flash again (see --state-dir)",
                file.path().display()
            );
            self.report(LogEntry::Warning(Problem::unplaced(
                ProblemKind::Storage,
                message,
            )));
        }
    }

    fn is_stopping(&self) -> bool {
        self.mailbox.peek(|mail| mail.stop)
    }

    fn waiting_interrupt(&self) -> Option<DesiredInterrupt> {
        self.mailbox
            .peek(|mail| mail.desired.as_ref().filter(|_| !mail.stop)?.interrupt)
    }
}
