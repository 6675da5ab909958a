//! Talks to one sign with no site and no threads, for `probe` and `send`.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use crate::base::log::{LogEntry, Severity};
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::driver::{
    Desired, DesiredContent, DisplayState, FetchedPage, Health, Port, SessionWait,
};
use crate::link::{Advertisement, Bus, Heard, Link, Request, Slicing, Transport};
use crate::schedule::Moment;
use crate::service::clock::Clock;
use crate::service::signs::page_fetcher::PageFetcher;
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
    DirectPort::on_bus(&Link::EMULATOR, bus, traces_wire.then_some(sign), report).show(
        sign,
        desired,
        Duration::ZERO,
    )?;
    Ok(EmulatedSend {
        bytes_sent: bytes_sent.load(Ordering::Relaxed),
        display: emulator.look(),
    })
}

/// Sends `desired` to `sign` over its link, and goes on sending for the time `hold`. Returns
/// whether the sign has confirmed it.
pub fn send_to_sign(
    sign: &Sign,
    desired: &Desired,
    hold: Duration,
    traces_wire: bool,
    progress: Progress,
    report: &dyn Fn(&LogEntry),
) -> Result<bool, Problem> {
    let link = sign.link.clone();
    let bus = metered_bus(move || link.open(), &sign.link, progress);
    DirectPort::on_bus(&sign.link, bus, traces_wire.then_some(sign), report)
        .show(sign, desired, hold)
}

/// Returns `desired` as it is when its slide has been on for `elapsed`, and the time until that
/// changes. Only a sign that is sent each frame needs that.
fn in_motion(desired: &Desired, sign: &Sign, elapsed: Duration) -> (Desired, Option<Duration>) {
    let mut state = desired.clone();
    let DesiredContent::Frame(content) = &mut state.content else {
        return (state, None);
    };
    let Some(page) = &content.page else {
        return (state, None);
    };
    let screen = sign.panel.bounds();
    let into_turn =
        Duration::from_nanos((elapsed.as_nanos() % page.length(screen).as_nanos()) as u64);
    let time_left = page.length(screen) - into_turn;
    let wait;
    let moving = page.frame(screen, into_turn);
    (content.frame, wait) = page
        .coming_on(&sign.panel.blank(), &moving.0, elapsed, 0)
        .unwrap_or(moving);
    (state, Some(wait.unwrap_or(time_left)))
}

/// A driver's port on a real link and the real clock, used from the command's own thread.
pub struct DirectPort<'a> {
    bus: Bus,
    pages: PageFetcher,
    clock: Clock,
    /// The sign whose packets are logged, if `--trace-wire` is given.
    traced: Option<&'a Sign>,
    report: &'a dyn Fn(&LogEntry),
    has_logged_error: bool,
}

impl<'a> DirectPort<'a> {
    pub fn new(link: &Link, report: &'a dyn Fn(&LogEntry)) -> Self {
        Self::on_bus(link, Bus::of(link, Link::open), None, report)
    }

    fn on_bus(
        link: &Link,
        bus: Bus,
        traced: Option<&'a Sign>,
        report: &'a dyn Fn(&LogEntry),
    ) -> Self {
        Self {
            bus,
            pages: PageFetcher::new(link),
            clock: Clock::new(None),
            traced,
            report,
            has_logged_error: false,
        }
    }

    /// Brings the sign to `desired`, keeps it so for the time `hold`, and leaves it fit to run with
    /// no host. Returns whether the sign has confirmed it.
    fn show(&mut self, sign: &Sign, desired: &Desired, hold: Duration) -> Result<bool, Problem> {
        let mut session = sign.session(&sign.link, None);
        let began = self.now().steady;
        let end = began + hold;
        let is_confirmed = loop {
            let now = self.now().steady;
            let (state, next_frame) = if hold.is_zero() {
                (desired.clone(), None)
            } else {
                in_motion(desired, sign, now - began)
            };
            session.handle_desired(state);
            session.step_until_idle(self)?;
            let is_over = self.now().steady >= end;
            match session.health() {
                Some(Health::Failing(reason)) => {
                    return Err(Problem::unplaced(ProblemKind::Refused, reason));
                }
                Some(Health::Checking) => {}
                health if is_over => break health == Some(&Health::Confirmed),
                _ => {}
            }
            if let SessionWait::Idle(until) = session.poll_wait() {
                let deadlines = next_frame
                    .map(|wait| now + wait)
                    .into_iter()
                    .chain((!is_over).then_some(end));
                let wake_at = deadlines.fold(until, Duration::min);
                std::thread::sleep(wake_at.saturating_sub(self.now().steady));
            }
        };
        session.stop(self)?;
        if self.has_logged_error {
            let message = "the sign has not taken all that it was sent";
            return Err(Problem::unplaced(ProblemKind::Refused, message));
        }
        Ok(is_confirmed)
    }

    fn ask(
        &mut self,
        bytes: &[u8],
        slicing: Option<Slicing>,
        timeout: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        let mut received = Vec::new();
        let heard = self.bus.exchange(
            &Request {
                slicing,
                ..Request::plain(bytes, timeout)
            },
            &mut |piece| {
                keep_for_trace(&mut received, piece);
                listen(piece)
            },
        );
        self.trace(bytes, &received);
        heard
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
        self.has_logged_error |= entry.severity() == Severity::Error;
        (self.report)(&entry);
    }
}
