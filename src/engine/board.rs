//! One sign's side of the engine: from what scripts declared, and the time, to its desired state.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use chrono::{NaiveDate, NaiveDateTime};

use super::declarations::{Origin, Playlists, Setting, Slides};
use super::rotation::Rotation;
use super::staged::Staged;
use super::{Change, Output};
use crate::draw::{Frame, Page};
use crate::driver::{Brightness, Delivery, Desired, Programme, Spared};
use crate::notice::Notice;
use crate::schedule::{
    DayTable, Dropped, FOREVER, Interrupt, Interrupts, Ticket, TimeOfDay, Windows, lineup, week_plan,
};
use crate::script::{Reads, World};
use crate::site::{Sign, SitePath};
use crate::spelling::{self, quoted};

pub struct Show {
    pub slide: Rc<Staged>,
    pub origin: Origin,
}

/// The slide that is on.
struct Scene {
    slide: Rc<Staged>,
    page: Page,
    elapsed: Duration,
    /// Its time is running.
    running: bool,
    interrupt: Option<Ticket>,
    turn: u64,
}

/// What holds for all signs alike.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct SiteState {
    pub clock_steps: u32,
    /// A script has never loaded, so what it would declare is unknown.
    pub is_incomplete: bool,
}

pub struct Board {
    sign: Arc<Sign>,
    playlists: Playlists,
    brightness: Setting<Arc<DayTable<Brightness>>>,
    power: Setting<Windows>,
    interrupts: Interrupts<Show>,
    rotation: Rotation,
    /// With the first day of its week; `None` when it must be made again.
    programme: Option<(NaiveDate, Arc<Programme>)>,
    /// The last state given out, and the label of its slide.
    last: Option<(Desired, Option<String>)>,
    touched: bool,
    revision: u32,
    deadline: Duration,
}

impl Board {
    pub fn new(sign: Arc<Sign>) -> Self {
        Self {
            sign,
            playlists: Playlists::default(),
            brightness: Setting::default(),
            power: Setting::default(),
            interrupts: Interrupts::default(),
            rotation: Rotation::default(),
            programme: None,
            last: None,
            touched: false,
            revision: 0,
            deadline: Duration::ZERO,
        }
    }

    pub fn sign(&self) -> &Arc<Sign> {
        &self.sign
    }

    pub fn deadline(&self) -> Duration {
        self.deadline
    }

    /// No script has told it anything, and it has given out no state.
    pub fn is_untouched(&self) -> bool {
        !self.touched && self.last.is_none()
    }

    pub fn touch(&mut self) {
        (self.touched, self.deadline) = (true, Duration::ZERO);
    }

    /// The sign's settings have changed, so its new driver needs the state again.
    pub fn reconfigure(&mut self, sign: Arc<Sign>) {
        let resized = sign.panel != self.sign.panel;
        (self.sign, self.last) = (sign, None);
        self.invalidate(|_| resized);
    }

    pub fn declare(&mut self, origin: Origin, playlist: Slides, world: &World) -> Result<(), String> {
        let (script, name, at_load) = (origin.script.clone(), playlist.name.clone(), origin.turn == 0);
        let rival = self.playlists.declare(origin, playlist, world.now().steady)?;
        if let (Some(rival), Some(name), true) = (rival, name, at_load) {
            let text =
                format!("{script}: {rival} has a playlist {} on {} too; only one plays", quoted(&name), self.sign.name);
            world.report(Notice::warning(text));
        }
        self.programme.take_if(|_| at_load);
        Ok(())
    }

    pub fn set_brightness(&mut self, origin: Origin, table: DayTable<Brightness>) {
        self.brightness.set(origin, Arc::new(table));
    }

    pub fn set_power(&mut self, origin: Origin, when: Windows) {
        self.power.set(origin, when);
    }

