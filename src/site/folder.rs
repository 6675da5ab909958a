//! Reads a site's files, and refuses any path that leads outside the site.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, channel};
use std::{fmt, fs, io};

use super::{SITE_FILE, encoding};
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::spelling::{self, quoted};

const MAX_FILE_BYTES: u64 = 16 << 20;
/// The limit for an image or a font.
const MAX_ASSET_BYTES: u64 = 64 << 20;
/// A larger file than this is not read just to see whether it has changed.
const MAX_COMPARED_BYTES: u64 = 256 << 10;
/// An SVG is decoded by recursion, which may go a thousand levels deep.
const BACKGROUND_STACK_BYTES: usize = 64 << 20;
const SCRIPTS: &str = "scripts";

/// A path inside a site, with `/` between its parts and no `.` or `..`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SitePath(String);

impl SitePath {
    /// Normalises a path that a user wrote, with either kind of slash. The path must be relative,
    /// and must stay inside the site.
    pub fn new(path: &str) -> Result<Self, String> {
        let outside = || {
            format!(
                "{} is outside the site; give a path within the site's folder",
                quoted(path)
            )
        };
        if path.starts_with(['/', '\\']) || path.get(1..2) == Some(":") {
            return Err(outside());
        }
        let mut parts = Vec::new();
        for part in path.split(['/', '\\']) {
            match part {
                "" | "." => {}
                ".." if parts.is_empty() => return Err(outside()),
                ".." => parts.truncate(parts.len() - 1),
                _ => parts.push(part),
            }
        }
        if parts.is_empty() {
            Err(format!("{} names no file", quoted(path)))
        } else {
            Ok(Self(parts.join("/")))
        }
    }

    /// Returns the path of site.toml.
    pub fn site_file() -> Self {
        Self(SITE_FILE.into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for SitePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Returns whether `path` is `scripts/*.lua`, and is not an editor's lock file, a backup or a
/// resource fork.
pub fn is_script(path: &SitePath) -> bool {
    path.0.split_once('/').is_some_and(|(folder, name)| {
        folder == SCRIPTS
            && !name.contains('/')
            && !name.starts_with(['.', '#', '~'])
            && name.to_lowercase().ends_with(".lua")
    })
}

/// A hash of a file's content, which shows whether the file has changed. All files that are missing
/// or unreadable have the same fingerprint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fingerprint(Option<u64>);

impl Fingerprint {
    /// Returns the fingerprint of what [`Folder::read`] returned.
    pub fn of(content: &Result<Vec<u8>, Problem>) -> Self {
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        Self(content.as_ref().ok().map(|bytes| hasher.hash_one(bytes)))
    }
}

/// The folder of a site, through which its files are read.
#[derive(Clone, Debug)]
pub struct Folder {
    root: PathBuf,
}

impl Folder {
    /// Opens a site. `path` may be its folder, or the site.toml in that folder.
    pub fn open(path: &Path) -> Result<Self, Problem> {
        let mut root = path
            .canonicalize()
            .map_err(|error| file_problem(path.display(), &error))?;
        if root.is_file() && root.ends_with(SITE_FILE) {
            root.pop();
        }
        let folder = Self { root };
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

    pub fn root(&self) -> &Path {
        &self.root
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
        match self.root.join(&path.0).metadata() {
            Ok(file) if file.len() > MAX_COMPARED_BYTES => {
                let facts = (
                    file.len(),
                    file.modified().ok(),
                    file.created().ok(),
                    file.permissions(),
                );
                Fingerprint::of(&Ok(format!("{facts:?}").into_bytes()))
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
        let real = self.root.join(&path.0).canonicalize().map_err(failed)?;
        // Only site.toml may be a link to somewhere else. The installer chooses where that file
        // is, whereas scripts choose every other path.
        if !real.starts_with(&self.root) && path.0 != SITE_FILE {
            return Err(unreadable("this is a link to a place outside the site"));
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

    /// Decodes what [`Self::read`] returned for `path` as text.
    pub fn text(path: &SitePath, content: Result<Vec<u8>, Problem>) -> Result<String, Problem> {
        encoding::decode(&path.0, &content?)
    }

    /// Returns the sorted names in one of the site's folders. A folder that cannot be read has
    /// none.
    pub fn names_in(&self, folder: &str) -> Vec<String> {
        let Ok(entries) = fs::read_dir(self.root.join(folder)) else {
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
        if let Err(error) = fs::read_dir(self.root.join(SCRIPTS))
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
            .filter(|path| is_script(path) && !self.root.join(&path.0).is_dir())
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_stays_inside_the_site() {
        for path in [
            "images/a.png",
            "./images//a.png",
            "images\\a.png",
            "x/../images/a.png",
        ] {
            assert_eq!(SitePath::new(path).unwrap().as_str(), "images/a.png");
        }
        for path in [
            "../a.png",
            "x/../../a.png",
            "/a.png",
            "C:\\a.png",
            "\\\\host\\a.png",
        ] {
            assert!(
                SitePath::new(path)
                    .unwrap_err()
                    .contains("is outside the site"),
                "{path}"
            );
        }
    }

    #[cfg(unix)]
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

    #[test]
    fn editors_files_are_not_scripts() {
        let is = |name| is_script(&SitePath(format!("scripts/{name}")));
        assert!(["main.lua", "MAIN.LUA", "大厅.lua"].into_iter().all(is));
        let litter = [
            ".#main.lua",
            "#main.lua#",
            "main.lua~",
            ".main.lua.swp",
            "._main.lua",
            "~$main.lua",
            "4913",
            "lib/a.lua",
        ];
        assert!(!litter.into_iter().any(is));
    }
}
