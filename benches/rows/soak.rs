//! The row `soak`: an hour of `examples/bank` on the real clock, with tickets, open pages and faults
//! on every sign's link.

use std::collections::VecDeque;
use std::fs;
use std::sync::Arc;
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use crate::quantile;
use crate::support::Site;
use crate::support::emulator_process::EmulatorProcess;
use crate::support::page_stream::PageStream;
use crate::support::web::{Served, bearer};
use crate::timing::status_number;

const STEP: Duration = Duration::from_secs(2);
const STEPS_IN_PART: usize = 300;
const PARTS: usize = 6;
const OPEN_PAGES: usize = 12;
const PAGES: [&str; 4] = ["board", "kiosk", "counter", "report"];
const FAULTS: [&str; 5] = ["unplug", "lose 30", "stall", "power-cut", "corrupt 30"];

/// Each of the example's signs, with the emulator that stands in for it.
const SIGNS: [(&str, &str, &[&str]); 4] = [
    ("hall", "bx5e-tcp", &["--width", "128", "--height", "48"]),
    ("counter1", "ddp-udp", &["--width", "32", "--height", "8"]),
    (
        "counter2",
        "cl3000-udp",
        &["--width", "64", "--height", "32"],
    ),
    ("counter3", "oled485-pty", &[]),
];

/// Opens a page, which is read until the handle that this returns is dropped.
fn open_page(served: &Served, number: usize, headers: &str) -> Arc<()> {
    let choices = format!("counter={}", number % 3 + 1);
    let mut page = PageStream::open(served, PAGES[number % PAGES.len()], &choices, headers);
    let handle = Arc::new(());
    let is_open = Arc::downgrade(&handle);
    thread::spawn(move || while is_open.strong_count() > 0 && page.next_view().is_some() {});
    handle
}

pub fn hour() {
    let site = Site::copy_of("examples/bank", "0");
    let mut local = String::new();
    let mut signs = SIGNS.map(|(sign, name, flags)| {
        let emulator = EmulatorProcess::start(name, &site.path(""), flags);
        let is_size = |line: &&str| line.starts_with("width") || line.starts_with("height");
        let keys: Vec<&str> = emulator
            .table
            .lines()
            .skip(1)
            .filter(|line| !is_size(line))
            .collect();
        local += &format!("[signs.{sign}]\n{}\n", keys.join("\n"));
        emulator
    });
    site.write("site.local.toml", local);
    let served = Served::start(&site, &[]);
    let admin = bearer("change-this-admin-token");
    let post = |event: &str, body: String| {
        let (status, reply) = served.with(&format!("POST /api/events/{event}"), &admin, &body);
        assert_eq!(status, 200, "{event}: {reply}");
    };
    let mut pages: VecDeque<_> = (0..OPEN_PAGES)
        .map(|number| open_page(&served, number, &admin))
        .collect();
    let descriptors = format!("/proc/{}/fd", served.running.child.id());
    let began = Instant::now();
    for part in 0..PARTS {
        let mut samples: [Vec<f64>; 4] = Default::default();
        for step in part * STEPS_IN_PART..(part + 1) * STEPS_IN_PART {
            match step % 2 {
                0 => post("take", format!("\"{}\"", ["A", "A", "B"][step / 2 % 3])),
                _ => post("next", (step / 2 % 3 + 1).to_string()),
            }
            // Every 30 s, a page is replaced, and one sign has a fault for 16 s.
            let (round, sign) = (step / 15, step / 15 % SIGNS.len());
            if step % 15 == 0 {
                pages.pop_front();
                pages.push_back(open_page(&served, round, &admin));
                signs[sign].command(FAULTS[round % FAULTS.len()]);
            } else if step % 15 == 8 {
                signs[sign].command("mend");
            }
            sleep((STEP * (step as u32 + 1)).saturating_sub(began.elapsed()));
            let number = |key| status_number(&served.running, key);
            samples[0].push(number("VmRSS") / 1024.0);
            samples[1].push(number("RssAnon") / 1024.0);
            samples[2].push(number("Threads"));
            samples[3].push(fs::read_dir(&descriptors).unwrap().count() as f64);
        }
        let [memory, own, threads, open] =
            samples.map(|values| [0.5, 1.0].map(|share| quantile(&values, share)));
        println!(
            "| the bank, minutes {} to {}; median and most | {memory:.1?} MiB, of which its own {own:.2?}; {threads:.0?} threads; {open:.0?} descriptors |",
            10 * part,
            10 * (part + 1)
        );
    }
    let (_, signs) = served.with("GET /api/signs", &admin, "");
    let connected = signs.matches("\"connected\":true").count();
    let recoveries = served.running.log().matches("connected").count();
    println!(
        "| the bank, at the end | {connected} of {} signs connected, after {recoveries} logged connections |",
        SIGNS.len()
    );
}
