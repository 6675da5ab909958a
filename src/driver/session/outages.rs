//! When to try a sign or a device that is out of reach again, and what to log of its outages.

use std::mem::{Discriminant, discriminant};
use std::time::Duration;

use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::driver::Fault;

const MIN_BACKOFF: Duration = Duration::from_millis(250);
const MAX_BACKOFF: Duration = Duration::from_secs(5);
/// A link that will not open keeps no other sign on a bus waiting, so it is tried more often.
const MAX_REOPEN_BACKOFF: Duration = Duration::from_secs(2);
/// The limit for a request's timeout and the back-off after it together. A sign that comes back
/// during a request is then asked again within 10 s.
const MAX_TRY_INTERVAL: Duration = Duration::from_secs(8);
/// However long the timeout, the back-off may grow to this, so that other signs can use the bus.
const LONG_TIMEOUT_BACKOFF: Duration = Duration::from_secs(1);
/// A second cause of the same outage is logged once it has lasted this long.
const NEW_CAUSE_DELAY: Duration = Duration::from_secs(30);
/// After this many outages in a row, an outage that ends at the next try is counted, not logged.
const MAX_LOGGED_IN_A_ROW: u32 = 3;
/// Outages count as in a row until the link has worked for this long.
const STEADY_TIME: Duration = Duration::from_secs(600);

/// The variant of a fault, without its details.
type Cause = Discriminant<Fault>;

/// An outage that has not ended yet.
struct Outage {
    began: Duration,
    backoff: Duration,
    logged_causes: Vec<Cause>,
    cause: Cause,
    cause_began: Duration,
}

/// The history of one sign's outages.
#[derive(Default)]
pub struct Outages {
    current: Option<Outage>,
    /// When the sign last connected, or `None` if it never has.
    connected_at: Option<Duration>,
    in_a_row: u32,
    /// How many of the outages in a row were only counted.
    unlogged: u32,
}

/// What to do about a fault.
pub struct FaultResponse {
    pub should_log: bool,
    /// How long to wait before the next try.
    pub delay: Duration,
}

impl Outages {
    pub fn is_ongoing(&self) -> bool {
        self.current.is_some()
    }

    /// Notes a fault at the steady time `now`. `timeout` is that of the last request.
    pub fn note_fault(&mut self, fault: &Fault, timeout: Duration, now: Duration) -> FaultResponse {
        let cause = discriminant(fault);
        let begins_outage = self.current.is_none();
        if begins_outage {
            self.in_a_row += 1;
        }
        let outage = self.current.get_or_insert(Outage {
            began: now,
            backoff: Duration::ZERO,
            logged_causes: Vec::new(),
            cause,
            cause_began: now,
        });
        if outage.cause != cause {
            outage.cause = cause;
            outage.cause_began = now;
        }

        let should_log = if outage.logged_causes.contains(&cause) {
            false
        } else if matches!(fault, Fault::Refused(_) | Fault::Crashed(_))
            || self.connected_at.is_none()
        {
            // An installer is waiting to hear what is wrong now.
            true
        } else if outage.logged_causes.is_empty() {
            self.in_a_row <= MAX_LOGGED_IN_A_ROW || !begins_outage
        } else {
            now >= outage.cause_began + NEW_CAUSE_DELAY
        };
        if should_log {
            outage.logged_causes.push(cause);
        }

        outage.backoff = (outage.backoff * 2).clamp(MIN_BACKOFF, MAX_BACKOFF);
        let delay = match fault {
            Fault::Refused(_) => MAX_BACKOFF,
            // A new driver sets the sign up again, which must not wear it out.
            Fault::Crashed(_) => MAX_BACKOFF
                .saturating_mul(self.in_a_row.saturating_pow(2))
                .min(STEADY_TIME / 2),
            Fault::Link(_) => outage.backoff.min(MAX_REOPEN_BACKOFF),
            Fault::Silent { .. } | Fault::Restarted | Fault::Overtaken => {
                let limit = MAX_TRY_INTERVAL.saturating_sub(timeout);
                outage.backoff.min(limit.max(LONG_TIMEOUT_BACKOFF))
            }
        };
        FaultResponse { should_log, delay }
    }

