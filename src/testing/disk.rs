//! What state.db would hold, kept in memory.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};

use crate::base::value::Value;
use crate::engine::Engine;
use crate::store::{LastSeen, SavedState};

#[derive(Default)]
pub struct Disk {
    values: BTreeMap<String, String>,
    kept: BTreeMap<String, String>,
    last_cron_time: Option<DateTime<Utc>>,
    last_seen: Option<LastSeen>,
    /// How many times a sign's kept state has been written.
    pub kept_writes: usize,
}

fn write(table: &mut BTreeMap<String, String>, changes: BTreeMap<String, Value>) {
    for (key, value) in changes {
        match value {
            Value::Nil => table.remove(&key),
            _ => table.insert(key, value.to_json().to_string()),
        };
    }
}

fn read(table: &BTreeMap<String, String>) -> BTreeMap<String, Value> {
    let entry = |(key, json): (&String, &String)| {
        (key.clone(), Value::parse_json(json.as_bytes()).unwrap())
    };
    table.iter().map(entry).collect()
}

impl Disk {
    pub fn save(&mut self, engine: &mut Engine) {
        let changes = engine.take_unsaved();
        self.kept_writes += changes.kept.len();
        write(&mut self.values, changes.values);
        write(&mut self.kept, changes.kept);
        self.last_cron_time = changes.last_cron_time.or(self.last_cron_time);
        if engine.is_clock_believed() {
            self.last_seen = Some(LastSeen {
                time: engine.now().utc,
                boot: None,
            });
        }
    }

    pub fn load(&self) -> SavedState {
        SavedState {
            values: read(&self.values),
            kept: read(&self.kept),
            last_cron_time: self.last_cron_time,
            last_seen: self.last_seen,
            records: Vec::new(),
        }
    }
}
