//! Decides when a link has been silent for so long that it should be closed and opened again.
//!
//! A TCP connection can be *half-open*: the other end has gone, but this end gets no error.

use std::sync::atomic::{AtomicU64, Ordering};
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

/// Tells apart the signs and the devices that share a bus.
#[derive(Clone, Copy, PartialEq)]
pub struct BusUser(u64);

impl BusUser {
    /// Stands for whoever has a bus to itself, or wants no reply.
    pub(super) const ANY: Self = Self(0);

    /// Returns one that differs from all others.
    pub fn unique() -> Self {
        static LAST: AtomicU64 = AtomicU64::new(0);
        Self(LAST.fetch_add(1, Ordering::Relaxed) + 1)
    }
}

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
    /// The sign that answered last.
    last_answered: Option<BusUser>,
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

    /// Records what a turn of `sign` heard.
    pub fn record(
        &mut self,
        sign: BusUser,
        heard: Heard,
        sends: bool,
        began: Instant,
        is_connection: bool,
    ) {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_silence_of_the_sign_that_answered_breaks_a_connection_on_whichever_thread() {
        let [alive, dead] = [BusUser::unique(), BusUser::unique()];
        let long_ago = Instant::now() - HALF_OPEN_TIMEOUT;
        let mut silence = Silence::default();
        silence.record(alive, Heard::Reply, true, long_ago, true);
        silence.record(dead, Heard::Nothing, true, long_ago, true);
        assert!(matches!(silence.health(true), LinkHealth::Good));
        std::thread::scope(|scope| {
            scope.spawn(|| silence.record(alive, Heard::Nothing, true, long_ago, true));
        });
        assert!(matches!(silence.health(true), LinkHealth::Broken));
    }
}
