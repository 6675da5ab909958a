//! Stops the service, after giving the signs time to go back to their programmes.

use std::collections::BTreeMap;
use std::sync::mpsc::Receiver;
use std::time::Duration;

use super::{Input, Service};
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};

/// The wait ends once no sign has replied for this long.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(8);
/// The wait ends after this long in any case, since service managers kill a process after 90 s.
const STOP_TIMEOUT: Duration = Duration::from_secs(80);
const POLL_INTERVAL: Duration = Duration::from_millis(10);

impl Service {
    /// Lets go of every sign and device, saves proof of play, and waits for their threads.
    /// Returns whether a signal to stop came meanwhile.
    pub(super) fn stop(&mut self, inputs: &Receiver<Input>) -> bool {
        self.engine.report_stop();
        self.pass_on_outputs();
        let no_signs = BTreeMap::new();
        self.fleet.follow(&no_signs, &mut self.buses);
        self.devices.stop_all();
        let now = self.clock.now();
        self.status.set_signs(&no_signs, now);
        if self.engine.is_clock_unset() {
            self.drop_undated_plays(0, now);
        }
        self.note_running(self.engine.now());
        self.write_plays(now);
        let was_signalled = self.wait_for_signs(inputs);
        self.terminal
            .log(&LogEntry::Info(Place::Nowhere, "stopped".into()));
        was_signalled
    }

    /// Waits for as long as signs keep replying, and prints what they log. A signal ends the
    /// wait, and then this returns true.
    fn wait_for_signs(&mut self, inputs: &Receiver<Input>) -> bool {
        let began = self.clock.now().steady;
        let mut deadline = began + SILENCE_TIMEOUT;
        let mut replies_seen = 0;
        let mut last_entry = None;
        loop {
            let replies = self.fleet.replies_since_stop();
            if replies != replies_seen {
                replies_seen = replies;
                deadline = (self.clock.now().steady + SILENCE_TIMEOUT).min(began + STOP_TIMEOUT);
            }
            let mut busy = self.fleet.still_stopping();
            let busy_devices = self.devices.still_stopping();
            // A device's job ends by itself, and half a ticket would spoil the next one.
            let deadline = if busy_devices.is_empty() {
                deadline
            } else {
                began + STOP_TIMEOUT
            };
            busy.extend(busy_devices);
            let wait = if busy.is_empty() {
                Duration::ZERO
            } else {
                POLL_INTERVAL
            };
            match inputs.recv_timeout(wait) {
                Ok(Input::Log(entry)) => self.terminal.log(&entry),
                Ok(Input::Device { device, event, .. }) => {
                    // Many jobs may have been dropped with the same words.
                    if let Some(entry) = event.into_log_entry(&device)
                        && last_entry.as_ref() != Some(&entry)
                    {
                        self.terminal.log(&entry);
                        last_entry = Some(entry);
                    }
                }
                Ok(Input::Stop) => return true,
                Err(_) if busy.is_empty() => return false,
                _ if !busy.is_empty() && self.clock.now().steady > deadline => {
                    let message = format!("gave up waiting for {}", busy.join(", "));
                    let problem = Problem::unplaced(ProblemKind::Unreachable, message);
                    self.terminal.log(&LogEntry::Warning(problem));
                    return false;
                }
                _ => {}
            }
        }
    }
}
