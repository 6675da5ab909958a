//! state.db: the store's values, the last cron job, replies to repeat, and proof of play.

use std::collections::BTreeMap;

use std::path::Path;

use chrono::{DateTime, Utc};
use rusqlite::{Connection, OpenFlags, params};

use super::file::{FILE, StateFile};
use crate::base::value::Value;

const MAX_REPLIES: u32 = 10_000;
/// By count and not by age, so that a wrong clock cannot erase them.
const MAX_PLAYS: u32 = 1_000_000;

/// What the engine keeps across restarts; or, on its way to the database, what has changed of it.
#[derive(Default)]
pub struct SavedState {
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
    memory: SavedState,
    replies: BTreeMap<String, String>,
    plays: Vec<Play>,
}

pub struct Database {
    file: StateFile,
    unsaved: Unsaved,
}

impl Database {
    /// See [`StateFile::open`].
    pub fn open(
        state: &Path,
        report: impl Fn(String) + 'static,
    ) -> Result<(Self, SavedState), String> {
        let (file, memory) = StateFile::open(state, Box::new(report))?;
        Ok((
            Self {
                file,
                unsaved: Unsaved::default(),
            },
            memory,
        ))
    }

    pub fn note(&mut self, changes: SavedState) {
        self.unsaved.memory.values.extend(changes.values);
        self.unsaved.memory.fired = changes.fired.or(self.unsaved.memory.fired);
    }

    pub fn note_plays(&mut self, plays: Vec<Play>) {
        self.unsaved.plays.extend(plays);
        self.unsaved.plays.truncate(MAX_REPLIES as usize);
    }

    pub fn note_reply(&mut self, key: String, json: String) {
        if self.unsaved.replies.len() < MAX_REPLIES as usize {
            self.unsaved.replies.insert(key, json);
        }
    }

    pub fn reply(&self, key: &str) -> Option<String> {
        let stored = || {
            self.file
                .reader()?
                .query_row("SELECT json FROM replies WHERE key = ?", [key], |row| {
                    row.get(0)
                })
                .ok()
        };
        self.unsaved.replies.get(key).cloned().or_else(stored)
    }

