//! The queue of interrupts (`show` calls) for one sign or zone. All times here are steady time.

use std::cmp::Reverse;
use std::rc::Rc;
use std::time::Duration;

use crate::base::value::Value;

const MAX_QUEUED: usize = 100;
/// The front interrupt may take this long to reach its sign, however soon it expires.
const MIN_DELIVERY_TIME: Duration = Duration::from_secs(5);

/// Identifies one `show` call. Later calls have higher numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ShowNumber(pub u64);

/// Something that is shown once, in place of the playlist.
pub struct Interrupt<T> {
    /// What to show.
    pub item: T,
    pub show_number: ShowNumber,
    /// The script's name for the interrupt. A later interrupt with the same id replaces it.
    pub id: Option<String>,
    /// An interrupt with a higher priority pauses one with a lower priority.
    pub priority: i32,
    /// Whether the interrupt plays even while the sign is switched off.
    pub wake: bool,
    /// How long the interrupt plays.
    pub length: Duration,
    /// How long the interrupt may wait at a stretch before it is dropped.
    pub expires: Duration,
    /// If the interrupt outlives reloads and restarts, the options from which it can be made again.
    pub kept_options: Option<Rc<Value>>,
}

impl<T> Interrupt<T> {
    /// Converts the item, and keeps everything else.
    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Interrupt<U> {
        let Self {
            item,
            show_number,
            id,
            priority,
            wake,
            length,
            expires,
            kept_options,
        } = self;
        Interrupt {
            item: convert(item),
            show_number,
            id,
            priority,
            wake,
            length,
            expires,
            kept_options,
        }
    }
}

/// How far an interrupt has got.
#[derive(Clone, Copy, PartialEq)]
pub struct Progress {
    /// How long the interrupt had played before `since`.
    pub played: Duration,
    /// When the interrupt last began to play, or to wait.
    pub since: Duration,
    pub is_playing: bool,
}

/// An interrupt that left the queue without playing to its end, and the reason.
pub enum Dropped<T> {
    Expired(Interrupt<T>),
    QueueFull(Interrupt<T>),
}

/// An interrupt in the queue, with its progress.
struct Queued<T> {
    interrupt: Interrupt<T>,
    progress: Progress,
}

impl<T> Queued<T> {
    /// Returns when the interrupt will end if it is playing, or expire if it is waiting.
    fn deadline(&self, front: Option<ShowNumber>) -> Duration {
        let Interrupt {
            length, expires, ..
        } = self.interrupt;
        if self.progress.is_playing {
            self.progress.since + length.saturating_sub(self.progress.played)
        } else if self.is_numbered(front) {
            self.progress.since + expires.max(MIN_DELIVERY_TIME)
        } else {
            self.progress.since + expires
        }
    }

    fn is_over(&self, front: Option<ShowNumber>, now: Duration) -> bool {
        // An interrupt that has only just arrived may be about to become the front one.
        self.deadline(front) <= now && (self.progress.is_playing || self.progress.since < now)
    }

    fn is_numbered(&self, number: Option<ShowNumber>) -> bool {
        Some(self.interrupt.show_number) == number
    }
}

/// The interrupts that are playing or waiting. The *front* interrupt is the one to show.
pub struct Interrupts<T> {
    /// The interrupts, in order of arrival.
    queue: Vec<Queued<T>>,
    front: Option<ShowNumber>,
}

impl<T> Default for Interrupts<T> {
    fn default() -> Self {
        Self {
            queue: Vec::new(),
            front: None,
        }
    }
}

impl<T> Interrupts<T> {
    /// Adds an interrupt at the end, or in the place of one that has the same id. If the queue
    /// overflows, the oldest waiting interrupt of the lowest priority is dropped and returned. One
    /// that is kept goes last. An interrupt has already `played` only if it comes from an earlier
    /// run.
    pub fn push(
        &mut self,
        interrupt: Interrupt<T>,
        played: Duration,
        now: Duration,
    ) -> Option<Dropped<T>> {
        let same_id = self
            .queue
            .iter()
            .position(|queued| interrupt.id.is_some() && queued.interrupt.id == interrupt.id);
        let queued = Queued {
            interrupt,
            progress: Progress {
                played,
                since: now,
                is_playing: false,
            },
        };
        match same_id {
            Some(index) => self.queue[index] = queued,
            None => self.queue.push(queued),
        }
        if self.queue.len() <= MAX_QUEUED {
            return None;
        }
        let lowest = (0..self.queue.len())
            .filter(|index| !self.queue[*index].progress.is_playing)
            .min_by_key(|index| {
                let interrupt = &self.queue[*index].interrupt;
                (interrupt.kept_options.is_some(), interrupt.priority)
            })?;
        Some(Dropped::QueueFull(self.queue.remove(lowest).interrupt))
    }

    /// Removes the interrupts that are `unwanted`, and returns them.
    pub fn remove(&mut self, unwanted: impl Fn(&Interrupt<T>) -> bool) -> Vec<Interrupt<T>> {
        let removed = self
            .queue
            .extract_if(.., |queued| unwanted(&queued.interrupt));
        removed.map(|queued| queued.interrupt).collect()
    }

