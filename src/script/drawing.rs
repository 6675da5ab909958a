//! What goes into the drawing of a slide, and what the drawing has looked at.

use std::collections::BTreeSet;
use std::time::Duration;

use super::asset_version::AssetVersion;
use super::decoder::ImageSource;
use super::images::SlowImages;
use crate::draw::{ScrollTimes, Text};
use crate::schedule::TimeUnit;
use crate::site::SitePath;

const MAX_TEXTS: usize = 100;

/// How a slide is to be drawn.
#[derive(Clone, Copy, Default)]
pub struct DrawSettings {
    pub assets: AssetVersion,
    /// Whether to fill [`Reads::texts`]. That costs a copy of each text, so a live engine does not.
    pub keeps_texts: bool,
    pub slow_images: SlowImages,
    /// The sign can be sent each step of a text that scrolls within a drawing.
    pub scrolls_smoothly: bool,
}

/// How a slide that is being drawn stands in time.
#[derive(Clone, Copy)]
pub struct SlideTime {
    /// How long the slide has been on.
    pub elapsed: Duration,
    pub duration: Duration,
    /// How long scrolling text takes to move by a pixel.
    pub time_per_pixel: Duration,
}

/// What a drawing looked at. The drawing is out of date once any of it changes.
#[derive(Clone, Debug, Default)]
pub struct Reads {
    /// The finest unit of the time that it read.
    pub time: Option<TimeUnit>,
    /// The keys that it read from the store.
    pub keys: BTreeSet<String>,
    pub files: BTreeSet<SitePath>,
    /// How soon an animated image in it moves to its next frame.
    pub next_frame: Option<Duration>,
    /// The times of the texts that scroll in it.
    pub scrolling: Option<ScrollTimes>,
    /// The images that it drew from bytes. They stay decoded for as long as they are here.
    pub images_from_bytes: BTreeSet<ImageSource>,
    /// The images that it lacks, because they are still being decoded.
    pub awaited_images: BTreeSet<ImageSource>,
    /// The first texts that it drew, which a site's tests can ask for.
    pub texts: Vec<String>,
}

impl Reads {
    pub(super) fn note_time(&mut self, unit: TimeUnit) {
        self.time = Some(self.time.map_or(unit, |finest| finest.min(unit)));
    }

    pub(super) fn note_text(&mut self, text: &Text, settings: DrawSettings) {
        if settings.keeps_texts && self.texts.len() < MAX_TEXTS {
            self.texts.push(text.joined());
        }
    }
}
