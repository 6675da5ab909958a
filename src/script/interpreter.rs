//! One script's Lua state, and the only way into it.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use mlua::Lua;

use super::context::{Context, Phase, Sources};
use super::error;
use super::host::Host;
use super::sandbox::fairness::{Rest, Usage};
use super::sandbox::limits;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::site::{Fingerprint, SitePath};

/// A script that leaks memory is started afresh no more often than this.
const LEAK_CHECK_INTERVAL: Duration = Duration::from_secs(60);

/// What a script's memory is compared with, to tell whether it leaks.
#[derive(Clone, Copy)]
struct MemoryBaseline {
    /// What the script held when it had loaded.
    bytes: usize,
    next_check: Duration,
}

/// One version of one script file, in a Lua state of its own.
pub struct Script {
    pub(super) lua: Lua,
    pub(super) context: Rc<Context>,
    usage: Cell<Usage>,
    rest: Cell<Rest>,

    /// `None` until the script has loaded.
    baseline: Cell<Option<MemoryBaseline>>,
    is_leaking: Cell<bool>,
}

impl Script {
    /// Makes an empty state, with no API and none of the file's code.
    pub(super) fn new(host: &Rc<Host>, path: &SitePath) -> Result<Rc<Self>, Problem> {
        let lua =
            limits::new_state().map_err(|error| error::to_problem(&error, || Place::file(path)))?;
        Ok(Rc::new(Self {
            lua,
            context: Rc::new(Context::new(host, path)),
            usage: Cell::default(),
            rest: Cell::default(),

            baseline: Cell::default(),
            is_leaking: Cell::default(),
        }))
    }

    pub fn path(&self) -> &SitePath {
        &self.context.path
    }

    pub fn sources(&self) -> Sources {
        self.context.sources.borrow().clone()
    }

    /// Returns the sections' files that have changed since the last call, each with its section's
    /// id.
    pub fn take_changed_section_files(&self) -> Vec<(u64, SitePath)> {
        let mut changed = Vec::new();
        for (id, files) in &mut self.context.sources.borrow_mut().section_files {
            for (path, seen) in files {
                let current = Fingerprint::of(&self.context.host.folder.read(path));
                if std::mem::replace(seen, current) != current {
                    changed.push((*id, path.clone()));
                }
            }
        }

        changed
    }

    /// Returns the warnings and errors that the script's top level has logged.
    pub fn load_warnings(&self) -> Vec<LogEntry> {
        self.context
            .load_warnings
            .borrow()
            .values()
            .flatten()
            .cloned()
            .collect()
    }

    /// Tells the functions in the script's windows that the store's values for these keys have
    /// changed. Returns whether any of them had read one.
    pub fn forget_date_answers(&self, changed_keys: &[String]) -> bool {
        let rules = self.context.date_rules.borrow();
        let living = rules.values().filter_map(|rule| rule.upgrade());
        let affected = living.filter(|rule| rule.forget_answers(changed_keys));
        affected.count() > 0
    }

    /// Runs `work`, which calls Lua, within the site's limits of time and memory. If Lua names no
    /// line for an error, the problem gets the place that `place` returns.
    pub(super) fn enter<T>(
        &self,
        phase: Phase,
        place: impl FnOnce() -> Place,
        work: impl FnOnce() -> mlua::Result<T>,
    ) -> Result<T, Problem> {
        let host = &self.context.host;
        let site_limits = host.limits.get();
        // This fails only for a Lua state that another program has made.
        _ = self.lua.set_memory_limit(site_limits.memory);
        let (mut result, time) = self
            .context
            .in_phase(phase, || limits::limited(site_limits, work));
        // A coroutine can hide the time limit's error from its caller.
        if result.is_ok() && limits::has_tripped() {
            result = Err(mlua::Error::runtime(limits::out_of_time()));
        }
        let timed_out = result.is_err() && time >= site_limits.time;
        self.usage.set(match phase {
            Phase::Handling => self.usage().after_handling(time, &host.round),
            Phase::Drawing => self.usage().after_drawing(time, timed_out, &host.round),
            Phase::Idle | Phase::Loading => self.usage(),
        });
        result.map_err(|error| {
            let mut problem = error::to_problem(&error, place);
            if problem.kind == ProblemKind::MemoryLimit {
                self.check_for_leak(site_limits.memory);
            }
            if timed_out {
                problem.kind = ProblemKind::TimeLimit;
            }
            problem
        })
    }

