//! A port with no link, for simulations and tests.

use std::io;
use std::time::Duration;

use crate::base::log::LogEntry;
use crate::driver::Port;
use crate::link::Heard;
use crate::schedule::Moment;

/// A port on which a function answers each request at once. Its time moves only when `now` is set.
pub struct Loopback<F> {
    pub now: Moment,
    /// Returns the reply to a request, given the request and the steady time.
    pub answer: F,
}

impl<F: FnMut(&[u8], Duration) -> Vec<u8>> Port for Loopback<F> {
    fn now(&self) -> Moment {
        self.now
    }

    fn exchange(
        &mut self,
        request: &[u8],
        _: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        let reply = (self.answer)(request, self.now.steady);
        Ok(if !reply.is_empty() && listen(&reply) {
            Heard::Reply
        } else {
            Heard::Nothing
        })
    }

    fn send(&mut self, request: &[u8], pause: Duration) -> io::Result<()> {
        self.exchange(request, pause, &mut |_| false).map(drop)
    }

    fn report(&mut self, _: LogEntry) {}
}
