//! The rows of the announcements: how long 5,000 rows take to load, and the ticks of a sign meanwhile.

use std::fmt::Write;
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use crate::clocks::Cards;
use crate::quantile;
use crate::support::web::{HTTP, Served};
use crate::timing::watch;

const ROWS: usize = 5000;
const SECONDS: u64 = 20;

fn clock(minutes: usize) -> String {
    format!("{:02}:{:02}", minutes / 60, minutes % 60)
}

/// Returns a file of one `kind`. Its `version` is in every message, so that each save changes all.
fn file(kind: &str, version: usize) -> String {
    let is_calendar = kind == "events";
    let mut text = String::from(if is_calendar {
        "BEGIN:VCALENDAR\n"
    } else {
        "Message,Days,Time,Dates\n"
    });
    for row in 0..ROWS {
        let message = format!("Room {row}: version {version}");
        let start = 7 * 60 + row % 700;
        let (from, to) = (clock(start), clock(start + 45));
        let day = ["Mon", "Tue", "Wed", "Thu", "Fri"][row % 5];
        _ = match kind {
            "bells" => writeln!(text, "{message},Mon-Fri,{from},"),
            "weekly notices" => writeln!(text, "{message},{day},{from}-{to},"),
            "dated notices" => writeln!(
                text,
                "{message},,{from}-{to},{}.{}.",
                row % 28 + 1,
                row % 12 + 1
            ),
            _ => writeln!(
                text,
                "BEGIN:VEVENT\nUID:{row}\nSUMMARY:{message}\nDTSTART;TZID=Europe/Berlin:202601{:02}T{}00\n\
                 DURATION:PT45M\nRRULE:FREQ=WEEKLY\nEND:VEVENT",
                row % 28 + 1,
                from.replace(':', "")
            ),
        };
    }
    text + if is_calendar { "END:VCALENDAR\n" } else { "" }
}

/// Saves each kind of file again and again, beside a sign with a seconds clock. A load's time is
/// the longest that the engine leaves a request unanswered meanwhile.
pub fn rows() {
    for kind in ["bells", "dated notices", "weekly notices", "events"] {
        let hall = "[signs.hall]\ndriver = 'cl3000'\nlink = 'emulator'\nwidth = 128\nheight = 32\n";
        let cards = Cards::start(1, &format!("{HTTP}{hall}"));
        cards.site.write("list", file(kind, 0));
        cards.site.write(
            "scripts/notices.lua",
            "require('signwright.announcements').load(sign('hall'), 'list')",
        );
        let served = Served::start(&cards.site, &[]);
        served.running.wait_for_log("s0: connected");
        let mut stalls = Vec::new();
        let (seconds, _, memory) = thread::scope(|scope| {
            let watcher = scope.spawn(|| watch(&served.running, SECONDS));
            while !watcher.is_finished() {
                cards.site.write("list", file(kind, stalls.len() + 1));
                let saved = Instant::now();
                let mut longest = Duration::ZERO;
                while saved.elapsed() < Duration::from_millis(2300) {
                    let began = Instant::now();
                    served.ok("GET /healthz", "");
                    longest = longest.max(began.elapsed());
                    sleep(Duration::from_millis(10));
                }
                stalls.push(longest.as_secs_f64());
            }
            watcher.join().unwrap()
        });
        let log = served.running.log();
        assert_eq!(log.matches("list: reloaded").count(), stalls.len(), "{log}");
        assert!(!log.contains("is skipped"), "{log}");
        println!(
            "| {ROWS} {kind} | slowest of {} loads {:.2} s; {} of {SECONDS} ticks; {memory:.0} MiB |",
            stalls.len(),
            quantile(&stalls, 1.0),
            cards.ticks(0, &seconds).len()
        );
    }
}
