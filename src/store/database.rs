//! state.db: the store's values, the last cron job, replies to repeat, and proof of play.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::path::Path;

use chrono::{DateTime, Utc};
use rusqlite::{Connection, ErrorCode, OpenFlags, params};

use crate::value::Value;

const FILE: &str = "state.db";
const VERSION: u32 = 1;
const SCHEMA: &str = "
    CREATE TABLE store (key TEXT PRIMARY KEY, json TEXT NOT NULL);
    CREATE TABLE marks (name TEXT PRIMARY KEY, unix INTEGER NOT NULL);
    CREATE TABLE replies (key TEXT UNIQUE NOT NULL, json TEXT NOT NULL);
    CREATE TABLE plays (sign TEXT NOT NULL, slide TEXT NOT NULL, began_ms INTEGER NOT NULL, length_ms INTEGER NOT NULL);
";
const MOST_REPLIES: u32 = 10_000;
/// By count and not by age, so that a wrong clock cannot erase them.
const MOST_PLAYS: u32 = 1_000_000;

/// What the engine keeps across restarts; or, on its way to the database, what has changed of it.
#[derive(Default)]
pub struct Memory {
    /// `Nil` deletes.
    pub values: BTreeMap<String, Value>,
    pub fired: Option<DateTime<Utc>>,
}

pub struct Play {
    pub sign: String,
    pub slide: String,
    pub began: DateTime<Utc>,
    pub milliseconds: i64,
}

#[derive(Default)]
struct Unsaved {
    memory: Memory,
    replies: BTreeMap<String, String>,
    plays: Vec<Play>,
}

pub struct Database {
    /// Or why there is none.
    connection: Result<Connection, String>,
    unsaved: Unsaved,
    _lock: Option<File>,
}

enum Unusable {
    Newer(u32),
    Damaged(String),
    Other(String),
}

impl From<rusqlite::Error> for Unusable {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase | ErrorCode::Unknown) | None => {
                Self::Damaged(error.to_string())
            }
            Some(_) => Self::Other(error.to_string()),
        }
    }
}

fn connect(path: &Path) -> Result<(Connection, Memory), Unusable> {
    let connection = Connection::open(path)?;
    match connection.pragma_query_value(None, "user_version", |row| row.get(0))? {
        0 => connection.execute_batch(&format!("BEGIN; {SCHEMA} PRAGMA user_version = {VERSION}; COMMIT"))?,
        VERSION => {}
        newer => return Err(Unusable::Newer(newer)),
    }
    connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -256")?;
    // Proof of play is too large to check at each start.
    let verdict: String = connection.query_row("PRAGMA quick_check(store)", [], |row| row.get(0))?;
    if verdict != "ok" {
        return Err(Unusable::Damaged(verdict));
    }
    let mut memory = Memory::default();
    for row in
        connection.prepare("SELECT key, json FROM store")?.query_map([], |row| <(String, String)>::try_from(row))?
    {
        let (key, json) = row?;
        memory.values.insert(key, Value::parse_json(json.as_bytes()).map_err(Unusable::Damaged)?);
    }
    let fired: Option<i64> =
        connection.query_row("SELECT max(unix) FROM marks WHERE name = 'cron'", [], |row| row.get(0))?;
    memory.fired = fired.and_then(|unix| DateTime::from_timestamp(unix, 0));
    Ok((connection, memory))
}

/// Under a name that is not taken, together with its journal.
fn set_aside(state: &Path) -> std::io::Result<String> {
    let name = (1..)
        .map(|number| format!("state.damaged-{number}.db"))
        .find(|name| !state.join(name).exists())
        .unwrap_or_default();
    _ = fs::rename(state.join(format!("{FILE}-wal")), state.join(format!("{name}-wal")));
    fs::rename(state.join(FILE), state.join(&name)).map(|()| name)
}

