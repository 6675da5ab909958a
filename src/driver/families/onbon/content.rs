//! Makes the pages of one dynamic area, and says when the area must be sent again.
//!
//! The card keeps areas in RAM, and a power cut cannot be detected. So each area is sent again now
//! and then, even if it has not changed.

use std::time::Duration;

use super::Settings;
use super::area::{self, Area, AreaPage, CUT, DEFAULT_SPEED, EXPIRE, MODES, SLOWEST_SPEED};
use super::wire::is_special;
use crate::draw::{Effect, Frame, Motion, Page, Rect, position_in_loop};
use crate::driver::DesiredSlide;
use crate::schedule::FOREVER;

/// How often a live slide is sent again.
const KEEP_ALIVE_INTERVAL: Duration = Duration::from_secs(10);
/// The card blanks a live slide that is this late in being sent again.
const EXPIRY_DELAY: Duration = Duration::from_secs(20);
/// The longest that one page can stay. The card counts in units of 10 ms.
const MAX_STAY: Duration = Duration::from_millis(u16::MAX as u64 * 10);
/// The most pages that repeat one picture, to make a stay longer than [`MAX_STAY`].
const MAX_COPIES: u32 = 200;
const MAX_PAGES: usize = 0xFFF;
/// The bytes of one page, not counting its dots.
const PAGE_HEADER_SIZE: usize = 17;

/// What an area should show.
#[derive(Clone, PartialEq)]
pub enum AreaContent {
    /// Slides that the card plays by itself. With none, the area is dark.
    Playlist(Vec<Page>),
    /// One slide that must go when the host dies.
    Live(DesiredSlide),
}

/// Where an area lies, and what it was last sent.
pub struct AreaState {
    id: u8,
    place: Rect,
    sent: Option<AreaContent>,
    /// When the card began to play the playlist from its first slide.
    playlist_began: Duration,
    /// If a live slide is too long for one packet, the first page of its next part.
    next_page: usize,
    /// When the area must be sent again.
    pub due_at: Duration,
    /// The last playlist that was checked, and whether it fits in one packet.
    pub checked_playlist: Option<(Vec<Page>, bool)>,
}

impl AreaState {
    pub fn new(id: u8, place: Rect) -> Self {
        Self {
            id,
            place,
            sent: None,
            playlist_began: Duration::ZERO,
            next_page: 0,
            due_at: Duration::ZERO,
            checked_playlist: None,
        }
    }

    pub fn place(&self) -> Rect {
        self.place
    }

    /// Returns the area's own bounds.
    fn screen(&self) -> Rect {
        Rect {
            x: 0,
            y: 0,
            ..self.place
        }
    }

    /// Forgets what the area was sent, so that it is sent as new.
    pub fn forget(&mut self) {
        self.sent = None;
    }

    pub fn is_live(&self) -> bool {
        matches!(self.sent, Some(AreaContent::Live(_)))
    }

    /// Returns whether all of `slides` fit in one packet.
    pub fn can_hold(&self, slides: &[Page], settings: &Settings) -> bool {
        let pages: Vec<AreaPage> = slides
            .iter()
            .flat_map(|slide| self.pages(slide, slides.len() == 1, settings))
            .collect();
        pages_that_fit(&pages, settings) == pages.len()
    }

    /// Returns the area to send now, if any. It counts as sent until [`Self::forget`].
    pub fn update(
        &mut self,
        content: AreaContent,
        now: Duration,
        settings: &Settings,
    ) -> Option<Area> {
        let is_new = self.sent.as_ref() != Some(&content);
        if !is_new && now < self.due_at {
            return None;
        }
        if is_new {
            self.playlist_began = now;
            self.next_page = 0;
        }
        let area = match &content {
            AreaContent::Playlist(slides) if slides.is_empty() => {
                let dark = Frame::new(self.place.width as usize, self.place.height as usize);
                self.playlist_area(&[Page::still(dark.into(), FOREVER)], now, settings)
            }
            AreaContent::Playlist(slides) => self.playlist_area(slides, now, settings),
            AreaContent::Live(slide) => self.live_area(slide, now, settings),
        };
        self.sent = Some(content);
        Some(area)
    }

    /// Returns the area for a playlist, and sets when it is next due.
    ///
    /// Sending an area restarts the card at its first page. So that every slide gets its turn, a
    /// short playlist is sent again after a whole number of cycles. A long playlist is sent again
    /// between two slides, and starts with the next.
    fn playlist_area(&mut self, slides: &[Page], now: Duration, settings: &Settings) -> Area {
        let lengths: Vec<Duration> = slides
            .iter()
            .map(|slide| slide.length(self.screen()))
            .collect();
        let cycle: Duration = lengths.iter().sum();
        let (first, wait) = if cycle <= settings.refresh {
            self.playlist_began = now;
            (0, cycle * settings.refresh.div_duration_f64(cycle) as u32)
        } else {
            resume_long_playlist(&lengths, now - self.playlist_began, settings.refresh)
        };
        self.due_at = now + wait;
        let pages = slides[first..]
            .iter()
            .chain(&slides[..first])
            .flat_map(|slide| self.pages(slide, slides.len() == 1, settings));
        Area::new(self.id, self.place, pages.collect())
    }

