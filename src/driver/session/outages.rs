//! When to try an absent sign again, and what to log of its coming and going.

use std::mem::{Discriminant, discriminant};
use std::time::Duration;

use crate::base::log::LogEntry;
use crate::driver::Fault;

const FIRST_BACKOFF: Duration = Duration::from_millis(250);
const LONGEST_BACKOFF: Duration = Duration::from_secs(5);
/// A link that will not open takes nobody's turn on a bus, so it is tried more often.
const LONGEST_REOPENING: Duration = Duration::from_secs(2);
/// For a timeout and the wait after it, so that a sign which comes back during one is asked within 10 s.
const LONGEST_CYCLE: Duration = Duration::from_secs(8);
/// Another cause of the same outage is logged once it has lasted this long.
const LASTING: Duration = Duration::from_secs(30);
/// After this many outages with no calm between them, brief ones are only counted.
const MAX_LOGGED: u32 = 3;
const CALM: Duration = Duration::from_secs(600);

struct Outage {
    began: Duration,
    backoff: Duration,
    logged: Vec<Discriminant<Fault>>,
    /// The latest cause, and since when.
    cause: (Discriminant<Fault>, Duration),
}

#[derive(Default)]
pub struct Outages {
    current: Option<Outage>,
    /// When the sign last came up.
    up_since: Option<Duration>,
    in_a_row: u32,
    unlogged: u32,
}

impl Outages {
    pub fn is_on(&self) -> bool {
        self.current.is_some()
    }

    /// Returns whether to log `fault`, and how long to wait. `timeout` is that of the last request.
    pub fn note_fault(
        &mut self,
        fault: &Fault,
        timeout: Duration,
        now: Duration,
    ) -> (bool, Duration) {
        let (cause, is_first) = (discriminant(fault), self.current.is_none());
        self.in_a_row += u32::from(is_first);
        let outage = self.current.get_or_insert(Outage {
            began: now,
            backoff: Duration::ZERO,
            logged: Vec::new(),
            cause: (cause, now),
        });
        if outage.cause.0 != cause {
            outage.cause = (cause, now);
        }
        let is_unwilling = matches!(fault, Fault::Unwilling(_));
        let is_due = match outage.logged[..] {
            // An installer is waiting to hear what is wrong now.
            _ if is_unwilling || self.up_since.is_none() => true,
            [] => self.in_a_row <= MAX_LOGGED || !is_first,
            _ => now >= outage.cause.1 + LASTING,
        };
        let is_news = is_due && !outage.logged.contains(&cause);
        outage.logged.extend(is_news.then_some(cause));
        outage.backoff = (outage.backoff * 2).clamp(FIRST_BACKOFF, LONGEST_BACKOFF);
        let wait = match fault {
            Fault::Unwilling(_) => LONGEST_BACKOFF,
            Fault::Link(_) => outage.backoff.min(LONGEST_REOPENING),
            _ => outage.backoff.min(
                LONGEST_CYCLE
                    .saturating_sub(timeout)
                    .max(Duration::from_secs(1)),
            ),
        };
        (is_news, wait)
    }

    /// The sign has just done a step's work over `link`.
    pub fn note_success(
        &mut self,
        link: &impl std::fmt::Display,
        now: Duration,
    ) -> Option<LogEntry> {
        let Some(outage) = self.current.take() else {
            return match self.up_since {
                None => {
                    self.up_since = Some(now);
                    Some(LogEntry::info(format!("connected to {link}")))
                }
                Some(since) if now >= since + CALM => {
                    let unlogged = std::mem::take(&mut self.unlogged);
                    self.in_a_row = 0;
                    (unlogged > 0).then(|| {
                        LogEntry::info(format!(
                            "the link is steady again, after {unlogged} brief outages"
                        ))
                    })
                }
                Some(_) => None,
            };
        };
        self.up_since = Some(now);
        if !outage.logged.is_empty() {
            return Some(LogEntry::info(format!(
                "connected to {link} after {} s",
                (now - outage.began).as_secs()
            )));
        }
        self.unlogged += 1;
        let text = "the link keeps failing; brief outages are only counted from now on";
        (self.unlogged == 1).then(|| LogEntry::warning(text.into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::link::Heard;

    /// `events` has one for each 10 s: `.` is a success, `s` silence and `l` a broken link. In the result, `E` is an
    /// error, `W` a warning and `i` another line.
    fn log(events: &str) -> String {
        let mut outages = Outages::default();
        let line = |(event, number): (char, u64)| {
            let now = Duration::from_secs(10 * number);
            let fault = match event {
                's' => Fault::Silent {
                    tries: 1,
                    heard: Heard::Nothing,
                },
                'l' => Fault::Link(std::io::ErrorKind::BrokenPipe.into()),
                _ => {
                    let entry = outages.note_success(&"it", now);
                    return entry.map_or(' ', |entry| {
                        if entry.to_string().starts_with('w') {
                            'W'
                        } else {
                            'i'
                        }
                    });
                }
            };
            if outages.note_fault(&fault, Duration::ZERO, now).0 {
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
            let (mut outages, silence) = (
                Outages::default(),
                Fault::Silent {
                    tries: 1,
                    heard: Heard::Nothing,
                },
            );
            let waits = [(); 9].map(|()| {
                outages
                    .note_fault(&silence, Duration::from_secs(timeout), Duration::ZERO)
                    .1
            });
            assert_eq!(
                (waits[0], waits[8]),
                (Duration::from_millis(250), Duration::from_secs(wait))
            );
        }
    }
}
