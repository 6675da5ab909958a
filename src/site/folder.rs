//! Reads a site's files, and refuses any path that leads outside the site.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, Mutex};
use std::{fmt, fs, io};

use super::path::SCRIPTS;
use super::{Fingerprint, LOCAL_FILE, SITE_FILE, SitePath, encoding, is_script};
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::spelling;
use crate::base::sync::lock;

const MAX_FILE_BYTES: u64 = 16 << 20;
/// The limit for an image or a font.
const MAX_ASSET_BYTES: u64 = 64 << 20;
/// A larger file than this is not read just to see whether it has changed.
const MAX_COMPARED_BYTES: u64 = 256 << 10;
/// An SVG is decoded by recursion, which may go a thousand levels deep.
const BACKGROUND_STACK_BYTES: usize = 64 << 20;
/// Whether the host's file systems usually take `Logo.png` and `logo.png` for one file.
const IGNORES_CASE: bool = cfg!(any(windows, target_os = "macos"));
const MAX_MISCASED_PATHS: usize = 100;

/// Returns whether the file at `path` may be a link to a place outside the site. The installer
/// chooses where the settings are, whereas scripts choose every other path.
pub(super) fn may_be_outside(path: &SitePath) -> bool {
    [SITE_FILE, LOCAL_FILE].contains(&path.as_str())
}

/// The folder of a site, through which its files are read. A release moves the folder, and all its
/// clones move with it.
#[derive(Clone, Debug)]
pub struct Folder {
    root: Arc<Mutex<PathBuf>>,
    /// The paths that were found only because the host ignores letter case, with their true names.
    miscased: Arc<Mutex<BTreeMap<SitePath, SitePath>>>,
}

impl Folder {
    /// Opens a site. `path` may be its folder, or the site.toml in that folder.
    pub fn open(path: &Path) -> Result<Self, Problem> {
        let mut root =
            dunce::canonicalize(path).map_err(|error| file_problem(path.display(), &error))?;
        if root.is_file() && root.ends_with(SITE_FILE) {
            root.pop();
        }
        let folder = Self::at(root);
        match folder.read(&SitePath::site_file()) {
            Err(missing) if missing.kind == ProblemKind::NotFound => {
                let message = format!(
                    "{} is not a site ({missing}); `signwright init DIR` makes one",
                    path.display()
                );
                Err(Problem::unplaced(ProblemKind::NotFound, message))
            }
            _ => Ok(folder),
        }
    }

    /// Makes the folder at `root`, which has no symbolic link in it, and need not exist.
    pub fn at(root: PathBuf) -> Self {
        Self {
            root: Arc::new(root.into()),
            miscased: Arc::default(),
        }
    }

    pub fn root(&self) -> PathBuf {
        lock(&self.root).clone()
    }

    /// Has this folder and its clones read from `root` from now on.
    pub fn move_to(&self, root: PathBuf) {
        *lock(&self.root) = root;
    }

    /// Reads one of the site's files. A missing file is a problem of the kind `NotFound`.
    pub fn read(&self, path: &SitePath) -> Result<Vec<u8>, Problem> {
        self.read_within(path, MAX_FILE_BYTES)
    }

    /// Reads an image or a font, which may be larger than other files.
    pub fn read_asset(&self, path: &SitePath) -> Result<Vec<u8>, Problem> {
        self.read_within(path, MAX_ASSET_BYTES)
    }

