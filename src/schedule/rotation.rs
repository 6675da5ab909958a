//! Tracks which of the slides in rotation is on, and for how long it has been. All times here are
//! steady time.

use std::time::Duration;

/// If a turn is ended less than this late, the next turn is shortened to make up for it, so that
/// the rotation does not drift. After a longer delay, the next turn gets its full length.
const MAX_CATCH_UP: Duration = Duration::from_secs(1);

/// The slides that are in rotation, and the one whose turn it is. Slides are known by their keys,
/// so a slide keeps its turn when its script is reloaded.
#[derive(Default)]
pub struct Rotation {
    keys: Vec<String>,
    /// The index in `keys` of the slide that is on.
    index: usize,
    turn: u64,
    /// When the turn began, plus the time for which it has been paused.
    began: Duration,
    paused_at: Option<Duration>,
}

impl Rotation {
    /// Sets the slides that are in rotation, and ends any pause. The current slide stays on if it
    /// is among them. If not, the turn passes to the next slide in the old order that is, or else
    /// to the first slide.
    pub fn set_keys(&mut self, keys: Vec<String>, now: Duration) {
        self.resume(now);
        if keys == self.keys {
            return;
        }
        let current_stays = self
            .keys
            .get(self.index)
            .is_some_and(|key| keys.contains(key));
        if !current_stays {
            self.began = now;
            self.turn += 1;
        }
        let new_index = |old: &String| keys.iter().position(|key| key == old);
        self.index = self
            .keys
            .iter()
            .skip(self.index)
            .find_map(new_index)
            .unwrap_or(0);
        self.keys = keys;
    }

    /// Stops the current turn's time, until [`Self::resume`] or [`Self::set_keys`] is called.
    pub fn pause(&mut self, now: Duration) {
        self.paused_at.get_or_insert(now);
    }

    pub fn resume(&mut self, now: Duration) {
        if let Some(paused_at) = self.paused_at.take() {
            self.began += now - paused_at;
        }
    }

    pub fn keys(&self) -> &[String] {
        &self.keys
    }

    /// Returns the index of the slide that is on.
    pub fn position(&self) -> usize {
        self.index
    }

    /// Returns a number that rises with each turn.
    pub fn turn(&self) -> u64 {
        self.turn
    }

    /// Returns how long the current slide has been on.
    pub fn elapsed(&self, now: Duration) -> Duration {
        now - self.began
    }

    /// Moves on to the next slide. `length` is how long the turn that ends was meant to last.
    pub fn next(&mut self, length: Duration, now: Duration) {
        let end = self.began + length;
        self.began = if now - end < MAX_CATCH_UP { end } else { now };
        self.turn += 1;
        self.index = (self.index + 1) % self.keys.len();
    }
}
