//! Sends a request, and sends it again if no reply comes.

use std::time::Duration;

use crate::driver::{Fault, Port};
use crate::link::Heard;

/// After trouble on the link, a driver checks its sign, or sends again, within this time.
pub const RECHECK_DELAY: Duration = Duration::from_secs(4);

/// The outcome of one try: the answer, or what was heard instead.
pub type Attempt<T> = Result<Result<T, Heard>, Fault>;

/// Sends `request` once, and passes each piece that arrives to `find` until that gives the answer.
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

/// Repeats a request to one sign until it is answered, up to a number of tries.
#[derive(Clone, Copy)]
pub struct Retry {
    max_tries: u32,
    /// The last request got no reply. Until one does, each request gets a single try, so that it
    /// holds a shared bus for less time.
    is_absent: bool,
    had_failure: bool,
}

impl Retry {
    pub fn new(max_tries: u32) -> Self {
        Self {
            max_tries,
            is_absent: false,
            had_failure: false,
        }
    }

    /// Notes that the sign has answered a request that was sent some other way.
    pub fn note_present(&mut self) {
        self.is_absent = false;
    }

    /// Returns whether a try has failed since the last [`Self::take_failure`]. The request or its
    /// reply may then come late, and undo or be mistaken for a later one.
    pub fn had_failure(&self) -> bool {
        self.had_failure
    }

    /// Returns [`Self::had_failure`], and clears it.
    pub fn take_failure(&mut self) -> bool {
        std::mem::take(&mut self.had_failure)
    }

    /// Calls `attempt` until it gives an answer. After the last try, the fault is `Silent`.
    pub fn run<T>(&mut self, mut attempt: impl FnMut() -> Attempt<T>) -> Result<T, Fault> {
        let tries = if self.is_absent { 1 } else { self.max_tries };
        let mut heard = Heard::Nothing;
        for _ in 0..tries {
            match attempt()? {
                Ok(answer) => {
                    self.is_absent = false;
                    return Ok(answer);
                }
                Err(instead) => {
                    heard = instead;
                    self.had_failure = true;
                }
            }
        }
        self.is_absent = true;
        Err(Fault::Silent { tries, heard })
    }
}
