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

use crate::base::problem::Notice;
use crate::base::spelling;
use crate::base::value::Value;
use crate::draw::Frame;
use crate::schedule::{FOREVER, Moment, Ticket, Zone};
use crate::script::{Callback, Task, Topic, World};
use crate::site::{Fingerprint, Folder, Services, Site, SitePath};
use crate::store::{Memory, Store};
use crate::tools::check::{review, wear};
pub use input::{Errand, Order};
pub use output::{Change, Output};
use scripts::events::{Cascade, Events};
use scripts::reload::Slot;
use scripts::timers::Timers;
use sign::state::{Board, SiteState};

/// The calendar clock counts as stepped when it moves this far against the steady one.
const STEP: TimeDelta = TimeDelta::milliseconds(500);
/// A warning or an error that keeps coming is logged this often.
const REPEAT: Duration = Duration::from_secs(3600);
const MOST_REMEMBERED: usize = 1000;

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Gives each sign only what its driver needs.
    Drive,
    /// Gives every frame of every sign, and keeps a picture of each for [`Engine::picture`].
    Film,
    /// Gives no frames, and draws a slide that reads the clock at most this often.
    Outline(Duration),
}

struct Listener {
    id: u64,
    topic: Topic,
    callback: Callback,
}

pub struct Engine {
    world: Rc<World>,
    site_file: Fingerprint,
    scripts: BTreeMap<SitePath, Slot>,
    /// Scripts that wait to be loaded again, whether each was edited, and when the next may be.
    stale: BTreeMap<SitePath, bool>,
    reload_at: Duration,
    /// Why the scripts' folder cannot be read.
    folder_error: Option<String>,
    boards: BTreeMap<String, Board>,
    timers: Timers,
    listeners: Vec<Listener>,
    events: Events,
    /// Of the timer or the event that is being handled.
    cascade: Option<Rc<Cascade>>,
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
fn is_active(board: &Board, state: SiteState) -> bool {
    !(state.is_incomplete && board.is_untouched())
}

impl Engine {
    /// A broken script is reported, and the others run.
    pub fn start(folder: Folder, site: Site, now: Moment, purpose: Purpose) -> Self {
        Self::resume(folder, site, now, purpose, Memory::default())
    }

    pub fn resume(
        folder: Folder,
        site: Site,
        now: Moment,
        purpose: Purpose,
        memory: Memory,
    ) -> Self {
        let mut engine = Self {
            site_file: site.fingerprint,
            world: Rc::new(World::new(folder, &site, now)),
            scripts: BTreeMap::new(),
            stale: BTreeMap::new(),
            reload_at: Duration::ZERO,
            folder_error: None,
            boards: site
                .signs
                .iter()
                .map(|(name, sign)| (name.clone(), Board::new(sign.clone())))
                .collect(),
            timers: Timers::default(),
            listeners: Vec::new(),
            events: Events::default(),
            cascade: None,
            natives: BTreeMap::new(),
            fetches: BTreeMap::new(),
            controls: Vec::new(),
            services: site.services,
            saved_fired: memory.fired,
            state: SiteState::default(),
            outputs: vec![Output::Signs(site.signs)],
            complaints: BTreeMap::new(),
        };
        engine.world.store.replace(Store::holding(memory.values));
        engine.timers.fired = memory.fired;
        engine.set_purpose(purpose);
        engine.load_all();
        engine.advance(now);
        engine
    }

    pub fn set_purpose(&mut self, purpose: Purpose) {
        self.state.is_filmed = purpose == Purpose::Film;
        self.world.keeps_texts.set(purpose != Purpose::Drive);
        self.world
            .outline
            .set(if let Purpose::Outline(rest) = purpose {
                Some(rest)
            } else {
                None
            });
    }

    pub fn zone(&self) -> Zone {
        self.world.zone.borrow().clone()
    }

    /// Does everything that is due at `now`.
    pub fn advance(&mut self, now: Moment) {
        let step = now.step_since(self.world.now());
        self.world.set_now(now);
        if step.abs() > STEP {
            self.world.report(Notice::info(format!(
                "the host's clock was stepped by {:+.1} s",
                step.as_seconds_f64()
            )));
            self.state.clock_steps += 1;
            self.boards
                .values_mut()
                .for_each(|board| board.invalidate(|reads| reads.time.is_some()));
            self.timers
                .clock_stepped(step, now, &self.world.zone.borrow());
        }
        self.reload_stale();
        self.run_due();
        let is_incomplete = self.has_unloaded_script();
        if std::mem::replace(&mut self.state.is_incomplete, is_incomplete) != is_incomplete {
            self.boards
                .values_mut()
                .for_each(|board| board.invalidate(|_| false));
        }
        let state = self.state;
        let due = self
            .boards
            .values_mut()
            .filter(|board| board.deadline() <= now.steady && is_active(board, state));
        if !self.world.round.has_begun() {
            return due.for_each(|board| board.refresh(&self.world, state, &mut self.outputs));
        }
        // Signs may have to wait for a round, so the one that has waited longest goes first.
        let mut due: Vec<&mut Board> = due.collect();
        due.sort_by_key(|board| board.deadline());
        for board in due
            .into_iter()
            .filter(|board| !board.must_wait(&self.world))
        {
            board.refresh(&self.world, state, &mut self.outputs);
        }
    }

