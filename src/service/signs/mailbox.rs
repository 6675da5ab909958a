//! What waits for a sign's thread. It holds one desired state, so a slow link builds no backlog.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use crate::base::sync::lock;
use crate::driver::{Desired, NativeCall};

const MAX_CALLS: usize = 4096;

#[derive(Default)]
pub struct Mail {
    pub desired: Option<Desired>,
    pub calls: VecDeque<(u64, NativeCall)>,
    pub stop: bool,
    /// Since the stop.
    pub replies: u64,
    /// The thread has ended, and let go of its link.
    pub gone: bool,
}

#[derive(Default)]
pub struct Mailbox {
    mail: Mutex<Mail>,
    changed: Condvar,
}

impl Mailbox {
    pub fn post<T>(&self, change: impl FnOnce(&mut Mail) -> T) -> T {
        let outcome = change(&mut lock(&self.mail));
        self.changed.notify_all();
        outcome
    }

    /// Looks, or takes, without waking anyone.
    pub fn peek<T>(&self, look: impl FnOnce(&mut Mail) -> T) -> T {
        look(&mut lock(&self.mail))
    }

    /// Returns false when too many calls are waiting.
    pub fn post_call(&self, id: u64, call: NativeCall) -> bool {
        self.post(|mail| {
            (mail.calls.len() < MAX_CALLS)
                .then(|| mail.calls.push_back((id, call)))
                .is_some()
        })
    }

    /// Returns whether `until` came true.
    pub fn wait(&self, longest: Duration, until: impl Fn(&Mail) -> bool) -> bool {
        let waited = self
            .changed
            .wait_timeout_while(lock(&self.mail), longest, |mail| !until(mail));
        !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }
}
