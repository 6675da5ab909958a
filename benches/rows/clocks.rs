//! The rows that run CL3000 cards on loopback UDP, each with a seconds clock and Chinese text.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};
use std::thread::{self, sleep};
use std::time::Duration;

use nix::sys::socket::setsockopt;
use nix::sys::socket::sockopt::ReceiveTimestampns;
use signwright::Emulator;
use tokio::io::Interest;
use tokio::net::UdpSocket;
use tokio::runtime::{Builder, Runtime};

use crate::quantile;
use crate::support::web::{HTTP, Served};
use crate::support::{Site, wait_for};
use crate::timing::{now, receive, status_number, watch};

const CLOCK: &str = r#"for _, each in ipairs(signs()) do
  each:playlist { function(c, now)
    c:text(now:format("%H:%M:%S"), { font = "6x10" })
    c:text("欢迎光临", { y = 16, font = "8x16" })
  end }
end"#;

/// The same, but no two signs have the same picture.
const NAMED_CLOCK: &str = r#"for _, each in ipairs(signs()) do
  local name = each.name
  each:playlist { function(c, now)
    c:text(now:format("%H:%M:%S ") .. name, { font = "6x10" })
    c:text("欢迎光临", { y = 16, font = "8x16" })
  end }
end"#;

/// The pictures of one card in this many are kept.
const SAMPLE_INTERVAL: usize = 97;
const TABLE: &str = "driver = 'cl3000'\nwidth = 128\nheight = 32\n";

/// The last whole picture of each sampled card, by its number, with the time at which it came.
type Samples = Arc<Mutex<BTreeMap<usize, (f64, String)>>>;

/// When each packet of a realtime picture came, and whether it was the picture's last.
type Arrivals = Arc<Mutex<Vec<(f64, bool)>>>;

/// A site, and the emulated cards that its signs are linked to.
pub struct Cards {
    pub site: Site,
    arrivals: Vec<Arrivals>,
    samples: Samples,
    _runtime: Runtime,
}

impl Cards {
    pub fn start(count: usize, tables: &str) -> Self {
        _ = rlimit::increase_nofile_limit(u64::MAX);
        let runtime = Builder::new_multi_thread()
            .worker_threads(1)
            .enable_io()
            .build()
            .unwrap();
        let site = Site::empty();
        let mut toml = tables.to_owned();
        let samples = Samples::default();
        let card = |number: usize| {
            let socket = runtime.block_on(UdpSocket::bind("127.0.0.1:0")).unwrap();
            setsockopt(&socket, ReceiveTimestampns, &true).unwrap();
            let table = format!("{TABLE}link = 'udp://{}'\n", socket.local_addr().unwrap());
            toml += &format!("[signs.s{number}]\n{table}");
            let mut card = Emulator::new(&table).unwrap();
            let arrivals = Arrivals::default();
            let (noted, samples) = (arrivals.clone(), samples.clone());
            runtime.spawn(async move {
                let mut packet = [0; 2048];
                while let Ok((length, host, at)) = socket
                    .async_io(Interest::READABLE, || receive(&socket, &mut packet))
                    .await
                {
                    let reply = card.receive(&packet[..length]);
                    _ = socket.send_to(&reply, host).await;
                    if reply.ends_with(b"IOK") {
                        let is_last = packet[17] == 1;
                        noted.lock().unwrap().push((at, is_last));
                        if is_last && number > 0 && number.is_multiple_of(SAMPLE_INTERVAL) {
                            samples.lock().unwrap().insert(number, (at, card.picture()));
                        }
                    }
                }
            });
            arrivals
        };
        let arrivals = (0..count).map(card).collect();
        site.write("site.toml", toml);
        site.write("scripts/main.lua", CLOCK);
        Self {
            site,
            arrivals,
            samples,
            _runtime: runtime,
        }
    }

    /// Returns when the first card got its first packet after the time `began`.
    pub fn wait_for_packet_after(&self, began: f64) -> f64 {
        let first = || {
            let arrivals = self.arrivals[0].lock().unwrap();
            arrivals.iter().map(|(at, _)| *at).find(|at| *at > began)
        };
        wait_for("the picture", || first().is_some());
        first().unwrap()
    }

    /// Compares each sampled picture with what `render` draws for a site of that sign alone.
    /// Returns how many there are, and how many differ.
    fn check_samples(&self, script: &str) -> (usize, usize) {
        let samples = self.samples.lock().unwrap().clone();
        let is_wrong = |(number, (at, picture)): &(&usize, &(f64, String))| {
            let alone = Site::empty();
            alone.write(
                "site.toml",
                format!("[signs.s{number}]\n{TABLE}link = 'emulator'"),
            );
            alone.write("scripts/main.lua", script);
            let time = chrono::DateTime::from_timestamp(*at as i64, 0).unwrap();
            alone
                .command(&["render", "--at", &time.to_rfc3339()])
                .1
                .trim()
                != picture.trim()
        };
        (samples.len(), samples.iter().filter(is_wrong).count())
    }

