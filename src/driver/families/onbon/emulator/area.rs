//! A dynamic area that the emulator holds, and what it shows as time passes.

use std::time::Duration;

use crate::draw::{Frame, Rect};
use crate::driver::emulate::playback::{self, Picture};

pub struct Area {
    /// An index into `RUN_MODES`.
    pub run_mode: usize,
    pub timeout: Duration,
    pub place: Rect,
    /// The pattern of the border.
    pub tile: Option<Frame>,
    /// There is at least one.
    pub pictures: Vec<Picture>,
    pub since: Duration,
    /// The area's line in the fact `areas`.
    pub summary: String,
}

impl Area {
    /// Returns what the area shows, or `None` if it has ended.
    pub fn frame(&self, now: Duration) -> Option<Frame> {
        let elapsed = now.saturating_sub(self.since);
        let expired = elapsed >= self.timeout;
        let ended = elapsed >= playback::length(&self.pictures);
        let page = match self.run_mode {
            1 if ended => playback::last_frame(&self.pictures),
            2 if expired => None,
            3 if expired => playback::last_frame(&self.pictures),
            3 => playback::frame(&self.pictures[..(self.pictures.len() - 1).max(1)], elapsed),
            4 if ended => None,
            _ => playback::frame(&self.pictures, elapsed),
        }?;
        let Some(tile) = &self.tile else {
            return Some(page);
        };
        let (width, height) = (self.place.width as usize, self.place.height as usize);
        let border = tile.height();
        let mut frame = Frame::new(width, height);
        for y in 0..height {
            for (x, pixel) in frame.row_mut(y).iter_mut().enumerate() {
                let (depth, along) = (y.min(height - 1 - y), x).min((x.min(width - 1 - x), y));
                *pixel = tile.row(depth.min(border - 1))[along % tile.width()];
            }
        }
        frame.paste(&page, border as i32, border as i32);
        Some(frame)
    }
}
