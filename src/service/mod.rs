//! The running process: the real clock, the file watcher, a thread for each sign, the terminal, and the ways in.

pub mod clock;
mod inbox;
pub mod log;
mod net;
mod outputs;
pub mod process;
pub mod signs;
mod status;
mod watcher;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use chrono::{DateTime, Utc};

use crate::base::log::LogEntry;
use crate::base::value::Value;
use crate::engine::{Engine, Mode};
use crate::schedule::ShowNumber;
use crate::site::{Folder, Site};
use crate::store::Database;
use clock::Clock;
use inbox::Inbox;
pub use log::terminal::LogFormat;
use log::terminal::Terminal;
use log::throttle::Throttle;
use net::mqtt::Broker;
pub use net::tls;
use net::{http, line_input, mqtt};
use process::signals::Signal;
use process::{signals, supervisor};
use signs::fleet::Fleet;
use status::Monitor;
use watcher::Watcher;

/// A sleep is on the steady clock, which says nothing when the calendar one is stepped; so none is longer than this.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);
/// After a second signal.
const LAST_WAIT: Duration = Duration::from_secs(3);

pub struct Options {
    pub emulate: bool,
    pub start_at: Option<DateTime<Utc>>,
    pub state: PathBuf,
    pub verbose: bool,
    pub log: LogFormat,
    pub trace: bool,
}

/// What other threads tell the engine's.
pub enum Input {
    File(notify::Result<notify::Event>),
    Delivered {
        sign: String,
        show_number: ShowNumber,
    },
    NativeDone {
        id: u64,
        result: Result<Value, String>,
    },
    Log(LogEntry),
    Link {
        sign: String,
        link: Result<(), String>,
    },
    FlashWritten(String),
    Call(http::Call, tokio::sync::oneshot::Sender<http::Reply>),
    Fetched {
        id: u64,
        result: Result<Value, String>,
    },
    Line {
        event: String,
        text: String,
    },
    Broker(mqtt::MqttEvent),
    Rescan,
    Stop,
}

/// Runs the site until a signal stops it.
pub fn run(folder: Folder, site: Site, options: &Options) -> Result<(), String> {
    // Each sign takes a descriptor, and the usual limit is 1,024. If it cannot be raised, the signs past it say so.
    #[cfg(unix)]
    let _ = rlimit::increase_nofile_limit(1 << 16);
    let (sender, inputs) = channel();
    let (signalled, is_stopping) = (sender.clone(), AtomicBool::new(false));
    signals::forward(move |signal| {
        if signal == Signal::Stop && is_stopping.swap(true, Ordering::Relaxed) {
            _ = signalled.send(Input::Stop);
            // The engine's thread may be stuck in a call that nothing can stop.
            std::thread::sleep(LAST_WAIT);
            std::process::exit(1);
        }
        _ = signalled.send(if signal == Signal::Stop {
            Input::Stop
        } else {
            Input::Rescan
        })
    })
    .map_err(|error| format!("cannot catch signals: {error}"))?;
    let clock = Clock::new(options.start_at);
    let terminal =
        Terminal::new(clock, site.timezone.clone(), options.verbose).in_format(options.log);
    let reporter = sender.clone();
    let (database, memory) = Database::open(&options.state, move |error| {
        _ = reporter.send(Input::Log(LogEntry::error(error)))
    })?;
    // Watching starts before reading, so that no save falls between the two.
    let watcher = Watcher::new(&folder, sender.clone());
    let hint = if options.log == LogFormat::Text {
        "; Ctrl-C stops it"
    } else {
        ""
    };
    terminal.log(&LogEntry::info(format!(
        "running {}{hint}",
        folder.root().display()
    )));
    let services = site.services.clone();
    let broker = services
        .mqtt
        .clone()
        .map(|settings| Broker::start(settings, &folder, sender.clone()))
        .transpose()?;
    services.http.iter().for_each(|http| {
        http::start(
            http.clone(),
            folder.clone(),
            options.state.clone(),
            clock,
            sender.clone(),
        )
    });
    services
        .inputs
        .iter()
        .for_each(|input| line_input::start(input.clone(), sender.clone()));
    let mut service = Service {
        engine: Engine::resume(folder, site, clock.start(), Mode::Live, memory),
        fleet: Fleet::new(clock, sender.clone(), options),
        watcher,
        terminal,
        clock,
        database,
        broker,
        sender,
        monitor: Monitor::default(),
        throttle: Throttle::default(),
        secrets: services.secrets(),
        store_fault: None,
        batch_at: outputs::BATCH,
        has_dropped_message: false,
    };
    let mut inbox = Inbox::new(inputs, clock);
    service.serve(&mut inbox);
    service.stop(&inbox.channel);
    Ok(())
}

