//! Where the engine's results go: to disk first, and then to the signs, the broker and the log.

use std::time::Duration;

use super::Service;
use super::net::fetch;
use crate::base::log::LogEntry;
use crate::engine::Output;
use crate::schedule::Moment;

/// Proof of play is written this often, to spare an SD card.
pub const BATCH: Duration = Duration::from_secs(60);
/// How soon a write that failed is tried again.
const SAVE_AGAIN: Duration = Duration::from_secs(1);

impl Service {
    pub(super) fn masked(&self, text: &str) -> String {
        // A very short one would garble ordinary words, and give itself away by doing so.
        self.secrets
            .iter()
            .filter(|secret| secret.len() >= 4)
            .fold(text.to_owned(), |text, secret| text.replace(secret, "***"))
    }

    pub(super) fn log(&mut self, entry: LogEntry) {
        let entry = entry.edited(|text| self.masked(text));
        self.terminal.log(&entry);
        self.monitor.note(
            self.engine
                .timezone()
                .wall(self.clock.now().utc)
                .format("%m-%d %T")
                .to_string(),
            &entry,
        );
    }

    /// For what scripts and callers can cause at any rate.
    pub(super) fn log_throttled(&mut self, entry: LogEntry, now: Moment) {
        if let Some(entry) = self.throttle.pass(entry, now.steady) {
            self.log(entry);
        }
    }

    /// Puts what has changed on disk. A failure is logged once, and so is the recovery.
    pub(super) fn save(&mut self, now: Moment) -> Result<(), String> {
        self.database.note(self.engine.take_unsaved());
        if let Some((fault, _)) = self
            .store_fault
            .as_ref()
            .filter(|(_, again)| now.steady < *again)
        {
            return Err(fault.clone());
        }
        let saved = self.database.save();
        match (
            std::mem::replace(
                &mut self.store_fault,
                saved
                    .clone()
                    .err()
                    .map(|fault| (fault, now.steady + SAVE_AGAIN)),
            ),
            &saved,
        ) {
            (None, Err(fault)) => {
                self.log(LogEntry::error(format!("{fault}; the signs keep running")))
            }
            (Some(_), Ok(())) => self.log(LogEntry::info("the store is on disk again".into())),
            _ => {}
        }
        saved
    }

    /// It comes after the signs have been seen to, so that no tick waits for the disk.
    pub(super) fn save_plays(&mut self, now: Moment) {
        self.database.note_plays(self.monitor.take_plays(now));
        self.batch_at = now.steady + BATCH;
        _ = self.save(now);
    }

    pub(super) fn publish_state(&mut self, sign: &str) {
        if let Some((broker, watched)) = self.broker.as_mut().zip(self.monitor.signs.get(sign)) {
            broker.publish_state(sign, watched.state().to_string());
        }
    }

    pub(super) fn pass_on_outputs(&mut self) {
        let now = self.clock.now();
        // No sign shows what a restart would take back.
        _ = self.save(now);
        // Signs first, and states before native calls, which build on them.
        let (mut entries, mut natives, mut changed) = (Vec::new(), Vec::new(), Vec::new());
        for output in self.engine.take_outputs() {
            match output {
                Output::Log(entry) => entries.push(entry),
                Output::Change {
                    sign,
                    change,
                    first,
                } => {
                    entries.push(change.log_entry(&sign, first));
                    self.monitor.change(&sign, change, now);
                    changed.push(sign);
                }
                Output::Signs(signs) => {
                    self.terminal.set_timezone(self.engine.timezone());
                    self.fleet.follow(&signs);
                    self.monitor.follow(&signs, now);
                }
                Output::Desired(sign, desired) => {
                    self.fleet.desire(&sign, desired.clone());
                    self.monitor.desire(&sign, desired, now);
                }
                Output::Frame(..) => {}
                Output::Native { sign, id, call } => natives.push((sign, id, call)),
                Output::Fetch(id, fetch) => fetch::start(id, fetch, &self.sender),
                Output::Publish(message) => {
                    let is_lost = !self.broker.as_ref().is_some_and(|broker| {
                        broker.publish(&message.topic, &message.payload, message.retain)
                    });
                    if !std::mem::replace(&mut self.has_dropped_message, is_lost) && is_lost {
                        entries.push(LogEntry::warning(
                            "mqtt.publish: messages are dropped while there is no broker".into(),
                        ));
                    }
                }
            }
        }
        natives
            .into_iter()
            .for_each(|(sign, id, call)| self.fleet.call(&sign, id, call));
        entries
            .into_iter()
            .for_each(|entry| self.log_throttled(entry, now));
        self.throttle
            .sweep(now.steady)
            .into_iter()
            .for_each(|entry| self.log(entry));
        changed.iter().for_each(|sign| self.publish_state(sign));
        self.broker
            .iter_mut()
            .for_each(|broker| broker.subscribe(self.engine.mqtt_filters()));
        if now.steady >= self.batch_at {
            self.save_plays(now);
        }
    }
}
