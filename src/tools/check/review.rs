//! What `check` says of each sign.

use std::time::Duration;

use crate::base::log::LogEntry;
use crate::base::problem::Place;
use crate::draw::{Effect, Page, Palette};
use crate::engine::sign::region::Region;
use crate::engine::sign::state::SignState;
use crate::schedule::week_plan;
use crate::script::Host;
use crate::site::Sign;

/// Reports what will not fit or not look as written, and returns a line that sums the sign up.
pub fn review(sign_state: &SignState, host: &Host) -> String {
    let sign = sign_state.sign();
    let zones = sign_state.regions().count() - 1;
    for region in sign_state
        .regions()
        .filter(|_| sign.panel.palette != Palette::Characters)
    {
        review_effects(region, zones, sign, host);
    }
    sign_state
        .regions()
        .take(1)
        .for_each(|region| review_limits(region, sign, host));

    let count = |number: usize, noun: &str| {
        format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
    };
    let playlists: Vec<_> = sign_state
        .regions()
        .flat_map(|region| region.playlists.current())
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

fn review_effects(region: &Region, zones: usize, sign: &Sign, host: &Host) {
    let spec = &region.spec;
    let is_composed = !spec.is_streamed && zones > sign.family.zones;
    for playlist in region.playlists.current() {
        let by_engine = spec.is_streamed
            && (zones > 0 || playlist.slides.iter().any(|slide| slide.is_changing()));
        let (played, reason) = match (by_engine, spec.plays_effects) {
            _ if is_composed => (&[][..], "it cannot keep zones apart"),
            (true, true) => (Effect::COMMON, "the engine plays only the common effects"),
            (true, false) => (&["blink"][..], "its link is too slow to animate"),
            (false, _) => (sign.family.effects, "it lacks that effect"),
        };
        for slide in &playlist.slides {
            let warn = |text: String| {
                host.report_once(LogEntry::warning(format!(
                    "{}: {text} on {}: {reason}",
                    slide.slide.place, sign.name
                )))
            };
            let (effect, scrolls) = (
                slide.slide.effect,
                slide
                    .page_for_sign()
                    .is_some_and(|page| page.way().is_some()),
            );
            let shown = effect.code_in(played).map_or("cut", |code| played[code]);
            if scrolls && (is_composed || (by_engine && !spec.scrolls)) {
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

fn review_limits(region: &Region, sign: &Sign, host: &Host) {
    let playlists = region.playlists.current();
    // What plays together this week, and each playlist that does not come up in it.
    let mut lineups: Vec<_> = week_plan(&playlists, host.wall().date(), |_| true)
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
            .filter_map(|slide| slide.page(host, &region.spec, Duration::ZERO).ok())
            .collect();
        for entry in sign.config.review(&pages) {
            host.report_once(
                entry
                    .at(Place::sign(&sign.name))
                    .at(Place::file(&slides[0].slide.place)),
            );
        }
    }
}
