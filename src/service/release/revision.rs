//! The *revision* names what the engine really runs: the release, and a checksum of its files.
//!
//! A file counts in the version that the engine has loaded. A save that is refused therefore leaves
//! the revision as it was, and a mix of old and new files has a revision of its own.
//! site.local.toml does not count, so that hosts with one release have one revision.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::time::SystemTime;

use super::name_of;
use crate::engine::Engine;
use crate::site::{Fingerprint, Folder, LOCAL_FILE, Listing, SitePath, is_script, is_visible};

/// A file with one of these endings counts even if no script has read it yet. Other files, such as
/// a log that somebody keeps in the site's folder, count only once a script has loaded them.
const CONTENT_ENDINGS: &str = "lua png gif jpg jpeg bmp webp ico svg ttf otf ttc otb bdf pcf gz woff \
                               woff2 wav mp3 ogg flac csv xlsx ods ics txt json xml html css js";
/// The engine reads nothing in these folders.
const UNUSED_FOLDERS: [&str; 2] = ["tests/", "types/"];
const CHECKSUM_DIGITS: usize = 12;

/// A file as it was when it was last read.
#[derive(Clone, Copy)]
struct SeenFile {
    length: u64,
    modified: Option<SystemTime>,
    fingerprint: Fingerprint,
}

#[derive(Default)]
pub struct Revision {
    text: String,
    /// The engine's count of reloads when `text` was worked out. `None` means that it is outdated.
    reload_count: Option<u64>,
    /// The folder in which `seen` was seen.
    root: std::path::PathBuf,
    seen: BTreeMap<SitePath, SeenFile>,
}

fn is_content(path: &SitePath) -> bool {
    let name = path.as_str().to_lowercase();
    let ending = name.rsplit_once('.').map_or("", |(_, ending)| ending);
    CONTENT_ENDINGS.split_whitespace().any(|known| known == ending)
        && !UNUSED_FOLDERS.iter().any(|folder| name.starts_with(folder))
        // A script counts only if it is running.
        && !is_script(path)
}

impl Revision {
    /// Returns `NAME@CHECKSUM` for a release, and otherwise the checksum alone.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Notes that files may have changed, even if no script has been loaded again.
    pub fn outdate(&mut self) {
        self.reload_count = None;
    }

    /// Works the revision out again if it is outdated. `release` is the path of the one that runs.
    pub fn update(
        &mut self,
        release: Option<&Path>,
        engine: &Engine,
        folder: &Folder,
        state_folder: &Path,
    ) {
        let reload_count = Some(engine.reload_count());
        if std::mem::replace(&mut self.reload_count, reload_count) == reload_count {
            return;
        }
        let in_force = engine.files_in_force();
        self.read_changed_files(folder, state_folder, &in_force.held_back);
        let mut files = in_force.loaded;
        let loaded: BTreeSet<SitePath> = files.iter().map(|(path, _)| path.clone()).collect();
        let others = self.seen.iter().filter(|(path, _)| !loaded.contains(path));
        files.extend(others.map(|(path, file)| (path.clone(), file.fingerprint)));
        let list: String = files
            .iter()
            .filter(|(path, _)| path.as_str() != LOCAL_FILE)
            .filter_map(|(path, fingerprint)| Some(format!("{} {path}\n", fingerprint.to_hex()?)))
            .collect();
        let mut checksum = Fingerprint::of_bytes(list.as_bytes())
            .to_hex()
            .unwrap_or_default();
        checksum.truncate(CHECKSUM_DIGITS);
        self.text = match release {
            Some(release) => format!("{}@{checksum}", name_of(release)),
            None => checksum,
        };
    }

    /// Brings `seen` up to date, except for the files that are `held_back`.
    fn read_changed_files(
        &mut self,
        folder: &Folder,
        state_folder: &Path,
        held_back: &BTreeSet<SitePath>,
    ) {
        let has_moved = std::mem::replace(&mut self.root, folder.root()) != folder.root();
        let earlier: BTreeMap<_, _> = self
            .seen
            .extract_if(.., |path, _| !held_back.contains(path))
            .collect();
        for file in Listing::of(folder, state_folder, &is_visible).files {
            if !is_content(&file.path) || held_back.contains(&file.path) {
                continue;
            }
            let (length, modified) = (file.metadata.len(), file.metadata.modified().ok());
            let fingerprint = match earlier.get(&file.path) {
                Some(seen) if !has_moved && (seen.length, seen.modified) == (length, modified) => {
                    seen.fingerprint
                }
                _ => Fingerprint::of(&folder.read_asset(&file.path)),
            };
            self.seen.insert(
                file.path,
                SeenFile {
                    length,
                    modified,
                    fingerprint,
                },
            );
        }
    }
}
