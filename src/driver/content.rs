//! What a sign should show now, in each of the three forms that a family can take.

use std::sync::Arc;

use super::{ContentKind, Fault, Panel};
use crate::draw::{Frame, Page, Rect};

/// What a sign should show now. The variant follows from its family's [`ContentKind`].
#[derive(Clone, Debug, PartialEq)]
pub enum DesiredContent {
    Frame(FrameContent),
    Slide(SlideContent),
    Playlist(PlaylistContent),
}

/// The content for a sign that is sent each frame, so that the engine makes all movement.
#[derive(Clone, Debug, PartialEq)]
pub struct FrameContent {
    pub frame: Arc<Frame>,
    /// The slide that `frame` was taken from, or `None` on a blank sign.
    pub page: Option<Page>,
    /// A sign that plays its programme shows the right thing now, and need not be sent `frame`.
    pub in_programme: bool,
}

/// The content for a sign that is sent slides, and plays their effects and movement itself.
#[derive(Clone, Debug, PartialEq)]
pub enum SlideContent {
    Whole(RegionContent),
    /// One or more zones that do not overlap, each with its place on the panel.
    Zones(Vec<(Rect, RegionContent)>),
}

/// The slides of a whole sign or of one zone.
#[derive(Clone, Debug, PartialEq)]
pub struct RegionContent {
    /// The slide that is on, or `None` if the region is blank.
    pub current: Option<DesiredSlide>,
    /// The slides in rotation, whatever the interrupts and the power. The list is empty while one
    /// of them is a changing slide.
    pub rotation: Vec<Page>,
    /// A sign that plays `rotation` by itself shows the right thing now.
    pub in_programme: bool,
}

/// A slide that is on.
#[derive(Clone, Debug, PartialEq)]
pub struct DesiredSlide {
    pub page: Page,
    /// Changes each time that a slide comes on, and not when the slide is only drawn again.
    pub showing: u64,
    /// Names the slide's position among the playlists, which stays the same when its text changes
    /// and when it follows itself. An interrupt has none.
    pub position: Option<String>,
}

/// The content for a sign that can only be sent a whole playlist.
#[derive(Clone, Debug, PartialEq)]
pub struct PlaylistContent {
    /// The interrupt, or else the slides in rotation.
    pub pages: Vec<Page>,
    /// The slide that is on by the engine's timing, or `None` on a blank sign.
    pub current: Option<Page>,
    /// The programme has the same slides as `pages` at this time.
    pub in_programme: bool,
}

impl DesiredContent {
    /// Returns content of the given kind that has one slide.
    pub fn showing(page: Page, kind: ContentKind, panel: Panel, in_programme: bool) -> Self {
        match kind {
            ContentKind::Frames => Self::Frame(FrameContent {
                frame: Arc::new(page.first_frame(panel.bounds())),
                page: Some(page),
                in_programme,
            }),
            ContentKind::Slides => Self::Slide(SlideContent::Whole(RegionContent {
                rotation: vec![page.clone()],
                current: Some(DesiredSlide {
                    page,
                    showing: 0,
                    position: None,
                }),
                in_programme,
            })),
            ContentKind::Playlists => Self::Playlist(PlaylistContent {
                pages: vec![page.clone()],
                current: Some(page),
                in_programme,
            }),
        }
    }

    /// Returns the content for the driver of a [`ContentKind::Frames`] family.
    pub fn as_frame(&self) -> Result<&FrameContent, Fault> {
        match self {
            Self::Frame(content) => Ok(content),
            _ => Err(wrong_kind(ContentKind::Frames)),
        }
    }

    /// Returns the content for the driver of a [`ContentKind::Slides`] family.
    pub fn as_slide(&self) -> Result<&SlideContent, Fault> {
        match self {
            Self::Slide(content) => Ok(content),
            _ => Err(wrong_kind(ContentKind::Slides)),
        }
    }

    /// Returns the content for the driver of a [`ContentKind::Playlists`] family.
    pub fn as_playlist(&self) -> Result<&PlaylistContent, Fault> {
        match self {
            Self::Playlist(content) => Ok(content),
            _ => Err(wrong_kind(ContentKind::Playlists)),
        }
    }

    /// Returns the slides that are on and that the programme does not account for.
    pub fn pages_outside_programme(&self) -> Vec<Page> {
        let (page, in_programme) = match self {
            Self::Frame(content) => (content.page.as_ref(), content.in_programme),
            Self::Playlist(content) => (content.current.as_ref(), content.in_programme),
            Self::Slide(SlideContent::Whole(whole)) => (whole.page(), whole.in_programme),
            // The programme has no zones.
            Self::Slide(SlideContent::Zones(zones)) => {
                let pages = zones.iter().filter_map(|(_, zone)| zone.page());
                return pages.cloned().collect();
            }
        };
        if in_programme {
            Vec::new()
        } else {
            page.into_iter().cloned().collect()
        }
    }

    /// Returns one picture of the content. Text that the sign moves by itself is at its start.
    pub fn picture(&self, panel: Panel) -> Frame {
        let first_frame = |page: Option<&Page>| {
            page.map_or_else(|| panel.blank(), |page| page.first_frame(panel.bounds()))
        };
        match self {
            Self::Frame(content) => (*content.frame).clone(),
            Self::Playlist(content) => first_frame(content.current.as_ref()),
            Self::Slide(SlideContent::Whole(whole)) => first_frame(whole.page()),
            Self::Slide(SlideContent::Zones(zones)) => {
                let mut frame = panel.blank();
                for (place, zone) in zones {
                    if let Some(page) = zone.page() {
                        let part = page.first_frame(panel.resized(*place).bounds());
                        frame.paste(&part, place.x, place.y);
                    }
                }
                frame
            }
        }
    }
}

impl RegionContent {
    fn page(&self) -> Option<&Page> {
        self.current.as_ref().map(|slide| &slide.page)
    }
}

/// Returns the fault for a family whose table and driver disagree, which is a bug in the family.
fn wrong_kind(needed: ContentKind) -> Fault {
    Fault::Refused(format!(
        "this is a bug in Signwright: the driver needs ContentKind::{needed:?}, but its family names another kind"
    ))
}
