//! The body of `/api/timeline`: what the signs do today, cut to a length that can be read.

use std::collections::HashMap;
use std::time::Duration;

use chrono::{DateTime, Utc};
use serde_json::{Value as Json, json};

use crate::engine::{Change, Mode, Output};
use crate::simulation::Simulation;
use crate::site::{Folder, Site};

const MAX_ENTRIES: usize = 500;
/// A slide that comes on again within this time gets no new entry.
const REPEAT_INTERVAL: Duration = Duration::from_secs(600);

/// Simulates the day that `now` falls in, and lists its changes.
pub fn today(folder: Folder, site: Site, now: DateTime<Utc>) -> Json {
    let timezone = site.timezone.clone();
    let date = timezone.wall(now).date();
    let start = timezone.instant(date.into());
    let end = timezone.instant(date.succ_opt().unwrap_or(date).into());
    // What happens at the next midnight belongs to tomorrow.
    let length = (end - start)
        .to_std()
        .unwrap_or_default()
        .saturating_sub(Duration::from_nanos(1));
    let mut entries = Vec::new();
    let mut last_shown = HashMap::new();
    let mut simulation =
        Simulation::start(folder, site, start, Mode::TimelineOnly(REPEAT_INTERVAL));
    simulation.run_until(length, &mut |at, output| {
        let Output::Change {
            sign,
            change,
            first,
        } = output
        else {
            return;
        };
        if entries.len() >= MAX_ENTRIES {
            return;
        }
        let text = change.log_entry(&sign, first).text();
        if matches!(change, Change::Slide { .. })
            && let Some(previous) = last_shown.insert(text.clone(), at.steady)
            && at.steady - previous <= REPEAT_INTERVAL
        {
            return;
        }
        let time = timezone.wall(at.utc).format("%H:%M").to_string();
        entries.push(json!({ "time": time, "text": text }));
    });
    entries.into()
}
