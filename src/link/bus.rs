//! A bus is one link and the signs and devices that share it. It opens the link when it is needed,
//! and lets one request use the link at a time.

use std::collections::HashMap;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::thread;
use std::time::{Duration, Instant};

use super::silence::{BusUser, LinkHealth, Silence};
use super::turns::Turns;
use super::{Advertisement, Link, Medium, Transport};
use crate::base::sync::lock;

/// Each byte that arrives extends the timeout by the time that it took on the wire. Only this many
/// bytes count, so that endless noise cannot hold the bus.
const MAX_REPLY_BYTES: usize = 1024;
/// The shortest wait for bytes, which in effect only takes what has already arrived.
const MIN_READ_TIMEOUT: Duration = Duration::from_millis(1);
/// The longest wait for bytes between two checks of whether the request has been abandoned.
const MAX_READ_TIMEOUT: Duration = Duration::from_millis(100);

/// A function that opens the link.
type Opener = Box<dyn Fn() -> io::Result<Box<dyn Transport>> + Send + Sync>;

/// What came back after a request.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Heard {
    Reply,
    /// Some bytes came, but there was no reply among them.
    Noise,
    Nothing,
}

/// How a long request is cut into datagrams, for a sign that cannot take it in one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Slicing {
    pub size: usize,
    /// The pause after each slice but the last.
    pub pause: Duration,
}

/// One use of the bus by one sign.
pub struct Request<'a> {
    pub user: BusUser,
    /// The bytes to send. If there are none, the request only listens.
    pub bytes: &'a [u8],
    pub slicing: Option<Slicing>,
    /// How long to wait, on top of the time that the bytes take on the wire.
    pub timeout: Duration,
    /// Whether to wait until the other signs have finished their updates. This is for a sign that
    /// did not answer last time, since its timeouts would slow them down.
    pub low_priority: bool,
    /// Says whether to stop waiting for the reply. It is called several times a second.
    pub is_abandoned: &'a dyn Fn() -> bool,
}

impl<'a> Request<'a> {
    /// Makes a request that takes its turn in order, and is never abandoned.
    pub fn plain(bytes: &'a [u8], timeout: Duration) -> Self {
        Self {
            user: BusUser::ANY,
            bytes,
            slicing: None,
            timeout,
            low_priority: false,
            is_abandoned: &|| false,
        }
    }
}

/// A link that several signs can share. It is opened again after it fails.
pub struct Bus {
    open: Opener,
    /// The time that one byte takes on the wire, or zero if the link has no baud rate.
    byte_time: Duration,
    /// See [`Link::turnaround`].
    turnaround: Duration,
    /// Whether the link is a TCP connection, which can die without any error.
    is_stream: bool,
    turns: Turns,
    state: Mutex<LinkState>,
    /// See [`Self::breaks`].
    breaks: AtomicU64,
}

/// The open link, and what has been heard on it. The default is a closed link.
#[derive(Default)]
struct LinkState {
    transport: Option<Box<dyn Transport>>,
    /// When the last turn ended, unless that turn listened and heard nothing. The turnaround is
    /// counted from here.
    turnaround_from: Option<Instant>,
    silence: Silence,
}

impl Bus {
    /// Makes a bus that has the timing of `link`, but is opened by `open`.
    pub fn new(open: Opener, link: &Link) -> Self {
        Self {
            open,
            byte_time: link.byte_time().unwrap_or_default(),
            turnaround: link.turnaround,
            is_stream: link.address.medium() == Medium::Stream,
            turns: Turns::default(),
            state: Mutex::default(),
            breaks: 0.into(),
        }
    }

    /// Makes a bus that opens `link` itself, with `open`.
    pub fn of(link: &Link, open: fn(&Link) -> io::Result<Box<dyn Transport>>) -> Self {
        let own_link = link.clone();
        Self::new(Box::new(move || open(&own_link)), link)
    }

    /// Sends the request, and passes the bytes that arrive to `listen`. It stops when `listen`
    /// returns true to say that it has its reply, or when the time is up.
    pub fn exchange(
        &self,
        request: &Request,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        let heard = self.with_transport(request, |transport| {
            let mut deadline =
                Instant::now() + self.wire_time(request.bytes.len()) + request.timeout;
            if !request.bytes.is_empty() {
                // A late or repeated reply to an earlier request must not be taken for this one's.
                transport.discard()?;
                let mut rest = request.bytes;
                while let Some(Slicing { size, pause }) = request.slicing
                    && rest.len() > size
                {
                    transport.send(&rest[..size])?;
                    rest = &rest[size..];
                    thread::sleep(pause);
                    deadline = Instant::now() + request.timeout;
                }
                transport.send(rest)?;
            }
            let mut received = 0;
            loop {
                let extended = deadline + self.wire_time(received.min(MAX_REPLY_BYTES));
                let time_left = extended.saturating_duration_since(Instant::now());
                let bytes =
                    transport.receive(time_left.clamp(MIN_READ_TIMEOUT, MAX_READ_TIMEOUT))?;
                received += bytes.len();
                if !bytes.is_empty() && listen(&bytes) {
                    return Ok(Some(Heard::Reply));
                }
                if time_left.is_zero() || (request.is_abandoned)() {
                    let heard = if received == 0 {
                        Heard::Nothing
                    } else {
                        Heard::Noise
                    };
                    return Ok(Some(heard));
                }
            }
        })?;
        Ok(heard.unwrap_or(Heard::Nothing))
    }

