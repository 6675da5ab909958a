//! Loading scripts, and following changes to the site's files. A new version replaces the old one only if it loads
//! and its slides draw.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};

use super::handlers::prepare;
use crate::base::log::LogEntry;
use crate::engine::sign::declarations::Origin;
use crate::engine::sign::state::SignState;
use crate::engine::{Engine, Output};
use crate::schedule::Moment;
use crate::script::{Script, Sources};
use crate::site::{Fingerprint, SITE_FILE, Site, SitePath, is_script};

const BREATH: Duration = Duration::from_millis(200);

#[derive(Default)]
pub struct Slot {
    running: Option<Rc<Script>>,
    /// The latest attempt, if it failed.
    failed: Option<(String, Sources)>,
}

impl Slot {
    fn sources(&self) -> Sources {
        let failed = self.failed.as_ref().map(|(_, sources)| sources.clone());
        failed
            .or_else(|| self.running.as_ref().map(|script| script.sources()))
            .unwrap_or_default()
    }
}

/// How site.toml's signs differ from before, as far as scripts can tell.
#[derive(Default)]
struct SignChanges {
    reshaped: BTreeSet<String>,
    any_added: bool,
    /// Sunrise and sunset fall at other times.
    moved: bool,
}

impl Engine {
    pub fn has_broken_script(&self) -> bool {
        self.load_errors().next().is_some()
    }

    pub fn load_errors(&self) -> impl Iterator<Item = &str> {
        self.scripts
            .values()
            .filter_map(|slot| Some(slot.failed.as_ref()?.0.as_str()))
            .chain(self.folder_error.as_deref())
    }

    pub fn has_unloaded_script(&self) -> bool {
        self.scripts.values().any(|slot| slot.running.is_none())
            || (self.folder_error.is_some() && self.scripts.is_empty())
    }

    pub fn script_count(&self) -> usize {
        self.scripts.len()
    }

    /// `None` while their folder cannot be read.
    fn list_scripts(&mut self) -> Option<Vec<SitePath>> {
        let paths = self
            .host
            .folder
            .scripts()
            .map_err(|problem| problem.to_string());
        let before = std::mem::replace(&mut self.folder_error, paths.clone().err());
        paths
            .map_err(|error| {
                before
                    .is_none()
                    .then(|| self.host.report(LogEntry::error(error)))
            })
            .ok()
    }

    pub fn load_all(&mut self) {
        let Some(paths) = self.list_scripts() else {
            return;
        };
        if paths.is_empty() {
            let stray = self
                .host
                .folder
                .names_in("scripts")
                .into_iter()
                .find(|name| name.to_lowercase().ends_with(".lua.txt"));
            let hint = stray
                .map(|name| format!("; take the .txt off scripts/{name}"))
                .unwrap_or_default();
            self.host.report(LogEntry::warning(format!(
                "there is no scripts/*.lua, so the signs stay blank{hint}"
            )));
        }
        // A job that is due at the very moment of the start runs.
        let cron_after = self.host.now().utc - TimeDelta::nanoseconds(1);
        for path in paths {
            if let Err(error) = self.load(&path, cron_after) {
                self.host.report(LogEntry::error(error));
            }
        }
    }

    fn load(&mut self, path: &SitePath, cron_after: DateTime<Utc>) -> Result<(), String> {
        self.host.assets.borrow_mut().strict = true;
        let loaded = Script::load(&self.host, path).and_then(|script| {
            let actions = prepare(&script);
            self.draw_all(&actions)
                .map_err(|error| (error, script.sources()))
                .map(|()| (script, actions))
        });
        self.host.assets.borrow_mut().strict = false;
        match loaded {
            Ok((script, actions)) => {
                self.unload(path);
                self.scripts.insert(
                    path.clone(),
                    Slot {
                        running: Some(script),
                        failed: None,
                    },
                );
                self.commit(
                    &Origin {
                        turn: 0,
                        script: path.clone(),
                    },
                    actions,
                    cron_after,
                );
                Ok(())
            }
            Err((error, sources)) => {
                self.host.store.borrow_mut().roll_back();
                self.scripts.entry(path.clone()).or_default().failed =
                    Some((error.clone(), sources));
                Err(error)
            }
        }
    }