    pub fn show(&mut self, mut interrupt: Interrupt<Show>, world: &World) {
        let slide = &interrupt.item.slide;
        if slide.slide.when.is_open(world.wall())
            && let Some(page) = slide.page_or_report(world, self.sign.panel, Duration::ZERO)
        {
            interrupt.length = page.length(self.sign.panel.bounds());
            let dropped = self.interrupts.push(interrupt, world.now().steady);
            self.report_dropped(dropped, world);
        }
    }

    pub fn cancel(&mut self, ticket: Ticket) {
        self.interrupts.retain(|interrupt| interrupt.ticket != ticket);
    }

    pub fn delivered(&mut self, ticket: Ticket, now: Duration) {
        self.interrupts.start(ticket, now);
        self.deadline = Duration::ZERO;
    }

    /// Takes away all that `script` declared. A message that one of its handlers put up plays out, if it can end.
    pub fn withdraw(&mut self, script: &SitePath) {
        self.playlists.withdraw(script);
        self.brightness.withdraw(script);
        self.power.withdraw(script);
        self.interrupts.retain(|Interrupt { item: Show { slide, origin }, length, .. }| {
            origin.script != *script || (origin.turn != 0 && !slide.slide.runs_lua() && *length < FOREVER)
        });
        (self.programme, self.deadline, self.revision) = (None, Duration::ZERO, self.revision + 1);
    }

    pub fn slides(&self) -> impl Iterator<Item = &Rc<Staged>> {
        self.playlists.slides().chain(self.interrupts.items().map(|show| &show.slide))
    }

    /// Has the slides whose reads pass `is_stale` drawn again, and the state worked out again.
    pub fn invalidate(&mut self, is_stale: impl Fn(&Reads) -> bool) {
        self.invalidate_quietly(is_stale);
        self.deadline = Duration::ZERO;
    }

    /// As [`Self::invalidate`], but a sign with no such slide is left asleep.
    pub fn invalidate_quietly(&mut self, is_stale: impl Fn(&Reads) -> bool) {
        let stale: Vec<Rc<Staged>> = self.slides().filter(|slide| slide.has_read(&is_stale)).cloned().collect();
        for slide in stale {
            slide.invalidate();
            self.programme.take_if(|_| !slide.is_changing());
            self.deadline = Duration::ZERO;
        }
    }

    fn report_dropped(&self, dropped: impl IntoIterator<Item = Dropped<Show>>, world: &World) {
        for dropped in dropped {
            let (interrupt, reason) = match dropped {
                Dropped::Expired(interrupt) => (interrupt, "it expired before it could be shown"),
                Dropped::LineFull(interrupt) => (interrupt, "too many are waiting"),
            };
            let text = format!("{}: dropped {}: {reason}", self.sign.name, quoted(&interrupt.item.slide.slide.label));
            world.report(Notice::warning(text));
        }
    }

