//! One sign's side of the engine: from what scripts declared, and the time, to its desired state.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use chrono::NaiveDate;

use super::cruise::Cruise;
use super::declarations::{Origin, Setting, Slides};
use super::desired::Snapshot;
use super::region::Region;
use super::region_spec::RegionSpec;
use super::slide_cache::CachedSlide;
use crate::base::log::LogEntry;
use crate::base::spelling::{self, quoted};
use crate::draw::{Frame, Rect};
use crate::driver::{
    Brightness, ChangeCounts, ContentKind, Desired, DesiredBrightness, DesiredClock, DesiredPower,
    DesiredProgramme, PowerState, Programme,
};
use crate::engine::{Change, Output};
use crate::schedule::{DayTable, ShowNumber, TimeOfDay, WeekTable, Windows, week_plan};
use crate::script::{Host, Reads};
use crate::site::{Sign, SitePath};

const MAX_ZONES: usize = 64;

/// What holds for all signs alike.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct SiteState {
    pub clock_steps: u32,
    /// A script has never loaded, so what it would declare is unknown.
    pub is_incomplete: bool,
    /// Every sign's frames are wanted with all their movement, even where the sign would move things itself.
    pub wants_all_frames: bool,
}

pub struct SignState {
    sign: Arc<Sign>,
    /// The whole sign first, under `None`; then its zones, as scripts see them.
    regions: BTreeMap<Option<Rect>, Region>,
    brightness: Setting<Rc<WeekTable<Brightness>>>,
    power: Setting<Windows>,
    /// With the first day of its week, and how many slides it lacks because they failed; `None` when it must be made
    /// again.
    programme: Option<((NaiveDate, usize), Arc<Programme>)>,
    /// The last state given out, and what was said of it.
    last: Option<(Desired, Vec<Change>)>,
    /// What that state shows, with moving text at its start.
    first_frame: Option<Frame>,
    /// The last frame given out, when all frames are wanted.
    last_frame: Option<Arc<Frame>>,
    visible: Vec<Rc<CachedSlide>>,
    /// Anything but the time and an interrupt ends it.
    cruise: Option<Cruise>,
    touched: bool,
    revision: u32,
    external_changes: u32,
    deadline: Duration,
}

impl SignState {
    pub fn new(sign: Arc<Sign>) -> Self {
        let (brightness, power, programme, last, first_frame, touched, revision, deadline) =
            Default::default();
        Self {
            regions: [(None, Region::new(RegionSpec::new(&sign, None)))].into(),
            sign,
            brightness,
            power,
            programme,
            last,
            first_frame,
            last_frame: None,
            visible: Vec::new(),
            cruise: None,
            external_changes: 0,
            touched,
            revision,
            deadline,
        }
    }

    pub fn sign(&self) -> &Arc<Sign> {
        &self.sign
    }

    pub fn regions(&self) -> impl Iterator<Item = &Region> {
        self.regions.values()
    }

    /// Its slides, brightness and power, as last given out.
    pub fn state(&self) -> &[Change] {
        self.last.as_ref().map_or(&[], |(_, changes)| changes)
    }

    /// What its visible slides wrote.
    pub fn texts(&self) -> Vec<String> {
        self.visible
            .iter()
            .flat_map(|slide| slide.texts())
            .collect()
    }

    pub fn deadline(&self) -> Duration {
        self.deadline
    }

    /// A script that draws for it has had its share of the round.
    pub fn must_wait(&self, host: &Host) -> bool {
        host.round.is_crowded()
            && self
                .slides()
                .filter_map(|slide| slide.slide.script())
                .any(|script| !script.may_draw())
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
        self.regions.retain(|zone, _| {
            zone.is_none_or(|zone| zone.intersect(sign.canvas().bounds()) == zone)
        });
        self.regions
            .iter_mut()
            .for_each(|(zone, region)| region.set_spec(RegionSpec::new(&sign, *zone)));
        (self.sign, self.last, self.programme, self.deadline) = (sign, None, None, Duration::ZERO);
        self.last_frame = None;
        self.cruise = None;
    }

