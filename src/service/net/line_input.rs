//! Lines from a serial port, TCP or UDP, as events.

use std::io::{self, Read};
use std::net::{IpAddr, TcpListener, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;
use std::time::Duration;

use crate::base::log::LogEntry;
use crate::link::open_serial;
use crate::service::Input;
use crate::site::{LineInput, Source};

const LONGEST_LINE: usize = 4096;
const MAX_CONNECTIONS: usize = 32;
/// After each line, so that a flood waits in the sender and not in the engine.
const PAUSE: Duration = Duration::from_millis(5);
const RETRY: Duration = Duration::from_secs(2);

struct Reader {
    input: LineInput,
    engine: Sender<Input>,
    has_refused: AtomicBool,
}

pub fn start(input: LineInput, engine: Sender<Input>) {
    let reader = Arc::new(Reader {
        input,
        engine,
        has_refused: false.into(),
    });
    std::thread::spawn(move || {
        let mut is_down = false;
        loop {
            let ready = |place: String| {
                reader.say(LogEntry::info, format!("listening on {place}"));
                is_down = false;
            };
            if let Err(error) = reader.listen(ready)
                && !std::mem::replace(&mut is_down, true)
            {
                reader.say(LogEntry::error, format!("{error} (still trying)"));
            }
            std::thread::sleep(RETRY);
        }
    });
}

impl Reader {
    fn say(&self, kind: fn(String) -> LogEntry, text: String) {
        _ = self.engine.send(Input::Log(kind(format!(
            "input {}: {text}",
            self.input.name
        ))));
    }

    fn admits(&self, sender: IpAddr) -> bool {
        let allowed = self.input.allows(sender);
        if !allowed && !self.has_refused.swap(true, Ordering::Relaxed) {
            self.say(
                LogEntry::warning,
                format!("ignored {sender}, which is not in allow; others are ignored in silence"),
            );
        }
        allowed
    }

    /// `line` holds what came before, and keeps what is unfinished.
    fn feed(&self, line: &mut Vec<u8>, bytes: &[u8]) {
        for byte in bytes {
            if !b"\r\n".contains(byte) {
                line.extend((line.len() <= LONGEST_LINE).then_some(byte));
                continue;
            }
            match std::mem::take(line) {
                whole if whole.is_empty() => continue,
                whole if whole.len() > LONGEST_LINE => self.say(
                    LogEntry::warning,
                    format!("dropped a line of more than {LONGEST_LINE} bytes"),
                ),
                whole => {
                    _ = self.engine.send(Input::Line {
                        event: self.input.event.clone(),
                        text: String::from_utf8_lossy(&whole).into_owned(),
                    })
                }
            }
            std::thread::sleep(PAUSE);
        }
    }

    fn listen(self: &Arc<Self>, ready: impl FnOnce(String)) -> io::Result<()> {
        let mut line = Vec::new();
        match &self.input.source {
            Source::Serial(port, baud) => {
                let mut transport = open_serial(port, *baud)?;
                ready(format!("serial:{port}"));
                loop {
                    self.feed(&mut line, &transport.receive(RETRY)?);
                }
            }
            Source::Udp(address) => {
                let (socket, mut buffer) = (UdpSocket::bind(address)?, vec![0; 1 << 16]);
                ready(format!("udp://{}", socket.local_addr()?));
                loop {
                    let (count, sender) = socket.recv_from(&mut buffer)?;
                    if self.admits(sender.ip()) {
                        self.feed(&mut line, &[&buffer[..count], b"\n"].concat());
                    }
                }
            }
            Source::Tcp(address) => {
                let (listener, mut open) = (
                    TcpListener::bind(address)?,
                    Vec::<Arc<std::net::TcpStream>>::new(),
                );
                ready(format!("tcp://{}", listener.local_addr()?));
                loop {
                    let (stream, sender) = listener.accept()?;
                    if !self.admits(sender.ip()) {
                        continue;
                    }
                    // A sender that lost power never closes, so the oldest gives way.
                    open.retain(|stream| Arc::strong_count(stream) > 1);
                    if open.len() >= MAX_CONNECTIONS {
                        _ = open.remove(0).shutdown(std::net::Shutdown::Both);
                    }
                    let (reader, stream) = (self.clone(), Arc::new(stream));
                    open.push(stream.clone());
                    std::thread::Builder::new().spawn(move || {
                        let (mut line, mut buffer) = (Vec::new(), [0; 1024]);
                        while let Ok(count @ 1..) = (&*stream).read(&mut buffer) {
                            reader.feed(&mut line, &buffer[..count]);
                        }
                        reader.feed(&mut line, b"\n");
                        _ = stream.shutdown(std::net::Shutdown::Both);
                    })?;
                }
            }
        }
    }
}
