//! What two threads share, with a way to wait for it to change.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use crate::base::sync::lock;

#[derive(Default)]
pub struct Mailbox<M> {
    mail: Mutex<M>,
    changed: Condvar,
}

impl<M> Mailbox<M> {
    /// Changes the mail, and wakes every thread that waits on it.
    pub fn post<T>(&self, change: impl FnOnce(&mut M) -> T) -> T {
        let outcome = change(&mut lock(&self.mail));
        self.changed.notify_all();
        outcome
    }

    /// Reads the mail, or takes from it, without waking any thread.
    pub fn peek<T>(&self, look: impl FnOnce(&mut M) -> T) -> T {
        look(&mut lock(&self.mail))
    }

    /// Waits until `condition` holds, but no longer than `timeout`. Returns whether it holds.
    pub fn wait(&self, timeout: Duration, condition: impl Fn(&M) -> bool) -> bool {
        let (_mail, outcome) = self
            .changed
            .wait_timeout_while(lock(&self.mail), timeout, |mail| !condition(mail))
            .unwrap_or_else(PoisonError::into_inner);
        !outcome.timed_out()
    }
}
