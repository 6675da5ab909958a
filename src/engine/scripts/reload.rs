//! Loads the scripts. A script's new version replaces the old one only if it loads and all its
//! slides draw.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use chrono::{DateTime, Utc};

use super::actions::{CommittedRun, take_actions};
use super::checks::Remaining;

use super::events::{EventChain, QueuedCall};
use super::site_file::SiteFile;

use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::engine::sign::Origin;
use crate::engine::{DrawContext, Engine};
use crate::script::{AssetVersion, LoadFailure};
use crate::site::{Site, SitePath};

/// After a load has hit the time limit, the signs get this long before the next script is loaded.
const PAUSE_AFTER_TIMEOUT: Duration = Duration::from_millis(200);

/// A script whose loads keep hitting the time limit gets one try in this many time limits.
const TIME_LIMITS_BETWEEN_LOADS: u32 = 5;

/// Why a script is to be loaded again.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ReloadReason {
    /// The script is new, or one of the files that it read has changed.
    Edited,
    /// Something else has changed, such as a sign's size. A failure that is the same as last time
    /// is not logged again.
    Indirect,
}

/// What the engine knows about the site's files, besides the scripts that are running.
pub struct Loader {
    pub(super) site_file: SiteFile,
    /// The scripts whose latest version did not load. An earlier version may still be running.
    pub(super) failures: BTreeMap<SitePath, LoadFailure>,
    /// Why the scripts' folder cannot be read.
    folder_problem: Option<Problem>,
    /// The scripts that wait to be loaded again.
    pub(super) stale: BTreeMap<SitePath, ReloadReason>,
    /// The steady time before which none of them is loaded.
    pub(super) paused_until: Duration,
    /// The scripts whose last load hit the time limit, each with the steady time of its next try.
    pub(super) rests: BTreeMap<SitePath, Duration>,
    reload_count: u64,
    /// How many times a section has been refreshed.
    pub(super) refresh_count: u64,
}

impl Loader {
    pub fn new(site: &Site) -> Self {
        Self {
            site_file: SiteFile::new(site),
            failures: BTreeMap::new(),
            folder_problem: None,
            stale: BTreeMap::new(),
            paused_until: Duration::ZERO,
            rests: BTreeMap::new(),
            reload_count: 0,
            refresh_count: 0,
        }
    }
}

impl Engine {
    /// Returns why scripts did not load, or why their folder cannot be read.
    pub fn load_errors(&self) -> impl Iterator<Item = &Problem> {
        let failures = self
            .loader
            .failures
            .values()
            .map(|failure| &failure.problem);
        let sections = self
            .scripts
            .iter()
            .flat_map(|running| running.sections.values());
        failures
            .chain(sections.filter_map(|section| section.failure.as_ref()))
            .chain(&self.loader.folder_problem)
    }

    /// Returns what is wrong with the site's files as they are saved, apart from its scripts.
    pub(in crate::engine) fn file_problems(&self) -> impl Iterator<Item = LogEntry> {
        let site_file = &self.loader.site_file;
        let errors = site_file
            .failure()
            .cloned()
            .into_iter()
            .chain(self.host.broken_files());
        let warnings = site_file
            .warnings()
            .chain(self.lack_of_scripts())
            .chain(self.role_warnings());
        errors
            .map(LogEntry::Error)
            .chain(warnings.map(LogEntry::Warning))
    }

    /// Returns a number that rises whenever a script, a section or site.toml is loaded again.
    pub fn reload_count(&self) -> u64 {
        self.loader.reload_count
    }

    /// Returns a number that rises at each reload, and also when a section is refreshed.
    pub fn declarations_version(&self) -> u64 {
        self.loader.reload_count + self.loader.refresh_count
    }

    pub(super) fn note_reloaded(&mut self) {
        self.loader.reload_count += 1;
        // The author wants to see whether the old problems are still there.
        self.repeats.forget();
    }

    pub fn has_broken_script(&self) -> bool {
        self.load_errors().next().is_some()
    }

    /// Returns whether any of the site's files is not in force as it is saved.
    pub fn has_refused_file(&self) -> bool {
        self.has_broken_script() || self.file_problems().any(|entry| entry.failure().is_some())
    }

    /// Returns how many scripts are running.
    pub fn script_count(&self) -> usize {
        self.scripts.iter().count()
    }

