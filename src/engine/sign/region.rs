//! A whole sign or one of its zones: its playlists and interrupts, and which slide is on.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::declarations::{Origin, Playlists};
use super::region_spec::Surface;
use super::slide_cache::Staged;
use crate::base::problem::Notice;
use crate::base::spelling::quoted;
use crate::draw::{Frame, Page};
use crate::schedule::Rotation;
use crate::schedule::{Dropped, FOREVER, Interrupt, Interrupts, Moment, Ticket, lineup};
use crate::script::World;
use crate::site::SitePath;

/// Between two frames of an effect.
const TICK: Duration = Duration::from_millis(40);

pub struct Show {
    pub slide: Rc<Staged>,
    pub origin: Origin,
    /// A timer put it up.
    pub is_timed: bool,
}

/// The slide that is on.
pub struct Scene {
    pub slide: Rc<Staged>,
    pub page: Page,
    pub elapsed: Duration,
    /// Its time is running.
    pub running: bool,
    pub interrupt: Option<Ticket>,
    /// It is an interrupt that no timer put up.
    pub is_call: bool,
    pub turn: u64,
}

pub struct Stage {
    pub surface: Surface,
    pub playlists: Playlists,
    pub interrupts: Interrupts<Show>,
    rotation: Rotation,
    /// The turn of the last frame, that frame, and the last one of the turn before.
    trail: Option<(u64, Arc<Frame>, Arc<Frame>)>,
}

impl Stage {
    pub fn new(surface: Surface) -> Self {
        Self {
            surface,
            playlists: Playlists::default(),
            interrupts: Interrupts::default(),
            rotation: Rotation::default(),
            trail: None,
        }
    }

    pub fn resurface(&mut self, surface: Surface) {
        if std::mem::replace(&mut self.surface, surface) != self.surface {
            self.slides().for_each(|slide| slide.invalidate());
            self.trail = None;
        }
    }

    pub fn slides(&self) -> impl Iterator<Item = &Rc<Staged>> {
        self.playlists
            .slides()
            .chain(self.interrupts.items().map(|show| &show.slide))
    }