    /// For each of these seconds in which a card got a packet, returns how long after the start of
    /// the second the first one came.
    pub fn ticks(&self, card: usize, seconds: &std::ops::Range<u64>) -> Vec<f64> {
        let arrivals = self.arrivals[card].lock().unwrap();
        let mut seen = BTreeSet::new();
        let is_first = |at: &f64| seconds.contains(&(*at as u64)) && seen.insert(*at as u64);
        arrivals
            .iter()
            .map(|(at, _)| *at)
            .filter(is_first)
            .map(f64::fract)
            .collect()
    }
}

pub fn one() {
    const SECONDS: u64 = 200;
    let cards = Cards::start(1, "");
    let began = now();
    let engine = cards.site.run(&[]);
    let whole = || {
        cards.arrivals[0]
            .lock()
            .unwrap()
            .iter()
            .find(|(_, is_last)| *is_last)
            .map(|(at, _)| *at)
    };
    wait_for("a frame", || whole().is_some());
    println!(
        "| start to the first whole frame | {:.0} ms |",
        1000.0 * (whole().unwrap() - began)
    );
    // The baseline wakes half a second after the engine, so that neither disturbs the other.
    let sleeper = thread::spawn(|| {
        let lateness = |_| {
            sleep(Duration::from_secs_f64(1.0 - (now() + 0.5).fract()));
            (now() + 0.5).fract()
        };
        (0..SECONDS).map(lateness).collect::<Vec<f64>>()
    });
    let (seconds, load, memory) = watch(&engine, SECONDS);
    let ticks = cards.ticks(0, &seconds);
    let baseline = sleeper.join().unwrap();
    let [early, late] =
        [&ticks[..50], &ticks[ticks.len() - 50..]].map(|part| 1000.0 * quantile(part, 0.5));
    println!(
        "| a tick, p99 of {} | {:.2} ms; a thread that only sleeps {:.2} ms; median of the first 50 {early:.2} ms, of the last {late:.2} ms |",
        ticks.len(),
        1000.0 * quantile(&ticks, 0.99),
        1000.0 * quantile(&baseline, 0.99)
    );
    println!("| one sign | {memory:.1} MiB, {load:.3}% of a core |");
}

pub fn many() {
    for count in [500, 1000, 10_000] {
        run_many(count, "like", CLOCK);
    }
    run_many(10_000, "unlike", NAMED_CLOCK);
}

fn run_many(count: usize, kind: &str, script: &str) {
    const SECONDS: u64 = 60;
    let cards = Cards::start(count, "");
    cards.site.write("scripts/main.lua", script);
    let began = now();
    let engine = cards.site.run(&[]);
    let first_picture = |arrivals: &Arrivals| {
        let arrivals = arrivals.lock().unwrap();
        arrivals
            .iter()
            .find(|(_, is_last)| *is_last)
            .map(|(at, _)| *at)
    };
    let mut started = began;
    for arrivals in &cards.arrivals {
        wait_for("every sign", || first_picture(arrivals).is_some());
        started = started.max(first_picture(arrivals).unwrap());
    }
    let (seconds, load, memory) = watch(&engine, SECONDS);
    let threads = status_number(&engine, "Threads");
    drop(engine);
    let ticks: Vec<f64> = (0..count)
        .flat_map(|card| cards.ticks(card, &seconds))
        .collect();
    let (sampled, wrong) = cards.check_samples(script);
    println!(
        "| {count} {kind} signs | started in {:.2} s; {} ticks missed of {}, the latest after {:.0} ms; {load:.2}% of a core, {:.1} µs a tick, {memory:.1} MiB, {threads} threads; {wrong} of {sampled} pictures wrong |",
        started - began,
        count * SECONDS as usize - ticks.len(),
        count * SECONDS as usize,
        1000.0 * quantile(&ticks, 1.0),
        load * 1e4 / count as f64,
    );
}

pub fn show() {
    let cards = Cards::start(1, HTTP);
    let served = Served::start(&cards.site, &[]);
    served.running.wait_for_log("connected");
    let (mut shows, mut baseline) = (Vec::new(), Vec::new());
    for number in 0..1000 {
        let began = now();
        served.ok("GET /healthz", "");
        baseline.push(1000.0 * (now() - began));
        sleep(Duration::from_millis(10));
        let began = now();
        served.ok(
            "POST /api/signs/s0/show",
            &format!(r#"{{"text":"No. {number}","id":"a"}}"#),
        );
        shows.push(1000.0 * (cards.wait_for_packet_after(began) - began));
        sleep(Duration::from_millis(10));
    }
    println!(
        "| show to the first byte, p99 of 1000 | {:.2} ms; a whole GET /healthz {:.2} ms |",
        quantile(&shows, 0.99),
        quantile(&baseline, 0.99)
    );
}
