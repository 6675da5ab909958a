//! A whole sign or one of its zones: its playlists, its interrupts, and which slide is on.

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::declarations::Playlists;
use super::region_spec::RegionSpec;
use super::show::Show;
use super::slide_cache::CachedSlide;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::draw::{Frame, Page};
use crate::driver::PowerState;
use crate::engine::DrawContext;
use crate::schedule::{Dropped, Interrupt, Interrupts, Rotation, ShowNumber, slides_in_rotation};
use crate::script::{Host, ImageSource};

/// Logs that `sign` has lost `what`, which is an interrupt or a setting.
pub fn report_dropped(sign: &str, what: &str, reason: &str, host: &Host) {
    let message = format!("dropped {what}: {reason}");
    host.report(LogEntry::Warning(Problem::new(
        Place::sign(sign),
        ProblemKind::Dropped,
        message,
    )));
}

/// The slide that a region has on.
pub struct CurrentSlide {
    pub slide: Rc<CachedSlide>,
    pub page: Page,
    /// How long the slide has been on.
    pub elapsed: Duration,
    pub interrupt: Option<CurrentInterrupt>,
    /// A number that changes each time a slide comes on, and not when it is only drawn again.
    pub showing: u64,
}

impl CurrentSlide {
    pub fn show_number(&self) -> Option<ShowNumber> {
        Some(self.interrupt?.show_number)
    }
}

/// The interrupt that a region has on.
#[derive(Clone, Copy)]
pub struct CurrentInterrupt {
    pub show_number: ShowNumber,
    pub priority: i32,
    pub is_urgent: bool,
    /// The interrupt's time is running. That starts only when it has reached the sign.
    pub is_running: bool,
}

/// The frames that an effect needs in order to go from one slide to the next.
struct RecentFrames {
    showing: u64,
    /// The latest frame of that showing.
    latest: Arc<Frame>,
    /// The last frame of the showing before it, for as long as an effect needs that.
    previous: Arc<Frame>,
}

/// A part of a sign that shows one slide at a time.
pub struct Region {
    pub spec: RegionSpec,
    pub playlists: Playlists,
    pub(super) interrupts: Interrupts<Show>,
    /// The slides that were in rotation when the region last advanced.
    in_rotation: Vec<Rc<CachedSlide>>,
    rotation: Rotation,
    recent_frames: Option<RecentFrames>,
    blank: OnceCell<Arc<Frame>>,
}

impl Region {
    pub(super) fn new(spec: RegionSpec) -> Self {
        Self {
            spec,
            playlists: Playlists::default(),
            interrupts: Interrupts::default(),
            in_rotation: Vec::new(),
            rotation: Rotation::default(),
            recent_frames: None,
            blank: OnceCell::new(),
        }
    }

    /// Takes up the sign's new settings. If they change this region, all that was drawn for it
    /// goes.
    pub(super) fn set_spec(&mut self, spec: RegionSpec) {
        if self.spec != spec {
            self.spec = spec;
            self.recent_frames = None;
            self.blank = OnceCell::new();
            for slide in self.slides() {
                slide.forget_drawing();
            }
            for show in self.interrupts.items() {
                show.forget_page();
            }
        }
    }

    /// Returns the slides of the region's playlists and interrupts.
    pub fn slides(&self) -> impl Iterator<Item = &Rc<CachedSlide>> {
        self.playlists
            .slides()
            .chain(self.interrupts.items().map(|show| &show.slide))
    }

    /// Adds an interrupt to those that wait, unless its window is closed.
    pub(in crate::engine) fn show(&mut self, interrupt: Interrupt<Show>, context: DrawContext) {
        if interrupt.item.slide.slide.when.is_open(context.host.wall()) {
            self.resume_interrupt(interrupt, Duration::ZERO, context);
        }
    }

