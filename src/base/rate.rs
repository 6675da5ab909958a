//! A limit on how often something happens: a steady pace, and a burst after a quiet time.

use std::time::Duration;

/// Times are on the steady clock.
#[derive(Clone, Copy, Debug)]
pub struct Rate {
    pub each: Duration,
    burst: u32,
    /// When what has been spent so far will have been earned.
    earned_at: Duration,
}

impl Rate {
    pub fn new(count: u32, period: Duration, burst: u32) -> Self {
        Self {
            each: period / count,
            burst,
            earned_at: Duration::ZERO,
        }
    }

    /// Counts one, or gives the time from which one is allowed.
    pub fn spend(&mut self, now: Duration) -> Result<(), Duration> {
        let ready_at = self.earned_at.saturating_sub(self.each * (self.burst - 1));
        if now < ready_at {
            return Err(ready_at);
        }
        self.earned_at = self.earned_at.max(now) + self.each;
        Ok(())
    }

    /// Counts one that was refused, so that the next is allowed up to `most` later.
    pub fn penalise(&mut self, now: Duration, most: Duration) {
        self.earned_at = (self.earned_at + self.each).min(now + self.each * self.burst + most);
    }

    /// The whole burst is there again.
    pub fn is_rested(&self, now: Duration) -> bool {
        self.earned_at <= now
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_goes_at_once_and_the_rest_at_the_pace() {
        let (mut rate, at) = (
            Rate::new(6, Duration::from_secs(60), 3),
            Duration::from_secs,
        );
        let outcomes =
            [0, 0, 0, 0, 9, 10, 10, 100, 100, 100, 100].map(|now| rate.spend(at(now)).err());
        let (go, wait) = (None, |until| Some(at(until)));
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
        assert_eq!([129, 130].map(|now| rate.is_rested(at(now))), [false, true]);
    }
}