    pub fn region(&mut self, zone: Option<Rect>) -> Result<&mut Region, String> {
        if zone.is_some_and(|zone| zone.intersect(self.sign.canvas().bounds()) != zone) {
            return Err(format!("the zone no longer lies on {}", self.sign.name));
        }
        if !self.regions.contains_key(&zone) && self.regions.len() > MAX_ZONES {
            return Err(format!("past the limit of {MAX_ZONES} zones"));
        }
        Ok(self
            .regions
            .entry(zone)
            .or_insert_with(|| Region::new(RegionSpec::new(&self.sign, zone))))
    }

    pub fn declare(
        &mut self,
        origin: Origin,
        zone: Option<Rect>,
        playlist: Slides,
        host: &Host,
    ) -> Result<(), String> {
        let (script, name, at_load) = (
            origin.script.clone(),
            playlist.name.clone(),
            origin.turn == 0,
        );
        let rival = self
            .region(zone)?
            .playlists
            .declare(origin, playlist, host.now().steady)?;
        if let (Some(rival), Some(name), true) = (rival, name, at_load) {
            host.report(LogEntry::warning(format!(
                "{script}: {rival} has a playlist {} on {} too; only one plays",
                quoted(&name),
                self.sign.name
            )));
        }
        self.programme.take_if(|_| at_load);
        self.cruise = None;
        Ok(())
    }

    /// `None` takes back what `origin` has set.
    pub fn set_brightness(&mut self, origin: Origin, table: Option<WeekTable<Brightness>>) {
        self.cruise = None;
        match table {
            Some(table) => self.brightness.set(origin, Rc::new(table)),
            None => self.brightness.withdraw(&origin.script),
        }
    }

    pub fn set_power(&mut self, origin: Origin, when: Option<Windows>) {
        self.cruise = None;
        match when {
            Some(when) => self.power.set(origin, when),
            None => self.power.withdraw(&origin.script),
        }
    }

    pub fn cancel(&mut self, show_number: ShowNumber) {
        self.regions.values_mut().for_each(|region| {
            region
                .interrupts
                .retain(|interrupt| interrupt.show_number != show_number)
        });
    }

    pub fn cancel_all_of(&mut self, script: &SitePath) {
        self.regions.values_mut().for_each(|region| {
            region
                .interrupts
                .retain(|interrupt| interrupt.item.origin.script != *script)
        });
    }

    /// What follows on the whole sign, if nothing else comes up.
    pub fn next_label(&self, host: &Host) -> Option<String> {
        self.regions
            .get(&None)?
            .next(host, self.visible.first())
            .map(|slide| slide.slide.label.clone())
    }

    /// The sign has the state that named `show_number`, and with it every interrupt that was in front then.
    pub fn delivered(&mut self, show_number: ShowNumber, now: Duration) {
        if self
            .last
            .as_ref()
            .is_some_and(|(desired, _)| desired.show_number() == Some(show_number))
        {
            self.regions
                .values_mut()
                .for_each(|region| region.interrupts.start(now));
            self.deadline = Duration::ZERO;
        }
    }

    pub fn withdraw(&mut self, script: &SitePath) {
        self.regions
            .values_mut()
            .for_each(|region| region.withdraw(script));
        self.brightness.withdraw(script);
        self.power.withdraw(script);
        self.cruise = None;
        (self.programme, self.deadline, self.revision) = (None, Duration::ZERO, self.revision + 1);
    }

    pub fn slides(&self) -> impl Iterator<Item = &Rc<CachedSlide>> {
        self.regions.values().flat_map(Region::slides)
    }

    /// Has the slides whose reads pass `is_stale` drawn again, and the state worked out again.
    pub fn invalidate(&mut self, is_stale: impl Fn(&Reads) -> bool) {
        self.invalidate_quietly(is_stale);
        (self.deadline, self.cruise) = (Duration::ZERO, None);
    }

    /// As [`Self::invalidate`], but a sign with no such slide is left asleep. Returns whether it has one.
    pub fn invalidate_quietly(&mut self, is_stale: impl Fn(&Reads) -> bool) -> bool {
        let stale: Vec<Rc<CachedSlide>> = self
            .slides()
            .filter(|slide| slide.has_read(&is_stale))
            .cloned()
            .collect();
        for slide in &stale {
            slide.invalidate();
            self.programme.take_if(|_| !slide.is_changing());
            (self.deadline, self.cruise) = (Duration::ZERO, None);
        }
        !stale.is_empty()
    }

