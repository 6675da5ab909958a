//! The engine. It takes inputs and the time, and gives each sign's desired state.
//!
//! It reads no clock and uses no link, so every command and most tests run this same code. Whoever
//! runs it does three things in a loop:
//!
//! 1. Asks the [`Scheduler`] what comes next: an input, work that is due, or a wait.
//! 2. Hands the input to the [`Engine`] (see `input.rs`), or calls [`Engine::advance`].
//! 3. Acts on each [`Output`] from [`Engine::take_outputs`].
//!
//! `scripts/` loads the scripts and runs their handlers. `sign/` turns what they have declared into
//! one sign's desired state.

mod clock_trust;
mod devices;
mod input;
mod mode;
mod output;
mod pages;
mod query;
mod repeats;
mod restart;
mod scheduler;
mod scripts;
mod sign;
mod signs;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use chrono::TimeDelta;

use crate::base::log::LogEntry;
use crate::base::problem::Place;
use crate::schedule::Moment;
use crate::script::{Host, Runtime, SlowImages};
use crate::site::{Folder, Site};
use crate::store::{Record, SavedState, Store};
pub use clock_trust::ClockTrust;
pub use input::{SignCommand, asks_to_keep};
pub use mode::{DrawContext, Mode};
pub use output::{Change, Output};
pub use query::MqttSubscription;
use repeats::RepeatFilter;
use restart::KeptSigns;
pub use scheduler::{Next, Scheduler};
pub use scripts::EventOutcome;
use scripts::{CronHistory, EventQueue, Loader, RunningScripts};
use sign::SiteState;
pub use sign::{CachedSlide, Region, SignState};
use signs::Signs;

/// The host's clock counts as stepped when it moves this far against the steady clock.
const MIN_CLOCK_STEP: TimeDelta = TimeDelta::milliseconds(500);

/// How often the engine looks for images that have been decoded, while there are any to come.
const IMAGE_POLL_INTERVAL: Duration = Duration::from_millis(20);

/// One running site: its scripts, its store and the state of its signs.
pub struct Engine {
    mode: Mode,
    host: Rc<Host>,
    runtime: Runtime,
    loader: Loader,
    scripts: RunningScripts,
    events: EventQueue,
    /// A slow handler has run, and the work that was waiting meanwhile is not all done yet.
    is_catching_up: bool,
    signs: Signs,
    site_state: SiteState,
    /// The native calls under way that have no handler, by id, with the line and the command that
    /// made each. A failure is logged even if the script has gone by then.
    unhandled_native_calls: BTreeMap<u64, (Place, &'static str)>,
    /// How many controls have ever been declared, which gives the console their order.
    control_count: u64,
    cron: CronHistory,
    clock: ClockTrust,
    kept: KeptSigns,
    unsaved_records: Vec<Record>,
    outputs: Vec<Output>,
    repeats: RepeatFilter,
}

impl Engine {
    /// Starts a site with an empty store. A broken script is reported, and the others run.
    pub fn start(folder: Folder, site: Site, now: Moment, mode: Mode) -> Self {
        Self::resume(
            folder,
            site,
            now,
            mode,
            SavedState::default(),
            ClockTrust::Given,
            SlowImages::Wait,
        )
    }

    /// Starts a site with the state that an earlier run has saved.
    pub fn resume(
        folder: Folder,
        site: Site,
        now: Moment,
        mode: Mode,
        saved: SavedState,
        clock: ClockTrust,
        slow_images: SlowImages,
    ) -> Self {
        let store = Store::holding(saved.values);
        let host = Rc::new(Host::new(folder, &site, store, now, slow_images));
        let signs = site
            .signs
            .iter()
            .map(|(name, sign)| (name.clone(), SignState::new(sign.clone())));
        let mut engine = Self {
            mode,
            runtime: Runtime::new(&host),
            host,
            loader: Loader::new(&site),
            scripts: RunningScripts::default(),
            events: EventQueue::default(),
            is_catching_up: false,
            signs: Signs::new(signs.collect()),
            site_state: SiteState::default(),
            unhandled_native_calls: BTreeMap::new(),
            control_count: 0,
            cron: CronHistory::new(saved.last_cron_time, saved.last_seen.map(|seen| seen.time)),
            clock,
            kept: KeptSigns::default(),
            unsaved_records: Vec::new(),
            outputs: vec![Output::Signs(site.signs), Output::Devices(site.devices)],
            repeats: RepeatFilter::default(),
        };
        if let Some(problem) = clock.problem() {
            engine.host.report(LogEntry::Warning(problem));
        }
        engine.report_site_warnings();
        engine.site_state.is_clock_doubted = clock.doubt().is_some();
        engine.restore(saved.kept);
        engine.load_all();
        engine.report_role_warnings();
        engine.report_case_warnings();
        // Every sign has its first state when this returns, however many rounds that takes.
        loop {
            engine.host.round.begin();
            engine.advance(now);
            if !engine.host.round.is_any_share_spent() {
                return engine;
            }
        }
    }

