//! The running process: the engine on the real clock, with a task for each sign, a thread for
//! each device, the file watcher, the log, and the network services.
//!
//! [`run`] is the whole life of the process. Other threads send [`Input`]s to the engine's thread,
//! where [`Service`] handles them one at a time.

pub mod clock;
mod devices;
mod inbox;
pub mod log;
mod mailbox;
mod net;
mod outputs;
mod problems;
pub mod process;
mod records;
mod release;
mod shutdown;
pub mod signs;
mod startup;
mod status;
mod views;
mod watcher;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};
use std::time::Duration;

use chrono::{DateTime, Utc};
use tokio::sync::{oneshot, watch};

use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem};
use crate::base::value::Value;
use crate::device::DeviceEvent;
use crate::driver::DesiredInterrupt;
use crate::engine::Engine;
use crate::link::Buses;
use crate::schedule::Moment;
use crate::site::{Folder, Site};
use crate::store::{Answer, Database, RecordQuery, is_being_restored};
use clock::Clock;
use devices::fleet::{DeviceFleet, Receipt};
use inbox::Inbox;
pub use log::terminal::LogFormat;
use log::terminal::Terminal;
use log::throttle::Throttle;
use net::http;
use net::mqtt::{MqttClient, MqttEvent};
pub use net::{certificate, fetch};
use outputs::SaveFailure;
use problems::ProblemList;
use process::supervisor::Supervisor;
use records::{Asker, RecordReader};
use release::Revision;
pub use release::{LastGood, Releases, try_site};
use signs::fleet::Fleet;
use status::SiteStatus;
use views::Views;
use watcher::Watcher;

/// The engine sleeps in steady time, so it is not woken when the host's clock is set. It wakes at
/// least this often to notice that.
const MAX_SLEEP: Duration = Duration::from_secs(1);

/// How often the engine looks where SITE leads, and whether a restore waits for it.
const POLL_INTERVAL: Duration = Duration::from_millis(500);

/// The flags of `signwright run`.
pub struct Options {
    /// Replaces every link with an emulator.
    pub emulate: bool,
    pub start_at: Option<DateTime<Utc>>,
    /// The state folder.
    pub state: PathBuf,
    pub verbose: bool,
    pub log: LogFormat,
    /// The log goes to this file, and not to standard error.
    pub log_file: Option<PathBuf>,
    /// Logs every packet on every link.
    pub trace: bool,
}

/// A message from another thread to the engine's.
pub enum Input {
    /// Something has happened in the site's folder.
    File(notify::Result<notify::Event>),
    /// A sign has begun to show an interrupt.
    Delivered {
        sign: String,
        interrupt: DesiredInterrupt,
    },
    /// A script's native call to a sign has ended.
    NativeDone {
        id: u64,
        result: Result<Value, String>,
    },
    /// A device's session has an event.
    Device {
        device: String,
        event: DeviceEvent,
        receipt: Receipt,
    },
    Log(LogEntry),
    /// The HTTP server or a line input, which is at `place`, has a problem or is well again.
    Port {
        place: Place,
        outcome: Result<(), Problem>,
    },
    /// A sign has come within reach, or has a fault.
    Link {
        sign: String,
        link: Result<status::Reach, Problem>,
    },
    /// The flash of the sign with this name has been written.
    FlashWritten(String),
    /// An HTTP request, and the way back for its reply.
    Http(http::EngineRequest, oneshot::Sender<http::Reply>),
    /// A script's HTTP request has ended.
    Fetched {
        id: u64,
        result: Result<Value, String>,
    },
    /// A query of records has been answered.
    Records {
        asker: Asker,
        query: RecordQuery,
        answer: Answer,
    },
    /// A speaker has a new sound for the open pages.
    PageSound,
    /// A line input has received a frame.
    Line {
        event: String,
        data: Value,
    },
    Broker(MqttEvent),
    /// The trial of a release has ended.
    TrialEnded(Box<Result<Site, Problem>>),
    /// A signal asks for the site's files to be read again.
    Rescan,
    /// A signal asks the process to stop.
    Stop,
}

/// Why the service has ended.
pub enum Ending {
    Stop,
    /// The process must start again, for a release or after a restore.
    Restart,
}

/// Runs the site until it is stopped or must restart. `releases` is given if SITE is a link.
pub fn run(
    folder: Folder,
    site: Site,
    releases: Option<Releases>,
    options: &Options,
) -> Result<Ending, Problem> {
    let (sender, inputs) = channel();
    let mut service = Service::start(folder, site, releases, options, sender)?;
    let mut inbox = Inbox::new(inputs, service.clock);
    let ending = service.serve(&mut inbox);
    Ok(if service.stop(&inbox.channel) {
        Ending::Stop
    } else {
        ending
    })
}