    /// Returns the interrupts in order of arrival.
    pub fn iter(&self) -> impl Iterator<Item = (&Interrupt<T>, Progress)> {
        self.queue
            .iter()
            .map(|queued| (&queued.interrupt, queued.progress))
    }

    pub fn items(&self) -> impl Iterator<Item = &T> {
        self.queue.iter().map(|queued| &queued.interrupt.item)
    }

    pub fn find_mut(&mut self, is_wanted: impl Fn(&T) -> bool) -> Option<&mut Interrupt<T>> {
        let mut interrupts = self.queue.iter_mut().map(|queued| &mut queued.interrupt);
        interrupts.find(|interrupt| is_wanted(&interrupt.item))
    }

    /// Returns the interrupts that have neither ended nor expired by `now`.
    pub fn unfinished(&self, now: Duration) -> impl Iterator<Item = &Interrupt<T>> {
        let queue = self.queue.iter();
        queue
            .filter(move |queued| !queued.is_over(self.front, now))
            .map(|queued| &queued.interrupt)
    }

    /// Removes the interrupts that have ended or expired, and returns the expired ones. Then picks
    /// the front interrupt from among those for which `can_play` is true, and pauses any other.
    pub fn advance(
        &mut self,
        now: Duration,
        can_play: impl Fn(&Interrupt<T>) -> bool,
    ) -> Vec<Dropped<T>> {
        let mut dropped = Vec::new();
        for queued in self
            .queue
            .extract_if(.., |queued| queued.is_over(self.front, now))
        {
            if !queued.progress.is_playing {
                dropped.push(Dropped::Expired(queued.interrupt));
            }
        }
        // Among equal priorities, a playing interrupt goes first, and then the oldest.
        self.front = self
            .queue
            .iter()
            .filter(|queued| can_play(&queued.interrupt))
            .min_by_key(|queued| {
                (
                    Reverse(queued.interrupt.priority),
                    !queued.progress.is_playing,
                )
            })
            .map(|queued| queued.interrupt.show_number);
        for queued in &mut self.queue {
            if queued.progress.is_playing && !queued.is_numbered(self.front) {
                queued.progress.played += now - queued.progress.since;
                queued.progress.since = now;
                queued.progress.is_playing = false;
            }
        }
        // An interrupt that may not wait, and is not in front, has had its chance.
        let expired = self
            .queue
            .extract_if(.., |queued| queued.deadline(self.front) <= now);
        dropped.extend(expired.map(|queued| Dropped::Expired(queued.interrupt)));
        dropped
    }

    /// Starts the front interrupt's time. Call this once the interrupt has reached the sign.
    pub fn start(&mut self, now: Duration) {
        let waiting_front = self
            .queue
            .iter_mut()
            .find(|queued| queued.is_numbered(self.front) && !queued.progress.is_playing);
        if let Some(queued) = waiting_front {
            queued.progress.since = now;
            queued.progress.is_playing = true;
        }
    }

    /// Returns the front interrupt, how long it has played, and whether its time is running.
    pub fn front(&self, now: Duration) -> Option<(&Interrupt<T>, Duration, bool)> {
        let queued = self
            .queue
            .iter()
            .find(|queued| queued.is_numbered(self.front))?;
        let mut played = queued.progress.played;
        if queued.progress.is_playing {
            played += now - queued.progress.since;
        }
        Some((&queued.interrupt, played, queued.progress.is_playing))
    }

    /// Returns the next time at which an interrupt ends or expires.
    pub fn deadline(&self) -> Option<Duration> {
        self.queue
            .iter()
            .map(|queued| queued.deadline(self.front))
            .min()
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
            kept_options: None,
        }
    }

    /// Returns the front interrupt at each second, on a sign that receives everything at once.
    fn timeline(mut calls: Vec<(u64, Interrupt<char>)>, lit: bool) -> String {
        let mut line = Interrupts::default();
        let second = |now| {
            for (_, interrupt) in calls.extract_if(.., |(time, _)| *time == now) {
                line.push(interrupt, at(0), at(now));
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
        line.push(call(1, 'a', 0), at(0), at(0));
        line.advance(at(100), |_| true);
        line.start(at(100));
        assert_eq!(line.deadline(), Some(at(103)));
    }

    #[test]
    fn what_waits_too_long_or_overflows_is_reported() {
        let mut line = Interrupts::default();
        let dropped: Vec<_> = (0..=100)
            .filter_map(|n| line.push(call(n, 'a', i32::from(n != 7)), at(0), at(0)))
            .collect();
        assert!(matches!(
            dropped[..],
            [Dropped::QueueFull(Interrupt {
                show_number: ShowNumber(7),
                ..
            })]
        ));
        assert_eq!(line.advance(at(299), |_| true).len(), 0);
        assert_eq!(line.advance(at(300), |_| true).len(), 100);
    }
}
