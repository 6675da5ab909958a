//! One link and the signs that share it: opened on demand, with one request in flight and turns taken in order.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use super::silence::{Silence, Verdict};
use super::{Advertisement, Link, Medium, Transport};
use crate::base::sync::lock;

/// Incoming bytes lengthen the wait by their time on the line, up to this many, so that noise cannot hold the bus.
const LONGEST_REPLY: usize = 1024;

/// A bus that has been quiet for this long is between two updates.
const LULL: Duration = Duration::from_millis(25);
/// The longest that a request gives way, so that busy neighbours cannot keep a sign from coming back.
const MAX_PATIENCE: Duration = Duration::from_secs(15);
/// A wait that only takes what has arrived.
const GLANCE: Duration = Duration::from_millis(1);
const LONGEST_WAIT: Duration = Duration::from_millis(100);

type Opener = Box<dyn Fn() -> io::Result<Box<dyn Transport>> + Send + Sync>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Heard {
    Reply,
    /// Bytes, but no reply among them.
    Noise,
    Nothing,
}

pub struct Request<'a> {
    /// With none, it only listens.
    pub bytes: &'a [u8],
    /// It does not count the time that the bytes need on the line.
    pub timeout: Duration,
    /// Its sign did not answer last time, so it waits until the others have finished their updates.
    pub gives_way: bool,
    /// Asked now and then, while waiting, whether to give up.
    pub is_abandoned: &'a dyn Fn() -> bool,
}

impl<'a> Request<'a> {
    pub fn plain(bytes: &'a [u8], timeout: Duration) -> Self {
        Self {
            bytes,
            timeout,
            gives_way: false,
            is_abandoned: &|| false,
        }
    }
}

pub struct Bus {
    open: Opener,
    byte_time: Duration,
    turnaround: Duration,
    turns: Mutex<Turns>,
    turn_over: Condvar,
    wire: Mutex<Wire>,
    is_stream: bool,
    breaks: AtomicU64,
}

#[derive(Default)]
struct Turns {
    taken: u64,
    over: u64,
    /// When the last turn that did not give way ended.
    last_busy: Option<Instant>,
    /// The last turn taken by a request that gives way. Two are never in line together.
    yielding: Option<u64>,
}

#[derive(Default)]
struct Wire {
    transport: Option<Box<dyn Transport>>,
    last_heard: Option<Instant>,
    silence: Silence,
}

struct Turn<'a>(&'a Bus, bool);

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut turns = lock(&self.0.turns);
        turns.over += 1;
        turns.last_busy = if self.1 {
            turns.last_busy
        } else {
            Some(Instant::now())
        };
        self.0.turn_over.notify_all();
    }
}

impl Bus {
    pub fn new(open: Opener, link: &Link) -> Self {
        let byte_time = link.byte_time().unwrap_or_default();
        Self {
            open,
            byte_time,
            turnaround: link.turnaround,
            turns: Mutex::default(),
            turn_over: Condvar::new(),
            wire: Mutex::default(),
            is_stream: link.address.medium() == Medium::Stream,
            breaks: 0.into(),
        }
    }

    pub fn of(link: &Link) -> Self {
        let opened = link.clone();
        Self::new(Box::new(move || opened.open()), link)
    }

