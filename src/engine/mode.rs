//! What the engine is being run for, which decides how much it has to draw.

use std::time::Duration;

use super::sign::RegionSpec;
use crate::driver::ContentKind;
use crate::script::{AssetVersion, DrawSettings, Host};

/// How much of the signs' pictures the engine's caller needs.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// Draws what each sign's driver needs, and no more.
    Live,
    /// Draws every frame of every sign, even where the sign would move things by itself.
    AllFrames,
    /// Draws no frames of movement. A slide that reads the time is not drawn again until this long
    /// has passed.
    TimelineOnly(Duration),
}

impl Mode {
    /// Returns whether to draw each frame of a sign that takes this kind of content.
    pub(super) fn wants_frames(self, kind: ContentKind) -> bool {
        match self {
            Self::Live => kind == ContentKind::Frames,
            Self::AllFrames => true,
            Self::TimelineOnly(_) => false,
        }
    }

    pub(super) fn min_redraw_interval(self) -> Duration {
        match self {
            Self::TimelineOnly(interval) => interval,
            Self::Live | Self::AllFrames => Duration::ZERO,
        }
    }
}

/// What it takes to draw a slide, besides the slide and its region.
#[derive(Clone, Copy)]
pub struct DrawContext<'a> {
    pub host: &'a Host,
    pub(super) mode: Mode,
    pub(super) assets: AssetVersion,
}

impl<'a> DrawContext<'a> {
    pub(super) fn new(host: &'a Host, mode: Mode) -> Self {
        Self {
            host,
            mode,
            assets: AssetVersion::LastGood,
        }
    }

    pub(super) fn settings(self, spec: &RegionSpec) -> DrawSettings {
        DrawSettings {
            assets: self.assets,
            keeps_texts: self.mode != Mode::Live,
            slow_images: self.host.slow_images,
            scrolls_smoothly: spec.is_sent_each_step,
        }
    }
}
