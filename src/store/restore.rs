//! Copies state.db for a backup, and puts such a copy in the place of the one in a state folder.
//!
//! While a restore runs, it holds a lock on the file `restoring`. An engine that finds the lock
//! taken lets go of the state folder, and starts again once the lock is free.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::Path;

use rusqlite::{Connection, OpenFlags};

use super::file::{self, FILE_NAME};

const LOCK_FILE: &str = "restoring";

/// Writes the database in `state` to the new file `copy`, as it is at one moment. An engine may be
/// using it. Returns false if there is no database.
pub fn copy_database(state: &Path, copy: &Path) -> Result<bool, String> {
    let path = state.join(FILE_NAME);
    let failed = |cause: String| format!("cannot copy {}: {cause}", path.display());
    if !path
        .try_exists()
        .map_err(|error| failed(error.to_string()))?
    {
        return Ok(false);
    }
    let copy = copy
        .to_str()
        .ok_or_else(|| failed("the backup's path is not UTF-8".into()))?;
    Connection::open_with_flags(&path, OpenFlags::SQLITE_OPEN_READ_ONLY)
        .and_then(|connection| connection.execute("VACUUM INTO ?", [copy]))
        .map_err(|error| failed(error.to_string()))?;
    Ok(true)
}

pub fn is_being_restored(state: &Path) -> bool {
    let file = File::open(state.join(LOCK_FILE));
    file.is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

/// A request for the sole use of a state folder, which lasts for as long as this is kept.
pub struct RestoreLock<'a> {
    state: &'a Path,
    // This is released first, so that the engine finds it free.
    folder_lock: Option<File>,
    _request: File,
}

impl<'a> RestoreLock<'a> {
    /// Asks the engine that uses `state` to let go of it.
    pub fn request(state: &'a Path) -> Result<Self, String> {
        let path = state.join(LOCK_FILE);
        let request = File::create(&path)
            .and_then(|file| {
                give_to_owner_of(state, &path)
                    .and(file.lock())
                    .map(|()| file)
            })
            .map_err(|error| format!("cannot lock {}: {error}", path.display()))?;
        Ok(Self {
            state,
            folder_lock: None,
            _request: request,
        })
    }

    /// Takes the folder, unless an engine still has it. Returns whether it did.
    pub fn try_take(&mut self) -> bool {
        let Ok(lock) = file::lock(self.state) else {
            return false;
        };
        self.folder_lock = lock;
        _ = give_to_owner_of(self.state, &self.state.join(file::LOCK_FILE));
        true
    }

    /// Moves the database in `new_state` into the state folder. Returns the name under which the
    /// old one is kept, if there was one.
    pub fn replace_database(&self, new_state: &Path) -> io::Result<Option<String>> {
        let (new, path) = (new_state.join(FILE_NAME), self.state.join(FILE_NAME));
        give_to_owner_of(self.state, &new)?;
        let old_name = path
            .exists()
            .then(|| file::set_aside(self.state, "before-restore"))
            .transpose()?;
        for journal in ["db-wal", "db-shm"] {
            _ = fs::remove_file(path.with_extension(journal));
        }
        fs::rename(new, path)?;
        Ok(old_name)
    }
}

/// Gives `path` to the owner of `folder`. A restore often runs as root, and the engine does not.
#[cfg(unix)]
pub fn give_to_owner_of(folder: &Path, path: &Path) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, chown};
    let owner = folder.metadata()?;
    if rustix::process::geteuid().is_root() && owner.uid() != path.metadata()?.uid() {
        chown(path, Some(owner.uid()), Some(owner.gid()))?;
    }
    Ok(())
}

/// On Windows, a new file has the access rules of its folder.
#[cfg(windows)]
pub fn give_to_owner_of(_: &Path, _: &Path) -> io::Result<()> {
    Ok(())
}
