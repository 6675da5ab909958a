//! For emulators: pictures that come on one after another. Moves are animated; every other effect is a cut.

use std::time::Duration;

use crate::draw::{Effect, Frame, Way};

/// The least time that a picture takes.
const SHORTEST: Duration = Duration::from_millis(10);

/// How a picture pushes the last one out.
#[derive(Clone, Copy)]
pub struct Entrance {
    way: Option<Way>,
    /// For each pixel.
    pace: Duration,
}

impl Entrance {
    pub fn new(effect: Effect, pace: Duration) -> Self {
        Self {
            way: effect.way(),
            pace,
        }
    }

    pub fn length(self, screen: &Frame) -> Duration {
        self.pace * self.way.map_or(0, |way| way.extent(screen.bounds())) as u32
    }

    pub fn frame(self, from: &Frame, to: &Frame, elapsed: Duration) -> Frame {
        let moving = self.way.filter(|_| elapsed < self.length(to));
        moving.map_or_else(
            || to.clone(),
            |way| way.push(from, to, elapsed.div_duration_f64(self.pace) as i32),
        )
    }
}

pub struct Picture {
    pub frame: Frame,
    pub entrance: Entrance,
    pub stay: Duration,
}

impl Picture {
    fn length(&self) -> Duration {
        (self.entrance.length(&self.frame) + self.stay).max(SHORTEST)
    }
}

pub fn length(shots: &[Picture]) -> Duration {
    shots.iter().map(Picture::length).sum()
}

/// What is on after `elapsed` of playing `shots` round and round.
pub fn frame(shots: &[Picture], elapsed: Duration) -> Option<Frame> {
    let mut into =
        Duration::from_nanos(elapsed.as_nanos().checked_rem(length(shots).as_nanos())? as u64);
    let dark = Frame::new(shots[0].frame.width(), shots[0].frame.height());
    let mut before = if into == elapsed {
        &dark
    } else {
        &shots.last()?.frame
    };
    for shot in shots {
        if into < shot.length() {
            return Some(shot.entrance.frame(before, &shot.frame, into));
        }
        (into, before) = (into - shot.length(), &shot.frame);
    }
    None
}
