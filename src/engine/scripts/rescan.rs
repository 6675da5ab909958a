//! Compares the site's files with what has been loaded, and takes up what differs: file by file
//! after a save, and all or nothing for a release.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Duration;

use super::reload::ReloadReason;
use super::site_file::SiteChanges;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::engine::sign::SignState;
use crate::engine::{DrawContext, Engine};
use crate::schedule::Moment;
use crate::script::{ChangedAsset, Sources};
use crate::site::{Fingerprint, LOCAL_FILE, SITE_FILE, Site, SitePath, is_script};

/// Which versions of the site's files the engine runs, where that may not be what is saved.
#[derive(Default)]
pub struct FilesInForce {
    /// site.toml, and what the running scripts have read as they loaded. Two scripts may hold
    /// different versions of one module.
    pub loaded: BTreeSet<(SitePath, Fingerprint)>,
    /// The images, fonts and sections' files whose saved versions have been refused.
    pub held_back: BTreeSet<SitePath>,
}

impl Engine {
    /// Returns whether a change to `path`, which is a file or a folder, could matter. Letter case
    /// is ignored, as it is by the file systems of Windows.
    pub fn depends_on(&self, path: &SitePath) -> bool {
        let changed = path.as_str().to_lowercase();
        let is_within = |file: &SitePath| {
            let file = file.as_str().to_lowercase();
            let rest = file.strip_prefix(&changed);
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        let has_read_it = |sources: &Sources| sources.all_files().any(|(file, _)| is_within(file));
        SitePath::new(&changed).is_ok_and(|path| is_script(&path))
            || [SITE_FILE, LOCAL_FILE, "scripts"].contains(&changed.as_str())
            || self.host.assets.borrow().paths().any(is_within)
            || self
                .loader
                .failures
                .values()
                .any(|failure| has_read_it(&failure.sources))
            || self
                .scripts
                .iter()
                .any(|running| has_read_it(&running.script.sources()))
    }

    /// Compares every file in use with what was loaded, and takes up whatever differs.
    pub fn rescan(&mut self, now: Moment) {
        self.advance(now);
        let changed_assets = self.mark_changes();
        self.take_up_changes(&changed_assets);
        self.advance(now);
    }

    /// Returns whether a release with these settings can be taken only by a restart.
    pub fn needs_restart_for(&self, site: &Site) -> bool {
        self.loader.site_file.needs_restart_for(site)
    }

    /// Moves the site to the folder at `root`. If anything there does not load, the engine goes
    /// back to the folder that it had. No sign is refreshed in between, so none shows a mix.
    ///
    /// Going back starts the changed scripts afresh, so a release should have had a trial first.
    pub fn take_release(&mut self, root: PathBuf, now: Moment) -> Result<(), Problem> {
        self.advance(now);
        let previous = self.host.folder.root();
        let outcome = self.move_to(root);
        if outcome.is_err() {
            // What is wrong with the previous folder has been logged, and is listed.
            _ = self.move_to(previous);
        }
        self.advance(now);
        outcome
    }

    fn move_to(&mut self, root: PathBuf) -> Result<(), Problem> {
        self.host.folder.move_to(root);
        let changed_assets = self.mark_changes();
        self.mark_changed_sections(true);
        let loader = &mut self.loader;
        loader.paused_until = Duration::ZERO;
        loader.rests.clear();
        for path in loader.failures.keys() {
            loader
                .stale
                .entry(path.clone())
                .or_insert(ReloadReason::Indirect);
        }
        // A page may have moved from one script to another.
        for path in loader.stale.keys() {
            if let Some(running) = self.scripts.get_mut(path) {
                running.pages.clear();
            }
        }
        self.take_up_changes(&changed_assets);
        let mut problems = self
            .loader
            .site_file
            .failure()
            .into_iter()
            .chain(self.load_errors());
        problems.next().cloned().map_or(Ok(()), Err)
    }

    /// Takes up site.toml, unloads the scripts that are gone, and marks those that must load again.
    /// Returns the images, fonts and data files that have changed.
    fn mark_changes(&mut self) -> Vec<ChangedAsset> {
        let site_changes = self.reload_site_file();
        let changed_assets = self.host.assets.borrow_mut().refresh(self.host.slow_images);
        if let Some(paths) = self.list_scripts() {
            self.unload_all_but(&paths);
            for path in paths {
                if let Some(reason) =
                    self.reload_reason(&path, site_changes.as_ref(), !changed_assets.is_empty())
                {
                    self.loader.stale.insert(path, reason);
                }
            }
        }
        self.mark_changed_sections(!changed_assets.is_empty());
        changed_assets
    }

    fn take_up_changes(&mut self, changed_assets: &[ChangedAsset]) {
        self.reload_stale_scripts();
        self.follow_assets(changed_assets);
        self.warn_of_no_scripts();
        self.report_role_warnings();
        self.report_case_warnings();
    }

    pub(in crate::engine) fn report_case_warnings(&self) {
        for warning in self.host.folder.take_case_warnings() {
            self.host.report_once(LogEntry::Warning(warning));
        }
    }

    pub fn files_in_force(&self) -> FilesInForce {
        let mut files = FilesInForce::default();
        files
            .loaded
            .insert((SitePath::site_file(), self.site().fingerprints.shared));
        for running in self.scripts.iter() {
            let sources = running.script.sources();
            files.loaded.extend(sources.files);
            for (id, read) in sources.section_files {
                match running
                    .sections
                    .get(&id)
                    .and_then(|section| section.failure.as_ref())
                {
                    Some(_) => files.held_back.extend(read.into_keys()),
                    None => files.loaded.extend(read),
                }
            }
        }
        for problem in self.host.broken_files() {
            if let Place::File { path, .. } = problem.place {
                files.held_back.extend(SitePath::new(&path));
            }
        }
        files
    }

    /// Takes up the images that have been decoded since the last call.
    pub(in crate::engine) fn take_up_decoded_images(&mut self) {
        if !self.host.is_decoding_images() {
            return;
        }
        let decoded = self.host.assets.borrow_mut().images.take_decoded();
        if decoded.has_dropped_any {
            let message = "an image was replaced before it could be decoded, and was never shown; \
                           replace it less often, or make it smaller";
            let problem = Problem::unplaced(ProblemKind::Dropped, message);
            self.host.report_once(LogEntry::Warning(problem));
        }
        if !decoded.changed.is_empty() {
            // The change may mend a script or a section that has failed.
            for path in self.loader.failures.keys() {
                self.loader
                    .stale
                    .entry(path.clone())
                    .or_insert(ReloadReason::Indirect);
            }
            self.mark_changed_sections(true);
            self.follow_assets(&decoded.changed);
        }
        if !decoded.finished.is_empty() {
            let context = DrawContext::new(&self.host, self.mode);
            for sign in self.signs.iter_mut() {
                sign.take_up_images(&decoded.finished, context);
            }
        }
    }

    /// Marks the slides that use a changed image, font or data file as stale, and forgets the
    /// files that no slide uses.
    fn follow_assets(&mut self, changed: &[ChangedAsset]) {
        let is_fallback = |path: &SitePath| self.host.fallback_fonts.borrow().contains(path);
        let is_in_use = |path: &SitePath| {
            let mut slides = self.signs.iter().flat_map(SignState::slides);
            is_fallback(path) || slides.any(|slide| slide.reads().files.contains(path))
        };
        for (path, problem) in changed.iter().filter(|(path, _)| is_in_use(path)) {
            self.host.report(match problem.clone() {
                Some(problem) => {
                    LogEntry::Error(problem.followed_by("; the previous version stays"))
                }
                None => LogEntry::Info(Place::file(path), "reloaded".into()),
            });
        }
        // A broken script may be waiting for an image that nothing else uses.
        if !self.has_broken_script() {
            self.host.assets.borrow_mut().retain(is_in_use);
        }
        for sign in self.signs.iter_mut() {
            sign.redraw_slides(|reads| {
                let mut paths = changed.iter().map(|(path, _)| path);
                paths.any(|path| reads.files.contains(path) || is_fallback(path))
            });
        }
    }

    /// Returns why the script must be loaded again, if it must.
    fn reload_reason(
        &self,
        path: &SitePath,
        site_changes: Option<&SiteChanges>,
        has_asset_changed: bool,
    ) -> Option<ReloadReason> {
        let Some(sources) = self.sources_of(path) else {
            return Some(ReloadReason::Edited);
        };
        let read_again = |file| Fingerprint::of(&self.host.folder.read(file));
        let has_changed = |(file, seen): (_, &Fingerprint)| read_again(file) != *seen;
        // A version that has not loaded has no sections that could run by themselves.
        let has_failed = self.loader.failures.contains_key(path);
        if sources.files.iter().any(has_changed)
            || (has_failed && sources.all_files().any(has_changed))
        {
            return Some(ReloadReason::Edited);
        }
        let is_affected = site_changes.is_some_and(|changes| changes.affect(&sources));
        let may_be_mended = has_failed && (site_changes.is_some() || has_asset_changed);
        (is_affected || may_be_mended).then_some(ReloadReason::Indirect)
    }

    /// Returns what the latest attempt to load a script has read, or `None` for a new script.
    fn sources_of(&self, path: &SitePath) -> Option<Sources> {
        match self.loader.failures.get(path) {
            Some(failure) => Some(Sources::clone(&failure.sources)),
            None => Some(self.scripts.get(path)?.script.sources()),
        }
    }
}
