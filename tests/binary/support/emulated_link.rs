//! Emulated signs behind a real pty or socket, run by a thread of the test.

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use serialport::{SerialPort, TTYPort};
use signwright::Emulator;

use super::wait_for;

const POLL_INTERVAL: Duration = Duration::from_millis(10);

#[derive(Default)]
struct Shared {
    signs: Mutex<Vec<Emulator>>,
    arrivals: Mutex<Vec<(Instant, Vec<u8>)>>,
    echoes: AtomicBool,
    unplugged: AtomicBool,
}

impl Shared {
    fn answer(&self, bytes: &[u8]) -> Vec<u8> {
        if !bytes.is_empty() {
            let arrival = (Instant::now(), bytes.to_vec());
            self.arrivals.lock().unwrap().push(arrival);
        }
        let mut reply = Vec::new();
        if self.echoes.load(Ordering::Relaxed) {
            reply.extend(bytes);
        }
        for sign in self.signs.lock().unwrap().iter_mut() {
            reply.extend(sign.receive(bytes));
        }
        reply
    }

    fn is_plugged(&self) -> bool {
        !self.unplugged.load(Ordering::Relaxed)
    }

    /// Answers on a stream. Replies go out a few bytes at a time, as on a real line.
    fn serve(&self, mut stream: impl Read + Write) {
        let mut buffer = [0; 2048];
        while self.is_plugged() {
            match stream.read(&mut buffer) {
                Ok(count) if count > 0 => {
                    for piece in self.answer(&buffer[..count]).chunks(7) {
                        _ = stream.write_all(piece);
                    }
                }
                Err(error)
                    if matches!(
                        error.kind(),
                        ErrorKind::TimedOut | ErrorKind::WouldBlock | ErrorKind::Interrupted
                    ) =>
                {
                    _ = stream.write_all(&self.answer(&[]))
                }
                _ => return,
            }
        }
    }
}

/// A pty or a socket with any number of emulated signs on it. Dropping it unplugs them.
pub struct EmulatedLink {
    /// The value of `link` in site.toml that reaches the signs.
    pub link: String,
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

impl EmulatedLink {
    fn start(link: String, serve: impl FnOnce(&Shared) + Send + 'static) -> Self {
        let shared = Arc::new(Shared::default());
        let served = shared.clone();
        Self {
            link,
            shared,
            thread: Some(std::thread::spawn(move || serve(&served))),
        }
    }

    pub fn pty() -> Self {
        let (mut master, slave) = TTYPort::pair().unwrap();
        master.set_timeout(POLL_INTERVAL).unwrap();
        // The master end fails whenever no slave end is open, so this one is kept open.
        Self::start(format!("serial:{}", slave.name().unwrap()), move |shared| {
            shared.serve(master);
            drop(slave);
        })
    }

    pub fn udp() -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(POLL_INTERVAL)).unwrap();
        Self::start(
            format!("udp://{}", socket.local_addr().unwrap()),
            move |shared| {
                let mut buffer = vec![0; 1 << 16];
                while shared.is_plugged() {
                    if let Ok((count, host)) = socket.recv_from(&mut buffer) {
                        let reply = shared.answer(&buffer[..count]);
                        if !reply.is_empty() {
                            _ = socket.send_to(&reply, host);
                        }
                    }
                }
            },
        )
    }

    pub fn tcp() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self::start(
            format!("tcp://{}", listener.local_addr().unwrap()),
            move |shared| {
                while shared.is_plugged() {
                    match listener.accept() {
                        Ok((stream, _)) => {
                            stream
                                .set_nonblocking(false)
                                .and(stream.set_nodelay(true))
                                .and(stream.set_read_timeout(Some(POLL_INTERVAL)))
                                .unwrap();
                            shared.serve(stream);
                        }
                        Err(_) => std::thread::sleep(POLL_INTERVAL),
                    }
                }
            },
        )
    }

    /// Makes the link echo what it is sent, as some RS-485 adapters do.
    pub fn echoing(self) -> Self {
        self.shared.echoes.store(true, Ordering::Relaxed);
        self
    }

    /// Connects a sign, and returns its table for site.toml.
    pub fn attach(&self, settings: &str) -> String {
        let table = format!("link = '{}'\n{settings}\n", self.link);
        self.shared
            .signs
            .lock()
            .unwrap()
            .push(Emulator::new(&table).unwrap());
        table
    }

    pub fn arrivals(&self) -> Vec<(Instant, Vec<u8>)> {
        self.shared.arrivals.lock().unwrap().clone()
    }

    pub fn received(&self) -> Vec<u8> {
        self.arrivals()
            .into_iter()
            .flat_map(|(_, bytes)| bytes)
            .collect()
    }

    pub fn fact(&self, name: &str) -> String {
        self.shared.signs.lock().unwrap()[0].fact(name).unwrap()
    }

    pub fn picture(&self, sign: usize) -> String {
        self.shared.signs.lock().unwrap()[sign].picture()
    }

    /// Waits until the lit pixels of the first sign, row after row, are `lit`.
    #[track_caller]
    pub fn wait_for(&self, lit: &str) {
        wait_for(lit, || self.picture(0).replace(['.', '\n'], "") == lit);
    }
}

impl Drop for EmulatedLink {
    fn drop(&mut self) {
        self.shared.unplugged.store(true, Ordering::Relaxed);
        self.thread.take().map(JoinHandle::join);
    }
}