impl Database {
    /// Fails only where going on would do harm. Any other trouble is passed to `report`, and the site runs.
    pub fn open(state: &Path, mut report: impl FnMut(String)) -> Result<(Self, Memory), String> {
        let (path, lock) =
            (state.join(FILE), fs::create_dir_all(state).and_then(|()| File::create(state.join("lock"))).ok());
        if let Some(Err(TryLockError::WouldBlock)) = lock.as_ref().map(File::try_lock) {
            return Err(format!(
                "another engine is running on {}; stop it, or give this one its own --state-dir",
                state.display()
            ));
        }
        if path.metadata().is_ok_and(|file| file.len() == 0) {
            report(format!("{} has been emptied, so the store starts empty", path.display()));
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
        let (connection, memory) = match opened {
            Ok((connection, memory)) => (Ok(connection), memory),
            Err(Unusable::Newer(version)) => {
                return Err(format!(
                    "{} has format {version}, from a later Signwright; upgrade this one",
                    path.display()
                ));
            }
            Err(Unusable::Damaged(cause) | Unusable::Other(cause)) => {
                report(format!(
                    "cannot open {} ({cause}); nothing is kept until the engine is restarted (see --state-dir)",
                    path.display()
                ));
                (Err(cause), Memory::default())
            }
        };
        Ok((Self { connection, unsaved: Unsaved::default(), _lock: lock }, memory))
    }

    pub fn note(&mut self, changes: Memory) {
        self.unsaved.memory.values.extend(changes.values);
        self.unsaved.memory.fired = changes.fired.or(self.unsaved.memory.fired);
    }

    pub fn note_plays(&mut self, plays: Vec<Play>) {
        self.unsaved.plays.extend(plays);
        self.unsaved.plays.truncate(MOST_REPLIES as usize);
    }

    pub fn note_reply(&mut self, key: String, json: String) {
        if self.unsaved.replies.len() < MOST_REPLIES as usize {
            self.unsaved.replies.insert(key, json);
        }
    }

    pub fn reply(&self, key: &str) -> Option<String> {
        let stored = || {
            self.connection
                .as_ref()
                .ok()?
                .query_row("SELECT json FROM replies WHERE key = ?", [key], |row| row.get(0))
                .ok()
        };
        self.unsaved.replies.get(key).cloned().or_else(stored)
    }

    /// Writes all that has been noted, as one transaction. After a failure it is kept for the next try.
    pub fn save(&mut self) -> Result<(), String> {
        let Unsaved { memory, replies, plays } = &self.unsaved;
        if memory.values.is_empty() && memory.fired.is_none() && replies.is_empty() && plays.is_empty() {
            return Ok(());
        }
        let write = |connection: &mut Connection| {
            let batch = connection.transaction()?;
            for (key, value) in &memory.values {
                match value {
                    Value::Nil => batch.execute("DELETE FROM store WHERE key = ?", [key])?,
                    _ => batch.execute("REPLACE INTO store VALUES (?, ?)", [key, &value.to_json().to_string()])?,
                };
            }
            memory.fired.iter().try_for_each(|at| {
                batch.execute("REPLACE INTO marks VALUES ('cron', ?)", [at.timestamp()]).map(drop)
            })?;
            replies.iter().try_for_each(|(key, json)| {
                batch.execute("REPLACE INTO replies VALUES (?, ?)", [key, json]).map(drop)
            })?;
            for Play { sign, slide, began, milliseconds } in plays {
                batch.execute(
                    "INSERT INTO plays VALUES (?, ?, ?, ?)",
                    params![sign, slide, began.timestamp_millis(), milliseconds],
                )?;
            }
            for (table, most, grew) in [("replies", MOST_REPLIES, replies.len()), ("plays", MOST_PLAYS, plays.len())] {
                if grew > 0 {
                    batch.execute(
                        &format!("DELETE FROM {table} WHERE rowid <= (SELECT max(rowid) FROM {table}) - ?"),
                        [most],
                    )?;
                }
            }
            batch.commit()
        };
        let written = self
            .connection
            .as_mut()
            .map_err(|cause| cause.clone())
            .and_then(|connection| write(connection).map_err(|error| error.to_string()));
        written.map(|()| self.unsaved = Unsaved::default()).map_err(|cause| format!("cannot write {FILE}: {cause}"))
    }
}

/// Passes on the plays that began in `span`, in the order in which they ended. An engine may be running.
pub fn read_plays(state: &Path, span: [Option<DateTime<Utc>>; 2], mut each: impl FnMut(Play)) -> Result<(), String> {
    let path = state.join(FILE);
    let mut read = || -> rusqlite::Result<()> {
        let connection = Connection::open_with_flags(&path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        let [from, to] = [(span[0], i64::MIN), (span[1], i64::MAX)]
            .map(|(time, open)| time.map_or(open, |time| time.timestamp_millis()));
        let mut query = connection.prepare(
            "SELECT sign, slide, began_ms, length_ms FROM plays WHERE began_ms >= ? AND began_ms < ? ORDER BY rowid",
        )?;
        for row in query.query_map([from, to], |row| <(String, String, i64, i64)>::try_from(row))? {
            let (sign, slide, began, milliseconds) = row?;
            each(Play { sign, slide, began: DateTime::from_timestamp_millis(began).unwrap_or_default(), milliseconds });
        }
        Ok(())
    };
    read().map_err(|error| format!("cannot read {}: {error}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn change(key: &str, value: Value) -> Memory {
        Memory { values: [(key.to_owned(), value)].into(), fired: None }
    }

    #[test]
    fn values_come_back_as_they_were() {
        let state = tempfile::tempdir().unwrap();
        let value = Value::List(vec![
            Value::Integer(i64::MAX),
            Value::Number(1.0),
            Value::Number(0.1 + 0.2),
            "a\0欢".into(),
            Value::map([("b", Value::Bool(false))]),
        ]);
        let (mut database, _) = Database::open(state.path(), |error| panic!("{error}")).unwrap();
        database.note(change("a", value.clone()));
        database.save().unwrap();
        drop(database);
        assert_eq!(Database::open(state.path(), |error| panic!("{error}")).unwrap().1.values["a"], value);
    }

    #[test]
    fn what_a_full_disk_refuses_is_written_once_there_is_room() {
        let state = tempfile::tempdir().unwrap();
        let (mut database, _) = Database::open(state.path(), |error| panic!("{error}")).unwrap();
        let limit = |database: &Database, pages: u32| {
            database.connection.as_ref().unwrap().pragma_update(None, "max_page_count", pages).unwrap()
        };
        limit(&database, 1);
        database.note(change("a", Value::Text("x".repeat(100_000))));
        assert_eq!(database.save().unwrap_err(), "cannot write state.db: database or disk is full");
        limit(&database, 1000);
        database.save().unwrap();
        assert!(connect(&state.path().join(FILE)).ok().unwrap().1.values.contains_key("a"));
    }

    #[test]
    fn format_1_opens_whole() {
        let state = tempfile::tempdir().unwrap();
        Connection::open(state.path().join(FILE))
            .unwrap()
            .execute_batch(include_str!("../../tests/state-format-1.sql"))
            .unwrap();
        let (database, memory) = Database::open(state.path(), |error| panic!("{error}")).unwrap();
        assert_eq!(
            (&memory.values["ticket"], memory.fired.map(|at| at.timestamp())),
            (&Value::Integer(42), Some(1_799_064_000))
        );
        assert_eq!(database.reply("POST /api/events/next k").as_deref(), Some("{\"ok\":true}"));
        let csv = crate::store::plays_as_csv(state.path(), [None; 2], &crate::schedule::Zone::Bundled(chrono_tz::UTC));
        assert_eq!(csv.unwrap(), "sign,slide,start,seconds\nhall,Lunch,2027-01-04T12:00:00.000+00:00,1.500\n");
    }

    #[test]
    fn a_later_format_is_refused_and_left_alone() {
        let state = tempfile::tempdir().unwrap();
        Connection::open(state.path().join(FILE)).unwrap().pragma_update(None, "user_version", 2).unwrap();
        assert!(Database::open(state.path(), drop).err().unwrap().contains("has format 2"));
    }
}
