//! The `[limits]` table of site.toml.

use std::time::Duration;

use crate::base::value::{FieldError, Fields, Value};
use crate::schedule::duration;

/// How much time and memory one script may use.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The time for one call into Lua. All scripts share a thread, so this is also the longest that
    /// one call can delay the other scripts.
    pub time: Duration,
    /// The memory of the script's Lua state, in bytes.
    pub memory: usize,
    /// The memory of the pictures of the slides that one run declares, in bytes.
    pub pictures: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            time: Duration::from_millis(900),
            memory: 64 << 20,
            pictures: 512 << 20,
        }
    }
}

impl Limits {
    pub(super) fn read(table: &Value) -> Result<Self, FieldError> {
        let fields = Fields::new(table, &[&["time", "memory", "pictures"]])?;
        let mut limits = Self::default();
        if let Some(mebibytes) = fields.get("memory", |value| value.whole(1..=2047_u16))? {
            limits.memory = usize::from(mebibytes) << 20;
        }
        if let Some(mebibytes) = fields.get("pictures", |value| value.whole(1..=u16::MAX))? {
            limits.pictures = usize::from(mebibytes)
                .saturating_mul(1 << 20)
                .min(usize::MAX / 4);
        }
        if let Some(time) = fields.get("time", read_time)? {
            limits.time = time;
        }
        Ok(limits)
    }
}

fn read_time(value: &Value) -> Result<Duration, String> {
    let time = duration(value)?;
    if !(10..=30_000).contains(&time.as_millis()) {
        return Err(value.expected("10 ms to 30 s"));
    }
    Ok(time)
}