    /// Returns the area for a live slide, or for its next part, and sets when it is next due.
    fn live_area(&mut self, slide: &DesiredSlide, now: Duration, settings: &Settings) -> Area {
        let mut page = slide.page.clone();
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

        let all = self.pages(&page, true, settings);
        let first = self.next_page;
        let count = pages_that_fit(&all[first..], settings).max(1);
        self.next_page = (first + count) % all.len();

        // Sending restarts moving text, so that is sent again only after whole passes.
        let pass = page.pass_time(self.screen()) * count as u32 / all.len() as u32;
        let wait = if is_still {
            KEEP_ALIVE_INTERVAL
        } else if count < all.len() {
            pass
        } else {
            pass.mul_f64(KEEP_ALIVE_INTERVAL.div_duration_f64(pass).ceil())
        };
        self.due_at = now + wait;
        Area {
            run_mode: EXPIRE,
            timeout: (wait + EXPIRY_DELAY).as_secs().min(u16::MAX.into()) as u16,
            ..Area::new(self.id, self.place, all[first..first + count].to_vec())
        }
    }

    /// Returns the card's pages for one slide. A picture that stays longer than [`MAX_STAY`] is
    /// repeated, unless the slide `is_alone` in the area, where the card repeats it anyway.
    fn pages(&self, slide: &Page, is_alone: bool, settings: &Settings) -> Vec<AreaPage> {
        let speed = slide
            .speed
            .map_or(DEFAULT_SPEED, |speed| speed.between(SLOWEST_SPEED, 1));
        let slide = if is_alone {
            &slide.played_once()
        } else {
            slide
        };
        let mut pages = Vec::new();
        for screenful in slide.screenfuls(self.screen()) {
            let copies = if is_alone {
                1
            } else {
                (screenful.stay.div_duration_f64(MAX_STAY).ceil() as u32).clamp(1, MAX_COPIES)
            };
            let stay = (screenful.stay / copies).min(MAX_STAY);
            for copy in 0..copies {
                let effect = if copy == 0 {
                    screenful.effect
                } else {
                    Effect::CUT
                };
                pages.push(AreaPage {
                    mode: effect.code_in(&MODES).map_or(CUT, |code| code as u8),
                    clear: 0,
                    speed,
                    stay: (stay.as_millis() / 10) as u16,
                    repeat: 1,
                    valid: self.place.width as u16,
                    dots: settings.pixel_format.pack(&screenful.frame, self.place.x),
                });
            }
        }
        pages
    }
}

/// Takes the `lengths` of the slides in a playlist that has played for `elapsed`. Returns the index
/// of the slide that is on, and the time until the playlist should next be sent. That is the last
/// change of slide within `refresh`, if there is one.
fn resume_long_playlist(
    lengths: &[Duration],
    elapsed: Duration,
    refresh: Duration,
) -> (usize, Duration) {
    let (current, left) = position_in_loop(lengths.iter().copied(), elapsed);
    // Sending in the middle of a slide restarts it, so the card would end that slide late. The
    // next sending ends it on time.
    let is_mid_slide = lengths[current] - left > Duration::from_secs(1);
    if left > refresh {
        return (current, refresh);
    }
    let mut wait = left;
    if !is_mid_slide {
        for length in lengths.iter().cycle().skip(current + 1) {
            if wait + *length > refresh {
                break;
            }
            wait += *length;
        }
    }
    (current, wait)
}

/// Returns how many of `pages` fit in one packet.
fn pages_that_fit(pages: &[AreaPage], settings: &Settings) -> usize {
    // These allow for an escape in each field that can need one, in the packet's header and in a
    // page's.
    const HEADER_ESCAPES: usize = 16;
    const PAGE_ESCAPES: usize = 4;
    let mut size = area::OVERHEAD - PAGE_HEADER_SIZE + HEADER_ESCAPES;
    let fits = |page: &&AreaPage| {
        size += PAGE_HEADER_SIZE + PAGE_ESCAPES + page.dots.len() + count_escapes(&page.dots);
        size <= settings.max_frame
    };
    pages.iter().take(MAX_PAGES).take_while(fits).count()
}

/// Returns how many of `bytes` must be escaped.
fn count_escapes(bytes: &[u8]) -> usize {
    // The compiler vectorises a sum of single bytes, and 255 of them cannot overflow.
    let count = |chunk: &[u8]| {
        chunk
            .iter()
            .map(|byte| u8::from(is_special(*byte)))
            .sum::<u8>()
    };
    bytes
        .chunks(255)
        .map(|chunk| usize::from(count(chunk)))
        .sum()
}
