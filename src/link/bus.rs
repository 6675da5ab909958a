//! One link and the signs that share it: opened on demand, with one request in flight and turns taken in order.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex};
use std::time::{Duration, Instant};

use super::Transport;
use crate::sync::lock;

/// A link that stays silent for this many requests is opened afresh: the connection may be half-open, or the
/// port's name may now belong to another adapter.
const MOST_SILENCES: u32 = 3;
/// Incoming bytes lengthen the wait by their time on the line, up to this many, so that noise cannot hold the bus.
const LONGEST_REPLY: usize = 1024;

type Opener = Box<dyn Fn() -> io::Result<Box<dyn Transport>> + Send + Sync>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Heard {
    Reply,
    /// Bytes, but no reply among them.
    Noise,
    Nothing,
}

pub struct Bus {
    open: Opener,
    byte_time: Duration,
    next_turn: AtomicU64,
    serving: Mutex<u64>,
    turn_over: Condvar,
    wire: Mutex<Wire>,
}

#[derive(Default)]
struct Wire {
    transport: Option<Box<dyn Transport>>,
    silences: u32,
}

struct Turn<'a>(&'a Bus);

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        *lock(&self.0.serving) += 1;
        self.0.turn_over.notify_all();
    }
}

impl Bus {
    pub fn new(open: Opener, baud: Option<u32>) -> Self {
        // 8N1 takes ten bits for a byte.
        let byte_time = baud.map_or(Duration::ZERO, |baud| Duration::from_secs(10) / baud);
        Self {
            open,
            byte_time,
            next_turn: 0.into(),
            serving: 0.into(),
            turn_over: Condvar::new(),
            wire: Mutex::default(),
        }
    }

    fn wait_for_turn(&self) -> Turn<'_> {
        let mine = self.next_turn.fetch_add(1, Ordering::Relaxed);
        drop(self.turn_over.wait_while(lock(&self.serving), |serving| *serving != mine));
        Turn(self)
    }

    /// Sends `request`, then passes what arrives to `listen` until that returns true or the time is up.
    /// The `timeout` does not count the time that the bytes need on the line.
    pub fn exchange(
        &self,
        request: &[u8],
        timeout: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        self.with_transport(|transport| {
            let deadline = Instant::now() + self.byte_time * request.len() as u32 + timeout;
            transport.send(request)?;
            let mut received = 0;
            loop {
                let deadline = deadline + self.byte_time * received.min(LONGEST_REPLY) as u32;
                let wait = deadline.saturating_duration_since(Instant::now());
                if wait.is_zero() {
                    return Ok(if received == 0 { Heard::Nothing } else { Heard::Noise });
                }
                let bytes = transport.receive(wait)?;
                received += bytes.len();
                if !bytes.is_empty() && listen(&bytes) {
                    return Ok(Heard::Reply);
                }
            }
        })
    }

    /// Sends what gets no reply, and keeps the line quiet for `pause` after it.
    pub fn send(&self, request: &[u8], pause: Duration) -> io::Result<()> {
        let sent = self.with_transport(|transport| {
            transport.send(request)?;
            std::thread::sleep(self.byte_time * request.len() as u32 + pause);
            Ok(Heard::Reply)
        });
        sent.map(drop)
    }

    fn with_transport(&self, work: impl FnOnce(&mut dyn Transport) -> io::Result<Heard>) -> io::Result<Heard> {
        let _turn = self.wait_for_turn();
        let mut wire = lock(&self.wire);
        if wire.silences >= MOST_SILENCES {
            *wire = Wire::default();
        }
        let mut transport = wire.transport.take().map_or_else(&self.open, Ok)?;
        let heard = work(transport.as_mut())?;
        *wire =
            Wire { transport: Some(transport), silences: if heard == Heard::Reply { 0 } else { wire.silences + 1 } };
        Ok(heard)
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
            self.0 = if bytes == b"mute" { Vec::new() } else { bytes.to_vec() };
            std::thread::yield_now();
            if bytes == b"break" { Err(io::ErrorKind::BrokenPipe.into()) } else { Ok(()) }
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
        (Bus::new(Box::new(open), None), opened)
    }

    #[test]
    fn a_broken_or_silent_link_is_opened_again() {
        let (bus, opened) = counting_bus();
        let opens_after = |request: &str| {
            let timeout = Duration::from_millis(if request == "mute" { 1 } else { 10_000 });
            _ = bus.exchange(request.as_bytes(), timeout, &mut |_| true);
            opened.load(Ordering::Relaxed)
        };
        let requests = ["hi", "break", "hi", "mute", "mute", "hi", "mute", "mute", "mute", "hi"];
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
                        let heard = bus.exchange(&[sign], Duration::from_secs(10), &mut |bytes| bytes == [sign]);
                        assert_eq!(heard.unwrap(), Heard::Reply);
                    }
                });
            }
        });
    }
}
