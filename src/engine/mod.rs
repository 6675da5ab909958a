//! The engine: takes inputs and the time, and gives each sign's desired state and the next deadline.
//! It has no clock and no link, so every command runs the same engine.

mod input;
mod output;
mod scripts;
pub mod sign;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};

use crate::base::log::LogEntry;
use crate::base::spelling;
use crate::base::value::Value;
use crate::draw::Frame;
use crate::schedule::{FOREVER, Moment, ShowNumber, TimeZone};
use crate::script::{Callback, Host, Task, Topic};
use crate::site::{Fingerprint, Folder, Services, Site, SitePath};
use crate::store::{SavedState, Store};
use crate::tools::check::{review, wear};
pub use input::{PendingInput, SignCommand};
pub use output::{Change, Output};
use scripts::events::{EventChain, Events};
use scripts::reload::Slot;
use scripts::timers::Timers;
use sign::state::{SignState, SiteState};

/// The calendar clock counts as stepped when it moves this far against the steady one.
const STEP: TimeDelta = TimeDelta::milliseconds(500);
/// A warning or an error that keeps coming is logged this often.
const REPEAT: Duration = Duration::from_secs(3600);
const MAX_REMEMBERED: usize = 1000;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// Gives each sign only what its driver needs.
    Live,
    /// Gives every frame of every sign, and keeps a picture of each for [`Engine::picture`].
    AllFrames,
    /// Gives no frames, and draws a slide that reads the clock at most this often.
    TimelineOnly(Duration),
}

struct Listener {
    id: u64,
    topic: Topic,
    callback: Callback,
}

pub struct Engine {
    host: Rc<Host>,
    site_file: Fingerprint,
    scripts: BTreeMap<SitePath, Slot>,
    /// Scripts that wait to be loaded again, whether each was edited, and when the next may be.
    stale: BTreeMap<SitePath, bool>,
    reload_at: Duration,
    /// Why the scripts' folder cannot be read.
    folder_error: Option<String>,
    signs: BTreeMap<String, SignState>,
    timers: Timers,
    listeners: Vec<Listener>,
    events: Events,
    /// Of the timer or the event that is being handled.
    chain: Option<Rc<EventChain>>,
    /// Native calls under way: where each was made, and who waits for it.
    natives: BTreeMap<u64, (String, Option<Callback>)>,
    /// Handlers that wait for an HTTP reply, and whether a timer began each.
    fetches: BTreeMap<u64, (Task, bool)>,
    controls: Vec<(SitePath, Value)>,
    /// As they were at the start.
    services: Services,
    saved_fired: Option<DateTime<Utc>>,
    state: SiteState,
    outputs: Vec<Output>,
    /// When each recent complaint was last logged.
    complaints: BTreeMap<String, Duration>,
}

/// With a script down, a sign that has been told nothing keeps its stored programme.
fn is_active(sign_state: &SignState, state: SiteState) -> bool {
    !(state.is_incomplete && sign_state.is_untouched())
}

impl Engine {
    /// A broken script is reported, and the others run.
    pub fn start(folder: Folder, site: Site, now: Moment, mode: Mode) -> Self {
        Self::resume(folder, site, now, mode, SavedState::default())
    }

    pub fn resume(folder: Folder, site: Site, now: Moment, mode: Mode, memory: SavedState) -> Self {
        let mut engine = Self {
            site_file: site.fingerprint,
            host: Rc::new(Host::new(folder, &site, now)),
            scripts: BTreeMap::new(),
            stale: BTreeMap::new(),
            reload_at: Duration::ZERO,
            folder_error: None,
            signs: site
                .signs
                .iter()
                .map(|(name, sign)| (name.clone(), SignState::new(sign.clone())))
                .collect(),
            timers: Timers::default(),
            listeners: Vec::new(),
            events: Events::default(),
            chain: None,
            natives: BTreeMap::new(),
            fetches: BTreeMap::new(),
            controls: Vec::new(),
            services: site.services,
            saved_fired: memory.fired,
            state: SiteState::default(),
            outputs: vec![Output::Signs(site.signs)],
            complaints: BTreeMap::new(),
        };
        engine.host.store.replace(Store::holding(memory.values));
        engine.timers.fired = memory.fired;
        engine.set_mode(mode);
        engine.load_all();
        engine.advance(now);
        engine
    }

    pub fn set_mode(&mut self, mode: Mode) {
        self.state.wants_all_frames = mode == Mode::AllFrames;
        self.host.keeps_texts.set(mode != Mode::Live);
        self.host
            .outline
            .set(if let Mode::TimelineOnly(rest) = mode {
                Some(rest)
            } else {
                None
            });
    }

    pub fn timezone(&self) -> TimeZone {
        self.host.timezone.borrow().clone()
    }

