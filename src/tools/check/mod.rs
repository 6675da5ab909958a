//! `signwright check`: finds what would go wrong in a site before it runs.

mod review;
mod wear;

use std::collections::BTreeMap;

use crate::base::log::LogEntry;
use crate::engine::Engine;
use crate::script::{Choices, PageQueries};

/// Looks at a site that has loaded, and has the engine log what would go wrong later. Returns a
/// line that sums up each sign and each device, unless a script is broken.
pub fn check_site(engine: &Engine) -> Vec<String> {
    let context = engine.draw_context();
    let shows_a_day = dry_run_timers(engine);
    for sign in engine.signs() {
        let shows = shows_a_day.get(&sign.sign().name).copied().unwrap_or(0.0);
        wear::warn_of_wear(sign, shows, context.host);
    }
    for page in engine.pages() {
        // A failure is logged.
        _ = engine.draw_page(page, &Choices::new(), &mut PageQueries::default());
    }
    if engine.has_broken_script() {
        return Vec::new();
    }
    let mut summaries = Vec::new();
    for sign in engine.signs() {
        review::warn_of_appearance(sign, context);
        summaries.push(review::summary(sign));
    }
    for (name, device) in &engine.site().devices {
        summaries.push(format!(
            "{name}: {} on {device}",
            device.config.driver_name()
        ));
    }
    summaries
}

/// Runs each timer's handler once without effect, and warns if it fails. Returns how many
/// interrupts the timers put on each sign in a day.
fn dry_run_timers(engine: &Engine) -> BTreeMap<String, f64> {
    let mut shows_a_day = BTreeMap::new();
    for run in engine.dry_run_timers() {
        match run.shows {
            Ok(signs) => {
                for sign in signs {
                    *shows_a_day.entry(sign).or_default() += run.runs_a_day;
                }
            }
            Err(problem) => {
                let problem = problem.followed_by(" (in a trial run of a timer)");
                engine
                    .draw_context()
                    .host
                    .report_once(LogEntry::Warning(problem));
            }
        }
    }
    shows_a_day
}
