//! Runs a script's sections again when their files change. A *section* is a function that the top
//! level gave to `file.follow`. The rest of the script runs on, with its variables, its interrupts
//! and its settings.

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};

use super::actions::{CommittedRun, take_actions};
use super::checks::Remaining;
use super::events::EventChain;
use super::running::RunningScript;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::engine::sign::{Origin, Settings};
use crate::engine::{DrawContext, Engine};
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
}

impl RunningScript {
    /// Begins to collect what the section `id` declares, in place of what it declared before.
    pub(super) fn begin_section(&mut self, id: u64, callback: Callback, now: DateTime<Utc>) {
        let part = match self.sections.remove(&id) {
            Some(old) => {
                self.take_back(&old, now);
                old.part
            }
            None => {
                // The code after the section is another part.
                self.last_part += 2;
                self.last_part - 1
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
        let Err(problem) = self.rerun_section(&script, id) else {
            self.note_reloaded();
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
