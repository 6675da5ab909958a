//! The body of `/api/timeline`: what the signs do today, cut to a length that can be read.

use std::cell::RefCell;
use std::collections::HashMap;
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use serde_json::{Value as Json, json};

use crate::engine::{Change, Mode, Output};
use crate::schedule::Moment;
use crate::simulation::Simulation;
use crate::site::{Folder, Site};
use crate::store::SavedState;

const MAX_ENTRIES: usize = 500;
/// The most real time that one timeline may take.
const TIME_LIMIT: Duration = Duration::from_secs(5);
/// A slide that comes on again within this time gets no new entry.
const REPEAT_INTERVAL: Duration = Duration::from_secs(600);

/// Simulates the day that `now` falls in, and lists its changes. It stops early if
/// `is_wanted` turns false. A list that is cut short says so in its last entry.
pub fn today(
    folder: Folder,
    site: Site,
    saved: SavedState,
    now: DateTime<Utc>,
    is_wanted: impl Fn() -> bool,
) -> Json {
    let deadline = Instant::now() + TIME_LIMIT;
    let timezone = site.timezone.clone();
    let date = timezone.wall(now).date();
    let start = timezone.instant(date.into());
    let end = timezone.instant(date.succ_opt().unwrap_or(date).into());
    // What happens at the next midnight belongs to tomorrow.
    let length = (end - start)
        .to_std()
        .unwrap_or_default()
        .saturating_sub(Duration::from_nanos(1));
    let entry = |at: DateTime<Utc>, text: &str| {
        let time = timezone.wall(at).format("%H:%M").to_string();
        json!({ "time": time, "text": text })
    };
    let entries = RefCell::new(Vec::new());
    let is_full = || entries.borrow().len() >= MAX_ENTRIES;
    let mut last_shown = HashMap::new();
    let mut observe = |at: Moment, output| {
        let Output::Change {
            sign,
            change,
            first,
        } = output
        else {
            return;
        };
        let text = change.log_entry(&sign, first).text();
        let is_repeat = matches!(change, Change::Slide { .. })
            && last_shown
                .insert(text.clone(), at.steady)
                .is_some_and(|previous| at.steady - previous <= REPEAT_INTERVAL);
        if !is_repeat && !is_full() {
            entries.borrow_mut().push(entry(at.utc, &text));
        }
    };

    let mode = Mode::TimelineOnly(REPEAT_INTERVAL);
    let mut simulation = Simulation::resume(folder, site, start, mode, saved);
    if simulation.engine.has_broken_script() {
        let text = "A script cannot be loaded as it is saved, so the timeline leaves it out";
        entries.borrow_mut().push(entry(start, text));
    }
    let should_go_on = || !is_full() && Instant::now() < deadline && is_wanted();
    if !simulation.run_while(should_go_on, length, &mut observe) {
        let limit = if is_full() {
            format!("{MAX_ENTRIES} entries")
        } else {
            format!("{} s of work", TIME_LIMIT.as_secs())
        };
        let text = format!("The timeline ends here, at its limit of {limit}");
        entries.borrow_mut().push(entry(simulation.now.utc, &text));
    }
    entries.into_inner().into()
}
