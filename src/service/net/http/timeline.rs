//! Today's schedule, short enough to read.

use std::collections::HashMap;
use std::time::Duration;

use chrono::{DateTime, Utc};
use serde_json::{Value as Json, json};

use crate::engine::{Change, Mode, Output};
use crate::simulation::Simulation;
use crate::site::{Folder, Site};

const MAX_ENTRIES: usize = 500;
/// A slide that comes round again within this long is one entry.
const ROUND: Duration = Duration::from_secs(600);

pub fn today(folder: Folder, site: Site, now: DateTime<Utc>) -> Json {
    let timezone = site.timezone.clone();
    let date = timezone.wall(now).date();
    let [from, to] =
        [date, date.succ_opt().unwrap_or(date)].map(|date| timezone.instant(date.into()));
    let (mut entries, mut seen) = (Vec::new(), HashMap::new());
    let span = (to - from)
        .to_std()
        .unwrap_or_default()
        .saturating_sub(Duration::from_nanos(1));
    Simulation::start(folder, site, from, Mode::TimelineOnly(ROUND)).run_until(
        span,
        &mut |at, output| {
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
                && entries.len() < MAX_ENTRIES
                && seen
                    .insert(text.clone(), at.steady)
                    .is_some_and(|last| at.steady - last <= ROUND);
            if !is_repeat && entries.len() < MAX_ENTRIES {
                entries.push(
                    json!({ "time": timezone.wall(at.utc).format("%H:%M").to_string(), "text": text }),
                );
            }
        },
    );
    entries.into()
}