    fn wait_for_turn(&self, gives_way: bool) -> Turn<'_> {
        let (mut turns, began) = (lock(&self.turns), Instant::now());
        while gives_way
            && (turns.yielding.is_some_and(|turn| turn >= turns.over)
                || began.elapsed() < MAX_PATIENCE
                    && (turns.taken > turns.over
                        || turns.last_busy.is_some_and(|at| at.elapsed() < LULL)))
        {
            turns = self
                .turn_over
                .wait_timeout(turns, LULL)
                .unwrap_or_else(PoisonError::into_inner)
                .0;
        }
        let mine = turns.taken;
        turns.taken += 1;
        turns.yielding = if gives_way {
            Some(mine)
        } else {
            turns.yielding
        };
        drop(self.turn_over.wait_while(turns, |turns| turns.over != mine));
        Turn(self, gives_way)
    }

    /// Sends the request, then passes what arrives to `listen` until that returns true or the time is up.
    pub fn exchange(
        &self,
        request: &Request,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        let heard = self.with_transport(request, |transport| {
            let deadline =
                Instant::now() + self.byte_time * request.bytes.len() as u32 + request.timeout;
            if !request.bytes.is_empty() {
                // A late or a doubled reply must not pass for this request's.
                transport.discard()?;
                transport.send(request.bytes)?;
            }
            let mut received = 0;
            loop {
                let wait = || {
                    (deadline + self.byte_time * received.min(LONGEST_REPLY) as u32)
                        .saturating_duration_since(Instant::now())
                };
                let (was_last, bytes) = (
                    wait().is_zero(),
                    transport.receive(wait().clamp(GLANCE, LONGEST_WAIT))?,
                );
                received += bytes.len();
                if !bytes.is_empty() && listen(&bytes) {
                    return Ok(Some(Heard::Reply));
                }
                if was_last || (request.is_abandoned)() {
                    return Ok(Some(if received == 0 {
                        Heard::Nothing
                    } else {
                        Heard::Noise
                    }));
                }
            }
        });
        heard.map(|heard| heard.unwrap_or(Heard::Nothing))
    }

    /// Sends what gets no reply, and keeps the line quiet for the request's timeout after it.
    pub fn send(&self, request: &Request) -> io::Result<()> {
        let sent = self.with_transport(request, |transport| {
            if !request.bytes.is_empty() {
                transport.send(request.bytes)?;
            }
            std::thread::sleep(self.byte_time * request.bytes.len() as u32 + request.timeout);
            Ok(None)
        });
        sent.map(drop)
    }

    pub fn advertisement(&self) -> io::Result<Option<Advertisement>> {
        self.send(&Request::plain(&[], Duration::ZERO))?;
        Ok(lock(&self.wire)
            .transport
            .as_ref()
            .and_then(|transport| transport.advertisement()))
    }

    /// `work` gives `None` if it did not listen.
    fn with_transport(
        &self,
        request: &Request,
        work: impl FnOnce(&mut dyn Transport) -> io::Result<Option<Heard>>,
    ) -> io::Result<Option<Heard>> {
        let _turn = self.wait_for_turn(request.gives_way);
        let mut wire = lock(&self.wire);
        let asks = !request.bytes.is_empty();
        match wire.silence.verdict(asks) {
            Verdict::Keep => {}
            Verdict::Reopen => *wire = Wire::default(),
            Verdict::Broken => self.note_break(&mut wire),
        }
        let mut transport = wire.transport.take().map_or_else(&self.open, Ok)?;
        let began = Instant::now();
        if let Some(heard) = wire.last_heard.filter(|_| asks) {
            thread::sleep(self.turnaround.saturating_sub(heard.elapsed()));
        }
        let heard = work(transport.as_mut()).inspect_err(|_| self.note_break(&mut wire))?;
        (wire.transport, wire.last_heard) = (
            Some(transport),
            (heard != Some(Heard::Nothing)).then(Instant::now),
        );
        Ok(heard.inspect(|heard| wire.silence.note(*heard, asks, began, self.is_stream)))
    }

    fn note_break(&self, wire: &mut Wire) {
        *wire = Wire::default();
        self.breaks.fetch_add(1, Ordering::Relaxed);
    }

    /// Rises when the link breaks. What is at its end after that may be other signs, or the same after a power cut.
    pub fn breaks(&self) -> u64 {
        self.breaks.load(Ordering::Relaxed)
    }

    /// Finds a link that has gone while nobody was using it.
    pub fn watch(&self) -> io::Result<()> {
        let Ok(mut wire) = self.wire.try_lock() else {
            return Ok(());
        };
        let outcome = wire
            .transport
            .as_mut()
            .map_or(Ok(()), |transport| transport.discard());
        outcome.inspect_err(|_| self.note_break(&mut wire))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    /// Echoes the last request, fails on "break" and ignores "mute".
    struct Echo(Vec<u8>);

    impl Transport for Echo {
        fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
            self.0 = if bytes == b"mute" {
                Vec::new()
            } else {
                bytes.to_vec()
            };
            std::thread::yield_now();
            if bytes == b"break" {
                Err(io::ErrorKind::BrokenPipe.into())
            } else {
                Ok(())
            }
        }

        fn receive(&mut self, _: Duration) -> io::Result<Vec<u8>> {
            Ok(std::mem::take(&mut self.0))
        }
    }

    fn counting_bus() -> (Bus, Arc<AtomicU64>) {
        let opened = Arc::new(AtomicU64::new(0));
        let counter = opened.clone();
        let open = move || {
            counter.fetch_add(1, Ordering::Relaxed);
            Ok(Box::new(Echo(Vec::new())) as Box<dyn Transport>)
        };
        (Bus::new(Box::new(open), &Link::EMULATOR), opened)
    }

    #[test]
    fn a_request_that_gives_way_lets_those_in_line_go_first() {
        let ((bus, _), order) = (counting_bus(), Mutex::new(String::new()));
        let ask = |name: char, gives_way| {
            let note = &mut |_: &[u8]| (lock(&order).push(name), true).1;
            bus.exchange(
                &Request {
                    gives_way,
                    ..Request::plain(b"hi", Duration::from_secs(10))
                },
                note,
            )
            .unwrap();
        };
        std::thread::scope(|scope| {
            let holder = bus.wait_for_turn(false);
            scope.spawn(|| ask('d', true));
            std::thread::sleep(LULL);
            scope.spawn(|| ask('a', false));
            while lock(&bus.turns).taken < 2 {
                std::thread::yield_now();
            }
            drop(holder);
        });
        assert_eq!(*lock(&order), "ad");
    }

    #[test]
    fn a_request_keeps_the_turnaround_after_a_reply() {
        let bus = Bus {
            turnaround: Duration::from_millis(30),
            ..counting_bus().0
        };
        let mut times = Vec::new();
        for _ in 0..2 {
            bus.exchange(&Request::plain(b"hi", Duration::from_secs(10)), &mut |_| {
                (times.push(Instant::now()), true).1
            })
            .unwrap();
        }
        assert!(times[1] - times[0] >= bus.turnaround);
    }

    #[test]
    fn a_broken_or_silent_link_is_opened_again() {
        let (bus, opened) = counting_bus();
        let opens_after = |text: &str| {
            let timeout = Duration::from_millis(if text == "mute" { 1 } else { 10_000 });
            _ = bus.exchange(&Request::plain(text.as_bytes(), timeout), &mut |_| true);
            opened.load(Ordering::Relaxed)
        };
        let requests = [
            "hi", "break", "hi", "mute", "mute", "hi", "mute", "mute", "mute", "hi",
        ];
        assert_eq!(requests.map(opens_after), [1, 1, 2, 2, 2, 2, 2, 2, 2, 3]);
    }

    #[test]
    fn each_sign_hears_only_its_own_reply() {
        let (bus, _) = counting_bus();
        std::thread::scope(|scope| {
            for sign in 0..4_u8 {
                let bus = &bus;
                scope.spawn(move || {
                    for _ in 0..200 {
                        let heard = bus.exchange(
                            &Request::plain(&[sign], Duration::from_secs(10)),
                            &mut |bytes| bytes == [sign],
                        );
                        assert_eq!(heard.unwrap(), Heard::Reply);
                    }
                });
            }
        });
    }
}
