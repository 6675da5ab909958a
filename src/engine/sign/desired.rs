//! Works out what a sign's regions show now, and puts it in the form that the sign's family takes.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::compose::{self, Layer, StillZones};
use super::region::{CurrentSlide, Region};
use super::slide_cache::CachedSlide;
use crate::draw::{Frame, Page, Rect};
use crate::driver::{
    ContentKind, DesiredContent, DesiredInterrupt, DesiredSlide, FrameContent, Panel,
    PlaylistContent, PowerState, Programme, RegionContent, SlideContent,
};
use crate::engine::{Change, DrawContext, Mode};
use crate::schedule::{FOREVER, ShowNumber, WeeklySpan};
use crate::script::Host;
use crate::site::Sign;

/// The whole sign comes first, under `None`, and its zones follow.
type Regions = BTreeMap<Option<Rect>, Region>;

/// What all of a sign's regions have on at one moment.
pub struct Snapshot {
    panel: Panel,
    kind: ContentKind,
    zoning: Zoning,
    /// The whole sign comes first.
    regions: Vec<RegionSnapshot>,
    pub interrupt: Option<DesiredInterrupt>,
    pub power: PowerState,
}

/// How a sign's zones reach it.
#[derive(Clone, Copy, PartialEq)]
enum Zoning {
    /// No zone has a slide on.
    None,
    /// The zones are pasted into each frame.
    Pasted,
    /// The sign holds the zones apart by itself.
    Native,
    /// The zones are composed into one animated slide.
    Composed,
    /// The zones are pasted into one still slide after another. An animation would start again
    /// whenever one zone changed, and the others might never get to their ends.
    Stepped,
}

/// What one region has on.
struct RegionSnapshot {
    /// The zone as scripts see it, or `None` for the whole sign.
    zone: Option<Rect>,
    /// The region's place on the panel.
    place: Rect,
    current: Option<CurrentSlide>,
    /// The current slide with its movement and its effect, if frames are wanted.
    frame: Option<Arc<Frame>>,
    /// The current slide with long text jumping from view to view, if the zones are stepped.
    resting_frame: Option<Arc<Frame>>,
    /// The slides in rotation. See [`Region::drawn_rotation`] for when this is left empty.
    rotation: Vec<Rc<CachedSlide>>,
    /// `rotation` has only still slides, which may stay up with no host.
    is_still: bool,
    /// The region shows still slides, and no interrupt.
    in_programme: bool,
    /// The steady time at which the region may next look different.
    deadline: Duration,
}

impl Snapshot {
    /// Advances each region to the present, and draws what it has on. `lit` says whether the
    /// sign's power setting has it on. If the mode wants no frames, [`Self::frame`] is blank.
    pub fn take(
        regions: &mut Regions,
        sign: &Sign,
        context: DrawContext,
        lit: bool,
        turns: &mut InterruptTurns,
    ) -> Self {
        let host = context.host;
        let power = if lit {
            PowerState::On
        } else if regions.values().any(|region| region.wakes_sign(host)) {
            PowerState::Woken
        } else {
            PowerState::Off
        };
        let current_slides = current_slides(regions, context, power);
        let interrupt = turns.interrupt_to_report(&current_slides);
        // The interrupt that was to wake the sign may have failed to draw.
        let power = if lit || interrupt.is_some() {
            power
        } else {
            PowerState::Off
        };
        let kind = sign.family.content_kind;
        let mut zoning = zoning(regions, &current_slides, sign);
        let needs_rotation = zoning == Zoning::Composed || kind == ContentKind::Playlists;

        let mut snapshots = Vec::with_capacity(regions.len());
        for ((zone, region), current) in regions.iter_mut().zip(current_slides) {
            let (rotation, is_still) = region.drawn_rotation(context, power, needs_rotation);
            let shows_rotation = current
                .as_ref()
                .is_some_and(|current| current.interrupt.is_none());
            let mut snapshot = RegionSnapshot {
                zone: *zone,
                place: region.spec.place,
                deadline: region.deadline(current.as_ref(), host).unwrap_or(FOREVER),
                current,
                frame: None,
                resting_frame: None,
                rotation,
                is_still,
                in_programme: is_still && shows_rotation,
            };
            if power != PowerState::Off {
                snapshot.add_redraw_deadlines(host);
                if context.mode.wants_frames(kind) {
                    snapshot.draw_frame(region, host);
                }
            }
            if kind == ContentKind::Frames && zone.is_none() {
                snapshot.frame.get_or_insert_with(|| region.blank());
            }
            snapshots.push(snapshot);
        }
        let is_live = |region: &RegionSnapshot| region.current.is_some() && !region.in_programme;
        if zoning == Zoning::Composed
            && kind == ContentKind::Slides
            && power != PowerState::Off
            && snapshots.iter().any(is_live)
        {
            zoning = Zoning::Stepped;
            if !matches!(context.mode, Mode::TimelineOnly(_)) {
                for snapshot in &mut snapshots {
                    snapshot.draw_resting_frame(host);
                }
            }
        }
        Self {
            panel: sign.panel,
            kind,
            zoning,
            regions: snapshots,
            interrupt,
            power,
        }
    }

