//! The far end of a device's link, which a test plays by hand.

use std::io::{ErrorKind, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serialport::{SerialPort, TTYPort};

use super::wait_for;

const POLL_INTERVAL: Duration = Duration::from_millis(5);

/// Returns the answer to some bytes.
type Responder = Box<dyn FnMut(&[u8]) -> Vec<u8> + Send>;

#[derive(Default)]
struct Shared {
    received: Mutex<Vec<u8>>,
    writer: Mutex<Option<Box<dyn Write + Send>>>,
    connection: Mutex<Option<TcpStream>>,
    responder: Mutex<Option<Responder>>,
    is_gone: AtomicBool,
}

impl Shared {
    fn serve(&self, mut reader: impl Read) {
        let mut buffer = [0; 4096];
        while !self.is_gone.load(Ordering::Relaxed) {
            let bytes = match reader.read(&mut buffer) {
                Ok(count @ 1..) => &buffer[..count],
                Err(error)
                    if matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WouldBlock) =>
                {
                    continue;
                }
                _ => return,
            };
            self.received.lock().unwrap().extend(bytes);
            let answer = self
                .responder
                .lock()
                .unwrap()
                .as_mut()
                .map(|respond| respond(bytes));
            if let Some(writer) = &mut *self.writer.lock().unwrap() {
                _ = writer.write_all(&answer.unwrap_or_default());
            }
        }
    }
}

/// A pty or a TCP server that records all that it gets.
pub struct Peer {
    /// The value of `link` in site.toml that reaches it.
    pub link: String,
    shared: Arc<Shared>,
}

impl Peer {
    fn start(link: String, serve: impl FnOnce(&Shared) + Send + 'static) -> Self {
        let shared = Arc::new(Shared::default());
        let served = shared.clone();
        std::thread::spawn(move || serve(&served));
        Self { link, shared }
    }

    pub fn pty() -> Self {
        let (mut master, slave) = TTYPort::pair().unwrap();
        master.set_timeout(POLL_INTERVAL).unwrap();
        let mut writer = master.try_clone_native().unwrap();
        writer.set_timeout(Duration::from_secs(30)).unwrap();
        Self::start(format!("serial:{}", slave.name().unwrap()), move |shared| {
            *shared.writer.lock().unwrap() = Some(Box::new(writer));
            shared.serve(master);
            // The master end fails whenever no slave end is open, so this one is kept open.
            drop(slave);
        })
    }

    pub fn tcp() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self::start(
            format!("tcp://{}", listener.local_addr().unwrap()),
            move |shared| {
                while !shared.is_gone.load(Ordering::Relaxed) {
                    let Ok((stream, _)) = listener.accept() else {
                        std::thread::sleep(POLL_INTERVAL);
                        continue;
                    };
                    stream.set_nonblocking(false).unwrap();
                    stream.set_nodelay(true).unwrap();
                    stream.set_read_timeout(Some(POLL_INTERVAL)).unwrap();
                    *shared.connection.lock().unwrap() = stream.try_clone().ok();
                    *shared.writer.lock().unwrap() = Some(Box::new(stream.try_clone().unwrap()));
                    shared.serve(stream);
                    *shared.writer.lock().unwrap() = None;
                }
            },
        )
    }

    pub fn respond_with(&self, responder: impl FnMut(&[u8]) -> Vec<u8> + Send + 'static) {
        *self.shared.responder.lock().unwrap() = Some(Box::new(responder));
    }

    /// Sends bytes, once there is a connection.
    pub fn send(&self, bytes: &[u8]) {
        wait_for("a connection", || {
            let mut writer = self.shared.writer.lock().unwrap();
            writer
                .as_mut()
                .is_some_and(|writer| writer.write_all(bytes).is_ok())
        });
    }

    /// Closes the TCP connection. The next is accepted as usual.
    pub fn hang_up(&self) {
        let connection = self.shared.connection.lock().unwrap().take();
        connection.unwrap().shutdown(Shutdown::Both).unwrap();
    }

    pub fn received(&self) -> Vec<u8> {
        self.shared.received.lock().unwrap().clone()
    }

    /// Returns how many times `bytes` have been received.
    pub fn count(&self, bytes: &[u8]) -> usize {
        let received = self.received();
        received
            .windows(bytes.len())
            .filter(|window| *window == bytes)
            .count()
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        self.shared.is_gone.store(true, Ordering::Relaxed);
    }
}