    /// The steady time at which [`Self::advance`] next has work in this round.
    pub fn deadline(&self) -> Duration {
        let boards = self
            .boards
            .values()
            .filter(|board| is_active(board, self.state) && !board.must_wait(&self.world));
        let events = self.events.has_work().then_some(Duration::ZERO);
        let must_reload = !self.stale.is_empty() || !self.world.leaking.borrow().is_empty();
        let others = [
            self.timers.deadline(self.world.now()),
            events,
            must_reload.then_some(self.reload_at),
        ];
        boards
            .map(Board::deadline)
            .chain(others.into_iter().flatten())
            .min()
            .unwrap_or(FOREVER)
    }

    /// Gives every script a new share of the time. It is for a real clock: until the first call, none ever waits.
    pub fn begin_round(&mut self) {
        self.world.round.begin();
    }

    /// An interrupt has reached its sign, so its time starts.
    pub fn delivered(&mut self, sign: &str, ticket: Ticket, now: Moment) {
        self.advance(now);
        if let Some(board) = self.boards.get_mut(sign) {
            board.delivered(ticket, now.steady);
        }
        self.advance(now);
    }

    /// A native call will never be answered.
    pub fn drop_native(&mut self, id: u64) {
        self.natives.remove(&id);
    }

    /// What must be on disk before the outputs are acted on.
    pub fn take_unsaved(&mut self) -> Memory {
        let is_new =
            std::mem::replace(&mut self.saved_fired, self.timers.fired) != self.timers.fired;
        Memory {
            values: self.world.store.borrow_mut().take_unsaved(),
            fired: self.timers.fired.filter(|_| is_new),
        }
    }

    pub fn has_outputs(&self) -> bool {
        !self.outputs.is_empty() || self.world.has_notices()
    }

    pub fn take_outputs(&mut self) -> Vec<Output> {
        if !self.world.has_notices() {
            return std::mem::take(&mut self.outputs);
        }
        let mut notices = self.world.take_notices();
        let now = self.world.now().steady;
        if self.complaints.len() > MOST_REMEMBERED {
            self.complaints.clear();
        }
        notices.retain(|notice| {
            let is_repeat = self
                .complaints
                .get(&notice.text)
                .is_some_and(|last| now < *last + REPEAT);
            if notice.once && !is_repeat {
                self.complaints.insert(notice.text.clone(), now);
            }
            !(notice.once && is_repeat)
        });
        notices
            .into_iter()
            .map(Output::Notice)
            .chain(self.outputs.drain(..))
            .collect()
    }

    fn board(&self, sign: &str) -> Result<&Board, String> {
        self.boards
            .get(sign)
            .ok_or_else(|| spelling::unknown("sign", sign, self.boards.keys().map(String::as_str)))
    }

    /// What `sign` shows now, with moving text at its start; or the `slide` of that name, whether it is on or not.
    pub fn picture(&self, sign: &str, slide: Option<&str>) -> Result<Frame, String> {
        self.board(sign)?.picture(&self.world, slide)
    }

    /// Looks for what would go wrong later: runs each timer's handler once without effect, and reviews each sign.
    /// Returns a line on each sign.
    pub fn rehearse(&mut self) -> Vec<String> {
        let mut shows = BTreeMap::<String, f64>::new();
        for (callback, a_day) in self.timers.callbacks(self.world.now(), &self.zone()) {
            let earlier = self.world.take_notices();
            let outcome = self.try_out(&callback);
            self.world.take_notices();
            earlier
                .into_iter()
                .for_each(|notice| self.world.report(notice));
            match outcome {
                Ok(signs) => signs
                    .into_iter()
                    .for_each(|sign| *shows.entry(sign).or_default() += a_day),
                Err(error) => self
                    .world
                    .report(Notice::warning(format!("{error} (in a trial run of a timer)")).once()),
            }
        }
        self.boards.iter().for_each(|(name, board)| {
            wear::review(board, shows.get(name).copied().unwrap_or(0.0), &self.world)
        });
        let any_broken = self.has_broken_script();
        self.boards
            .values()
            .filter(|_| !any_broken)
            .map(|board| review::review(board, &self.world))
            .collect()
    }
}
