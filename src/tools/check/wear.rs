//! Finds slides that change too often: for the sign's flash to last, or for its link to keep up.

use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::driver::occasional_writes_a_day;
use crate::engine::{CachedSlide, SignState};
use crate::schedule::TimeUnit;
use crate::script::Host;

const SECONDS_A_DAY: f64 = 86_400.0;
/// How many writes a sign's flash is taken to survive.
const FLASH_WRITES: f64 = 100_000.0;
/// A flash should last five years.
const MIN_FLASH_DAYS: f64 = 5.0 * 365.0;
/// A sign that takes frames is sent only the digits of a clock that change. They are taken to be
/// one part in this many of the picture.
const CLOCK_PARTS: u32 = 6;

fn changes_a_day(cached: &CachedSlide) -> f64 {
    match (cached.slide.frame_time, cached.reads().time) {
        (Some(frame_time), _) => SECONDS_A_DAY / frame_time.as_secs_f64(),
        (None, Some(TimeUnit::Second)) => SECONDS_A_DAY,
        (None, Some(TimeUnit::Minute)) => 1440.0,
        (None, Some(TimeUnit::Hour)) => 24.0,
        (None, Some(TimeUnit::Day)) => 1.0,
        (None, None) => 0.0,
    }
}

/// Warns of changes that are too frequent. Timers put `shows` interrupts on the sign in a day.
pub fn warn_of_wear(state: &SignState, shows: f64, host: &Host) {
    let problems = match state.sign().config.flash_budget() {
        Some(budget) => flash_problems(state, budget, shows),
        None => link_problems(state),
    };
    for problem in problems {
        host.report_once(LogEntry::Warning(problem));
    }
}

/// Checks a sign that writes each change to its flash, and at most `budget` of them a day.
fn flash_problems(state: &SignState, budget: u32, shows: f64) -> Vec<Problem> {
    let slides = state.slides().map(|cached| (changes_a_day(cached), cached));
    let (changes, place) = match slides.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((changes, busiest)) if changes > 0.0 => (changes, Some(&busiest.slide.place)),
        _ => (0.0, None),
    };
    let mut messages = Vec::new();
    let daily_budget = f64::from(budget);
    if changes > daily_budget {
        let lag = SECONDS_A_DAY / daily_budget;
        messages.push(format!(
            "it changes {changes:.0} times a day, past its flash_budget of {budget}, \
             so the sign will lag by up to {lag:.0} s"
        ));
    }
    let content_writes = changes.min(daily_budget);
    let shows = shows.min(occasional_writes_a_day(budget).into());
    // An interrupt takes one write to put it up, and one to take it down.
    let writes = content_writes + 2.0 * shows;
    let days = FLASH_WRITES / writes;
    if days < MIN_FLASH_DAYS {
        messages.push(format!(
            "its flash may last only {days:.0} days: 100,000 writes at {writes:.0} a day \
             ({content_writes:.0} for changing content, and 2 for each of {shows:.0} interrupts); \
             five years allow 54 a day"
        ));
    }
    let to_problem = |message| {
        let problem = Problem::new(
            Place::sign(&state.sign().name),
            ProblemKind::FlashWear,
            message,
        );
        match place {
            Some(place) => problem.at(place.clone()),
            None => problem,
        }
    };
    messages.into_iter().map(to_problem).collect()
}

/// Finds the slides that change faster than the sign's link can carry them.
fn link_problems(state: &SignState) -> Vec<Problem> {
    let sign = state.sign();
    let byte_time = sign.link.byte_time().unwrap_or_default();
    let mut problems = Vec::new();
    for region in state.regions() {
        for cached in region.slides() {
            let mut bytes = region.spec.frame_bytes();
            if region.spec.takes_frames && cached.slide.frame_time.is_none() {
                bytes /= CLOCK_PARTS;
            }
            let rate = changes_a_day(cached) / SECONDS_A_DAY;
            let seconds = (byte_time * bytes).as_secs_f64();
            if rate * seconds > 1.0 {
                let how_often = if rate.round() <= 1.0 {
                    "once".to_owned()
                } else {
                    format!("{rate:.0} times")
                };
                let message = format!(
                    "{}: this slide changes {how_often} a second, but the link needs {seconds:.2} s \
                     for each change ({bytes} bytes), so some changes are dropped; \
                     raise the baud rate, or change the slide less often",
                    sign.name
                );
                problems.push(Problem::new(
                    cached.slide.place.clone(),
                    ProblemKind::Appearance,
                    message,
                ));
            }
        }
    }
    problems
}
