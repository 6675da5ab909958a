//! The file state.db: its format, its lock, and recovery when it is damaged or removed, or when the
//! disk is full.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use chrono::DateTime;
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::{LastSeen, SavedState};
use crate::base::problem::{Problem, ProblemKind};
use crate::base::value::Value;

pub const FILE_NAME: &str = "state.db";
pub const LOCK_FILE: &str = "lock";
/// SQLite's way of reading a file without any lock.
const LOCK_FREE_VFS: &str = if cfg!(windows) {
    "vfs=win32-none"
} else {
    "vfs=unix-none"
};
const FORMAT_VERSION: u32 = 1;
const SCHEMA: &str = "
    CREATE TABLE IF NOT EXISTS store (key TEXT PRIMARY KEY, json TEXT NOT NULL);
    CREATE TABLE IF NOT EXISTS kept (key TEXT PRIMARY KEY, json TEXT NOT NULL);
    CREATE TABLE IF NOT EXISTS marks (name TEXT PRIMARY KEY, unix INTEGER NOT NULL);
    CREATE TABLE IF NOT EXISTS replies (key TEXT UNIQUE NOT NULL, json TEXT NOT NULL);
    CREATE TABLE IF NOT EXISTS plays (sign TEXT NOT NULL, slide TEXT NOT NULL, began_ms INTEGER NOT NULL, length_ms INTEGER NOT NULL);
    CREATE TABLE IF NOT EXISTS unconfirmed (sign TEXT NOT NULL, began_ms INTEGER NOT NULL, UNIQUE (sign, began_ms));
    CREATE TABLE IF NOT EXISTS records (name TEXT NOT NULL, number INTEGER NOT NULL, time_ms INTEGER NOT NULL, json TEXT NOT NULL, PRIMARY KEY (name, number)) WITHOUT ROWID;
    CREATE INDEX IF NOT EXISTS records_by_time ON records (name, time_ms);
";

/// Which clock the engine runs on. Each has its own marks of how far the engine has got, so that a
/// rehearsal at another time does not mislead the next real run.
#[derive(Clone, Copy)]
pub enum ClockKind {
    Host,
    Rehearsal,
}

impl ClockKind {
    /// Returns the key of the mark `name` in the table `marks`.
    pub(super) fn mark(self, name: &str) -> String {
        match self {
            Self::Host => name.into(),
            Self::Rehearsal => format!("rehearsal {name}"),
        }
    }
}

pub fn storage_problem(message: String) -> Problem {
    Problem::unplaced(ProblemKind::Storage, message)
}

/// Why the database cannot be opened.
enum OpenError {
    /// A later release wrote it, in the format with this number.
    LaterFormat(u32),
    Damaged(String),
    /// The file may be sound, but the disk is full or read-only, for example.
    Other(String),
}

impl From<rusqlite::Error> for OpenError {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase | ErrorCode::Unknown)
            | None => Self::Damaged(error.to_string()),
            Some(_) => Self::Other(error.to_string()),
        }
    }
}

fn format_version(connection: &Connection) -> rusqlite::Result<u32> {
    connection.pragma_query_value(None, "user_version", |row| row.get(0))
}

/// Checks and reads the saved state. Returns `None` if the file has no tables yet.
fn read(connection: &Connection, clock: ClockKind) -> Result<Option<SavedState>, OpenError> {
    match format_version(connection)? {
        0 if !connection.table_exists(None, "store")? => return Ok(None),
        // A file that has been restored from an SQL dump has the tables, but has lost its version.
        0 | FORMAT_VERSION => {}
        newer => return Err(OpenError::LaterFormat(newer)),
    }
    // Only the store is checked, since proof of play is too large to check at each start.
    let verdict: String =
        connection.query_row("PRAGMA quick_check(store)", [], |row| row.get(0))?;
    if verdict != "ok" {
        return Err(OpenError::Damaged(verdict));
    }
    let mark = |name| {
        let sql = "SELECT max(unix) FROM marks WHERE name = ?";
        connection.query_row(sql, [clock.mark(name)], |row| row.get::<_, Option<i64>>(0))
    };
    let time = |unix| DateTime::from_timestamp(unix, 0);
    let boot = mark("boot")?;
    Ok(Some(SavedState {
        values: read_values(connection, "store")?,
        // A file of version 1 need not have this table.
        kept: if connection.table_exists(None, "kept")? {
            read_values(connection, "kept")?
        } else {
            BTreeMap::new()
        },
        last_cron_time: mark("cron")?.and_then(time),
        last_seen: mark("seen")?
            .and_then(time)
            .map(|time| LastSeen { time, boot }),
        records: Vec::new(),
    }))
}