    /// An event from outside has had a handler change what it shows.
    pub fn note_external_change(&mut self) {
        self.external_changes = self.external_changes.wrapping_add(1);
    }

    /// Gives out only a change of slide.
    fn cruise_on(&mut self, host: &Host, outputs: &mut Vec<Output>) -> Option<()> {
        let cruise = self
            .cruise
            .as_ref()
            .filter(|_| self.regions.len() == 1 && host.outline.get().is_some())?;
        let ((current, deadline), (desired, changes)) = (
            cruise.step(self.regions.get_mut(&None)?, host)?,
            self.last.as_mut()?,
        );
        let Some(Change::Slide {
            label: Some(label),
            interrupt,
            ..
        }) = changes.first_mut()
        else {
            return None;
        };
        if *label != current.slide.slide.label || *interrupt != current.interrupt {
            label.clone_from(&current.slide.slide.label);
            *interrupt = current.interrupt;
            outputs.push(Output::Change {
                sign: self.sign.name.clone(),
                change: changes[0].clone(),
                first: false,
            });
        }
        // So that the next state with an interrupt counts as new, and is delivered.
        (desired.interrupt, self.deadline) = (None, deadline);
        Some(())
    }

    /// Works out the state for now, and gives it out if it differs from the last.
    pub fn refresh(&mut self, host: &Host, site: SiteState, outputs: &mut Vec<Output>) {
        if self.cruise_on(host, outputs).is_some() {
            return;
        }
        let (now, wall) = (host.now(), host.wall());
        self.regions
            .retain(|zone, region| zone.is_none() || region.slides().next().is_some());
        if self
            .regions
            .values_mut()
            .filter_map(|region| region.playlists.settle(now.steady).then_some(()))
            .count()
            > 0
        {
            self.programme = None;
        }
        let lit = self.power.get().is_none_or(|when| when.is_open(wall));
        let wants_frames = site.wants_all_frames
            || (self.sign.family.content_kind == ContentKind::Frames
                && host.outline.get().is_none());
        let snapshot = Snapshot::take(&mut self.regions, &self.sign, host, lit, wants_frames);
        let desired = self.desired(&snapshot, host, site);
        let next_edge = self.next_edge(host);
        self.deadline = snapshot.deadline().min(next_edge);
        let may_cruise =
            host.outline.get().is_some() && self.regions.len() == 1 && !desired.power.is_woken();
        self.cruise = may_cruise
            .then(|| Cruise::new(&self.regions[&None], lit, next_edge, host))
            .flatten();
        self.visible = snapshot.visible_slides();
        self.first_frame = site.wants_all_frames.then(|| snapshot.first_frame());
        if site.wants_all_frames {
            let frame = snapshot.frame();
            if self.last_frame.as_ref() != Some(&frame) {
                self.last_frame = Some(frame.clone());
                outputs.push(Output::Frame(self.sign.name.clone(), frame));
            }
        }

        let changes = [
            snapshot.slide_changes(),
            vec![
                Change::Brightness(desired.brightness.current()),
                Change::Power(desired.power.is_on()),
            ],
        ]
        .concat();
        let (sign, before) = (
            &self.sign.name,
            self.last.as_ref().map(|(_, changes)| changes),
        );
        let news = changes
            .iter()
            .filter(|change| before.is_none_or(|before| !before.contains(change)));
        outputs.extend(news.map(|change| Output::Change {
            sign: sign.clone(),
            change: change.clone(),
            first: before.is_none(),
        }));
        // A zone that had only an interrupt is gone with it.
        for change in before.into_iter().flatten() {
            if let Change::Slide {
                zone,
                label: Some(_),
                ..
            } = change
                && !self.regions.contains_key(zone)
            {
                outputs.push(Output::Change {
                    sign: sign.clone(),
                    change: Change::Slide {
                        zone: *zone,
                        label: None,
                        interrupt: None,
                    },
                    first: false,
                });
            }
        }
        if self.last.as_ref().is_none_or(|(last, _)| *last != desired) {
            outputs.push(Output::Desired(sign.clone(), desired.clone()));
        }
        self.last = Some((desired, changes));
    }

