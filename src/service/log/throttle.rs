//! Keeps one place, such as a line of a script or a sign, from filling the disk with log entries.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::base::log::{LogEntry, Severity};
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::rate::RateLimit;

const SECOND: Duration = Duration::from_secs(1);
/// The limits for each place.
const MAX_LINES_PER_SECOND: u32 = 20;
const MAX_BURST: u32 = 1000;
/// While a flood lasts, the number of dropped lines is logged this often.
const SUMMARY_INTERVAL: Duration = Duration::from_secs(60);
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);

/// How much one place has logged lately.
struct RecentEntries {
    /// Dropped lines count too, so a flood has to stop before the place is logged again.
    rate: RateLimit,
    /// Lines dropped since the last summary.
    dropped: u64,
    /// When the next summary is due. It is set only during a flood.
    summary_at: Option<Duration>,
}

/// Limits the rate of log entries, for each place by itself.
#[derive(Default)]
pub struct Throttle {
    places: BTreeMap<Place, RecentEntries>,
    swept_at: Duration,
}

fn warning(place: &Place, message: String) -> LogEntry {
    LogEntry::Warning(Problem::new(place.clone(), ProblemKind::Limit, message))
}

impl Throttle {
    /// Returns what to log for `entry`: the entry itself, a warning when a flood begins, or nothing
    /// while the flood lasts.
    pub fn filter(&mut self, entry: LogEntry, now: Duration) -> Option<LogEntry> {
        if entry.severity() == Severity::Detail {
            return Some(entry);
        }
        let usage = self
            .places
            .entry(entry.place().clone())
            .or_insert(RecentEntries {
                rate: RateLimit::new(MAX_LINES_PER_SECOND, SECOND, MAX_BURST),
                dropped: 0,
                summary_at: None,
            });
        if usage.rate.spend(now).is_ok() {
            return Some(entry);
        }
        usage.rate.penalise(now, SECOND);
        usage.dropped += 1;
        if usage.summary_at.is_some() {
            return None;
        }
        usage.summary_at = Some(now + SUMMARY_INTERVAL);
        let message = format!(
            "more than {MAX_LINES_PER_SECOND} log lines a second; they are dropped until it calms \
             down"
        );
        Some(warning(entry.place(), message))
    }

    /// Returns the summaries of floods that are due, and forgets the places that have gone quiet.
    pub fn sweep(&mut self, now: Duration) -> Vec<LogEntry> {
        let mut summaries = Vec::new();
        if now < self.swept_at + SWEEP_INTERVAL {
            return summaries;
        }
        self.swept_at = now;
        self.places.retain(|place, usage| {
            let is_due = usage.summary_at.take_if(|at| *at <= now).is_some();
            if is_due && usage.dropped > 0 {
                summaries.push(warning(
                    place,
                    format!("dropped {} log lines", usage.dropped),
                ));
                usage.dropped = 0;
                usage.summary_at = Some(now + SUMMARY_INTERVAL);
            }
            !usage.rate.is_full(now) || usage.summary_at.is_some()
        });
        summaries
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_is_summed_up_and_other_places_are_heard() {
        let mut throttle = Throttle::default();
        let mut log = Vec::new();
        let entry = |line, text: &str| LogEntry::Info(Place::line("a.lua", line), text.into());
        for tick in 0..30_000 {
            let now = Duration::from_millis(10 * tick);
            if tick < 9000 {
                for _ in 0..5 {
                    log.extend(throttle.filter(entry(1, "x"), now));
                }
            }
            if tick % 100 == 0 {
                log.extend(throttle.filter(entry(2, "y"), now));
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
        assert!(!throttle.places.contains_key(&Place::line("a.lua", 1)));
    }
}
