//! The running process: the real clock, the file watcher, a thread for each sign, and the terminal.

mod bench;
mod clock;
mod emulated;
mod fleet;
mod mailbox;
mod picture;
mod serve;
mod sign_task;
mod signals;
mod terminal;
mod watcher;
mod wire;

use std::path::PathBuf;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use chrono::{DateTime, Utc};

use crate::engine::{Engine, Output, Purpose};
use crate::notice::Notice;
use crate::schedule::Ticket;
use crate::site::{Folder, Site};
use crate::value::Value;
pub use bench::Bench;
use clock::Clock;
use fleet::Fleet;
pub use serve::{Listen, Serving, serve};
use terminal::Terminal;
use watcher::Watcher;

/// A sleep is on the steady clock, which says nothing when the calendar one is stepped; so none is longer than this.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);

pub struct Options {
    pub emulate: bool,
    pub start_at: Option<DateTime<Utc>>,
    pub state: PathBuf,
    pub verbose: bool,
    pub trace: bool,
}

/// What other threads tell the engine's.
enum Input {
    File(notify::Result<notify::Event>),
    Delivered { sign: String, ticket: Ticket },
    NativeDone { id: u64, result: Result<Value, String> },
    Notice(Notice),
    Rescan,
    Stop,
}

/// Runs the site until a signal stops it.
pub fn run(folder: Folder, site: Site, options: &Options) -> Result<(), String> {
    let (sender, inputs) = channel();
    signals::forward(sender.clone()).map_err(|error| format!("cannot catch signals: {error}"))?;
    let clock = Clock::new(options.start_at);
    let terminal = Terminal::new(clock, site.zone.clone(), options.verbose);
    // Watching starts before reading, so that no save falls between the two.
    let watcher = Watcher::new(&folder, sender.clone());
    terminal.log(&Notice::info(format!("running {}; Ctrl-C stops it", folder.root().display())));
    let engine = Engine::start(folder, site, clock.start(), Purpose::Drive);
    let fleet = Fleet::new(clock, sender, options);
    let mut service = Service { engine, fleet, watcher, terminal, clock };
    service.serve(&inputs);
    service.stop(&inputs);
    Ok(())
}

struct Service {
    engine: Engine,
    fleet: Fleet,
    watcher: Watcher,
    terminal: Terminal,
    clock: Clock,
}

impl Service {
    fn serve(&mut self, inputs: &Receiver<Input>) {
        loop {
            self.pass_on_outputs();
            self.terminal.draw(self.fleet.emulated());
            let deadline = [self.watcher.deadline(), self.terminal.deadline()]
                .into_iter()
                .flatten()
                .fold(self.engine.deadline(), Duration::min);
            let input = inputs.recv_timeout(deadline.saturating_sub(self.clock.now().steady).min(LONGEST_SLEEP));
            let now = self.clock.now();
            match input {
                Ok(Input::Stop) => return,
                Ok(Input::File(event)) => self.watcher.note(event, |path| self.engine.depends_on(path), now.steady),
                Ok(Input::Delivered { sign, ticket }) => self.engine.delivered(&sign, ticket, now),
                Ok(Input::NativeDone { id, result }) => self.engine.native_done(id, result, now),
                Ok(Input::Notice(notice)) => self.terminal.log(&notice),
                Ok(Input::Rescan) => self.engine.rescan(now),
                Err(_) => {}
            }
            if self.watcher.has_settled(now.steady) {
                self.engine.rescan(now);
            }
            self.engine.advance(now);
        }
    }

    fn pass_on_outputs(&mut self) {
        let outputs = self.engine.take_outputs();
        // Signs first, since the log may be a slow pipe; and states before native calls, which build on them.
        let (mut notices, mut natives) = (Vec::new(), Vec::new());
        for output in outputs {
            match output {
                Output::Notice(notice) => notices.push(notice),
                Output::Change { sign, change, first } => notices.push(change.notice(&sign, first)),
                Output::Signs(signs) => {
                    self.terminal.set_zone(self.engine.zone());
                    self.fleet.follow(&signs);
                }
                Output::Desired(sign, desired) => self.fleet.desire(&sign, desired),
                Output::Native { sign, id, call } => natives.push((sign, id, call)),
            }
        }
        natives.into_iter().for_each(|(sign, id, call)| self.fleet.call(&sign, id, call));
        notices.iter().for_each(|notice| self.terminal.log(notice));
    }

    /// Waits for the signs to go back to their programmes, for as long as they answer. A second signal ends that.
    fn stop(&mut self, inputs: &Receiver<Input>) {
        const SILENCE: Duration = Duration::from_secs(8);
        // Service managers kill after 90 s.
        const LONGEST: Duration = Duration::from_secs(80);
        self.fleet.follow(&Default::default());
        let (began, mut replies) = (self.clock.now().steady, 0);
        let mut deadline = began + SILENCE;
        loop {
            if std::mem::replace(&mut replies, self.fleet.farewell_replies()) != replies {
                deadline = (self.clock.now().steady + SILENCE).min(began + LONGEST);
            }
            let busy = self.fleet.still_leaving();
            match inputs.recv_timeout(Duration::from_millis(if busy.is_empty() { 0 } else { 10 })) {
                Ok(Input::Notice(notice)) => self.terminal.log(&notice),
                Ok(Input::Stop) => break,
                _ if busy.is_empty() => break,
                _ if self.clock.now().steady > deadline => {
                    self.terminal.log(&Notice::warning(format!("gave up waiting for {}", busy.join(", "))));
                    break;
                }
                _ => {}
            }
        }
        self.terminal.log(&Notice::info("stopped".into()));
    }
}