    /// Returns the steady time at which the sign may next look different.
    pub fn deadline(&self) -> Duration {
        let deadlines = self.regions.iter().map(|region| region.deadline);
        deadlines.fold(FOREVER, Duration::min)
    }

    /// Returns a [`Change::Slide`] for each region, whether the sign is on or off.
    pub fn slide_changes(&self) -> impl Iterator<Item = Change> {
        let change = |region: &RegionSnapshot| {
            let current = region.current.as_ref();
            Change::Slide {
                zone: region.zone,
                label: current.map(|current| current.slide.slide.label.clone()),
                interrupt: current.and_then(CurrentSlide::show_number),
            }
        };
        self.regions.iter().map(change)
    }

    /// Returns the regions that can be seen, each with its slide, from back to front.
    fn visible(&self) -> impl Iterator<Item = (&RegionSnapshot, &CurrentSlide)> {
        let regions = match self.power {
            PowerState::Off => &[][..],
            PowerState::On | PowerState::Woken => &self.regions,
        };
        regions
            .iter()
            .filter_map(|region| Some((region, region.current.as_ref()?)))
    }

    pub fn visible_slides(&self) -> Vec<Rc<CachedSlide>> {
        self.visible()
            .map(|(_, current)| current.slide.clone())
            .collect()
    }

    /// Returns the sign's picture at this moment.
    pub fn frame(&self) -> Arc<Frame> {
        let behind = self.regions[0].frame.clone();
        let mut frame = behind.unwrap_or_else(|| Arc::new(self.panel.blank()));
        for zone in &self.regions[1..] {
            if let Some(part) = &zone.frame {
                Arc::make_mut(&mut frame).paste(part, zone.place.x, zone.place.y);
            }
        }
        frame
    }

    /// Returns the sign's picture with moving text at its start.
    pub fn first_frame(&self) -> Frame {
        let mut frame = self.panel.blank();
        for (region, current) in self.visible() {
            let place = region.place;
            let part = current.page.first_frame(self.panel.resized(place).bounds());
            frame.paste(&part, place.x, place.y);
        }
        frame
    }

    /// Returns the content for the sign's driver. Zones that the engine combines also give a
    /// programme of their still slides, which takes the place of the week's.
    pub fn content(
        &self,
        still_zones: &mut StillZones,
    ) -> (DesiredContent, Option<Arc<Programme>>) {
        if self.power == PowerState::Off {
            return (self.whole_sign_content(), None);
        }
        match self.zoning {
            Zoning::None => (self.whole_sign_content(), None),
            Zoning::Pasted => (self.pasted_content(), None),
            Zoning::Native => (self.native_zones_content(), None),
            Zoning::Composed | Zoning::Stepped => self.combined_content(still_zones),
        }
    }