    pub fn set_mode(&mut self, mode: Mode) {
        self.mode = mode;
    }

    /// Does what is due at `now`, except for the work of scripts that have had their share of the
    /// round. The [`Scheduler`] says when to call this.
    pub fn advance(&mut self, now: Moment) {
        let step = now.step_since(self.host.now());
        self.host.set_now(now);
        self.follow_clock(Some(step).filter(|step| step.abs() > MIN_CLOCK_STEP));
        self.take_up_decoded_images();
        self.reload_stale_scripts();
        self.run_due_handlers();
        self.mark_sections_to_refresh();
        self.reload_stale_scripts();
        self.refresh_due_signs();
    }

    /// Takes up a `step` of the host's clock, or a change in whether the clock is believed.
    fn follow_clock(&mut self, step: Option<TimeDelta>) {
        let earlier_doubt = self.clock.doubt();
        self.clock.update(self.host.now(), step.is_some());
        let doubt = self.clock.doubt();
        if step.is_none() && doubt == earlier_doubt {
            return;
        }
        if let Some(step) = step {
            let message = format!(
                "the host's clock was stepped by {:+.1} s",
                step.as_seconds_f64()
            );
            self.host.report(LogEntry::Info(Place::Nowhere, message));
            if earlier_doubt.is_some() && doubt.is_none() {
                self.resume_cron();
            } else {
                self.follow_step_in_cron(step);
            }
        }
        if doubt != earlier_doubt {
            self.host.report(match self.clock.problem() {
                Some(problem) => LogEntry::Warning(problem),
                None => LogEntry::Info(
                    Place::part("clock"),
                    "the host's clock is now believed".into(),
                ),
            });
        }
        self.site_state.clock_steps += 1;
        self.site_state.is_clock_doubted = doubt.is_some();
        self.kept.note_clock_step();
        self.redraw_clocks();
    }

    /// Marks every sign's state as stale, and every slide that reads the time.
    pub fn redraw_clocks(&mut self) {
        for sign in self.signs.iter_mut() {
            sign.note_time_changed();
        }
    }

    fn refresh_due_signs(&mut self) {
        let now = self.host.now().steady;
        let is_incomplete = self.has_script_that_never_loaded();
        if self.site_state.is_incomplete != is_incomplete {
            self.site_state.is_incomplete = is_incomplete;
            for sign in self.signs.iter_mut() {
                sign.note_site_state_changed();
            }
        }
        let site_state = self.site_state;
        let context = DrawContext::new(&self.host, self.mode);
        self.signs.refresh_due(site_state, &self.host, |sign| {
            if sign.has_playlist_to_settle(now) {
                self.scripts.settle_playlists(sign, now);
            }
            sign.refresh(context, site_state, &mut self.outputs);
        });
    }

    /// Returns the steady time at which [`Self::advance`] next has work to do in this round.
    fn deadline(&self) -> Duration {
        if self.events.has_new_event() {
            return Duration::ZERO;
        }
        let signs = self.signs.deadline(self.site_state, &self.host);
        self.scripts
            .deadline(self.host.now())
            .into_iter()
            .chain(self.reload_deadline())
            .chain(self.daily_refresh_deadline())
            .chain(self.clock.deadline())
            .chain(
                self.host
                    .is_decoding_images()
                    .then(|| self.host.now().steady + IMAGE_POLL_INTERVAL),
            )
            .fold(signs, Duration::min)
    }

    pub fn has_outputs(&self) -> bool {
        !self.outputs.is_empty() || self.host.has_reports()
    }

    /// Returns what the engine has given out since the last call, with the log's entries first.
    pub fn take_outputs(&mut self) -> Vec<Output> {
        if !self.host.has_reports() {
            return std::mem::take(&mut self.outputs);
        }
        let entries = self
            .repeats
            .filter(self.host.take_reports(), self.host.now().steady);
        entries
            .into_iter()
            .map(Output::Log)
            .chain(self.outputs.drain(..))
            .collect()
    }
}
