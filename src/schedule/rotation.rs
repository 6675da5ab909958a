//! Whose turn it is among the slides in rotation. Slides are known by key, so a turn survives a reload.

use std::time::Duration;

/// A turn that ends later than this does not shorten the next.
const SLACK: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Rotation {
    keys: Vec<String>,
    index: usize,
    turn: u64,
    /// When the turn began, moved on by the time that it spent paused.
    began: Duration,
    paused_at: Option<Duration>,
}

impl Rotation {
    /// Takes the slides now in rotation. The one that is on stays on if it is still among them; if not,
    /// the next of its old neighbours that is; or else the first.
    pub fn follow(&mut self, keys: Vec<String>, now: Duration) {
        self.resume(now);
        if keys != self.keys {
            let position = |(ahead, key): (usize, &String)| {
                Some((ahead, keys.iter().position(|other| other == key)?))
            };
            let survivor = self
                .keys
                .iter()
                .skip(self.index)
                .enumerate()
                .find_map(position);
            if !matches!(survivor, Some((0, _))) {
                (self.began, self.turn) = (now, self.turn + 1);
            }
            (self.index, self.keys) = (survivor.map_or(0, |(_, index)| index), keys);
        }
    }

    pub fn resume(&mut self, now: Duration) {
        if let Some(paused_at) = self.paused_at.take() {
            self.began += now - paused_at;
        }
    }

    pub fn keys(&self) -> &[String] {
        &self.keys
    }

    pub fn position(&self) -> usize {
        self.index
    }

    /// Rises with each turn.
    pub fn turn(&self) -> u64 {
        self.turn
    }

    pub fn elapsed(&self, now: Duration) -> Duration {
        now - self.began
    }

    /// Ends a turn that was to last `length`.
    pub fn next(&mut self, length: Duration, now: Duration) {
        let end = self.began + length;
        self.began = if now - end < SLACK { end } else { now };
        self.turn += 1;
        self.index = (self.index + 1) % self.keys.len();
    }

    /// Until it resumes, or follows.
    pub fn pause(&mut self, now: Duration) {
        self.paused_at.get_or_insert(now);
    }
}
