//! Lists all the files in a site's folder, for its revision and for copies of it.

use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};

use super::folder::may_be_outside;
use super::{Folder, SitePath};

/// A site's folder may have this many files and folders. One with more is likely a home folder.
pub const MAX_ENTRIES: usize = 50_000;
/// The names of the folders that a restore makes within a site start with this.
pub const SET_ASIDE_FOLDER: &str = ".before-restore";

pub struct ListedFile {
    pub path: SitePath,
    /// Where the file is, with symbolic links resolved.
    pub real_path: PathBuf,
    pub metadata: Metadata,
}

/// The files of a site. Those of a folder are in the order of their names.
#[derive(Default)]
pub struct Listing {
    pub files: Vec<ListedFile>,
    /// What is left out though it was wanted, each as its path and the reason.
    pub skipped: Vec<(String, String)>,
    entry_count: usize,
}

struct Walk<'a> {
    root: PathBuf,
    state_folder: Option<PathBuf>,
    is_wanted: &'a dyn Fn(&str) -> bool,
    /// The folders that are being listed. A link to one of them would lead in a circle.
    ancestors: Vec<PathBuf>,
    listing: Listing,
}

impl Listing {
    /// Lists `folder` without the state folder, which may lie in it. `is_wanted` is asked about the
    /// name of each file and each folder.
    pub fn of(folder: &Folder, state_folder: &Path, is_wanted: &dyn Fn(&str) -> bool) -> Self {
        let mut walk = Walk {
            root: folder.root(),
            state_folder: state_folder.canonicalize().ok(),
            is_wanted,
            ancestors: Vec::new(),
            listing: Self::default(),
        };
        if let Ok(root) = walk.root.canonicalize() {
            walk.root = root;
        }
        if let Err(cause) = walk.add_folder(&walk.root.clone(), "") {
            walk.listing.skipped.push((".".into(), cause));
        }
        walk.listing
    }

    /// Returns whether a file or a folder with this name belongs in a copy of the site. Git's
    /// history does not, nor does what a restore has set aside.
    pub fn is_content(name: &str) -> bool {
        name != ".git" && !name.starts_with(SET_ASIDE_FOLDER)
    }

    /// Returns whether the listing has stopped at [`MAX_ENTRIES`].
    pub fn is_cut_short(&self) -> bool {
        self.entry_count > MAX_ENTRIES
    }
}

impl Walk<'_> {
    /// `prefix` is the folder's path within the site, with a slash at its end.
    fn add_folder(&mut self, folder: &Path, prefix: &str) -> Result<(), String> {
        let entries = fs::read_dir(folder).map_err(|error| error.to_string())?;
        let mut names: Vec<_> = entries.flatten().map(|entry| entry.file_name()).collect();
        names.sort();
        self.ancestors.push(folder.to_owned());
        for name in names {
            let text = name.to_string_lossy();
            if text == super::STATE_FOLDER || !(self.is_wanted)(&text) {
                continue;
            }
            self.listing.entry_count += 1;
            if self.listing.is_cut_short() {
                break;
            }
            let path = format!("{prefix}{text}");
            let outcome = match name.to_str().filter(|name| !name.contains('\\')) {
                Some(name) => self.add(&folder.join(name), &path),
                None => Err("no script could write this name".into()),
            };
            if let Err(cause) = outcome {
                self.listing.skipped.push((path, cause));
            }
        }
        self.ancestors.pop();
        Ok(())
    }

    fn add(&mut self, entry: &Path, path: &str) -> Result<(), String> {
        let real_path = entry.canonicalize().map_err(|error| error.to_string())?;
        if self.state_folder.as_ref() == Some(&real_path) || self.ancestors.contains(&real_path) {
            return Ok(());
        }
        let path = SitePath::new(path)?;
        if !real_path.starts_with(&self.root) && !may_be_outside(&path) {
            return Err("this is a link to a place outside the site".into());
        }
        let metadata = real_path.metadata().map_err(|error| error.to_string())?;
        if metadata.is_dir() {
            return self.add_folder(&real_path, &format!("{path}/"));
        }
        if !metadata.is_file() {
            return Err("this is not a file".into());
        }
        self.listing.files.push(ListedFile {
            path,
            real_path,
            metadata,
        });
        Ok(())
    }
}