    /// Returns whether there is, or may be, a script of which no version is running.
    pub(in crate::engine) fn has_script_that_never_loaded(&self) -> bool {
        self.loader
            .failures
            .keys()
            .any(|path| self.scripts.get(path).is_none())
            || (self.loader.folder_problem.is_some() && self.script_count() == 0)
    }

    /// Returns the paths of the scripts that are running or have failed to load.
    fn known_scripts(&self) -> BTreeSet<SitePath> {
        let running = self.scripts.iter().map(|running| running.script.path());
        running
            .chain(self.loader.failures.keys())
            .cloned()
            .collect()
    }

    /// Lists the scripts' folder, or returns `None` while it cannot be read.
    pub(super) fn list_scripts(&mut self) -> Option<Vec<SitePath>> {
        let listed = self.host.folder.scripts();
        if let (Err(problem), None) = (&listed, &self.loader.folder_problem) {
            self.host.report(LogEntry::Error(problem.clone()));
        }
        self.loader.folder_problem = listed.as_ref().err().cloned();
        listed.ok()
    }

    pub(in crate::engine) fn load_all(&mut self) {
        let Some(paths) = self.list_scripts() else {
            return;
        };
        self.report_cron_wait();
        let cron_after = self.cron.resume_after(self.host.now().utc);
        for path in paths {
            if let Err(problem) = self.load(&path, cron_after) {
                self.host.report(LogEntry::Error(problem));
            }
        }
        self.warn_of_no_scripts();
    }

    pub(super) fn warn_of_no_scripts(&self) {
        if let Some(problem) = self.lack_of_scripts() {
            self.host.report_once(LogEntry::Warning(problem));
        }
    }

    /// Returns a warning if the site has no script at all.
    pub fn lack_of_scripts(&self) -> Option<Problem> {
        if self.script_count() > 0 || self.has_broken_script() {
            return None;
        }
        let mut message = "there is no scripts/*.lua, so the signs stay blank".to_owned();
        let names = self.host.folder.names_in("scripts");
        if let Some(name) = names
            .iter()
            .find(|name| name.to_lowercase().ends_with(".lua.txt"))
        {
            message += &format!("; take the .txt off scripts/{name}");
        }
        Some(Problem::unplaced(ProblemKind::NotFound, message))
    }

    /// Loads a script, and remembers the problem if that fails.
    fn load(&mut self, path: &SitePath, cron_after: DateTime<Utc>) -> Result<(), Problem> {
        self.try_load(path, cron_after).map_err(|failure| {
            let problem = failure.problem.clone();
            self.loader.failures.insert(path.clone(), failure);
            problem
        })
    }

    fn try_load(&mut self, path: &SitePath, cron_after: DateTime<Utc>) -> Result<(), LoadFailure> {
        let transaction = self.runtime.begin();
        let script = transaction.load(path)?;
        let actions = take_actions(&transaction);
        let context = DrawContext {
            assets: AssetVersion::Current,
            ..self.draw_context()
        };
        let origin = Origin::of_top_level(path.clone());
        self.check_limits(&actions, &origin, Remaining::Nothing)
            .and_then(|()| self.draw_new_slides(&actions, context))
            .map_err(|problem| LoadFailure {
                problem,
                sources: script.sources().into(),
            })?;

        let waiting_calls = self.unload(path);
        self.scripts.insert(script);
        let run = CommittedRun {
            origin,
            chain: EventChain::from_outside(),
            cron_after,
        };
        self.commit(transaction, actions, &run);
        if let Some(running) = self.scripts.get_mut(path) {
            let lost = self.events.hand_over(waiting_calls, running);
            self.report_lost_calls(path, lost);
        }
        Ok(())
    }

    pub(in crate::engine) fn report_lost_calls(&self, path: &SitePath, count: usize) {
        if count > 0 {
            let message = format!("dropped the events that were waiting for its handlers: {count}");
            self.host.report(LogEntry::Warning(Problem::new(
                Place::file(path),
                ProblemKind::Dropped,
                message,
            )));
        }
    }

    /// Drops a script with all that it owns, and tells the signs that it used. Returns the calls
    /// that were waiting for its listeners.
    fn unload(&mut self, path: &SitePath) -> VecDeque<QueuedCall> {
        self.loader.failures.remove(path);
        let Some(mut running) = self.scripts.remove(path) else {
            return VecDeque::new();
        };
        running.report_losses(&self.host);
        for name in running.script.sources().signs {
            if let Some(sign) = self.signs.get_mut(&name) {
                sign.note_script_unloaded(path, &self.host);
                self.scripts.update_declarations(sign);
            }
        }
        running.queued_calls
    }

