//! A script's share of the engine's one thread. Time passes in rounds, each of which ends when nobody has anything
//! left to do. A script that has had its share of a round begins nothing more in it, so it can delay the others by one
//! entry into Lua and no more.

use std::cell::Cell;
use std::time::Duration;

use crate::script::context::Phase;

/// For its handlers, and again for its drawings, so that neither can starve the other.
const SHARE: Duration = Duration::from_millis(50);

/// Until the first begins there are no rounds, as on a simulated clock, where nobody waits.
#[derive(Default)]
pub struct Round {
    number: Cell<u64>,
    is_crowded: Cell<bool>,
}

impl Round {
    pub fn begin(&self) {
        self.number.update(|number| number + 1);
        self.is_crowded.set(false);
    }

    pub fn has_begun(&self) -> bool {
        self.number.get() != 0
    }

    /// Some script has had its share.
    pub fn is_crowded(&self) -> bool {
        self.is_crowded.get()
    }
}

#[derive(Clone, Copy, Default)]
pub struct Usage {
    round: u64,
    handling: Duration,
    drawing: Duration,
    /// One of its drawings ran into the time limit.
    pub has_stuck_drawing: bool,
}

impl Usage {
    pub fn in_round(self, round: &Round) -> Self {
        let round = round.number.get();
        if round == self.round && round != 0 {
            self
        } else {
            Self {
                round,
                ..Self::default()
            }
        }
    }

    pub fn with(mut self, phase: Phase, time: Duration, was_stopped: bool, round: &Round) -> Self {
        match phase {
            Phase::Drawing => {
                (self.drawing, self.has_stuck_drawing) = (self.drawing + time, was_stopped)
            }
            Phase::Handling => self.handling += time,
            Phase::Idle | Phase::Loading => {}
        }
        round.is_crowded.update(|is_crowded| {
            is_crowded || (self.round != 0 && !(self.may_handle() && self.may_draw()))
        });
        self
    }

    pub fn may_handle(self) -> bool {
        self.handling < SHARE
    }

    pub fn may_draw(self) -> bool {
        self.drawing < SHARE && !self.has_stuck_drawing
    }
}
