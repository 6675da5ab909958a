//! Says what a whole sign or one zone must be sent, and when.
//!
//! The card keeps areas in RAM, and a power cut cannot be detected. So each area is sent again now
//! and then, even if it has not changed. Sending restarts an area at its first page, so moving text
//! is not sent in the middle of a pass.

use std::ops::Range;
use std::time::Duration;

use super::Settings;
use super::area::{Area, EXPIRE};
use super::pages::Pages;
use crate::draw::{Effect, Frame, Motion, Page, Rect, in_passes, position_in_loop};
use crate::driver::DesiredSlide;
use crate::schedule::FOREVER;

/// How often a live slide is sent again.
const KEEP_ALIVE_INTERVAL: Duration = Duration::from_secs(10);
/// The card blanks a live slide that is this late in being sent again.
const EXPIRY_DELAY: Duration = Duration::from_secs(20);
/// New text may cut short a pass that began less than this long ago, unless it is the first.
const PASS_START: Duration = Duration::from_millis(250);

/// What a region should show.
#[derive(Clone, PartialEq)]
pub enum AreaContent {
    /// Slides that the card plays by itself. With none, the region is dark.
    Playlist(Vec<Page>),
    /// One slide that must go when the host dies.
    Live(DesiredSlide),
}

/// Where a whole sign or one zone lies, and what it was last sent.
pub struct RegionState {
    /// The ids of the card's areas that show the region. There is one for each of its bands.
    ids: Range<u8>,
    place: Rect,
    sent: Option<AreaContent>,
    /// When the card began to play the playlist from its first slide, or the live slide's pages.
    began: Duration,
    /// How long the card is taken to need for the live slide's pages.
    pass: Duration,
    /// If a live slide is too long for one packet, the first page of its next part.
    next_page: usize,
    /// When the region must be sent again.
    pub due_at: Duration,
    /// The last playlist that was checked, and whether it fits in one packet.
    pub checked_playlist: Option<(Vec<Page>, bool)>,
}

impl RegionState {
    pub fn new(ids: Range<u8>, place: Rect) -> Self {
        Self {
            ids,
            place,
            sent: None,
            began: Duration::ZERO,
            pass: Duration::ZERO,
            next_page: 0,
            due_at: Duration::ZERO,
            checked_playlist: None,
        }
    }

    pub fn place(&self) -> Rect {
        self.place
    }

    /// Returns the id after that of the region's last area.
    pub fn end_id(&self) -> u8 {
        self.ids.end
    }

    /// Forgets what the region was sent, so that it is sent as new.
    pub fn forget(&mut self) {
        self.sent = None;
    }

    pub fn is_live(&self) -> bool {
        matches!(self.sent, Some(AreaContent::Live(_)))
    }

    /// Returns whether all of `slides` fit in one packet.
    pub fn can_hold(&self, slides: &[Page], settings: &Settings) -> bool {
        let pages = self.pages_of_each(slides, settings).into_iter();
        Pages::joined(pages, self.place, settings).fit_in_one_packet()
    }

    /// Returns the areas to send now. They count as sent until [`Self::forget`].
    pub fn update(&mut self, wanted: AreaContent, now: Duration, settings: &Settings) -> Vec<Area> {
        let content = match self.scrolling_to_finish(&wanted, now) {
            Some(unfinished) => unfinished,
            None => wanted,
        };
        let is_new = self.sent.as_ref() != Some(&content);
        if !is_new && now < self.due_at {
            return Vec::new();
        }
        if is_new {
            self.began = now;
            self.next_page = 0;
        }
        let areas = match &content {
            AreaContent::Playlist(slides) if slides.is_empty() => {
                let dark = Frame::new(self.place.width as usize, self.place.height as usize);
                self.playlist_areas(&[Page::still(dark.into(), FOREVER)], now, settings)
            }
            AreaContent::Playlist(slides) => self.playlist_areas(slides, now, settings),
            AreaContent::Live(slide) => self.live_areas(slide, now, settings),
        };
        self.sent = Some(content);
        areas
    }

    /// If `wanted` is a later version of text that is in the middle of a pass, returns the version
    /// that is on. The region is then due at the end of that pass.
    fn scrolling_to_finish(&mut self, wanted: &AreaContent, now: Duration) -> Option<AreaContent> {
        let (Some(AreaContent::Live(sent)), AreaContent::Live(wanted)) = (&self.sent, wanted)
        else {
            return None;
        };
        let is_same_slide = sent.showing == wanted.showing
            || (sent.position.is_some() && sent.position == wanted.position);
        let both_scroll = sent.page.direction().and(wanted.page.direction()).is_some();
        if sent == wanted || !is_same_slide || !both_scroll {
            return None;
        }
        if self.next_page == 0 {
            let elapsed = now.saturating_sub(self.began);
            let (_, left) = position_in_loop([self.pass].into_iter(), elapsed);
            let is_between_passes = elapsed >= self.pass && self.pass - left < PASS_START;
            if is_between_passes || now >= self.due_at {
                return None;
            }
            self.due_at = self.due_at.min(now + left);
        }
        self.sent.clone()
    }

    /// Returns `slide`, with text that the card cannot scroll made to jump from view to view.
    fn as_played(&self, slide: &Page, settings: &Settings) -> Page {
        match Pages::scrolling(slide, true, self.place, settings) {
            Some(_) => slide.clone(),
            None => slide.jumping(self.place.moved_by(-self.place.x, -self.place.y)),
        }
    }

