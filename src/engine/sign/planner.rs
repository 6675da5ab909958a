//! Works out what a sign will play on any date, from its playlists and its power as they are now.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use chrono::NaiveDate;

use super::declarations::{CachedPlaylist, Playlists};
use crate::draw::Rect;
use crate::schedule::{TimeOfDay, Windows, day_plan, overlaps};
use crate::script::{DayPlan, DaySpan, Planner};

pub fn planner(regions: BTreeMap<Option<Rect>, Playlists>, power: Option<Rc<Windows>>) -> Planner {
    Box::new(move |zone, date| {
        let playlists = regions.get(&zone).into_iter().flat_map(Playlists::current);
        let lit = match &power {
            Some(power) => power.spans_on(date),
            None => vec![(TimeOfDay::MIDNIGHT, TimeOfDay::END)],
        };
        DayPlan {
            slides: slide_spans(&playlists.collect::<Vec<_>>(), &lit, date),
            lit,
        }
    })
}

fn slide_spans(
    playlists: &[&CachedPlaylist],
    lit: &[DaySpan],
    date: NaiveDate,
) -> Vec<(DaySpan, String)> {
    let mut spans: Vec<(DaySpan, String)> = Vec::new();
    // Where in `spans` each slide's latest period is.
    let mut latest = HashMap::new();
    for (span, slides) in day_plan(playlists, date, |_| true) {
        for (from, to) in overlaps(&[(span.from, span.to)], lit) {
            for cached in &slides {
                let index = latest.entry(Rc::as_ptr(cached)).or_insert(usize::MAX);
                match spans.get_mut(*index) {
                    Some(((_, end), _)) if *end == from => *end = to,
                    _ => {
                        *index = spans.len();
                        spans.push(((from, to), cached.slide.label.clone()));
                    }
                }
            }
        }
    }
    spans
}
