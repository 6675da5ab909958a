//! `signwright backup` and `restore`: a site and its state in one zip file.
//!
//! The file has [`FORMAT_FILE`], the site's files under `site/`, and `state/state.db`. It leaves
//! out the signs' records: by the time of a restore, the signs may hold something else.

mod restore;

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use chrono::{Datelike, Timelike};
use zip::write::SimpleFileOptions;
use zip::{DateTime, ZipWriter};

use crate::site::{Folder, Listing, MAX_ENTRIES, SITE_FILE, host_timezone};
use crate::store::{FILE_NAME, copy_database};
pub use restore::restore;

const FORMAT_FILE: &str = "signwright-backup.txt";
const FORMAT: &str = "Signwright backup, format 1\n";
/// The record of each sign's id in Home Assistant, within the state folder.
const ANNOUNCED_FILE: &str = "signs/mqtt.announced.toml";

/// What a backup holds.
pub struct Backup {
    pub file_count: usize,
    pub has_state: bool,
    /// The site's files that are left out, each with the reason.
    pub skipped: Vec<(String, String)>,
}

/// A file or a folder that is removed when this is dropped, unless it has been moved away.
struct Scratch(PathBuf);

impl Scratch {
    /// Takes the name `path`, and removes what a run that was cut off has left there.
    fn at(path: PathBuf) -> Self {
        drop(Self(path.clone()));
        Self(path)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.0).or_else(|_| fs::remove_dir_all(&self.0));
    }
}

/// Writes a backup to `path`. An earlier backup there is replaced only once the new one is whole.
pub fn back_up(folder: &Folder, state: &Path, path: &Path) -> Result<Backup, String> {
    let cannot_write = |error: io::Error| format!("cannot write {}: {error}", path.display());
    if path.exists() && restore::open(path).is_err() {
        return Err(format!(
            "{} exists already, and is not a backup; choose another name",
            path.display()
        ));
    }
    let scratch = |ending: &str| {
        let scratch = Scratch::at(path.with_added_extension(ending));
        create_private(&scratch.0)
            .map(|file| (scratch, file))
            .map_err(cannot_write)
    };
    let (draft, file) = scratch("unfinished")?;
    let (database, _) = scratch("unfinished-db")?;
    let mut listing = Listing::of(folder, state, &Listing::is_content);
    if listing.is_cut_short() {
        return Err(format!(
            "the site is past the limit of {MAX_ENTRIES} files and folders"
        ));
    }
    let own_paths: Vec<PathBuf> = [path, &draft.0, &database.0]
        .into_iter()
        .flat_map(Path::canonicalize)
        .collect();
    listing
        .files
        .retain(|file| !own_paths.contains(&file.real_path));
    if !listing
        .files
        .iter()
        .any(|file| file.path.as_str().eq_ignore_ascii_case(SITE_FILE))
    {
        return Err(format!(
            "cannot read {SITE_FILE} in {}",
            folder.root().display()
        ));
    }
    let has_state = copy_database(state, &database.0)?;

    let mut members: Vec<(String, PathBuf)> = listing
        .files
        .iter()
        .map(|file| (format!("site/{}", file.path), file.real_path.clone()))
        .collect();
    if has_state {
        members.push((format!("state/{FILE_NAME}"), database.0.clone()));
    }
    if state.join(ANNOUNCED_FILE).exists() {
        members.push((
            format!("state/{ANNOUNCED_FILE}"),
            state.join(ANNOUNCED_FILE),
        ));
    }
    write_zip(file, &members)
        .and_then(|()| fs::rename(&draft.0, path))
        .map_err(cannot_write)?;
    Ok(Backup {
        file_count: listing.files.len(),
        has_state,
        skipped: listing.skipped,
    })
}

/// Makes a file that only its owner can read, since a site may hold tokens.
fn create_private(path: &Path) -> io::Result<File> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true).create_new(true).open(path)
}

/// Each of `members` is a name in the zip file, and the file to put there.
fn write_zip(file: File, members: &[(String, PathBuf)]) -> io::Result<()> {
    let mut zip = ZipWriter::new(file);
    let options = SimpleFileOptions::default().last_modified_time(local_time().unwrap_or_default());
    zip.start_file(FORMAT_FILE, options)?;
    zip.write_all(FORMAT.as_bytes())?;
    for (name, path) in members {
        let mut source = File::open(path)
            .map_err(|error| io::Error::other(format!("{}: {error}", path.display())))?;
        let metadata = source.metadata()?;
        let options = options.large_file(metadata.len() > u64::from(u32::MAX / 2));
        #[cfg(unix)]
        let options = options.unix_permissions(std::os::unix::fs::MetadataExt::mode(&metadata));
        zip.start_file(name, options)?;
        io::copy(&mut source, &mut zip)?;
    }
    zip.finish()?.sync_all()
}

/// Returns the present time, if a zip file can hold it.
fn local_time() -> Option<DateTime> {
    let now = host_timezone().wall(chrono::Utc::now());
    let [month, day, hour, minute] =
        [now.month(), now.day(), now.hour(), now.minute()].map(|part| part as u8);
    DateTime::from_date_and_time(now.year().try_into().ok()?, month, day, hour, minute, 0).ok()
}
