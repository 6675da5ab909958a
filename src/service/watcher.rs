//! Watches the site's files. It waits for a burst of file events to end before it asks for a
//! rescan, so that a half-saved file is never loaded.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::mpsc::Sender;
use std::time::Duration;

use notify::event::{AccessKind, AccessMode, ModifyKind};
use notify::{EventKind, RecommendedWatcher, RecursiveMode, Watcher as _};

use super::Input;
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::site::SitePath;

/// Linux reports when a writer closes a file. On other systems, only a pause shows that a save has
/// ended.
const REPORTS_CLOSE: bool = cfg!(target_os = "linux");
/// A file counts as saved this long after its last event.
const SAVED_DELAY: Duration = Duration::from_millis(if REPORTS_CLOSE { 40 } else { 150 });
/// A file that is empty or gone gets longer, since it is most likely in the middle of a save.
const ABSENT_FILE_DELAY: Duration = Duration::from_millis(300);
/// A writer may pause for this long with its file open.
const OPEN_FILE_DELAY: Duration = Duration::from_secs(3);
/// A file that keeps changing holds up the others for this long at most.
const BURST_TIMEOUT: Duration = Duration::from_secs(10);
/// How often files are compared if the host cannot watch them.
const POLL_INTERVAL: Duration = Duration::from_secs(2);

/// A file that has changed since the last rescan.
struct ChangedFile {
    /// The steady time at which it counts as saved, unless it changes again.
    saved_at: Duration,
    /// Whether a writer still has it open.
    is_open: bool,
}

/// Decides when the engine should read the site's files again.
pub struct Watcher {
    /// `None` while SITE is a link that leads nowhere.
    root: Option<PathBuf>,
    sender: Sender<Input>,
    /// `None` if the host cannot watch the folder.
    watch: Option<RecommendedWatcher>,
    changed: BTreeMap<PathBuf, ChangedFile>,
    burst_began: Duration,
    /// Whether a folder's permissions may have changed, so that it needs a new watch.
    has_changed_folder: bool,
}

/// Watches folders and not files, since a watch on a file ends when an editor saves by renaming.
fn watch(root: &Path, sender: Sender<Input>) -> notify::Result<RecommendedWatcher> {
    let forward = move |event: notify::Result<notify::Event>| {
        let is_read = event.as_ref().is_ok_and(|event| match event.kind {
            EventKind::Access(access) => access != AccessKind::Close(AccessMode::Write),
            _ => false,
        });
        if !is_read {
            _ = sender.send(Input::File(event));
        }
    };
    let config = notify::Config::default().with_follow_symlinks(false);
    let mut watch = RecommendedWatcher::new(forward, config)?;
    watch.watch(root, RecursiveMode::Recursive)?;
    Ok(watch)
}

impl Watcher {
    /// Starts to send the folder's events to `sender`. Pass each to [`Self::handle_event`].
    pub(super) fn new(root: Option<PathBuf>, sender: Sender<Input>) -> Self {
        let watch = root.as_ref().map(|root| watch(root, sender.clone()));
        if let Some(Err(error)) = &watch {
            let message = format!(
                "cannot watch the site's files ({error}); comparing them every {} s instead",
                POLL_INTERVAL.as_secs()
            );
            let problem = Problem::unplaced(ProblemKind::System, message);
            _ = sender.send(Input::Log(LogEntry::Warning(problem)));
        }
        Self {
            root,
            sender,
            watch: watch.and_then(Result::ok),
            changed: BTreeMap::new(),
            burst_began: Duration::ZERO,
            has_changed_folder: false,
        }
    }

    /// Watches another folder, and forgets the changes in the last one.
    pub fn move_to(&mut self, root: Option<PathBuf>) {
        *self = Self::new(root, self.sender.clone());
    }

    /// Adds watches for folders that could not be read before, or that have been replaced. The
    /// existing watches stay.
    pub fn renew(&mut self) {
        if let (Some(watch), Some(root)) = (&mut self.watch, &self.root) {
            _ = watch.watch(root, RecursiveMode::Recursive);
        }
    }

    /// Notes the files that an event touches, but only those for which `is_in_use` is true.
    pub fn handle_event(
        &mut self,
        event: notify::Result<notify::Event>,
        is_in_use: impl Fn(&SitePath) -> bool,
        now: Duration,
    ) {
        if self.changed.is_empty() {
            self.burst_began = now;
        }
        let Some(event) = event.ok().filter(|event| !event.need_rescan()) else {
            // Events were lost, so anything may have changed.
            let everything = ChangedFile {
                saved_at: now + SAVED_DELAY,
                is_open: false,
            };
            self.changed.insert(PathBuf::new(), everything);
            return;
        };
        if matches!(event.kind, EventKind::Modify(ModifyKind::Metadata(_)))
            && event.paths.iter().any(|path| path.is_dir())
        {
            self.has_changed_folder = true;
        }
        for path in &event.paths {
            if self.site_path(path).is_some_and(|path| is_in_use(&path)) {
                self.note_change(path, event.kind, now);
            }
        }
    }

    fn site_path(&self, path: &Path) -> Option<SitePath> {
        SitePath::new(path.strip_prefix(self.root.as_ref()?).ok()?.to_str()?).ok()
    }

    fn note_change(&mut self, path: &Path, kind: EventKind, now: Duration) {
        let is_open = match kind {
            EventKind::Modify(ModifyKind::Data(_)) => REPORTS_CLOSE,
            EventKind::Modify(ModifyKind::Metadata(_)) => {
                self.changed.get(path).is_some_and(|file| file.is_open)
            }
            _ => false,
        };
        let has_content = path
            .metadata()
            .is_ok_and(|metadata| metadata.len() > 0 || metadata.is_dir());
        let delay = if is_open {
            OPEN_FILE_DELAY
        } else if has_content {
            SAVED_DELAY
        } else {
            ABSENT_FILE_DELAY
        };
        let saved_at = now + delay;
        self.changed
            .insert(path.to_owned(), ChangedFile { saved_at, is_open });
    }

    /// Returns the steady time at which the next rescan is due.
    pub fn deadline(&self) -> Option<Duration> {
        match self.changed.values().map(|file| file.saved_at).max() {
            Some(all_saved_at) => Some(all_saved_at.min(self.burst_began + BURST_TIMEOUT)),
            None if self.watch.is_none() && self.root.is_some() => {
                Some(self.burst_began + POLL_INTERVAL)
            }
            None => None,
        }
    }

    /// Returns whether a rescan is due. If so, the caller must make it: the changes are forgotten.
    pub fn take_rescan(&mut self, now: Duration) -> bool {
        let is_due = self.deadline().is_some_and(|deadline| deadline <= now);
        if is_due {
            if std::mem::take(&mut self.has_changed_folder) {
                self.renew();
            }
            self.changed.clear();
            self.burst_began = now;
        }
        is_due
    }
}
