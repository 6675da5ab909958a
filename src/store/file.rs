//! The file state.db: its format, its lock, and getting it back when the disk was full or it has been removed.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use chrono::DateTime;
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::SavedState;
use crate::base::value::Value;

pub const FILE: &str = "state.db";
const VERSION: u32 = 1;
const SCHEMA: &str = "
    CREATE TABLE store (key TEXT PRIMARY KEY, json TEXT NOT NULL);
    CREATE TABLE marks (name TEXT PRIMARY KEY, unix INTEGER NOT NULL);
    CREATE TABLE replies (key TEXT UNIQUE NOT NULL, json TEXT NOT NULL);
    CREATE TABLE plays (sign TEXT NOT NULL, slide TEXT NOT NULL, began_ms INTEGER NOT NULL, length_ms INTEGER NOT NULL);
";

enum Unusable {
    Newer(u32),
    Damaged(String),
    Other(String),
}

impl From<rusqlite::Error> for Unusable {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase | ErrorCode::Unknown)
            | None => Self::Damaged(error.to_string()),
            Some(_) => Self::Other(error.to_string()),
        }
    }
}

/// `None` for a file that has no tables yet.
fn read(connection: &Connection) -> Result<Option<SavedState>, Unusable> {
    match connection.pragma_query_value(None, "user_version", |row| row.get(0))? {
        0 => return Ok(None),
        VERSION => {}
        newer => return Err(Unusable::Newer(newer)),
    }
    // Proof of play is too large to check at each start.
    let verdict: String =
        connection.query_row("PRAGMA quick_check(store)", [], |row| row.get(0))?;
    if verdict != "ok" {
        return Err(Unusable::Damaged(verdict));
    }
    let mut memory = SavedState::default();
    for row in connection
        .prepare("SELECT key, json FROM store")?
        .query_map([], |row| <(String, String)>::try_from(row))?
    {
        let (key, json) = row?;
        memory.values.insert(
            key,
            Value::parse_json(json.as_bytes()).map_err(Unusable::Damaged)?,
        );
    }
    let fired: Option<i64> = connection.query_row(
        "SELECT max(unix) FROM marks WHERE name = 'cron'",
        [],
        |row| row.get(0),
    )?;
    memory.fired = fired.and_then(|unix| DateTime::from_timestamp(unix, 0));
    Ok(Some(memory))
}

fn connect(path: &Path) -> Result<(Connection, SavedState), Unusable> {
    let connection = Connection::open(path)?;
    let memory = read(&connection)?;
    if memory.is_none() {
        connection.execute_batch(&format!(
            "BEGIN; {SCHEMA} PRAGMA user_version = {VERSION}; COMMIT"
        ))?;
    }
    connection.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -256",
    )?;
    // What SQLite cannot open for writing it opens for reading, for good and with no word.
    connection.execute_batch("BEGIN IMMEDIATE; ROLLBACK")?;
    Ok((connection, memory.unwrap_or_default()))
}

/// For a disk that is full or read-only: it makes no file beside the database.
fn connect_to_read(path: &Path) -> Result<(Connection, SavedState), Unusable> {
    let has_journal = path
        .with_extension("db-wal")
        .metadata()
        .is_ok_and(|journal| journal.len() > 0);
    let name = percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
    // With no locks, the journal's index can be kept in memory.
    let address = format!(
        "file:{name}?{}",
        if has_journal {
            "vfs=unix-none"
        } else {
            "immutable=1"
        }
    );
    let connection = Connection::open_with_flags(
        address,
        OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI,
    )?;
    connection.execute_batch("PRAGMA locking_mode = EXCLUSIVE")?;
    read(&connection).map(|memory| (connection, memory.unwrap_or_default()))
}

/// Under a name that is not taken, together with its journal.
fn set_aside(state: &Path) -> std::io::Result<String> {
    let name = (1..)
        .map(|number| format!("state.damaged-{number}.db"))
        .find(|name| !state.join(name).exists())
        .unwrap_or_default();
    _ = fs::rename(
        state.join(format!("{FILE}-wal")),
        state.join(format!("{name}-wal")),
    );
    fs::rename(state.join(FILE), state.join(&name)).map(|()| name)
}

/// `None` where the disk allows no lock.
fn lock(state: &Path) -> Result<Option<File>, String> {
    let path = state.join("lock");
    let file = File::create(&path).or_else(|_| File::open(&path)).ok();
    match file.as_ref().map(File::try_lock) {
        Some(Err(TryLockError::WouldBlock)) => Err(format!(
            "another engine is running on {}; stop it, or give this one its own --state-dir",
            state.display()
        )),
        _ => Ok(file),
    }
}

/// Tells the file at `path` from another that takes its place, on systems that allow that while it is open.
fn identity(path: &Path) -> std::io::Result<u64> {
    #[cfg(unix)]
    return path
        .metadata()
        .map(|file| std::os::unix::fs::MetadataExt::ino(&file));
    #[cfg(not(unix))]
    return path.metadata().map(|_| 0);
}

