//! *Records* are rows that scripts append under a name, each with a time. They are never changed,
//! and are deleted only once they are past their retention.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use rusqlite::{Connection, OpenFlags, params};

use super::file::FILE_NAME;
use super::query::{Answer, RecordQuery};

/// The oldest records of a name give way once it has this many.
pub const MAX_RECORDS: i64 = 2_000_000;
/// Adding a record deletes no more than this many that have expired. A clock that is years ahead
/// for an afternoon therefore cannot erase the whole history.
const MAX_EXPIRED_AT_ONCE: i64 = 2;

/// A record on its way to be stored. Its times are milliseconds since 1970.
#[derive(Clone)]
pub struct Record {
    pub name: String,
    pub time: i64,
    /// The record's fields, as a flat JSON object.
    pub json: String,
    /// The records of this name from before this time have expired.
    pub expiry: i64,
}

impl Record {
    pub(super) fn write(&self, connection: &Connection) -> rusqlite::Result<()> {
        let last: Option<i64> = connection
            .prepare_cached("SELECT max(number) FROM records WHERE name = ?")?
            .query_row([&self.name], |row| row.get(0))?;
        let number = last.unwrap_or(0) + 1;
        connection
            .prepare_cached("DELETE FROM records WHERE name = ? AND number <= ?")?
            .execute(params![self.name, number - MAX_RECORDS])?;
        connection
            .prepare_cached(
                "DELETE FROM records WHERE name = ?1 AND number IN (SELECT number FROM records \
                 WHERE name = ?1 AND time_ms < ?2 ORDER BY time_ms, number LIMIT ?3)",
            )?
            .execute(params![self.name, self.expiry, MAX_EXPIRED_AT_ONCE])?;
        let row = params![self.name, number, self.time, self.json];
        connection.execute("INSERT INTO records VALUES (?, ?, ?, ?)", row)?;
        Ok(())
    }
}

/// Answers `query` from the database in the folder `state`. An engine may be using it meanwhile.
pub fn query_file(state: &Path, query: &RecordQuery) -> Answer {
    let mut tally = query.begin();
    let mut read = || {
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection = Connection::open_with_flags(state.join(FILE_NAME), flags)?;
        // The plus signs keep SQLite from the index, through which a year would be read slowly.
        let mut statement = connection.prepare(
            "SELECT time_ms, json FROM records \
             WHERE name = ? AND +time_ms >= ? AND +time_ms < ? ORDER BY number",
        )?;
        let mut rows = statement.query(params![query.name, query.span.0, query.span.1])?;
        while let Some(row) = rows.next()? {
            if let Err(cause) = tally.add(row.get(0)?, row.get_ref(1)?.as_str()?) {
                return Ok(Err(cause));
            }
        }
        Ok(Ok(()))
    };
    read().map_err(|error: rusqlite::Error| format!("cannot read {FILE_NAME}: {error}"))??;
    Ok(tally.finish())
}

/// The records of one name.
#[derive(Default)]
struct Rows {
    /// The time and the JSON of each record, by its number.
    by_number: BTreeMap<i64, (i64, String)>,
    /// The time and the number of each record.
    by_time: BTreeSet<(i64, i64)>,
}

impl Rows {
    fn remove(&mut self, number: i64) {
        if let Some((time, _)) = self.by_number.remove(&number) {
            self.by_time.remove(&(time, number));
        }
    }
}

/// The records of a simulation, which has no database.
#[derive(Default)]
pub struct RecordsInMemory(BTreeMap<String, Rows>);

impl RecordsInMemory {
    pub fn add(&mut self, record: Record) {
        let rows = self.0.entry(record.name).or_default();
        let number = rows.by_number.keys().next_back().unwrap_or(&0) + 1;
        rows.remove(number - MAX_RECORDS);
        for _ in 0..MAX_EXPIRED_AT_ONCE {
            if let Some(&(_, oldest)) = rows
                .by_time
                .first()
                .filter(|(time, _)| *time < record.expiry)
            {
                rows.remove(oldest);
            }
        }
        rows.by_time.insert((record.time, number));
        rows.by_number.insert(number, (record.time, record.json));
    }

    pub fn query(&self, query: &RecordQuery) -> Answer {
        let mut tally = query.begin();
        let rows = self.0.get(&query.name).into_iter();
        for (time, json) in rows.flat_map(|rows| rows.by_number.values()) {
            if (query.span.0..query.span.1).contains(time) {
                tally.add(*time, json)?;
            }
        }
        Ok(tally.finish())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::{ClockKind, Database, SavedState};

    #[test]
    fn the_file_and_the_memory_drop_expired_records_a_few_at_a_time() {
        let folder = tempfile::tempdir().unwrap();
        let (mut database, _) = Database::open(folder.path(), ClockKind::Host, |_| {}).unwrap();
        let mut memory = RecordsInMemory::default();
        let mut add = |name: &str, time, expiry| {
            let json = "{}".into();
            let record = Record {
                name: name.into(),
                time,
                json,
                expiry,
            };
            memory.add(record.clone());
            let records = vec![record];
            database.queue_changes(SavedState {
                records,
                ..SavedState::default()
            });
            database.save().unwrap();
            ["a", "b"].map(|name| {
                let query = RecordQuery {
                    name: name.into(),
                    span: (0, 1000),
                    summary: None,
                };
                let answer = query_file(folder.path(), &query);
                assert_eq!(answer, memory.query(&query));
                answer.unwrap().one_or_many().len()
            })
        };
        add("b", 0, 0);
        for time in 0..30 {
            add("a", time, 0);
        }
        assert_eq!(add("a", 30, 3), [29, 1]);
        assert_eq!(add("a", 999, 900), [28, 1]);
        // A record from a clock that was ahead does not keep those behind it from expiring.
        for time in [999, 1, 2] {
            add("b", time, 1);
        }
        assert_eq!(add("b", 900, 900), [28, 2]);
    }
}