    fn pages_of_each<'a>(&self, slides: &[Page], settings: &'a Settings) -> Vec<Pages<'a>> {
        let pages_of = |slide| Pages::of_slide(slide, slides.len() == 1, self.place, settings);
        slides.iter().map(pages_of).collect()
    }

    fn areas(&self, pages: Pages, wanted: Range<usize>) -> Vec<Area> {
        let bands = self.ids.clone().zip(pages.into_bands(wanted));
        bands
            .map(|(id, (band, pages))| Area::new(id, band, pages))
            .collect()
    }

    /// Returns the areas for as much of a playlist as fits, and sets when it is next due.
    ///
    /// So that every slide gets its turn, a short playlist is sent again after a whole number of
    /// cycles. A long playlist is sent again between two slides, and starts with the next.
    fn playlist_areas(&mut self, slides: &[Page], now: Duration, settings: &Settings) -> Vec<Area> {
        let screen = self.place.moved_by(-self.place.x, -self.place.y);
        // Each pass of a long text takes pages of its own. With no room for those, it makes one.
        let played = slides.iter().map(|slide| self.as_played(slide, settings));
        let passes = in_passes(&played.collect::<Vec<_>>(), screen);
        let has_room = passes.len() == slides.len() || self.can_hold(&passes, settings);
        let slides = if has_room { &passes } else { slides };
        let mut each = self.pages_of_each(slides, settings);
        let turn = |(slide, pages): (&Page, &Pages)| match slide.direction() {
            Some(_) => {
                let on_card = pages.length(0..pages.count());
                let spare_time = slide.length(screen).saturating_sub(slide.pass_time(screen));
                Turn {
                    length: on_card,
                    pass: on_card
                        .saturating_sub(spare_time)
                        .max(slide.pass_time(screen)),
                }
            }
            None => Turn {
                length: slide.length(screen),
                pass: Duration::ZERO,
            },
        };
        let turns: Vec<Turn> = slides.iter().zip(&each).map(turn).collect();
        let cycle: Duration = turns.iter().map(|turn| turn.length).sum();
        let (first, wait) = if cycle <= settings.refresh {
            self.began = now;
            (0, cycle * settings.refresh.div_duration_f64(cycle) as u32)
        } else {
            resume_long_playlist(&turns, now - self.began, settings.refresh)
        };
        self.due_at = now + wait;
        each.rotate_left(first);
        let pages = Pages::joined(each.into_iter(), self.place, settings);
        let fitting = 0..pages.count_that_fits(0).max(1);
        self.areas(pages, fitting)
    }

    /// Returns the areas for a live slide, or for its next part, and sets when it is next due.
    fn live_areas(
        &mut self,
        slide: &DesiredSlide,
        now: Duration,
        settings: &Settings,
    ) -> Vec<Area> {
        let mut page = self.as_played(&slide.page, settings);
        let is_still = page.motion == Motion::Still;
        let is_already_on =
            matches!(&self.sent, Some(AreaContent::Live(sent)) if sent.showing == slide.showing);
        // The effect is for the slide's entrance, and not for each time that it is drawn again.
        if is_still && is_already_on {
            page.effect = Effect::CUT;
        }
        // The engine ends the slide. Until then, the card holds its picture or repeats its
        // movement.
        page.duration = if is_still {
            FOREVER
        } else {
            Duration::from_millis(1)
        };

        let pages = Pages::of_slide(&page, true, self.place, settings);
        let part = self.next_page..self.next_page + pages.count_that_fits(self.next_page).max(1);
        self.next_page = part.end % pages.count();
        self.began = now;
        self.pass = pages.length(part.clone()).max(Duration::from_millis(10));
        let wait = if is_still {
            KEEP_ALIVE_INTERVAL
        } else if part.len() < pages.count() {
            self.pass
        } else {
            self.pass * KEEP_ALIVE_INTERVAL.div_duration_f64(self.pass).ceil() as u32
        };
        self.due_at = now + wait;
        let mut areas = self.areas(pages, part);
        for area in &mut areas {
            area.run_mode = EXPIRE;
            area.timeout = (wait + EXPIRY_DELAY).as_secs().min(u16::MAX.into()) as u16;
        }
        areas
    }
}

/// One slide's part of a playlist's cycle.
struct Turn {
    length: Duration,
    /// The time that its text needs to scroll to its end, which no sending may cut short.
    pass: Duration,
}

/// Takes the `turns` of a playlist that has played for `elapsed`. Returns the index of the slide
/// that is on, and the time until the playlist should next be sent. That is the last change of
/// slide within `refresh`, if there is one.
fn resume_long_playlist(turns: &[Turn], elapsed: Duration, refresh: Duration) -> (usize, Duration) {
    let lengths = turns.iter().map(|turn| turn.length);
    let (current, left) = position_in_loop(lengths.clone(), elapsed);
    if left > refresh {
        return (current, refresh.max(turns[current].pass).min(left));
    }
    // Sending in the middle of a slide restarts it, so the card would end that slide late. The
    // next sending ends it on time.
    let is_mid_slide = turns[current].length - left > Duration::from_secs(1);
    let mut wait = left;
    if !is_mid_slide {
        for length in lengths.cycle().skip(current + 1) {
            if wait + length > refresh {
                break;
            }
            wait += length;
        }
    }
    (current, wait)
}
