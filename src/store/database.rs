//! What state.db holds: the store's values, what signs keep, the times of the last cron job and
//! the last run, the replies to requests with an Idempotency-Key, records, and proof of play.

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;

use chrono::{DateTime, Utc};
use rusqlite::{Connection, OpenFlags, params};

use super::Record;
use super::file::{ClockKind, FILE_NAME, StateFile, storage_problem};
use crate::base::problem::Problem;
use crate::base::value::Value;

const MAX_REPLIES: usize = 10_000;
/// Plays are limited by count and not by age, so that a wrong clock cannot erase them.
const MAX_PLAYS: usize = 1_000_000;
/// How many plays are kept in memory while the file cannot be written. Further ones are dropped.
const MAX_UNSAVED_PLAYS: usize = 50_000;
const MAX_UNSAVED_RECORDS: usize = 50_000;

/// What the engine keeps across restarts. On its way to the database, it holds only the changes.
#[derive(Default)]
pub struct SavedState {
    /// The store's values. Among changes, `Nil` stands for a deletion.
    pub values: BTreeMap<String, Value>,
    /// The interrupts and the settings that each sign keeps. `Nil` stands for a deletion here too.
    pub kept: BTreeMap<String, Value>,
    /// When a cron job last ran, so that a restart does not run it again.
    pub last_cron_time: Option<DateTime<Utc>>,
    pub last_seen: Option<LastSeen>,
    /// The records that have been added. Those that are on disk are read only by a query.
    pub records: Vec<Record>,
}

/// The latest time at which the engine is known to have been running, by a clock that was believed.
#[derive(Clone, Copy)]
pub struct LastSeen {
    pub time: DateTime<Utc>,
    /// Identifies that start of the host, if its system can tell.
    pub boot: Option<i64>,
}

/// One row of proof of play: a stretch of time for which a sign was sent a slide, and had no fault.
pub struct Play {
    pub sign: String,
    pub slide: String,
    pub began: DateTime<Utc>,
    pub milliseconds: i64,
    /// The sign is known to have got the slide.
    pub is_confirmed: bool,
}

/// What is waiting for the next save.
#[derive(Default)]
struct Unsaved {
    changes: SavedState,
    /// Each reply's key and body, oldest first.
    replies: VecDeque<(String, String)>,
    plays: Vec<Play>,
}

impl Unsaved {
    fn is_empty(&self) -> bool {
        self.changes.values.is_empty()
            && self.changes.kept.is_empty()
            && self.changes.last_cron_time.is_none()
            && self.changes.last_seen.is_none()
            && self.changes.records.is_empty()
            && self.replies.is_empty()
            && self.plays.is_empty()
    }

    /// Writes everything as one transaction, and deletes the oldest rows of a table that is full.
    fn write(&self, connection: &mut Connection, clock: ClockKind) -> rusqlite::Result<()> {
        let transaction = connection.transaction()?;
        write_values(&transaction, "store", &self.changes.values)?;
        write_values(&transaction, "kept", &self.changes.kept)?;
        let seen = self.changes.last_seen;
        for (name, value) in [
            (
                "cron",
                self.changes.last_cron_time.map(|time| time.timestamp()),
            ),
            ("seen", seen.map(|seen| seen.time.timestamp())),
            ("boot", seen.and_then(|seen| seen.boot)),
        ] {
            if let Some(value) = value {
                transaction.execute(
                    "REPLACE INTO marks VALUES (?, ?)",
                    params![clock.mark(name), value],
                )?;
            }
        }
        for (key, json) in &self.replies {
            transaction.execute("REPLACE INTO replies VALUES (?, ?)", [key, json])?;
        }
        for record in &self.changes.records {
            record.write(&transaction)?;
        }
        for play in &self.plays {
            let began = play.began.timestamp_millis();
            transaction.execute(
                "INSERT INTO plays VALUES (?, ?, ?, ?)",
                params![play.sign, play.slide, began, play.milliseconds],
            )?;
            if !play.is_confirmed {
                transaction.execute(
                    "REPLACE INTO unconfirmed VALUES (?, ?)",
                    params![play.sign, began],
                )?;
            }
        }
        if !self.replies.is_empty() {
            keep_newest(&transaction, "replies", MAX_REPLIES)?;
        }
        if !self.plays.is_empty() {
            keep_newest(&transaction, "plays", MAX_PLAYS)?;
            keep_newest(&transaction, "unconfirmed", MAX_PLAYS)?;
        }
        transaction.commit()
    }
}

