//! What a sign's stages add up to, in the form that its family can take.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::compose;
use super::region::{Scene, Stage};
use super::slide_cache::Staged;
use crate::draw::{Frame, Page, Rect};
use crate::driver::{Delivery, Programme, Zone};
use crate::engine::Change;
use crate::schedule::{FOREVER, Span, Ticket};
use crate::script::World;
use crate::site::Sign;

/// Most fields are those of [`crate::driver::Desired`].
pub struct Content {
    pub frame: Arc<Frame>,
    pub page: Option<Page>,
    pub interrupt: Option<Ticket>,
    pub is_call: bool,
    pub turn: u64,
    pub lineup: Vec<Page>,
    pub zones: Vec<Zone>,
    /// In place of the week's.
    pub programme: Option<Arc<Programme>>,
    pub in_programme: bool,
    pub woken: bool,
    /// With moving text at its start; only when the engine is being filmed.
    pub poster: Option<Frame>,
    /// What is on, on each stage.
    pub slides: Vec<Change>,
    /// The slides that can be seen.
    pub visible: Vec<Rc<Staged>>,
    pub deadline: Duration,
}

/// Each stage's scene, with none for a zone that the whole sign's scene covers or outranks.
fn scenes(
    stages: &mut BTreeMap<Option<Rect>, Stage>,
    world: &World,
    lit: bool,
) -> Vec<Option<Scene>> {
    let mut scenes: Vec<Option<Scene>> = Vec::new();
    for stage in stages.values_mut() {
        let behind = scenes.first().and_then(Option::as_ref);
        let scene = if behind.is_some_and(|behind| behind.interrupt.is_some()) {
            stage.cover(world);
            None
        } else {
            let shows = |scene: &Scene| {
                scene.interrupt.is_some()
                    || behind.is_none_or(|behind| {
                        scene.slide.priority.get() >= behind.slide.priority.get()
                    })
            };
            stage.scene(world, lit).filter(shows)
        };
        scenes.push(scene);
    }
    scenes
}

impl Content {
    pub fn of(
        stages: &mut BTreeMap<Option<Rect>, Stage>,
        sign: &Sign,
        world: &World,
        lit: bool,
        is_filmed: bool,
    ) -> Self {
        let (now, scenes) = (world.now(), scenes(stages, world, lit));
        // Of several, one whose time has yet to start, so that the sign's report of it starts them all.
        let interrupt = scenes
            .iter()
            .flatten()
            .filter_map(|scene| Some((!scene.running, scene.interrupt?)))
            .max()
            .map(|(_, ticket)| ticket);
        let (woken, is_zoned, delivery) = (
            !lit && interrupt.is_some(),
            scenes[1..].iter().any(Option::is_some),
            sign.family.delivery,
        );
        let places: Vec<Rect> = stages
            .values()
            .zip(&scenes)
            .filter(|(_, scene)| scene.is_some())
            .map(|(stage, _)| stage.surface.place)
            .collect();
        let are_apart = places.iter().enumerate().all(|(index, place)| {
            places[..index]
                .iter()
                .all(|other| other.intersect(*place).width == 0)
        });
        let is_native = is_zoned && are_apart && places.len() <= sign.family.zones;
        let is_composed = is_zoned && !is_native && delivery != Delivery::Frames;

        let (mut frame, mut poster, mut zones, mut slides, mut deadline) = (
            None,
            is_filmed.then(|| sign.panel.blank()),
            Vec::new(),
            Vec::new(),
            FOREVER,
        );
        let mut whole = (Vec::new(), false);
        for ((zone, stage), scene) in stages.iter_mut().zip(&scenes) {
            let (lineup, is_still) =
                stage.lineup(world, lit, is_composed || delivery == Delivery::Playlists);
            let redraws = lineup
                .iter()
                .chain(scene.iter().map(|scene| &scene.slide))
                .filter(|_| lit || woken)
                .filter_map(|slide| slide.deadline(now));
            deadline = redraws
                .chain(stage.deadline(scene.as_ref(), world))
                .fold(deadline, Duration::min);
            let lineup: Vec<Page> = lineup
                .iter()
                .filter_map(|slide| slide.page_for_sign())
                .collect();
            let in_programme = is_still
                && scene
                    .as_ref()
                    .is_some_and(|scene| scene.interrupt.is_none());
            if zone.is_none() {
                whole = (lineup.clone(), in_programme);
            }
            let label = scene.as_ref().map(|scene| scene.slide.slide.label.clone());
            slides.push(Change::Slide {
                zone: *zone,
                label,
                interrupt: scene.as_ref().and_then(|scene| scene.interrupt),
            });
            let Some(scene) = scene.as_ref().filter(|_| lit || woken) else {
                continue;
            };
            let (place, screen) = (stage.surface.place, stage.surface.screen());
            if is_filmed || (delivery == Delivery::Frames && world.outline.get().is_none()) {
                let (part, wait) = stage.frame(scene);
                deadline = wait.map_or(deadline, |wait| deadline.min(now.steady + wait));
                match frame.as_mut() {
                    None if zone.is_none() => frame = Some(part),
                    _ => Arc::make_mut(frame.get_or_insert_with(|| Arc::new(sign.panel.blank())))
                        .paste(&part, place.x, place.y),
                }
            }
            poster
                .iter_mut()
                .for_each(|poster| poster.paste(&scene.page.poster(screen), place.x, place.y));
            zones.push(Zone {
                place,
                page: scene.page.clone(),
                turn: scene.turn,
                lineup,
                in_programme,
                is_interrupt: scene.interrupt.is_some(),
            });
        }

        let frame = frame.unwrap_or_else(|| Arc::new(sign.panel.blank()));
        let (mut page, mut turn) = zones
            .first()
            .map_or((None, 0), |zone| (Some(zone.page.clone()), zone.turn));
        let ((mut lineup, mut in_programme), mut programme) = (whole, None);
        if is_zoned && !zones.is_empty() {
            let layer = |zone: &Zone| {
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
        let is_call = scenes.iter().flatten().any(|scene| scene.is_call);
        let visible = scenes
            .into_iter()
            .flatten()
            .filter(|_| lit || woken)
            .map(|scene| scene.slide)
            .collect();
        Self {
            visible,
            frame,
            page,
            interrupt,
            is_call,
            turn,
            lineup,
            zones,
            programme,
            in_programme,
            woken,
            poster,
            slides,
            deadline,
        }
    }
}