    /// Sends a request that gets no reply, and then keeps the bus quiet for the request's timeout.
    pub fn send(&self, request: &Request) -> io::Result<()> {
        self.with_transport(request, |transport| {
            let began = Instant::now();
            if !request.bytes.is_empty() {
                transport.send(request.bytes)?;
            }
            // A long write returns only once most of its bytes have left.
            let wire_time = self.wire_time(request.bytes.len());
            thread::sleep(wire_time.saturating_sub(began.elapsed()) + request.timeout);
            Ok(None)
        })?;
        Ok(())
    }

    /// Opens the link if it is closed, and returns what the sign advertised, if the link is BLE.
    pub fn advertisement(&self) -> io::Result<Option<Advertisement>> {
        self.send(&Request::plain(&[], Duration::ZERO))?;
        let state = lock(&self.state);
        Ok(state
            .transport
            .as_ref()
            .and_then(|transport| transport.advertisement()))
    }

    fn wire_time(&self, byte_count: usize) -> Duration {
        self.byte_time * byte_count as u32
    }

    /// Waits for the request's turn, opens the link if it must, and runs `work`. `work` returns
    /// what it heard, or `None` if it did not listen. If it fails, the link is closed.
    fn with_transport(
        &self,
        request: &Request,
        work: impl FnOnce(&mut dyn Transport) -> io::Result<Option<Heard>>,
    ) -> io::Result<Option<Heard>> {
        let _turn = self.turns.wait(request.low_priority);
        let mut state = lock(&self.state);
        let sends = !request.bytes.is_empty();
        match state.silence.health(sends) {
            LinkHealth::Good => {}
            LinkHealth::Doubtful => *state = LinkState::default(),
            LinkHealth::Broken => self.close_broken(&mut state),
        }
        let mut transport = match state.transport.take() {
            Some(transport) => transport,
            None => (self.open)()?,
        };
        let began = Instant::now();
        if sends && let Some(from) = state.turnaround_from {
            thread::sleep(self.turnaround.saturating_sub(from.elapsed()));
        }
        let heard = match work(transport.as_mut()) {
            Ok(heard) => heard,
            Err(error) => {
                self.close_broken(&mut state);
                return Err(error);
            }
        };
        state.transport = Some(transport);
        state.turnaround_from = match heard {
            Some(Heard::Nothing) => None,
            _ => Some(Instant::now()),
        };
        if let Some(heard) = heard {
            state
                .silence
                .record(request.user, heard, sends, began, self.is_stream);
        }
        Ok(heard)
    }

    fn close_broken(&self, state: &mut LinkState) {
        *state = LinkState::default();
        self.breaks.fetch_add(1, Ordering::Relaxed);
    }

    /// Returns how many times the link has broken. After a break, the link may lead to different
    /// signs, or to the same signs after a power cut.
    pub fn breaks(&self) -> u64 {
        self.breaks.load(Ordering::Relaxed)
    }

    /// Checks that an idle link is still there, without sending anything. It does nothing while the
    /// link is in use or closed.
    pub fn check_idle_link(&self) -> io::Result<()> {
        let Ok(mut state) = self.state.try_lock() else {
            return Ok(());
        };
        let Some(transport) = &mut state.transport else {
            return Ok(());
        };
        let outcome = transport.discard();
        if outcome.is_err() {
            self.close_broken(&mut state);
        }
        outcome
    }
}

/// The buses that are in use. A link closes when the last that uses its bus has let go of it.
#[derive(Default)]
pub struct Buses(HashMap<Link, Weak<Bus>>);

impl Buses {
    /// Returns the bus of `link`. If nothing else uses the link, that is a new bus, which opens the
    /// link with `open`.
    pub fn get_or_open_with(
        &mut self,
        link: &Link,
        open: fn(&Link) -> io::Result<Box<dyn Transport>>,
    ) -> Arc<Bus> {
        if let Some(bus) = self.0.get(link).and_then(Weak::upgrade) {
            return bus;
        }
        let bus = Arc::new(Bus::of(link, open));
        self.0.insert(link.clone(), Arc::downgrade(&bus));
        bus
    }

    pub fn forget_unused(&mut self) {
        self.0.retain(|_, bus| bus.strong_count() > 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::link::turns::IDLE_DELAY;

    /// A link that echoes the last request. It fails on "break", and does not answer "mute".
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

    /// Returns a bus of [`Echo`] links, and a count of the times that it has been opened.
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
    fn a_low_priority_request_lets_the_others_go_first() {
        let (bus, _) = counting_bus();
        let order = Mutex::new(String::new());
        let ask = |name: char, low_priority| {
            let request = Request {
                low_priority,
                ..Request::plain(b"hi", Duration::from_secs(10))
            };
            let mut listen = |_: &[u8]| {
                lock(&order).push(name);
                true
            };
            bus.exchange(&request, &mut listen).unwrap();
        };
        std::thread::scope(|scope| {
            let holder = bus.turns.wait(false);
            scope.spawn(|| ask('d', true));
            std::thread::sleep(IDLE_DELAY);
            scope.spawn(|| ask('a', false));
            while bus.turns.issued() < 2 {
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
                times.push(Instant::now());
                true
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
