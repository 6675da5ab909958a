//! What to do when a sign answers a request with a refusal: log it once, and wait before trying
//! again.

use std::time::Duration;

use super::retry::RECHECK_DELAY;
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::driver::Port;

const MIN_DELAY: Duration = Duration::from_secs(30);
const MAX_DELAY: Duration = Duration::from_secs(3600);
/// After this many refusals in a row, a bad link is no longer taken to be the cause.
const MAX_TRANSIENT_REFUSALS: u32 = 15;

/// The kinds of request that a sign has refused since it last accepted them.
#[derive(Default)]
pub struct ReportedRefusals(Vec<&'static str>);

impl ReportedRefusals {
    /// Notes the outcome of a request of the kind `purpose`. `refusal` is the message if the sign
    /// refused it. Only the first of several refusals in a row is logged.
    pub fn note(&mut self, purpose: &'static str, refusal: Option<String>, port: &mut dyn Port) {
        match refusal {
            None => self.0.retain(|other| *other != purpose),
            Some(_) if self.0.contains(&purpose) => {}
            Some(message) => {
                self.0.push(purpose);
                port.report(LogEntry::Error(Problem::unplaced(
                    ProblemKind::Refused,
                    message,
                )));
            }
        }
    }
}

/// Says when to send a refused upload again: after 30 s, and then twice as long each time, up to
/// an hour.
#[derive(Default)]
pub struct RefusalBackoff {
    refusals: u32,
    transient_refusals: u32,
    /// The steady time before which nothing should be sent.
    pub until: Duration,
}

impl RefusalBackoff {
    /// Notes a refusal that a damaged or doubled packet would explain. The next try comes soon.
    pub fn note_transient_refusal(&mut self, now: Duration) {
        self.transient_refusals += 1;
        if self.transient_refusals <= MAX_TRANSIENT_REFUSALS {
            self.until = now + RECHECK_DELAY;
        } else {
            self.note_refusal(now);
        }
    }

    pub fn note_refusal(&mut self, now: Duration) {
        let delay = MIN_DELAY * 2_u32.saturating_pow(self.refusals);
        self.until = now + delay.min(MAX_DELAY);
        self.refusals += 1;
    }
}