/// Reads the store's values in a state folder, and changes nothing. An engine may be using it.
pub fn read_store(state: &Path) -> Result<BTreeMap<String, Value>, Problem> {
    let path = state.join(FILE_NAME);
    let saved = Connection::open_with_flags(&path, OpenFlags::SQLITE_OPEN_READ_ONLY)
        .map_err(OpenError::from)
        .and_then(|connection| read(&connection, ClockKind::Host));
    let cause = match saved {
        Ok(saved) => return Ok(saved.unwrap_or_default().values),
        Err(_) if !path.exists() => {
            "there is no such file; has the site run with this state folder?".into()
        }
        Err(OpenError::LaterFormat(_)) => "a later release of Signwright wrote it".into(),
        Err(OpenError::Damaged(cause) | OpenError::Other(cause)) => cause,
    };
    Err(storage_problem(format!(
        "cannot read {}: {cause}",
        path.display()
    )))
}

fn read_values(connection: &Connection, table: &str) -> Result<BTreeMap<String, Value>, OpenError> {
    let mut values = BTreeMap::new();
    let mut query = connection.prepare(&format!("SELECT key, json FROM {table}"))?;
    for row in query.query_map([], |row| <(String, String)>::try_from(row))? {
        let (key, json) = row?;
        values.insert(
            key,
            Value::parse_json(json.as_bytes()).map_err(OpenError::Damaged)?,
        );
    }
    Ok(values)
}

/// Opens the database for writing, and gives it its tables and its version if it lacks them.
fn connect(path: &Path, clock: ClockKind) -> Result<(Connection, SavedState), OpenError> {
    let connection = Connection::open(path)?;
    let saved = read(&connection, clock)?;
    if format_version(&connection)? == 0
        || !connection.table_exists(None, "unconfirmed")?
        || !connection.table_exists(None, "kept")?
        || !connection.table_exists(None, "records")?
    {
        connection.execute_batch(&format!(
            "BEGIN; {SCHEMA} PRAGMA user_version = {FORMAT_VERSION}; COMMIT"
        ))?;
    }
    connection.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -256",
    )?;
    // If SQLite cannot open a file for writing, it silently opens it read-only, and the connection
    // stays so. An empty write transaction reveals that.
    connection.execute_batch("BEGIN IMMEDIATE; ROLLBACK")?;
    Ok((connection, saved.unwrap_or_default()))
}

/// Opens the database without making any file beside it, for a disk that is full or read-only.
fn connect_to_read(path: &Path, clock: ClockKind) -> Result<(Connection, SavedState), OpenError> {
    let has_journal = path
        .with_extension("db-wal")
        .metadata()
        .is_ok_and(|journal| journal.len() > 0);
    let name = percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
    // With no locks, the journal's index can be kept in memory.
    let address = format!(
        "file:{name}?{}",
        if has_journal {
            LOCK_FREE_VFS
        } else {
            "immutable=1"
        }
    );
    let connection = Connection::open_with_flags(
        address,
        OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI,
    )?;
    connection.execute_batch("PRAGMA locking_mode = EXCLUSIVE")?;
    read(&connection, clock).map(|saved| (connection, saved.unwrap_or_default()))
}

/// Renames the database and its journal to a free name with `reason` in it, and returns that name.
pub fn set_aside(state: &Path, reason: &str) -> std::io::Result<String> {
    let name = (1..)
        .map(|number| format!("state.{reason}-{number}.db"))
        .find(|name| !state.join(name).exists())
        .unwrap_or_default();
    _ = fs::rename(
        state.join(format!("{FILE_NAME}-wal")),
        state.join(format!("{name}-wal")),
    );
    fs::rename(state.join(FILE_NAME), state.join(&name)).map(|()| name)
}

/// Locks the state folder against other engines. Returns `None` if there can be no lock file.
pub fn lock(state: &Path) -> Result<Option<File>, String> {
    let path = state.join(LOCK_FILE);
    let file = File::create(&path).or_else(|_| File::open(&path)).ok();
    match file.as_ref().map(File::try_lock) {
        Some(Err(TryLockError::WouldBlock)) => Err(format!(
            "another engine is running on {}; stop it, or give this one its own --state-dir",
            state.display()
        )),
        _ => Ok(file),
    }
}

/// Returns a number that changes if another file takes the place of the one at `path`. Only Unix
/// allows that to happen to an open file.
pub fn file_id(path: &Path) -> std::io::Result<u64> {
    #[cfg(unix)]
    return path
        .metadata()
        .map(|file| std::os::unix::fs::MetadataExt::ino(&file));
    #[cfg(not(unix))]
    return path.metadata().map(|_| 0);
}

/// Whether the database can be written.
enum Access {
    /// The file with this [`file_id`] is open for writing.
    Writable(u64),
    /// The file's content is known, so it may be written as soon as the disk allows.
    NotYetWritable,
    /// The file could not be read at the start, for this reason. It is never written, since that
    /// would put new values over unknown ones.
    Unreadable(String),
}

/// The open state.db, with the lock on its folder.
pub struct StateFile {
    folder: PathBuf,
    connection: Option<Connection>,
    access: Access,
    lock: Option<File>,
    report: Box<dyn Fn(Problem)>,
}

