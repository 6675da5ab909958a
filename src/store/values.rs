//! The values that a site's scripts share, which Lua knows as `store`.

use std::collections::{BTreeMap, BTreeSet};

use crate::base::value::Value;

/// Bounds what scripts can keep outside their own memory limit.
const MAX_BYTES: usize = 32 << 20;
const MAX_DEPTH: usize = 32;

/// The shared values in memory, with one transaction that is always open. Reads see its writes,
/// which last only if [`Self::commit`] is called.
#[derive(Default)]
pub struct Store {
    committed: BTreeMap<String, Value>,
    /// The transaction's writes. `Nil` stands for a deletion.
    pending: BTreeMap<String, Value>,
    /// The keys that have changed since they were last taken for the disk.
    unsaved: BTreeSet<String>,
    committed_bytes: usize,
    /// The size that the store will have if the transaction is committed.
    bytes: usize,
}

/// Returns roughly how many bytes an entry takes.
fn entry_bytes(key: &str, value: &Value) -> usize {
    if *value == Value::Nil {
        0
    } else {
        key.len() + value.memory_size()
    }
}

/// Returns whether `value` would survive being written as JSON and read back.
fn is_storable(value: &Value, depth: usize) -> bool {
    match value {
        Value::Number(number) => number.is_finite(),
        Value::List(items) => {
            depth < MAX_DEPTH && items.iter().all(|item| is_storable(item, depth + 1))
        }
        Value::Map(map) => {
            depth < MAX_DEPTH && map.values().all(|item| is_storable(item, depth + 1))
        }
        _ => true,
    }
}

impl Store {
    /// Makes a store that starts with these values, as read from disk.
    pub fn holding(committed: BTreeMap<String, Value>) -> Self {
        let bytes = committed
            .iter()
            .map(|(key, value)| entry_bytes(key, value))
            .sum();
        Self {
            committed,
            committed_bytes: bytes,
            bytes,
            ..Self::default()
        }
    }

    /// Returns the entries that have changed since the last call, with `Nil` for a deleted one.
    pub fn take_unsaved(&mut self) -> BTreeMap<String, Value> {
        std::mem::take(&mut self.unsaved)
            .into_iter()
            .map(|key| (key.clone(), self.get(&key).clone()))
            .collect()
    }

    /// Returns every value, without the writes of a transaction that is under way.
    pub fn committed(&self) -> &BTreeMap<String, Value> {
        &self.committed
    }

    pub fn get(&self, key: &str) -> &Value {
        self.pending
            .get(key)
            .or_else(|| self.committed.get(key))
            .unwrap_or(&Value::Nil)
    }

    /// Writes a value within the transaction. Writing `Nil` deletes the key.
    pub fn set(&mut self, key: &str, value: Value) -> Result<(), String> {
        if !is_storable(&value, 0) {
            return Err(format!(
                "the store takes neither NaN, nor infinity, nor tables nested more than {MAX_DEPTH} deep"
            ));
        }
        let bytes = self.bytes - entry_bytes(key, self.get(key)) + entry_bytes(key, &value);
        // A store that was loaded above the limit may still shrink.
        if bytes > MAX_BYTES.max(self.bytes) {
            return Err(format!(
                "the store is past its limit of {} MiB",
                MAX_BYTES >> 20
            ));
        }
        self.bytes = bytes;
        if value == *self.committed.get(key).unwrap_or(&Value::Nil) {
            self.pending.remove(key);
        } else {
            self.pending.insert(key.to_owned(), value);
        }
        Ok(())
    }

    /// Makes the transaction's writes last, and returns the keys whose values have changed.
    pub fn commit(&mut self) -> Vec<String> {
        self.committed_bytes = self.bytes;
        let changed: Vec<String> = self.pending.keys().cloned().collect();
        self.unsaved.extend(changed.iter().cloned());
        for (key, value) in std::mem::take(&mut self.pending) {
            match value {
                Value::Nil => self.committed.remove(&key),
                value => self.committed.insert(key, value),
            };
        }
        changed
    }

    /// Drops the transaction's writes.
    pub fn roll_back(&mut self) {
        self.pending.clear();
        self.bytes = self.committed_bytes;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_committed_differences_count() {
        let mut store = Store::default();
        store.set("a", "one".into()).unwrap();
        store.set("b", "two".into()).unwrap();
        assert_eq!(store.commit(), ["a", "b"]);
        store.set("a", "lost".into()).unwrap();
        store.roll_back();
        store.set("a", "one".into()).unwrap();
        store.set("b", Value::Nil).unwrap();
        assert_eq!(store.commit(), ["b"]);
        assert_eq!(
            (store.get("a"), store.get("b")),
            (&"one".into(), &Value::Nil)
        );
    }

    #[test]
    fn replacing_a_value_frees_its_room() {
        let mut store = Store::default();
        let half = || Value::Text("x".repeat(MAX_BYTES / 2));
        for _ in 0..3 {
            store.set("a", half()).unwrap();
        }
        assert_eq!(
            store.set("b", half()).unwrap_err(),
            "the store is past its limit of 32 MiB"
        );
    }
}
