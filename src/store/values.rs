//! The site's shared values, with one open transaction.

use std::collections::{BTreeMap, BTreeSet};

use crate::base::value::Value;

/// Bounds what scripts can keep outside their own memory limit.
const MAX_BYTES: usize = 32 << 20;

#[derive(Default)]
pub struct Store {
    committed: BTreeMap<String, Value>,
    /// `Nil` deletes.
    pending: BTreeMap<String, Value>,
    /// The keys that have changed since they were last taken for the disk.
    unsaved: BTreeSet<String>,
    committed_bytes: usize,
    /// With what is pending.
    bytes: usize,
}

fn weight(key: &str, value: &Value) -> usize {
    if *value == Value::Nil {
        0
    } else {
        key.len() + value.weight()
    }
}

/// Whether it would come back from JSON, and could be set again.
fn is_storable(value: &Value, depth: usize) -> bool {
    match value {
        Value::Number(number) => number.is_finite(),
        Value::List(items) => depth < 32 && items.iter().all(|item| is_storable(item, depth + 1)),
        Value::Map(map) => depth < 32 && map.values().all(|item| is_storable(item, depth + 1)),
        _ => true,
    }
}

impl Store {
    pub fn holding(committed: BTreeMap<String, Value>) -> Self {
        let bytes = committed
            .iter()
            .map(|(key, value)| weight(key, value))
            .sum();
        Self {
            committed,
            committed_bytes: bytes,
            bytes,
            ..Self::default()
        }
    }

    pub fn take_unsaved(&mut self) -> BTreeMap<String, Value> {
        std::mem::take(&mut self.unsaved)
            .into_iter()
            .map(|key| (key.clone(), self.get(&key).clone()))
            .collect()
    }

    pub fn get(&self, key: &str) -> &Value {
        self.pending
            .get(key)
            .or_else(|| self.committed.get(key))
            .unwrap_or(&Value::Nil)
    }

    pub fn set(&mut self, key: &str, value: Value) -> Result<(), String> {
        if !is_storable(&value, 0) {
            return Err("a stored number must be finite, and tables may nest 32 deep".into());
        }
        let bytes = self.bytes - weight(key, self.get(key)) + weight(key, &value);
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

    /// Returns the keys whose values changed.
    pub fn commit(&mut self) -> Vec<String> {
        self.committed_bytes = self.bytes;
        self.unsaved.extend(self.pending.keys().cloned());
        let apply = |(key, value): (String, Value)| {
            match value {
                Value::Nil => self.committed.remove(&key),
                value => self.committed.insert(key.clone(), value),
            };
            key
        };
        std::mem::take(&mut self.pending)
            .into_iter()
            .map(apply)
            .collect()
    }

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