    fn unload(&mut self, path: &SitePath) {
        let Some(script) = self.scripts.remove(path).and_then(|slot| slot.running) else {
            return;
        };
        self.fetches
            .retain(|_, (task, _)| task.script().path() != path);
        self.events.withdraw(path);
        self.controls.retain(|(owner, _)| owner != path);
        self.timers.retain(|_, owner| owner.path() != path);
        self.listeners
            .retain(|listener| listener.callback.script().path() != path);
        self.natives.retain(|_, (_, done)| {
            done.as_ref()
                .is_none_or(|done| done.script().path() != path)
        });
        for sign in script.sources().signs {
            self.signs
                .entry(sign)
                .and_modify(|sign_state| sign_state.withdraw(path));
        }
    }

    /// Whether a change to `path`, a file or a folder, could matter.
    pub fn depends_on(&self, path: &SitePath) -> bool {
        let holds = |file: &SitePath| {
            file.as_str()
                .strip_prefix(path.as_str())
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        is_script(path)
            || [SITE_FILE, "scripts"].contains(&path.as_str())
            || self.host.assets.borrow().paths().any(holds)
            || self
                .scripts
                .values()
                .any(|slot| slot.sources().files.keys().any(holds))
    }

    /// Compares every file in use with what was loaded, and takes up what differs.
    pub fn rescan(&mut self, now: Moment) {
        self.advance(now);
        let site_changes = self.reload_site();
        let assets = self.host.assets.borrow_mut().refresh();
        let paths = self
            .list_scripts()
            .unwrap_or_else(|| self.scripts.keys().cloned().collect());
        for gone in self
            .scripts
            .keys()
            .filter(|path| !paths.contains(path))
            .cloned()
            .collect::<Vec<_>>()
        {
            self.unload(&gone);
            self.host.report(LogEntry::info(format!("{gone}: removed")));
        }
        self.stale.retain(|path, _| paths.contains(path));
        for path in paths.into_iter().filter(|_| self.folder_error.is_none()) {
            if let Some(is_edited) = self.is_stale(&path, site_changes.as_ref(), !assets.is_empty())
            {
                self.stale.insert(path, is_edited);
            }
        }
        self.reload_stale();

        let in_use = |path: &SitePath| {
            self.signs
                .values()
                .flat_map(SignState::slides)
                .any(|slide| slide.has_read(|reads| reads.files.contains(path)))
        };
        for (path, error) in assets.iter().filter(|(path, _)| in_use(path)) {
            self.host.report(match error {
                Some(error) => LogEntry::error(format!("{error}; the previous version stays")),
                None => LogEntry::info(format!("{path}: reloaded")),
            });
        }
        // A broken script may be waiting for an image that nothing else uses.
        if !self.has_broken_script() {
            self.host.assets.borrow_mut().retain(in_use);
        }
        for sign_state in self.signs.values_mut() {
            sign_state.invalidate_quietly(|reads| {
                assets.iter().any(|(path, _)| reads.files.contains(path))
            });
        }
        self.advance(now);
    }

    /// If it must be loaded again: whether that is because its own files have changed.
    fn is_stale(
        &self,
        path: &SitePath,
        site: Option<&SignChanges>,
        assets_changed: bool,
    ) -> Option<bool> {
        let slot = self.scripts.get(path);
        let sources = slot.map(Slot::sources).unwrap_or_default();
        let edited = slot.is_none()
            || sources
                .files
                .iter()
                .any(|(file, seen)| Fingerprint::of(&self.host.folder.read(file)) != *seen);
        let signs_changed = site.is_some_and(|site| {
            site.moved
                || (sources.all_signs && site.any_added)
                || !sources.signs.is_disjoint(&site.reshaped)
        });
        let may_be_mended =
            slot.is_some_and(|slot| slot.failed.is_some()) && (site.is_some() || assets_changed);
        (edited || signs_changed || may_be_mended).then_some(edited)
    }

    /// A module that loops may be in many scripts, so after one has been stopped the signs get a turn before the next.
    pub fn reload_stale(&mut self) {
        for path in self
            .host
            .leaking
            .take()
            .into_iter()
            .filter(|path| self.scripts.contains_key(path))
        {
            self.host.report(LogEntry::warning(format!(
                "{path}: it keeps ever more memory, so it is started afresh"
            )));
            self.stale.entry(path).or_insert(false);
        }
        while self.reload_at <= self.host.now().steady
            && let Some((path, is_edited)) = self.stale.pop_first()
        {
            self.host.was_stopped.set(false);
            self.reload(&path, is_edited);
            if self.host.was_stopped.get() && !self.stale.is_empty() {
                self.reload_at = self.host.now().steady + self.host.limits.get().time + BREATH;
            }
        }
    }

    fn reload(&mut self, path: &SitePath, edited: bool) {
        let (was_running, last_error) = self.scripts.get(path).map_or((false, None), |slot| {
            (
                slot.running.is_some(),
                slot.failed.clone().map(|(error, _)| error),
            )
        });
        match self.load(path, self.host.now().utc) {
            Ok(()) => {
                self.complaints.clear();
                self.host.report(LogEntry::info(format!(
                    "{path}: {}",
                    if was_running { "reloaded" } else { "loaded" }
                )));
            }
            Err(error) if !edited && last_error.as_ref() == Some(&error) => {}
            Err(error) if was_running => self.host.report(LogEntry::error(format!(
                "{error} (the previous version of {path} keeps running)"
            ))),
            Err(error) => self.host.report(LogEntry::error(error)),
        }
    }

    /// `None` if site.toml is unchanged, or wrong.
    fn reload_site(&mut self) -> Option<SignChanges> {
        let fingerprint = Fingerprint::of(&self.host.folder.read(&SitePath::site_file()));
        if std::mem::replace(&mut self.site_file, fingerprint) == fingerprint {
            return None;
        }
        let kept = |error| {
            self.host.report(LogEntry::error(format!(
                "{error} (the previous version of {SITE_FILE} keeps running)"
            )))
        };
        let Site {
            timezone,
            locale,
            location,
            mut signs,
            services,
            limits,
            ..
        } = Site::load(&self.host.folder).map_err(kept).ok()?;
        self.host
            .report(LogEntry::info(format!("{SITE_FILE}: reloaded")));
        if services != self.services {
            self.host.report(LogEntry::warning(format!(
                "{SITE_FILE}: changes to [http], [mqtt] and [inputs] take effect at the next start"
            )));
        }

        let mut changes = SignChanges {
            moved: self.host.location.replace(location.clone()) != location,
            ..SignChanges::default()
        };
        changes.reshaped.extend(
            self.signs
                .extract_if(.., |name, _| !signs.contains_key(name))
                .map(|(name, _)| name),
        );
        for (name, sign) in &mut signs {
            match self.signs.get_mut(name) {
                Some(sign_state) if sign_state.sign().source == sign.source => {
                    *sign = sign_state.sign().clone()
                }
                Some(sign_state) => {
                    let old = sign_state.sign();
                    changes.reshaped.extend(
                        (old.canvas() != sign.canvas() || old.family.name != sign.family.name)
                            .then(|| name.clone()),
                    );
                    sign_state.reconfigure(Arc::clone(sign));
                }
                None => {
                    changes.any_added = true;
                    self.signs
                        .insert(name.clone(), SignState::new(sign.clone()));
                }
            }
        }
        if (
            self.host.timezone.replace(timezone.clone()),
            self.host.locale.replace(locale),
        ) != (timezone.clone(), locale)
        {
            self.timers.reschedule(self.host.now(), &timezone);
            self.signs
                .values_mut()
                .for_each(|sign_state| sign_state.invalidate(|reads| reads.time.is_some()));
        }
        self.host.limits.set(limits);
        self.host.signs.replace(signs.clone());
        self.outputs.push(Output::Signs(signs));
        Some(changes)
    }
}
