//! Follows site.toml and site.local.toml as they are saved. A version that is wrong changes nothing.

use std::collections::BTreeSet;

use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::engine::sign::{SignState, report_dropped};
use crate::engine::signs::Signs;
use crate::engine::{Engine, Output};
use crate::script::Sources;
use crate::site::{LOCAL_FILE, SITE_FILE, Services, SettingsFiles, SettingsFingerprints, Site};

/// What the engine remembers of site.toml in order to notice changes.
pub struct SiteFile {
    /// The fingerprints of the version that was last read, right or wrong.
    fingerprints: SettingsFingerprints,
    /// The last version that was right, which is the one in force.
    site: Site,
    services_at_start: Services,
    /// Why the version that was last read is not in force.
    failure: Option<Problem>,
}

impl SiteFile {
    pub fn new(site: &Site) -> Self {
        Self {
            fingerprints: site.fingerprints,
            site: site.clone(),
            services_at_start: site.services.clone(),
            failure: None,
        }
    }

    /// Returns whether `site` can be taken up only by a restart.
    pub fn needs_restart_for(&self, site: &Site) -> bool {
        site.services.needs_restart_after(&self.services_at_start)
    }

    pub fn failure(&self) -> Option<&Problem> {
        self.failure.as_ref()
    }

    /// Returns the warnings about the version in force, such as that a part of it waits for a
    /// restart.
    pub fn warnings(&self) -> impl Iterator<Item = Problem> {
        let message = "changes to [http], [mqtt] and [inputs] take effect at the next start";
        let restart = self
            .needs_restart_for(&self.site)
            .then(|| Problem::new(Place::file(SITE_FILE), ProblemKind::Settings, message));
        self.site.warnings.iter().cloned().chain(restart)
    }
}

/// The changes to site.toml that scripts can notice.
#[derive(Default)]
pub struct SiteChanges {
    /// The signs that are gone, or have another size, other colours or another driver.
    altered_signs: BTreeSet<String>,
    is_any_sign_new: bool,
    /// The devices that are gone, or have other methods or another width.
    altered_devices: BTreeSet<String>,
    is_any_device_new: bool,
    /// Sunrise and sunset fall at other times.
    has_moved: bool,
    has_other_vars: bool,
}

impl SiteChanges {
    /// Returns whether a script that was made from `sources` must be loaded again.
    pub fn affect(&self, sources: &Sources) -> bool {
        self.has_moved
            || (sources.reads_vars && self.has_other_vars)
            || (sources.all_signs && self.is_any_sign_new)
            || (sources.all_devices && self.is_any_device_new)
            || !sources.signs.is_disjoint(&self.altered_signs)
            || !sources.devices.is_disjoint(&self.altered_devices)
    }
}

impl Engine {
    /// Returns the settings in force, which differ from site.toml while that is wrong.
    pub fn site(&self) -> &Site {
        &self.loader.site_file.site
    }

    /// Takes up site.toml. Returns `None` if it is unchanged, or wrong.
    pub(super) fn reload_site_file(&mut self) -> Option<SiteChanges> {
        let mut site = self.read_changed_site_file()?;
        let is_only_local = site.fingerprints.shared == self.site().fingerprints.shared
            && site.fingerprints.local != self.site().fingerprints.local;
        let file = if is_only_local { LOCAL_FILE } else { SITE_FILE };
        self.host
            .report(LogEntry::Info(Place::file(file), "reloaded".into()));
        let mut changes = self.follow_signs(&mut site);
        for (name, old) in &self.site().devices {
            if site
                .devices
                .get(name)
                .is_none_or(|new| !new.looks_like(old))
            {
                changes.altered_devices.insert(name.clone());
            }
        }
        let known_devices = &self.site().devices;
        changes.is_any_device_new = site
            .devices
            .keys()
            .any(|name| !known_devices.contains_key(name));
        changes.has_moved = *self.host.location.borrow() != site.location;
        changes.has_other_vars = self.site().vars != site.vars;
        let has_time_changed =
            self.timezone() != site.timezone || self.host.locale.get() != site.locale;
        if *self.host.fallback_fonts.borrow() != site.fallback_fonts {
            for sign in self.signs.iter_mut() {
                sign.redraw_slides(|_| true);
            }
        }
        self.host.set_site(&site);
        if has_time_changed {
            self.reschedule_cron();
            self.redraw_clocks();
        }
        self.outputs.push(Output::Signs(site.signs.clone()));
        self.outputs.push(Output::Devices(site.devices.clone()));
        self.loader.site_file.site = site;
        self.note_reloaded();
        self.report_site_warnings();
        Some(changes)
    }

    pub(in crate::engine) fn report_site_warnings(&self) {
        for warning in self.loader.site_file.warnings() {
            self.host.report(LogEntry::Warning(warning));
        }
    }

    fn read_changed_site_file(&mut self) -> Option<Site> {
        let current = SettingsFiles::read(&self.host.folder).fingerprints();
        if std::mem::replace(&mut self.loader.site_file.fingerprints, current) == current {
            return None;
        }
        let loaded = Site::load(&self.host.folder);
        self.loader.site_file.failure = loaded.as_ref().err().cloned();
        match loaded {
            Ok(site) => Some(site),
            Err(problem) => {
                let is_local =
                    matches!(&problem.place, Place::File { path, .. } if path == LOCAL_FILE);
                let file = if is_local { LOCAL_FILE } else { SITE_FILE };
                let ending = format!(" (the previous version of {file} keeps running)");
                self.host
                    .report(LogEntry::Error(problem.followed_by(&ending)));
                None
            }
        }
    }

    /// Adds, changes and removes signs to match `site`. A sign whose table is unchanged keeps its
    /// old `Arc` in `site`, by which the service knows to leave its link alone.
    fn follow_signs(&mut self, site: &mut Site) -> SiteChanges {
        let mut changes = SiteChanges::default();
        let mut signs = self.signs.take();
        for (name, state) in signs.extract_if(.., |name, _| !site.signs.contains_key(name)) {
            for running in self.scripts.iter_mut() {
                running.declarations.remove(&name);
            }
            for loss in state.losses_at_removal() {
                report_dropped(
                    &name,
                    &loss,
                    "site.toml no longer has this sign",
                    &self.host,
                );
            }
            self.kept.note_outdated(&name);
            changes.altered_signs.insert(name);
        }
        for (name, new) in &mut site.signs {
            let Some(state) = signs.get_mut(name) else {
                changes.is_any_sign_new = true;
                signs.insert(name.clone(), SignState::new(new.clone()));
                continue;
            };
            let old = state.sign();
            if old.source == new.source {
                *new = old.clone();
                continue;
            }
            if old.canvas() != new.canvas() || old.family.name != new.family.name {
                changes.altered_signs.insert(name.clone());
            }
            state.reconfigure(new.clone(), &self.host);
        }
        self.signs = Signs::new(signs);
        changes
    }
}
