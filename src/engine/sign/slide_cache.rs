//! A slide together with its last drawing, which is kept until something that it read changes.

use std::cell::{Cell, Ref, RefCell};
use std::rc::Rc;
use std::time::Duration;

use chrono::{DateTime, Utc};

use super::picture_memory::Charge;
use super::region_spec::RegionSpec;
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::draw::{Motion, Page, Rect, ScrollTimes};
use crate::engine::DrawContext;
use crate::schedule::{Moment, Scheduled, Windows};
use crate::script::{Reads, Slide};

/// A slide that has failed is tried again after this long, or sooner if something that it read
/// changes. A slide that hit the time limit is not tried sooner just because it read the clock,
/// since each try stalls every sign.
const RETRY_DELAY: Duration = Duration::from_secs(60);
/// When a slide times out, that script's other slides are skipped for this long, since they may
/// hang too.
const SKIP_AFTER_TIMEOUT: Duration = Duration::from_secs(2);
/// The most parts of a scrolling text that a sign which stores them is given.
const MAX_STORED_PARTS: usize = 60;

/// The result of drawing a slide, and how long it holds.
struct Drawing {
    /// The page as the engine shows it, rotated or mirrored for the sign's mounting.
    page: Result<Page, Problem>,
    /// The page with its scrolling, if the link is so slow that `page` goes a screenful at a time.
    scrolling_page: Option<Page>,
    /// The end of the second, minute or other unit of time that the slide has read.
    stale_at_utc: Option<DateTime<Utc>>,
    /// The steady time of the slide's next frame, or of the next try after a failure.
    stale_at_steady: Option<Duration>,
    /// The memory of the pages counts against the site's limit for as long as this is kept.
    _charge: Option<Charge>,
}

impl Drawing {
    fn is_fresh(&self, now: Moment) -> bool {
        self.stale_at_utc.is_none_or(|time| now.utc < time)
            && self.stale_at_steady.is_none_or(|time| now.steady < time)
    }
}

/// A slide in a playlist or an interrupt, which is drawn only when it has to be.
pub struct CachedSlide {
    pub slide: Slide,
    /// Names the slide's position among the playlists. The slide that a reload puts in the same
    /// position has the same key, and so carries on with the turn.
    pub(super) key: RefCell<String>,
    /// The priority of the slide's playlist.
    pub(super) priority: Cell<i32>,
    drawing: RefCell<Option<Drawing>>,
    /// The drawing from before something that it read changed. It stands in while the script rests.
    outdated_drawing: RefCell<Option<Drawing>>,
    /// The picture of the slide that this one has replaced, in case its image proves damaged.
    stand_in: RefCell<Option<Page>>,
    reads: RefCell<Reads>,
    is_changing: Cell<bool>,
}

impl Scheduled for Rc<CachedSlide> {
    fn when(&self) -> &Windows {
        &self.slide.when
    }
}

impl CachedSlide {
    pub(in crate::engine) fn new(slide: Slide) -> Rc<Self> {
        Rc::new(Self {
            is_changing: slide.frame_time.is_some().into(),
            slide,
            key: RefCell::default(),
            priority: 0.into(),
            drawing: None.into(),
            outdated_drawing: None.into(),
            stand_in: None.into(),
            reads: RefCell::default(),
        })
    }

    /// Returns the slide as it is after it has been on for `elapsed`. It is drawn only if its last
    /// drawing no longer holds.
    pub fn page(
        &self,
        context: DrawContext,
        spec: &RegionSpec,
        elapsed: Duration,
    ) -> Result<Page, Problem> {
        let now = context.host.now();
        if let Some(drawing) = self
            .drawing
            .borrow()
            .as_ref()
            .filter(|drawing| drawing.is_fresh(now))
        {
            return drawing.page.clone();
        }
        let Some(script) = self.slide.script() else {
            return self.draw_afresh(context, spec, elapsed);
        };
        let rest_end = script.drawings_rest_until();
        if script.has_stuck_drawing() {
            let reason = "another slide of this script has just hit the time limit";
            self.keep(self.skipped(reason, now.steady + SKIP_AFTER_TIMEOUT))
        } else if now.steady < rest_end {
            self.keep(self.postponed(rest_end))
        } else {
            self.draw_afresh(context, spec, elapsed)
        }
    }

    /// Draws the slide, even if its script rests.
    pub(in crate::engine) fn draw_afresh(
        &self,
        context: DrawContext,
        spec: &RegionSpec,
        elapsed: Duration,
    ) -> Result<Page, Problem> {
        // The last drawing goes first, so that its memory is free for the new one.
        let last = self.drawing.take().or(self.outdated_drawing.take());
        let last_page = last.and_then(|last| last.page.ok());
        let mut drawing = self.draw(context, spec, elapsed);
        // While an image is decoded, the last picture is better than one with a hole in it.
        if let (Ok(page), Some(last_page), true) =
            (&mut drawing.page, last_page, self.awaits_image())
        {
            *page = last_page;
        }
        self.keep(drawing)
    }

