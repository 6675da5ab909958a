//! An outline's short way from one slide to the next. Between two edges, and while no script declares anything, a sign
//! with no zones only takes turns and interrupts: a year holds millions of those.

use std::rc::Rc;
use std::time::Duration;

use super::region::{Scene, Stage};
use super::slide_cache::Staged;
use crate::script::World;

pub struct Cruise {
    /// On the steady clock.
    until: Duration,
    lit: bool,
    slides: Vec<Rc<Staged>>,
}

impl Cruise {
    /// `None` while a slide is failing, since it may come back, and while an interrupt has kept the rotation from a change.
    pub fn new(stage: &Stage, lit: bool, next_edge: Duration, world: &World) -> Option<Self> {
        let until = stage
            .playlists
            .deadline()
            .map_or(next_edge, |at| at.min(next_edge));
        let slides: Vec<Rc<Staged>> = stage.in_rotation(world).into_iter().cloned().collect();
        (stage.follows(&slides) && stage.playlists.slides().all(|slide| !slide.has_failed()))
            .then_some(Self { until, lit, slides })
    }

    /// What is on now, and when to look again; `None` where it takes the long way to tell.
    pub fn step(&self, stage: &mut Stage, world: &World) -> Option<(Scene, Duration)> {
        let now = world.now();
        if now.steady >= self.until || (!self.lit && stage.interrupts.deadline().is_some()) {
            return None;
        }
        let scene = stage
            .interrupt(world, |_| true)
            .or_else(|| stage.take_turns(&self.slides, world, self.lit))?;
        // An outline's signs take everything at once.
        stage.interrupts.start(now.steady);
        let ends = [
            stage.turn_end(&scene, now),
            stage.interrupts.deadline(),
            self.lit.then(|| scene.slide.deadline(now)).flatten(),
        ];
        let deadline = ends.into_iter().flatten().fold(self.until, Duration::min);
        Some((scene, deadline))
    }
}
