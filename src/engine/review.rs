//! What `check` says of each sign.

use std::time::Duration;

use super::board::Board;
use crate::draw::{Effect, Page, Palette};
use crate::driver::Delivery;
use crate::notice::Notice;
use crate::schedule::week_plan;
use crate::script::World;
use crate::site::Sign;

/// Reports what will not fit or not look as written, and returns a line that sums the sign up.
pub fn review(board: &Board, world: &World) -> String {
    let (Sign { name, family, link, panel, model, .. }, playlists) = (&**board.sign(), board.playlists());
    for playlist in playlists.iter().filter(|_| panel.palette != Palette::Characters) {
        let by_engine = family.delivery == Delivery::Frames && playlist.slides.iter().any(|slide| slide.is_changing());
        let played = if by_engine { &["scroll", "blink"] } else { family.effects };
        for slide in playlist.slides.iter().map(|slide| &slide.slide).filter(|slide| slide.effect != Effect::CUT) {
            let shown = slide.effect.code_in(played).map_or("cut", |code| played[code]);
            if shown == "cut" || !(shown == slide.effect.0 || Effect::COMMON.contains(&slide.effect.0)) {
                let reason = if by_engine { "in a playlist with changing content" } else { "which lacks it" };
                let text = format!(
                    "{}: effect \"{}\" is shown as \"{shown}\" on {name}, {reason}",
                    slide.place, slide.effect.0
                );
                world.report(Notice::warning(text).once());
            }
        }
    }

    // What plays together this week, and each playlist that does not come up in it.
    let mut lineups: Vec<_> =
        week_plan(&playlists, world.wall().date(), |_| true).into_iter().map(|(_, slides)| slides).collect();
    for playlist in &playlists {
        if !lineups.iter().flatten().any(|slide| playlist.slides.iter().any(|own| std::ptr::eq(own, *slide))) {
            lineups.push(playlist.slides.iter().collect());
        }
    }
    for slides in lineups.iter().filter(|slides| !slides.is_empty()) {
        let pages: Vec<Page> =
            slides.iter().filter_map(|slide| slide.page(world, *panel, Duration::ZERO).ok()).collect();
        for notice in model.review(&pages) {
            world.report(
                Notice { text: format!("{}: {name}: {}", slides[0].slide.place, notice.text), ..notice }.once(),
            );
        }
    }

    let count = |number: usize, noun: &str| format!("{number} {noun}{}", if number == 1 { "" } else { "s" });
    let slides = playlists.iter().flat_map(|playlist| &playlist.slides);
    let changing = slides.clone().filter(|slide| slide.is_changing()).count();
    format!(
        "{name}: {} {panel} on {link}; {}, {}, {changing} changing",
        family.name,
        count(playlists.len(), "playlist"),
        count(slides.count(), "slide")
    )
}
