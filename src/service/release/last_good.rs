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

    fn copy_of(&self, release: &Path) -> Option<PathBuf> {
        let copy = dunce::canonicalize(self.state_folder.join(COPY_FOLDER)).ok()?;
        self.label()
            .starts_with(&label(release, ""))
            .then_some(copy)
    }

    /// Returns the release's own folder, or its copy if that folder has been removed.
    pub fn folder(&self) -> Option<Folder> {
        let release = self.release()?;
        let folder = Folder::at(release.clone());
        self.stand_in_if_gone(&release, &folder);
        folder.root().exists().then_some(folder)
    }

    /// Opens the release's own folder, or its copy if only that passes `try_folder`. If neither
    /// passes, it is still better to run the release in part than to run one that never worked.
    pub fn open(
        &self,
        try_folder: impl Fn(&Path) -> Result<Site, Problem>,
    ) -> Option<(Folder, Site)> {
        let release = self.release()?;
        let roots: Vec<PathBuf> = [Some(release.clone()), self.copy_of(&release)]
            .into_iter()
            .flatten()
            .collect();
        let first_that_passes = |check: &dyn Fn(&Path) -> Result<Site, Problem>| {
            let open = |root: &PathBuf| Some((Folder::at(root.clone()), check(root).ok()?));
            roots.iter().find_map(open)
        };
        first_that_passes(&try_folder)
            .or_else(|| first_that_passes(&|root| Site::load(&Folder::at(root.to_owned()))))
    }

    /// Moves `folder` to the copy, if the folder of `release` has been removed.
    pub fn stand_in_if_gone(&self, release: &Path, folder: &Folder) {
        if !folder.root().join(SITE_FILE).exists()
            && let Some(copy) = self.copy_of(release)
        {
            folder.move_to(copy);
        }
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
            let mut copy = File::create(path)?;
            io::copy(&mut File::open(file.real_path)?, &mut copy)?;
            // A speaker's player may be a script in the site.
            #[cfg(unix)]
            copy.set_permissions(file.metadata.permissions())?;
            copy.sync_all()?;
        }
        fs::write(draft.join(LABEL_FILE), label)
    }
}

fn label(release: &Path, revision: &str) -> String {
    format!("{}\n{revision}", release.display())
}

fn problem(message: String) -> Problem {
    Problem::new(Place::part("release"), ProblemKind::Storage, message)
}
