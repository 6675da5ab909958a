//! Finds out, before a run is committed, whether all of it can take effect.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::actions::SlideAction;
use super::running::RunningScript;
use super::sections::Section;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::draw::{Frame, Rect};
use crate::engine::sign::{CachedPlaylist, Declarations, Origin, RegionSpec, picture_memory};
use crate::engine::{DrawContext, Engine};
use crate::script::{Action, Callback, Outcome, Slide, Wait};

/// The most HTTP requests and queries of records that one script may have under way.
const MAX_FETCHES: usize = 32;
/// The most controls that all scripts together may put on the console.
const MAX_CONTROLS: usize = 500;
/// The most zones of one sign that may have slides at a time.
const MAX_ZONES: usize = 64;

/// What a script will still have when a run's actions are carried out.
#[derive(Clone, Copy)]
pub enum Remaining<'a> {
    /// A new version of the script replaces the old one.
    Nothing,
    Everything(&'a RunningScript),
    /// A section's new run replaces its old one.
    AllBut(&'a RunningScript, &'a Section),
}

impl Remaining<'_> {
    fn declarations(self, sign: &str) -> Declarations {
        match self {
            Self::Nothing => Declarations::default(),
            Self::Everything(running) => {
                running.declarations.get(sign).cloned().unwrap_or_default()
            }
            Self::AllBut(running, section) => {
                let mut declarations = Self::Everything(running).declarations(sign);
                declarations.remove_part(section.part);
                declarations
            }
        }
    }

    fn control_count(self) -> usize {
        match self {
            Self::Nothing => 0,
            Self::Everything(running) => running.controls.len(),
            Self::AllBut(running, section) => running.controls.len() - section.controls.len(),
        }
    }
}

fn past_limit(place: Place, message: String) -> Problem {
    Problem::new(place, ProblemKind::Limit, message)
}

fn place_of(playlist: &CachedPlaylist, origin: &Origin) -> Place {
    match playlist.slides.first() {
        Some(first) => first.slide.place.clone(),
        None => Place::file(&origin.script),
    }
}

impl Engine {
    /// Checks the run of a handler, which has ended in `outcome`.
    pub(super) fn check_handlers_run(
        &self,
        actions: &[SlideAction],
        outcome: &Outcome,
        origin: &Origin,
    ) -> Result<(), Problem> {
        let Some(running) = self.scripts.get(&origin.script) else {
            return Ok(());
        };
        check_waiting_handlers(running, actions, outcome, self.host.max_calls())?;
        if actions.is_empty() {
            return Ok(());
        }
        self.check_limits(actions, origin, Remaining::Everything(running))?;
        let wall = self.host.wall();
        let draw = |action: &SlideAction, slide: &Slide| match action {
            Action::Show { .. } => slide.when.is_open(wall),
            // A function in a playlist may need a value that comes later. If it fails, its slide is
            // skipped and tried again.
            _ => slide.script().is_none(),
        };
        running
            .script
            .draw_for_handler(|| self.draw_slides_where(actions, self.draw_context(), draw))
    }

    /// Draws every slide that `actions` declare, whatever its window, to find one that fails.
    pub(in crate::engine) fn draw_new_slides(
        &self,
        actions: &[SlideAction],
        context: DrawContext,
    ) -> Result<(), Problem> {
        self.draw_slides_where(actions, context, |_, _| true)
    }

    fn draw_slides_where(
        &self,
        actions: &[SlideAction],
        context: DrawContext,
        is_wanted: impl Fn(&SlideAction, &Slide) -> bool,
    ) -> Result<(), Problem> {
        // Each slide takes at least one picture, so too many are refused before any is drawn.
        let mut to_draw = Vec::new();
        let mut bytes = 0;
        for action in actions {
            let (sign, zone, slides) = match action {
                Action::Playlist {
                    sign,
                    zone,
                    playlist,
                } => (sign, zone, &playlist.slides[..]),
                Action::Show {
                    sign,
                    zone,
                    interrupt,
                } => (sign, zone, std::slice::from_ref(&interrupt.item)),
                _ => continue,
            };
            // A script whose reload has failed may still name a sign that site.toml has lost.
            let Some(sign) = self.signs.get(sign) else {
                continue;
            };
            let spec = RegionSpec::new(sign.sign(), *zone);
            for cached in slides {
                bytes += Frame::memory_for(spec.place);
                picture_memory::check_run(bytes, context.host, &cached.slide.place)?;
            }
            to_draw.push((action, spec, slides));
        }
        for (action, spec, slides) in to_draw {
            for cached in slides
                .iter()
                .filter(|cached| is_wanted(action, &cached.slide))
            {
                let page = cached.draw_afresh(context, &spec, Duration::ZERO)?;
                bytes += page
                    .memory_size()
                    .saturating_sub(Frame::memory_for(spec.place));
                picture_memory::check_run(bytes, context.host, &cached.slide.place)?;
            }
        }
        Ok(())
    }

