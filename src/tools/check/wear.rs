//! What will hurt later: more changes than a link can carry, or a flash that wears out.

use std::time::Duration;

use crate::base::log::LogEntry;
use crate::driver::occasions_a_day;
use crate::engine::sign::slide_cache::CachedSlide;
use crate::engine::sign::state::SignState;
use crate::schedule::TimeUnit;
use crate::script::Host;

const DAY: f64 = 86_400.0;
const FLASH_CYCLES: f64 = 100_000.0;
const WANTED_DAYS: f64 = 5.0 * 365.0;

fn changes_a_day(slide: &CachedSlide) -> f64 {
    let units = [
        (TimeUnit::Second, DAY),
        (TimeUnit::Minute, 1440.0),
        (TimeUnit::Hour, 24.0),
        (TimeUnit::Day, 1.0),
    ];
    let by_clock = units
        .into_iter()
        .find(|(unit, _)| slide.has_read(|reads| reads.time == Some(*unit)))
        .map_or(0.0, |(_, count)| count);
    slide
        .slide
        .frame_time
        .map_or(by_clock, |time| DAY / time.as_secs_f64())
}

/// `shows` is how many interrupts timers put on the sign in a day.
pub fn review(sign_state: &SignState, shows: f64, host: &Host) {
    let sign = sign_state.sign();
    let busiest = sign_state
        .slides()
        .map(|slide| (changes_a_day(slide), slide))
        .max_by(|a, b| a.0.total_cmp(&b.0));
    let (changes, place) = busiest.map_or((0.0, String::new()), |(changes, slide)| {
        (changes, format!("{}: ", slide.slide.place))
    });
    let warn = |text: String| host.report_once(LogEntry::warning(text));
    if let Some(budget) = sign.config.flash_budget() {
        if changes > budget.into() {
            warn(format!(
                "{place}{}: it changes {changes:.0} times a day, past its flash_budget of {budget}, so the sign will lag by up to {:.0} s",
                sign.name,
                DAY / f64::from(budget)
            ));
        }
        let shows = shows.min(occasions_a_day(budget).into());
        let writes = changes.min(budget.into()) + 2.0 * shows;
        if FLASH_CYCLES / writes < WANTED_DAYS {
            let (place, days) = (
                if changes > 0.0 { &place } else { "" },
                FLASH_CYCLES / writes,
            );
            warn(format!(
                "{place}{}: its flash may last only {days:.0} days: 100,000 writes at {writes:.0} a day ({:.0} for changing content, and 2 for each of {shows:.0} interrupts); five years allow 54 a day",
                sign.name,
                changes.min(budget.into())
            ));
        }
        return;
    }
    for region in sign_state.regions() {
        for slide in region.slides() {
            // Of a clock, a sign that takes frames gets only the digits that change.
            let is_partial = region.spec.is_streamed && slide.slide.frame_time.is_none();
            let (rate, bytes) = (
                changes_a_day(slide) / DAY,
                region.spec.frame_bytes() / if is_partial { 6 } else { 1 },
            );
            let time = sign
                .link
                .byte_time()
                .map_or(Duration::ZERO, |time| time * bytes)
                .as_secs_f64();
            if rate * time > 1.0 {
                warn(format!(
                    "{}: {}: it changes {rate:.0} times a second, but {bytes} bytes take {time:.2} s on the link, which so carries {:.1}; the rest are dropped",
                    slide.slide.place,
                    sign.name,
                    1.0 / time
                ));
            }
        }
    }
}
