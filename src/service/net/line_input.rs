//! Line inputs: each line or other frame that arrives on a serial port, or on a TCP or UDP port on
//! which the engine listens, becomes an event.

use std::io;
use std::net::{IpAddr, Shutdown, SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::value::Value;
use crate::device::{Framed, Framer, Framing};
use crate::link::{Link, Transport};
use crate::service::Input;
use crate::site::{LineInput, Source};

const MAX_CONNECTIONS: usize = 32;
/// The pause after each line, which makes a flood wait in the sender and not in the engine.
const LINE_DELAY: Duration = Duration::from_millis(5);
const RETRY_DELAY: Duration = Duration::from_secs(2);
const MIN_READ_TIMEOUT: Duration = Duration::from_millis(1);
const MAX_READ_TIMEOUT: Duration = Duration::from_secs(2);

/// One line input, shared by its threads.
struct LineListener {
    input: LineInput,
    engine: Sender<Input>,
    has_logged_refusal: AtomicBool,
    /// Bytes that make no frame have been reported, and no frame has come since.
    has_noise: AtomicBool,
}

/// Starts the input's thread, which opens the port again whenever it fails.
pub fn start(input: LineInput, engine: Sender<Input>) {
    let listener = Arc::new(LineListener {
        input,
        engine,
        has_logged_refusal: AtomicBool::new(false),
        has_noise: AtomicBool::new(false),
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
            Source::Serial(link) => self.listen_serial(link),
            Source::Udp(address) => self.listen_udp(*address),
            Source::Tcp(address) => self.listen_tcp(*address),
        }
    }

    /// Describes a failure of the port, with what to check.
    fn explain(&self, error: &io::Error) -> String {
        match &self.input.source {
            Source::Serial(link) => link.explain(error),
            Source::Tcp(address) | Source::Udp(address) => format!(
                "cannot listen on {address}: {error}; check that this is the host's own address, \
                 and that no other program has the port"
            ),
        }
    }

    fn listen_serial(&self, link: &Link) -> io::Result<()> {
        let mut transport = link.open()?;
        self.opened(&link.address.setting());
        FrameReader::new(self).read_all(|wait| transport.receive(wait))
    }

    fn listen_udp(&self, address: SocketAddr) -> io::Result<()> {
        let socket = UdpSocket::bind(address)?;
        self.opened(&format!("udp://{}", socket.local_addr()?));
        let mut buffer = vec![0; 1 << 16];
        loop {
            let (count, sender) = socket.recv_from(&mut buffer)?;
            if self.admits(sender.ip()) {
                // Each datagram stands alone, since the next may come from another sender.
                let mut reader = FrameReader::new(self);
                reader.take(&buffer[..count]);
                reader.finish();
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

    fn read_connection(&self, stream: &TcpStream) {
        let mut reader = FrameReader::new(self);
        // Whatever ends a connection, the sender may make another.
        _ = stream
            .try_clone()
            .and_then(|mut own| reader.read_all(|wait| own.receive(wait)));
        reader.finish();
        _ = stream.shutdown(Shutdown::Both);
    }

    /// Sends a frame to the engine. Lines are text, and any other frame keeps its bytes.
    fn send_frame(&self, bytes: Vec<u8>) {
        let data = match String::from_utf8(bytes) {
            Ok(text) => Value::Text(text),
            Err(error) if self.input.framing == Framing::LINES => {
                Value::Text(String::from_utf8_lossy(error.as_bytes()).into_owned())
            }
            Err(error) => Value::Bytes(error.into_bytes()),
        };
        let event = self.input.event.clone();
        _ = self.engine.send(Input::Line { event, data });
    }

    /// Reports that bytes make no frame, or with `None` that a frame has come.
    fn report_noise(&self, message: Option<String>) {
        if self.has_noise.swap(message.is_some(), Ordering::Relaxed) != message.is_some() {
            let problem = |message| Problem::new(self.place(), ProblemKind::BadRequest, message);
            self.report_port(message.map(problem).map_or(Ok(()), Err));
        }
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
        self.has_noise.store(false, Ordering::Relaxed);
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

/// Finds the frames in one stream of bytes, and passes them on.
struct FrameReader<'a> {
    listener: &'a LineListener,
    framer: Framer,
    /// The time that has been spent waiting for bytes. Pauses after frames do not count, since the
    /// sender has not been silent in them.
    waited: Duration,
    has_had_frame: bool,
}

impl<'a> FrameReader<'a> {
    fn new(listener: &'a LineListener) -> Self {
        Self {
            listener,
            framer: Framer::new(listener.input.framing.clone()),
            waited: Duration::ZERO,
            has_had_frame: false,
        }
    }

    /// Reads with `receive`, which waits for as long as it is told, until that fails.
    fn read_all(
        &mut self,
        mut receive: impl FnMut(Duration) -> io::Result<Vec<u8>>,
    ) -> io::Result<()> {
        loop {
            let wait = self.framer.deadline().saturating_sub(self.waited);
            let began = Instant::now();
            let bytes = receive(wait.clamp(MIN_READ_TIMEOUT, MAX_READ_TIMEOUT))?;
            self.waited += began.elapsed();
            self.take(&bytes);
        }
    }

    fn take(&mut self, bytes: &[u8]) {
        let mut found = Vec::new();
        self.framer.push(bytes, self.waited, &mut found);
        self.pass_on(found);
        if let Some(message) = self.framer.noise() {
            self.listener.report_noise(Some(message));
        }
    }

    /// Takes the end of the datagram or the connection.
    fn finish(mut self) {
        let mut found = Vec::new();
        self.framer.end_packet(&mut found);
        if self.has_had_frame {
            self.framer.break_off(&mut found);
        }
        self.pass_on(found);
        if !self.has_had_frame
            && let Some(message) = self.framer.leftovers()
        {
            self.listener.report_noise(Some(message));
        }
    }

    fn pass_on(&mut self, found: Vec<Framed>) {
        for framed in found {
            match framed {
                Framed::Frame(bytes) => {
                    self.has_had_frame = true;
                    self.listener.report_noise(None);
                    self.listener.send_frame(bytes);
                }
                Framed::Dropped(message) => {
                    let problem = Problem::unplaced(ProblemKind::Limit, message);
                    self.listener.log(LogEntry::Warning(problem));
                }
            }
            std::thread::sleep(LINE_DELAY);
        }
    }
}