pub struct Service {
    engine: Engine,
    fleet: Fleet,
    watcher: Watcher,
    terminal: Terminal,
    clock: Clock,
    database: Database,
    broker: Option<Broker>,
    sender: Sender<Input>,
    monitor: Monitor,
    throttle: Throttle,
    secrets: Vec<String>,
    /// Why the database cannot be written, and when it is next tried.
    store_fault: Option<(String, Duration)>,
    batch_at: Duration,
    has_dropped_message: bool,
}

impl Service {
    fn serve(&mut self, inbox: &mut Inbox) {
        let mut supervisor = supervisor::Supervisor::default();
        self.engine.begin_round();
        loop {
            self.pass_on_outputs();
            supervisor.beat(self.clock.now().steady);
            self.terminal.draw(self.fleet.emulated());
            let latest = [self.watcher.deadline(), self.terminal.deadline()]
                .into_iter()
                .flatten()
                .fold(self.clock.now().steady + LONGEST_SLEEP, Duration::min);
            let input = inbox.next(&mut self.engine, latest);
            let now = self.clock.now();
            match input {
                Some(Input::Stop) => return,
                Some(Input::File(event)) => {
                    self.watcher
                        .note(event, |path| self.engine.depends_on(path), now.steady)
                }
                Some(Input::Delivered { sign, show_number }) => {
                    self.monitor.delivered(&sign, now);
                    self.engine.delivered(&sign, show_number, now);
                }
                Some(Input::NativeDone { id, result }) => self.engine.native_done(id, result, now),
                Some(Input::Log(entry)) => self.log(entry),
                Some(Input::Link { sign, link }) => {
                    self.monitor.link(&sign, link, now);
                    self.publish_state(&sign);
                }
                Some(Input::Call(call, caller)) => _ = caller.send(self.answer(&call, now)),
                Some(Input::Fetched { id, result }) => self.engine.fetched(id, result, now),
                // A handler's failure is among the outputs.
                Some(Input::Line { event, text }) => {
                    _ = self.engine.emit(&event, Value::Text(text), now)
                }
                Some(Input::Broker(news)) => {
                    let is_connection = matches!(news, mqtt::MqttEvent::Connected);
                    self.broker
                        .as_mut()
                        .and_then(|broker| broker.take(news, &mut self.engine, now))
                        .into_iter()
                        .for_each(|entry| self.log_throttled(entry, now));
                    self.engine
                        .sign_names()
                        .iter()
                        .filter(|_| is_connection)
                        .for_each(|sign| self.publish_state(sign));
                }
                Some(Input::FlashWritten(sign)) => self.monitor.flash_written(&sign),
                Some(Input::Rescan) => {
                    self.watcher.renew();
                    self.engine.rescan(now);
                }
                None => {}
            }
            if self.watcher.has_settled(now.steady) {
                self.engine.rescan(now);
            }
            self.engine.advance(now);
        }
    }

    /// Waits for the signs to go back to their programmes, for as long as they answer. A second signal ends that.
    fn stop(&mut self, inputs: &Receiver<Input>) {
        const SILENCE: Duration = Duration::from_secs(8);
        // Service managers kill after 90 s.
        const LONGEST: Duration = Duration::from_secs(80);
        self.fleet.follow(&Default::default());
        self.monitor.follow(&Default::default(), self.clock.now());
        self.save_plays(self.clock.now());
        let (began, mut replies) = (self.clock.now().steady, 0);
        let mut deadline = began + SILENCE;
        loop {
            if std::mem::replace(&mut replies, self.fleet.farewell_replies()) != replies {
                deadline = (self.clock.now().steady + SILENCE).min(began + LONGEST);
            }
            let busy = self.fleet.still_leaving();
            match inputs.recv_timeout(Duration::from_millis(if busy.is_empty() { 0 } else { 10 })) {
                Ok(Input::Log(entry)) => self.terminal.log(&entry),
                Ok(Input::Stop) => break,
                Err(_) if busy.is_empty() => break,
                _ if !busy.is_empty() && self.clock.now().steady > deadline => {
                    self.terminal.log(&LogEntry::warning(format!(
                        "gave up waiting for {}",
                        busy.join(", ")
                    )));
                    break;
                }
                _ => {}
            }
        }
        self.terminal.log(&LogEntry::info("stopped".into()));
    }
}
