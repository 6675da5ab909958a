//! Where the engine's outputs go: to disk first, and then to the signs, the devices, the broker and
//! the log.

use std::sync::Arc;
use std::time::Duration;

use super::Service;
use super::log::secrets;
use super::net::fetch;
use super::net::http::Directory;
use super::records::Asker;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::engine::Output;
use crate::schedule::Moment;
use crate::store::{LastSeen, SavedState};

/// Proof of play is written in batches, to spare an SD card.
pub const SAVE_PLAYS_INTERVAL: Duration = Duration::from_secs(60);
/// A batch of this many plays is written early, so that no write holds up the signs for long.
const MAX_PLAYS_IN_BATCH: usize = 5000;
/// How many plays wait in memory for the host's clock to be set.
const MAX_UNDATED_PLAYS: usize = 50_000;
const NOTE_RUNNING_INTERVAL: Duration = Duration::from_secs(900);
const SAVE_RETRY_DELAY: Duration = Duration::from_secs(1);

/// Why the database cannot be written, and the steady time of the next attempt.
pub struct SaveFailure {
    pub problem: Problem,
    retry_at: Duration,
}

impl Service {
    /// Returns `text` with `***` in place of each token and password.
    pub(super) fn mask_secrets(&self, text: &str) -> String {
        secrets::mask(text, &self.secrets)
    }

    /// Writes an entry to standard error and to the log that the console shows.
    pub(super) fn log(&mut self, entry: LogEntry) {
        self.note_logged(&entry);
        let entry = entry.edited(|text| self.mask_secrets(text));
        self.terminal.log(&entry);
        let time = self.engine.timezone().wall(self.clock.now().utc);
        self.status
            .add_to_log(&time.format("%m-%d %T").to_string(), &entry);
    }

    /// Logs an entry that scripts or other programs can cause at any rate.
    pub(super) fn log_throttled(&mut self, entry: LogEntry, now: Moment) {
        if let Some(entry) = self.throttle.filter(entry, now.steady) {
            self.log(entry);
        }
    }

    /// Writes what has changed to disk. A failure is logged once, and so is the recovery.
    pub(super) fn save(&mut self, now: Moment) -> Result<(), Problem> {
        let changes = self.engine.take_unsaved();
        self.views.note_changes(&changes.values, &changes.records);
        self.database.queue_changes(changes);
        if self.save_failure.is_some()
            && let Err(problem) = self.database.limit_unsaved_records()
        {
            self.log_throttled(LogEntry::Error(problem), now);
        }
        self.save_event_replies();
        if let Some(failure) = &self.save_failure
            && now.steady < failure.retry_at
        {
            return Err(failure.problem.clone());
        }
        let was_failing = self.save_failure.take().is_some();
        if let Err(problem) = self.database.save() {
            self.save_failure = Some(SaveFailure {
                problem: problem.clone(),
                retry_at: now.steady + SAVE_RETRY_DELAY,
            });
            if !was_failing {
                self.log(LogEntry::Error(
                    problem.clone().followed_by("; the signs keep running"),
                ));
            }
            return Err(problem);
        }
        if was_failing {
            self.log(LogEntry::Info(
                Place::Nowhere,
                "the store is on disk again".into(),
            ));
        }
        Ok(())
    }

    /// Queues a note that the engine is running, from which the next start can tell how long it was
    /// stopped, and whether the clock has gone back.
    pub(super) fn note_running(&mut self, now: Moment) {
        if self.engine.is_clock_believed() {
            self.note_running_at = now.steady + NOTE_RUNNING_INTERVAL;
            let last_seen = Some(LastSeen {
                time: now.utc,
                boot: self.boot,
            });
            self.database.queue_changes(SavedState {
                last_seen,
                ..SavedState::default()
            });
        }
    }

    /// Writes the proof of play that has built up, unless the clock is not believed yet.
    pub(super) fn save_plays(&mut self, now: Moment) {
        if self.engine.is_clock_believed() {
            return self.write_plays(now);
        }
        self.save_plays_at = now.steady + SAVE_PLAYS_INTERVAL;
        self.drop_undated_plays(MAX_UNDATED_PLAYS, now);
    }

    /// Drops all but the newest `kept` of the plays that are waiting for the clock to be set.
    pub(super) fn drop_undated_plays(&mut self, kept: usize, now: Moment) {
        let count = self.status.drop_old_plays(kept);
        if count > 0 {
            let message = format!(
                "proof of play has lost {count} of its rows, because the host's clock has not been set"
            );
            self.log_throttled(
                LogEntry::Warning(Problem::unplaced(ProblemKind::Dropped, message)),
                now,
            );
        }
    }

    pub(super) fn write_plays(&mut self, now: Moment) {
        if let Err(problem) = self.database.queue_plays(self.status.take_plays(now)) {
            self.log_throttled(LogEntry::Error(problem), now);
        }
        self.save_plays_at = now.steady + SAVE_PLAYS_INTERVAL;
        _ = self.save(now);
    }

