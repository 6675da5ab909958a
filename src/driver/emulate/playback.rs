//! Plays pictures one after another, as an emulated sign does. The four moves are animated, and
//! every other effect is a cut.

use std::time::Duration;

use crate::draw::{Effect, Frame, ScrollDirection, position_in_loop};

const MIN_PICTURE_DURATION: Duration = Duration::from_millis(10);

/// How a picture comes on and pushes the previous one out.
#[derive(Clone, Copy)]
pub struct Entrance {
    /// The direction of the move, or `None` for a cut.
    direction: Option<ScrollDirection>,
    /// The time that the picture takes to move by one pixel.
    pace: Duration,
    /// If the move stops before the picture is wholly in view, how many pixels it goes.
    short_distance: Option<i32>,
}

impl Entrance {
    pub fn new(effect: Effect, pace: Duration) -> Self {
        Self {
            direction: effect.direction(),
            pace,
            short_distance: None,
        }
    }

    /// Returns the same entrance, but with a move that brings only `distance` pixels into view.
    pub fn stopping_after(self, distance: i32) -> Self {
        Self {
            short_distance: Some(distance),
            ..self
        }
    }

    fn distance(self, screen: &Frame) -> i32 {
        self.direction.map_or(0, |direction| {
            self.short_distance
                .unwrap_or(direction.extent(screen.bounds()))
        })
    }

    /// Returns how long the entrance takes on a screen of this size.
    pub fn length(self, screen: &Frame) -> Duration {
        self.pace * self.distance(screen) as u32
    }

    /// Returns what the screen shows `elapsed` after the entrance began.
    pub fn frame(self, from: &Frame, to: &Frame, elapsed: Duration) -> Frame {
        let Some(direction) = self.direction else {
            return to.clone();
        };
        let moved = if elapsed < self.length(to) {
            elapsed.div_duration_f64(self.pace) as i32
        } else {
            self.distance(to)
        };
        direction.push(from, to, moved)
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

/// Returns what is on the screen once all of `pictures` have come on after `before`.
fn at_rest(before: Frame, pictures: &[Picture]) -> Frame {
    let fills_screen = |picture: &Picture| picture.entrance.short_distance.is_none();
    let first_seen = pictures.iter().rposition(fills_screen).unwrap_or(0);
    pictures[first_seen..]
        .iter()
        .fold(before, |before, picture| {
            picture
                .entrance
                .frame(&before, &picture.frame, Duration::MAX)
        })
}

/// Returns what the screen shows after one round of the pictures, or `None` if there are none.
pub fn last_frame(pictures: &[Picture]) -> Option<Frame> {
    Some(at_rest(dark(pictures)?, pictures))
}

fn dark(pictures: &[Picture]) -> Option<Frame> {
    let first = &pictures.first()?.frame;
    Some(Frame::new(first.width(), first.height()))
}

/// Returns what the screen shows after the pictures have played in a loop for `elapsed`, or `None`
/// if there are no pictures.
pub fn frame(pictures: &[Picture], elapsed: Duration) -> Option<Frame> {
    // In the first round, the first picture pushes out a dark screen.
    let before_round = if elapsed < length(pictures) {
        dark(pictures)?
    } else {
        last_frame(pictures)?
    };
    let (index, time_left) = position_in_loop(pictures.iter().map(Picture::length), elapsed);
    let before = at_rest(before_round, &pictures[..index]);
    let picture = &pictures[index];
    let since_start = picture.length() - time_left;
    Some(picture.entrance.frame(&before, &picture.frame, since_start))
}
