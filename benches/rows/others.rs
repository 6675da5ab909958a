//! The rows that reuse a test or run a command.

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
    let is_ours =
        |name: &str| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_");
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

/// Returns the longest time between two arrivals, or since the last one.
fn longest_gap(card: &EmulatedLink) -> Duration {
    let times: Vec<Instant> = card
        .arrivals()
        .into_iter()
        .map(|(at, _)| at)
        .chain([Instant::now()])
        .collect();
    times
        .windows(2)
        .map(|pair| pair[1] - pair[0])
        .max()
        .unwrap_or_default()
}

pub fn runaways() {
    let gaps = RUNAWAYS.map(|(script, _)| {
        let runaway = Runaway::start(script, "");
        runaway.set_off();
        std::thread::sleep(Duration::from_secs(4));
        // The sign's frames are 50 ms apart even with no runaway script.
        (
            longest_gap(&runaway.card).saturating_sub(Duration::from_millis(50)),
            script,
        )
    });
    let (gap, script) = gaps.into_iter().max().unwrap_or_default();
    println!(
        "| {} runaway scripts | another's sign loses {:.2} s at most ({script}) |",
        gaps.len(),
        gap.as_secs_f64()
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
