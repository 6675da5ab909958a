//! The one list of problems, from which the status, the metrics and the console report.
//!
//! A problem is *ongoing* while its cause is known to last, as with a sign that does not answer.
//! Every other warning or error in the log is *recent*, and leaves the list after a while.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use serde_json::{Value as Json, json};

use super::Service;
use crate::base::log::{LogEntry, Severity};
use crate::base::problem::{Place, Problem, ProblemKind};

/// A problem that keeps happening is logged once an hour, so this keeps it in the list.
const RECENT_TIME: Duration = Duration::from_secs(2 * 3600);
const MAX_RECENT: usize = 100;

/// One row of the list.
pub struct ListedProblem {
    /// A warning or an error.
    pub entry: LogEntry,
    pub is_ongoing: bool,
}

impl ListedProblem {
    pub fn to_json(&self) -> Json {
        json!({
            "level": self.entry.severity().name(),
            "ongoing": self.is_ongoing,
            "place": self.entry.place().to_string(),
            "text": self.entry.text(),
        })
    }
}

/// The problems that no other part of the service keeps track of.
#[derive(Default)]
pub struct ProblemList {
    /// What is wrong with the HTTP server or a line input: its port, its certificate or its frames.
    ports: BTreeMap<Place, Problem>,
    /// Each recent problem with the steady time at which it was last logged, oldest first.
    recent: VecDeque<(LogEntry, Duration)>,
    /// The engine's count of reloads when `recent` was last brought up to date.
    reload_count: u64,
}

/// Returns whether the problem lies in what the site's files say, and so lasts until they change.
fn lasts_until_reload(entry: &LogEntry) -> bool {
    entry.problem().is_some_and(|problem| match problem.kind {
        ProblemKind::Appearance | ProblemKind::FlashWear | ProblemKind::Settings => true,
        // The content does not fit in the sign.
        ProblemKind::Limit => matches!(problem.place, Place::Sign(_)),
        _ => false,
    })
}

impl ProblemList {
    /// Forgets the problems that a reload may have mended. Any that is still there is logged again.
    pub fn follow_reloads(&mut self, reload_count: u64) {
        if std::mem::replace(&mut self.reload_count, reload_count) != reload_count {
            self.recent.retain(|(entry, _)| {
                !matches!(entry.place(), Place::File { .. }) && !lasts_until_reload(entry)
            });
        }
    }

    fn add_recent(&mut self, entry: &LogEntry, now: Duration) {
        self.recent.retain(|(other, _)| other != entry);
        self.recent.push_back((entry.clone(), now));
        if self.recent.len() > MAX_RECENT {
            self.recent.pop_front();
        }
    }

    fn recent(&self, now: Duration) -> impl Iterator<Item = &LogEntry> {
        let is_recent = move |(entry, time): &&(LogEntry, Duration)| {
            now < *time + RECENT_TIME || lasts_until_reload(entry)
        };
        self.recent
            .iter()
            .rev()
            .filter(is_recent)
            .map(|(entry, _)| entry)
    }
}

impl Service {
    /// Takes note that the port of `place` works, or why it does not. Only the start of a failure
    /// is logged.
    pub(super) fn note_port(&mut self, place: Place, outcome: Result<(), Problem>) {
        let Err(problem) = outcome else {
            self.problems.ports.remove(&place);
            return;
        };
        let earlier = self.problems.ports.insert(place, problem.clone());
        if earlier.is_none_or(|earlier| earlier.kind != problem.kind) {
            self.log(LogEntry::Error(match problem.kind {
                ProblemKind::Unreachable => problem.followed_by(" (still trying)"),
                _ => problem,
            }));
        }
    }

    /// Lists an entry of the log as recent, unless it only tells of an ongoing problem.
    pub(super) fn note_logged(&mut self, entry: &LogEntry) {
        self.problems.follow_reloads(self.engine.reload_count());
        let Some(problem) = entry.problem() else {
            return;
        };
        // The log's message may go on to say what follows from the problem.
        let is_same = |ongoing: &Problem| {
            ongoing.place == problem.place
                && ongoing.kind == problem.kind
                && (problem.kind != ProblemKind::Logged || ongoing == problem)
        };
        let is_ongoing = match &problem.place {
            Place::Sign(name) => self
                .status
                .signs
                .get(name)
                .is_some_and(|status| status.link.as_ref().is_err_and(is_same)),
            Place::Device(_) => self
                .devices
                .problems()
                .any(|entry| entry.problem().is_some_and(is_same)),
            _ => self
                .site_problems()
                .iter()
                .filter_map(LogEntry::problem)
                .any(is_same),
        };
        if !is_ongoing {
            self.problems.add_recent(entry, self.clock.now().steady);
        }
    }

    /// Returns the ongoing problems, except those of the signs' links and of the devices.
    fn site_problems(&self) -> Vec<LogEntry> {
        let mut problems = self.engine.problems();
        let store = self
            .save_failure
            .iter()
            .map(|failure| failure.problem.clone());
        let broker = self.mqtt.iter().flat_map(|mqtt| mqtt.problems());
        let refusal = self
            .releases
            .iter()
            .filter_map(|releases| releases.refusal().cloned());
        let errors = refusal
            .chain(store)
            .chain(broker)
            .chain(self.views.problems())
            .chain(self.problems.ports.values().cloned());
        problems.extend(errors.map(LogEntry::Error));
        problems
    }

    /// Returns the errors among those problems, with secrets masked.
    pub(super) fn site_errors(&self) -> Vec<String> {
        let problems = self.site_problems();
        let errors = problems
            .iter()
            .filter(|entry| entry.severity() == Severity::Error);
        errors
            .map(|entry| self.mask_secrets(&entry.text()))
            .collect()
    }

    /// Returns the whole list, with secrets masked. The ongoing problems come first.
    pub(super) fn listed_problems(&self, now: Duration) -> Vec<ListedProblem> {
        let links = self
            .status
            .signs
            .values()
            .filter_map(|status| status.link.clone().err());
        let ongoing = links
            .map(LogEntry::Error)
            .chain(self.devices.problems())
            .chain(self.site_problems());
        let listed = |entry: LogEntry, is_ongoing| ListedProblem {
            entry: entry.edited(|text| self.mask_secrets(text)),
            is_ongoing,
        };
        let recent = self
            .problems
            .recent(now)
            .map(|entry| listed(entry.clone(), false));
        ongoing
            .map(|entry| listed(entry, true))
            .chain(recent)
            .collect()
    }
}
