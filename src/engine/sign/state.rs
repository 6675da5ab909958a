//! All that the engine holds for one sign.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::declarations::{Declarations, Playlists, winner};
use super::desired::Snapshot;
use super::period::Period;
use super::programme::CachedProgramme;
use super::published::{Pictures, Published};
use super::region::{Region, Show};
use super::region_spec::RegionSpec;
use super::slide_cache::CachedSlide;
use crate::base::problem::{Problem, ProblemKind};
use crate::base::spelling;
use crate::draw::{Frame, Rect};
use crate::driver::{
    Brightness, ChangeCounts, Desired, DesiredBrightness, DesiredClock, DesiredPower,
    DesiredProgramme, Programme,
};
use crate::engine::{Change, DrawContext, Mode, Output};
use crate::schedule::{FOREVER, Interrupt, ShowNumber, WeekTable, Windows};
use crate::script::{Host, Reads};
use crate::site::{Sign, SitePath};

const MAX_ZONES: usize = 64;

/// What goes into the desired state of all signs alike.
#[derive(Clone, Copy, Default)]
pub struct SiteState {
    /// How many times the host's clock has been stepped.
    pub clock_steps: u32,
    /// A script has never loaded, so what it would declare is unknown. Whatever no other script
    /// has declared is then left as the sign has it.
    pub is_incomplete: bool,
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
    period: Option<Period>,
    programme: Option<CachedProgramme>,
    published: Option<Published>,
}

impl Cache {
    fn invalidate(&mut self, stale: Stale) {
        self.valid_until = Duration::ZERO;
        if stale >= Stale::Period {
            self.period = None;
        }
        if stale >= Stale::Programme {
            self.programme = None;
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
    pub(in crate::engine) overrides: Declarations,
    /// The brightness that wins among the scripts' and the override.
    brightness: Option<Rc<WeekTable<Brightness>>>,
    /// The power that wins among the scripts' and the override.
    power: Option<Rc<Windows>>,
    /// A script or a command has told the sign something.
    is_used: bool,
    change_counts: ChangeCounts,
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
            overrides: Declarations::default(),
            brightness: None,
            power: None,
            is_used: false,
            change_counts: ChangeCounts::default(),
            waiting_since: None,
            cache: Cache::default(),
        }
    }

    /// Takes up new settings from site.toml. Zones that no longer lie on the sign are dropped.
    pub(in crate::engine) fn reconfigure(&mut self, sign: Arc<Sign>) {
        self.regions.retain(|zone, _| lies_on(*zone, &sign));
        for (zone, region) in &mut self.regions {
            region.set_spec(RegionSpec::new(&sign, *zone));
        }
        self.sign = sign;
        self.cache.invalidate(Stale::Everything);
    }

