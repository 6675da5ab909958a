//! Remembers the last good release in the state folder. It also keeps a copy, since a deploy tool
//! may remove old releases without knowing that one of them still runs.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::sync::lock;
use crate::service::signs::record::RecordFile;
use crate::site::{Folder, Listing, SITE_FILE, Site};

/// The record has the path of the release. It lies among the signs' records, and no sign's name has
/// a dot.
const RECORD_NAME: &str = "site.release";
const COPY_FOLDER: &str = "release";
/// A file in the copy, with the path of the release on one line, and its revision on the next.
const LABEL_FILE: &str = ".copy-of";
const MAX_COPY_BYTES: u64 = 512 << 20;

#[derive(Clone)]
pub struct LastGood {
    state_folder: PathBuf,
    /// This is held while a copy is made.
    copying: Arc<Mutex<()>>,
}

impl LastGood {
    pub fn in_folder(state_folder: &Path) -> Self {
        Self {
            state_folder: state_folder.to_owned(),
            copying: Arc::default(),
        }
    }

    fn record(&self) -> RecordFile {
        RecordFile::new(&self.state_folder, RECORD_NAME, "the last good release")
    }

    /// Returns the path that the last good release had.
    pub fn release(&self) -> Option<PathBuf> {
        self.record().load().map(PathBuf::from)
    }

    fn label(&self) -> String {
        fs::read_to_string(self.state_folder.join(COPY_FOLDER).join(LABEL_FILE)).unwrap_or_default()
    }

    /// Returns the folder of the copy, if that is a copy of `release`.
    pub(super) fn copy_of(&self, release: &Path) -> Option<PathBuf> {
        let copy = dunce::canonicalize(self.state_folder.join(COPY_FOLDER)).ok()?;
        self.label()
            .starts_with(&label(release, ""))
            .then_some(copy)
    }

    /// Returns the folders that have the last good release. The copy comes first, since nobody
    /// edits it.
    fn folders(&self) -> Vec<PathBuf> {
        let release = self.release();
        let copy = release.as_ref().and_then(|release| self.copy_of(release));
        copy.into_iter().chain(release).collect()
    }

    /// Returns the folder with what the engine runs, if that is not the link's `target` as it is
    /// saved. `is_sound` says whether the engine would have taken the last saves there.
    pub fn stand_in(&self, target: &Path, is_sound: impl FnOnce() -> bool) -> Option<Folder> {
        let has_taken_it = self.release()? == target && is_sound();
        let root = self.folders().into_iter().find(|root| root.is_dir());
        root.filter(|_| !has_taken_it).map(Folder::at)
    }

    /// Opens the last good release, in the place of the `refused` folder. If it no longer passes
    /// `try_folder`, it is still better to run it in part than to run one that never worked.
    pub(super) fn open(
        &self,
        refused: &Path,
        try_folder: impl Fn(&Path) -> Result<Site, Problem>,
    ) -> Option<(Folder, Site)> {
        let first_that_passes = |check: &dyn Fn(&Path) -> Result<Site, Problem>| {
            let mut roots = self.folders().into_iter().filter(|root| root != refused);
            roots.find_map(|root| check(&root).ok().map(|site| (Folder::at(root), site)))
        };
        let load = |root: &Path| Site::load(&Folder::at(root.to_owned()));
        let is_no_better = || self.release().as_deref() == Some(refused) && load(refused).is_ok();
        first_that_passes(&try_folder)
            .or_else(|| first_that_passes(&load).filter(|_| !is_no_better()))
    }

    /// Remembers `release`, and has a thread copy it unless the copy has this `revision`.
    pub fn keep(&self, release: &Path, revision: &str, report: impl Fn(Problem) + Send + 'static) {
        if self.release().as_deref() != Some(release)
            && let Err(error) = self.record().save(&release.to_string_lossy())
        {
            let file = self.record().path().display().to_string();
            return report(problem(format!(
                "cannot write {file}: {error}; a restart may not come back to this release"
            )));
        }
        let (this, label) = (self.clone(), label(release, revision));
        Folder::at(release.to_owned()).in_background(move |folder| {
            let _only_copier = lock(&this.copying);
            // A later release may have been taken while this thread waited.
            if this.label() != label
                && this.release() == Some(folder.root())
                && let Err(error) = this.copy(folder, &label)
            {
                report(problem(format!(
                    "cannot keep a copy in the state folder: {error}; do not remove {} while it runs",
                    folder.root().display()
                )));
            }
        });
    }

    /// After a power cut, the copy is either whole or missing.
    fn copy(&self, folder: &Folder, label: &str) -> io::Result<()> {
        let copy = self.state_folder.join(COPY_FOLDER);
        let [draft, old] = ["new", "old"].map(|ending| copy.with_extension(ending));
        let remove_leftovers = || {
            _ = fs::remove_dir_all(&draft);
            _ = fs::remove_dir_all(&old);
        };
        remove_leftovers();
        let outcome = self.write_draft(folder, label, &draft).and_then(|()| {
            _ = fs::rename(&copy, &old);
            fs::rename(&draft, &copy)
        });
        remove_leftovers();
        outcome
    }

    fn write_draft(&self, folder: &Folder, label: &str, draft: &Path) -> io::Result<()> {
        let listing = Listing::of(folder, &self.state_folder, &Listing::is_content);
        let bytes: u64 = listing.files.iter().map(|file| file.metadata.len()).sum();
        if bytes > MAX_COPY_BYTES || listing.is_cut_short() {
            return Err(io::Error::other("the site is too large"));
        }
        fs::create_dir(draft)?;
        for file in listing.files {
            let path = draft.join(file.path.as_str());
            fs::create_dir_all(path.parent().unwrap_or(draft))?;
            // A file that has not changed is not written again, to spare an SD card.
            let last = self.state_folder.join(COPY_FOLDER).join(file.path.as_str());
            if is_same_file(&last, &file.real_path) && fs::hard_link(last, &path).is_ok() {
                continue;
            }
            let mut copy = File::create(path)?;
            io::copy(&mut File::open(file.real_path)?, &mut copy)?;
            // A speaker's player may be a script in the site.
            #[cfg(unix)]
            copy.set_permissions(file.metadata.permissions())?;
            copy.sync_all()?;
        }
        // The release may have been removed as it was listed.
        folder.root().join(SITE_FILE).metadata()?;
        fs::write(draft.join(LABEL_FILE), label)
    }
}

/// Returns whether two files have the same permissions and content.
fn is_same_file(one: &Path, other: &Path) -> bool {
    let read = |path: &Path| Some((path.metadata().ok()?.permissions(), fs::read(path).ok()?));
    read(one).is_some_and(|one| Some(one) == read(other))
}

fn label(release: &Path, revision: &str) -> String {
    format!("{}\n{revision}", release.display())
}

fn problem(message: String) -> Problem {
    Problem::new(Place::part("release"), ProblemKind::Storage, message)
}
