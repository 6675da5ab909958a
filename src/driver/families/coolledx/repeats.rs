//! Says when to send a command again that the sign does not acknowledge, in case it was lost.

use std::time::Duration;

/// The seconds from each sending to the next. The last interval repeats for ever. They grow because
/// the sign may write each command to its flash.
const INTERVALS: [u64; 7] = [4, 4, 8, 32, 128, 1024, 6 * 3600];

struct Repeat {
    /// The command's code and its value.
    command: [u8; 2],
    /// An index into [`INTERVALS`].
    next_interval: usize,
    sent_at: Duration,
}

/// The commands that are being repeated, at most one for each code.
#[derive(Default)]
pub struct CommandRepeats(Vec<Repeat>);

impl CommandRepeats {
    /// Starts to repeat a command that is being sent now, in place of any with the same code.
    pub fn add(&mut self, command: [u8; 2], now: Duration) {
        self.forget(&command[..1]);
        self.0.push(Repeat {
            command,
            next_interval: 0,
            sent_at: now,
        });
    }

    /// Stops repeating the commands that have these codes.
    pub fn forget(&mut self, codes: &[u8]) {
        self.0.retain(|repeat| !codes.contains(&repeat.command[0]));
    }

    /// Returns a command that is due, and counts it as sent now.
    pub fn pop_due(&mut self, now: Duration) -> Option<[u8; 2]> {
        let repeat = self.0.iter_mut().find(|repeat| {
            repeat.sent_at + Duration::from_secs(INTERVALS[repeat.next_interval]) <= now
        })?;
        repeat.next_interval = (repeat.next_interval + 1).min(INTERVALS.len() - 1);
        repeat.sent_at = now;
        Some(repeat.command)
    }
}
