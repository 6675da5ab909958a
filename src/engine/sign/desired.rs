//! What a sign's stages add up to, in the form that its family can take.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::compose;
use super::region::{CurrentSlide, Region};
use super::slide_cache::CachedSlide;
use crate::draw::{Frame, Page, Rect};
use crate::driver::{ContentKind, DesiredZone, Programme};
use crate::engine::Change;
use crate::schedule::{FOREVER, ShowNumber, Span};
use crate::script::Host;
use crate::site::Sign;

/// Most fields are those of [`crate::driver::Desired`].
pub struct Content {
    pub frame: Arc<Frame>,
    pub page: Option<Page>,
    pub interrupt: Option<ShowNumber>,
    pub is_urgent: bool,
    pub turn: u64,
    pub lineup: Vec<Page>,
    pub zones: Vec<DesiredZone>,
    /// In place of the week's.
    pub programme: Option<Arc<Programme>>,
    pub in_programme: bool,
    pub woken: bool,
    /// With moving text at its start; only when the engine is being filmed.
    pub first_frame: Option<Frame>,
    /// What is on, on each stage.
    pub slides: Vec<Change>,
    /// The slides that can be seen.
    pub visible: Vec<Rc<CachedSlide>>,
    pub deadline: Duration,
}

/// Each stage's scene, with none for a zone that the whole sign's scene covers or outranks.
fn current_slides(
    regions: &mut BTreeMap<Option<Rect>, Region>,
    host: &Host,
    lit: bool,
) -> Vec<Option<CurrentSlide>> {
    let mut current_slides: Vec<Option<CurrentSlide>> = Vec::new();
    for region in regions.values_mut() {
        let behind = current_slides.first().and_then(Option::as_ref);
        let current = if behind.is_some_and(|behind| behind.interrupt.is_some()) {
            region.cover(host);
            None
        } else {
            let shows = |current: &CurrentSlide| {
                current.interrupt.is_some()
                    || behind.is_none_or(|behind| {
                        current.slide.priority.get() >= behind.slide.priority.get()
                    })
            };
            region.current(host, lit).filter(shows)
        };
        current_slides.push(current);
    }
    current_slides
}

impl Content {
    pub fn of(
        regions: &mut BTreeMap<Option<Rect>, Region>,
        sign: &Sign,
        host: &Host,
        lit: bool,
        wants_all_frames: bool,
    ) -> Self {
        let (now, current_slides) = (host.now(), current_slides(regions, host, lit));
        // Of several, one whose time has yet to start, so that the sign's report of it starts them all.
        let interrupt = current_slides
            .iter()
            .flatten()
            .filter_map(|current| Some((!current.running, current.interrupt?)))
            .max()
            .map(|(_, show_number)| show_number);
        let (woken, is_zoned, content_kind) = (
            !lit && interrupt.is_some(),
            current_slides[1..].iter().any(Option::is_some),
            sign.family.content_kind,
        );
        let places: Vec<Rect> = regions
            .values()
            .zip(&current_slides)
            .filter(|(_, current)| current.is_some())
            .map(|(region, _)| region.spec.place)
            .collect();
        let are_apart = places.iter().enumerate().all(|(index, place)| {
            places[..index]
                .iter()
                .all(|other| other.intersect(*place).width == 0)
        });
        let is_native = is_zoned && are_apart && places.len() <= sign.family.zones;
        let is_composed = is_zoned && !is_native && content_kind != ContentKind::Frames;

        let (mut frame, mut first_frame, mut zones, mut slides, mut deadline) = (
            None,
            wants_all_frames.then(|| sign.panel.blank()),
            Vec::new(),
            Vec::new(),
            FOREVER,
        );
        let mut whole = (Vec::new(), false);
        for ((zone, region), current) in regions.iter_mut().zip(&current_slides) {
            let (lineup, is_still) = region.lineup(
                host,
                lit,
                is_composed || content_kind == ContentKind::Playlists,
            );
            let redraws = lineup
                .iter()
                .chain(current.iter().map(|current| &current.slide))
                .filter(|_| lit || woken)
                .filter_map(|slide| slide.deadline(now));
            deadline = redraws
                .chain(region.deadline(current.as_ref(), host))
                .fold(deadline, Duration::min);
            let lineup: Vec<Page> = lineup
                .iter()
                .filter_map(|slide| slide.page_for_sign())
                .collect();
            let in_programme = is_still
                && current
                    .as_ref()
                    .is_some_and(|current| current.interrupt.is_none());
            if zone.is_none() {
                whole = (lineup.clone(), in_programme);
            }
            let label = current
                .as_ref()
                .map(|current| current.slide.slide.label.clone());
            slides.push(Change::Slide {
                zone: *zone,
                label,
                interrupt: current.as_ref().and_then(|current| current.interrupt),
            });
            let Some(current) = current.as_ref().filter(|_| lit || woken) else {
                continue;
            };
            let (place, screen) = (region.spec.place, region.spec.screen());
            if wants_all_frames
                || (content_kind == ContentKind::Frames && host.outline.get().is_none())
            {
                let (part, wait) = region.frame(current);
                deadline = wait.map_or(deadline, |wait| deadline.min(now.steady + wait));
                match frame.as_mut() {
                    None if zone.is_none() => frame = Some(part),
                    _ => Arc::make_mut(frame.get_or_insert_with(|| Arc::new(sign.panel.blank())))
                        .paste(&part, place.x, place.y),
                }
            }
            first_frame.iter_mut().for_each(|first_frame| {
                first_frame.paste(&current.page.first_frame(screen), place.x, place.y)
            });
            zones.push(DesiredZone {
                place,
                page: current.page.clone(),
                turn: current.turn,
                lineup,
                in_programme,
                is_interrupt: current.interrupt.is_some(),
            });
        }

        let frame = frame.unwrap_or_else(|| Arc::new(sign.panel.blank()));
        let (mut page, mut turn) = zones
            .first()
            .map_or((None, 0), |zone| (Some(zone.page.clone()), zone.turn));
        let ((mut lineup, mut in_programme), mut programme) = (whole, None);
        if is_zoned && !zones.is_empty() {
            let layer = |zone: &DesiredZone| {
                (
                    zone.place,
                    if zone.is_interrupt {
                        vec![zone.page.clone()]
                    } else {
                        zone.lineup.clone()
                    },
                )
            };
            let composed = if is_composed {
                compose::film(
                    sign.panel.blank(),
                    &zones.iter().map(layer).collect::<Vec<_>>(),
                )
            } else {
                Page::still(frame.clone(), FOREVER)
            };
            in_programme = is_composed && zones.iter().all(|zone| zone.in_programme);
            programme =
                in_programme.then(|| Arc::new(vec![(Span::ALWAYS, vec![composed.clone()])]));
            (lineup, page, turn) = (vec![composed.clone()], Some(composed), 0);
        }
        zones.retain(|_| is_native);
        let is_urgent = current_slides
            .iter()
            .flatten()
            .any(|current| current.is_urgent);
        let visible = current_slides
            .into_iter()
            .flatten()
            .filter(|_| lit || woken)
            .map(|current| current.slide)
            .collect();
        Self {
            visible,
            frame,
            page,
            interrupt,
            is_urgent,
            turn,
            lineup,
            zones,
            programme,
            in_programme,
            woken,
            first_frame,
            slides,
            deadline,
        }
    }
}
