//! *Records* are rows that scripts append under a name, each with a time. They are never changed,
//! and are deleted only once they are past their retention.

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;

use rusqlite::{Connection, OpenFlags, params};

use super::file::FILE_NAME;
use super::query::{Answer, RecordQuery};

/// The oldest records of a name give way once it has this many.
pub const MAX_RECORDS: i64 = 2_000_000;
/// Adding a record deletes no more than this many that have expired. A clock that is years ahead
/// for an afternoon therefore cannot erase the whole history.
const MAX_EXPIRED_AT_ONCE: i64 = 10;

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
        let bound = |sql| {
            let mut query = connection.prepare_cached(sql)?;
            query.query_row([&self.name], |row| row.get::<_, Option<i64>>(0))
        };
        let first = bound("SELECT min(number) FROM records WHERE name = ?")?.unwrap_or(0);
        let number = bound("SELECT max(number) FROM records WHERE name = ?")?.unwrap_or(0) + 1;
        connection.execute(
            "DELETE FROM records WHERE name = ? AND number < ? AND (time_ms < ? OR number <= ?)",
            params![
                self.name,
                first + MAX_EXPIRED_AT_ONCE,
                self.expiry,
                number - MAX_RECORDS
            ],
        )?;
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
        let mut statement = connection.prepare(
            "SELECT time_ms, json FROM records \
             WHERE name = ? AND time_ms >= ? AND time_ms < ? ORDER BY number",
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

/// The records of a simulation, which has no database.
#[derive(Default)]
pub struct RecordsInMemory(BTreeMap<String, VecDeque<(i64, String)>>);

impl RecordsInMemory {
    pub fn add(&mut self, record: Record) {
        let rows = self.0.entry(record.name).or_default();
        for _ in 0..MAX_EXPIRED_AT_ONCE {
            let is_full = rows.len() as i64 >= MAX_RECORDS;
            rows.pop_front_if(|(time, _)| is_full || *time < record.expiry);
        }
        rows.push_back((record.time, record.json));
    }

    pub fn query(&self, query: &RecordQuery) -> Answer {
        let mut tally = query.begin();
        for (time, json) in self.0.get(&query.name).into_iter().flatten() {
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
        assert_eq!(add("a", 30, 3), [28, 1]);
        assert_eq!(add("a", 999, 900), [19, 1]);
    }
}
