//! Makes a sign's programme: the still slides of the coming week, which it can play with no host.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use chrono::NaiveDate;

use super::region::Region;
use super::slide_cache::CachedSlide;
use crate::driver::Programme;
use crate::engine::DrawContext;
use crate::schedule::week_plan;

/// A programme, with what it was made for. Only the whole sign's playlists go into it, and no
/// zone's.
pub struct CachedProgramme {
    pub programme: Arc<Programme>,
    first_day: NaiveDate,
    /// How many still slides were left out because they had failed.
    failed_slides: usize,
}

impl CachedProgramme {
    pub fn new(whole_sign: &Region, today: NaiveDate, context: DrawContext) -> Self {
        let still_page = |slide: &Rc<CachedSlide>| {
            if slide.is_changing() {
                return None;
            }
            slide.page_or_report(context, &whole_sign.spec, Duration::ZERO)?;
            // The drawing may have shown that the slide changes after all.
            if slide.is_changing() {
                None
            } else {
                slide.page_for_sign()
            }
        };
        let playlists: Vec<_> = whole_sign.playlists.settled().collect();
        let plan = week_plan(&playlists, today, |slide| still_page(slide).is_some());
        let programme = plan
            .into_iter()
            .map(|(span, slides)| (span, slides.into_iter().filter_map(still_page).collect()));
        Self {
            programme: Arc::new(programme.collect()),
            first_day: today,
            failed_slides: count_failed(whole_sign),
        }
    }

    /// Returns whether the programme is still right, given that its playlists are unchanged.
    pub fn is_current(&self, whole_sign: &Region, today: NaiveDate) -> bool {
        self.first_day == today && self.failed_slides == count_failed(whole_sign)
    }
}

fn count_failed(region: &Region) -> usize {
    let slides = region.playlists.slides();
    slides
        .filter(|slide| !slide.is_changing() && slide.has_failed())
        .count()
}
