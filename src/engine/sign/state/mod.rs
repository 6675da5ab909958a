//! All that the engine holds for one sign.

mod refresh;
mod restart;

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::compose::StillZones;
use super::declarations::{Declarations, Playlists};
use super::desired::InterruptTurns;
use super::period::Period;
use super::planner::planner;
use super::programme::CachedProgramme;
use super::published::Published;
use super::region::{Region, report_dropped};
use super::region_spec::RegionSpec;
use super::settings::{Overrides, Settings};
use super::show::Show;
use super::slide_cache::CachedSlide;
use crate::base::problem::{Problem, ProblemKind};
use crate::base::spelling;
use crate::draw::{Frame, Rect};
use crate::driver::{ChangeCounts, DesiredInterrupt};
use crate::engine::{Change, DrawContext};
use crate::schedule::{FOREVER, Interrupt};
use crate::script::{Host, Planner, Reads};
use crate::site::{Sign, SitePath};

/// What goes into the desired state of all signs alike.
#[derive(Clone, Copy, Default)]
pub struct SiteState {
    /// How many times the host's clock has been stepped.
    pub clock_steps: u32,
    /// A script has never loaded, so what it would declare is unknown. Whatever no other script
    /// has declared is then left as the sign has it.
    pub is_incomplete: bool,
    /// The host's clock cannot be believed. Whatever depends on the time is then left as the sign
    /// has it.
    pub is_clock_doubted: bool,
}

/// How much of a sign's cache a change has made wrong. Each level includes the ones before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Stale {
    /// Another slide may be on, or the slide may look different.
    CurrentSlide,
    /// The windows, the brightness or the power may be different.
    Period,
    /// The still slides that the sign stores may be different.
    Programme,
    /// The sign has a new driver, which has been told nothing yet.
    Everything,
}

/// What has been worked out for a sign. Only [`Cache::invalidate`] clears any of it.
#[derive(Default)]
struct Cache {
    /// The steady time until which `published` holds.
    valid_until: Duration,
    /// Nothing has changed since [`SignState::take_kept_state`] was last called.
    is_kept_state_taken: bool,
    period: Option<Period>,
    programme: Option<CachedProgramme>,
    still_zones: StillZones,
    published: Option<Published>,
}

impl Cache {
    fn invalidate(&mut self, stale: Stale) {
        self.valid_until = Duration::ZERO;
        self.is_kept_state_taken = false;
        if stale >= Stale::Period {
            self.period = None;
        }
        if stale >= Stale::Programme {
            self.programme = None;
            self.still_zones = StillZones::default();
        }
        if stale >= Stale::Everything {
            self.published = None;
        }
    }
}

/// One sign's regions and settings, from which its desired state is worked out.
pub struct SignState {
    sign: Arc<Sign>,
    /// The whole sign comes first, under `None`. Its zones follow, as scripts see them.
    regions: BTreeMap<Option<Rect>, Region>,
    /// The brightness and the power that have been set from outside.
    pub(in crate::engine) overrides: Overrides,
    /// The brightness and the power that win among the scripts' and the overrides.
    settings: Settings,
    /// A script or a command has told the sign something.
    is_used: bool,
    change_counts: ChangeCounts,
    interrupt_turns: InterruptTurns,
    /// Since when the sign has been waiting for a round in which its scripts may draw.
    waiting_since: Option<Duration>,
    cache: Cache,
}

/// What the engine tells a sign.
impl SignState {
    pub(in crate::engine) fn new(sign: Arc<Sign>) -> Self {
        Self {
            regions: [(None, Region::new(RegionSpec::new(&sign, None)))].into(),
            sign,
            overrides: Overrides::default(),
            settings: Settings::default(),
            is_used: false,
            change_counts: ChangeCounts::default(),
            interrupt_turns: InterruptTurns::default(),
            waiting_since: None,
            cache: Cache::default(),
        }
    }

    /// Takes up new settings from site.toml. Zones that no longer lie on the sign are dropped.
    pub(in crate::engine) fn reconfigure(&mut self, sign: Arc<Sign>, host: &Host) {
        for (_, region) in self
            .regions
            .extract_if(.., |zone, _| !lies_on(*zone, &sign))
        {
            for show in region.interrupts.items() {
                report_dropped(
                    &sign.name,
                    &show.name(),
                    "its zone no longer lies on the sign",
                    host,
                );
            }
        }
        for (zone, region) in &mut self.regions {
            region.set_spec(RegionSpec::new(&sign, *zone));
        }
        self.sign = sign;
        self.cache.invalidate(Stale::Everything);
    }

