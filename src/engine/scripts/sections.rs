//! Runs a script's sections again when their files change. A *section* is a function that the top
//! level gave to `file.follow`. The rest of the script runs on, with its variables, its interrupts
//! and its settings.
//!
//! A section is *refreshed* when it runs again for a handler or for a new day. That is not a reload,
//! so it is not logged, and makes the engine forget no problem.

use std::collections::BTreeSet;
use std::time::Duration;

use chrono::{DateTime, NaiveDate, Utc};

use super::actions::{CommittedRun, take_actions};
use super::checks::Remaining;
use super::events::EventChain;
use super::running::RunningScript;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::engine::sign::{Origin, Settings};
use crate::engine::{DrawContext, Engine};
use crate::schedule::TimeUnit;
use crate::script::{Action, AssetVersion, Callback, Script};
use crate::site::SitePath;

/// One section, and what its last run has declared.
pub struct Section {
    callback: Callback,
    /// The part of the script that the section is. Its playlists carry this number.
    pub part: u32,
    /// The ids of its timers and listeners.
    handlers: Vec<u64>,
    /// The numbers of its controls on the console.
    pub controls: Vec<u64>,
    /// The names of its web pages.
    pub pages: Vec<String>,
    /// Why its latest run failed. What the run before declared is still in force.
    pub failure: Option<Problem>,
    /// While the section waits to run again, the files that have changed.
    pub changed_files: Option<BTreeSet<SitePath>>,
    pub is_refresh_wanted: bool,
    /// The date of its latest run, if it is refreshed daily.
    pub daily_since: Option<NaiveDate>,
}

impl RunningScript {
    /// Begins to collect what the section `id` declares, in place of what it declared before.
    pub(super) fn begin_section(&mut self, id: u64, callback: Callback, now: DateTime<Utc>) {
        let (part, daily_since) = match self.sections.remove(&id) {
            Some(old) => {
                self.take_back(&old, now);
                (old.part, old.daily_since)
            }
            None => {
                // The code after the section is another part.
                self.last_part += 2;
                (self.last_part - 1, None)
            }
        };
        let section = Section {
            callback,
            part,
            handlers: Vec::new(),
            controls: Vec::new(),
            pages: Vec::new(),
            failure: None,
            changed_files: None,
            is_refresh_wanted: false,
            daily_since,
        };
        self.sections.insert(id, section);
        self.open_section = Some(id);
    }

    fn take_back(&mut self, section: &Section, now: DateTime<Utc>) {
        for id in &section.handlers {
            self.timers.cancel_for_reload(*id, now);
        }
        self.listeners
            .retain(|listener| !section.handlers.contains(&listener.id));
        self.controls
            .retain(|(number, _)| !section.controls.contains(number));
        self.pages.retain(|name, _| !section.pages.contains(name));
        for declarations in self.declarations.values_mut() {
            declarations.remove_part(section.part);
        }
    }

    pub(super) fn has_marked_section(&self) -> bool {
        self.sections
            .values()
            .any(|section| section.changed_files.is_some())
    }

    /// Returns the section whose actions are being carried out.
    pub(super) fn open_section(&mut self) -> Option<&mut Section> {
        self.sections.get_mut(&self.open_section?)
    }

    /// Notes a new timer or listener, in case it belongs to a section.
    pub(super) fn note_handler(&mut self, id: u64) {
        if let Some(section) = self.open_section() {
            section.handlers.push(id);
        }
    }

    /// Returns the settings for `sign` of the part whose actions are being carried out.
    pub(super) fn settings_for(&mut self, sign: String) -> &mut Settings {
        let part = self.current_part();
        self.declarations
            .entry(sign)
            .or_default()
            .settings
            .entry(part)
            .or_default()
    }

    /// Returns the part of the script whose actions are being carried out.
    pub(super) fn current_part(&mut self) -> u32 {
        let last_part = self.last_part;
        self.open_section()
            .map_or(last_part, |section| section.part)
    }
}

impl Engine {
    /// Marks each section to run again that has read a file which has changed. After
    /// `has_asset_changed`, a section that has failed gets another try too.
    pub(super) fn mark_changed_sections(&mut self, has_asset_changed: bool) {
        for running in self.scripts.iter_mut() {
            for (id, file) in running.script.take_changed_section_files() {
                if let Some(section) = running.sections.get_mut(&id) {
                    section.changed_files.get_or_insert_default().insert(file);
                }
            }
            for section in running.sections.values_mut() {
                if has_asset_changed && section.failure.is_some() {
                    section.changed_files.get_or_insert_default();
                }
            }
        }
    }

