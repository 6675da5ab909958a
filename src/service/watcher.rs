//! Decides when a burst of file events is over, so that a half-saved file is never loaded.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::mpsc::Sender;
use std::time::Duration;

use notify::event::{AccessKind, AccessMode, ModifyKind};
use notify::{EventKind, RecommendedWatcher, RecursiveMode, Watcher as _};

use super::Input;
use crate::base::log::LogEntry;
use crate::site::{Folder, SitePath};

/// Linux says when a writer closes a file. Elsewhere only silence tells.
const REPORTS_CLOSE: bool = cfg!(target_os = "linux");
const QUIET: Duration = Duration::from_millis(if REPORTS_CLOSE { 40 } else { 150 });
/// A file that is empty or gone is most likely in the middle of a save.
const ABSENT: Duration = Duration::from_millis(300);
/// How long a writer may pause with its file open.
const OPEN: Duration = Duration::from_secs(3);
/// A file that never comes to rest holds up the others for this long at most.
const LONGEST_BURST: Duration = Duration::from_secs(10);
/// How often files are compared where the host cannot watch them.
const POLL: Duration = Duration::from_secs(2);

pub struct Watcher {
    root: PathBuf,
    watch: Option<RecommendedWatcher>,
    /// When each touched file counts as saved, and whether a writer has it open.
    pending: BTreeMap<PathBuf, (Duration, bool)>,
    burst_began: Duration,
    /// A folder's permissions may have changed.
    has_changed_folder: bool,
}

impl Watcher {
    /// It watches folders, since a watch on a file dies with the first save by rename.
    pub(super) fn new(folder: &Folder, sender: Sender<Input>) -> Self {
        let (root, events) = (folder.root().to_owned(), sender.clone());
        let forward = move |event: notify::Result<notify::Event>| {
            let is_read = |kind| matches!(kind, EventKind::Access(access) if access != AccessKind::Close(AccessMode::Write));
            if !event.as_ref().is_ok_and(|event| is_read(event.kind)) {
                _ = events.send(Input::File(event));
            }
        };
        let watch = RecommendedWatcher::new(
            forward,
            notify::Config::default().with_follow_symlinks(false),
        )
        .and_then(|mut watch| watch.watch(&root, RecursiveMode::Recursive).map(|()| watch))
        .map_err(|error| {
            let text = format!(
                "cannot watch the site's files ({error}); comparing them every {} s instead",
                POLL.as_secs()
            );
            _ = sender.send(Input::Log(LogEntry::warning(text)));
        });
        Self {
            root,
            watch: watch.ok(),
            pending: BTreeMap::new(),
            burst_began: Duration::ZERO,
            has_changed_folder: false,
        }
    }

    /// Takes up folders that could not be read before, or that have been replaced.
    pub fn renew(&mut self) {
        if let Some(watch) = &mut self.watch {
            // The watches that it has stay as they are.
            _ = watch.watch(&self.root, RecursiveMode::Recursive);
        }
    }

    pub fn note(
        &mut self,
        event: notify::Result<notify::Event>,
        matters: impl Fn(&SitePath) -> bool,
        now: Duration,
    ) {
        if self.pending.is_empty() {
            self.burst_began = now;
        }
        let Some(event) = event.ok().filter(|event| !event.need_rescan()) else {
            // Events were lost, so anything may have changed.
            self.pending.insert(self.root.clone(), (now + QUIET, false));
            return;
        };
        if matches!(event.kind, EventKind::Modify(ModifyKind::Metadata(_)))
            && event.paths.iter().any(|path| path.is_dir())
        {
            self.has_changed_folder = true;
        }
        let in_site =
            |path: &Path| SitePath::new(path.strip_prefix(&self.root).ok()?.to_str()?).ok();
        for path in event
            .paths
            .iter()
            .filter(|path| in_site(path).is_some_and(|path| matters(&path)))
        {
            let open = match event.kind {
                EventKind::Modify(ModifyKind::Data(_)) => REPORTS_CLOSE,
                EventKind::Modify(ModifyKind::Metadata(_)) => {
                    self.pending.get(path).is_some_and(|(_, open)| *open)
                }
                _ => false,
            };
            let has_content = path
                .metadata()
                .is_ok_and(|metadata| metadata.len() > 0 || metadata.is_dir());
            let wait = if open {
                OPEN
            } else if has_content {
                QUIET
            } else {
                ABSENT
            };
            self.pending.insert(path.clone(), (now + wait, open));
        }
    }

    pub fn deadline(&self) -> Option<Duration> {
        let saved = self
            .pending
            .values()
            .map(|(at, _)| (*at).min(self.burst_began + LONGEST_BURST))
            .max();
        saved.or(self.watch.is_none().then_some(self.burst_began + POLL))
    }

    /// Whether it is time to look at the files. Asking resets it.
    pub fn has_settled(&mut self, now: Duration) -> bool {
        let settled = self.deadline().is_some_and(|deadline| deadline <= now);
        if settled {
            if std::mem::take(&mut self.has_changed_folder) {
                self.renew();
            }
            self.pending.clear();
            self.burst_began = now;
        }
        settled
    }
}
