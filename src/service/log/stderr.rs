//! Writes to standard error from a thread of its own, so that the signs keep running even if
//! nothing reads the log.

use std::io::{self, Write};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use super::file::LogFile;
use crate::base::sync::lock;

/// Once this much is waiting, further writes are dropped.
const MAX_QUEUED_BYTES: usize = 4 << 20;
/// When the process ends, the reader has this long to take what is left.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Default)]
struct Queue {
    text: String,
    /// How many writes have been dropped and not yet reported.
    dropped: u64,
    is_writing: bool,
}

#[derive(Default)]
struct Shared {
    queue: Mutex<Queue>,
    changed: Condvar,
}

/// Standard error, with a `write` that never blocks.
pub struct Stderr(Arc<Shared>);

impl Shared {
    /// Runs on the writing thread.
    fn write_queued(&self, file: Option<&LogFile>) {
        loop {
            let waited = self
                .changed
                .wait_while(lock(&self.queue), |queue| queue.text.is_empty());
            let mut queue = waited.unwrap_or_else(PoisonError::into_inner);
            let text = std::mem::take(&mut queue.text);
            queue.is_writing = true;
            drop(queue);
            match file {
                Some(file) => file.write(&text),
                None => _ = io::stderr().write_all(text.as_bytes()),
            }
            lock(&self.queue).is_writing = false;
            self.changed.notify_all();
        }
    }
}

impl Stderr {
    /// Starts the thread. With a `file`, that takes the place of standard error.
    pub fn start(file: Option<LogFile>) -> Self {
        let shared = Arc::new(Shared::default());
        let writer = shared.clone();
        std::thread::spawn(move || writer.write_queued(file.as_ref()));
        Self(shared)
    }

    pub fn write(&self, text: &str) {
        let mut queue = lock(&self.0.queue);
        if queue.text.len() < MAX_QUEUED_BYTES {
            queue.text += text;
            self.0.changed.notify_all();
        } else {
            queue.dropped += 1;
        }
    }

    /// Returns how many writes have been dropped, but 0 until there is room to log that.
    pub fn take_dropped(&self) -> u64 {
        let mut queue = lock(&self.0.queue);
        if queue.text.len() < MAX_QUEUED_BYTES {
            std::mem::take(&mut queue.dropped)
        } else {
            0
        }
    }

    /// Returns whether earlier text is still waiting to be written.
    pub fn is_behind(&self) -> bool {
        !lock(&self.0.queue).text.is_empty()
    }
}

impl Drop for Stderr {
    fn drop(&mut self) {
        let is_busy = |queue: &mut Queue| queue.is_writing || !queue.text.is_empty();
        drop(
            self.0
                .changed
                .wait_timeout_while(lock(&self.0.queue), FLUSH_TIMEOUT, is_busy),
        );
    }
}