impl StateFile {
    /// Opens the database in the folder `state`. This fails only where going on would do harm: if
    /// another engine has the folder, or if a later release wrote the file. Any other problem, now
    /// or when the file is reopened, is passed to `report`, and the site runs.
    pub fn open(
        state: &Path,
        clock: ClockKind,
        report: Box<dyn Fn(Problem)>,
    ) -> Result<(Self, SavedState), Problem> {
        _ = fs::create_dir_all(state);
        let path = state.join(FILE_NAME);
        let lock = lock(state).map_err(storage_problem)?;
        if path.metadata().is_ok_and(|file| file.len() == 0) {
            report(storage_problem(format!(
                "{} has been emptied, so the store starts empty",
                path.display()
            )));
        }
        let mut opened = connect(&path, clock);
        if let Err(OpenError::Damaged(cause)) = &opened
            && let Ok(name) = set_aside(state, "damaged")
        {
            report(storage_problem(format!(
                "{} is damaged ({cause}); it is kept as {name}, and the store starts empty",
                path.display()
            )));
            opened = connect(&path, clock);
        }
        let mut access = file_id(&path).map_or(Access::NotYetWritable, Access::Writable);
        if let Err(OpenError::Other(_)) = opened {
            opened = connect_to_read(&path, clock);
            access = Access::NotYetWritable;
        }
        let (connection, saved) = match opened {
            Ok((connection, saved)) => (Some(connection), saved),
            Err(OpenError::LaterFormat(version)) => {
                return Err(storage_problem(format!(
                    "{} has format {version}, from a later Signwright; upgrade this one",
                    path.display()
                )));
            }
            Err(OpenError::Damaged(cause) | OpenError::Other(cause)) => {
                if !is_absent(&path) {
                    report(storage_problem(format!(
                        "cannot read {} ({cause}), so the store starts empty",
                        path.display()
                    )));
                    access = Access::Unreadable(cause);
                }
                (None, SavedState::default())
            }
        };
        Ok((
            Self {
                folder: state.to_owned(),
                connection,
                access,
                lock,
                report,
            },
            saved,
        ))
    }

    /// Returns whether the file was writable when it was last opened.
    pub fn was_writable(&self) -> bool {
        matches!(self.access, Access::Writable(_))
    }

    pub fn reader(&self) -> Option<&Connection> {
        self.connection.as_ref()
    }

    /// Returns a connection whose writes the next start will find. It reopens the file if that has
    /// been removed, or was not writable.
    pub fn writer(&mut self) -> Result<&mut Connection, String> {
        let path = self.folder.join(FILE_NAME);
        match (&self.access, file_id(&path)) {
            (Access::Unreadable(cause), _) => {
                return Err(format!(
                    "it could not be read at the start ({cause}); mend that, and restart the engine"
                ));
            }
            (Access::Writable(own), Ok(found)) if *own != found => {
                return Err("another file has taken its place; restart the engine".into());
            }
            (Access::Writable(_), Ok(_)) => {}
            _ => self.reopen(&path)?,
        }
        self.connection.as_mut().ok_or("it is not open".into())
    }

    fn reopen(&mut self, path: &Path) -> Result<(), String> {
        // The folder's parents are not made. The site's folder may be in the middle of being
        // replaced, and making it would take the new one's place.
        _ = fs::create_dir(&self.folder);
        self.lock = None;
        self.lock = lock(&self.folder)?;
        if let Some(connection) = self.connection.as_ref().filter(|_| is_absent(path)) {
            write_copy(connection, path).map_err(|error| {
                format!("it has been removed, and cannot be made again: {error}")
            })?;
            (self.report)(storage_problem(format!(
                "{} was removed; it has been written again with nothing lost",
                path.display()
            )));
            self.access = Access::NotYetWritable;
        }
        let connect = || {
            connect(path, ClockKind::Host)
                .map(|(connection, _)| connection)
                .map_err(|error| match error {
                    OpenError::LaterFormat(version) => {
                        format!("it has format {version}, from a later Signwright")
                    }
                    OpenError::Damaged(cause) | OpenError::Other(cause) => cause,
                })
        };
        // The first connection is only a trial, so that the old one stays in use if it fails. The
        // old one is closed before the real one opens, since closing it later would release the
        // new one's file locks.
        drop(connect()?);
        self.connection = None;
        self.connection = Some(connect()?);
        self.access = Access::Writable(file_id(path).map_err(|error| error.to_string())?);
        Ok(())
    }
}

fn is_absent(path: &Path) -> bool {
    use std::io::ErrorKind::{NotADirectory, NotFound};
    path.metadata()
        .is_err_and(|error| matches!(error.kind(), NotFound | NotADirectory))
}

/// Writes the open database to `path`. This works after its file has been removed, because a
/// removed file can be read for as long as it is open.
fn write_copy(connection: &Connection, path: &Path) -> Result<(), Box<dyn std::error::Error>> {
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
