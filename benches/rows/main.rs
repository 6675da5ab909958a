//! `cargo bench [-- ROW...]` measures the release binary from outside, on Linux.
//! docs/performance.md has the method.

#[cfg(target_os = "linux")]
mod clocks;
#[cfg(target_os = "linux")]
mod ddp;
#[cfg(target_os = "linux")]
mod devices;
#[cfg(target_os = "linux")]
mod line;
#[cfg(target_os = "linux")]
mod notices;
#[cfg(target_os = "linux")]
mod others;
#[cfg(target_os = "linux")]
mod queue;
#[cfg(target_os = "linux")]
mod soak;
#[cfg(target_os = "linux")]
#[expect(dead_code, unused_imports, reason = "the tests use the rest")]
#[path = "../../tests/binary/support/mod.rs"]
mod support;
#[cfg(target_os = "linux")]
mod timing;

#[cfg(target_os = "linux")]
fn main() {
    let rows: [(&str, fn()); _] = [
        ("inner", others::inner),
        ("line", line::updates),
        ("show", clocks::show),
        ("one", clocks::one),
        ("many", clocks::many),
        ("ddp", ddp::ticker),
        ("devices", devices::rows),
        ("pages", queue::pages),
        ("report", queue::report),
        ("notices", notices::rows),
        ("outages", others::outages),
        ("runaways", others::runaways),
        ("year", others::year),
        ("soak", soak::hour),
    ];
    let wanted: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with('-'))
        .collect();
    for word in &wanted {
        assert!(
            rows.iter().any(|(name, _)| name == word),
            "the rows are {:?}",
            rows.map(|(name, _)| name)
        );
    }
    for (name, run) in rows {
        // The soak takes an hour, so it must be asked for.
        if (wanted.is_empty() && name != "soak") || wanted.iter().any(|word| word == name) {
            run();
        }
    }
}

#[cfg(not(target_os = "linux"))]
fn main() {
    println!("the benchmark needs Linux");
}

/// Returns the value that `share` of `values` do not exceed.
#[cfg(target_os = "linux")]
fn quantile(values: &[f64], share: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() as f64 * share).ceil() as usize).max(1) - 1]
}