    /// Marks each section to run again that is due to be refreshed. A new run replaces the
    /// section's cron jobs, so any job that is due goes first.
    pub(in crate::engine) fn mark_sections_to_refresh(&mut self) {
        let now = self.host.now().utc;
        for running in self.scripts.iter_mut() {
            for section in running.sections.values_mut() {
                let today = section.daily_since.map(|_| self.host.wall().date());
                let is_new_day = today != section.daily_since;
                if (section.is_refresh_wanted || is_new_day) && !running.timers.is_cron_due(now) {
                    section.is_refresh_wanted = false;
                    section.daily_since = today;
                    section.changed_files.get_or_insert_default();
                }
            }
        }
    }

    /// Returns the steady time of the coming midnight, if a section is refreshed daily.
    pub(in crate::engine) fn daily_refresh_deadline(&self) -> Option<Duration> {
        let scripts = self.scripts.iter();
        let mut sections = scripts.flat_map(|running| running.sections.values());
        sections.find(|section| section.daily_since.is_some())?;
        let now = self.host.now();
        let midnight = TimeUnit::Day.next(self.host.wall());
        Some(
            now.steady_at(
                self.host
                    .timezone
                    .borrow()
                    .when_wall_reaches(now.utc, midnight),
            ),
        )
    }

    /// Runs the first marked section of the script at `path` again, and logs the result. Returns
    /// the kind of its problem, if it has one.
    pub(super) fn rerun_marked_section(&mut self, path: &SitePath) -> Result<(), ProblemKind> {
        let Some(running) = self.scripts.get_mut(path) else {
            return Ok(());
        };
        let script = running.script.clone();
        let mut sections = running.sections.iter_mut();
        let Some((id, files)) =
            sections.find_map(|(id, section)| Some((*id, section.changed_files.take()?)))
        else {
            return Ok(());
        };
        let has_failed = running.sections[&id].failure.is_some();
        let is_refresh = files.is_empty() && !has_failed;
        // The warnings of the last run are still listed as problems.
        let old_warnings = script.load_warnings();
        let is_repeat = |entry: &LogEntry| is_refresh && old_warnings.contains(entry);
        let host = self.host.clone();
        let outcome = host.without_reports_of(is_repeat, || self.rerun_section(&script, id));
        let Err(problem) = outcome else {
            if is_refresh {
                self.loader.refresh_count += 1;
            } else {
                self.note_reloaded();
            }
            for file in files {
                self.host
                    .report(LogEntry::Info(Place::file(file), "reloaded".into()));
            }
            return Ok(());
        };
        let running = self.scripts.get_mut(path);
        if let Some(section) = running.and_then(|running| running.sections.get_mut(&id)) {
            section.failure = Some(problem.clone());
        }
        let kind = problem.kind;
        self.host.report(LogEntry::Error(
            problem.followed_by(" (the previous version keeps running)"),
        ));
        Err(kind)
    }

    fn rerun_section(&mut self, script: &Script, id: u64) -> Result<(), Problem> {
        let Some(running) = self.scripts.get(script.path()) else {
            return Ok(());
        };
        let Some(section) = running.sections.get(&id) else {
            return Ok(());
        };
        let callback = section.callback.clone();
        let transaction = self.runtime.begin();
        transaction.run_section(id, &callback)?;
        let mut actions = vec![Action::BeginSection { id, callback }];
        actions.extend(take_actions(&transaction));
        actions.push(Action::EndSection);

        let origin = Origin::of_top_level(script.path().clone());
        let context = DrawContext {
            assets: AssetVersion::Current,
            ..self.draw_context()
        };
        self.check_limits(&actions, &origin, Remaining::AllBut(running, section))?;
        self.draw_new_slides(&actions, context)?;
        let run = CommittedRun {
            origin,
            chain: EventChain::from_outside(),
            cron_after: self.host.now().utc,
        };
        self.commit(transaction, actions, &run);
        for name in script.sources().signs {
            if let Some(sign) = self.signs.get_mut(&name) {
                sign.note_reloaded();
                self.scripts.update_declarations(sign);
            }
        }
        Ok(())
    }
}