    /// Returns whether the last drawing lacks an image that is still being decoded.
    pub(in crate::engine) fn awaits_image(&self) -> bool {
        !self.reads.borrow().awaited_images.is_empty()
    }

    /// Notes that this slide replaces `earlier`. A handler whose image is damaged fails, and so
    /// replaces nothing, but the damage in an image that is still being decoded shows too late.
    pub(super) fn take_over_from(&self, earlier: &Self) {
        if self.awaits_image() {
            let picture = earlier.stand_in.borrow().clone();
            self.stand_in
                .replace(picture.or_else(|| earlier.last_page()));
        }
    }

    fn keep(&self, drawing: Drawing) -> Result<Page, Problem> {
        let page = drawing.page.clone();
        self.drawing.replace(Some(drawing));
        self.outdated_drawing.take();
        page
    }

    /// Returns the last drawing, made to last `until` the slide's script has rested.
    fn postponed(&self, until: Duration) -> Drawing {
        match self.drawing.take().or(self.outdated_drawing.take()) {
            Some(last) => Drawing {
                stale_at_utc: None,
                stale_at_steady: Some(until),
                ..last
            },
            None => self.skipped(
                "this script's drawings take so long that they must pause",
                until,
            ),
        }
    }

    fn skipped(&self, reason: &str, until: Duration) -> Drawing {
        Drawing {
            page: Err(Problem::new(
                self.slide.place.clone(),
                ProblemKind::Script,
                reason,
            )),
            scrolling_page: None,
            stale_at_utc: None,
            stale_at_steady: Some(until),
            _charge: None,
        }
    }

    /// Draws the slide for its region. A sign that writes each picture to its flash cannot be sent
    /// each part of a text that scrolls within a drawing, so the parts become one animation.
    fn draw_page(
        &self,
        context: DrawContext,
        spec: &RegionSpec,
        elapsed: Duration,
    ) -> (Result<Page, Problem>, Reads) {
        let draw = |elapsed| {
            self.slide
                .draw(context.host, spec.canvas, elapsed, context.settings(spec))
        };
        let (page, mut reads) = draw(elapsed);
        let is_stored = |times: &mut ScrollTimes| spec.writes_flash && !times.follows_clock;
        let (Ok(page), Some(times)) = (&page, reads.scrolling.take_if(is_stored)) else {
            return (page, reads);
        };
        let mut frames = Vec::new();
        let mut at = Duration::ZERO;
        while at < times.pass && frames.len() < MAX_STORED_PARTS {
            let (part, part_reads) = draw(at);
            let stay = part_reads
                .scrolling
                .map_or(times.pass, |times| times.next_move);
            match part {
                Ok(part) => frames.push((part.picture, stay)),
                Err(problem) => return (Err(problem), reads),
            }
            at += stay;
        }
        if at < times.pass {
            let message = format!(
                "on {}, the end of the scrolling text is left out, since it needs more than \
                 {MAX_STORED_PARTS} pictures; shorten it, or give it more room",
                spec.sign
            );
            let problem = Problem::new(self.slide.place.clone(), ProblemKind::Appearance, message);
            context.host.report_once(LogEntry::Warning(problem));
        }
        (Ok(page.clone().with_animation(frames)), reads)
    }

    fn draw(&self, context: DrawContext, spec: &RegionSpec, elapsed: Duration) -> Drawing {
        let host = context.host;
        let now = host.now();
        let (page, reads) = self.draw_page(context, spec, elapsed);
        if page.is_ok() && reads.awaited_images.is_empty() {
            self.stand_in.take();
        }
        let fitted = match (page, self.stand_in.borrow().clone()) {
            (Err(problem), Some(stand_in)) => {
                let problem = problem.followed_by("; the previous picture stays");
                host.report_once(LogEntry::Error(problem));
                Ok((stand_in, None))
            }
            (page, _) => page.map(|page| fit_to_region(page, spec)),
        };
        let charged = fitted.and_then(|(page, scrolling_page)| {
            let bytes = page.memory_size() + scrolling_page.as_ref().map_or(0, Page::memory_size);
            Ok((
                page,
                scrolling_page,
                Charge::new(bytes, host, &self.slide.place)?,
            ))
        });
        let next_move = reads.scrolling.map(|times| times.next_move);
        let min_interval = context.mode.min_redraw_interval();
        let stale_at_utc = reads.time.map(|unit| {
            let change = host
                .timezone
                .borrow()
                .when_wall_reaches(now.utc, unit.next(host.wall()));
            change.max(now.utc + min_interval)
        });
        let drawing = match charged {
            Ok((page, scrolling_page, charge)) => {
                let next_frame = self
                    .next_frame(elapsed)
                    .into_iter()
                    .chain(reads.next_frame)
                    .chain(next_move)
                    .min();
                Drawing {
                    page: Ok(page),
                    scrolling_page,
                    stale_at_utc,
                    stale_at_steady: next_frame.map(|wait| now.steady + wait.max(min_interval)),
                    _charge: Some(charge),
                }
            }
            Err(problem) => Drawing {
                stale_at_utc: if problem.kind == ProblemKind::TimeLimit {
                    None
                } else {
                    stale_at_utc
                },
                stale_at_steady: Some(now.steady + RETRY_DELAY),
                page: Err(problem),
                scrolling_page: None,
                _charge: None,
            },
        };
        let is_too_quick = drawing
            .page
            .as_ref()
            .is_ok_and(|page| is_too_quick_to_store(page, spec));
        if reads.time.is_some()
            || !reads.keys.is_empty()
            || reads.next_frame.is_some()
            || next_move.is_some()
            || is_too_quick
        {
            self.is_changing.set(true);
        }
        self.reads.replace(reads);
        drawing
    }

