//! Plays the emulator's programme list. The four moves are animated at made-up speeds, and every
//! other effect is a cut.

use std::time::Duration;

use super::list::Entry;
use crate::draw::{Effect, Frame};
use crate::driver::emulate::playback::Entrance;
use crate::schedule::FOREVER;

const MIN_ITEM_DURATION: Duration = Duration::from_millis(100);
/// How often a list with nothing to play is looked at again.
const IDLE_INTERVAL: Duration = Duration::from_secs(1);

/// The card's position in its programme list.
pub struct Player {
    next_item: usize,
    /// The index of the next picture in the next item's file.
    next_picture: usize,
    /// When the next picture is due.
    next_at: Duration,
    transition: Option<Transition>,
}

/// A picture's entrance that is under way.
struct Transition {
    entrance: Entrance,
    from: Frame,
    to: Frame,
    began: Duration,
}

impl Player {
    pub fn new(now: Duration) -> Self {
        Self {
            next_item: 0,
            next_picture: 0,
            next_at: now,
            transition: None,
        }
    }

    /// Goes on after a pause. What is on the screen stays until the next item is due.
    pub fn resume(&mut self, now: Duration) {
        self.next_at = self.next_at.max(now);
    }

    /// Brings `screen` up to `now`, and returns whether it was painted. With nothing to play, the
    /// screen stays as it is, which is the worst that a real card could do.
    pub fn advance(
        &mut self,
        list: &[Entry],
        pictures: &dyn Fn(u16) -> Vec<Frame>,
        is_due: &dyn Fn(&Entry, Duration) -> bool,
        now: Duration,
        screen: &mut Frame,
    ) -> bool {
        let mut painted = false;
        loop {
            if let Some(Transition {
                entrance,
                from,
                to,
                began,
            }) = &self.transition
            {
                let elapsed = now.saturating_sub(*began);
                *screen = entrance.frame(from, to, elapsed);
                painted = true;
                if elapsed >= entrance.length(to) {
                    self.transition = None;
                }
            }
            if self.next_at > now || list.is_empty() {
                return painted;
            }
            let due = (0..list.len())
                .map(|ahead| (self.next_item + ahead) % list.len())
                .find_map(|index| {
                    if !is_due(&list[index], self.next_at) {
                        return None;
                    }
                    let mut frames = pictures(list[index].picture);
                    let number = if index == self.next_item {
                        self.next_picture
                    } else {
                        0
                    };
                    let next = if number + 1 < frames.len() {
                        (index, number + 1)
                    } else {
                        ((index + 1) % list.len(), 0)
                    };
                    (number < frames.len()).then(|| (list[index], frames.swap_remove(number), next))
                });
            match due {
                Some((entry, frame, next)) => {
                    (self.next_item, self.next_picture) = next;
                    self.start(entry, frame, screen);
                }
                None => {
                    self.next_picture = 0;
                    self.next_at += IDLE_INTERVAL;
                }
            }
        }
    }

    fn start(&mut self, entry: Entry, to: Frame, screen: &Frame) {
        let pace = Duration::from_secs(1) / (10 + 5 * entry.speed as u32);
        let entrance = Entrance::new(Effect(entry.effect), pace);
        self.transition = Some(Transition {
            entrance,
            from: screen.clone(),
            to,
            began: self.next_at,
        });
        let stay = entry
            .stay
            .map_or(FOREVER, |seconds| Duration::from_secs(seconds as u64));
        self.next_at += (entrance.length(screen) + stay).max(MIN_ITEM_DURATION);
    }
}
