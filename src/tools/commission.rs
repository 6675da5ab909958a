//! One sign on the workbench, for `probe` and `send`: a link and a driver, with no site and no threads.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use crate::base::log::{LogEntry, Severity};
use crate::base::problem::Place;
use crate::driver::{Desired, DisplayState, Fault, Identity, Port};
use crate::link::{Advertisement, Bus, Heard, Link, Request, Transport};
use crate::schedule::Moment;
use crate::service::clock::Clock;
use crate::service::signs::shared_emulator::SharedEmulator;
use crate::service::signs::trace::{keep_for_trace, trace};
use crate::site::Sign;

/// Progress through a long frame is told after this many bytes.
const PIECE: usize = 256;

/// Is told how many bytes have been sent.
type Progress = Arc<dyn Fn(usize) + Send + Sync>;

pub struct DirectPort<'a> {
    bus: Bus,
    clock: Clock,
    /// The sign whose traffic is traced.
    traced: Option<&'a Sign>,
    report: &'a dyn Fn(&LogEntry),
    failed: bool,
}

/// Counts what goes out. A serial port takes bytes much faster than it sends them, so they go at the line's rate.
struct Metered {
    inner: Box<dyn Transport>,
    byte_time: Option<Duration>,
    sent: Arc<AtomicUsize>,
    progress: Progress,
}

impl Transport for Metered {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        let mut pieces = bytes
            .chunks(self.byte_time.map_or(usize::MAX, |_| PIECE))
            .peekable();
        while let Some(piece) = pieces.next() {
            self.inner.send(piece)?;
            if let (Some(byte_time), Some(_)) = (self.byte_time, pieces.peek()) {
                // A little early, so that the line never runs dry in mid-frame.
                std::thread::sleep(byte_time * (piece.len() * 15 / 16) as u32);
            }
            (self.progress)(self.sent.fetch_add(piece.len(), Ordering::Relaxed) + piece.len());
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

impl<'a> DirectPort<'a> {
    pub fn new(link: &Link, report: &'a dyn Fn(&LogEntry)) -> Self {
        Self {
            bus: Bus::of(link),
            clock: Clock::new(None),
            traced: None,
            report,
            failed: false,
        }
    }

    fn metered(
        open: impl Fn() -> io::Result<Box<dyn Transport>> + Send + Sync + 'static,
        link: &Link,
        progress: Progress,
        report: &'a dyn Fn(&LogEntry),
    ) -> Self {
        let (sent, byte_time) = (Arc::new(AtomicUsize::new(0)), link.byte_time());
        let open = move || {
            Ok(Box::new(Metered {
                inner: open()?,
                byte_time,
                sent: sent.clone(),
                progress: progress.clone(),
            }) as Box<dyn Transport>)
        };
        Self {
            bus: Bus::new(Box::new(open), link),
            ..Self::new(link, report)
        }
    }

    pub fn with_progress(
        sign: &'a Sign,
        traced: bool,
        progress: Progress,
        report: &'a dyn Fn(&LogEntry),
    ) -> Self {
        let link = sign.link.clone();
        Self {
            traced: traced.then_some(sign),
            ..Self::metered(move || link.open(), &sign.link, progress, report)
        }
    }

    /// Sends `desired` to an emulator. Returns how many bytes that took, and the result.
    pub fn rehearse(
        sign: &'a Sign,
        desired: &Desired,
        traced: bool,
        report: &'a dyn Fn(&LogEntry),
    ) -> Result<(usize, DisplayState), String> {
        let (emulated, total) = (
            SharedEmulator::new(sign.config.emulator()),
            Arc::new(AtomicUsize::new(0)),
        );
        let (far_end, counter) = (emulated.clone(), total.clone());
        let progress = Arc::new(move |sent| counter.store(sent, Ordering::Relaxed));
        let bench = Self::metered(
            move || Ok(Box::new(far_end.clone())),
            &Link::EMULATOR,
            progress,
            report,
        );
        Self {
            traced: traced.then_some(sign),
            ..bench
        }
        .show(sign, desired)?;
        Ok((total.load(Ordering::Relaxed), emulated.look()))
    }

    pub fn identify(&mut self, sign: &Sign) -> Result<Identity, Fault> {
        sign.config.identify(self)
    }

    /// As [`Self::identify`], with the fault in words.
    pub fn ask(&mut self, sign: &Sign) -> Result<Identity, String> {
        self.identify(sign)
            .map_err(|fault| sign.description(&sign.link).problem(&fault).message)
    }

    pub fn show(&mut self, sign: &Sign, desired: &Desired) -> Result<(), String> {
        let mut session = sign.session(&sign.link, None);
        session.handle_desired(desired.clone());
        session
            .step_until_idle(self)
            .and_then(|()| session.stop(self))
            .map_err(|problem| problem.message)?;
        if self.failed {
            Err("the sign does not show all of it".into())
        } else {
            Ok(())
        }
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
        self.failed |= entry.severity() == Severity::Error;
        (self.report)(&entry);
    }
}
