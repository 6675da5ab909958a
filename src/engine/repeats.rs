//! Keeps a problem that happens again and again from filling the log.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::base::log::LogEntry;
use crate::base::problem::Problem;
use crate::script::Report;

/// A problem that keeps happening is logged this often.
const REPEAT_INTERVAL: Duration = Duration::from_secs(3600);
const MAX_REMEMBERED: usize = 1000;

/// Remembers when each recent problem was last logged.
#[derive(Default)]
pub struct RepeatFilter(BTreeMap<Problem, Duration>);

impl RepeatFilter {
    /// Returns the entries to log. An entry that was reported as `once` is left out if it has been
    /// logged lately.
    pub fn filter(&mut self, reports: Vec<Report>, now: Duration) -> Vec<LogEntry> {
        if self.0.len() > MAX_REMEMBERED {
            self.forget();
        }
        let mut entries = Vec::new();
        for Report { entry, once } in reports {
            if once && let LogEntry::Warning(problem) | LogEntry::Error(problem) = &entry {
                if self
                    .0
                    .get(problem)
                    .is_some_and(|last| now < *last + REPEAT_INTERVAL)
                {
                    continue;
                }
                self.0.insert(problem.clone(), now);
            }
            entries.push(entry);
        }
        entries
    }

    /// Lets every problem be logged again.
    pub fn forget(&mut self) {
        self.0.clear();
    }
}
