//! The line of `show` calls for one sign. All times are on the steady clock.

use std::cmp::Reverse;
use std::time::Duration;

/// How many interrupts one sign holds.
const MAX_WAITING: usize = 100;

/// Names one `show` call. Later calls have higher tickets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ShowNumber(pub u64);

pub struct Interrupt<T> {
    pub item: T,
    pub show_number: ShowNumber,
    pub id: Option<String>,
    pub priority: i32,
    pub wake: bool,
    pub length: Duration,
    pub expires: Duration,
}

impl<T> Interrupt<T> {
    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Interrupt<U> {
        let Self {
            item,
            show_number,
            id,
            priority,
            wake,
            length,
            expires,
        } = self;
        Interrupt {
            item: convert(item),
            show_number,
            id,
            priority,
            wake,
            length,
            expires,
        }
    }
}

pub enum Dropped<T> {
    Expired(Interrupt<T>),
    LineFull(Interrupt<T>),
}

struct Entry<T> {
    interrupt: Interrupt<T>,
    played: Duration,
    /// When it began to wait or, if `playing`, to play.
    since: Duration,
    playing: bool,
}

impl<T> Entry<T> {
    fn deadline(&self) -> Duration {
        let Interrupt {
            length, expires, ..
        } = self.interrupt;
        self.since
            + if self.playing {
                length.saturating_sub(self.played)
            } else {
                expires
            }
    }
}

/// In order of arrival.
pub struct Interrupts<T> {
    line: Vec<Entry<T>>,
    front: Option<ShowNumber>,
}

impl<T> Default for Interrupts<T> {
    fn default() -> Self {
        Self {
            line: Vec::new(),
            front: None,
        }
    }
}

impl<T> Interrupts<T> {
    /// One with the id of another takes that one's place in the line.
    pub fn push(&mut self, interrupt: Interrupt<T>, now: Duration) -> Option<Dropped<T>> {
        let twin = self
            .line
            .iter()
            .position(|entry| entry.interrupt.id.is_some() && entry.interrupt.id == interrupt.id);
        let entry = Entry {
            interrupt,
            played: Duration::ZERO,
            since: now,
            playing: false,
        };
        match twin {
            Some(index) => self.line[index] = entry,
            None => self.line.push(entry),
        }
        if self.line.len() <= MAX_WAITING {
            return None;
        }
        let waiting = self
            .line
            .iter()
            .enumerate()
            .filter(|(_, entry)| !entry.playing);
        let (least, _) = waiting.min_by_key(|(_, entry)| entry.interrupt.priority)?;
        Some(Dropped::LineFull(self.line.remove(least).interrupt))
    }

    pub fn retain(&mut self, keep: impl Fn(&Interrupt<T>) -> bool) {
        self.line.retain(|entry| keep(&entry.interrupt));
    }

    pub fn items(&self) -> impl Iterator<Item = &T> {
        self.line.iter().map(|entry| &entry.interrupt.item)
    }

    /// Ends what is over and picks what goes in front. Those that fail `can_play` wait.
    pub fn advance(
        &mut self,
        now: Duration,
        can_play: impl Fn(&Interrupt<T>) -> bool,
    ) -> Vec<Dropped<T>> {
        let over = self.line.extract_if(.., |entry| {
            entry.deadline() <= now && (entry.playing || entry.since < now)
        });
        let dropped = over
            .filter(|entry| !entry.playing)
            .map(|entry| Dropped::Expired(entry.interrupt))
            .collect();
        let able = self.line.iter().filter(|entry| can_play(&entry.interrupt));
        let front = able.min_by_key(|entry| (Reverse(entry.interrupt.priority), !entry.playing));
        self.front = front.map(|entry| entry.interrupt.show_number);
        for entry in self
            .line
            .iter_mut()
            .filter(|entry| entry.playing && Some(entry.interrupt.show_number) != self.front)
        {
            entry.played += now - entry.since;
            (entry.since, entry.playing) = (now, false);
        }
        dropped
    }

    /// The sign has the one in front, so its time runs.
    pub fn start(&mut self, now: Duration) {
        if let Some(entry) = self
            .line
            .iter_mut()
            .find(|entry| Some(entry.interrupt.show_number) == self.front && !entry.playing)
        {
            (entry.since, entry.playing) = (now, true);
        }
    }

    /// The one to show, how long it has played, and whether its time is running.
    pub fn front(&self, now: Duration) -> Option<(&Interrupt<T>, Duration, bool)> {
        let entry = self
            .line
            .iter()
            .find(|entry| Some(entry.interrupt.show_number) == self.front)?;
        let running = if entry.playing {
            now - entry.since
        } else {
            Duration::ZERO
        };
        Some((&entry.interrupt, entry.played + running, entry.playing))
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.line.iter().map(Entry::deadline).min()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: u64) -> Duration {
        Duration::from_secs(seconds)
    }

    fn call(show_number: u64, item: char, priority: i32) -> Interrupt<char> {
        Interrupt {
            item,
            show_number: ShowNumber(show_number),
            id: None,
            priority,
            wake: false,
            length: at(3),
            expires: at(300),
        }
    }

    /// What is in front at each second, on a sign that takes everything at once.
    fn timeline(mut calls: Vec<(u64, Interrupt<char>)>, lit: bool) -> String {
        let mut line = Interrupts::default();
        let second = |now| {
            for (_, interrupt) in calls.extract_if(.., |(time, _)| *time == now) {
                line.push(interrupt, at(now));
            }
            line.advance(at(now), |call| lit || call.wake);
            let Some(item) = line.front(at(now)).map(|(front, ..)| front.item) else {
                return '.';
            };
            line.start(at(now));
            item
        };
        (0..10).map(second).collect()
    }

    #[test]
    fn equals_queue_and_a_higher_one_cuts_in() {
        let calls = vec![
            (0, call(1, 'a', 0)),
            (0, call(2, 'b', 0)),
            (1, call(3, 'X', 5)),
        ];
        assert_eq!(timeline(calls, true), "aXXXaabbb.");
    }

    #[test]
    fn the_same_id_replaces_in_place() {
        let named = |show_number, item| Interrupt {
            id: Some("n".into()),
            ..call(show_number, item, 0)
        };
        assert_eq!(
            timeline(
                vec![(0, named(1, 'a')), (0, call(2, 'b', 0)), (2, named(3, 'c'))],
                true
            ),
            "aacccbbb.."
        );
    }

    #[test]
    fn a_dark_sign_takes_only_what_wakes_it() {
        let calls = vec![
            (0, call(1, 'a', 9)),
            (
                1,
                Interrupt {
                    wake: true,
                    ..call(2, 'w', 0)
                },
            ),
        ];
        assert_eq!(timeline(calls, false), ".www......");
    }

    #[test]
    fn time_does_not_run_until_the_sign_has_it() {
        let mut line = Interrupts::default();
        line.push(call(1, 'a', 0), at(0));
        line.advance(at(100), |_| true);
        line.start(at(100));
        assert_eq!(line.deadline(), Some(at(103)));
    }

    #[test]
    fn what_waits_too_long_or_overflows_is_reported() {
        let mut line = Interrupts::default();
        let dropped: Vec<_> = (0..=100)
            .filter_map(|n| line.push(call(n, 'a', i32::from(n != 7)), at(0)))
            .collect();
        assert!(matches!(
            dropped[..],
            [Dropped::LineFull(Interrupt {
                show_number: ShowNumber(7),
                ..
            })]
        ));
        assert_eq!(line.advance(at(299), |_| true).len(), 0);
        assert_eq!(line.advance(at(300), |_| true).len(), 100);
    }
}
