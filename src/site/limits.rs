//! `[limits]`: how much one script may use.

use std::time::Duration;

use crate::base::value::{FieldError, Fields, Value};
use crate::schedule::duration;

#[derive(Clone, Copy)]
pub struct Limits {
    /// For one entry into Lua. All scripts share a thread, so this is also the most that one can delay the others.
    pub time: Duration,
    /// In bytes.
    pub memory: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            time: Duration::from_millis(900),
            memory: 64 << 20,
        }
    }
}

impl Limits {
    pub(super) fn read(table: &Value) -> Result<Self, FieldError> {
        let (fields, usual) = (Fields::new(table, &[&["time", "memory"]])?, Self::default());
        let time = |value: &Value| {
            Some(duration(value)?)
                .filter(|time| (10..=30_000).contains(&time.as_millis()))
                .ok_or_else(|| value.expected("10 ms to 30 s"))
        };
        let memory = fields.get("memory", |value| value.whole(1..=2047_u16))?;
        Ok(Self {
            time: fields.get("time", time)?.unwrap_or(usual.time),
            memory: memory.map_or(usual.memory, |mebibytes| usize::from(mebibytes) << 20),
        })
    }
}
