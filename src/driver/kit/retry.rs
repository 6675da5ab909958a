//! Asking, asking again, and taking no for an answer.

use std::time::Duration;

use crate::base::log::LogEntry;
use crate::driver::{Fault, Port};
use crate::link::Heard;

/// How soon after trouble on the link a driver makes sure of its sign.
pub const RECHECK_DELAY: Duration = Duration::from_secs(4);
/// Refusals that a bad link can cause are taken as such this many times in a row.
const MAX_PASSING: u32 = 15;

/// One try: the answer, or what was heard instead.
pub type Attempt<T> = Result<Result<T, Heard>, Fault>;

/// Sends `request`, and waits until `find` sees the answer in what has arrived.
pub fn ask<T>(
    port: &mut dyn Port,
    request: &[u8],
    timeout: Duration,
    mut find: impl FnMut(&[u8]) -> Option<T>,
) -> Attempt<T> {
    let mut answer = None;
    let heard = port.exchange(request, timeout, &mut |bytes| {
        answer = find(bytes);
        answer.is_some()
    })?;
    Ok(answer.ok_or(heard))
}

#[derive(Clone, Copy)]
pub struct Retry {
    most: u32,
    /// The last request got no reply. Until one does, each gets a single try, which spares a shared bus.
    absent: bool,
    /// A try has failed. A request or a reply may then come late, and undo or stand for a later one.
    had_failure: bool,
}

impl Retry {
    pub fn new(most: u32) -> Self {
        Self {
            most,
            absent: false,
            had_failure: false,
        }
    }

    pub fn note_present(&mut self) {
        self.absent = false;
    }

    pub fn had_failure(&self) -> bool {
        self.had_failure
    }

    /// Whether a try has failed since this was last asked.
    pub fn take_failure(&mut self) -> bool {
        std::mem::take(&mut self.had_failure)
    }

    /// `attempt` is given the number of its try, from 0.
    pub fn run<T>(&mut self, mut attempt: impl FnMut(u32) -> Attempt<T>) -> Result<T, Fault> {
        let (tries, mut heard) = (if self.absent { 1 } else { self.most }, Heard::Nothing);
        for number in 0..tries {
            match attempt(number)? {
                Ok(answer) => {
                    self.absent = false;
                    return Ok(answer);
                }
                Err(instead) => (heard, self.had_failure) = (instead, true),
            }
        }
        self.absent = true;
        Err(Fault::Silent { tries, heard })
    }
}

/// What a sign has refused since it last accepted the same, so that each refusal is reported once.
#[derive(Default)]
pub struct ReportedRefusals(Vec<&'static str>);

impl ReportedRefusals {
    pub fn note(&mut self, purpose: &'static str, refusal: Option<String>, port: &mut dyn Port) {
        match refusal {
            None => self.0.retain(|other| *other != purpose),
            Some(_) if self.0.contains(&purpose) => {}
            Some(text) => {
                self.0.push(purpose);
                port.report(LogEntry::error(text));
            }
        }
    }
}

/// When to offer again what a sign has refused: after 30 s, and twice as long each time up to an hour.
#[derive(Default)]
pub struct RefusalBackoff {
    refusals: u32,
    passing: u32,
    pub until: Duration,
}

impl RefusalBackoff {
    /// For a refusal that a damaged or doubled packet would explain.
    pub fn note_passing_refusal(&mut self, now: Duration) {
        self.passing += 1;
        if self.passing <= MAX_PASSING {
            self.until = now + RECHECK_DELAY
        } else {
            self.note_refusal(now)
        }
    }

    pub fn note_refusal(&mut self, now: Duration) {
        self.until = now + Duration::from_secs(30) * (1 << self.refusals.min(7)).min(120);
        self.refusals += 1;
    }
}
