//! What `check` says of each sign.

use std::time::Duration;

use crate::base::problem::Notice;
use crate::draw::{Effect, Page, Palette};
use crate::engine::sign::region::Stage;
use crate::engine::sign::state::Board;
use crate::schedule::week_plan;
use crate::script::World;
use crate::site::Sign;

/// Reports what will not fit or not look as written, and returns a line that sums the sign up.
pub fn review(board: &Board, world: &World) -> String {
    let sign = board.sign();
    let zones = board.stages().count() - 1;
    for stage in board
        .stages()
        .filter(|_| sign.panel.palette != Palette::Characters)
    {
        review_effects(stage, zones, sign, world);
    }
    board
        .stages()
        .take(1)
        .for_each(|stage| review_limits(stage, sign, world));

    let count = |number: usize, noun: &str| {
        format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
    };
    let playlists: Vec<_> = board
        .stages()
        .flat_map(|stage| stage.playlists.current())
        .collect();
    let slides = playlists.iter().flat_map(|playlist| &playlist.slides);
    let changing = slides.clone().filter(|slide| slide.is_changing()).count();
    let parts = [
        (zones, "zone"),
        (playlists.len(), "playlist"),
        (slides.count(), "slide"),
    ]
    .map(|(number, noun)| count(number, noun));
    format!(
        "{}: {} {} on {}; {}, {changing} changing",
        sign.name,
        sign.family.name,
        sign.panel,
        sign.link,
        parts[usize::from(zones == 0)..].join(", ")
    )
}

fn review_effects(stage: &Stage, zones: usize, sign: &Sign, world: &World) {
    let surface = &stage.surface;
    let is_composed = !surface.is_streamed && zones > sign.family.zones;
    for playlist in stage.playlists.current() {
        let by_engine = surface.is_streamed
            && (zones > 0 || playlist.slides.iter().any(|slide| slide.is_changing()));
        let (played, reason) = match (by_engine, surface.plays_effects) {
            _ if is_composed => (&[][..], "it cannot keep zones apart"),
            (true, true) => (Effect::COMMON, "the engine plays only the common effects"),
            (true, false) => (&["blink"][..], "its link is too slow to animate"),
            (false, _) => (sign.family.effects, "it lacks that effect"),
        };
        for slide in &playlist.slides {
            let warn = |text: String| {
                world.report(
                    Notice::warning(format!(
                        "{}: {text} on {}: {reason}",
                        slide.slide.place, sign.name
                    ))
                    .once(),
                )
            };
            let (effect, scrolls) = (
                slide.slide.effect,
                slide
                    .page_for_sign()
                    .is_some_and(|page| page.way().is_some()),
            );
            let shown = effect.code_in(played).map_or("cut", |code| played[code]);
            if scrolls && (is_composed || (by_engine && !surface.scrolls)) {
                warn("text turns pages instead of scrolling".into());
            } else if effect.common() != Effect::CUT
                && effect != Effect::SCROLL
                && (shown == "cut" || !(shown == effect.0 || effect.common() == effect))
            {
                warn(format!("effect \"{}\" is shown as \"{shown}\"", effect.0));
            }
        }
    }
}

fn review_limits(stage: &Stage, sign: &Sign, world: &World) {
    let playlists = stage.playlists.current();
    // What plays together this week, and each playlist that does not come up in it.
    let mut lineups: Vec<_> = week_plan(&playlists, world.wall().date(), |_| true)
        .into_iter()
        .map(|(_, slides)| slides)
        .collect();
    for playlist in &playlists {
        if !lineups
            .iter()
            .flatten()
            .any(|slide| playlist.slides.iter().any(|own| std::ptr::eq(own, *slide)))
        {
            lineups.push(playlist.slides.iter().collect());
        }
    }
    for slides in lineups.iter().filter(|slides| !slides.is_empty()) {
        let pages: Vec<Page> = slides
            .iter()
            .filter_map(|slide| slide.page(world, &stage.surface, Duration::ZERO).ok())
            .collect();
        for notice in sign.model.review(&pages) {
            world.report(
                Notice {
                    text: format!("{}: {}: {}", slides[0].slide.place, sign.name, notice.text),
                    ..notice
                }
                .once(),
            );
        }
    }
}