    fn usage(&self) -> Usage {
        let host = &self.context.host;
        self.usage.get().in_round(&host.round, host.now().steady)
    }

    /// Runs `draw`, which draws the slides that a handler has declared, as part of that handler.
    /// All the drawings share one time limit.
    pub fn draw_for_handler(
        &self,
        draw: impl FnOnce() -> Result<(), Problem>,
    ) -> Result<(), Problem> {
        let site_limits = self.context.host.limits.get();

        let (mut result, time) = limits::limited(site_limits, draw);
        if let Err(problem) = &mut result
            && time >= site_limits.time
        {
            problem.kind = ProblemKind::TimeLimit;
        }

        self.usage
            .set(self.usage().after_handling(time, &self.context.host.round));
        result
    }

    /// Notes that the round ends at the steady time `now`. A script that has taken too much of the
    /// time begins to rest.
    pub fn end_round(&self, now: Duration) {
        self.rest
            .set(self.rest.get().after_round(self.usage(), now));
    }

    /// Returns the steady time from which the script's handlers may run, or `None` if they have
    /// used their share of this round.
    pub fn handles_from(&self) -> Option<Duration> {
        self.usage()
            .may_handle()
            .then(|| self.rest.get().handlers_until)
    }

    /// Returns the steady time until which the script's drawings rest.
    pub fn drawings_rest_until(&self) -> Duration {
        self.rest.get().drawings_until
    }

    /// Returns whether one of the script's handlers may run now.
    pub fn may_handle(&self) -> bool {
        self.handles_from()
            .is_some_and(|time| time <= self.context.host.now().steady)
    }

    /// Returns whether the script's drawings have some of their share of this round left.
    pub fn may_draw(&self) -> bool {
        self.usage().may_draw()
    }

    /// Returns whether one of the script's drawings has hit the time limit in this round.
    pub fn has_stuck_drawing(&self) -> bool {
        self.usage().has_stuck_drawing
    }

    /// Notes how much memory the script holds now that it has loaded.
    pub(super) fn note_loaded(&self) {
        self.set_baseline(self.lua.used_memory());
    }

    fn set_baseline(&self, bytes: usize) {
        let next_check = self.context.host.now().steady + LEAK_CHECK_INTERVAL;
        self.baseline
            .set(Some(MemoryBaseline { bytes, next_check }));
    }

    /// Decides whether a script that has hit its memory limit is leaking. It is if, even after a
    /// collection, it holds much more than it loaded with. A fresh state would then work again.
    fn check_for_leak(&self, limit: usize) {
        let now = self.context.host.now().steady;
        let Some(baseline) = self
            .baseline
            .get()
            .filter(|baseline| now >= baseline.next_check)
        else {
            return;
        };
        // This state lives on if its file no longer loads, and is then checked again later.
        self.set_baseline(baseline.bytes);
        let allowed = baseline.bytes + limit.saturating_sub(baseline.bytes) / 4;
        if self.lua.gc_collect().is_ok() && self.lua.used_memory() > allowed {
            self.is_leaking.set(true);
        }
    }

    /// Returns whether the script leaks memory, and should be loaded afresh.
    pub fn is_leaking(&self) -> bool {
        self.is_leaking.get()
    }

    /// Notes that the leak has been dealt with, until the next check finds it again.
    pub fn dismiss_leak(&self) {
        self.is_leaking.set(false);
    }
}