    fn whole_sign_content(&self) -> DesiredContent {
        let whole = &self.regions[0];
        let current = self.visible().next().map(|(_, current)| current);
        let page = || current.map(|current| current.page.clone());
        // A sign that is off is left to its programme, so that nothing stale is up if it switches
        // itself on.
        let in_programme = whole.in_programme || self.power == PowerState::Off;
        match self.kind {
            ContentKind::Frames => DesiredContent::Frame(FrameContent {
                frame: self.frame(),
                page: page(),
                in_programme,
            }),
            ContentKind::Slides => DesiredContent::Slide(SlideContent::Whole(RegionContent {
                current: current.map(desired_slide),
                rotation: whole.rotation_pages(),
                in_programme,
            })),
            ContentKind::Playlists => DesiredContent::Playlist(PlaylistContent {
                pages: whole.playlist(CachedSlide::page_for_sign),
                current: page(),
                in_programme,
            }),
        }
    }

    fn pasted_content(&self) -> DesiredContent {
        let frame = self.frame();
        DesiredContent::Frame(FrameContent {
            page: Some(Page::still(frame.clone(), FOREVER)),
            frame,
            in_programme: false,
        })
    }

    fn native_zones_content(&self) -> DesiredContent {
        let zones = self.visible().map(|(region, current)| {
            let content = RegionContent {
                current: Some(desired_slide(current)),
                rotation: region.rotation_pages(),
                in_programme: region.in_programme,
            };
            (region.place, content)
        });
        DesiredContent::Slide(SlideContent::Zones(zones.collect()))
    }

    fn combined_content(
        &self,
        still_zones: &mut StillZones,
    ) -> (DesiredContent, Option<Arc<Programme>>) {
        let regions = || self.visible().map(|(region, _)| region);
        let still_layers = regions().filter(|region| region.is_still).map(|region| {
            let pages = region.rotation.iter().filter_map(|slide| slide.last_page());
            (region.place, pages.collect())
        });
        let still_page = still_zones.animation(self.panel, still_layers.collect());
        let in_programme = regions().all(|region| region.in_programme);
        let page = if in_programme {
            still_page.clone()
        } else if self.zoning == Zoning::Stepped {
            let mut frame = self.panel.blank();
            for region in regions() {
                if let Some(part) = &region.resting_frame {
                    frame.paste(part, region.place.x, region.place.y);
                }
            }
            Page::still(frame.into(), FOREVER)
        } else {
            let layers: Vec<Layer> = regions()
                .map(|region| (region.place, region.playlist(CachedSlide::last_page)))
                .collect();
            compose::animation(self.panel.blank(), &layers)
        };
        let programme = regions()
            .any(|region| region.is_still)
            .then(|| Arc::new(vec![(WeeklySpan::ALWAYS, vec![still_page])]));
        let content = DesiredContent::showing(page, self.kind, self.panel, in_programme);
        (content, programme)
    }
}

impl RegionSnapshot {
    /// Brings the deadline forward to when the first of the region's drawings goes stale.
    fn add_redraw_deadlines(&mut self, host: &Host) {
        let current = self.current.iter().map(|current| &current.slide);
        let slides = self.rotation.iter().chain(current);
        self.deadline = slides
            .filter_map(|slide| slide.deadline(host.now()))
            .fold(self.deadline, Duration::min);
    }

    /// Draws this moment of the current slide, and brings the deadline forward to its next frame.
    fn draw_frame(&mut self, region: &mut Region, host: &Host) {
        let Some(current) = &self.current else { return };
        let (frame, wait) = region.frame(current);
        self.frame = Some(frame);
        self.wake_after(wait, host);
    }

    /// Does the same as [`Self::draw_frame`], for zones that are stepped.
    fn draw_resting_frame(&mut self, host: &Host) {
        let Some(current) = &self.current else { return };
        let screen = self.place.moved_by(-self.place.x, -self.place.y);
        let (frame, wait) = current.page.jumping(screen).frame(screen, current.elapsed);
        self.resting_frame = Some(frame);
        self.wake_after(wait, host);
    }

