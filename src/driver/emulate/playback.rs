//! Plays pictures one after another, as an emulated sign does. The four moves are animated, and
//! every other effect is a cut.

use std::time::Duration;

use crate::draw::{Effect, Frame, ScrollDirection};

const MIN_PICTURE_DURATION: Duration = Duration::from_millis(10);

/// How a picture comes on and pushes the previous one out.
#[derive(Clone, Copy)]
pub struct Entrance {
    /// The direction of the move, or `None` for a cut.
    direction: Option<ScrollDirection>,
    /// The time that the picture takes to move by one pixel.
    pace: Duration,
}

impl Entrance {
    pub fn new(effect: Effect, pace: Duration) -> Self {
        Self {
            direction: effect.direction(),
            pace,
        }
    }

    /// Returns how long the entrance takes on a screen of this size.
    pub fn length(self, screen: &Frame) -> Duration {
        self.pace
            * self
                .direction
                .map_or(0, |direction| direction.extent(screen.bounds())) as u32
    }

    /// Returns what the screen shows `elapsed` after the entrance began.
    pub fn frame(self, from: &Frame, to: &Frame, elapsed: Duration) -> Frame {
        match self.direction {
            Some(direction) if elapsed < self.length(to) => {
                direction.push(from, to, elapsed.div_duration_f64(self.pace) as i32)
            }
            _ => to.clone(),
        }
    }
}

/// One picture of a sequence. It comes on, and then stays for a time.
pub struct Picture {
    pub frame: Frame,
    pub entrance: Entrance,
    pub stay: Duration,
}

impl Picture {
    fn length(&self) -> Duration {
        (self.entrance.length(&self.frame) + self.stay).max(MIN_PICTURE_DURATION)
    }
}

/// Returns how long one round of the pictures takes.
pub fn length(pictures: &[Picture]) -> Duration {
    pictures.iter().map(Picture::length).sum()
}

/// Returns what the screen shows after the pictures have played in a loop for `elapsed`, or `None`
/// if there are no pictures.
pub fn frame(pictures: &[Picture], elapsed: Duration) -> Option<Frame> {
    let mut into = Duration::from_nanos(
        elapsed
            .as_nanos()
            .checked_rem(length(pictures).as_nanos())? as u64,
    );
    let dark = Frame::new(pictures[0].frame.width(), pictures[0].frame.height());
    // In the first round, the first picture pushes out a dark screen.
    let mut before = if into == elapsed {
        &dark
    } else {
        &pictures.last()?.frame
    };
    for picture in pictures {
        if into < picture.length() {
            return Some(picture.entrance.frame(before, &picture.frame, into));
        }
        into -= picture.length();
        before = &picture.frame;
    }
    None
}