    /// Takes up what each script declares for this sign, given in the order of the scripts' names.
    pub(in crate::engine) fn set_declarations(&mut self, scripts: Vec<&Declarations>) {
        let of_scripts = scripts
            .iter()
            .flat_map(|declarations| declarations.settings.values());
        self.settings = Settings::winners(of_scripts.chain([&self.overrides.settings]));
        let mut stale = Stale::Period;
        for (zone, region) in &mut self.regions {
            let playlists = Playlists::merge(&scripts, *zone);
            if !playlists.has_same_settled(&region.playlists) {
                stale = Stale::Programme;
            }
            region.playlists = playlists;
        }
        self.cache.invalidate(stale);
    }

    /// Returns whether `zone` lies on the sign, which may have shrunk since a script asked for it.
    pub(in crate::engine) fn has_room_for(&self, zone: Rect) -> bool {
        lies_on(Some(zone), &self.sign)
    }

    pub(in crate::engine) fn zones_with_interrupts(&self) -> impl Iterator<Item = Rect> {
        let regions = self.regions.iter();
        regions.filter_map(|(zone, region)| {
            zone.filter(|_| region.interrupts.items().next().is_some())
        })
    }

    /// Returns the region for `zone`, and makes it if it is new.
    pub(in crate::engine) fn region_mut(&mut self, zone: Option<Rect>) -> &mut Region {
        let new_region = || Region::new(RegionSpec::new(&self.sign, zone));
        self.regions.entry(zone).or_insert_with(new_region)
    }

    /// Notes that a script or a command has told the sign something.
    pub(in crate::engine) fn note_used(&mut self) {
        self.is_used = true;
        self.cache.invalidate(Stale::CurrentSlide);
    }

    /// Removes interrupts from one `zone`, or with `None` from every region. Returns them.
    pub(in crate::engine) fn cancel_interrupts(
        &mut self,
        zone: Option<Rect>,
        is_cancelled: impl Fn(&Interrupt<Show>) -> bool,
    ) -> Vec<Interrupt<Show>> {
        self.cache.invalidate(Stale::CurrentSlide);
        let regions = self
            .regions
            .iter_mut()
            .filter(|(own, _)| zone.is_none() || **own == zone);
        regions
            .flat_map(|(_, region)| region.interrupts.remove(&is_cancelled))
            .collect()
    }

    /// Notes that a script which uses the sign, or a section of one, has been loaded again.
    pub(in crate::engine) fn note_reloaded(&mut self) {
        self.change_counts.reloads += 1;
    }

    /// Takes down the interrupts of a script that has been unloaded, unless they can play out.
    pub(in crate::engine) fn note_script_unloaded(&mut self, script: &SitePath, host: &Host) {
        self.note_reloaded();
        let dropped = self.cancel_interrupts(None, |interrupt| {
            interrupt.item.origin.script == *script && !outlives_its_script(interrupt)
        });
        // What the top level put up is for the script's new version to put up again.
        for interrupt in dropped
            .iter()
            .filter(|interrupt| !interrupt.item.origin.is_top_level())
        {
            let reason = format!("{script} was unloaded, and the interrupt did not have keep");
            report_dropped(&self.sign.name, &interrupt.item.name(), &reason, host);
        }
    }

    /// Notes that the sign shows the state that named `interrupt`. The time of every interrupt
    /// that was in front in that state starts to run.
    pub(in crate::engine) fn note_delivered(&mut self, interrupt: DesiredInterrupt, now: Duration) {
        let published = self.cache.published.as_ref();
        if published.is_some_and(|published| published.desired.interrupt == Some(interrupt)) {
            for region in self.regions.values_mut() {
                region.interrupts.start(now);
            }
            self.cache.invalidate(Stale::CurrentSlide);
        }
    }

    /// Notes that the handler of an event from outside has changed a stored value that is shown.
    pub(in crate::engine) fn note_external_change(&mut self) {
        self.change_counts.external = self.change_counts.external.wrapping_add(1);
    }

    /// Notes that the clock has been stepped, or that the time zone or the locale has changed.
    pub(in crate::engine) fn note_time_changed(&mut self) {
        self.redraw_slides(|reads| reads.time.is_some());
        self.cache.invalidate(Stale::Period);
    }

