//! An emulator at the end of a real pty or socket, for `emulate`.

use std::io::{self, Read, Write};
use std::net::{TcpListener, UdpSocket};
use std::path::PathBuf;
use std::sync::mpsc::{Sender, channel};
use std::time::{Duration, Instant};

use super::clock::Clock;
use super::emulated::Emulated;
use super::terminal::Terminal;
use super::wire::trace;
use super::{Input, signals};
use crate::draw::Frame;
use crate::driver::Family;
use crate::notice::Notice;
use crate::site::{Sign, host_zone};

/// How often a sign gets to speak unasked, and the picture is looked at.
const TICK: Duration = Duration::from_millis(40);
/// A paced line delivers bytes in pieces of about this long.
const SLICE: Duration = Duration::from_millis(2);

#[derive(Clone)]
pub enum Listen {
    /// With a name to reach it by.
    Pty(Option<PathBuf>),
    Tcp(String),
    Udp(String),
}

pub struct Serving {
    pub listen: Listen,
    /// Each byte takes this long, both ways.
    pub byte_time: Option<Duration>,
    pub trace: bool,
}

#[derive(Clone)]
struct FarEnd {
    sign: Emulated,
    family: &'static Family,
    byte_time: Option<Duration>,
    log: Option<Sender<Input>>,
}

/// Runs until a signal. `ready` is given the link that reaches the sign, and `changed` each new picture.
pub fn serve(
    sign: &Sign,
    serving: &Serving,
    ready: impl FnOnce(&str),
    mut changed: impl FnMut(&Frame),
) -> io::Result<()> {
    let (sender, inputs) = channel();
    signals::forward(sender.clone())?;
    let emulated = Emulated::new(sign.model.emulator());
    let far_end = FarEnd {
        sign: emulated.clone(),
        family: sign.family,
        byte_time: serving.byte_time,
        log: serving.trace.then_some(sender),
    };
    ready(&far_end.start(&serving.listen)?);
    let (mut terminal, mut shown) = (Terminal::new(Clock::new(None), host_zone(), false), None);
    loop {
        match inputs.recv_timeout(TICK) {
            Ok(Input::Stop) => break,
            Ok(Input::Notice(notice)) => terminal.log(&notice),
            _ => {}
        }
        terminal.draw([(sign.family.name, &emulated)].into_iter());
        let frame = emulated.look().frame;
        if shown.as_ref() != Some(&frame) {
            changed(shown.insert(frame));
        }
    }
    match &serving.listen {
        Listen::Pty(Some(name)) => std::fs::remove_file(name),
        _ => Ok(()),
    }
}

impl FarEnd {
    fn start(self, listen: &Listen) -> io::Result<String> {
        match listen {
            Listen::Pty(name) => self.start_pty(name.as_ref()),
            Listen::Tcp(address) => {
                let listener = TcpListener::bind(address)?;
                let link = format!("tcp://{}", listener.local_addr()?);
                std::thread::spawn(move || {
                    for stream in listener.incoming().flatten() {
                        let far_end = self.clone();
                        std::thread::spawn(move || {
                            stream
                                .set_nodelay(true)
                                .and(stream.set_read_timeout(Some(TICK)))
                                .and_then(|()| far_end.converse(stream))
                        });
                    }
                });
                Ok(link)
            }
            Listen::Udp(address) => {
                let socket = UdpSocket::bind(address)?;
                let link = format!("udp://{}", socket.local_addr()?);
                std::thread::spawn(move || {
                    let mut buffer = vec![0; 1 << 16];
                    loop {
                        let Ok((count, host)) = socket.recv_from(&mut buffer) else { continue };
                        let reply = self.sign.answer(&buffer[..count]);
                        self.trace(&buffer[..count], &reply);
                        _ = (!reply.is_empty()).then(|| socket.send_to(&reply, host));
                    }
                });
                Ok(link)
            }
        }
    }

    #[cfg(unix)]
    fn start_pty(self, name: Option<&PathBuf>) -> io::Result<String> {
        use serialport::SerialPort;

        let (mut master, slave) = serialport::TTYPort::pair()?;
        master.set_timeout(TICK)?;
        let path = slave.name().ok_or(io::ErrorKind::NotFound)?;
        if let Some(name) = name {
            // Only a link that an earlier emulator left behind is replaced.
            if name
                .read_link()
                .is_ok_and(|old| old.starts_with("/dev/pts") || old.to_string_lossy().starts_with("/dev/ttys"))
            {
                std::fs::remove_file(name)?;
            }
            std::os::unix::fs::symlink(&path, name)?;
        }
        // The master fails whenever no slave is open, so one stays open here.
        std::thread::spawn(move || self.converse(master).map(|()| drop(slave)));
        Ok(format!("serial:{}", name.map_or(path, |name| name.display().to_string())))
    }

    #[cfg(not(unix))]
    fn start_pty(self, _: Option<&PathBuf>) -> io::Result<String> {
        Err(io::Error::other("this system has no ptys; listen on tcp://127.0.0.1:PORT"))
    }

    fn converse(&self, mut stream: impl Read + Write) -> io::Result<()> {
        use io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
        let (mut buffer, mut untraced) = ([0; 4096], Vec::new());
        let mut line = PacedLine { byte_time: self.byte_time.unwrap_or_default(), free_at: Instant::now() };
        let piece =
            self.byte_time.map_or(buffer.len(), |time| (SLICE.div_duration_f64(time) as usize).clamp(1, buffer.len()));
        loop {
            let asked = Instant::now();
            let count = match stream.read(&mut buffer[..piece]) {
                Ok(0) => return Ok(()),
                Ok(count) => count,
                Err(error) if matches!(error.kind(), TimedOut | WouldBlock | Interrupted) => 0,
                Err(error) => return Err(error),
            };
            line.carry(count, asked.elapsed() > SLICE / 4);
            let reply = self.sign.answer(&buffer[..count]);
            for bytes in reply.chunks(piece) {
                line.carry(bytes.len(), false);
                // Nobody may be reading a pty.
                _ = stream.write_all(bytes);
            }
            untraced.extend(buffer[..count].iter().filter(|_| self.log.is_some()));
            if count == 0 || !reply.is_empty() || untraced.len() > 1 << 20 {
                self.trace(&std::mem::take(&mut untraced), &reply);
            }
        }
    }

    fn trace(&self, request: &[u8], reply: &[u8]) {
        if let Some(log) = &self.log {
            trace(self.family, request, reply)
                .into_iter()
                .for_each(|line| _ = log.send(Input::Notice(Notice::info(line))));
        }
    }
}

/// Keeps its own time, so that late wake-ups do not add up.
struct PacedLine {
    byte_time: Duration,
    free_at: Instant,
}

impl PacedLine {
    fn carry(&mut self, bytes: usize, was_idle: bool) {
        if was_idle {
            self.free_at = Instant::now();
        }
        self.free_at += self.byte_time * bytes as u32;
        std::thread::sleep(self.free_at.saturating_duration_since(Instant::now()));
    }
}
