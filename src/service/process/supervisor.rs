//! Tells systemd that the engine is ready, and then that its loop still turns.

use std::time::Duration;

const BEAT: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Supervisor {
    next_beat: Duration,
}

impl Supervisor {
    pub fn beat(&mut self, now: Duration) {
        if now >= self.next_beat {
            self.next_beat = now + BEAT;
            // With no supervisor, this does nothing.
            #[cfg(unix)]
            let _ = sd_notify::notify(&[
                sd_notify::NotifyState::Ready,
                sd_notify::NotifyState::Watchdog,
            ]);
        }
    }
}
