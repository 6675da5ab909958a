//! For emulators: pictures that come on one after another. Moves are animated; every other effect is a cut.

use std::time::Duration;

use crate::draw::{Effect, Frame};

/// The least time that a picture takes.
const SHORTEST: Duration = Duration::from_millis(10);

/// How a picture pushes the last one out.
#[derive(Clone, Copy)]
pub struct Entrance {
    direction: (i32, i32),
    /// For each pixel.
    pace: Duration,
}

impl Entrance {
    pub fn new(effect: Effect, pace: Duration) -> Self {
        let direction = match effect.common().0 {
            "left" | "scroll" => (-1, 0),
            "right" => (1, 0),
            "up" => (0, -1),
            "down" => (0, 1),
            _ => (0, 0),
        };
        Self { direction, pace }
    }

    fn distance(self, screen: &Frame) -> i32 {
        self.direction.0.abs() * screen.width() as i32 + self.direction.1.abs() * screen.height() as i32
    }

    pub fn length(self, screen: &Frame) -> Duration {
        self.pace * self.distance(screen) as u32
    }

    pub fn frame(self, from: &Frame, to: &Frame, elapsed: Duration) -> Frame {
        let moved = (elapsed.div_duration_f64(self.pace) as i32).min(self.distance(to));
        let ((x, y), left, mut frame) = (self.direction, self.distance(to) - moved, to.clone());
        frame.paste(from, x * moved, y * moved);
        frame.paste(to, -x * left, -y * left);
        frame
    }
}

pub struct Shot {
    pub frame: Frame,
    pub entrance: Entrance,
    pub stay: Duration,
}

impl Shot {
    fn length(&self) -> Duration {
        (self.entrance.length(&self.frame) + self.stay).max(SHORTEST)
    }
}

pub fn length(shots: &[Shot]) -> Duration {
    shots.iter().map(Shot::length).sum()
}

/// What is on after `elapsed` of playing `shots` round and round.
pub fn frame(shots: &[Shot], elapsed: Duration) -> Option<Frame> {
    let mut into = Duration::from_nanos(elapsed.as_nanos().checked_rem(length(shots).as_nanos())? as u64);
    let dark = Frame::new(shots[0].frame.width(), shots[0].frame.height());
    let mut before = if into == elapsed { &dark } else { &shots.last()?.frame };
    for shot in shots {
        if into < shot.length() {
            return Some(shot.entrance.frame(before, &shot.frame, into));
        }
        (into, before) = (into - shot.length(), &shot.frame);
    }
    None
}