/// Everything that the engine's thread owns.
pub struct Service {
    engine: Engine,
    fleet: Fleet,
    devices: DeviceFleet,
    /// The signs and the devices on one link share its bus.
    buses: Buses,
    /// The site's folder, which moves with the engine's.
    folder: Folder,
    state_folder: PathBuf,
    watcher: Watcher,
    releases: Option<Releases>,
    revision: Revision,
    /// The steady time from which [`Self::poll`] next looks at the disk.
    poll_at: Duration,
    wants_restart: bool,
    terminal: Terminal,
    clock: Clock,
    database: Database,
    records: RecordReader,
    views: Views,
    /// The way to tell the HTTP server of tokens, roles and pages.
    directory: watch::Sender<Arc<http::Directory>>,
    /// The engine's count of reloads when the directory was last sent.
    directory_version: Option<u64>,
    mqtt: Option<MqttClient>,
    /// Cloned for each new thread that sends inputs.
    sender: Sender<Input>,
    status: SiteStatus,
    problems: ProblemList,
    /// Identifies this start of the host.
    boot: Option<i64>,
    /// The steady time at which the database is next told that the engine is running.
    note_running_at: Duration,
    throttle: Throttle,
    /// The HTTP requests whose events have not been answered yet.
    waiting_events: Vec<http::WaitingEvent>,
    /// The tokens and passwords that are masked in the log and in error replies.
    secrets: Vec<String>,
    /// Set while the database cannot be written.
    save_failure: Option<SaveFailure>,
    /// The steady time at which proof of play is next written.
    save_plays_at: Duration,
    /// Whether the last MQTT message from a script was dropped. Only the first in a row is logged.
    is_dropping_messages: bool,
}

impl Service {
    /// The main loop. It returns when the process is to stop or to restart.
    fn serve(&mut self, inbox: &mut Inbox) -> Ending {
        let mut supervisor = Supervisor::default();

        while !self.wants_restart {
            self.pass_on_outputs();
            self.poll(self.clock.now());
            supervisor.report_alive(self.clock.now().steady);
            self.terminal.draw(self.fleet.emulated());
            let latest = self.latest_wake_up();
            let input = inbox.next(&self.engine, latest);
            let now = self.clock.now();
            // This comes before anything that could begin or end a play at the new time.
            self.status
                .follow_clock(now, self.engine.is_clock_believed());
            match input {
                Some(Input::Stop) => return Ending::Stop,
                Some(input) => self.handle(input, now),
                None => {}
            }
            if self.watcher.take_rescan(now.steady) {
                self.rescan(now);
            }
            self.engine.advance(now);
        }
        Ending::Restart
    }

    /// Looks for a release and for a restore, of which no event tells.
    fn poll(&mut self, now: Moment) {
        if now.steady < self.poll_at {
            return;
        }
        self.poll_at = now.steady + POLL_INTERVAL;
        self.follow_link(now);
        if is_being_restored(&self.state_folder) {
            self.wants_restart = true;
            let message = "a backup is being restored, so the engine restarts";
            self.log(LogEntry::Info(Place::Nowhere, message.into()));
        }
    }

    /// Returns the steady time by which the loop must run again, even if the engine has no work.
    fn latest_wake_up(&self) -> Duration {
        [
            self.watcher.deadline(),
            self.terminal.deadline(),
            self.views.deadline(),
        ]
        .into_iter()
        .flatten()
        .fold(self.clock.now().steady + MAX_SLEEP, Duration::min)
    }

    fn handle(&mut self, input: Input, now: Moment) {
        match input {
            Input::File(event) => {
                let is_pending = self.releases.as_ref().is_some_and(Releases::is_pending);
                let is_in_use = |path: &_| is_pending || self.engine.depends_on(path);
                self.watcher.handle_event(event, is_in_use, now.steady);
            }
            Input::Delivered { sign, interrupt } => {
                self.status.delivered(&sign, interrupt, now);
                self.engine.delivered(&sign, interrupt, now);
            }
            Input::NativeDone { id, result } => self.engine.native_done(id, result, now),
            Input::Device {
                device,
                event,
                receipt,
            } => {
                if !receipt.is_outdated() {
                    self.devices.note_event(&device, &event);
                }
                match event {
                    // A trace must not be throttled, and the session limits its other entries.
                    DeviceEvent::Log(entry) => self.log(entry),
                    event => self.engine.device_event(&device, event, now),
                }
            }
            Input::Log(entry) => self.log(entry),
            Input::Port { place, outcome } => self.note_port(place, outcome),
            Input::Link { sign, link } => {
                self.status.set_link(&sign, link, now);
                self.publish_state(&sign);
            }
            Input::FlashWritten(sign) => self.status.count_flash_write(&sign),
            Input::Http(request, client) => self.answer(request, client, now),
            Input::Fetched { id, result } => self.engine.fetched(id, result, now),
            Input::Records {
                asker,
                query,
                answer,
            } => match asker {
                Asker::Handler(id) => self.engine.fetched(id, answer, now),
                Asker::Page => self.views.note_answer(&query, &answer, now.steady),
            },
            // The views look for their sounds at each turn of the main loop.
            Input::PageSound => {}
            // The engine logs a handler's failure by itself.
            Input::Line { event, data } => _ = self.engine.emit(&event, data, now),
            Input::Broker(event) => self.handle_mqtt(event, now),
            Input::Rescan => {
                self.watcher.renew();
                self.rescan(now);
            }
            Input::TrialEnded(outcome) => self.end_trial(*outcome, now),
            // The main loop ends before it gets here.
            Input::Stop => {}
        }
    }

    fn handle_mqtt(&mut self, event: MqttEvent, now: Moment) {
        let Some(mqtt) = &mut self.mqtt else {
            return;
        };
        let has_connected = matches!(event, MqttEvent::Connected);
        if let Some(entry) = mqtt.handle_event(event, &mut self.engine, now) {
            self.log_throttled(entry, now);
        }
        if has_connected {
            self.announce_signs();
        }
    }
}