    pub(super) fn unload_all_but(&mut self, paths: &[SitePath]) {
        for gone in self
            .known_scripts()
            .iter()
            .filter(|path| !paths.contains(path))
        {
            let lost = self.unload(gone).len();
            self.note_reloaded();
            self.report_lost_calls(gone, lost);
            self.host
                .report(LogEntry::Info(Place::file(gone), "removed".into()));
        }
        self.loader.stale.retain(|path, _| paths.contains(path));
    }

    /// Returns the scripts that wait to be loaded again, whole or in part, each with the steady
    /// time from which that may happen.
    fn waiting_loads(&self) -> impl Iterator<Item = (Duration, &SitePath)> {
        let with_sections = self
            .scripts
            .iter()
            .filter(|running| running.has_marked_section());
        let paths = self
            .loader
            .stale
            .keys()
            .chain(with_sections.map(|running| running.script.path()));
        paths.map(|path| {
            let rest_end = self.loader.rests.get(path).copied().unwrap_or_default();
            (rest_end.max(self.loader.paused_until), path)
        })
    }

    /// Returns the steady time at which a script is next to be loaded, if one is waiting.
    pub(in crate::engine) fn reload_deadline(&self) -> Option<Duration> {
        let is_any_leaking = self
            .scripts
            .iter()
            .any(|running| running.script.is_leaking());
        let times = self.waiting_loads().map(|(time, _)| time);
        times.chain(is_any_leaking.then_some(Duration::ZERO)).min()
    }

    pub(in crate::engine) fn reload_stale_scripts(&mut self) {
        self.mark_leaking_scripts_stale();
        let now = self.host.now().steady;
        loop {
            let Some((_, path)) = self.waiting_loads().find(|(time, _)| *time <= now) else {
                return;
            };
            let path = path.clone();
            let outcome = match self.loader.stale.remove(&path) {
                Some(reason) => self.reload(&path, reason),
                None => self.rerun_marked_section(&path),
            };
            if outcome == Err(ProblemKind::TimeLimit) {
                self.note_load_timed_out(path, now);
            } else {
                self.loader.rests.remove(&path);
            }
        }
    }

    /// Lets the signs have a turn after a load that `began` at this steady time has timed out.
    fn note_load_timed_out(&mut self, path: SitePath, began: Duration) {
        let limit = self.host.limits.get().time;
        // A module with an endless loop may be in many scripts.
        if self.waiting_loads().next().is_some() {
            self.loader.paused_until = began + limit + PAUSE_AFTER_TIMEOUT;
        }
        // Another program may keep saving a file that the script reads.
        let is_repeat = self.loader.rests.contains_key(&path);
        let rest_end = if is_repeat {
            began + limit * TIME_LIMITS_BETWEEN_LOADS
        } else {
            began
        };
        self.loader.rests.insert(path, rest_end);
    }

    fn mark_leaking_scripts_stale(&mut self) {
        for running in self
            .scripts
            .iter()
            .filter(|running| running.script.is_leaking())
        {
            let path = running.script.path();
            running.script.dismiss_leak();
            let message = "it keeps ever more memory, so it is started afresh";
            self.host.report(LogEntry::Warning(Problem::new(
                Place::file(path),
                ProblemKind::MemoryLimit,
                message,
            )));
            self.loader
                .stale
                .entry(path.clone())
                .or_insert(ReloadReason::Indirect);
        }
    }

    /// Loads a script again, and logs the result. Returns the kind of its problem, if it has one.
    fn reload(&mut self, path: &SitePath, reason: ReloadReason) -> Result<(), ProblemKind> {
        let was_running = self.scripts.get(path).is_some();
        let last_problem = self
            .loader
            .failures
            .get(path)
            .map(|failure| failure.problem.clone());
        let Err(mut problem) = self.load(path, self.host.now().utc) else {
            self.note_reloaded();
            let message = if was_running { "reloaded" } else { "loaded" };
            self.host
                .report(LogEntry::Info(Place::file(path), message.into()));
            return Ok(());
        };
        let kind = problem.kind;
        if reason == ReloadReason::Edited || last_problem.as_ref() != Some(&problem) {
            if was_running {
                problem = problem
                    .followed_by(&format!(" (the previous version of {path} keeps running)"));
            }
            self.host.report(LogEntry::Error(problem));
        }
        Err(kind)
    }
}
