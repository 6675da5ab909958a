//! The sound that a speaker with `link = "page"` offers to the pages that are open.

use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::base::sync::lock;
use crate::device::speaker::Audio;
use crate::service::Input;

/// A sound fails if no page has fetched it in this time.
const FETCH_TIMEOUT: Duration = Duration::from_secs(3);
const POLL_INTERVAL: Duration = Duration::from_millis(20);

struct Offer {
    number: u64,
    wav: Vec<u8>,
    is_fetched: bool,
}

/// The sound that is playing, if one is. Clones share it.
#[derive(Clone, Default)]
pub struct PageSound(Arc<Mutex<Option<Offer>>>);

impl PageSound {
    /// Returns a number for the sound that is playing, which differs from that of the last.
    pub fn number(&self) -> Option<u64> {
        lock(&self.0).as_ref().map(|offer| offer.number)
    }

    /// Returns the sound that is playing as a WAV file, and notes that a page has it.
    pub fn fetch(&self) -> Option<Vec<u8>> {
        let mut offer = lock(&self.0);
        let offer = offer.as_mut()?;
        offer.is_fetched = true;
        Some(offer.wav.clone())
    }

    /// Offers `audio`, tells the `engine` of that, and returns once a page has had the time to play
    /// it. `is_cut_off` waits for up to the time that it is given.
    pub fn play(
        &self,
        audio: &Audio,
        engine: &Sender<Input>,
        is_cut_off: &dyn Fn(Duration) -> bool,
    ) -> Result<(), String> {
        *lock(&self.0) = Some(Offer {
            number: fastrand::u32(..).into(),
            wav: audio.to_wav(),
            is_fetched: false,
        });
        _ = engine.send(Input::PageSound);
        let is_fetched = || lock(&self.0).as_ref().is_some_and(|offer| offer.is_fetched);
        let began = Instant::now();
        while !is_fetched() && began.elapsed() < FETCH_TIMEOUT && !is_cut_off(POLL_INTERVAL) {}
        let outcome = match is_fetched() {
            true => Ok(_ = is_cut_off(audio.length())),
            false => Err(
                "no open page is listening; open one that has this speaker, and turn its sound on"
                    .into(),
            ),
        };
        *lock(&self.0) = None;
        outcome
    }
}
