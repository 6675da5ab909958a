//! Keeps one line of a script, or one sign, from filling the disk with its log.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::base::log::{LogEntry, Severity};
use crate::base::rate::Rate;

const SECOND: Duration = Duration::from_secs(1);

/// Lines a second from one place, and in one burst.
const RATE: u32 = 20;
const BURST: u32 = 1000;
/// While a flood lasts, it is summed up this often.
const SUMMARY: Duration = Duration::from_secs(60);

struct Place {
    /// Dropped lines count too, so a flood has to stop to be heard again.
    rate: Rate,
    dropped: u64,
    /// Set during a flood.
    summary_at: Option<Duration>,
}

#[derive(Default)]
pub struct Throttle {
    places: BTreeMap<String, Place>,
    swept_at: Duration,
}

impl Throttle {
    /// `entry`, a warning in its place, or nothing.
    pub fn pass(&mut self, entry: LogEntry, now: Duration) -> Option<LogEntry> {
        if entry.severity() == Severity::Detail {
            return Some(entry);
        }
        let line = entry.text();
        let name = line.split_once(": ").map_or("", |(name, _)| name);
        let quiet = Place {
            rate: Rate::new(RATE, SECOND, BURST),
            dropped: 0,
            summary_at: None,
        };
        let place = self.places.entry(name.to_owned()).or_insert(quiet);
        if place.rate.spend(now).is_ok() {
            return Some(entry);
        }
        place.rate.penalise(now, SECOND);
        place.dropped += 1;
        let text = format!(
            "{name}: more than {RATE} log lines a second; they are dropped until it calms down"
        );
        place.summary_at.is_none().then(|| {
            place.summary_at = Some(now + SUMMARY);
            LogEntry::warning(text)
        })
    }

    /// Forgets the places that are quiet, and sums up the floods that are due for it.
    pub fn sweep(&mut self, now: Duration) -> Vec<LogEntry> {
        let mut summaries = Vec::new();
        if now >= self.swept_at + SECOND {
            self.swept_at = now;
            self.places.retain(|name, place| {
                if place.summary_at.take_if(|at| *at <= now).is_some() && place.dropped > 0 {
                    let dropped = std::mem::take(&mut place.dropped);
                    summaries.push(LogEntry::warning(format!(
                        "{name}: dropped {dropped} log lines"
                    )));
                    place.summary_at = Some(now + SUMMARY);
                }
                !place.rate.is_rested(now) || place.summary_at.is_some()
            });
        }
        summaries
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_is_summed_up_and_other_places_are_heard() {
        let (mut throttle, mut log) = (Throttle::default(), Vec::new());
        for tick in 0..30_000 {
            let now = Duration::from_millis(10 * tick);
            let floods = (0..5).filter(|_| tick < 9000).map(|_| "a.lua:1: x");
            for text in floods.chain((tick % 100 == 0).then_some("a.lua:2: y")) {
                log.extend(throttle.pass(LogEntry::info(text.into()), now));
            }
            log.extend(throttle.sweep(now));
        }
        let count = |text: &str| {
            log.iter()
                .filter(|entry| entry.text().contains(text))
                .count()
        };
        let dropped = log.iter().filter_map(|entry| {
            Some(
                entry
                    .text()
                    .strip_prefix("a.lua:1: dropped ")?
                    .split(' ')
                    .next()?
                    .to_owned(),
            )
        });
        let dropped: Vec<usize> = dropped.map(|number| number.parse().unwrap()).collect();
        // The burst takes about two seconds, in which 40 more lines are earned.
        assert!((1040..1045).contains(&count(": x")), "{}", count(": x"));
        assert_eq!(
            (count(": y"), count("calms down"), dropped.len()),
            (300, 1, 2)
        );
        assert_eq!(count(": x") + dropped.iter().sum::<usize>(), 45_000);
        assert!(!throttle.places.contains_key("a.lua:1"));
    }
}