    /// Adds an interrupt that has already `played` for a while.
    pub(in crate::engine) fn resume_interrupt(
        &mut self,
        mut interrupt: Interrupt<Show>,
        played: Duration,
        context: DrawContext,
    ) {
        interrupt.length = match interrupt.item.page(context, &self.spec, Duration::ZERO) {
            Some(page) if self.spec.keeps_own_pace => page.length_at_fixed_pace(self.spec.screen()),
            Some(page) => page.length(self.spec.screen()),
            None => interrupt.item.slide.slide.duration,
        };
        if played >= interrupt.length {
            let reason = "its time ran out while the engine was stopped";
            return report_dropped(
                &self.spec.sign,
                &interrupt.item.name(),
                reason,
                context.host,
            );
        }
        if let Some(dropped) = self
            .interrupts
            .push(interrupt, played, context.host.now().steady)
        {
            self.report_dropped(dropped, context.host);
        }
    }

    fn report_dropped(&self, dropped: Dropped<Show>, host: &Host) {
        let (interrupt, reason) = match dropped {
            Dropped::Expired(interrupt) => (interrupt, "it expired while it waited"),
            Dropped::QueueFull(interrupt) => (interrupt, "too many are waiting"),
        };
        report_dropped(&self.spec.sign, &interrupt.item.name(), reason, host);
    }

    /// Returns whether the region has an interrupt that can be shown.
    pub(super) fn has_ready_interrupt(&self, host: &Host) -> bool {
        let mut unfinished = self.interrupts.unfinished(host.now().steady);
        unfinished.any(|interrupt| interrupt.item.may_have_page(host))
    }

    /// Returns whether a slide in the region's rotation lacks an image that is being decoded.
    pub(super) fn awaits_image(&self, host: &Host) -> bool {
        let slides = slides_in_rotation(self.playlists.current(), host.wall(), |_| true);
        slides.iter().any(|slide| slide.awaits_image())
    }

    /// Draws again the slides that have waited for one of the `finished` images. Returns whether
    /// there were any.
    pub(super) fn take_up_images(
        &mut self,
        finished: &[ImageSource],
        context: DrawContext,
    ) -> bool {
        let has_waited = |slide: &&Rc<CachedSlide>| {
            finished
                .iter()
                .any(|source| slide.reads().awaited_images.contains(source))
        };
        let slides: Vec<Rc<CachedSlide>> = self.slides().filter(has_waited).cloned().collect();
        for slide in &slides {
            // This also finds out whether the slide needs a further image.
            let drawn = slide.draw_afresh(context, &self.spec, Duration::ZERO);
            let interrupt = self
                .interrupts
                .find_mut(|show| Rc::ptr_eq(&show.slide, slide));
            match (drawn, interrupt) {
                (Ok(page), Some(interrupt)) => {
                    interrupt.length = interrupt.length.max(page.length(self.spec.screen()))
                }
                (Ok(_), None) => {}
                (Err(problem), _) => {
                    context.host.report_once(LogEntry::Error(
                        problem.followed_by("; the slide is skipped"),
                    ));
                    continue;
                }
            }
            // A drawing may depend on how long its slide has been on.
            if slide.slide.script().is_some() {
                slide.outdate_drawing();
            }
        }
        !slides.is_empty()
    }

    /// Returns whether the region has an interrupt that switches the sign on.
    pub(super) fn wakes_sign(&self, host: &Host) -> bool {
        self.interrupts
            .unfinished(host.now().steady)
            .any(|interrupt| interrupt.wake && interrupt.item.may_have_page(host))
    }

    /// Advances to the present, and returns the slide that is on. Unless the sign is on by its
    /// power setting, only an interrupt that wakes it can play.
    pub(super) fn current(
        &mut self,
        context: DrawContext,
        power: PowerState,
    ) -> Option<CurrentSlide> {
        self.find_slides_in_rotation(context.host);
        self.current_interrupt(context, |interrupt| {
            power == PowerState::On || interrupt.wake
        })
        .or_else(|| self.current_in_rotation(context, power != PowerState::Off))
    }

