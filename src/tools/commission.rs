//! Talks to one sign with no site and no threads, for `probe` and `send`.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use crate::base::log::{LogEntry, Severity};
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::driver::{Desired, DisplayState, Fault, Identity, Port};
use crate::link::{Advertisement, Bus, Heard, Link, Request, Transport};
use crate::schedule::Moment;
use crate::service::clock::Clock;
use crate::service::signs::shared_emulator::SharedEmulator;
use crate::service::signs::trace::{keep_for_trace, trace};
use crate::site::Sign;

/// On a serial line, progress is reported after every piece of this many bytes.
const PIECE_BYTES: usize = 256;

/// A function that is told how many bytes have been sent so far.
type Progress = Arc<dyn Fn(usize) + Send + Sync>;

/// A transport that reports how much has been sent.
///
/// A serial port takes bytes much faster than it sends them. So that the count is true, bytes are
/// handed to it at the rate of the line.
struct MeteredTransport {
    inner: Box<dyn Transport>,
    /// The time that one byte takes, if the link is a serial line.
    byte_time: Option<Duration>,
    bytes_sent: Arc<AtomicUsize>,
    progress: Progress,
}

impl Transport for MeteredTransport {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        let piece_size = self.byte_time.map_or(usize::MAX, |_| PIECE_BYTES);
        let mut pieces = bytes.chunks(piece_size).peekable();
        while let Some(piece) = pieces.next() {
            self.inner.send(piece)?;
            if let (Some(byte_time), Some(_)) = (self.byte_time, pieces.peek()) {
                // Send the next piece a little early, so that the packet has no gap in it.
                std::thread::sleep(byte_time * (piece.len() * 15 / 16) as u32);
            }
            let sent_before = self.bytes_sent.fetch_add(piece.len(), Ordering::Relaxed);
            (self.progress)(sent_before + piece.len());
        }
        Ok(())
    }

    fn receive(&mut self, wait: Duration) -> io::Result<Vec<u8>> {
        self.inner.receive(wait)
    }

    fn discard(&mut self) -> io::Result<()> {
        self.inner.discard()
    }

    fn advertisement(&self) -> Option<Advertisement> {
        self.inner.advertisement()
    }
}

/// Makes a bus that tells `progress` how much it has sent, over all the times that it is opened.
fn metered_bus(
    open: impl Fn() -> io::Result<Box<dyn Transport>> + Send + Sync + 'static,
    link: &Link,
    progress: Progress,
) -> Bus {
    let bytes_sent = Arc::new(AtomicUsize::new(0));
    let byte_time = link.byte_time();
    let open_metered = move || -> io::Result<Box<dyn Transport>> {
        Ok(Box::new(MeteredTransport {
            inner: open()?,
            byte_time,
            bytes_sent: bytes_sent.clone(),
            progress: progress.clone(),
        }))
    };
    Bus::new(Box::new(open_metered), link)
}

/// What came of sending a desired state to an emulator.
pub struct EmulatedSend {
    pub bytes_sent: usize,
    pub display: DisplayState,
}

/// Sends `desired` to an emulator of `sign`, in place of the sign itself.
pub fn send_to_emulator(
    sign: &Sign,
    desired: &Desired,
    traces_wire: bool,
    report: &dyn Fn(&LogEntry),
) -> Result<EmulatedSend, Problem> {
    let emulator = SharedEmulator::new(sign.config.emulator());
    let bytes_sent = Arc::new(AtomicUsize::new(0));
    let transport = emulator.clone();
    let counter = bytes_sent.clone();
    let bus = metered_bus(
        move || Ok(Box::new(transport.clone())),
        &Link::EMULATOR,
        Arc::new(move |sent| counter.store(sent, Ordering::Relaxed)),
    );
    DirectPort::on_bus(bus, traces_wire.then_some(sign), report).show(sign, desired)?;
    Ok(EmulatedSend {
        bytes_sent: bytes_sent.load(Ordering::Relaxed),
        display: emulator.look(),
    })
}

/// Sends `desired` to `sign` over its link.
pub fn send_to_sign(
    sign: &Sign,
    desired: &Desired,
    traces_wire: bool,
    progress: Progress,
    report: &dyn Fn(&LogEntry),
) -> Result<(), Problem> {
    let link = sign.link.clone();
    let bus = metered_bus(move || link.open(), &sign.link, progress);
    DirectPort::on_bus(bus, traces_wire.then_some(sign), report).show(sign, desired)
}

/// A driver's port on a real link and the real clock, used from the command's own thread.
pub struct DirectPort<'a> {
    bus: Bus,
    clock: Clock,
    /// The sign whose packets are logged, if `--trace-wire` is given.
    traced: Option<&'a Sign>,
    report: &'a dyn Fn(&LogEntry),
    has_logged_error: bool,
}

impl<'a> DirectPort<'a> {
    pub fn new(link: &Link, report: &'a dyn Fn(&LogEntry)) -> Self {
        Self::on_bus(Bus::of(link), None, report)
    }

    fn on_bus(bus: Bus, traced: Option<&'a Sign>, report: &'a dyn Fn(&LogEntry)) -> Self {
        Self {
            bus,
            clock: Clock::new(None),
            traced,
            report,
            has_logged_error: false,
        }
    }

    /// Asks the sign to describe itself.
    pub fn identify(&mut self, sign: &Sign) -> Result<Identity, Fault> {
        sign.config.identify(self)
    }

    /// Brings the sign to `desired`, and leaves it fit to run with no host.
    fn show(&mut self, sign: &Sign, desired: &Desired) -> Result<(), Problem> {
        let mut session = sign.session(&sign.link, None);
        session.handle_desired(desired.clone());
        session.step_until_idle(self)?;
        session.stop(self)?;
        if self.has_logged_error {
            let message = "the sign does not show all of it";
            return Err(Problem::unplaced(ProblemKind::Refused, message));
        }
        Ok(())
    }

    fn trace(&self, sent: &[u8], received: &[u8]) {
        let Some(sign) = self.traced else {
            return;
        };
        for line in trace(sign.family, sent, received) {
            (self.report)(&LogEntry::Info(Place::Nowhere, line));
        }
    }
}

impl Port for DirectPort<'_> {
    fn now(&self) -> Moment {
        self.clock.now()
    }

    fn exchange(
        &mut self,
        bytes: &[u8],
        timeout: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        let mut received = Vec::new();
        let heard = self
            .bus
            .exchange(&Request::plain(bytes, timeout), &mut |piece| {
                keep_for_trace(&mut received, piece);
                listen(piece)
            });
        self.trace(bytes, &received);
        heard
    }

    fn send(&mut self, bytes: &[u8], pause: Duration) -> io::Result<()> {
        self.trace(bytes, &[]);
        self.bus.send(&Request::plain(bytes, pause))
    }

    fn advertisement(&mut self) -> io::Result<Option<Advertisement>> {
        self.bus.advertisement()
    }

    fn report(&mut self, entry: LogEntry) {
        self.has_logged_error |= entry.severity() == Severity::Error;
        (self.report)(&entry);
    }
}
