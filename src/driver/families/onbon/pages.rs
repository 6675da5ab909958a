//! Turns slides into the card's pages, and works out how many of them one packet holds.

use std::ops::Range;
use std::time::Duration;

use super::Settings;
use super::area::{self, AreaPage, CUT, MODES};
use super::model::Generation;
use super::wire::is_special;
use crate::draw::{Effect, Page, Rect, Screenful};

/// The longest that one page can stay. The card counts in units of 10 ms.
const MAX_STAY: Duration = Duration::from_millis(u16::MAX as u64 * 10);
/// The most pages that repeat one picture, to make a stay longer than [`MAX_STAY`].
const MAX_COPIES: u32 = 200;
const MAX_PAGES: usize = 0xFFF;
/// These allow for an escape in each field that can need one, in a packet's header and in a page's.
const HEADER_ESCAPES: usize = 16;
const PAGE_ESCAPES: usize = 4;

/// Cuts `place` into bands, from the top, so that a page of each fits in one packet even if all its
/// bytes need escapes. Each band takes one of the card's areas. A BX-5 has too few for that.
pub fn bands(place: Rect, settings: &Settings) -> Vec<Rect> {
    let generation = settings.series.generation();
    if generation == Generation::Five {
        return vec![place];
    }
    let overhead = area::packet_overhead(generation) + area::page_overhead(generation);
    let room = settings
        .max_frame
        .saturating_sub(overhead + HEADER_ESCAPES + PAGE_ESCAPES);
    let row_size = settings.pixel_format.size(Rect { height: 1, ..place });
    let max_rows = (room / (2 * row_size)).max(1);
    let count = place.rows().len().div_ceil(max_rows) as i32;
    let top = |index: i32| place.height * index / count;
    (0..count)
        .map(|index| Rect {
            y: place.y + top(index),
            height: top(index + 1) - top(index),
            ..place
        })
        .collect()
}

/// The pages of a whole sign or of one zone.
pub struct Pages<'a> {
    place: Rect,
    settings: &'a Settings,
    /// Each band of `place`, with its part of every page.
    bands: Vec<(Rect, Vec<AreaPage>)>,
    /// How long each page takes, if the card moves it at the pace at which the engine would.
    lengths: Vec<Duration>,
}

impl<'a> Pages<'a> {
    fn empty(place: Rect, settings: &'a Settings) -> Self {
        let bands = bands(place, settings).into_iter();
        Self {
            place,
            settings,
            bands: bands.map(|band| (band, Vec::new())).collect(),
            lengths: Vec::new(),
        }
    }

    /// Makes the pages of a slide that `is_alone` in its area, or that is one of several.
    pub fn of_slide(slide: &Page, is_alone: bool, place: Rect, settings: &'a Settings) -> Self {
        Self::scrolling(slide, is_alone, place, settings).unwrap_or_else(|| {
            let screen = place.moved_by(-place.x, -place.y);
            let screenfuls = if is_alone {
                slide.resting_screenfuls(screen)
            } else {
                slide.jumping(screen).screenfuls(screen)
            };
            Self::of_screenfuls(&screenfuls, slide, is_alone, place, settings)
        })
    }

    /// Makes the pages in which the card scrolls a slide's text, if it has such text and they fit.
    pub fn scrolling(
        slide: &Page,
        is_alone: bool,
        place: Rect,
        settings: &'a Settings,
    ) -> Option<Self> {
        let screen = place.moved_by(-place.x, -place.y);
        let is_sideways = slide.direction()?.is_sideways();
        // Only a sideways move can stop part of the way through a page.
        let screenfuls = if is_sideways {
            slide.screenfuls(screen)
        } else {
            slide.pushing_screenfuls(screen)
        };
        let pages = Self::of_screenfuls(&screenfuls, slide, is_alone, place, settings);
        // Text cannot scroll on from one packet into the next, nor from one band into another.
        (pages.fit_in_one_packet() && (is_sideways || pages.bands.len() == 1)).then_some(pages)
    }

    fn of_screenfuls(
        screenfuls: &[Screenful],
        slide: &Page,
        is_alone: bool,
        place: Rect,
        settings: &'a Settings,
    ) -> Self {
        let mut pages = Self::empty(place, settings);
        for screenful in screenfuls {
            pages.add_screenful(screenful, slide, is_alone);
        }
        pages
    }

    /// Joins the pages of several slides.
    pub fn joined(slides: impl Iterator<Item = Self>, place: Rect, settings: &'a Settings) -> Self {
        let mut all = Self::empty(place, settings);
        for slide in slides {
            for ((_, pages), (_, more)) in all.bands.iter_mut().zip(slide.bands) {
                pages.extend(more);
            }
            all.lengths.extend(slide.lengths);
        }
        all
    }

    /// Adds the page for a screenful of `slide`. A picture that stays longer than [`MAX_STAY`] is
    /// repeated, unless the slide `is_alone` in the area, where the card repeats it anyway.
    fn add_screenful(&mut self, screenful: &Screenful, slide: &Page, is_alone: bool) {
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
            let direction = effect.direction();
            let valid = match screenful.filled {
                Some(columns) if direction.is_some_and(|way| way.is_sideways()) => columns,
                _ => self.place.width,
            };
            let distance = direction.map_or(0, |way| {
                way.extent(Rect {
                    width: valid,
                    ..self.place
                })
            });
            self.lengths
                .push(slide.time_per_pixel() * distance as u32 + stay);
            for (band, pages) in &mut self.bands {
                let part = if *band == self.place {
                    &screenful.frame
                } else {
                    &screenful
                        .frame
                        .crop(band.moved_by(-self.place.x, -self.place.y))
                };
                pages.push(AreaPage {
                    mode: effect.code_in(&MODES).map_or(CUT, |code| code as u8),
                    clear: 0,
                    speed: area::speed_code(slide.speed),
                    stay: (stay.as_millis() / 10) as u16,
                    repeat: 1,
                    valid: valid as u16,
                    dots: self.settings.pixel_format.pack(part, band.x),
                });
            }
        }
    }

    pub fn count(&self) -> usize {
        self.lengths.len()
    }

    /// Returns how long the card is taken to need for these pages.
    pub fn length(&self, pages: Range<usize>) -> Duration {
        self.lengths[pages].iter().sum()
    }

    pub fn fit_in_one_packet(&self) -> bool {
        self.count_that_fits(0) == self.count()
    }

    /// Returns how many pages, from the one with the index `first`, fit in one packet for each
    /// band.
    pub fn count_that_fits(&self, first: usize) -> usize {
        let generation = self.settings.series.generation();
        let count_in = |pages: &[AreaPage]| {
            let mut size = area::packet_overhead(generation) + HEADER_ESCAPES;
            let fits = |page: &&AreaPage| {
                size += area::page_overhead(generation) + PAGE_ESCAPES;
                size += page.dots.len() + count_escapes(&page.dots);
                size <= self.settings.max_frame
            };
            pages.iter().take(MAX_PAGES).take_while(fits).count()
        };
        let counts = self
            .bands
            .iter()
            .map(|(_, pages)| count_in(&pages[first..]));
        counts.min().unwrap_or(0)
    }

    /// Returns each band with its part of the `wanted` pages.
    pub fn into_bands(self, wanted: Range<usize>) -> impl Iterator<Item = (Rect, Vec<AreaPage>)> {
        self.bands
            .into_iter()
            .map(move |(band, mut pages)| (band, pages.drain(wanted.clone()).collect()))
    }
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
