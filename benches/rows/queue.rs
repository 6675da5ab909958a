//! The rows of the queue: how soon a call reaches the open pages, and how long a year's report
//! takes.

use std::sync::mpsc::channel;
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use crate::clocks::Cards;
use crate::quantile;
use crate::support::page_stream::PageStream;
use crate::support::web::{HTTP, Served};
use crate::timing::{now, watch};

const COUNTERS: usize = 10;

/// Starts a queue with five services and ten counters, beside a sign with a seconds clock.
fn start(more_lua: &str) -> (Cards, Served) {
    let cards = Cards::start(1, HTTP);
    let script = format!(
        "local services, counters = {{}}, {{}}
         for prefix in ('ABCDE'):gmatch('.') do table.insert(services, {{ prefix = prefix, weight = #services + 1 }}) end
         for name = 1, {COUNTERS} do counters[name] = {{ name = name }} end
         require('signwright.queue') {{ services = services, counters = counters }}
         {more_lua}"
    );
    cards.site.write("scripts/queue.lua", script);
    let served = Served::start(&cards.site, &[]);
    served.running.wait_for_log("s0: connected");
    (cards, served)
}

/// Times 500 presses of Next, with 50 people waiting, until the last of 50 pages has the change.
pub fn pages() {
    const PAGES: usize = 50;
    const CALLS: usize = 500;
    let (_cards, served) = start("");
    let take = |number: usize| {
        let service = format!("\"{}\"", &"ABCDE"[number % 5..][..1]);
        served.ok("POST /api/events/take", &service)
    };
    for number in 0..50 {
        take(number);
    }
    let (sender, arrivals) = channel();
    for number in 0..PAGES {
        // Each page has a choice of its own, so that the engine cannot share one drawing among
        // them.
        let name = ["counter", "counter", "counter", "board", "kiosk"][number % 5];
        let choices = format!("counter={}&own={number}", number % COUNTERS + 1);
        let mut page = PageStream::open(&served, name, &choices, "");
        page.next_view();
        let sender = sender.clone();
        thread::spawn(
            move || while page.next_view().is_some() && sender.send((number, now())).is_ok() {},
        );
    }
    let (_, load, memory) = watch(&served.running, 60);
    println!("| {PAGES} idle pages | {load:.3}% of a core, {memory:.1} MiB |");

    let mut delays = Vec::new();
    for call in 0..CALLS {
        take(call);
        sleep(Duration::from_millis(150));
        arrivals.try_iter().count();
        let began = now();
        served.ok("POST /api/events/next", &(call % COUNTERS + 1).to_string());
        let mut times = [None; PAGES];
        while times.contains(&None) {
            let (number, at) = arrivals.recv_timeout(Duration::from_secs(5)).unwrap();
            times[number].get_or_insert(at);
        }
        delays.push(1000.0 * (times.into_iter().flatten().fold(began, f64::max) - began));
    }
    println!(
        "| from Next to the last of {PAGES} pages | p99 of {CALLS} {:.1} ms, median {:.1} ms |",
        quantile(&delays, 0.99),
        quantile(&delays, 0.5)
    );
}

/// Times the report of a year with 2,000 tickets a day, and the clock's ticks meanwhile.
pub fn report() {
    const SECONDS: u64 = 30;
    let (cards, served) = start(
        "on('day', function(age)
           local records, start = store.records('queue'), now().unix - age * 86400
           for number = 1, 2000 do
             local service = services[math.random(5)].prefix
             records:add {
               unix = start, ticket = service .. number % 999, service = service, counter = tostring(math.random(10)),
               hour = math.random(8, 17), tickets = 1, wait = math.random(1800), length = math.random(900),
             }
           end
         end)",
    );
    for age in (0..365).rev() {
        served.ok("POST /api/events/day", &age.to_string());
    }
    drop(served);
    let began = Instant::now();
    let served = Served::start(&cards.site, &[]);
    served.running.wait_for_log("s0: connected");
    let size = cards
        .site
        .path(".signwright/state.db")
        .metadata()
        .unwrap()
        .len();
    println!(
        "| a start with a year's records | {} ms, {} MiB on disk |",
        began.elapsed().as_millis(),
        size >> 20
    );

    let mut times = Vec::new();
    let (seconds, _, memory) = thread::scope(|scope| {
        let watcher = scope.spawn(|| watch(&served.running, SECONDS));
        while !watcher.is_finished() {
            let began = Instant::now();
            // A choice of its own keeps each request from getting the answer to the one before.
            let line = format!(
                "GET /api/pages/report/download?days=365&own={}",
                times.len()
            );
            let (_, csv) = served.with(&line, "", "");
            assert!(csv.contains("\nAll,,730000,"), "{csv}");
            times.push(began.elapsed().as_secs_f64());
        }
        watcher.join().unwrap()
    });
    let ticks = cards.ticks(0, &seconds);
    println!(
        "| a year's report | median of {} {:.2} s, slowest {:.2} s; {memory:.1} MiB; {} of {SECONDS} ticks, the latest after {:.1} ms |",
        times.len(),
        quantile(&times, 0.5),
        quantile(&times, 1.0),
        ticks.len(),
        1000.0 * quantile(&ticks, 1.0)
    );
}