    /// Writes all that has been noted, as one transaction. After a failure it is kept for the next try.
    pub fn save(&mut self) -> Result<(), String> {
        let Unsaved {
            memory,
            replies,
            plays,
        } = &self.unsaved;
        let is_saved = memory.values.is_empty()
            && memory.fired.is_none()
            && replies.is_empty()
            && plays.is_empty();
        if is_saved && self.file.was_writable() {
            return Ok(());
        }
        let write = |connection: &mut Connection| {
            let batch = connection.transaction()?;
            for (key, value) in &memory.values {
                match value {
                    Value::Nil => batch.execute("DELETE FROM store WHERE key = ?", [key])?,
                    _ => batch.execute(
                        "REPLACE INTO store VALUES (?, ?)",
                        [key, &value.to_json().to_string()],
                    )?,
                };
            }
            memory.fired.iter().try_for_each(|at| {
                batch
                    .execute("REPLACE INTO marks VALUES ('cron', ?)", [at.timestamp()])
                    .map(drop)
            })?;
            replies.iter().try_for_each(|(key, json)| {
                batch
                    .execute("REPLACE INTO replies VALUES (?, ?)", [key, json])
                    .map(drop)
            })?;
            for Play {
                sign,
                slide,
                began,
                milliseconds,
            } in plays
            {
                batch.execute(
                    "INSERT INTO plays VALUES (?, ?, ?, ?)",
                    params![sign, slide, began.timestamp_millis(), milliseconds],
                )?;
            }
            for (table, most, grew) in [
                ("replies", MAX_REPLIES, replies.len()),
                ("plays", MAX_PLAYS, plays.len()),
            ] {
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
            .file
            .writer()
            .and_then(|connection| write(connection).map_err(|error| error.to_string()));
        written
            .map(|()| self.unsaved = Unsaved::default())
            .map_err(|cause| format!("cannot write {FILE}: {cause}"))
    }
}

/// Passes on the plays that began in `span`, in the order in which they ended. An engine may be running.
pub fn read_plays(
    state: &Path,
    span: [Option<DateTime<Utc>>; 2],
    mut each: impl FnMut(Play),
) -> Result<(), String> {
    let path = state.join(FILE);
    let mut read = || -> rusqlite::Result<()> {
        let connection = Connection::open_with_flags(&path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        let [from, to] = [(span[0], i64::MIN), (span[1], i64::MAX)]
            .map(|(time, open)| time.map_or(open, |time| time.timestamp_millis()));
        let mut query = connection.prepare(
            "SELECT sign, slide, began_ms, length_ms FROM plays WHERE began_ms >= ? AND began_ms < ? ORDER BY rowid",
        )?;
        for row in query.query_map([from, to], |row| {
            <(String, String, i64, i64)>::try_from(row)
        })? {
            let (sign, slide, began, milliseconds) = row?;
            each(Play {
                sign,
                slide,
                began: DateTime::from_timestamp_millis(began).unwrap_or_default(),
                milliseconds,
            });
        }
        Ok(())
    };
    read().map_err(|error| format!("cannot read {}: {error}", path.display()))
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn change(key: &str, value: Value) -> SavedState {
        SavedState {
            values: [(key.to_owned(), value)].into(),
            fired: None,
        }
    }

    fn keys(state: &Path) -> String {
        Database::open(state, |error| panic!("{error}"))
            .unwrap()
            .1
            .values
            .into_keys()
            .collect()
    }

    fn put(database: &mut Database, key: &str) -> Result<(), String> {
        database.note(change(key, Value::Bool(true)));
        database.save()
    }

    #[test]
    #[cfg(unix)]
    fn a_file_that_is_removed_is_written_again_whole_and_one_that_is_replaced_is_left_alone() {
        for name in ["", FILE] {
            let site = tempfile::tempdir().unwrap();
            let (state, (sender, reports)) =
                (site.path().join("state"), std::sync::mpsc::channel());
            let (mut database, _) =
                Database::open(&state, move |text| sender.send(text).unwrap()).unwrap();
            put(&mut database, "a").unwrap();
            fs::remove_dir_all(state.join(name))
                .or_else(|_| fs::remove_file(state.join(name)))
                .unwrap();
            put(&mut database, "b")
                .and(put(&mut database, "c"))
                .unwrap();
            assert!(
                matches!(&reports.try_iter().collect::<Vec<_>>()[..], [only] if only.contains("was removed"))
            );
            assert!(
                Database::open(&state, drop)
                    .err()
                    .unwrap()
                    .contains("another engine")
            );
            drop(database);
            assert_eq!(keys(&state), "abc");

            let (mut database, _) = Database::open(&state, drop).unwrap();
            fs::copy(state.join(FILE), state.join("copy"))
                .and(fs::rename(state.join("copy"), state.join(FILE)))
                .unwrap();
            assert!(
                put(&mut database, "d")
                    .unwrap_err()
                    .contains("another file has taken its place")
            );
        }
    }

    #[test]
    fn a_store_that_cannot_be_written_at_the_start_is_read_and_written_later() {
        let [state, crashed] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let (mut database, _) = Database::open(state.path(), drop).unwrap();
        put(&mut database, "a").unwrap();
        for name in [FILE, "state.db-wal"] {
            fs::copy(state.path().join(name), crashed.path().join(name)).unwrap();
        }
        drop(database);
        for state in [state.path(), crashed.path()] {
            // As on a full disk, the journal's index cannot be made.
            fs::create_dir(state.join("state.db-shm")).unwrap();
            assert_eq!(keys(state), "a");
            let (mut database, memory) = Database::open(state, |error| panic!("{error}")).unwrap();
            assert!(memory.values.contains_key("a") && put(&mut database, "b").is_err());
            fs::remove_dir(state.join("state.db-shm")).unwrap();
            database.save().unwrap();
            drop(database);
            assert_eq!(keys(state), "ab");
        }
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
        assert_eq!(
            Database::open(state.path(), |error| panic!("{error}"))
                .unwrap()
                .1
                .values["a"],
            value
        );
    }

    #[test]
    fn what_a_full_disk_refuses_is_written_once_there_is_room() {
        let state = tempfile::tempdir().unwrap();
        let (mut database, _) = Database::open(state.path(), |error| panic!("{error}")).unwrap();
        let limit = |database: &Database, pages: u32| {
            database
                .file
                .reader()
                .unwrap()
                .pragma_update(None, "max_page_count", pages)
                .unwrap()
        };
        limit(&database, 1);
        database.note(change("a", Value::Text("x".repeat(100_000))));
        assert_eq!(
            database.save().unwrap_err(),
            "cannot write state.db: database or disk is full"
        );
        limit(&database, 1000);
        database.save().unwrap();
        drop(database);
        assert_eq!(keys(state.path()), "a");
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
            (
                &memory.values["ticket"],
                memory.fired.map(|at| at.timestamp())
            ),
            (&Value::Integer(42), Some(1_799_064_000))
        );
        assert_eq!(
            database.reply("POST /api/events/next k").as_deref(),
            Some("{\"ok\":true}")
        );
        let csv =
            crate::store::plays_as_csv(state.path(), [None; 2], &crate::schedule::TimeZone::Utc);
        assert_eq!(
            csv.unwrap(),
            "sign,slide,start,seconds\nhall,Lunch,2027-01-04T12:00:00.000+00:00,1.500\n"
        );
    }

    #[test]
    fn a_later_format_is_refused_and_left_alone() {
        let state = tempfile::tempdir().unwrap();
        Connection::open(state.path().join(FILE))
            .unwrap()
            .pragma_update(None, "user_version", 2)
            .unwrap();
        assert!(
            Database::open(state.path(), drop)
                .err()
                .unwrap()
                .contains("has format 2")
        );
    }
}
