//! Plays the list. The four moves are animated, at made-up speeds; every other effect is a cut.

use std::time::Duration;

use chrono::NaiveDateTime;

use super::list::Entry;
use crate::draw::{Effect, Frame};
use crate::driver::emulate::playback::Entrance;
use crate::schedule::FOREVER;

/// The least time that an item takes.
const SHORTEST: Duration = Duration::from_millis(100);
/// How often a list with nothing to play is looked at again.
const IDLE: Duration = Duration::from_secs(1);

pub struct Player {
    /// The next item, and the next picture in its file.
    next: (usize, usize),
    next_at: Duration,
    /// An entrance, from which picture to which, and when it began.
    moving: Option<(Entrance, Frame, Frame, Duration)>,
}

impl Player {
    pub fn new(now: Duration) -> Self {
        Self {
            next: (0, 0),
            next_at: now,
            moving: None,
        }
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
            if let Some((entrance, from, to, began)) = &self.moving {
                let elapsed = now.saturating_sub(*began);
                (*screen, painted) = (entrance.frame(from, to, elapsed), true);
                if elapsed >= entrance.length(to) {
                    self.moving = None;
                }
            }
            if self.next_at > now || list.is_empty() {
                return painted;
            }
            let due = (0..list.len())
                .map(|ahead| (self.next.0 + ahead) % list.len())
                .find_map(|index| {
                    let mut frames = list[index]
                        .is_due(time(self.next_at))
                        .then(|| pictures(list[index].picture))?;
                    let number = if index == self.next.0 { self.next.1 } else { 0 };
                    let next = if number + 1 < frames.len() {
                        (index, number + 1)
                    } else {
                        ((index + 1) % list.len(), 0)
                    };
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
        let pace = Duration::from_secs(1) / (10 + 5 * entry.speed as u32);
        let moving = (
            Entrance::new(Effect(entry.effect), pace),
            screen.clone(),
            to,
            self.next_at,
        );
        let stay = entry
            .stay
            .map_or(FOREVER, |seconds| Duration::from_secs(seconds as u64));
        self.next_at += (moving.0.length(screen) + stay).max(SHORTEST);
        self.moving = Some(moving);
    }
}
