//! Where a stage lies on its sign, and how much movement can reach it.

use std::time::Duration;

use crate::draw::{Frame, Mount, Palette, Rect};
use crate::driver::{ContentKind, Panel};
use crate::site::Sign;

/// A link that needs longer than this for a line of text gets pages instead of scrolling.
const SLOWEST_SCROLL: Duration = Duration::from_millis(250);
/// One that needs longer than this for a frame gets cuts instead of effects.
const SLOWEST_EFFECT: Duration = Duration::from_millis(150);

#[derive(Clone, PartialEq)]
pub struct RegionSpec {
    pub sign: String,
    /// Its size as scripts see it.
    pub canvas: Panel,
    pub mount: Mount,
    /// On the panel.
    pub place: Rect,
    /// The engine sends each frame of it.
    pub is_streamed: bool,
    pub scrolls: bool,
    pub plays_effects: bool,
}

fn bytes(width: i32, height: i32, palette: Palette) -> u32 {
    (width * height * if palette == Palette::Mono { 1 } else { 2 } / 8 + 60) as u32
}

impl RegionSpec {
    /// `zone` is as scripts see it.
    pub fn new(sign: &Sign, zone: Option<Rect>) -> Self {
        let whole = sign.canvas().bounds();
        let zone = zone.unwrap_or(whole);
        let (is_streamed, is_pixels) = (
            sign.family.content_kind == ContentKind::Frames,
            sign.panel.palette != Palette::Characters,
        );

        let time = |rows: i32| {
            sign.link
                .byte_time()
                .filter(|_| is_streamed)
                .unwrap_or_default()
                * bytes(zone.width, rows, sign.panel.palette)
        };
        Self {
            sign: sign.name.clone(),
            canvas: sign.panel.resized(zone),
            mount: sign.mount,
            place: sign.mount.rect(zone, (whole.width, whole.height)),
            is_streamed,
            scrolls: time(zone.height.min(16)) <= SLOWEST_SCROLL,
            plays_effects: is_pixels && time(zone.height) <= SLOWEST_EFFECT,
        }
    }

    /// Roughly what one whole picture of it takes on a link.
    pub fn frame_bytes(&self) -> u32 {
        bytes(self.place.width, self.place.height, self.canvas.palette)
    }

    /// Its own bounds, turned as the panel is.
    pub fn screen(&self) -> Rect {
        Rect {
            x: 0,
            y: 0,
            ..self.place
        }
    }

    pub fn blank(&self) -> Frame {
        Frame::new(self.place.width as usize, self.place.height as usize)
    }
}
