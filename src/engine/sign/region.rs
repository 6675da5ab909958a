//! A whole sign or one of its zones: its playlists and interrupts, and which slide is on.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::declarations::{Origin, Playlists};
use super::region_spec::RegionSpec;
use super::slide_cache::CachedSlide;
use crate::base::log::LogEntry;
use crate::base::spelling::quoted;
use crate::draw::{Frame, Page};
use crate::schedule::Rotation;
use crate::schedule::{Dropped, FOREVER, Interrupt, Interrupts, Moment, ShowNumber, lineup};
use crate::script::Host;
use crate::site::SitePath;

/// Between two frames of an effect.
const TICK: Duration = Duration::from_millis(40);

pub struct Show {
    pub slide: Rc<CachedSlide>,
    pub origin: Origin,
    /// A timer put it up.
    pub is_timed: bool,
}

/// The slide that is on.
pub struct CurrentSlide {
    pub slide: Rc<CachedSlide>,
    pub page: Page,
    pub elapsed: Duration,
    /// Its time is running.
    pub running: bool,
    pub interrupt: Option<ShowNumber>,
    /// It is an interrupt that no timer put up.
    pub is_urgent: bool,
    pub turn: u64,
}

pub struct Region {
    pub spec: RegionSpec,
    pub playlists: Playlists,
    pub interrupts: Interrupts<Show>,
    rotation: Rotation,
    /// The turn of the last frame, that frame, and the last one of the turn before.
    trail: Option<(u64, Arc<Frame>, Arc<Frame>)>,
}

impl Region {
    pub fn new(spec: RegionSpec) -> Self {
        Self {
            spec,
            playlists: Playlists::default(),
            interrupts: Interrupts::default(),
            rotation: Rotation::default(),
            trail: None,
        }
    }

    pub fn set_spec(&mut self, spec: RegionSpec) {
        if std::mem::replace(&mut self.spec, spec) != self.spec {
            self.slides().for_each(|slide| slide.invalidate());
            self.trail = None;
        }
    }

    pub fn slides(&self) -> impl Iterator<Item = &Rc<CachedSlide>> {
        self.playlists
            .slides()
            .chain(self.interrupts.items().map(|show| &show.slide))
    }

    pub fn show(&mut self, mut interrupt: Interrupt<Show>, host: &Host) {
        let slide = &interrupt.item.slide;
        if slide.slide.when.is_open(host.wall())
            && let Some(page) = slide.page_or_report(host, &self.spec, Duration::ZERO)
        {
            interrupt.length = page.length(self.spec.screen());
            let dropped = self.interrupts.push(interrupt, host.now().steady);
            self.report_dropped(dropped, host);
        }
    }

    /// Takes away all that `script` declared. A message that one of its handlers put up plays out, if it can end.
    pub fn withdraw(&mut self, script: &SitePath) {
        self.playlists.withdraw(script);
        self.interrupts.retain(
            |Interrupt {
                 item: Show { slide, origin, .. },
                 length,
                 ..
             }| {
                origin.script != *script
                    || (origin.turn != 0 && slide.slide.script().is_none() && *length < FOREVER)
            },
        );
    }

    fn report_dropped(&self, dropped: impl IntoIterator<Item = Dropped<Show>>, host: &Host) {
        for dropped in dropped {
            let (interrupt, reason) = match dropped {
                Dropped::Expired(interrupt) => (interrupt, "it expired while it waited"),
                Dropped::LineFull(interrupt) => (interrupt, "too many are waiting"),
            };
            host.report(LogEntry::warning(format!(
                "{}: dropped {}: {reason}",
                self.spec.sign,
                quoted(&interrupt.item.slide.slide.label)
            )));
        }
    }

    /// The interrupt in front among those that `can_play`.
    pub fn interrupt(
        &mut self,
        host: &Host,
        can_play: impl Fn(&Interrupt<Show>) -> bool,
    ) -> Option<CurrentSlide> {
        let now = host.now().steady;
        loop {
            let dropped = self.interrupts.advance(now, &can_play);
            self.report_dropped(dropped, host);
            let (interrupt, elapsed, running) = self.interrupts.front(now)?;
            let (slide, show_number, is_urgent) = (
                interrupt.item.slide.clone(),
                interrupt.show_number,
                !interrupt.item.is_timed,
            );
            if let Some(page) = slide.page_or_report(host, &self.spec, elapsed) {
                self.rotation.pause(now);
                return Some(CurrentSlide {
                    slide,
                    page,
                    elapsed,
                    running,
                    interrupt: Some(show_number),
                    is_urgent,
                    turn: u64::MAX - show_number.0,
                });
            }
            self.interrupts
                .retain(|interrupt| interrupt.show_number != show_number);
        }
    }

    /// Something else is in front, so nothing here uses up its time.
    pub fn cover(&mut self, host: &Host) {
        self.interrupt(host, |_| false);
        self.rotation.pause(host.now().steady);
    }

    pub fn current(&mut self, host: &Host, lit: bool) -> Option<CurrentSlide> {
        self.interrupt(host, |interrupt| lit || interrupt.wake)
            .or_else(|| self.rotate(host, lit))
    }

    pub fn in_rotation(&self, host: &Host) -> Vec<&Rc<CachedSlide>> {
        lineup(&self.playlists.current(), host.wall(), |slide| {
            !slide.is_failing(host.now())
        })
    }