    fn wake_after(&mut self, wait: Option<Duration>, host: &Host) {
        if let Some(wait) = wait {
            self.deadline = self.deadline.min(host.now().steady + wait);
        }
    }

    fn rotation_pages(&self) -> Vec<Page> {
        self.rotation
            .iter()
            .filter_map(|slide| slide.page_for_sign())
            .collect()
    }

    /// Returns the interrupt that is on, or else the slides in rotation as `page_of` gives them.
    fn playlist(&self, page_of: fn(&CachedSlide) -> Option<Page>) -> Vec<Page> {
        match &self.current {
            Some(current) if current.interrupt.is_some() => vec![current.page.clone()],
            _ => self
                .rotation
                .iter()
                .filter_map(|slide| page_of(slide))
                .collect(),
        }
    }
}

fn desired_slide(current: &CurrentSlide) -> DesiredSlide {
    DesiredSlide {
        page: current.page.clone(),
        showing: current.showing,
        position: current
            .interrupt
            .is_none()
            .then(|| current.slide.key.borrow().clone()),
    }
}

/// Returns each region's current slide. A zone has none while the whole sign shows an interrupt,
/// or a slide of higher priority than the zone's.
fn current_slides(
    regions: &mut Regions,
    context: DrawContext,
    power: PowerState,
) -> Vec<Option<CurrentSlide>> {
    let mut slides: Vec<Option<CurrentSlide>> = Vec::with_capacity(regions.len());
    for region in regions.values_mut() {
        let current = match slides.first().and_then(Option::as_ref) {
            None => region.current(context, power),
            Some(whole) if whole.interrupt.is_some() => {
                region.cover(context);
                None
            }
            Some(whole) => region.current(context, power).filter(|current| {
                current.interrupt.is_some()
                    || current.slide.priority.get() >= whole.slide.priority.get()
            }),
        };
        slides.push(current);
    }
    slides
}

/// Counts how often other interrupts have come to the front of a sign's regions.
#[derive(Default)]
pub struct InterruptTurns {
    in_front: Vec<ShowNumber>,
    count: u64,
}

impl InterruptTurns {
    /// Returns the interrupt whose delivery the sign should report. Several zones may each show
    /// one. One whose time has yet to start is then chosen, and its report starts them all.
    fn interrupt_to_report(
        &mut self,
        current_slides: &[Option<CurrentSlide>],
    ) -> Option<DesiredInterrupt> {
        let interrupts = || {
            current_slides
                .iter()
                .flatten()
                .filter_map(|current| current.interrupt)
        };
        let in_front = interrupts().map(|interrupt| interrupt.show_number);
        if !in_front.clone().eq(self.in_front.iter().copied()) {
            self.in_front = in_front.collect();
            self.count += 1;
        }
        let first =
            interrupts().max_by_key(|interrupt| (!interrupt.is_running, interrupt.show_number))?;
        Some(DesiredInterrupt {
            show_number: first.show_number,
            turn: self.count,
            priority: interrupts().map(|interrupt| interrupt.priority).max()?,
            is_urgent: interrupts().any(|interrupt| interrupt.is_urgent),
        })
    }
}

fn zoning(regions: &Regions, current_slides: &[Option<CurrentSlide>], sign: &Sign) -> Zoning {
    if current_slides[1..].iter().all(Option::is_none) {
        return Zoning::None;
    }
    let places: Vec<Rect> = regions
        .values()
        .zip(current_slides)
        .filter(|(_, current)| current.is_some())
        .map(|(region, _)| region.spec.place)
        .collect();
    match sign.family.content_kind {
        ContentKind::Frames => Zoning::Pasted,
        ContentKind::Slides if places.len() <= sign.family.zones && !any_overlap(&places) => {
            Zoning::Native
        }
        ContentKind::Slides | ContentKind::Playlists => Zoning::Composed,
    }
}

fn any_overlap(places: &[Rect]) -> bool {
    places.iter().enumerate().any(|(index, place)| {
        places[..index]
            .iter()
            .any(|other| other.intersect(*place).width != 0)
    })
}
