//! The pty or the socket through which other programs reach the emulator of `emulate`.

use std::io::{self, Read, Write};
use std::net::{TcpListener, UdpSocket};
use std::path::PathBuf;
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex, Weak};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::faults::{Faults, PacketQueue};
use super::{Listen, POLL_INTERVAL, ServerMessage};
use crate::base::sync::lock;
use crate::driver::Family;
use crate::service::signs::shared_emulator::SharedEmulator;
use crate::service::signs::trace::trace;

/// With a baud rate, bytes are delivered in pieces that take about this long.
const PIECE_DURATION: Duration = Duration::from_millis(2);
const ACCEPT_INTERVAL: Duration = Duration::from_millis(10);

/// Carries bytes between a link and an emulator, and applies the faults that are in force.
#[derive(Clone)]
pub struct Server {
    pub sign: SharedEmulator,
    pub family: &'static Family,
    pub byte_time: Option<Duration>,
    pub log: Option<Sender<ServerMessage>>,
    pub faults: Arc<Mutex<Faults>>,
}

/// A server's open pty or socket. The sign is within reach until this is dropped.
pub struct Listener {
    /// The value of `link` in site.toml that reaches the sign.
    pub link: String,
    /// Where to listen again after an unplug. Port 0 has been replaced with the real port.
    pub listen: Listen,
    /// The server's threads hold weak references to this, and end when it is gone.
    alive: Option<Arc<()>>,
    thread: Option<JoinHandle<()>>,
}

impl Listener {
    fn new(link: String, listen: Listen, serve: impl FnOnce(Weak<()>) + Send + 'static) -> Self {
        let alive = Arc::new(());
        let weak = Arc::downgrade(&alive);
        Self {
            link,
            listen,
            alive: Some(alive),
            thread: Some(thread::spawn(move || serve(weak))),
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Listen::Pty(Some(name)) = &self.listen {
            _ = std::fs::remove_file(name);
        }
        self.alive = None;
        if let Some(thread) = self.thread.take() {
            _ = thread.join();
        }
    }
}

impl Server {
    pub fn start(self, listen: &Listen) -> io::Result<Listener> {
        match listen {
            Listen::Pty(name) => self.start_pty(name.as_ref()),
            Listen::Tcp(address) => {
                let listener = TcpListener::bind(address)?;
                listener.set_nonblocking(true)?;
                let address = listener.local_addr()?.to_string();
                Ok(Listener::new(
                    format!("tcp://{address}"),
                    Listen::Tcp(address),
                    move |alive| self.accept(&listener, &alive),
                ))
            }
            Listen::Udp(address) => {
                let socket = UdpSocket::bind(address)?;
                socket.set_read_timeout(Some(POLL_INTERVAL))?;
                let address = socket.local_addr()?.to_string();
                Ok(Listener::new(
                    format!("udp://{address}"),
                    Listen::Udp(address),
                    move |alive| self.serve_datagrams(&socket, &alive),
                ))
            }
        }
    }

    #[cfg(unix)]
    fn start_pty(self, name: Option<&PathBuf>) -> io::Result<Listener> {
        use serialport::SerialPort;

        let (mut master, slave) = serialport::TTYPort::pair()?;
        master.set_timeout(POLL_INTERVAL)?;
        let path = slave.name().ok_or(io::ErrorKind::NotFound)?;
        if let Some(name) = name {
            // Only a symbolic link that an earlier emulator left behind is replaced.
            if name.read_link().is_ok_and(|old| {
                old.starts_with("/dev/pts") || old.to_string_lossy().starts_with("/dev/ttys")
            }) {
                std::fs::remove_file(name)?;
            }
            std::os::unix::fs::symlink(&path, name)?;
        }
        let link = format!(
            "serial:{}",
            name.map_or(path, |name| name.display().to_string())
        );
        Ok(Listener::new(
            link,
            Listen::Pty(name.cloned()),
            move |alive| {
                _ = self.serve_stream(master, &alive, None);
                // The master end fails whenever no slave end is open, so this one is kept until
                // now.
                drop(slave);
            },
        ))
    }

    #[cfg(not(unix))]
    fn start_pty(self, _: Option<&PathBuf>) -> io::Result<Listener> {
        Err(io::Error::other(
            "this system has no ptys; listen on tcp://127.0.0.1:PORT",
        ))
    }

