//! Line inputs: each line that arrives on a serial port, or on a TCP or UDP port on which the
//! engine listens, becomes an event.

use std::io::{self, Read};
use std::net::{IpAddr, Shutdown, SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;
use std::time::Duration;

use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::link::{Address, Link, open_serial};
use crate::service::Input;
use crate::site::{LineInput, Source};

const MAX_LINE_BYTES: usize = 4096;
const MAX_CONNECTIONS: usize = 32;
/// The pause after each line, which makes a flood wait in the sender and not in the engine.
const LINE_DELAY: Duration = Duration::from_millis(5);
const RETRY_DELAY: Duration = Duration::from_secs(2);
const SERIAL_READ_TIMEOUT: Duration = Duration::from_secs(2);

/// One line input, shared by its threads.
struct LineListener {
    input: LineInput,
    engine: Sender<Input>,

    has_logged_refusal: AtomicBool,
}

/// Starts the input's thread, which opens the port again whenever it fails.
pub fn start(input: LineInput, engine: Sender<Input>) {
    let listener = Arc::new(LineListener {
        input,
        engine,

        has_logged_refusal: AtomicBool::new(false),
    });
    std::thread::spawn(move || {
        loop {
            if let Err(error) = listener.listen() {
                let problem = Problem::new(
                    listener.place(),
                    ProblemKind::Unreachable,
                    listener.explain(&error),
                );
                listener.report_port(Err(problem));
            }
            std::thread::sleep(RETRY_DELAY);
        }
    });
}

impl LineListener {
    /// Opens the port and reads from it. Returns only on a failure.
    fn listen(self: &Arc<Self>) -> io::Result<()> {
        match &self.input.source {
            Source::Serial(port, baud) => self.listen_serial(port, *baud),
            Source::Udp(address) => self.listen_udp(*address),
            Source::Tcp(address) => self.listen_tcp(*address),
        }
    }

    /// Describes a failure of the port, with what to check.
    fn explain(&self, error: &io::Error) -> String {
        match &self.input.source {
            Source::Serial(port, baud) => {
                let link = Link {
                    address: Address::Serial(port.clone()),
                    baud: Some(*baud),
                    ..Link::EMULATOR
                };
                link.explain(error)
            }
            Source::Tcp(address) | Source::Udp(address) => format!(
                "cannot listen on {address}: {error}; check that this is the host's own address, \
                 and that no other program has the port"
            ),
        }
    }

    fn listen_serial(&self, port: &str, baud: u32) -> io::Result<()> {
        let mut transport = open_serial(port, baud)?;
        self.opened(&format!("serial:{port}"));
        let mut line = Vec::new();
        loop {
            self.split_lines(&mut line, &transport.receive(SERIAL_READ_TIMEOUT)?);
        }
    }

    fn listen_udp(&self, address: SocketAddr) -> io::Result<()> {
        let socket = UdpSocket::bind(address)?;
        self.opened(&format!("udp://{}", socket.local_addr()?));
        let mut buffer = vec![0; 1 << 16];
        loop {
            let (count, sender) = socket.recv_from(&mut buffer)?;
            if self.admits(sender.ip()) {
                let mut line = Vec::new();
                self.split_lines(&mut line, &buffer[..count]);
                self.end_line(&mut line);
            }
        }
    }

    fn listen_tcp(self: &Arc<Self>, address: SocketAddr) -> io::Result<()> {
        let socket = TcpListener::bind(address)?;
        self.opened(&format!("tcp://{}", socket.local_addr()?));
        let mut connections: Vec<Arc<TcpStream>> = Vec::new();
        loop {
            let (stream, sender) = socket.accept()?;
            if !self.admits(sender.ip()) {
                continue;
            }
            // A connection has ended once its thread has let go of it.
            connections.retain(|stream| Arc::strong_count(stream) > 1);
            // A sender that loses power never closes its connection, so the oldest one gives way.
            if connections.len() >= MAX_CONNECTIONS {
                _ = connections.remove(0).shutdown(Shutdown::Both);
            }
            let stream = Arc::new(stream);
            connections.push(stream.clone());
            let listener = self.clone();
            std::thread::Builder::new().spawn(move || listener.read_connection(&stream))?;
        }
    }

    fn read_connection(&self, mut stream: &TcpStream) {
        let mut line = Vec::new();
        let mut buffer = [0; 1024];
        while let Ok(count @ 1..) = stream.read(&mut buffer) {
            self.split_lines(&mut line, &buffer[..count]);
        }
        self.end_line(&mut line);
        _ = stream.shutdown(Shutdown::Both);
    }

    /// Sends each line that `bytes` completes. `line` holds the unfinished line between calls.
    fn split_lines(&self, line: &mut Vec<u8>, bytes: &[u8]) {
        for &byte in bytes {
            if byte == b'\r' || byte == b'\n' {
                self.end_line(line);
            } else if line.len() <= MAX_LINE_BYTES {
                // One byte past the limit is kept, to show that the line is too long.
                line.push(byte);
            }
        }
    }

    /// Sends `line` to the engine unless it is empty or too long, and empties it.
    fn end_line(&self, line: &mut Vec<u8>) {
        if line.is_empty() {
            return;
        }
        if line.len() > MAX_LINE_BYTES {
            let message = format!("dropped a line of more than {MAX_LINE_BYTES} bytes");
            self.log(LogEntry::Warning(Problem::unplaced(
                ProblemKind::Limit,
                message,
            )));
        } else {
            _ = self.engine.send(Input::Line {
                event: self.input.event.clone(),
                text: String::from_utf8_lossy(line).into_owned(),
            });
        }
        line.clear();
        std::thread::sleep(LINE_DELAY);
    }

    /// Returns whether `sender` is allowed. Only the first sender to be refused is logged.
    fn admits(&self, sender: IpAddr) -> bool {
        let is_allowed = self.input.allows(sender);
        if !is_allowed && !self.has_logged_refusal.swap(true, Ordering::Relaxed) {
            let message = format!(
                "ignored {sender}, which is not in allow; further senders that are ignored will \
                 not be logged"
            );
            self.log(LogEntry::Warning(Problem::unplaced(
                ProblemKind::BadRequest,
                message,
            )));
        }
        is_allowed
    }

    fn opened(&self, link: &str) {
        self.report_port(Ok(()));
        self.log(LogEntry::Info(
            Place::Nowhere,
            format!("listening on {link}"),
        ));
    }

    fn place(&self) -> Place {
        Place::part(format!("input {}", self.input.name))
    }

    fn report_port(&self, outcome: Result<(), Problem>) {
        let place = self.place();
        _ = self.engine.send(Input::Port { place, outcome });
    }

    fn log(&self, entry: LogEntry) {
        _ = self.engine.send(Input::Log(entry.at(self.place())));
    }
}
