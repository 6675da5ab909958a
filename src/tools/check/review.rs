//! Finds the slides that will not fit on their sign, or will not look as they were written.

use std::rc::Rc;
use std::time::Duration;

use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::draw::{Effect, Page, Palette};
use crate::engine::{CachedSlide, DrawContext, Region, SignState};
use crate::schedule::week_plan;
use crate::script::Host;
use crate::site::Sign;

/// Returns a line such as `hall: cl3000 64x16 mono on COM4; 1 playlist, 2 slides, 1 changing`.
pub fn summary(state: &SignState) -> String {
    let count = |number: usize, noun: &str| {
        format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
    };
    let playlists: Vec<_> = state
        .regions()
        .flat_map(|region| region.playlists.current())
        .collect();
    let slides = || playlists.iter().flat_map(|playlist| &playlist.slides);
    let mut parts = Vec::new();
    if zone_count(state) > 0 {
        parts.push(count(zone_count(state), "zone"));
    }
    parts.push(count(playlists.len(), "playlist"));
    parts.push(count(slides().count(), "slide"));
    parts.push(format!(
        "{} changing",
        slides().filter(|slide| slide.is_changing()).count()
    ));
    let Sign {
        name,
        family,
        panel,
        link,
        ..
    } = &**state.sign();
    format!(
        "{name}: {} {panel} on {link}; {}",
        family.name,
        parts.join(", ")
    )
}

fn zone_count(state: &SignState) -> usize {
    state.regions().count() - 1
}

/// Returns whether a playlist of another region is sure to be on behind or over the zone `region`.
fn is_overlapped(region: &Region, state: &SignState) -> bool {
    // The whole sign comes first. A playlist of higher priority there hides the zone.
    let is_on_together = |(index, other): (usize, &Region)| {
        let overlaps = other.spec.place.intersect(region.spec.place).width != 0;
        let shares_time = region.playlists.current().any(|own| {
            other.playlists.current().any(|playlist| {
                (own.when.is_constant() || playlist.when.is_constant())
                    && (index > 0 || playlist.priority <= own.priority)
            })
        });
        !std::ptr::eq(region, other) && overlaps && shares_time
    };
    let is_zone = state
        .regions()
        .skip(1)
        .any(|zone| std::ptr::eq(zone, region));
    is_zone && state.regions().enumerate().any(is_on_together)
}

pub fn warn_of_appearance(state: &SignState, context: DrawContext) {
    let sign = state.sign();
    if sign.panel.palette != Palette::Characters {
        for region in state.regions() {
            warn_of_movement(region, state, context.host);
        }
    }
    if let Some(whole_sign) = state.regions().next() {
        warn_of_family_limits(whole_sign, sign, context);
    }
}

/// What movement a playlist can have on its sign.
struct Movement {
    effects: &'static [&'static str],
    scrolls: bool,
    /// Why there can be no more than that.
    reason: &'static str,
}

impl Movement {
    fn possible(region: &Region, state: &SignState, slides: &[Rc<CachedSlide>]) -> Self {
        let (spec, sign, zones) = (&region.spec, state.sign(), zone_count(state));
        let none = |reason| Self {
            effects: &[],
            scrolls: false,
            reason,
        };
        if !spec.takes_frames && zones > sign.family.zones {
            return none("it cannot keep zones apart");
        }
        if !spec.takes_frames && is_overlapped(region, state) {
            return none("this zone overlaps another, or a playlist of the whole sign");
        }
        let is_moved_by_engine =
            spec.takes_frames && (zones > 0 || slides.iter().any(|slide| slide.is_changing()));
        let (effects, reason) = match (is_moved_by_engine, spec.plays_effects) {
            (true, true) => (Effect::COMMON, "the engine plays only the common effects"),
            (true, false) => (&["blink"][..], "its link is too slow to animate"),
            (false, _) => (sign.family.effects, "it lacks that effect"),
        };
        Self {
            effects,
            scrolls: !is_moved_by_engine || spec.scrolls,
            reason,
        }
    }

    /// Says how `cached` will differ from what was written, if it will.
    fn difference(&self, cached: &CachedSlide) -> Option<String> {
        if !self.scrolls
            && cached
                .page_for_sign()
                .is_some_and(|page| page.direction().is_some())
        {
            return Some("text turns pages instead of scrolling".into());
        }
        let effect = cached.slide.effect;
        if effect.common() == Effect::CUT || effect == Effect::SCROLL {
            return None;
        }
        let shown = effect
            .code_in(self.effects)
            .map_or("cut", |code| self.effects[code]);
        // A common effect may go by another name on the sign.
        let is_as_written = shown != "cut" && (shown == effect.0 || effect.common() == effect);
        (!is_as_written).then(|| format!("effect \"{}\" is shown as \"{shown}\"", effect.0))
    }
}

/// Says why the long text of `cached` jumps from part to part, where it could otherwise scroll.
fn why_text_jumps(cached: &CachedSlide, region: &Region, sign: &Sign) -> Option<&'static str> {
    let spec = &region.spec;
    if cached.reads().scrolling.is_some() && !spec.is_sent_each_step && !spec.writes_flash {
        return Some("its link is too slow to animate");
    }
    let page = cached.page_for_sign()?;
    page.direction()?;
    sign.config.why_text_jumps(&page, spec.place)
}

fn warn_of_movement(region: &Region, state: &SignState, host: &Host) {
    let sign = state.sign();
    for playlist in region.playlists.current() {
        let movement = Movement::possible(region, state, &playlist.slides);
        for cached in &playlist.slides {
            let jumping = why_text_jumps(cached, region, sign)
                .map(|reason| ("text jumps instead of scrolling".into(), reason));
            let difference = movement
                .difference(cached)
                .map(|difference| (difference, movement.reason));
            for (difference, reason) in difference.into_iter().chain(jumping) {
                let message = format!("{difference} on {}: {reason}", sign.name);
                let problem =
                    Problem::new(cached.slide.place.clone(), ProblemKind::Appearance, message);
                host.report_once(LogEntry::Warning(problem));
            }
        }
    }
}

/// Asks the sign's family about each set of slides that can be in rotation together.
fn warn_of_family_limits(region: &Region, sign: &Sign, context: DrawContext) {
    let playlists: Vec<_> = region.playlists.current().collect();
    let this_week = week_plan(&playlists, context.host.wall().date(), |_| true);
    let mut rotations: Vec<_> = this_week.into_iter().map(|(_, slides)| slides).collect();
    // A playlist that does not come up this week is looked at by itself.
    for playlist in &playlists {
        let is_its_own =
            |slide: &&Rc<CachedSlide>| playlist.slides.iter().any(|own| Rc::ptr_eq(own, slide));
        if !rotations.iter().flatten().any(is_its_own) {
            rotations.push(playlist.slides.iter().collect());
        }
    }
    for slides in rotations {
        let Some(first) = slides.first() else {
            continue;
        };
        let pages: Vec<Page> = slides
            .iter()
            .filter_map(|slide| slide.page(context, &region.spec, Duration::ZERO).ok())
            .collect();
        for entry in sign.config.review(&pages) {
            let entry = entry
                .at(Place::sign(&sign.name))
                .at(first.slide.place.clone());
            context.host.report_once(entry);
        }
    }
}
