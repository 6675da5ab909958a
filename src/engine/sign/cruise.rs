//! An outline's short way from one slide to the next. Between two edges, and while no script declares anything, a sign
//! with no zones only takes turns and interrupts: a year holds millions of those.

use std::rc::Rc;
use std::time::Duration;

use super::region::{CurrentSlide, Region};
use super::slide_cache::CachedSlide;
use crate::script::Host;

pub struct Cruise {
    /// On the steady clock.
    until: Duration,
    lit: bool,
    slides: Vec<Rc<CachedSlide>>,
}

impl Cruise {
    /// `None` while a slide is failing, since it may come back, and while an interrupt has kept the rotation from a change.
    pub fn new(region: &Region, lit: bool, next_edge: Duration, host: &Host) -> Option<Self> {
        let until = region
            .playlists
            .deadline()
            .map_or(next_edge, |at| at.min(next_edge));
        let slides: Vec<Rc<CachedSlide>> = region.in_rotation(host).into_iter().cloned().collect();
        (region.follows(&slides) && region.playlists.slides().all(|slide| !slide.has_failed()))
            .then_some(Self { until, lit, slides })
    }

    /// What is on now, and when to look again; `None` where it takes the long way to tell.
    pub fn step(&self, region: &mut Region, host: &Host) -> Option<(CurrentSlide, Duration)> {
        let now = host.now();
        if now.steady >= self.until || (!self.lit && region.interrupts.deadline().is_some()) {
            return None;
        }
        let current = region
            .interrupt(host, |_| true)
            .or_else(|| region.take_turns(&self.slides, host, self.lit))?;
        // An outline's signs take everything at once.
        region.interrupts.start(now.steady);
        let ends = [
            region.turn_end(&current, now),
            region.interrupts.deadline(),
            self.lit.then(|| current.slide.deadline(now)).flatten(),
        ];
        let deadline = ends.into_iter().flatten().fold(self.until, Duration::min);
        Some((current, deadline))
    }
}