    /// Notes that the driver has completed a step over `link`. Returns the line to log, if any.
    pub fn note_success(
        &mut self,
        link: &impl std::fmt::Display,
        now: Duration,
    ) -> Option<LogEntry> {
        if let Some(outage) = self.current.take() {
            return self.end_outage(&outage, link, now);
        }
        let Some(connected_at) = self.connected_at else {
            self.connected_at = Some(now);
            return Some(info(format!("connected to {link}")));
        };
        if now < connected_at + STEADY_TIME {
            return None;
        }
        self.in_a_row = 0;
        let unlogged = std::mem::take(&mut self.unlogged);
        (unlogged > 0).then(|| {
            info(format!(
                "the link is steady again, after {unlogged} brief outages"
            ))
        })
    }

    fn end_outage(
        &mut self,
        outage: &Outage,
        link: &impl std::fmt::Display,
        now: Duration,
    ) -> Option<LogEntry> {
        self.connected_at = Some(now);
        if !outage.logged_causes.is_empty() {
            let seconds = (now - outage.began).as_secs();
            return Some(info(format!("connected to {link} after {seconds} s")));
        }
        self.unlogged += 1;
        let message = "the link keeps failing; brief outages are only counted from now on";
        (self.unlogged == 1)
            .then(|| LogEntry::Warning(Problem::unplaced(ProblemKind::Unreachable, message)))
    }
}

fn info(message: String) -> LogEntry {
    LogEntry::Info(Place::Nowhere, message)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::link::Heard;

    const SILENCE: Fault = Fault::Silent {
        tries: 1,
        heard: Heard::Nothing,
    };

    /// Returns what is logged for `events`, which have a character for each 10 s: `.` is a success,
    /// `s` silence and `l` a broken link. In the result, `E` is an error, `W` a warning and `i` any
    /// other line.
    fn log(events: &str) -> String {
        let mut outages = Outages::default();
        let line = |(event, number): (char, u64)| {
            let now = Duration::from_secs(10 * number);
            let fault = match event {
                's' => SILENCE,
                'l' => Fault::Link(std::io::ErrorKind::BrokenPipe.into()),
                _ => {
                    return match outages.note_success(&"it", now) {
                        None => ' ',
                        Some(LogEntry::Warning(_)) => 'W',
                        Some(_) => 'i',
                    };
                }
            };
            if outages.note_fault(&fault, Duration::ZERO, now).should_log {
                'E'
            } else {
                ' '
            }
        };
        events.chars().zip(0..).map(line).collect()
    }

    #[test]
    fn an_outage_is_logged_once_unless_its_cause_changes_for_good() {
        assert_eq!(log("..lsslss."), "i E     i");
        assert_eq!(log(".lsssss."), "iE   E i");
        assert_eq!(log("lss."), "EE i");
    }

    #[test]
    fn a_link_that_keeps_failing_is_summed_up() {
        let calm = ".".repeat(60);
        assert_eq!(
            log(&format!(".s.s.s.s.s.ss.{calm}s.")),
            format!("iEiEiEi W   Ei{}iEi", " ".repeat(59))
        );
    }

    #[test]
    fn a_long_timeout_shortens_the_wait() {
        for (timeout, wait) in [(2, 5), (5, 3), (7, 1), (60, 1)] {
            let mut outages = Outages::default();
            let timeout = Duration::from_secs(timeout);
            let waits =
                [(); 9].map(|()| outages.note_fault(&SILENCE, timeout, Duration::ZERO).delay);
            assert_eq!(
                (waits[0], waits[8]),
                (Duration::from_millis(250), Duration::from_secs(wait))
            );
        }
    }
}