    /// Advances to the present while something else covers the region. No slide uses up its time.
    pub(super) fn cover(&mut self, context: DrawContext) {
        self.find_slides_in_rotation(context.host);
        self.current_interrupt(context, |_| false);
        self.rotation.pause(context.host.now().steady);
    }

    /// Returns the interrupt that is in front among those that `can_play` and have a picture.
    fn current_interrupt(
        &mut self,
        context: DrawContext,
        can_play: impl Fn(&Interrupt<Show>) -> bool,
    ) -> Option<CurrentSlide> {
        let now = context.host.now().steady;
        let can_play = |interrupt: &Interrupt<Show>| {
            can_play(interrupt) && interrupt.item.may_have_page(context.host)
        };
        loop {
            for dropped in self.interrupts.advance(now, can_play) {
                self.report_dropped(dropped, context.host);
            }
            let (interrupt, elapsed, is_running) = self.interrupts.front(now)?;
            // If the drawing fails, the next pass leaves this interrupt out.
            if let Some(page) = interrupt.item.page(context, &self.spec, elapsed) {
                self.rotation.pause(now);
                return Some(CurrentSlide {
                    slide: interrupt.item.slide.clone(),
                    page,
                    elapsed,
                    interrupt: Some(CurrentInterrupt {
                        show_number: interrupt.show_number,
                        priority: interrupt.priority,
                        is_urgent: interrupt.item.is_urgent,
                        is_running,
                    }),
                    // The rotation counts up from 0, so this can never be one of its numbers.
                    showing: u64::MAX - interrupt.show_number.0,
                });
            }
        }
    }

    /// Finds the slides whose window is open and whose priority is highest, less any that fail.
    fn find_slides_in_rotation(&mut self, host: &Host) {
        let slides = slides_in_rotation(self.playlists.current(), host.wall(), |slide| {
            !slide.is_failing(host.now())
        });
        self.in_rotation.clear();
        self.in_rotation.extend(slides.into_iter().cloned());
    }

    fn current_in_rotation(&mut self, context: DrawContext, lit: bool) -> Option<CurrentSlide> {
        loop {
            self.resume_rotation(context.host.now().steady);
            let current = self.take_turns(context, lit);
            if current.is_some() || self.in_rotation.is_empty() {
                return current;
            }
            // A slide has failed to draw, so the next pass has one slide fewer.
            self.find_slides_in_rotation(context.host);
        }
    }

    /// Tells the rotation which slides are in it, and lets it run on if it was paused.
    fn resume_rotation(&mut self, now: Duration) {
        let keys = self.in_rotation.iter().map(|slide| slide.key.borrow());
        let known_keys = self.rotation.keys();
        let is_unchanged = known_keys.len() == keys.len()
            && keys
                .clone()
                .zip(known_keys)
                .all(|(key, known)| *key == *known);
        if is_unchanged {
            self.rotation.resume(now);
        } else {
            let keys = keys.map(|key| key.clone()).collect();
            self.rotation.set_keys(keys, now);
        }
    }

    /// Returns the slide whose turn it is, or `None` if that slide fails to draw. A sign that is
    /// not `lit` keeps its turns, but its slides are not drawn again.
    fn take_turns(&mut self, context: DrawContext, lit: bool) -> Option<CurrentSlide> {
        let now = context.host.now().steady;
        let screen = self.spec.screen();
        loop {
            let slide = self.in_rotation.get(self.rotation.position())?;
            let elapsed = self.rotation.elapsed(now);
            // A slide whose turn is over need not be drawn again to find that out.
            if let Some(length) = slide
                .last_length(screen)
                .filter(|length| elapsed >= *length)
            {
                self.rotation.next(length, now);
                continue;
            }
            let known = if lit { None } else { slide.last_page() };
            let page = known.or_else(|| slide.page_or_report(context, &self.spec, elapsed))?;
            if elapsed < page.length(screen) {
                return Some(CurrentSlide {
                    slide: slide.clone(),
                    page,
                    elapsed,
                    interrupt: None,
                    showing: self.rotation.turn(),
                });
            }
            self.rotation.next(page.length(screen), now);
        }
    }