    fn rotate(&mut self, host: &Host, lit: bool) -> Option<CurrentSlide> {
        loop {
            let slides: Vec<Rc<CachedSlide>> =
                self.in_rotation(host).into_iter().cloned().collect();
            self.rotation.follow(
                slides
                    .iter()
                    .map(|slide| slide.key.borrow().clone())
                    .collect(),
                host.now().steady,
            );
            match self.take_turns(&slides, host, lit) {
                None if !slides.is_empty() => {}
                current => return current,
            }
        }
    }

    /// The one of `slides` whose turn it is, unless that fails to draw. They are those that the rotation last followed.
    /// A sign that is not `lit` keeps its turns, but is not redrawn.
    pub fn take_turns(
        &mut self,
        slides: &[Rc<CachedSlide>],
        host: &Host,
        lit: bool,
    ) -> Option<CurrentSlide> {
        let (now, screen) = (host.now().steady, self.spec.screen());
        self.rotation.resume(now);
        loop {
            let (slide, elapsed) = (
                slides.get(self.rotation.position())?,
                self.rotation.elapsed(now),
            );
            if let Some(length) = slide
                .last_length(screen)
                .filter(|length| elapsed >= *length)
            {
                self.rotation.next(length, now);
                continue;
            }
            let known = (!lit).then(|| slide.last_page()).flatten();
            let page = known.or_else(|| slide.page_or_report(host, &self.spec, elapsed))?;
            if elapsed < page.length(screen) {
                let turn = self.rotation.turn();
                return Some(CurrentSlide {
                    slide: slide.clone(),
                    page,
                    elapsed,
                    running: true,
                    interrupt: None,
                    is_urgent: false,
                    turn,
                });
            }
            self.rotation.next(page.length(screen), now);
        }
    }

    /// The rotation has been told of just these.
    pub fn follows(&self, slides: &[Rc<CachedSlide>]) -> bool {
        self.rotation
            .keys()
            .iter()
            .cloned()
            .eq(slides.iter().map(|slide| slide.key.borrow().clone()))
    }

    pub fn turn_end(&self, current: &CurrentSlide, now: Moment) -> Option<Duration> {
        current
            .interrupt
            .is_none()
            .then(|| now.steady + current.page.length(self.spec.screen()) - current.elapsed)
    }

    /// The slides in rotation, and whether they are just those of the stored programme. Unless they are, or `always`,
    /// they are not drawn and the list is empty.
    pub fn lineup(&self, host: &Host, lit: bool, always: bool) -> (Vec<Rc<CachedSlide>>, bool) {
        let slides = self.in_rotation(host);
        let stored = lineup(&self.playlists.settled(), host.wall(), |_| true);
        let is_stored =
            |(a, b): (&&Rc<CachedSlide>, &&Rc<CachedSlide>)| Rc::ptr_eq(a, b) && !a.is_changing();
        let is_still = stored.len() == slides.len() && stored.iter().zip(&slides).all(is_stored);
        let is_drawn = |slide: &&Rc<CachedSlide>| {
            (!lit && slide.last_page().is_some())
                || slide
                    .page_or_report(host, &self.spec, Duration::ZERO)
                    .is_some()
        };
        (
            slides
                .into_iter()
                .filter(|_| is_still || always)
                .filter(is_drawn)
                .cloned()
                .collect(),
            is_still,
        )
    }

    pub fn next(&self, host: &Host, current: Option<&Rc<CachedSlide>>) -> Option<Rc<CachedSlide>> {
        let is_current =
            |slide: &&Rc<CachedSlide>| current.is_some_and(|current| Rc::ptr_eq(current, slide));
        let slides = self.in_rotation(host);
        let after = slides
            .iter()
            .position(is_current)
            .map_or(self.rotation.position(), |index| index + 1);
        let waiting = self
            .interrupts
            .items()
            .map(|show| &show.slide)
            .find(|slide| !is_current(slide));
        waiting
            .or(slides.into_iter().cycle().nth(after))
            .filter(|slide| !is_current(slide))
            .cloned()
    }

    /// What `current` looks like now, with its movement and its effect, and how long until that changes.
    pub fn frame(&mut self, current: &CurrentSlide) -> (Arc<Frame>, Option<Duration>) {
        let (mut frame, mut wait) = current.page.frame(self.spec.screen(), current.elapsed);
        let before = match self.trail.take() {
            Some((turn, _, before)) if turn == current.turn => before,
            Some((_, last, _)) => last,
            None => Arc::new(self.spec.blank()),
        };
        let length = current
            .page
            .speed
            .map_or(600, |speed| 10 * u64::from(speed.between(100, 20)));
        let progress = current
            .elapsed
            .div_duration_f64(Duration::from_millis(length).min(current.page.duration / 2));
        if let Some(between) = (self.spec.plays_effects && progress < 1.0)
            .then(|| {
                current
                    .page
                    .effect
                    .between(&before, &frame, progress, current.turn)
            })
            .flatten()
        {
            (frame, wait) = (Arc::new(between), Some(TICK));
        }
        self.trail = Some((current.turn, frame.clone(), before));
        (frame, wait.filter(|_| current.running))
    }

    /// When a turn or an interrupt ends, or a failed slide is tried again.
    pub fn deadline(&self, current: Option<&CurrentSlide>, host: &Host) -> Option<Duration> {
        let now = host.now();
        let turn_end = current.and_then(|current| self.turn_end(current, now));
        let retries = self
            .playlists
            .slides()
            .filter(|slide| slide.is_failing(now))
            .filter_map(|slide| slide.deadline(now));
        [
            turn_end,
            self.interrupts.deadline(),
            self.playlists.deadline(),
        ]
        .into_iter()
        .flatten()
        .chain(retries)
        .min()
    }
}