    /// Notes that a function in some window may now give other answers.
    pub(in crate::engine) fn note_windows_changed(&mut self) {
        self.cache.invalidate(Stale::Programme);
    }

    pub(in crate::engine) fn note_site_state_changed(&mut self) {
        self.cache.invalidate(Stale::CurrentSlide);
    }

    /// Marks a slide as stale if what it read `has_changed`. Returns whether any slide was marked.
    pub(in crate::engine) fn redraw_slides(
        &mut self,
        has_changed: impl Fn(&Reads) -> bool,
    ) -> bool {
        let mut is_any_stale = false;
        for slide in self.regions.values().flat_map(Region::slides) {
            if has_changed(&slide.reads()) {
                slide.outdate_drawing();
                self.cache.invalidate(if slide.is_changing() {
                    Stale::CurrentSlide
                } else {
                    Stale::Programme
                });
                is_any_stale = true;
            }
        }
        is_any_stale
    }
}

fn lies_on(zone: Option<Rect>, sign: &Sign) -> bool {
    zone.is_none_or(|zone| zone.intersect(sign.canvas().bounds()) == zone)
}

/// An interrupt plays out after its script has gone if it is kept. It also does if a handler put it
/// up, it needs no Lua to draw it, and it has an end.
fn outlives_its_script(interrupt: &Interrupt<Show>) -> bool {
    let Show { slide, origin, .. } = &interrupt.item;
    interrupt.kept_options.is_some()
        || (!origin.is_top_level() && slide.slide.script().is_none() && interrupt.length < FOREVER)
}

/// What can be asked about a sign.
impl SignState {
    pub fn sign(&self) -> &Arc<Sign> {
        &self.sign
    }

    /// Returns the whole sign's region, and then those of its zones.
    pub fn regions(&self) -> impl Iterator<Item = &Region> {
        self.regions.values()
    }

    /// Returns the slides of all playlists and interrupts.
    pub fn slides(&self) -> impl Iterator<Item = &Rc<CachedSlide>> {
        self.regions.values().flat_map(Region::slides)
    }

    /// Returns the means to work out what the sign will play on any date.
    pub(in crate::engine) fn planner(&self) -> Planner {
        let regions = self.regions.iter();
        let playlists = regions.map(|(zone, region)| (*zone, region.playlists.clone()));
        let power = self.settings.power.as_ref().map(|(_, when)| when.clone());
        planner(playlists.collect(), power)
    }

    /// Returns each region's slide, the brightness and the power, as they were last given out.
    pub fn appearance(&self) -> &[Change] {
        self.cache
            .published
            .as_ref()
            .map_or(&[], |published| &published.changes)
    }

    fn visible_slides(&self) -> &[Rc<CachedSlide>] {
        self.cache
            .published
            .as_ref()
            .map_or(&[], |published| &published.visible_slides)
    }

    /// Returns the texts that the visible slides have drawn.
    pub fn texts(&self) -> Vec<String> {
        self.visible_slides()
            .iter()
            .flat_map(|slide| slide.reads().texts.clone())
            .collect()
    }

    /// Returns the label of the slide that comes next on the whole sign.
    pub(in crate::engine) fn next_label(&self) -> Option<String> {
        let next = self
            .regions
            .get(&None)?
            .next_slide(self.visible_slides().first())?;
        Some(next.slide.label.clone())
    }

    /// Returns what a passer-by sees now, with moving text at its start.
    pub fn picture(&self) -> Frame {
        let published = self.cache.published.as_ref();
        match published.and_then(|published| published.pictures.as_ref()) {
            Some(pictures) => self.sign.seen(&pictures.first_frame),
            None => self.sign.seen(&self.sign.panel.blank()),
        }
    }

    /// Returns what a passer-by would see of the slide with this `label`.
    pub(in crate::engine) fn picture_of_slide(
        &self,
        label: &str,
        context: DrawContext,
    ) -> Result<Frame, Problem> {
        for region in self.regions() {
            if let Some(slide) = region.slides().find(|cached| cached.slide.label == label) {
                let page = slide.page(context, &region.spec, Duration::ZERO)?;
                return Ok(self.sign.seen(&page.first_frame(region.spec.screen())));
            }
        }
        let known = self.slides().map(|cached| cached.slide.label.as_str());
        Err(Problem::unplaced(
            ProblemKind::NotFound,
            spelling::unknown("slide", label, known),
        ))
    }
}
