//! Starts the service: signals, the log, the database, the watcher, the network, and the engine.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;
use std::time::Duration;

use tokio::sync::watch;

use super::clock::{self, Clock};
use super::devices::fleet::DeviceFleet;
use super::log::terminal::Terminal;
use super::log::throttle::Throttle;
use super::net::mqtt::MqttClient;
use super::net::{http, line_input};
use super::outputs::SAVE_PLAYS_INTERVAL;
use super::problems::ProblemList;
use super::process::signals::{self, Signal};
use super::records::RecordReader;
use super::signs::fleet::Fleet;
use super::status::SiteStatus;
use super::views::Views;
use super::watcher::Watcher;
use super::{Input, LogFormat, Options, Releases, Revision, Service};
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::engine::{ClockTrust, Engine, Mode};
use crate::link::Buses;
use crate::script::SlowImages;
use crate::site::{Folder, Site};
use crate::store::{ClockKind, Database};

/// After a second signal to stop, the process has this long to end by itself.
const FORCED_EXIT_DELAY: Duration = Duration::from_secs(3);

impl Service {
    /// Starts the threads that send inputs to `sender`, and loads the site's scripts.
    pub(super) fn start(
        folder: Folder,
        site: Site,
        releases: Option<Releases>,
        options: &Options,
        sender: Sender<Input>,
    ) -> Result<Self, Problem> {
        // Each sign takes a file descriptor, and the usual limit is 1,024. If the limit cannot be
        // raised, each sign beyond it reports a fault.
        #[cfg(unix)]
        let _ = rlimit::increase_nofile_limit(1 << 16);
        forward_signals(sender.clone())?;
        let clock = Clock::new(options.start_at);
        let terminal = Terminal::new(
            clock,
            site.timezone.clone(),
            options.verbose,
            options.log_file.clone(),
        )
        .in_format(options.log);
        let log = sender.clone();
        let clock_kind = if options.start_at.is_some() {
            ClockKind::Rehearsal
        } else {
            ClockKind::Host
        };
        let (database, saved) = Database::open(&options.state, clock_kind, move |problem| {
            _ = log.send(Input::Log(LogEntry::Error(problem)));
        })?;
        // The watcher starts before any script is read, so that no save can fall between the two.
        let watcher = Watcher::new(
            releases
                .as_ref()
                .map_or(Some(folder.root()), Releases::folder_to_watch),
            sender.clone(),
        );
        let hint = match options.log {
            LogFormat::Text if options.log_file.is_none() => "; Ctrl-C stops it",
            _ => "",
        };
        let message = format!("running {}{hint}", folder.root().display());
        terminal.log(&LogEntry::Info(Place::Nowhere, message));

        if let Some(refusal) = releases.as_ref().and_then(Releases::refusal) {
            _ = sender.send(Input::Log(LogEntry::Error(refusal.clone())));
        }

        let services = site.services.clone();
        let secrets = site.secrets().collect();
        let (directory, _) = watch::channel(Arc::new(http::Directory::of_site(&site)));
        let mqtt = match services.mqtt {
            Some(settings) => Some(MqttClient::start(
                settings,
                site.signs.len(),
                &folder,
                &options.state,
                sender.clone(),
            )?),
            None => None,
        };
        if let Some(settings) = services.http {
            http::start(
                settings,
                folder.clone(),
                options.state.clone(),
                clock,
                sender.clone(),
                directory.subscribe(),
            );
        }
        for input in services.inputs {
            line_input::start(input, sender.clone());
        }
        let boot = clock::boot_id();
        let trust = match clock_kind {
            ClockKind::Rehearsal => ClockTrust::Given,
            ClockKind::Host => ClockTrust::of_host(
                clock.start(),
                saved.last_seen,
                boot.filter(|_| !clock::is_confirmed()),
            ),
        };
        Ok(Self {
            devices: DeviceFleet::new(clock, sender.clone(), folder.clone(), options),
            buses: Buses::default(),
            records: RecordReader::new(options.state.clone(), sender.clone()),
            views: Views::default(),
            directory,
            directory_version: None,
            engine: Engine::resume(
                folder.clone(),
                site,
                clock.start(),
                Mode::Live,
                saved,
                trust,
                SlowImages::DrawLater,
            ),
            boot,
            note_running_at: Duration::ZERO,
            problems: ProblemList::default(),
            fleet: Fleet::new(clock, sender.clone(), options)?,
            folder,
            state_folder: options.state.clone(),
            watcher,
            releases,
            revision: Revision::default(),
            poll_at: Duration::ZERO,
            wants_restart: false,
            terminal,
            clock,
            database,
            mqtt,
            sender,
            status: SiteStatus::default(),
            throttle: Throttle::default(),
            waiting_events: Vec::new(),
            secrets,
            save_failure: None,
            save_plays_at: SAVE_PLAYS_INTERVAL,
            is_dropping_messages: false,
        })
    }
}

/// Turns signals into inputs. A second signal to stop also ends the process by force, because the
/// engine's thread may be stuck in a call that nothing can interrupt.
fn forward_signals(sender: Sender<Input>) -> Result<(), Problem> {
    let is_stopping = AtomicBool::new(false);
    signals::forward(move |signal| match signal {
        Signal::Reload => _ = sender.send(Input::Rescan),
        Signal::Stop => {
            _ = sender.send(Input::Stop);
            if is_stopping.swap(true, Ordering::Relaxed) {
                std::thread::sleep(FORCED_EXIT_DELAY);
                std::process::exit(1);
            }
        }
    })
    .map_err(|error| {
        Problem::unplaced(
            ProblemKind::System,
            format!("cannot catch signals: {error}"),
        )
    })
}
