//! Plays the list. The four moves are animated, at made-up speeds; every other effect is a cut.

use std::time::Duration;

use chrono::NaiveDateTime;

use super::list::Entry;
use crate::draw::Frame;
use crate::schedule::FOREVER;

/// The least time that an item takes.
const SHORTEST: Duration = Duration::from_millis(100);
/// How often a list with nothing to play is looked at again.
const IDLE: Duration = Duration::from_secs(1);

struct Move {
    from: Frame,
    to: Frame,
    direction: (i32, i32),
    started: Duration,
    pace: Duration,
}

impl Move {
    fn distance(&self) -> i32 {
        let screen = self.to.bounds();
        self.direction.0.abs() * screen.width + self.direction.1.abs() * screen.height
    }

    /// Returns whether there is more to come.
    fn paint(&self, now: Duration, screen: &mut Frame) -> bool {
        let moved = (now.saturating_sub(self.started).div_duration_f64(self.pace) as i32).min(self.distance());
        let ((x, y), left) = (self.direction, self.distance() - moved);
        screen.paste(&self.from, x * moved, y * moved);
        screen.paste(&self.to, -x * left, -y * left);
        left > 0
    }
}

pub struct Player {
    /// The next item, and the next picture in its file.
    next: (usize, usize),
    next_at: Duration,
    moving: Option<Move>,
}

impl Player {
    pub fn new(now: Duration) -> Self {
        Self { next: (0, 0), next_at: now, moving: None }
    }

    /// After a pause. What is on the screen stays until the next item is due.
    pub fn resume(&mut self, now: Duration) {
        self.next_at = self.next_at.max(now);
    }

    /// Brings `screen` up to `now`, and returns whether it was painted. With nothing to play it stays as it is,
    /// which is the worst that a real card could do.
    pub fn advance(
        &mut self,
        list: &[Entry],
        pictures: &dyn Fn(u16) -> Vec<Frame>,
        time: &dyn Fn(Duration) -> NaiveDateTime,
        now: Duration,
        screen: &mut Frame,
    ) -> bool {
        let mut painted = false;
        loop {
            if let Some(moving) = self.moving.take() {
                painted = true;
                self.moving = moving.paint(now, screen).then_some(moving);
            }
            if self.next_at > now || list.is_empty() {
                return painted;
            }
            let due = (0..list.len()).map(|ahead| (self.next.0 + ahead) % list.len()).find_map(|index| {
                let mut frames = list[index].is_due(time(self.next_at)).then(|| pictures(list[index].picture))?;
                let number = if index == self.next.0 { self.next.1 } else { 0 };
                let next = if number + 1 < frames.len() { (index, number + 1) } else { ((index + 1) % list.len(), 0) };
                (number < frames.len()).then(|| (list[index], frames.swap_remove(number), next))
            });
            match due {
                Some((entry, frame, next)) => {
                    self.next = next;
                    self.start(entry, frame, screen);
                }
                None => (self.next.1, self.next_at) = (0, self.next_at + IDLE),
            }
        }
    }

    fn start(&mut self, entry: Entry, to: Frame, screen: &Frame) {
        let direction = match entry.effect {
            "left" => (-1, 0),
            "right" => (1, 0),
            "up" => (0, -1),
            "down" => (0, 1),
            _ => (0, 0),
        };
        let pace = Duration::from_secs(1) / (10 + 5 * entry.speed as u32);
        let moving = Move { from: screen.clone(), to, direction, started: self.next_at, pace };
        let stay = entry.stay.map_or(FOREVER, |seconds| Duration::from_secs(seconds as u64));
        self.next_at += (pace * moving.distance() as u32 + stay).max(SHORTEST);
        self.moving = Some(moving);
    }
}