    /// Tells the broker which signs the site has, and the state of each.
    pub(super) fn announce_signs(&mut self) {
        let Some(mqtt) = &mut self.mqtt else {
            return;
        };
        let signs = self.status.signs.keys().cloned().collect();
        if let Err(problem) = mqtt.announce(&signs) {
            self.log(LogEntry::Warning(problem));
        }
        for sign in &signs {
            self.publish_state(sign);
        }
    }

    /// Publishes a sign's state over MQTT, if it has changed.
    pub(super) fn publish_state(&mut self, sign: &str) {
        if let Some(mqtt) = &mut self.mqtt
            && let Some(status) = self.status.signs.get(sign)
        {
            mqtt.publish_state(sign, status.to_json().to_string());
        }
    }

    /// After a reload, gives the HTTP server the tokens, the roles and the pages that are in force.
    fn follow_reloads(&mut self) {
        let version = Some(self.engine.declarations_version());
        if std::mem::replace(&mut self.directory_version, version) == version {
            return;
        }
        for secret in self.engine.site().secrets() {
            if !self.secrets.contains(&secret) {
                self.secrets.push(secret);
            }
        }
        self.directory
            .send_replace(Arc::new(Directory::of_engine(&self.engine)));
        self.views.note_reload();
    }

    /// Takes the engine's outputs, and sends each where it belongs.
    pub(super) fn pass_on_outputs(&mut self) {
        let now = self.clock.now();
        self.status
            .follow_clock(now, self.engine.is_clock_believed());
        self.follow_reloads();
        // Saving comes first, so that no sign shows and no printer prints what a restart would take
        // back.
        let saved = self.save(now);
        self.send_event_replies(&saved);
        // Desired states go out at once. Native calls build on them, so those wait, as does the
        // work that is less urgent.
        let mut native_calls = Vec::new();
        let mut entries = Vec::new();
        let mut changed_signs = Vec::new();
        for output in self.engine.take_outputs() {
            match output {
                Output::Log(entry) => entries.push(entry),
                Output::Change {
                    sign,
                    change,
                    first,
                } => {
                    entries.push(change.log_entry(&sign, first));
                    self.status.apply_change(&sign, change, now);
                    changed_signs.push(sign);
                }
                Output::Signs(signs) => {
                    self.terminal.set_timezone(self.engine.timezone());
                    self.buses.forget_unused();
                    self.fleet.follow(&signs, &mut self.buses);
                    self.status.set_signs(&signs, now);
                    for sign in self.engine.signs_left_alone() {
                        self.status.note_left_alone(&sign.sign().name);
                    }
                    self.announce_signs();
                }
                Output::Devices(devices) => self.devices.follow(&devices, &mut self.buses),
                Output::Job(device, job) => {
                    entries.push(job.log_entry(&device));
                    self.devices.send(&device, *job);
                }
                Output::Desired(sign, desired) => {
                    self.fleet.desire(&sign, desired.clone());
                    self.status.set_desired(&sign, desired, now);
                }
                // Only a simulation asks for these.
                Output::Frame(..) => {}
                Output::Native { sign, id, call } => native_calls.push((sign, id, call)),
                Output::Fetch(id, fetch) => fetch::start(id, fetch, &self.sender),
                Output::Query(id, query) => self.records.ask(Asker::Handler(id), query),
                Output::Publish(message) => {
                    entries.extend(self.publish(&message.topic, &message.payload, message.retain));
                }
            }
        }
        for (sign, id, call) in native_calls {
            self.fleet.call(&sign, id, call);
        }
        self.refresh_views(now);
        for entry in entries {
            self.log_throttled(entry, now);
        }
        for summary in self.throttle.sweep(now.steady) {
            self.log(summary);
        }
        self.problems.follow_reloads(self.engine.reload_count());
        for sign in &changed_signs {
            self.publish_state(sign);
        }
        if let Some(mqtt) = &mut self.mqtt {
            mqtt.update_subscriptions(&self.engine);
        }
        self.follow_revision(now);
        // Proof of play comes last, so that no sign waits for it to reach the disk.
        let is_batch_full =
            self.status.play_count() >= MAX_PLAYS_IN_BATCH && self.engine.is_clock_believed();
        if now.steady >= self.save_plays_at || is_batch_full {
            self.save_plays(now);
        }
        if now.steady >= self.note_running_at && self.engine.is_clock_believed() {
            self.note_running(self.engine.now());
            _ = self.save(now);
        }
    }

    /// Publishes a script's MQTT message. Returns a warning if it is the first in a row to be
    /// dropped.
    fn publish(&mut self, topic: &str, payload: &str, retain: bool) -> Option<LogEntry> {
        let is_queued = self
            .mqtt
            .as_ref()
            .is_some_and(|mqtt| mqtt.publish(topic, payload, retain));
        let was_dropping = std::mem::replace(&mut self.is_dropping_messages, !is_queued);
        if is_queued || was_dropping {
            return None;
        }
        Some(LogEntry::Warning(Problem::new(
            Place::part("mqtt.publish"),
            ProblemKind::Unreachable,
            "messages are dropped, because no broker is set up or it is not taking them",
        )))
    }
}
