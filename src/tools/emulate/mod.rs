//! Runs an emulator behind a real pty or socket, for `signwright emulate`.

mod faults;
mod library;
mod server;

use std::io;
use std::path::PathBuf;
use std::sync::mpsc::channel;
use std::time::Duration;

use serde_json::{Value as Json, json};

use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::sync::lock;
use crate::service::clock::Clock;
use crate::service::log::terminal::Terminal;
use crate::service::process::signals;
use crate::service::signs::shared_emulator::SharedEmulator;
use crate::site::{Sign, host_timezone};
use faults::FaultCommand;
pub use library::{Emulator, SettingsError};
use server::{Listener, Server};

/// How often the emulator may speak unasked, and how often its picture is checked for a change.
const POLL_INTERVAL: Duration = Duration::from_millis(40);

/// Where the emulator listens.
#[derive(Clone)]
pub enum Listen {
    /// A new pty, with the path of a symbolic link to make to it.
    Pty(Option<PathBuf>),
    Tcp(String),
    Udp(String),
}

/// How `emulate` was asked to run.
pub struct EmulateOptions {
    pub listen: Listen,
    /// How long each byte takes in either direction, to imitate a serial line.
    pub byte_time: Option<Duration>,
    /// Whether to log each packet.
    pub trace: bool,
    /// Whether to read fault commands from standard input.
    pub reads_fault_commands: bool,
    /// Standard output is not a terminal, so pictures are printed as letters and answers as JSON.
    pub is_piped: bool,
}

/// A message from another thread to the loop in [`serve`].
pub enum ServerMessage {
    Traced(String),
    FaultCommand(String),
    Stop,
}

/// Carries out fault commands on a running emulator.
struct FaultConsole<'a> {
    sign: &'a Sign,
    server: Server,
    listen: Listen,
    /// This is `None` while the sign is unplugged.
    listener: Option<Listener>,
}

impl FaultConsole<'_> {
    /// Carries out one command, and returns the sign's state after it.
    fn apply(&mut self, line: &str) -> Result<Json, String> {
        let command = FaultCommand::parse(line)?;
        let emulated = &self.server.sign;
        lock(&self.server.faults).apply(command);
        match command {
            FaultCommand::HalfOpen if !matches!(self.listen, Listen::Tcp(_)) => {
                return Err("only TCP can be half-open".into());
            }
            FaultCommand::PowerCut => emulated.power_cut(),
            FaultCommand::Swap => emulated.replace(self.sign.config.emulator()),
            FaultCommand::Unplug => self.listener = None,
            FaultCommand::Mend if self.listener.is_none() => {
                let listener = self.server.clone().start(&self.listen);
                self.listener =
                    Some(listener.map_err(|error| format!("cannot listen again: {error}"))?);
            }
            _ => {}
        }
        let look = emulated.look();
        let facts = emulated.facts().into_iter();
        Ok(json!({
            "link": self.listener.as_ref().map(|listener| &listener.link),
            "brightness": look.brightness,
            "facts": facts.map(|(name, value)| (name, Json::from(value))).collect::<Json>(),
            "picture": look.frame.to_string(),
        }))
    }
}

/// Runs the emulator until a signal stops it. `print` is first given the link that reaches the
/// sign, and then pictures and the answers to fault commands.
pub fn serve(sign: &Sign, options: &EmulateOptions, print: impl Fn(&str)) -> io::Result<()> {
    let (sender, messages) = channel();
    let stopper = sender.clone();
    signals::forward(move |signal| {
        if signal == signals::Signal::Stop {
            _ = stopper.send(ServerMessage::Stop);
        }
    })?;
    let emulated = SharedEmulator::new(sign.config.emulator());
    let server = Server {
        sign: emulated.clone(),
        family: sign.family,
        byte_time: options.byte_time,
        log: options.trace.then(|| sender.clone()),
        faults: Default::default(),
    };
    let listener = server.clone().start(&options.listen)?;
    print(&format!("{}\n", listener.link));
    let mut console = FaultConsole {
        sign,
        server,
        listen: listener.listen.clone(),
        listener: Some(listener),
    };
    if options.reads_fault_commands {
        std::thread::spawn(move || {
            for line in io::stdin().lines().map_while(Result::ok) {
                if sender.send(ServerMessage::FaultCommand(line)).is_err() {
                    break;
                }
            }
        });
    }
    let mut terminal = Terminal::new(Clock::new(None), host_timezone(), false, None);
    let mut shown = None;
    loop {
        match messages.recv_timeout(POLL_INTERVAL) {
            Ok(ServerMessage::Stop) => return Ok(()),
            Ok(ServerMessage::Traced(line)) => terminal.log(&LogEntry::Info(Place::Nowhere, line)),
            Ok(ServerMessage::FaultCommand(line)) => match console.apply(&line) {
                outcome if options.is_piped => print(&format!(
                    "{}\n",
                    outcome.unwrap_or_else(|error| json!({ "error": error }))
                )),
                Ok(state) => terminal.log_after_typing(&LogEntry::Info(
                    Place::Nowhere,
                    format!("{}: {}", line.trim(), state["facts"]),
                )),
                Err(error) => terminal.log_after_typing(&LogEntry::Error(Problem::unplaced(
                    ProblemKind::BadRequest,
                    error,
                ))),
            },
            Err(_) => {}
        }
        terminal.draw([(sign.family.name, &emulated)].into_iter());
        if options.is_piped {
            let frame = emulated.look().frame;
            if shown.as_ref() != Some(&frame) {
                print(&format!("\n{}", shown.insert(frame)));
            }
        }
    }
}