    /// Does everything that is due at `now`.
    pub fn advance(&mut self, now: Moment) {
        let step = now.step_since(self.host.now());
        self.host.set_now(now);
        if step.abs() > STEP {
            self.host.report(LogEntry::info(format!(
                "the host's clock was stepped by {:+.1} s",
                step.as_seconds_f64()
            )));
            self.state.clock_steps += 1;
            self.signs
                .values_mut()
                .for_each(|sign_state| sign_state.invalidate(|reads| reads.time.is_some()));
            self.timers
                .clock_stepped(step, now, &self.host.timezone.borrow());
        }
        self.reload_stale();
        self.run_due();
        let is_incomplete = self.has_unloaded_script();
        if std::mem::replace(&mut self.state.is_incomplete, is_incomplete) != is_incomplete {
            self.signs
                .values_mut()
                .for_each(|sign_state| sign_state.invalidate(|_| false));
        }
        let state = self.state;
        let due = self.signs.values_mut().filter(|sign_state| {
            sign_state.deadline() <= now.steady && is_active(sign_state, state)
        });
        if !self.host.round.has_begun() {
            return due
                .for_each(|sign_state| sign_state.refresh(&self.host, state, &mut self.outputs));
        }
        // Signs may have to wait for a round, so the one that has waited longest goes first.
        let mut due: Vec<&mut SignState> = due.collect();
        due.sort_by_key(|sign_state| sign_state.deadline());
        for sign_state in due
            .into_iter()
            .filter(|sign_state| !sign_state.must_wait(&self.host))
        {
            sign_state.refresh(&self.host, state, &mut self.outputs);
        }
    }

    /// The steady time at which [`Self::advance`] next has work in this round.
    pub fn deadline(&self) -> Duration {
        let signs = self.signs.values().filter(|sign_state| {
            is_active(sign_state, self.state) && !sign_state.must_wait(&self.host)
        });
        let events = self.events.has_work().then_some(Duration::ZERO);
        let must_reload = !self.stale.is_empty() || !self.host.leaking.borrow().is_empty();
        let others = [
            self.timers.deadline(self.host.now()),
            events,
            must_reload.then_some(self.reload_at),
        ];
        signs
            .map(SignState::deadline)
            .chain(others.into_iter().flatten())
            .min()
            .unwrap_or(FOREVER)
    }

    /// Gives every script a new share of the time. It is for a real clock: until the first call, none ever waits.
    pub fn begin_round(&mut self) {
        self.host.round.begin();
    }

    /// An interrupt has reached its sign, so its time starts.
    pub fn delivered(&mut self, sign: &str, show_number: ShowNumber, now: Moment) {
        self.advance(now);
        if let Some(sign_state) = self.signs.get_mut(sign) {
            sign_state.delivered(show_number, now.steady);
        }
        self.advance(now);
    }

    /// A native call will never be answered.
    pub fn drop_native(&mut self, id: u64) {
        self.natives.remove(&id);
    }

    /// What must be on disk before the outputs are acted on.
    pub fn take_unsaved(&mut self) -> SavedState {
        let is_new =
            std::mem::replace(&mut self.saved_fired, self.timers.fired) != self.timers.fired;
        SavedState {
            values: self.host.store.borrow_mut().take_unsaved(),
            fired: self.timers.fired.filter(|_| is_new),
        }
    }

    pub fn has_outputs(&self) -> bool {
        !self.outputs.is_empty() || self.host.has_log_entries()
    }

    pub fn take_outputs(&mut self) -> Vec<Output> {
        if !self.host.has_log_entries() {
            return std::mem::take(&mut self.outputs);
        }
        let mut entries = self.host.take_log_entries();
        let now = self.host.now().steady;
        if self.complaints.len() > MAX_REMEMBERED {
            self.complaints.clear();
        }
        entries.retain(|(entry, once)| {
            let is_repeat = self
                .complaints
                .get(&entry.text())
                .is_some_and(|last| now < *last + REPEAT);
            if *once && !is_repeat {
                self.complaints.insert(entry.text(), now);
            }
            !(*once && is_repeat)
        });
        entries
            .into_iter()
            .map(|(entry, _)| Output::Log(entry))
            .chain(self.outputs.drain(..))
            .collect()
    }

    fn sign_state(&self, sign: &str) -> Result<&SignState, String> {
        self.signs
            .get(sign)
            .ok_or_else(|| spelling::unknown("sign", sign, self.signs.keys().map(String::as_str)))
    }

    /// What `sign` shows now, with moving text at its start; or the `slide` of that name, whether it is on or not.
    pub fn picture(&self, sign: &str, slide: Option<&str>) -> Result<Frame, String> {
        self.sign_state(sign)?.picture(&self.host, slide)
    }

    /// Looks for what would go wrong later: runs each timer's handler once without effect, and reviews each sign.
    /// Returns a line on each sign.
    pub fn rehearse(&mut self) -> Vec<String> {
        let mut shows = BTreeMap::<String, f64>::new();
        for (callback, a_day) in self.timers.callbacks(self.host.now(), &self.timezone()) {
            let earlier = self.host.take_log_entries();
            let outcome = self.try_out(&callback);
            self.host.take_log_entries();
            earlier.into_iter().for_each(|(entry, once)| {
                if once {
                    self.host.report_once(entry)
                } else {
                    self.host.report(entry)
                }
            });
            match outcome {
                Ok(signs) => signs
                    .into_iter()
                    .for_each(|sign| *shows.entry(sign).or_default() += a_day),
                Err(error) => self.host.report_once(LogEntry::warning(format!(
                    "{error} (in a trial run of a timer)"
                ))),
            }
        }
        self.signs.iter().for_each(|(name, sign_state)| {
            wear::review(
                sign_state,
                shows.get(name).copied().unwrap_or(0.0),
                &self.host,
            )
        });
        let any_broken = self.has_broken_script();
        self.signs
            .values()
            .filter(|_| !any_broken)
            .map(|sign_state| review::review(sign_state, &self.host))
            .collect()
    }
}
