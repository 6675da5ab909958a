//! The rows that reuse a test or run a command.

use std::cmp::Reverse;
use std::process::Command;
use std::time::{Duration, Instant};

use crate::support::emulated_link::EmulatedLink;
use crate::support::outages::{self, SlowestRecovery};
use crate::support::runaways::{RUNAWAYS, Runaway};
use crate::support::{outcome, signwright};

/// Prints the rows for drawing and packing, which src/testing/measure.rs times inside the crate.
pub fn inner() {
    let line =
        "test --release --lib measure:: -- --ignored --nocapture --test-threads 1 --format terse";
    // Build scripts watch the variables that the outer cargo has set, and would all run again.
    let is_ours = |name: &str| {
        name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_") || name == "OUT_DIR"
    };
    let inherited = std::env::vars_os().filter(|(name, _)| !is_ours(&name.to_string_lossy()));
    let (code, text, errors) = outcome(
        Command::new(env!("CARGO"))
            .env_clear()
            .envs(inherited)
            .args(line.split(' ')),
    );
    assert_eq!(code, 0, "{text}{errors}");
    for line in text.lines() {
        if let Some(at) = line.find('|') {
            println!("{}", &line[at..]);
        }
    }
}

pub fn outages() {
    type Outage = fn() -> SlowestRecovery;
    let faults: [(&str, Outage); _] = [
        ("unplugged, and back with another sign", outages::unplugged),
        ("half-open", outages::half_open),
        ("a fifth of the packets harmed", outages::lossy),
        ("the peer stops reading", outages::stalled),
        ("killed in an upload", outages::killed),
        ("an unseen power cut", outages::power_cut),
    ];
    for (name, fault) in faults {
        let (time, sign) = fault();
        println!(
            "| {name} | right again after {:.1} s at most ({sign}) |",
            time.as_secs_f64()
        );
    }
}

/// How long each runaway script is watched.
const WATCH_TIME: Duration = Duration::from_secs(15);
/// The healthy script's sign gets a new picture this often.
const FRAME_TIME: Duration = Duration::from_millis(50);

/// Returns the longest delay to the card's pictures since `began`, and the share of them that it
/// has lost.
fn disturbance(card: &EmulatedLink, began: Instant) -> (Duration, f64) {
    let arrivals = card
        .arrivals()
        .into_iter()
        .map(|(at, _)| at)
        .filter(|at| *at > began);
    let times: Vec<Instant> = [began]
        .into_iter()
        .chain(arrivals)
        .chain([Instant::now()])
        .collect();
    let delays = || {
        times
            .windows(2)
            .map(|pair| (pair[1] - pair[0]).saturating_sub(FRAME_TIME))
    };
    let lost: f64 = delays()
        .map(|delay| delay.div_duration_f64(FRAME_TIME).round())
        .sum();
    (
        delays().max().unwrap_or_default(),
        lost / WATCH_TIME.div_duration_f64(FRAME_TIME),
    )
}

pub fn runaways() {
    // This one is slow, but stays within the time limit.
    let slow = ("every(0.5, function() for _ = 1, 2e7 do end end)", "");
    let results = RUNAWAYS.into_iter().chain([slow]).map(|(script, _)| {
        let runaway = Runaway::start(script, "");
        let began = Instant::now();
        runaway.set_off();
        std::thread::sleep(WATCH_TIME);
        (disturbance(&runaway.card, began), script)
    });
    let mut results: Vec<_> = results.collect();
    let count = results.len();
    results.sort_by_key(|((delay, _), _)| Reverse(*delay));
    let ((delay, _), script) = results[0];
    println!(
        "| {count} runaway scripts | another's sign is delayed {:.2} s at most ({script}) |",
        delay.as_secs_f64()
    );
    results.sort_by(|((_, a), _), ((_, b), _)| b.total_cmp(a));
    let ((_, share), script) = results[0];
    println!(
        "| the same | it loses {:.0}% of its ticks in 15 s at most ({script}) |",
        100.0 * share
    );
}

pub fn year() {
    let shop = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/shop");
    let began = Instant::now();
    let (code, ..) = outcome(signwright().args([
        "simulate",
        shop,
        "--from",
        "2027-01-01",
        "--to",
        "2028-01-01",
        "--summary",
    ]));
    assert_eq!(code, 0);
    println!(
        "| a simulated year of the shop | {:.1} s |",
        began.elapsed().as_secs_f64()
    );
}