    pub fn show(&mut self, mut interrupt: Interrupt<Show>, world: &World) {
        let slide = &interrupt.item.slide;
        if slide.slide.when.is_open(world.wall())
            && let Some(page) = slide.page_or_report(world, &self.surface, Duration::ZERO)
        {
            interrupt.length = page.length(self.surface.screen());
            let dropped = self.interrupts.push(interrupt, world.now().steady);
            self.report_dropped(dropped, world);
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

    fn report_dropped(&self, dropped: impl IntoIterator<Item = Dropped<Show>>, world: &World) {
        for dropped in dropped {
            let (interrupt, reason) = match dropped {
                Dropped::Expired(interrupt) => (interrupt, "it expired while it waited"),
                Dropped::LineFull(interrupt) => (interrupt, "too many are waiting"),
            };
            world.report(Notice::warning(format!(
                "{}: dropped {}: {reason}",
                self.surface.sign,
                quoted(&interrupt.item.slide.slide.label)
            )));
        }
    }

    /// The interrupt in front among those that `can_play`.
    pub fn interrupt(
        &mut self,
        world: &World,
        can_play: impl Fn(&Interrupt<Show>) -> bool,
    ) -> Option<Scene> {
        let now = world.now().steady;
        loop {
            let dropped = self.interrupts.advance(now, &can_play);
            self.report_dropped(dropped, world);
            let (interrupt, elapsed, running) = self.interrupts.front(now)?;
            let (slide, ticket, is_call) = (
                interrupt.item.slide.clone(),
                interrupt.ticket,
                !interrupt.item.is_timed,
            );
            if let Some(page) = slide.page_or_report(world, &self.surface, elapsed) {
                self.rotation.pause(now);
                return Some(Scene {
                    slide,
                    page,
                    elapsed,
                    running,
                    interrupt: Some(ticket),
                    is_call,
                    turn: u64::MAX - ticket.0,
                });
            }
            self.interrupts
                .retain(|interrupt| interrupt.ticket != ticket);
        }
    }

    /// Something else is in front, so nothing here uses up its time.
    pub fn cover(&mut self, world: &World) {
        self.interrupt(world, |_| false);
        self.rotation.pause(world.now().steady);
    }

    pub fn scene(&mut self, world: &World, lit: bool) -> Option<Scene> {
        self.interrupt(world, |interrupt| lit || interrupt.wake)
            .or_else(|| self.rotate(world, lit))
    }

    pub fn in_rotation(&self, world: &World) -> Vec<&Rc<Staged>> {
        lineup(&self.playlists.current(), world.wall(), |slide| {
            !slide.is_failing(world.now())
        })
    }

    fn rotate(&mut self, world: &World, lit: bool) -> Option<Scene> {
        loop {
            let slides: Vec<Rc<Staged>> = self.in_rotation(world).into_iter().cloned().collect();
            self.rotation.follow(
                slides
                    .iter()
                    .map(|slide| slide.key.borrow().clone())
                    .collect(),
                world.now().steady,
            );
            match self.take_turns(&slides, world, lit) {
                None if !slides.is_empty() => {}
                scene => return scene,
            }
        }
    }

    /// The one of `slides` whose turn it is, unless that fails to draw. They are those that the rotation last followed.
    /// A sign that is not `lit` keeps its turns, but is not redrawn.
    pub fn take_turns(&mut self, slides: &[Rc<Staged>], world: &World, lit: bool) -> Option<Scene> {
        let (now, screen) = (world.now().steady, self.surface.screen());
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
            let page = known.or_else(|| slide.page_or_report(world, &self.surface, elapsed))?;
            if elapsed < page.length(screen) {
                let turn = self.rotation.turn();
                return Some(Scene {
                    slide: slide.clone(),
                    page,
                    elapsed,
                    running: true,
                    interrupt: None,
                    is_call: false,
                    turn,
                });
            }
            self.rotation.next(page.length(screen), now);
        }
    }

    /// The rotation has been told of just these.
    pub fn follows(&self, slides: &[Rc<Staged>]) -> bool {
        self.rotation
            .keys()
            .iter()
            .cloned()
            .eq(slides.iter().map(|slide| slide.key.borrow().clone()))
    }

    pub fn turn_end(&self, scene: &Scene, now: Moment) -> Option<Duration> {
        scene
            .interrupt
            .is_none()
            .then(|| now.steady + scene.page.length(self.surface.screen()) - scene.elapsed)
    }

    /// The slides in rotation, and whether they are just those of the stored programme. Unless they are, or `always`,
    /// they are not drawn and the list is empty.
    pub fn lineup(&self, world: &World, lit: bool, always: bool) -> (Vec<Rc<Staged>>, bool) {
        let slides = self.in_rotation(world);
        let stored = lineup(&self.playlists.settled(), world.wall(), |_| true);
        let is_stored = |(a, b): (&&Rc<Staged>, &&Rc<Staged>)| Rc::ptr_eq(a, b) && !a.is_changing();
        let is_still = stored.len() == slides.len() && stored.iter().zip(&slides).all(is_stored);
        let is_drawn = |slide: &&Rc<Staged>| {
            (!lit && slide.last_page().is_some())
                || slide
                    .page_or_report(world, &self.surface, Duration::ZERO)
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

    pub fn next(&self, world: &World, current: Option<&Rc<Staged>>) -> Option<Rc<Staged>> {
        let is_current =
            |slide: &&Rc<Staged>| current.is_some_and(|current| Rc::ptr_eq(current, slide));
        let slides = self.in_rotation(world);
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

    /// What `scene` looks like now, with its movement and its effect, and how long until that changes.
    pub fn frame(&mut self, scene: &Scene) -> (Arc<Frame>, Option<Duration>) {
        let (mut frame, mut wait) = scene.page.frame(self.surface.screen(), scene.elapsed);
        let before = match self.trail.take() {
            Some((turn, _, before)) if turn == scene.turn => before,
            Some((_, last, _)) => last,
            None => Arc::new(self.surface.blank()),
        };
        let length = scene
            .page
            .speed
            .map_or(600, |speed| 10 * u64::from(speed.between(100, 20)));
        let progress = scene
            .elapsed
            .div_duration_f64(Duration::from_millis(length).min(scene.page.duration / 2));
        if let Some(between) = (self.surface.plays_effects && progress < 1.0)
            .then(|| {
                scene
                    .page
                    .effect
                    .between(&before, &frame, progress, scene.turn)
            })
            .flatten()
        {
            (frame, wait) = (Arc::new(between), Some(TICK));
        }
        self.trail = Some((scene.turn, frame.clone(), before));
        (frame, wait.filter(|_| scene.running))
    }

    /// When a turn or an interrupt ends, or a failed slide is tried again.
    pub fn deadline(&self, scene: Option<&Scene>, world: &World) -> Option<Duration> {
        let now = world.now();
        let turn_end = scene.and_then(|scene| self.turn_end(scene, now));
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
