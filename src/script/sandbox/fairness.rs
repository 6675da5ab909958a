//! Each script's share of the engine's one thread.
//!
//! The scheduler divides time into rounds. A round ends when no script with time left has work to
//! do, or after a second. Once a script has used its share of a round, nothing more of its code is
//! started in that round. A slow script can therefore delay the others by one run of its code, and
//! no more.

use std::cell::Cell;
use std::time::Duration;

/// A script has this long for its handlers and as long again for its drawings, so that neither can
/// starve the other.
const SHARE: Duration = Duration::from_millis(50);

/// The round that is under way.
#[derive(Default)]
pub struct Round {
    number: Cell<u64>,
    is_any_share_spent: Cell<bool>,
}

impl Round {
    /// Begins the next round, in which every script has its whole share again.
    pub fn begin(&self) {
        self.number.update(|number| number + 1);
        self.is_any_share_spent.set(false);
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
    handling: Duration,
    drawing: Duration,
    /// The script's last drawing hit the time limit.
    pub has_stuck_drawing: bool,
}

impl Usage {
    /// Returns this usage if it belongs to `round`, and otherwise a fresh one.
    pub fn in_round(self, round: &Round) -> Self {
        let round = round.number.get();
        if round == self.round {
            self
        } else {
            Self {
                round,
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
