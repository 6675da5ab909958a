//! A slide together with its last drawing, which is kept until something that it read changes.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use chrono::{DateTime, Utc};

use super::region_spec::RegionSpec;
use crate::base::log::LogEntry;
use crate::draw::{Motion, Page, Rect};
use crate::schedule::{Moment, Scheduled, Windows};
use crate::script::{Host, Reads, Slide};

/// A slide that failed is tried again after this long, or sooner if something that it read changes. One that ran into
/// the time limit waits all of it, since each try stalls every sign.
const RETRY: Duration = Duration::from_secs(60);
/// For one that was not drawn, in case it should stall them as another of its script's just has.
const AFTER_ANOTHER: Duration = Duration::from_secs(2);

struct Drawing {
    /// As the engine shows it, turned to suit the panel.
    page: Result<Page, String>,
    /// With its scrolling, where `page` had to give that up.
    scrolling: Option<Page>,
    /// When the unit of time that it read changes.
    until: Option<DateTime<Utc>>,
    /// Its next frame or its next try, on the steady clock.
    expires: Option<Duration>,
}

impl Drawing {
    fn is_fresh(&self, now: Moment) -> bool {
        self.until.is_none_or(|until| now.utc < until)
            && self.expires.is_none_or(|expires| now.steady < expires)
    }
}

pub struct CachedSlide {
    pub slide: Slide,
    /// Its place among the sign's playlists, which stays the same when they are declared again.
    pub key: RefCell<String>,
    /// Its playlist's.
    pub priority: Cell<i32>,
    drawing: RefCell<Option<Drawing>>,
    reads: RefCell<Reads>,
    changing: Cell<bool>,
}

impl Scheduled for Rc<CachedSlide> {
    fn when(&self) -> &Windows {
        &self.slide.when
    }
}

impl CachedSlide {
    pub fn new(slide: Slide) -> Rc<Self> {
        let changing = slide.frame_time.is_some().into();
        Rc::new(Self {
            slide,
            key: RefCell::default(),
            priority: 0.into(),
            drawing: None.into(),
            reads: RefCell::default(),
            changing,
        })
    }

    /// Draws it, unless its last drawing still holds.
    pub fn page(&self, host: &Host, spec: &RegionSpec, elapsed: Duration) -> Result<Page, String> {
        let now = host.now();
        if let Some(drawing) = self
            .drawing
            .borrow()
            .as_ref()
            .filter(|drawing| drawing.is_fresh(now))
        {
            return drawing.page.clone();
        }
        let script = self.slide.script();
        if script.is_some_and(|script| script.has_stuck_drawing()) {
            let page = Err(format!(
                "{}: another slide of this script has just been stopped",
                self.slide.place
            ));
            let expires = Some(now.steady + AFTER_ANOTHER);
            self.drawing.replace(Some(Drawing {
                page: page.clone(),
                scrolling: None,
                until: None,
                expires,
            }));
            return page;
        }
        let (page, reads) = self.slide.draw(host, spec.canvas, elapsed);
        let scrolling = page
            .as_ref()
            .ok()
            .filter(|page| page.way().is_some() && !spec.scrolls)
            .map(|page| spec.mount.page(page.clone()));
        let page = page.map(|page| {
            spec.mount.page(if scrolling.is_some() {
                page.paged(spec.canvas.bounds())
            } else {
                page
            })
        });
        // A sign that takes frames stores only whole seconds.
        let is_quick = matches!(&page, Ok(Page { motion: Motion::Film(shots), .. }) if spec.is_streamed && shots.iter().any(|(_, stay)| stay.as_secs() == 0));
        let timezone = host.timezone.borrow();
        let rest = host.outline.get().unwrap_or_default();
        let until = reads.time.map(|unit| {
            timezone
                .reaches(now.utc, unit.next(timezone.wall(now.utc)))
                .max(now.utc + rest)
        });
        let (until, expires) = match &page {
            Ok(_) => {
                let tick = self.slide.frame_time.map(|time| {
                    time - Duration::from_nanos((elapsed.as_nanos() % time.as_nanos()) as u64)
                });
                (
                    until,
                    tick.into_iter()
                        .chain(reads.next_frame)
                        .min()
                        .map(|wait| now.steady + wait.max(rest)),
                )
            }
            Err(_) => (
                until.filter(|_| script.is_none() || !host.was_stopped.get()),
                Some(now.steady + RETRY),
            ),
        };
        self.changing.set(
            self.changing.get()
                || reads.time.is_some()
                || !reads.keys.is_empty()
                || reads.next_frame.is_some()
                || is_quick,
        );
        self.reads.replace(reads);
        self.drawing.replace(Some(Drawing {
            page: page.clone(),
            scrolling,
            until,
            expires,
        }));
        page
    }

    /// As [`Self::page`], reporting a failure.
    pub fn page_or_report(
        &self,
        host: &Host,
        spec: &RegionSpec,
        elapsed: Duration,
    ) -> Option<Page> {
        self.page(host, spec, elapsed)
            .map_err(|error| {
                host.report_once(LogEntry::error(format!("{error}; the slide is skipped")))
            })
            .ok()
    }

    /// Its last drawing, however old.
    pub fn last_page(&self) -> Option<Page> {
        self.drawing.borrow().as_ref()?.page.clone().ok()
    }

    /// How long its last drawing stays on a `screen`.
    pub fn last_length(&self, screen: Rect) -> Option<Duration> {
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

    /// Its last drawing, for a sign that moves it by itself.
    pub fn page_for_sign(&self) -> Option<Page> {
        self.drawing
            .borrow()
            .as_ref()?
            .scrolling
            .clone()
            .or_else(|| self.last_page())
    }

    /// It has been seen to depend on the time or the store, or it is an animation.
    pub fn is_changing(&self) -> bool {
        self.changing.get()
    }

    pub fn has_failed(&self) -> bool {
        self.drawing
            .borrow()
            .as_ref()
            .is_some_and(|drawing| drawing.page.is_err())
    }

    pub fn is_failing(&self, now: Moment) -> bool {
        self.failure(now).is_some()
    }

    /// Why it is being skipped.
    pub fn failure(&self, now: Moment) -> Option<String> {
        let drawing = self.drawing.borrow();
        let drawing = drawing.as_ref()?;
        drawing
            .page
            .as_ref()
            .err()
            .filter(|_| drawing.is_fresh(now))
            .cloned()
    }

    /// The steady time at which its drawing goes stale.
    pub fn deadline(&self, now: Moment) -> Option<Duration> {
        let drawing = self.drawing.borrow();
        let Drawing { until, expires, .. } = drawing.as_ref()?;
        until
            .map(|until| now.steady_at(until))
            .into_iter()
            .chain(*expires)
            .min()
    }

    pub fn has_read(&self, test: impl Fn(&Reads) -> bool) -> bool {
        test(&self.reads.borrow())
    }

    pub fn texts(&self) -> Vec<String> {
        self.reads.borrow().texts.clone()
    }

    pub fn invalidate(&self) {
        self.drawing.take();
    }
}
