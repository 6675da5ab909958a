//! When a link's silence is a reason to open it afresh.

use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use super::Heard;

/// Requests in a row with no reply, on any link.
const MAX_UNANSWERED: u32 = 3;
/// A connection counts as half-open once the last sign to answer on it has been silent for this long.
const HALF_OPEN: Duration = Duration::from_secs(4);
/// One that is only listened to is opened afresh this often, since nothing would show it to be half-open.
const UNPROVEN: Duration = Duration::from_secs(45);

pub enum Verdict {
    Keep,
    /// As a precaution.
    Reopen,
    /// It worked, and has stopped.
    Broken,
}

/// Since the link was opened.
#[derive(Default)]
pub struct Silence {
    unanswered: u32,
    /// Each sign has a thread of its own.
    last_answered: Option<ThreadId>,
    /// On a connection: for that sign or, until one has answered, for any.
    silent_since: Option<Instant>,
    /// Since when a connection has been listened to with nothing heard.
    unproven_since: Option<Instant>,
}

impl Silence {
    /// Before a turn, which either `asks` or only listens.
    pub fn verdict(&self, asks: bool) -> Verdict {
        let has_lasted =
            |since: Option<Instant>, length| since.is_some_and(|since| since.elapsed() >= length);
        let is_half_open = has_lasted(self.silent_since, HALF_OPEN);
        let is_unproven = !asks && has_lasted(self.unproven_since, UNPROVEN);
        if is_half_open && self.last_answered.is_some() {
            Verdict::Broken
        } else if is_half_open || is_unproven || self.unanswered >= MAX_UNANSWERED {
            Verdict::Reopen
        } else {
            Verdict::Keep
        }
    }

    /// After a turn that `began` then, from the thread that took it.
    pub fn note(&mut self, heard: Heard, asks: bool, began: Instant, is_connection: bool) {
        let asker = thread::current().id();
        if heard != Heard::Nothing {
            self.unproven_since = None;
        } else if is_connection && !asks {
            self.unproven_since.get_or_insert(began);
        } else if is_connection && self.last_answered.is_none_or(|last| last == asker) {
            self.silent_since.get_or_insert(began);
        }
        if asks && heard == Heard::Reply {
            *self = Self {
                last_answered: Some(asker),
                ..Self::default()
            };
        } else if asks {
            self.unanswered += 1;
        }
    }
}
