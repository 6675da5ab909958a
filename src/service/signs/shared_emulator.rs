//! An emulator that stands at the far end of a link, and that other threads can look at.

use std::io;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::base::sync::lock;
use crate::driver::{DisplayState, Emulator};
use crate::link::{Bus, Link, Transport};

/// An emulator on the real clock. Its clones are the same emulator.
#[derive(Clone)]
pub struct SharedEmulator {
    emulator: Arc<Mutex<Box<dyn Emulator>>>,
    switched_on: Instant,
    /// What the emulator has answered, and this transport has yet to receive.
    reply: Vec<u8>,
}

impl SharedEmulator {
    pub fn new(emulator: Box<dyn Emulator>) -> Self {
        Self {
            emulator: Arc::new(Mutex::new(emulator)),
            switched_on: Instant::now(),
            reply: Vec::new(),
        }
    }

    /// Returns a bus whose link leads to this emulator.
    pub fn bus(&self) -> Bus {
        let emulator = self.clone();
        Bus::new(
            Box::new(move || Ok(Box::new(emulator.clone()))),
            &Link::EMULATOR,
        )
    }

    pub fn answer(&self, bytes: &[u8]) -> Vec<u8> {
        lock(&self.emulator).receive(bytes, self.switched_on.elapsed())
    }

    pub fn facts(&self) -> Vec<(&'static str, String)> {
        lock(&self.emulator).facts(self.switched_on.elapsed())
    }

    pub fn power_cut(&self) {
        lock(&self.emulator).power_cut(self.switched_on.elapsed());
    }

    /// Puts another sign in this one's place.
    pub fn replace(&self, emulator: Box<dyn Emulator>) {
        *lock(&self.emulator) = emulator;
    }

    pub fn look(&self) -> DisplayState {
        lock(&self.emulator).look(self.switched_on.elapsed())
    }
}

impl Transport for SharedEmulator {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        let reply = self.answer(bytes);
        self.reply.extend(reply);
        Ok(())
    }

    fn receive(&mut self, wait: Duration) -> io::Result<Vec<u8>> {
        self.send(&[])?;
        if self.reply.is_empty() {
            std::thread::sleep(wait);
        }
        Ok(std::mem::take(&mut self.reply))
    }
}
