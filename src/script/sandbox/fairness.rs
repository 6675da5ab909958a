//! Each script's share of the engine's one thread.
//!
//! The scheduler divides time into rounds. A round ends when no script with time left has work to
//! do, or after a second. Once a script has used its share of a round, nothing more of its code is
//! started in that round. A slow script can therefore delay the others by one run of its code, and
//! no more.
//!
//! A script that does so again and again would still have the thread for most of the time. So it
//! must then *rest*, until it has had no more than a fifth of the time.

use std::cell::Cell;
use std::time::Duration;

/// A script has this long for its handlers and as long again for its drawings, so that neither can
/// starve the other.
const SHARE: Duration = Duration::from_millis(50);
/// A script that uses up its share may have the thread for one part of the time in this many.
const TIME_DIVISOR: u32 = 5;
/// A script may have the thread for this much longer than that before it rests.
const BURST: Duration = Duration::from_millis(250);

/// The round that is under way.
#[derive(Default)]
pub struct Round {
    number: Cell<u64>,
    is_any_share_spent: Cell<bool>,
    /// A handler has just used up its script's share, so the engine's time is out of date. No other
    /// handler runs until the scheduler has been told the time again.
    pub is_paused: Cell<bool>,
}

impl Round {
    /// Begins the next round, in which every script has its whole share again.
    pub fn begin(&self) {
        self.number.update(|number| number + 1);
        self.is_any_share_spent.set(false);
        self.is_paused.set(false);
    }

    pub fn number(&self) -> u64 {
        self.number.get()
    }

    /// Returns whether any script has used up a share. While none has, nothing needs to wait.
    pub fn is_any_share_spent(&self) -> bool {
        self.is_any_share_spent.get()
    }

    fn note(&self, usage: Usage) -> Usage {
        if !usage.may_handle() || !usage.may_draw() {
            self.is_any_share_spent.set(true);
        }
        usage
    }
}

/// The time that one script has used in one round.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    round: u64,
    /// The steady time of the script's first run in the round.
    began: Duration,
    handling: Duration,
    drawing: Duration,
    /// The script's last drawing hit the time limit.
    pub has_stuck_drawing: bool,
}

impl Usage {
    /// Returns this usage if it belongs to `round`, and otherwise a fresh one that begins `now`.
    pub fn in_round(self, round: &Round, now: Duration) -> Self {
        let round = round.number.get();
        if round == self.round {
            self
        } else {
            Self {
                round,
                began: now,
                ..Self::default()
            }
        }
    }

    pub fn after_handling(mut self, time: Duration, round: &Round) -> Self {
        self.handling += time;
        round.note(self)
    }

    pub fn after_drawing(mut self, time: Duration, timed_out: bool, round: &Round) -> Self {
        self.drawing += time;
        self.has_stuck_drawing = timed_out;
        round.note(self)
    }

    pub fn may_handle(self) -> bool {
        self.handling < SHARE
    }

    pub fn may_draw(self) -> bool {
        self.drawing < SHARE && !self.has_stuck_drawing
    }
}

/// The steady times until which a script's handlers, and its drawings, may not run.
#[derive(Clone, Copy, Default)]
pub struct Rest {
    pub handlers_until: Duration,
    pub drawings_until: Duration,
    /// When the script's time so far will have become its fair part of all the time.
    even_at: Duration,
}

impl Rest {
    /// Returns the rest after a round that ends at the steady time `now`. Only the kind of code
    /// that has used up its share rests, so a script's clock goes on while a handler of it is
    /// stuck.
    pub fn after_round(mut self, usage: Usage, now: Duration) -> Self {
        if usage.may_handle() && usage.may_draw() {
            return self;
        }
        // In a simulation no time passes while a script runs, so it has kept nobody waiting.
        let taken = (usage.handling + usage.drawing).min(now.saturating_sub(usage.began));
        self.even_at = self.even_at.max(usage.began) + taken * TIME_DIVISOR;
        let until = self.even_at.saturating_sub(BURST * TIME_DIVISOR);
        if !usage.may_handle() {
            self.handlers_until = until;
        }
        if !usage.may_draw() {
            self.drawings_until = until;
        }
        self
    }
}
