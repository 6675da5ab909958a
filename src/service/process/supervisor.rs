//! Tells systemd that the engine is ready, and then that its main loop is still running.

use std::time::Duration;

const REPORT_INTERVAL: Duration = Duration::from_secs(1);

/// The service manager that started this process, if there is one.
#[derive(Default)]
pub struct Supervisor {
    next_report_at: Duration,
}

impl Supervisor {
    /// Reports that the process is ready and alive, unless it has just done so.
    pub fn report_alive(&mut self, now: Duration) {
        if now >= self.next_report_at {
            self.next_report_at = now + REPORT_INTERVAL;
            // With no service manager, this does nothing.
            #[cfg(unix)]
            let _ = sd_notify::notify(&[
                sd_notify::NotifyState::Ready,
                sd_notify::NotifyState::Watchdog,
            ]);
        }
    }
}
