//! The actions of the open transaction. They lie outside Lua's memory limit, so they have limits of
//! their own.

use std::cell::RefCell;
use std::collections::BTreeMap;

use super::action::Action;

/// Roughly what one character of a slide takes once it is drawn. The drawing comes after the
/// script has run, so Lua's memory limit does not cover it.
const BYTES_PER_CHARACTER: usize = 256;

#[derive(Default)]
struct QueueContents {
    actions: Vec<Action>,
    /// The size of the data that the actions carry.
    bytes: usize,
    /// For each sign, how many characters the actions' slides have.
    characters: BTreeMap<String, usize>,
}

#[derive(Default)]
pub struct ActionQueue(RefCell<QueueContents>);

impl ActionQueue {
    /// Adds `action`, unless the queue would then have more than `max_actions`, or take more than
    /// `memory_limit` bytes.
    pub fn push(
        &self,
        action: Action,
        max_actions: usize,
        memory_limit: usize,
    ) -> Result<(), String> {
        let queued = &mut *self.0.borrow_mut();
        if queued.actions.len() >= max_actions {
            return Err(format!(
                "past the limit of {max_actions} calls such as show and emit in one run"
            ));
        }
        queued.bytes += action.data_bytes();
        if queued.bytes > memory_limit {
            return Err(format!(
                "past the limit of {} MiB of data in one run",
                memory_limit >> 20
            ));
        }
        if let Some(sign) = action.sign() {
            let max = memory_limit / BYTES_PER_CHARACTER;
            let count = queued.characters.entry(sign.to_owned()).or_default();
            *count += action.characters();
            if *count > max {
                return Err(format!(
                    "past the limit of {max} characters for one sign in one run"
                ));
            }
        }
        queued.actions.push(action);
        Ok(())
    }

    pub fn take(&self) -> Vec<Action> {
        self.0.take().actions
    }
}
