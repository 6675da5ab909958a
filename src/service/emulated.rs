//! An emulator at the far end of a link.

use std::io;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::driver::{Emulator, Look};
use crate::link::Transport;
use crate::sync::lock;

#[derive(Clone)]
pub struct Emulated {
    emulator: Arc<Mutex<Box<dyn Emulator>>>,
    switched_on: Instant,
    reply: Vec<u8>,
}

impl Emulated {
    pub fn new(emulator: Box<dyn Emulator>) -> Self {
        Self { emulator: Arc::new(Mutex::new(emulator)), switched_on: Instant::now(), reply: Vec::new() }
    }

    pub fn look(&self) -> Look {
        lock(&self.emulator).look(self.switched_on.elapsed())
    }
}

impl Transport for Emulated {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.reply = lock(&self.emulator).receive(bytes, self.switched_on.elapsed());
        Ok(())
    }

    fn receive(&mut self, wait: Duration) -> io::Result<Vec<u8>> {
        if self.reply.is_empty() {
            std::thread::sleep(wait);
        }
        Ok(std::mem::take(&mut self.reply))
    }
}