    /// Works out the state for now, and gives it out if it differs from the last.
    pub fn refresh(
        &mut self,
        world: &World,
        SiteState { clock_steps, is_incomplete }: SiteState,
        outputs: &mut Vec<Output>,
    ) {
        let (now, wall, panel) = (world.now(), world.wall(), self.sign.panel);
        if self.playlists.settle(now.steady) {
            self.programme = None;
        }
        let lit = self.power.get().is_none_or(|when| when.is_open(wall));
        let scene = self.interrupt(world, lit).or_else(|| self.rotate(world, wall, lit));
        let (lineup, is_still) = self.lineup(world, wall, lit);
        let in_programme = is_still && scene.as_ref().is_some_and(|scene| scene.interrupt.is_none());
        let woken = !lit && scene.as_ref().is_some_and(|scene| scene.interrupt.is_some());
        let visible = scene.as_ref().filter(|_| lit || woken);
        let (frame, movement) = match visible {
            Some(scene) if self.sign.family.delivery == Delivery::Frames => {
                scene.page.frame(panel.bounds(), scene.elapsed)
            }
            Some(scene) => (Arc::new(scene.page.poster(panel.bounds())), None),
            None => (Arc::new(panel.blank()), None),
        };
        let table = self.brightness.get().cloned().unwrap_or_else(|| Arc::new(DayTable::constant(Brightness::FULL)));
        let desired = Desired {
            frame,
            page: visible.map(|scene| scene.page.clone()),
            interrupt: scene.as_ref().and_then(|scene| scene.interrupt),
            turn: scene.as_ref().map_or(0, |scene| scene.turn),
            lineup: lineup.iter().filter_map(|slide| slide.last_page()).collect(),
            revision: self.revision,
            programme: self.programme(world, wall.date()),
            // A dark sign is left to its programme, so that nothing stale is up if it switches itself on.
            in_programme: in_programme || !(lit || woken),
            brightness: table.at(TimeOfDay::of(wall)),
            brightness_table: table,
            on: lit || woken,
            woken,
            daily_power: self.power.get().and_then(Windows::daily_span),
            spared: Spared {
                programme: is_incomplete && self.playlists.current().is_empty(),
                brightness: is_incomplete && self.brightness.get().is_none(),
                power: is_incomplete && self.power.get().is_none() && !woken,
            },
            utc_offset: world.zone.borrow().offset(now.utc),
            clock_steps,
        };

        let scene_deadlines = scene.iter().flat_map(|scene| {
            let turn_left = scene.interrupt.is_none().then(|| scene.page.length(panel.bounds()) - scene.elapsed);
            let waits = turn_left.into_iter().chain(movement.filter(|_| scene.running));
            waits.map(|wait| now.steady + wait).chain(visible.and_then(|scene| scene.slide.deadline(now)))
        });
        let failing = self.playlists.slides().filter(|slide| slide.is_failing(now));
        let retries = failing.chain(lineup.iter().filter(|_| lit)).filter_map(|slide| slide.deadline(now));
        let others = [self.interrupts.deadline(), self.playlists.deadline()].into_iter().flatten();
        self.deadline =
            scene_deadlines.chain(retries).chain(others).fold(self.next_edge(world, &desired), Duration::min);

        let label = scene.map(|scene| scene.slide.slide.label.clone());
        let (sign, first) = (&self.sign.name, self.last.is_none());
        outputs.extend(self.changes(&desired, label.as_deref()).into_iter().map(|change| Output::Change {
            sign: sign.clone(),
            change,
            first,
        }));
        if self.last.as_ref().is_none_or(|(last, _)| *last != desired) {
            outputs.push(Output::Desired(sign.clone(), desired.clone()));
        }
        self.last = Some((desired, label));
    }

    /// The steady time at which a window or the brightness table next turns.
    fn next_edge(&self, world: &World, desired: &Desired) -> Duration {
        let playlists = self.playlists.current();
        let edges = (playlists.iter().flat_map(|playlist| playlist.edges()))
            .chain(self.power.get().into_iter().flat_map(Windows::edges))
            .chain(desired.brightness_table.entries().iter().map(|(from, _)| *from));
        world.now().steady_at(world.zone.borrow().reaches(world.now().utc, TimeOfDay::next(edges, world.wall())))
    }

    fn interrupt(&mut self, world: &World, lit: bool) -> Option<Scene> {
        let now = world.now().steady;
        loop {
            let dropped = self.interrupts.advance(now, lit);
            self.report_dropped(dropped, world);
            let (interrupt, elapsed, running) = self.interrupts.front(now)?;
            let (slide, ticket) = (interrupt.item.slide.clone(), interrupt.ticket);
            if let Some(page) = slide.page_or_report(world, self.sign.panel, elapsed) {
                self.rotation.pause(now);
                return Some(Scene {
                    slide,
                    page,
                    elapsed,
                    running,
                    interrupt: Some(ticket),
                    turn: u64::MAX - ticket.0,
                });
            }
            self.cancel(ticket);
        }
    }