    /// Fails if `actions` would pass a limit on playlists, slides, zones or controls.
    pub(super) fn check_limits(
        &self,
        actions: &[SlideAction],
        origin: &Origin,
        remaining: Remaining,
    ) -> Result<(), Problem> {
        // The playlists are tried on a copy of the script's declarations.
        let mut trials: BTreeMap<&str, Declarations> = BTreeMap::new();
        // For each sign, the zones that the actions name, with the last line to name one.
        let mut named_zones: BTreeMap<&str, (BTreeSet<Rect>, Place)> = BTreeMap::new();
        for action in actions {
            let (sign, zone, place) = match action {
                Action::Playlist {
                    sign,
                    zone,
                    playlist,
                } => {
                    let trial = trials
                        .entry(sign)
                        .or_insert_with(|| remaining.declarations(sign));
                    trial
                        .add_playlist(origin, 0, *zone, playlist.clone(), Duration::ZERO)
                        .map_err(|cause| {
                            past_limit(place_of(playlist, origin), format!("playlist: {cause}"))
                        })?;
                    (
                        sign,
                        zone.filter(|_| !playlist.slides.is_empty()),
                        place_of(playlist, origin),
                    )
                }
                Action::Show {
                    sign,
                    zone,
                    interrupt,
                } => (sign, *zone, interrupt.item.slide.place.clone()),
                _ => continue,
            };
            if let Some(zone) = zone {
                let (zones, last_place) = named_zones.entry(sign).or_default();
                zones.insert(zone);
                *last_place = place;
            }
        }
        for (sign, (mut zones, place)) in named_zones {
            let own = trials
                .remove(sign)
                .unwrap_or_else(|| remaining.declarations(sign));
            zones.extend(own.zones());
            self.check_zones(sign, zones, origin)
                .map_err(|cause| past_limit(place, cause))?;
        }
        self.check_page_names(actions, origin)?;
        self.check_controls(actions, origin, remaining)
    }

    /// Fails if another script has a page with the name of one in `actions`.
    fn check_page_names(&self, actions: &[SlideAction], origin: &Origin) -> Result<(), Problem> {
        for action in actions {
            if let Action::Page(page) = action
                && let Some(other) = self
                    .other_scripts(origin)
                    .find_map(|running| running.pages.get(&page.name))
            {
                let message = format!("http.page: {} has a page {} too", other.place, page.name);
                return Err(Problem::new(
                    page.place.clone(),
                    ProblemKind::Script,
                    message,
                ));
            }
        }
        Ok(())
    }

    /// Returns every running script but the one that `origin` names.
    fn other_scripts(&self, origin: &Origin) -> impl Iterator<Item = &RunningScript> {
        self.scripts
            .iter()
            .filter(|running| *running.script.path() != origin.script)
    }

    /// Fails if `sign` cannot have a script's `zones` beside those that others use.
    fn check_zones(
        &self,
        sign: &str,
        mut zones: BTreeSet<Rect>,
        origin: &Origin,
    ) -> Result<(), String> {
        let Some(state) = self.signs.get(sign) else {
            return Ok(());
        };
        if !zones.iter().all(|zone| state.has_room_for(*zone)) {
            return Err(format!("a zone no longer lies on {sign}"));
        }
        let others = self.other_scripts(origin);
        zones.extend(
            others
                .filter_map(|running| running.declarations.get(sign))
                .flat_map(Declarations::zones),
        );
        zones.extend(state.zones_with_interrupts());
        if zones.len() > MAX_ZONES {
            return Err(format!("past the limit of {MAX_ZONES} zones on {sign}"));
        }
        Ok(())
    }

    fn check_controls(
        &self,
        actions: &[SlideAction],
        origin: &Origin,
        remaining: Remaining,
    ) -> Result<(), Problem> {
        let new = actions
            .iter()
            .filter(|action| matches!(action, Action::Control(_)))
            .count();
        let others = self.other_scripts(origin);
        let of_others: usize = others.map(|running| running.controls.len()).sum();
        if new + remaining.control_count() + of_others > MAX_CONTROLS {
            let message = format!("past the limit of {MAX_CONTROLS} controls");
            return Err(past_limit(Place::file(&origin.script), message));
        }
        Ok(())
    }
}

/// Fails if committing this run would take the script past its limits on waiting handlers.
/// `max_handlers` counts timers, sleeping handlers and listeners.
fn check_waiting_handlers(
    running: &RunningScript,
    actions: &[SlideAction],
    outcome: &Outcome,
    max_handlers: usize,
) -> Result<(), Problem> {
    let script_place = || Place::file(running.script.path());
    if matches!(
        outcome,
        Outcome::Waiting(_, Wait::Fetch(_) | Wait::Records(_))
    ) && running.fetch_count() >= MAX_FETCHES
    {
        let message = format!("past the limit of {MAX_FETCHES} HTTP requests at a time");
        return Err(past_limit(script_place(), message));
    }
    let mut new_handlers = actions.iter().filter_map(|action| match action {
        Action::Timer { callback, .. } | Action::Listen { callback, .. } => Some(callback),
        _ => None,
    });
    let count = new_handlers.clone().count() + running.listeners.len() + running.timers.count();
    if count > max_handlers {
        let place = new_handlers
            .next_back()
            .map_or_else(script_place, Callback::place);
        let message = format!(
            "past the limit of {max_handlers} timers and handlers; \
             is one made again and again?"
        );
        return Err(past_limit(place, message));
    }
    Ok(())
}
