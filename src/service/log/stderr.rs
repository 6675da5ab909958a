//! Standard error, written by a thread of its own: a reader that has stopped is no reason to let the signs stand still.

use std::io::{self, Write};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use crate::base::sync::lock;

const MAX_BYTES: usize = 4 << 20;
/// At the end, the reader gets this long to take the rest.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Default)]
struct Queue {
    text: String,
    dropped: u64,
    is_writing: bool,
}

#[derive(Default)]
struct Shared {
    queue: Mutex<Queue>,
    changed: Condvar,
}

pub struct Stderr(Arc<Shared>);

impl Shared {
    fn pump(&self) {
        loop {
            let waited = self
                .changed
                .wait_while(lock(&self.queue), |queue| queue.text.is_empty());
            let mut queue = waited.unwrap_or_else(PoisonError::into_inner);
            let text = std::mem::take(&mut queue.text);
            queue.is_writing = true;
            drop(queue);
            _ = io::stderr().write_all(text.as_bytes());
            lock(&self.queue).is_writing = false;
            self.changed.notify_all();
        }
    }
}

impl Stderr {
    pub fn start() -> Self {
        let shared = Arc::new(Shared::default());
        let pumped = shared.clone();
        std::thread::spawn(move || pumped.pump());
        Self(shared)
    }

    pub fn write(&self, text: &str) {
        let mut queue = lock(&self.0.queue);
        if queue.text.len() < MAX_BYTES {
            queue.text += text;
            self.0.changed.notify_all();
        } else {
            queue.dropped += 1;
        }
    }

    /// How many writes were dropped, once there is room to say so.
    pub fn take_dropped(&self) -> u64 {
        let mut queue = lock(&self.0.queue);
        if queue.text.len() < MAX_BYTES {
            std::mem::take(&mut queue.dropped)
        } else {
            0
        }
    }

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
                .wait_timeout_while(lock(&self.0.queue), PATIENCE, is_busy),
        );
    }
}