fn write_values(
    connection: &Connection,
    table: &str,
    values: &BTreeMap<String, Value>,
) -> rusqlite::Result<()> {
    for (key, value) in values {
        match value {
            Value::Nil => {
                connection.execute(&format!("DELETE FROM {table} WHERE key = ?"), [key])?
            }
            _ => connection.execute(
                &format!("REPLACE INTO {table} VALUES (?, ?)"),
                [key, &value.to_json().to_string()],
            )?,
        };
    }
    Ok(())
}

fn keep_newest(connection: &Connection, table: &str, rows: usize) -> rusqlite::Result<()> {
    let sql = format!("DELETE FROM {table} WHERE rowid <= (SELECT max(rowid) FROM {table}) - ?");
    connection.execute(&sql, [rows as i64]).map(drop)
}

/// A site's state.db. Changes are queued in memory, and [`Self::save`] writes them together.
pub struct Database {
    file: StateFile,
    clock: ClockKind,
    unsaved: Unsaved,
}

impl Database {
    /// Opens the database in the folder `state`, and returns it with what it holds. See
    /// [`StateFile::open`] for when it fails, and for what is passed to `report`.
    pub fn open(
        state: &Path,
        clock: ClockKind,
        report: impl Fn(Problem) + 'static,
    ) -> Result<(Self, SavedState), Problem> {
        let (file, saved) = StateFile::open(state, clock, Box::new(report))?;
        let unsaved = Unsaved::default();
        Ok((
            Self {
                file,
                clock,
                unsaved,
            },
            saved,
        ))
    }

    pub fn queue_changes(&mut self, changes: SavedState) {
        let queued = &mut self.unsaved.changes;
        queued.values.extend(changes.values);
        queued.kept.extend(changes.kept);
        queued.records.extend(changes.records);
        queued.last_seen = changes.last_seen.or(queued.last_seen);
        queued.last_cron_time = changes.last_cron_time.or(queued.last_cron_time);
    }

    /// Drops the newest records if the disk has let too many wait, and says so.
    pub fn limit_unsaved_records(&mut self) -> Result<(), Problem> {
        let records = &mut self.unsaved.changes.records;
        if records.len() <= MAX_UNSAVED_RECORDS {
            return Ok(());
        }
        records.truncate(MAX_UNSAVED_RECORDS);
        Err(storage_problem(format!(
            "new records are lost, because {FILE_NAME} cannot be written and {MAX_UNSAVED_RECORDS} \
             are waiting already"
        )))
    }

    /// Queues plays. It fails, and drops some, only if earlier ones could not be saved and too many
    /// are waiting.
    pub fn queue_plays(&mut self, mut plays: Vec<Play>) -> Result<(), Problem> {
        let waiting = &mut self.unsaved.plays;
        let room = match waiting.len() {
            0 => plays.len(),
            count => MAX_UNSAVED_PLAYS.saturating_sub(count),
        };
        let dropped = plays.len().saturating_sub(room);
        plays.truncate(room);
        waiting.append(&mut plays);
        if dropped == 0 {
            return Ok(());
        }
        Err(storage_problem(format!(
            "proof of play has lost {dropped} of its rows, because {FILE_NAME} cannot be written \
             and {} are waiting already",
            waiting.len()
        )))
    }

    /// Queues a reply. As in the file, only the newest ones are kept.
    pub fn queue_reply(&mut self, key: String, json: String) {
        let replies = &mut self.unsaved.replies;
        replies.push_back((key, json));
        if replies.len() > MAX_REPLIES {
            replies.pop_front();
        }
    }

    /// Returns the body of the reply that is queued or stored under `key`.
    pub fn reply(&self, key: &str) -> Option<String> {
        let mut queued = self.unsaved.replies.iter();
        if let Some((_, json)) = queued.rfind(|(known, _)| known == key) {
            return Some(json.clone());
        }
        let sql = "SELECT json FROM replies WHERE key = ?";
        self.file
            .reader()?
            .query_row(sql, [key], |row| row.get(0))
            .ok()
    }

    /// Writes all that is queued, as one transaction. After a failure it stays queued.
    pub fn save(&mut self) -> Result<(), Problem> {
        if self.unsaved.is_empty() && self.file.was_writable() {
            return Ok(());
        }
        self.file
            .writer()
            .and_then(|connection| {
                self.unsaved
                    .write(connection, self.clock)
                    .map_err(|error| error.to_string())
            })
            .map_err(|cause| storage_problem(format!("cannot write {FILE_NAME}: {cause}")))?;
        self.unsaved = Unsaved::default();
        Ok(())
    }
}