enum Standing {
    /// With the file's identity.
    Writable(u64),
    /// What it holds is known, so it may be written as soon as the disk allows.
    Waiting,
    /// It could not be read at the start. Writing to it now would put new values over unknown ones.
    Unread(String),
}

pub struct StateFile {
    folder: PathBuf,
    connection: Option<Connection>,
    standing: Standing,
    lock: Option<File>,
    report: Box<dyn Fn(String)>,
}

impl StateFile {
    /// Fails only where going on would do harm. Any other trouble is passed to `report`, and the site runs.
    pub fn open(state: &Path, report: Box<dyn Fn(String)>) -> Result<(Self, SavedState), String> {
        _ = fs::create_dir_all(state);
        let (path, lock) = (state.join(FILE), lock(state)?);
        if path.metadata().is_ok_and(|file| file.len() == 0) {
            report(format!(
                "{} has been emptied, so the store starts empty",
                path.display()
            ));
        }
        let mut opened = connect(&path);
        if let Err(Unusable::Damaged(cause)) = &opened
            && let Ok(name) = set_aside(state)
        {
            report(format!(
                "{} is damaged ({cause}); it is kept as {name}, and the store starts empty",
                path.display()
            ));
            opened = connect(&path);
        }
        let mut standing = identity(&path).map_or(Standing::Waiting, Standing::Writable);
        if let Err(Unusable::Other(_)) = opened {
            (opened, standing) = (connect_to_read(&path), Standing::Waiting);
        }
        let (connection, memory) = match opened {
            Ok((connection, memory)) => (Some(connection), memory),
            Err(Unusable::Newer(version)) => {
                return Err(format!(
                    "{} has format {version}, from a later Signwright; upgrade this one",
                    path.display()
                ));
            }
            Err(Unusable::Damaged(cause) | Unusable::Other(cause)) => {
                if !is_absent(&path) {
                    report(format!(
                        "cannot read {} ({cause}), so the store starts empty",
                        path.display()
                    ));
                    standing = Standing::Unread(cause);
                }
                (None, SavedState::default())
            }
        };
        Ok((
            Self {
                folder: state.to_owned(),
                connection,
                standing,
                lock,
                report,
            },
            memory,
        ))
    }

    pub fn was_writable(&self) -> bool {
        matches!(self.standing, Standing::Writable(_))
    }

    pub fn reader(&self) -> Option<&Connection> {
        self.connection.as_ref()
    }

    /// A connection whose writes the next start will find.
    pub fn writer(&mut self) -> Result<&mut Connection, String> {
        let path = self.folder.join(FILE);
        match (&self.standing, identity(&path)) {
            (Standing::Unread(cause), _) => {
                return Err(format!(
                    "it could not be read at the start ({cause}); mend that, and restart the engine"
                ));
            }
            (Standing::Writable(own), Ok(found)) if *own != found => {
                return Err("another file has taken its place; restart the engine".into());
            }
            (Standing::Writable(_), Ok(_)) => {}
            _ => self.reopen(&path)?,
        }
        self.connection.as_mut().ok_or("it is not open".into())
    }

    fn reopen(&mut self, path: &Path) -> Result<(), String> {
        // Not its parents: a site that is being replaced must not find its place taken.
        _ = fs::create_dir(&self.folder);
        self.lock = None;
        self.lock = lock(&self.folder)?;
        if let Some(connection) = self.connection.as_ref().filter(|_| is_absent(path)) {
            copy(connection, path).map_err(|error| {
                format!("it has been removed, and cannot be made again: {error}")
            })?;
            (self.report)(format!(
                "{} was removed; it has been written again, whole",
                path.display()
            ));
            self.standing = Standing::Waiting;
        }
        let connect = || {
            connect(path)
                .map(|(connection, _)| connection)
                .map_err(|error| match error {
                    Unusable::Newer(version) => {
                        format!("it has format {version}, from a later Signwright")
                    }
                    Unusable::Damaged(cause) | Unusable::Other(cause) => cause,
                })
        };
        // The old connection serves until a new one can be had, but closing it later would undo the new one's locks.
        drop(connect()?);
        self.connection = None;
        self.connection = Some(connect()?);
        self.standing = Standing::Writable(identity(path).map_err(|error| error.to_string())?);
        Ok(())
    }
}

fn is_absent(path: &Path) -> bool {
    use std::io::ErrorKind::{NotADirectory, NotFound};
    path.metadata()
        .is_err_and(|error| matches!(error.kind(), NotFound | NotADirectory))
}

/// A file that has been removed can be read for as long as it is open.
fn copy(connection: &Connection, path: &Path) -> Result<(), Box<dyn std::error::Error>> {
    let draft = path.with_extension("new");
    for stale in ["new", "db-wal", "db-shm"] {
        _ = fs::remove_file(path.with_extension(stale));
    }
    connection.execute(
        "VACUUM INTO ?",
        [draft.to_str().ok_or("its path is not UTF-8")?],
    )?;
    File::options().write(true).open(&draft)?.sync_all()?;
    Ok(fs::rename(draft, path)?)
}
