//! A limit on how often something may happen. All times here are steady time.

use std::time::Duration;

/// A token bucket. Each event spends a token, and one token comes back in each interval. After a
/// quiet time, a whole burst of events may happen at once.
#[derive(Clone, Copy, Debug)]
pub struct RateLimit {
    /// The time in which one token comes back.
    pub interval: Duration,
    /// The number of tokens in a full bucket.
    burst: u32,
    /// When the bucket will be full again.
    full_at: Duration,
}

impl RateLimit {
    /// Allows `count` events in each `period` on average, and up to `burst` events at once.
    pub fn new(count: u32, period: Duration, burst: u32) -> Self {
        Self {
            interval: period / count,
            burst,
            full_at: Duration::ZERO,
        }
    }

    /// Spends a token. If there is none, the error is the time at which there will be one.
    pub fn spend(&mut self, now: Duration) -> Result<(), Duration> {
        let ready_at = self
            .full_at
            .saturating_sub(self.interval * (self.burst - 1));
        if now < ready_at {
            return Err(ready_at);
        }
        self.full_at = self.full_at.max(now) + self.interval;
        Ok(())
    }

    /// Charges a token for an event that was refused. Such charges put off the next allowed event
    /// by no more than `max_delay`.
    pub fn penalise(&mut self, now: Duration, max_delay: Duration) {
        let latest = now + self.interval * self.burst + max_delay;
        self.full_at = (self.full_at + self.interval).min(latest);
    }

    /// Returns whether the bucket is full, so that a whole burst is allowed again.
    pub fn is_full(&self, now: Duration) -> bool {
        self.full_at <= now
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_goes_at_once_and_the_rest_at_the_pace() {
        let mut rate = RateLimit::new(6, Duration::from_secs(60), 3);
        let at = Duration::from_secs;
        let outcomes =
            [0, 0, 0, 0, 9, 10, 10, 100, 100, 100, 100].map(|now| rate.spend(at(now)).err());
        let go = None;
        let wait = |until| Some(at(until));
        assert_eq!(
            outcomes,
            [
                go,
                go,
                go,
                wait(10),
                wait(10),
                go,
                wait(20),
                go,
                go,
                go,
                wait(110)
            ]
        );
        assert_eq!([129, 130].map(|now| rate.is_full(at(now))), [false, true]);
    }
}