    /// Returns the desired state for what `snapshot` shows.
    fn desired(&mut self, snapshot: &Snapshot, host: &Host, site: SiteState) -> Desired {
        let (content, zone_programme) = snapshot.content();
        Desired {
            content,
            interrupt: snapshot.interrupt,
            programme: DesiredProgramme {
                spans: zone_programme.unwrap_or_else(|| self.programme(host, host.wall().date())),
                keep_existing: site.is_incomplete
                    && self
                        .regions()
                        .all(|region| region.playlists.current().is_empty()),
            },
            brightness: self.desired_brightness(host, site),
            power: self.desired_power(snapshot.power, site),
            clock: DesiredClock {
                utc_offset: host.timezone.borrow().offset(host.now().utc),
                steps: site.clock_steps,
            },
            changes: ChangeCounts {
                reloads: self.revision,
                external: self.external_changes,
            },
        }
    }

    fn desired_brightness(&self, host: &Host, site: SiteState) -> DesiredBrightness {
        let setting = self.brightness.get();
        if setting.is_none() && site.is_incomplete {
            return DesiredBrightness::KeepExisting;
        }
        let wall = host.wall();
        let table = setting
            .and_then(|table| table.for_sign(wall))
            .unwrap_or_else(|| Arc::new(DayTable::constant(Brightness::FULL)));
        DesiredBrightness::Set {
            current: table.at(TimeOfDay::of(wall)),
            table,
        }
    }

    fn desired_power(&self, state: PowerState, site: SiteState) -> DesiredPower {
        match self.power.get() {
            None if site.is_incomplete => DesiredPower::KeepExisting,
            setting => DesiredPower::Set {
                state,
                daily_span: setting.and_then(Windows::daily_span),
            },
        }
    }

    /// The steady time at which a window or the brightness table next turns.
    fn next_edge(&self, host: &Host) -> Duration {
        let date = host.wall().date();
        let edges = (self
            .regions()
            .flat_map(|region| region.playlists.current())
            .flat_map(|playlist| playlist.edges(date)))
        .chain(
            self.power
                .get()
                .into_iter()
                .flat_map(|when| when.edges(date)),
        )
        .chain(
            self.brightness
                .get()
                .into_iter()
                .flat_map(|table| table.edges(date)),
        );
        host.now().steady_at(
            host.timezone
                .borrow()
                .reaches(host.now().utc, TimeOfDay::next(edges, host.wall())),
        )
    }

    /// Of the whole sign's playlists; zones are not stored.
    fn programme(&mut self, host: &Host, today: NaiveDate) -> Arc<Programme> {
        let region = &self.regions[&None];
        let basis = || {
            (
                today,
                region
                    .playlists
                    .slides()
                    .filter(|slide| !slide.is_changing() && slide.has_failed())
                    .count(),
            )
        };
        if let Some((_, programme)) = self
            .programme
            .as_ref()
            .filter(|(made_for, _)| *made_for == basis())
        {
            return programme.clone();
        }
        let page = |slide: &Rc<CachedSlide>| {
            (!slide.is_changing())
                .then(|| slide.page_or_report(host, &region.spec, Duration::ZERO))?;
            slide.page_for_sign().filter(|_| !slide.is_changing())
        };
        let plan = week_plan(&region.playlists.settled(), today, |slide| {
            page(slide).is_some()
        });
        let programme: Arc<Programme> = Arc::new(
            plan.into_iter()
                .map(|(span, slides)| (span, slides.into_iter().filter_map(page).collect()))
                .collect(),
        );
        self.programme = Some((basis(), programme.clone()));
        programme
    }

    /// As a viewer sees it: what is on now, or the slide with this `label`.
    pub fn picture(&self, host: &Host, label: Option<&str>) -> Result<Frame, String> {
        let frame = match label {
            Some(label) => {
                let found = self.regions().find_map(|region| {
                    Some((
                        region,
                        region.slides().find(|slide| slide.slide.label == label)?,
                    ))
                });
                let (region, slide) = found.ok_or_else(|| {
                    spelling::unknown(
                        "slide",
                        label,
                        self.slides().map(|slide| slide.slide.label.as_str()),
                    )
                })?;
                slide
                    .page(host, &region.spec, Duration::ZERO)?
                    .first_frame(region.spec.screen())
            }
            None => self
                .first_frame
                .clone()
                .unwrap_or_else(|| self.sign.panel.blank()),
        };
        Ok(self.sign.seen(&frame))
    }
}