    /// Returns the slides in rotation, drawn, and whether they are exactly those of the sign's
    /// programme. The list is empty if they differ from the programme and are not `needed`.
    pub(super) fn drawn_rotation(
        &self,
        context: DrawContext,
        power: PowerState,
        needed: bool,
    ) -> (Vec<Rc<CachedSlide>>, bool) {
        let slides = &self.in_rotation;
        let is_programme = slides.iter().all(|slide| !slide.is_changing()) && {
            let stored =
                slides_in_rotation(self.playlists.settled(), context.host.wall(), |_| true);
            stored
                .into_iter()
                .map(Rc::as_ptr)
                .eq(slides.iter().map(Rc::as_ptr))
        };
        if !is_programme && !needed {
            return (Vec::new(), false);
        }
        let can_be_drawn = |slide: &&Rc<CachedSlide>| {
            (power == PowerState::Off && slide.last_page().is_some())
                || slide
                    .page_or_report(context, &self.spec, Duration::ZERO)
                    .is_some()
        };
        (
            slides.iter().filter(can_be_drawn).cloned().collect(),
            is_programme,
        )
    }

    /// Returns the slide that comes after `current`: a waiting interrupt, or the next in rotation.
    pub(super) fn next_slide(&self, current: Option<&Rc<CachedSlide>>) -> Option<Rc<CachedSlide>> {
        let is_current =
            |slide: &&Rc<CachedSlide>| current.is_some_and(|current| Rc::ptr_eq(current, slide));
        let slides = &self.in_rotation;
        let next_index = match slides.iter().position(|slide| is_current(&slide)) {
            Some(index) => index + 1,
            None => self.rotation.position(),
        };
        let mut interrupts = self.interrupts.items().map(|show| &show.slide);
        let waiting = interrupts.find(|slide| !is_current(slide));
        let next = waiting.or(slides.iter().cycle().nth(next_index));
        next.filter(|slide| !is_current(slide)).cloned()
    }

    /// Returns a dark frame of the region's size.
    pub(super) fn blank(&self) -> Arc<Frame> {
        self.blank
            .get_or_init(|| Arc::new(self.spec.blank()))
            .clone()
    }

    /// Returns how `current` looks now, with its movement and its effect, and how long until that
    /// changes.
    pub(super) fn frame(&mut self, current: &CurrentSlide) -> (Arc<Frame>, Option<Duration>) {
        let page = &current.page;
        let (mut frame, mut wait) = page.frame(self.spec.screen(), current.elapsed);
        let mut previous = match self.recent_frames.take() {
            Some(recent) if recent.showing == current.showing => recent.previous,
            Some(recent) => recent.latest,
            None => Arc::new(self.spec.blank()),
        };
        let coming_on = || page.coming_on(&previous, &frame, current.elapsed, current.showing);
        match self.spec.plays_effects.then(coming_on).flatten() {
            Some(between) => (frame, wait) = between,
            // The effect is over, so the frame that it began with need not take memory.
            None => previous = frame.clone(),
        }
        self.recent_frames = Some(RecentFrames {
            showing: current.showing,
            latest: frame.clone(),
            previous,
        });
        let is_running = current
            .interrupt
            .is_none_or(|interrupt| interrupt.is_running);
        (frame, if is_running { wait } else { None })
    }

    /// Returns the steady time at which a turn or an interrupt ends, a playlist settles, or a slide
    /// that failed is tried again.
    pub(super) fn deadline(&self, current: Option<&CurrentSlide>, host: &Host) -> Option<Duration> {
        let now = host.now();
        let turn_end = current
            .filter(|current| current.interrupt.is_none())
            .map(|current| now.steady + current.page.length(self.spec.screen()) - current.elapsed);
        let failing = self.slides().filter(|slide| slide.is_failing(now));
        failing
            .filter_map(|slide| slide.deadline(now))
            .chain(turn_end)
            .chain(self.interrupts.deadline())
            .chain(self.playlists.next_settling())
            .min()
    }
}