/// The proof of play in a state folder, open for reading. An engine may be using it meanwhile.
pub struct PlayLog {
    connection: Connection,
    /// Some play, at any time, was not confirmed.
    pub has_unconfirmed: bool,
}

impl PlayLog {
    pub fn open(state: &Path) -> rusqlite::Result<Self> {
        let path = state.join(FILE_NAME);
        let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        // All that is read comes from one moment.
        connection.execute_batch("BEGIN")?;
        let has_unconfirmed = connection.table_exists(None, "unconfirmed")?
            && connection
                .prepare("SELECT 1 FROM unconfirmed")?
                .exists([])?;
        Ok(Self {
            connection,
            has_unconfirmed,
        })
    }

    /// Calls `each` with the plays that began in `span`, in the order in which they ended.
    pub fn read(
        &self,
        span: [Option<DateTime<Utc>>; 2],
        mut each: impl FnMut(Play),
    ) -> rusqlite::Result<()> {
        let [from, to] = span.map(|time| time.map(|time| time.timestamp_millis()));
        let bounds = [from.unwrap_or(i64::MIN), to.unwrap_or(i64::MAX)];
        let is_confirmed = if self.has_unconfirmed {
            "NOT EXISTS (SELECT 1 FROM unconfirmed WHERE sign = plays.sign AND began_ms = plays.began_ms)"
        } else {
            "TRUE"
        };
        let mut query = self.connection.prepare(&format!(
            "SELECT sign, slide, began_ms, length_ms, {is_confirmed} FROM plays \
             WHERE began_ms >= ? AND began_ms < ? ORDER BY rowid"
        ))?;
        for row in query.query_map(bounds, |row| {
            <(String, String, i64, i64, bool)>::try_from(row)
        })? {
            let (sign, slide, began, milliseconds, is_confirmed) = row?;
            each(Play {
                sign,
                slide,
                began: DateTime::from_timestamp_millis(began).unwrap_or_default(),
                milliseconds,
                is_confirmed,
            });
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn change(key: &str, value: Value) -> SavedState {
        SavedState {
            values: [(key.to_owned(), value)].into(),
            ..SavedState::default()
        }
    }

    fn keys(state: &Path) -> String {
        Database::open(state, ClockKind::Host, |error| panic!("{error}"))
            .unwrap()
            .1
            .values
            .into_keys()
            .collect()
    }

    fn put(database: &mut Database, key: &str) -> Result<(), Problem> {
        database.queue_changes(change(key, Value::Bool(true)));
        database.save()
    }

    #[test]
    #[cfg(unix)]
    fn a_file_that_is_removed_is_written_again_whole_and_one_that_is_replaced_is_left_alone() {
        for name in ["", FILE_NAME] {
            let site = tempfile::tempdir().unwrap();
            let state = site.path().join("state");
            let (sender, reports) = std::sync::mpsc::channel();
            let (mut database, _) = Database::open(&state, ClockKind::Host, move |problem| {
                sender.send(problem).unwrap()
            })
            .unwrap();
            put(&mut database, "a").unwrap();
            fs::remove_dir_all(state.join(name))
                .or_else(|_| fs::remove_file(state.join(name)))
                .unwrap();
            put(&mut database, "b")
                .and(put(&mut database, "c"))
                .unwrap();
            assert!(
                matches!(&reports.try_iter().collect::<Vec<_>>()[..], [only] if only.message.contains("was removed"))
            );
            assert!(
                Database::open(&state, ClockKind::Host, drop)
                    .err()
                    .unwrap()
                    .message
                    .contains("another engine")
            );
            drop(database);
            assert_eq!(keys(&state), "abc");

            let (mut database, _) = Database::open(&state, ClockKind::Host, drop).unwrap();
            fs::copy(state.join(FILE_NAME), state.join("copy"))
                .and(fs::rename(state.join("copy"), state.join(FILE_NAME)))
                .unwrap();
            assert!(
                put(&mut database, "d")
                    .unwrap_err()
                    .message
                    .contains("another file has taken its place")
            );
        }
    }

    #[test]
    fn a_store_that_cannot_be_written_at_the_start_is_read_and_written_later() {
        let [state, crashed] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let (mut database, _) = Database::open(state.path(), ClockKind::Host, drop).unwrap();
        put(&mut database, "a").unwrap();
        for name in [FILE_NAME, "state.db-wal"] {
            fs::copy(state.path().join(name), crashed.path().join(name)).unwrap();
        }
        drop(database);
        for state in [state.path(), crashed.path()] {
            // As on a full disk, the journal's index cannot be made.
            fs::create_dir(state.join("state.db-shm")).unwrap();
            assert_eq!(keys(state), "a");
            let (mut database, saved) =
                Database::open(state, ClockKind::Host, |error| panic!("{error}")).unwrap();
            assert!(saved.values.contains_key("a") && put(&mut database, "b").is_err());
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
        let (mut database, _) =
            Database::open(state.path(), ClockKind::Host, |error| panic!("{error}")).unwrap();
        database.queue_changes(change("a", value.clone()));
        database.save().unwrap();
        drop(database);
        assert_eq!(
            Database::open(state.path(), ClockKind::Host, |error| panic!("{error}"))
                .unwrap()
                .1
                .values["a"],
            value
        );
    }

    #[test]
    fn what_a_full_disk_refuses_is_written_once_there_is_room() {
        let state = tempfile::tempdir().unwrap();
        let (mut database, _) =
            Database::open(state.path(), ClockKind::Host, |error| panic!("{error}")).unwrap();
        let limit = |database: &Database, pages: u32| {
            database
                .file
                .reader()
                .unwrap()
                .pragma_update(None, "max_page_count", pages)
                .unwrap()
        };
        limit(&database, 1);
        database.queue_changes(change("a", Value::Text("x".repeat(100_000))));
        assert_eq!(
            database.save().unwrap_err().to_string(),
            "cannot write state.db: database or disk is full"
        );
        limit(&database, 1000);
        database.save().unwrap();
        drop(database);
        assert_eq!(keys(state.path()), "a");
    }

    const FORMAT_1: &str = include_str!("../../tests/state-format-1.sql");

    fn plays(count: usize) -> Vec<Play> {
        let play = || Play {
            is_confirmed: true,
            sign: "hall".into(),
            slide: "Lunch".into(),
            began: DateTime::UNIX_EPOCH,
            milliseconds: 1,
        };
        std::iter::repeat_with(play).take(count).collect()
    }

    #[test]
    fn plays_are_dropped_only_while_they_cannot_be_saved_and_never_in_silence() {
        let state = tempfile::tempdir().unwrap();
        let (mut database, _) =
            Database::open(state.path(), ClockKind::Host, |error| panic!("{error}")).unwrap();
        database.queue_plays(plays(60_000)).unwrap();
        database.save().unwrap();
        // No save comes between these, as when the disk is full.
        database.queue_plays(plays(49_000)).unwrap();
        let problem = database.queue_plays(plays(1_007)).unwrap_err();
        assert!(problem.message.contains("lost 7 of its rows"), "{problem}");
        database.save().unwrap();
        let mut count = 0;
        PlayLog::open(state.path())
            .unwrap()
            .read([None; 2], |_| count += 1)
            .unwrap();
        assert_eq!(count, 110_000);
    }

    #[test]
    fn the_newest_replies_are_remembered_even_if_none_can_be_saved() {
        let state = tempfile::tempdir().unwrap();
        let (mut database, _) =
            Database::open(state.path(), ClockKind::Host, |error| panic!("{error}")).unwrap();
        for number in 0..=10_000 {
            database.queue_reply(number.to_string(), "{}".into());
        }
        let is_known = |key| database.reply(key).is_some();
        assert_eq!(["0", "1", "10000"].map(is_known), [false, true, true]);
    }

    #[test]
    fn format_1_opens_whole() {
        assert_opens_whole(FORMAT_1);
    }

    #[test]
    fn a_file_that_is_restored_from_a_dump_opens_whole() {
        // The `.dump` of SQLite's shell leaves out the version.
        assert_opens_whole(FORMAT_1.split_once("PRAGMA user_version").unwrap().0);
    }

    fn assert_opens_whole(sql: &str) {
        let state = tempfile::tempdir().unwrap();
        Connection::open(state.path().join(FILE_NAME))
            .unwrap()
            .execute_batch(sql)
            .unwrap();
        let (database, saved) =
            Database::open(state.path(), ClockKind::Host, |error| panic!("{error}")).unwrap();
        assert_eq!(
            (
                &saved.values["ticket"],
                saved.last_cron_time.map(|at| at.timestamp())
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
        let file = database.file.reader().unwrap();
        assert_eq!(
            file.query_row("PRAGMA user_version", [], |row| row.get(0)),
            Ok(1)
        );
    }

    #[test]
    fn a_later_format_is_refused_and_left_alone() {
        let state = tempfile::tempdir().unwrap();
        Connection::open(state.path().join(FILE_NAME))
            .unwrap()
            .pragma_update(None, "user_version", 2)
            .unwrap();
        assert!(
            Database::open(state.path(), ClockKind::Host, drop)
                .err()
                .unwrap()
                .message
                .contains("has format 2")
        );
    }
}
