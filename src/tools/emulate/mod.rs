//! An emulator at the end of a real pty or socket, for `emulate`.

mod faults;
mod library;
mod server;

use std::io;
use std::path::PathBuf;
use std::sync::mpsc::channel;
use std::time::Duration;

use serde_json::{Value as Json, json};

use crate::base::log::LogEntry;
use crate::base::sync::lock;
use crate::service::clock::Clock;
use crate::service::log::terminal::Terminal;
use crate::service::process::signals;
use crate::service::signs::emulated::Emulated;
use crate::site::{Sign, host_timezone};
use faults::FaultCommand;
pub use library::{Emulator, SettingsError};
use server::{Listener, Server};

/// How often a sign gets to speak unasked, and the picture is looked at.
const POLL_INTERVAL: Duration = Duration::from_millis(40);

#[derive(Clone)]
pub enum Listen {
    /// With a name to reach it by.
    Pty(Option<PathBuf>),
    Tcp(String),
    Udp(String),
}

pub struct EmulateOptions {
    pub listen: Listen,
    /// Each byte takes this long, both ways.
    pub byte_time: Option<Duration>,
    pub trace: bool,
    /// It reads orders to misbehave from standard input.
    pub reads_fault_commands: bool,
    /// A program reads its output, so pictures and answers are printed for one.
    pub is_piped: bool,
}

pub enum Event {
    Traced(String),
    FaultCommand(String),
    Stop,
}

struct FaultConsole<'a> {
    sign: &'a Sign,
    server: Server,
    listen: Listen,
    listener: Option<Listener>,
}

impl FaultConsole<'_> {
    /// Gives the state after it.
    fn apply(&mut self, line: &str) -> Result<Json, String> {
        let (command, emulated) = (FaultCommand::parse(line)?, &self.server.sign);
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
        let (look, facts) = (emulated.look(), emulated.facts().into_iter());
        Ok(json!({
            "link": self.listener.as_ref().map(|listener| &listener.link),
            "brightness": look.brightness,
            "facts": facts.map(|(name, value)| (name, Json::from(value))).collect::<Json>(),
            "picture": look.frame.to_string(),
        }))
    }
}

/// Runs until a signal. `print` is given the link that reaches the sign, and then pictures and answers.
pub fn serve(sign: &Sign, options: &EmulateOptions, print: impl Fn(&str)) -> io::Result<()> {
    let (sender, events) = channel();
    let stopper = sender.clone();
    signals::forward(move |signal| {
        _ = (signal == signals::Signal::Stop).then(|| stopper.send(Event::Stop))
    })?;
    let emulated = Emulated::new(sign.config.emulator());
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
            io::stdin()
                .lines()
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(Event::FaultCommand(line)).ok())
        });
    }
    let (mut terminal, mut shown) = (
        Terminal::new(Clock::new(None), host_timezone(), false),
        None,
    );
    loop {
        match events.recv_timeout(POLL_INTERVAL) {
            Ok(Event::Stop) => return Ok(()),
            Ok(Event::Traced(line)) => terminal.log(&LogEntry::info(line)),
            Ok(Event::FaultCommand(line)) => match console.apply(&line) {
                outcome if options.is_piped => print(&format!(
                    "{}\n",
                    outcome.unwrap_or_else(|error| json!({ "error": error }))
                )),
                Ok(state) => terminal.log_after_typing(&LogEntry::info(format!(
                    "{}: {}",
                    line.trim(),
                    state["facts"]
                ))),
                Err(error) => terminal.log_after_typing(&LogEntry::error(error)),
            },
            Err(_) => {}
        }
        terminal.draw([(sign.family.name, &emulated)].into_iter());
        if let Some(frame) = options
            .is_piped
            .then(|| emulated.look().frame)
            .filter(|frame| shown.as_ref() != Some(frame))
        {
            print(&format!("\n{}", shown.insert(frame)));
        }
    }
}