    /// Takes up what each script declares for this sign, given in the order of the scripts' names.
    pub(in crate::engine) fn set_declarations(&mut self, scripts: Vec<&Declarations>) {
        let all = || scripts.iter().copied().chain([&self.overrides]);
        self.brightness = winner(all().map(|declarations| &declarations.brightness));
        self.power = winner(all().map(|declarations| &declarations.power));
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

    /// Returns the region for `zone`, and makes it if it is new.
    pub(in crate::engine) fn region_mut(
        &mut self,
        zone: Option<Rect>,
    ) -> Result<&mut Region, String> {
        if !lies_on(zone, &self.sign) {
            return Err(format!("the zone no longer lies on {}", self.sign.name));
        }
        if !self.regions.contains_key(&zone) && self.regions.len() > MAX_ZONES {
            return Err(format!("past the limit of {MAX_ZONES} zones"));
        }
        let new_region = || Region::new(RegionSpec::new(&self.sign, zone));
        Ok(self.regions.entry(zone).or_insert_with(new_region))
    }

    /// Notes that a script or a command has told the sign something.
    pub(in crate::engine) fn note_used(&mut self) {
        self.is_used = true;
        self.cache.invalidate(Stale::CurrentSlide);
    }

    pub(in crate::engine) fn cancel_interrupts(
        &mut self,
        is_cancelled: impl Fn(&Interrupt<Show>) -> bool,
    ) {
        for region in self.regions.values_mut() {
            region
                .interrupts
                .retain(|interrupt| !is_cancelled(interrupt));
        }
        self.cache.invalidate(Stale::CurrentSlide);
    }

    /// Takes down the interrupts of a script that has been unloaded, unless they can play out.
    pub(in crate::engine) fn note_script_unloaded(&mut self, script: &SitePath) {
        self.change_counts.reloads += 1;
        self.cancel_interrupts(|interrupt| {
            interrupt.item.origin.script == *script && !outlives_its_script(interrupt)
        });
    }

    /// Notes that the sign shows the state that named `show_number`. The time of every interrupt
    /// that was in front in that state starts to run.
    pub(in crate::engine) fn note_delivered(&mut self, show_number: ShowNumber, now: Duration) {
        let published = self.cache.published.as_ref();
        if published.is_some_and(|published| published.desired.show_number() == Some(show_number)) {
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
                slide.forget_drawing();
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

/// An interrupt plays out after its script has gone if a handler put it up, it needs no Lua to draw
/// it, and it has an end.
fn outlives_its_script(interrupt: &Interrupt<Show>) -> bool {
    let Show { slide, origin, .. } = &interrupt.item;
    !origin.is_top_level() && slide.slide.script().is_none() && interrupt.length < FOREVER
}

/// Working out the desired state.
impl SignState {
    /// Returns the steady time at which [`Self::refresh`] next has work.
    pub(in crate::engine) fn deadline(&self, site: SiteState) -> Duration {
        // The script that never loaded may be the one for this sign, so its programme is left
        // alone.
        let is_left_alone = site.is_incomplete && !self.is_used && self.cache.published.is_none();
        if is_left_alone {
            FOREVER
        } else {
            self.cache.valid_until
        }
    }

    /// Returns whether a script that draws for this sign has used its share of the round.
    pub(in crate::engine) fn must_wait(&self, host: &Host) -> bool {
        let scripts = || self.slides().filter_map(|cached| cached.slide.script());
        host.round.is_any_share_spent() && scripts().any(|script| !script.may_draw())
    }

    pub(in crate::engine) fn note_waiting(&mut self, now: Duration) {
        self.waiting_since.get_or_insert(now);
    }

    pub(in crate::engine) fn waiting_since(&self) -> Option<Duration> {
        self.waiting_since
    }

    pub(in crate::engine) fn has_playlist_to_settle(&self, now: Duration) -> bool {
        self.regions().any(|region| {
            region
                .playlists
                .next_settling()
                .is_some_and(|time| time <= now)
        })
    }

    /// Works out the sign's state for the present, and gives out whatever is new in it.
    pub(in crate::engine) fn refresh(
        &mut self,
        context: DrawContext,
        site: SiteState,
        outputs: &mut Vec<Output>,
    ) {
        self.waiting_since = None;
        self.regions
            .retain(|zone, region| zone.is_none() || region.slides().next().is_some());
        let period = self.period(context.host);
        let snapshot = Snapshot::take(&mut self.regions, &self.sign, context, period.is_lit);
        let period_end = context.host.now().steady_at(period.end);
        self.cache.valid_until = snapshot.deadline().min(period_end);

        let desired = self.desired(&snapshot, period, context, site);
        let settings = [
            Change::Brightness(desired.brightness.current()),
            Change::Power(desired.power.is_on()),
        ];
        let published = Published {
            desired,
            changes: snapshot.slide_changes().chain(settings).collect(),
            visible_slides: snapshot.visible_slides(),
            pictures: (context.mode == Mode::AllFrames).then(|| Pictures {
                frame: snapshot.frame(),
                first_frame: snapshot.first_frame(),
            }),
        };
        published.give_out(&self.sign.name, self.cache.published.as_ref(), outputs);
        self.cache.published = Some(published);
    }

    fn period(&mut self, host: &Host) -> Period {
        match &self.cache.period {
            Some(period) if period.contains(host.now().utc) => period.clone(),
            _ => {
                let playlists = self.regions().flat_map(|region| region.playlists.current());
                let period = Period::new(
                    playlists,
                    self.power.as_deref(),
                    self.brightness.as_deref(),
                    host,
                );
                self.cache.period.insert(period).clone()
            }
        }
    }

    fn programme(&mut self, period: &Period, context: DrawContext) -> Arc<Programme> {
        let whole_sign = &self.regions[&None];
        match &self.cache.programme {
            Some(cached) if cached.is_current(whole_sign, period.date) => cached.programme.clone(),
            _ => {
                let cached = CachedProgramme::new(whole_sign, period.date, context);
                self.cache.programme.insert(cached).programme.clone()
            }
        }
    }

    fn desired(
        &mut self,
        snapshot: &Snapshot,
        period: Period,
        context: DrawContext,
        site: SiteState,
    ) -> Desired {
        let (content, zone_programme) = snapshot.content();
        let programme = DesiredProgramme {
            spans: zone_programme.unwrap_or_else(|| self.programme(&period, context)),
            keep_existing: site.is_incomplete
                && self
                    .regions()
                    .all(|region| region.playlists.current().next().is_none()),
        };
        let brightness = match self.brightness {
            None if site.is_incomplete => DesiredBrightness::KeepExisting,
            _ => period.brightness,
        };
        let power = match self.power {
            None if site.is_incomplete => DesiredPower::KeepExisting,
            _ => DesiredPower::Set {
                state: snapshot.power,
                daily_span: period.daily_power,
            },
        };
        Desired {
            content,
            interrupt: snapshot.interrupt,
            programme,
            brightness,
            power,
            clock: DesiredClock {
                utc_offset: period.utc_offset,
                steps: site.clock_steps,
            },
            changes: self.change_counts,
        }
    }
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
