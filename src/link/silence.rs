//! Decides when a link has been silent for so long that it should be closed and opened again.
//!
//! A TCP connection can be *half-open*: the other end has gone, but this end gets no error.

use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use super::Heard;

/// Any kind of link is opened again after this many requests in a row have had no reply.
const MAX_UNANSWERED: u32 = 3;
/// A connection counts as half-open once the last sign that answered on it has been silent for this
/// long.
const HALF_OPEN_TIMEOUT: Duration = Duration::from_secs(4);
/// A connection that is only listened to is opened again after this long with nothing heard, since
/// no missing reply would show that it is half-open.
const LISTEN_TIMEOUT: Duration = Duration::from_secs(45);

/// What the silence on a link says about it.
pub enum LinkHealth {
    Good,
    /// The link should be opened again as a precaution.
    Doubtful,
    /// The link worked and has stopped working. It must be opened again, and that counts as a
    /// break.
    Broken,
}

/// The record of silence on a link since it was last opened.
#[derive(Default)]
pub struct Silence {
    /// The number of requests in a row that have had no reply.
    unanswered: u32,
    /// The sign that answered last. Each sign has its own thread, so the thread identifies it.
    last_answered: Option<ThreadId>,
    /// Since when that sign's requests on a connection have met silence. Until a sign has answered,
    /// the requests of any sign count.
    silent_since: Option<Instant>,
    /// When the present silence began, on a connection that is only listened to.
    listening_since: Option<Instant>,
}

impl Silence {
    /// Judges the link before a turn. `sends` is false if the turn will only listen.
    pub fn health(&self, sends: bool) -> LinkHealth {
        let has_lasted =
            |since: Option<Instant>, length| since.is_some_and(|since| since.elapsed() >= length);
        let is_half_open = has_lasted(self.silent_since, HALF_OPEN_TIMEOUT);
        let has_listened_too_long = !sends && has_lasted(self.listening_since, LISTEN_TIMEOUT);
        if is_half_open && self.last_answered.is_some() {
            LinkHealth::Broken
        } else if is_half_open || has_listened_too_long || self.unanswered >= MAX_UNANSWERED {
            LinkHealth::Doubtful
        } else {
            LinkHealth::Good
        }
    }

    /// Records what a turn heard. This must be called from the thread that took the turn.
    pub fn record(&mut self, heard: Heard, sends: bool, began: Instant, is_connection: bool) {
        let sign = thread::current().id();
        if heard != Heard::Nothing {
            self.listening_since = None;
        } else if is_connection && !sends {
            self.listening_since.get_or_insert(began);
        } else if is_connection && self.last_answered.is_none_or(|last| last == sign) {
            self.silent_since.get_or_insert(began);
        }
        if sends && heard == Heard::Reply {
            *self = Self {
                last_answered: Some(sign),
                ..Self::default()
            };
        } else if sends {
            self.unanswered += 1;
        }
    }
}