    /// A sign that is not `lit` keeps its turns, but is not redrawn.
    fn rotate(&mut self, world: &World, wall: NaiveDateTime, lit: bool) -> Option<Scene> {
        let (now, panel) = (world.now(), self.sign.panel);
        loop {
            let slides = lineup(&self.playlists.current(), wall, |slide| !slide.is_failing(now));
            let index =
                self.rotation.follow(slides.iter().map(|slide| slide.key.borrow().clone()).collect(), now.steady);
            let (slide, elapsed) = (*slides.get(index)?, self.rotation.elapsed(now.steady));
            let known = slide.last_page().filter(|page| !lit || elapsed >= page.length(panel.bounds()));
            let Some(page) = known.or_else(|| slide.page_or_report(world, panel, elapsed)) else { continue };
            if elapsed >= page.length(panel.bounds()) {
                self.rotation.next(page.length(panel.bounds()), now.steady);
                continue;
            }
            return Some(Scene {
                slide: slide.clone(),
                page,
                elapsed,
                running: true,
                interrupt: None,
                turn: self.rotation.turn(),
            });
        }
    }

    /// The slides in rotation, drawn, if the sign can use them; and whether they are just its programme's.
    fn lineup(&self, world: &World, wall: NaiveDateTime, lit: bool) -> (Vec<Rc<Staged>>, bool) {
        let slides = lineup(&self.playlists.current(), wall, |slide| !slide.is_failing(world.now()));
        let stored = lineup(&self.playlists.settled(), wall, |_| true);
        let is_stored = |(a, b): (&&Rc<Staged>, &&Rc<Staged>)| Rc::ptr_eq(a, b) && !a.is_changing();
        let is_still = stored.len() == slides.len() && stored.iter().zip(&slides).all(is_stored);
        let is_drawn = |slide: &&Rc<Staged>| {
            (!lit && slide.last_page().is_some())
                || slide.page_or_report(world, self.sign.panel, Duration::ZERO).is_some()
        };
        let wanted = is_still || self.sign.family.delivery == Delivery::Playlists;
        (slides.into_iter().filter(|_| wanted).filter(is_drawn).cloned().collect(), is_still)
    }

    fn programme(&mut self, world: &World, today: NaiveDate) -> Arc<Programme> {
        if let Some((_, programme)) = self.programme.as_ref().filter(|(day, _)| *day == today) {
            return programme.clone();
        }
        let page = |slide: &Rc<Staged>| {
            let page = (!slide.is_changing()).then(|| slide.page_or_report(world, self.sign.panel, Duration::ZERO))?;
            page.filter(|_| !slide.is_changing())
        };
        let plan = week_plan(&self.playlists.settled(), today, |slide| page(slide).is_some());
        let programme: Arc<Programme> = Arc::new(
            plan.into_iter().map(|(span, slides)| (span, slides.into_iter().filter_map(page).collect())).collect(),
        );
        self.programme = Some((today, programme.clone()));
        programme
    }

    /// What differs from the last state; at first, everything.
    fn changes(&self, desired: &Desired, label: Option<&str>) -> Vec<Change> {
        let slide = |desired: &Desired, label: Option<&str>| Change::Slide {
            label: label.map(str::to_owned),
            interrupt: desired.interrupt,
        };
        let parts = |desired: &Desired, label| {
            [slide(desired, label), Change::Brightness(desired.brightness), Change::Power(desired.on)]
        };
        let last = self.last.as_ref().map(|(last, label)| parts(last, label.as_deref()));
        parts(desired, label).into_iter().filter(|part| last.as_ref().is_none_or(|last| !last.contains(part))).collect()
    }

    pub fn picture(&self, world: &World, label: Option<&str>) -> Result<Frame, String> {
        let panel = self.sign.panel;
        let page = match label {
            Some(label) => {
                let labels = self.slides().map(|slide| slide.slide.label.as_str());
                let slide = self.slides().find(|slide| slide.slide.label == label);
                Some(slide.ok_or_else(|| spelling::unknown("slide", label, labels))?.page(
                    world,
                    panel,
                    Duration::ZERO,
                )?)
            }
            None => self.last.as_ref().and_then(|(desired, _)| desired.page.clone()),
        };
        Ok(panel.pixels(page.map_or_else(|| panel.blank(), |page| page.poster(panel.bounds()))))
    }

    pub fn playlists(&self) -> Vec<&Slides> {
        self.playlists.current()
    }
}
