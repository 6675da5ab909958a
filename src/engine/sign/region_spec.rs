//! Where a region lies on its sign, and how much movement the sign's link can carry to it.

use std::time::Duration;

use crate::draw::{Frame, Mount, Palette, Rect};
use crate::driver::{ContentKind, Panel};
use crate::site::Sign;

/// If a link needs longer than this for one line of text, text turns pages instead of scrolling.
const MAX_SCROLL_STEP_TIME: Duration = Duration::from_millis(250);
/// If a link needs longer than this for one frame, effects become cuts.
const MAX_EFFECT_FRAME_TIME: Duration = Duration::from_millis(150);
/// The height that a line of scrolling text is taken to have.
const LINE_HEIGHT: i32 = 16;
/// Roughly what a protocol adds to the pixels of one picture.
const PACKET_OVERHEAD_BYTES: i32 = 60;

/// What a slide's drawing needs to know about the region that it is for.
#[derive(Clone, PartialEq)]
pub struct RegionSpec {
    /// The name of the sign.
    pub sign: String,
    /// The region's size and colours as scripts see them.
    pub canvas: Panel,
    pub mount: Mount,
    /// The region's place on the panel, which may be mounted turned or mirrored.
    pub place: Rect,
    /// The sign is sent each frame, so the engine does all the moving.
    pub takes_frames: bool,
    /// The sign takes whole playlists, and decides by itself where moving text rests.
    pub keeps_own_pace: bool,
    /// Text can scroll here, and the link is quick enough for that.
    pub scrolls: bool,
    /// Each new picture is written to the sign's flash.
    pub writes_flash: bool,
    /// The sign can be sent each step of a text that scrolls within a drawing.
    pub is_sent_each_step: bool,
    /// The sign has pixels, and the link is quick enough for effects.
    pub plays_effects: bool,
}

/// Returns roughly how many bytes a picture takes on a link.
fn picture_bytes(width: i32, height: i32, palette: Palette) -> u32 {
    let bits_per_pixel = if palette == Palette::Mono { 1 } else { 2 };
    (width * height * bits_per_pixel / 8 + PACKET_OVERHEAD_BYTES) as u32
}

impl RegionSpec {
    /// Describes `zone`, which is as scripts see it. `None` stands for the whole sign.
    pub fn new(sign: &Sign, zone: Option<Rect>) -> Self {
        let whole = sign.canvas().bounds();
        // Zones reach a sign that takes whole playlists as one slide show.
        let keeps_own_pace = sign.family.content_kind == ContentKind::Playlists;
        let writes_flash = sign.config.flash_budget().is_some();
        let is_in_slide_show = zone.is_some() && keeps_own_pace;
        let zone = zone.unwrap_or(whole);
        let palette = sign.panel.palette;
        let takes_frames = sign.family.content_kind == ContentKind::Frames;
        let byte_time = sign.link.byte_time().unwrap_or_default();
        let time_to_send = |rows| byte_time * picture_bytes(zone.width, rows, palette);
        // Only a sign that takes frames can be sent just the rows that have changed.
        let rows_of_step = if takes_frames {
            zone.height.min(LINE_HEIGHT)
        } else {
            zone.height
        };
        let is_quick_enough_to_scroll = time_to_send(rows_of_step) <= MAX_SCROLL_STEP_TIME;
        Self {
            sign: sign.name.clone(),
            canvas: sign.panel.resized(zone),
            mount: sign.mount,
            place: sign.mount.rect(zone, (whole.width, whole.height)),
            takes_frames,
            keeps_own_pace,
            // A sign that moves things by itself needs nothing from the link to do so.
            scrolls: !is_in_slide_show && (!takes_frames || is_quick_enough_to_scroll),
            writes_flash,
            is_sent_each_step: !writes_flash && is_quick_enough_to_scroll,
            plays_effects: palette != Palette::Characters
                && (!takes_frames || time_to_send(zone.height) <= MAX_EFFECT_FRAME_TIME),
        }
    }

    /// Returns roughly how many bytes one whole picture of the region takes on a link.
    pub fn frame_bytes(&self) -> u32 {
        picture_bytes(self.place.width, self.place.height, self.canvas.palette)
    }

    /// Returns the region's own bounds, turned as the panel is.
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
