//! Slows down the guessing of tokens, for each address by itself.
//!
//! While an address has no guesses left, even a right token is not looked at, or guessing could go
//! on at full speed. What the address has sent before is no guess, so a kiosk that is signed in is
//! not locked out by another behind the same router, and nor is one that repeats an outdated token.

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::net::{IpAddr, Ipv6Addr};
use std::time::Duration;

use super::directory::Credential;
use crate::base::rate::RateLimit;

const MAX_BURST: u32 = 10;
const GUESS_INTERVAL: Duration = Duration::from_secs(1);
const MAX_ADDRESSES: usize = 4096;
/// This many right credentials are remembered for an address, and as many wrong ones.
const MAX_REMEMBERED: usize = 32;

struct Sender {
    guesses: RateLimit,
    /// The hashes of the credentials that the address has sent, newest first.
    right: VecDeque<u64>,
    wrong: VecDeque<u64>,
    last_seen: Duration,
}

/// What has come of looking at a credential.
pub enum Verdict<T> {
    Right(T),
    /// The credential is wrong. The flag says whether the address has sent it for the first time.
    Wrong(bool),
    /// The address has no guesses left.
    NotLookedAt,
}

#[derive(Default)]
pub struct Guesses {
    senders: HashMap<IpAddr, Sender>,
    hasher: RandomState,
}

impl Guesses {
    /// Looks `credential` up with `identify`, unless `address` has guessed too often.
    pub fn check<T>(
        &mut self,
        address: IpAddr,
        credential: &Credential,
        now: Duration,
        identify: impl FnOnce() -> Option<T>,
    ) -> Verdict<T> {
        let hash = self.hasher.hash_one(credential);
        let sender = self.sender(address, now);
        let is_new = !sender.right.contains(&hash) && !sender.wrong.contains(&hash);
        let mut after_guess = sender.guesses;
        if is_new && after_guess.spend(now).is_err() {
            return Verdict::NotLookedAt;
        }
        let identity = identify();
        if is_new {
            let list = if identity.is_some() {
                &mut sender.right
            } else {
                sender.guesses = after_guess;
                &mut sender.wrong
            };
            list.push_front(hash);
            list.truncate(MAX_REMEMBERED);
        }
        identity.map_or(Verdict::Wrong(is_new), Verdict::Right)
    }

    fn sender(&mut self, address: IpAddr, now: Duration) -> &mut Sender {
        // One host can have all the addresses of a /64.
        let address = match address.to_canonical() {
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
            address => address,
        };
        if self.senders.len() >= MAX_ADDRESSES && !self.senders.contains_key(&address) {
            let oldest = self
                .senders
                .iter()
                .min_by_key(|(_, sender)| sender.last_seen);
            if let Some(oldest) = oldest.map(|(address, _)| *address) {
                self.senders.remove(&oldest);
            }
        }
        let sender = self.senders.entry(address).or_insert_with(|| Sender {
            guesses: RateLimit::new(1, GUESS_INTERVAL, MAX_BURST),
            right: VecDeque::new(),
            wrong: VecDeque::new(),
            last_seen: now,
        });
        sender.last_seen = now;
        sender
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_gets_ten_guesses_and_then_one_a_second_and_locks_nobody_out() {
        let mut guesses = Guesses::default();
        let mut verdict = |address: &str, token: &str, second| {
            let credential = Credential::Token(token.into());
            let identify = || token.starts_with("right").then_some(());
            match guesses.check(
                address.parse().unwrap(),
                &credential,
                Duration::from_secs(second),
                identify,
            ) {
                Verdict::Right(()) => 'R',
                Verdict::Wrong(_) => 'w',
                Verdict::NotLookedAt => '-',
            }
        };
        assert_eq!(verdict("2001:db8::1", "right", 0), 'R');
        let burst: String = (0..12)
            .map(|n| verdict(&format!("2001:db8::{n}"), &n.to_string(), 0))
            .collect();
        assert_eq!(burst, "wwwwwwwwww--");
        let same_address =
            ["right", "right too", "3"].map(|token| verdict("2001:db8::1", token, 0));
        assert_eq!(same_address, ['R', '-', 'w']);
        assert_eq!(verdict("192.0.2.1", "right too", 0), 'R');
        assert_eq!(
            ["a", "b"].map(|token| verdict("2001:db8::1", token, 1)),
            ['w', '-']
        );
    }
}
