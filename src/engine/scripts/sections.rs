//! Runs a script's sections again when their files change. A *section* is a function that the top
//! level gave to `file.follow`. The rest of the script runs on, with its variables, its interrupts
//! and its settings.

use std::rc::Rc;

use chrono::{DateTime, Utc};

use super::actions::{CommittedRun, take_actions};
use super::checks::Remaining;
use super::events::EventChain;
use super::running::RunningScript;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem};
use crate::engine::sign::Origin;
use crate::engine::{DrawContext, Engine};
use crate::script::{Action, AssetVersion, Callback, Script};

/// One section, and what its last run has declared.
pub struct Section {
    callback: Callback,
    /// The part of the script that the section is. Its playlists carry this number.
    pub part: u32,
    /// The ids of its timers and listeners.
    handlers: Vec<u64>,
    /// The numbers of its controls on the console.
    pub controls: Vec<u64>,
    /// Why its latest run failed. What the run before declared is still in force.
    pub failure: Option<Problem>,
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
            failure: None,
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
        for declarations in self.declarations.values_mut() {
            declarations.remove_part(section.part);
        }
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

    /// Returns the part of the script whose actions are being carried out.
    pub(super) fn current_part(&mut self) -> u32 {
        let last_part = self.last_part;
        self.open_section()
            .map_or(last_part, |section| section.part)
    }
}

impl Engine {
    /// Runs each section again that has read a file which has changed. After `has_asset_changed`, a
    /// section that has failed gets another try too.
    pub(super) fn rerun_changed_sections(&mut self, has_asset_changed: bool) {
        let mut changed: Vec<(Rc<Script>, u64)> = Vec::new();
        for running in self.scripts.iter() {
            let saved = running.script.take_changed_sections();
            let is_due = |(id, section): &(&u64, &Section)| {
                saved.contains(id) || (has_asset_changed && section.failure.is_some())
            };
            let due = running.sections.iter().filter(is_due);
            changed.extend(due.map(|(id, _)| (running.script.clone(), *id)));
        }
        for (script, id) in changed {
            let Err(problem) = self.rerun_section(&script, id) else {
                self.note_reloaded();
                let files = script
                    .sources()
                    .section_files
                    .remove(&id)
                    .unwrap_or_default();
                for file in files.keys() {
                    self.host
                        .report(LogEntry::Info(Place::file(file), "reloaded".into()));
                }
                continue;
            };
            let running = self.scripts.get_mut(script.path());
            if let Some(section) = running.and_then(|running| running.sections.get_mut(&id)) {
                section.failure = Some(problem.clone());
            }
            self.host.report(LogEntry::Error(
                problem.followed_by(" (the previous version keeps running)"),
            ));
        }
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
