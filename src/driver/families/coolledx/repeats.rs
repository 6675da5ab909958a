//! Commands that have no ack, and when to send each again. The sign may keep them in flash, so the repeats thin out.

use std::time::Duration;

/// In seconds, each after the one before; the last goes on for ever.
const GAPS: [u64; 7] = [4, 4, 8, 32, 128, 1024, 6 * 3600];

/// Each command, its next gap, and when it was last sent.
#[derive(Default)]
pub struct CommandRepeats(Vec<([u8; 2], usize, Duration)>);

impl CommandRepeats {
    pub fn add(&mut self, command: [u8; 2], now: Duration) {
        self.forget(&command[..1]);
        self.0.push((command, 0, now));
    }

    pub fn forget(&mut self, codes: &[u8]) {
        self.0.retain(|(command, ..)| !codes.contains(&command[0]));
    }

    pub fn pop_due(&mut self, now: Duration) -> Option<[u8; 2]> {
        let is_due = |count: usize, sent| sent + Duration::from_secs(GAPS[count]) <= now;
        let (command, count, sent) = self
            .0
            .iter_mut()
            .find(|(_, count, sent)| is_due(*count, *sent))?;
        (*count, *sent) = ((*count + 1).min(GAPS.len() - 1), now);
        Some(*command)
    }
}