    /// Has a new thread do `work`, which reads files and decodes them. If the thread cannot start,
    /// or panics, the channel closes with no result.
    pub fn in_background<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> T + Send + 'static,
    ) -> Receiver<T> {
        let (sender, result) = channel();
        let folder = self.clone();
        let thread = std::thread::Builder::new().stack_size(BACKGROUND_STACK_BYTES);
        _ = thread.spawn(move || _ = sender.send(work(&folder)));
        result
    }

    /// Returns a fingerprint that changes when a file does. For a large file, it goes by the size
    /// and the times instead of the content.
    pub fn stamp(&self, path: &SitePath) -> Fingerprint {
        match self.root().join(&path.0).metadata() {
            Ok(file) if file.len() > MAX_COMPARED_BYTES => {
                let facts = (
                    file.len(),
                    file.modified().ok(),
                    file.created().ok(),
                    file.permissions(),
                );
                Fingerprint::of_bytes(format!("{facts:?}").as_bytes())
            }
            _ => Fingerprint::of(&self.read(path)),
        }
    }

    fn read_within(&self, path: &SitePath, max_bytes: u64) -> Result<Vec<u8>, Problem> {
        let unreadable = |cause: &str| Problem::new(Place::file(path), ProblemKind::BadFile, cause);
        let failed = |error: io::Error| match error.kind() {
            io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => {
                let hint = self
                    .nearest(path)
                    .map(|near| format!("; did you mean \"{near}\"?"));
                let message = format!("no such file{}", hint.unwrap_or_default());
                Problem::new(Place::file(path), ProblemKind::NotFound, message)
            }
            _ => file_problem(path, &error),
        };
        let root = self.root();
        // On Windows, only the long form of a path keeps a name such as `aux.png` from a device.
        let root = root.canonicalize().unwrap_or(root);
        let named = path
            .0
            .split('/')
            .fold(root.clone(), |folder, part| folder.join(part));
        let real = named.canonicalize().map_err(failed)?;
        match real.strip_prefix(&root) {
            Ok(inner) if IGNORES_CASE => self.note_case(path, inner),
            Err(_) if !may_be_outside(path) => {
                return Err(unreadable("this is a link to a place outside the site"));
            }
            _ => {}
        }
        let metadata = real.metadata().map_err(failed)?;
        if !metadata.is_file() {
            return Err(unreadable("this is not a file"));
        }
        if metadata.len() > max_bytes {
            let mebibytes = max_bytes >> 20;
            return Err(unreadable(&format!(
                "the file is past the limit of {mebibytes} MiB"
            )));
        }
        fs::read(real).map_err(failed)
    }

    fn note_case(&self, asked: &SitePath, found: &Path) {
        let mut miscased = lock(&self.miscased);
        if let Ok(found) = SitePath::new(&found.to_string_lossy())
            && found != *asked
            && found.0.to_lowercase() == asked.0.to_lowercase()
            && miscased.len() < MAX_MISCASED_PATHS
        {
            miscased.insert(asked.clone(), found);
        }
    }

    /// Returns a warning for each file that has been read, since the last call, under a name in
    /// the wrong letter case.
    pub fn take_case_warnings(&self) -> Vec<Problem> {
        let warning = |(asked, found): (SitePath, SitePath)| {
            let message = format!(
                "the file's name is \"{found}\"; write it in the same letter case, or the site \
                 will not work on Linux"
            );
            Problem::new(Place::file(asked), ProblemKind::Settings, message)
        };
        std::mem::take(&mut *lock(&self.miscased))
            .into_iter()
            .map(warning)
            .collect()
    }

    /// Decodes what [`Self::read`] returned for `path` as text.
    pub fn text(path: &SitePath, content: Result<Vec<u8>, Problem>) -> Result<String, Problem> {
        encoding::decode(&path.0, &content?)
    }

    /// Returns the sorted names in one of the site's folders. A folder that cannot be read has
    /// none.
    pub fn names_in(&self, folder: &str) -> Vec<String> {
        let Ok(entries) = fs::read_dir(self.root().join(folder)) else {
            return Vec::new();
        };
        let mut names: Vec<String> = entries
            .filter_map(|entry| entry.ok()?.file_name().into_string().ok())
            .collect();
        names.sort();
        names
    }

    /// Returns the paths of the site's scripts, sorted by name. A site need not have a `scripts`
    /// folder, but it is an error if it has one that cannot be read.
    pub fn scripts(&self) -> Result<Vec<SitePath>, Problem> {
        if let Err(error) = fs::read_dir(self.root().join(SCRIPTS))
            && !matches!(
                error.kind(),
                io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
            )
        {
            return Err(file_problem(format!("{SCRIPTS}/"), &error));
        }
        let paths = self
            .names_in(SCRIPTS)
            .into_iter()
            .map(|name| SitePath(format!("{SCRIPTS}/{name}")));
        Ok(paths
            .filter(|path| is_script(path) && !self.root().join(&path.0).is_dir())
            .collect())
    }

    /// Returns an existing path that `path` may be a misspelling of.
    fn nearest(&self, path: &SitePath) -> Option<String> {
        let mut found: Vec<String> = Vec::new();
        for part in path.0.split('/') {
            let names = self.names_in(&found.join("/"));
            let names: Vec<&str> = names.iter().map(String::as_str).collect();
            found.push(spelling::nearest(part, &names)?.to_owned());
        }
        let near = found.join("/");
        (near != path.0).then_some(near)
    }
}

fn file_problem(path: impl fmt::Display, error: &io::Error) -> Problem {
    Problem::new(Place::file(path), ProblemKind::BadFile, cause(error))
}

fn cause(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound => "no such folder".into(),
        _ => error.to_string(),
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_link_out_of_the_site_is_refused() {
        let outer = tempfile::tempdir().unwrap();
        let site = outer.path().join("site");
        fs::create_dir(&site).unwrap();
        fs::write(site.join(SITE_FILE), "").unwrap();
        fs::write(outer.path().join("private.txt"), "x").unwrap();
        std::os::unix::fs::symlink("../private.txt", site.join("link.txt")).unwrap();
        let error = Folder::open(&site)
            .unwrap()
            .read(&SitePath::new("link.txt").unwrap())
            .unwrap_err()
            .to_string();
        assert_eq!(
            error.to_string(),
            "link.txt: this is a link to a place outside the site"
        );
    }
}