    fn accept(&self, listener: &TcpListener, alive: &Weak<()>) {
        thread::scope(|scope| {
            while self.wait_until_readable(alive) {
                let Ok((stream, _)) = listener.accept() else {
                    thread::sleep(ACCEPT_INTERVAL);
                    continue;
                };
                let half_opens = lock(&self.faults).half_opens;
                scope.spawn(move || {
                    stream
                        .set_nonblocking(false)
                        .and(stream.set_nodelay(true))?;
                    stream
                        .set_read_timeout(Some(POLL_INTERVAL))
                        .and(stream.set_write_timeout(Some(POLL_INTERVAL)))?;
                    self.serve_stream(stream, alive, Some(half_opens))
                });
            }
        });
    }

    /// Waits until any stall is over. Returns whether the sign is still plugged in.
    fn wait_until_readable(&self, alive: &Weak<()>) -> bool {
        while alive.strong_count() > 0 && lock(&self.faults).is_stalled {
            thread::sleep(POLL_INTERVAL);
        }
        alive.strong_count() > 0
    }

    fn serve_datagrams(&self, socket: &UdpSocket, alive: &Weak<()>) {
        let mut buffer = vec![0; 1 << 16];
        let mut requests = PacketQueue::new(false);
        let mut replies = PacketQueue::new(false);
        while self.wait_until_readable(alive) {
            if let Ok((count, host)) = socket.recv_from(&mut buffer) {
                requests.push(buffer[..count].to_vec(), host, &mut lock(&self.faults));
            }
            while let Some((request, host)) = requests.pop() {
                let reply = self.sign.answer(&request);
                self.trace(&request, &reply);
                replies.push(reply, host, &mut lock(&self.faults));
            }
            while let Some((reply, host)) = replies.pop() {
                _ = socket.send_to(&reply, host);
            }
        }
    }

    /// Serves a pty or one TCP connection. For a connection, `half_opens` is the value that
    /// [`Faults::half_opens`] had when it was made.
    fn serve_stream(
        &self,
        mut stream: impl Read + Write,
        alive: &Weak<()>,
        half_opens: Option<u32>,
    ) -> io::Result<()> {
        use io::ErrorKind::{Interrupted, TimedOut, WouldBlock};

        let mut buffer = [0; 4096];
        let mut untraced = Vec::new();
        let (mut requests, mut replies) = (PacketQueue::new(true), PacketQueue::new(true));
        let mut line = PacedLine {
            byte_time: self.byte_time.unwrap_or_default(),
            free_at: Instant::now(),
        };
        let piece = self.byte_time.map_or(buffer.len(), |time| {
            (PIECE_DURATION.div_duration_f64(time) as usize).clamp(1, buffer.len())
        });
        while self.wait_until_readable(alive) {
            let asked = Instant::now();
            let count = match stream.read(&mut buffer[..piece]) {
                Ok(0) => break,
                Ok(count) => count,
                Err(error) if matches!(error.kind(), TimedOut | WouldBlock | Interrupted) => 0,
                Err(error) => return Err(error),
            };
            if half_opens.is_some_and(|count| count != lock(&self.faults).half_opens) {
                continue;
            }
            line.carry(count, asked.elapsed() > PIECE_DURATION / 4);
            requests.push(buffer[..count].to_vec(), (), &mut lock(&self.faults));
            // If nothing has arrived, the emulator is given no bytes, so that it can speak unasked.
            let first = requests.pop().unwrap_or_default();
            for (request, ()) in [first]
                .into_iter()
                .chain(std::iter::from_fn(|| requests.pop()))
            {
                let reply = self.sign.answer(&request);
                if self.log.is_some() {
                    untraced.extend(&request);
                }
                if request.is_empty() || !reply.is_empty() || untraced.len() > 1 << 20 {
                    self.trace(&std::mem::take(&mut untraced), &reply);
                }
                replies.push(reply, (), &mut lock(&self.faults));
            }
            while let Some((reply, ())) = replies.pop() {
                for bytes in reply.chunks(piece) {
                    line.carry(bytes.len(), false);
                    // The write fails if nothing is reading the pty.
                    _ = stream.write_all(bytes);
                }
            }
        }
        Ok(())
    }

    fn trace(&self, request: &[u8], reply: &[u8]) {
        if let Some(log) = &self.log {
            for line in trace(self.family, request, reply) {
                _ = log.send(ServerMessage::Traced(line));
            }
        }
    }
}

/// Slows bytes down to a baud rate. It keeps its own time, so that late wake-ups do not add up.
struct PacedLine {
    byte_time: Duration,
    free_at: Instant,
}

impl PacedLine {
    /// Sleeps until the line would have carried this many bytes.
    fn carry(&mut self, bytes: usize, was_idle: bool) {
        if was_idle {
            self.free_at = Instant::now();
        }
        self.free_at += self.byte_time * bytes as u32;
        std::thread::sleep(self.free_at.saturating_duration_since(Instant::now()));
    }
}