    /// Returns how long it is until the next frame, if the slide has an `fps`.
    fn next_frame(&self, elapsed: Duration) -> Option<Duration> {
        let frame_time = self.slide.frame_time?;
        let into_frame = elapsed.as_nanos() % frame_time.as_nanos();
        Some(frame_time - Duration::from_nanos(into_frame as u64))
    }

    /// Returns the slide as [`Self::page`] does, but logs a problem instead of returning it.
    pub(super) fn page_or_report(
        &self,
        context: DrawContext,
        spec: &RegionSpec,
        elapsed: Duration,
    ) -> Option<Page> {
        match self.page(context, spec, elapsed) {
            Ok(page) => Some(page),
            Err(problem) => {
                context.host.report_once(LogEntry::Error(
                    problem.followed_by("; the slide is skipped"),
                ));
                None
            }
        }
    }

    /// Returns the last drawing, however old it is.
    pub(super) fn last_page(&self) -> Option<Page> {
        self.drawing.borrow().as_ref()?.page.as_ref().ok().cloned()
    }

    /// Returns how long the last drawing stays on a `screen`.
    pub(super) fn last_length(&self, screen: Rect) -> Option<Duration> {
        Some(
            self.drawing
                .borrow()
                .as_ref()?
                .page
                .as_ref()
                .ok()?
                .length(screen),
        )
    }

    /// Returns the last drawing for a sign to play by itself, which can scroll on any link.
    pub fn page_for_sign(&self) -> Option<Page> {
        let scrolling = self.drawing.borrow().as_ref()?.scrolling_page.clone();
        scrolling.or_else(|| self.last_page())
    }

    /// Returns whether a sign cannot play the slide without the host. That is so if the slide has
    /// an `fps`, has ever read the time or the store, or has frames that are too quick to store.
    pub fn is_changing(&self) -> bool {
        self.is_changing.get()
    }

    /// Returns whether the last drawing failed, however long ago that was.
    pub(super) fn has_failed(&self) -> bool {
        self.drawing
            .borrow()
            .as_ref()
            .is_some_and(|drawing| drawing.page.is_err())
    }

    /// Returns whether the slide is being skipped: it has failed, and is not yet due another try.
    pub(super) fn is_failing(&self, now: Moment) -> bool {
        self.drawing
            .borrow()
            .as_ref()
            .is_some_and(|drawing| drawing.page.is_err() && drawing.is_fresh(now))
    }

    /// Returns why the slide is being skipped, if it is.
    pub(in crate::engine) fn problem(&self, now: Moment) -> Option<Problem> {
        let drawing = self.drawing.borrow();
        let fresh = drawing.as_ref().filter(|drawing| drawing.is_fresh(now))?;
        fresh.page.as_ref().err().cloned()
    }

    /// Returns the steady time at which the last drawing no longer holds.
    pub(super) fn deadline(&self, now: Moment) -> Option<Duration> {
        let drawing = self.drawing.borrow();
        let drawing = drawing.as_ref()?;
        let by_wall_clock = drawing.stale_at_utc.map(|time| now.steady_at(time));
        by_wall_clock
            .into_iter()
            .chain(drawing.stale_at_steady)
            .min()
    }

    /// Returns what the last drawing looked at.
    pub fn reads(&self) -> Ref<'_, Reads> {
        self.reads.borrow()
    }

    /// Notes that something which the slide has read has changed.
    pub(super) fn outdate_drawing(&self) {
        if let Some(drawing) = self.drawing.take() {
            self.outdated_drawing.replace(Some(drawing));
        }
    }

    pub(super) fn forget_drawing(&self) {
        self.drawing.take();
        self.outdated_drawing.take();
        self.stand_in.take();
    }
}

/// Rotates or mirrors `page` for the sign's mounting. If it scrolls and the region's link is too
/// slow for that, the first result goes a screenful at a time, and the second still scrolls.
fn fit_to_region(page: Page, spec: &RegionSpec) -> (Page, Option<Page>) {
    if page.direction().is_some() && !spec.scrolls {
        let paged = page.paged(spec.canvas.bounds());
        (spec.mount.page(paged), Some(spec.mount.page(page)))
    } else {
        (spec.mount.page(page), None)
    }
}

/// A sign that takes frames can store a picture only for a whole number of seconds.
fn is_too_quick_to_store(page: &Page, spec: &RegionSpec) -> bool {
    match &page.motion {
        Motion::Animation(frames) => {
            spec.takes_frames && frames.iter().any(|(_, stay)| stay.as_secs() == 0)
        }
        _ => false,
    }
}
