//! The row that sends a ticker and a clock to a DDP receiver on loopback.

use std::net::UdpSocket;
use std::thread::{self, sleep};
use std::time::Duration;

use nix::sys::socket::setsockopt;
use nix::sys::socket::sockopt::ReceiveTimestampns;

use crate::quantile;
use crate::support::Site;
use crate::timing::{now, receive, watch};

const SECONDS: u64 = 60;
/// The time between two steps of a ticker whose speed is 60.
const STEP: f64 = 0.025;
const SCRIPT: &str = r#"
hall:zone { height = 40 }:playlist { { draw = require("signwright.clock").digital { format = "%H:%M:%S" } } }
hall:zone { y = 40 }:playlist {
  require("signwright.ticker") { ("The next train from platform 2 is the 14:05 to the coast. "):rep(6), speed = 60, color = 0xFF8000 },
}"#;
/// Where the ticker's rows start in a picture of 128 by 64.
const TICKER_START: usize = 40 * 128 * 3;

/// Returns when each picture was complete, and whether its ticker had moved. Ends at a silence.
fn pictures(socket: &UdpSocket) -> Vec<(f64, bool)> {
    let mut packet = [0; 2048];
    let (mut picture, mut previous) = (Vec::<u8>::new(), Vec::new());
    let mut arrivals = Vec::new();
    while let Ok((length, _, at)) = receive(socket, &mut packet) {
        picture.extend(&packet[10..length]);
        if packet[0] & 1 == 1 {
            assert_eq!(picture.len(), 128 * 64 * 3);
            arrivals.push((
                at,
                picture.get(TICKER_START..) != previous.get(TICKER_START..),
            ));
            previous = std::mem::take(&mut picture);
        }
    }
    arrivals
}

/// Returns how late each of `times` is for its step. The step that came soonest counts as on time.
fn lateness(times: &[f64]) -> Vec<f64> {
    // Most steps are nearly on time, so one that is typical gives the steps' phase.
    let phases: Vec<f64> = times.iter().map(|at| at % STEP).collect();
    let typical = quantile(&phases, 0.5);
    let margin = STEP / 10.0;
    let offsets: Vec<f64> = phases
        .iter()
        .map(|phase| (phase - typical + margin).rem_euclid(STEP))
        .collect();
    let soonest = offsets.iter().copied().fold(STEP, f64::min);
    offsets.iter().map(|offset| offset - soonest).collect()
}

pub fn ticker() {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    setsockopt(&socket, ReceiveTimestampns, &true).unwrap();
    socket
        .set_read_timeout(Some(Duration::from_secs(2)))
        .unwrap();
    let link = format!("udp://{}", socket.local_addr().unwrap());
    let site = Site::new(
        &format!("driver = 'ddp'\nlink = '{link}'\nwidth = 128\nheight = 64"),
        SCRIPT,
    );
    let receiver = thread::spawn(move || pictures(&socket));
    let engine = site.run(&[]);
    let sleeper = thread::spawn(|| {
        let wake_late = |_| {
            let due = (now() / STEP + 1.0).floor() * STEP;
            sleep(Duration::from_secs_f64((due - now()).max(0.0)));
            now() - due
        };
        (0..SECONDS * 40).map(wake_late).collect::<Vec<f64>>()
    });
    let (seconds, load, memory) = watch(&engine, SECONDS);
    drop(engine);

    let mut arrivals = receiver.join().unwrap();
    arrivals
        .retain(|(at, _)| seconds.contains(&(*at as u64 + 1)) && seconds.contains(&(*at as u64)));
    let steps: Vec<f64> = arrivals
        .iter()
        .filter(|(_, has_moved)| *has_moved)
        .map(|(at, _)| *at)
        .collect();
    let ticks = arrivals
        .iter()
        .filter(|(_, has_moved)| !has_moved)
        .map(|(at, _)| at.fract());
    let late: Vec<f64> = lateness(&steps).into_iter().chain(ticks).collect();
    println!(
        "| DDP, a ticker and a clock on 128x64 | {:.1} steps a second; {load:.2}% of a core, {memory:.1} MiB; late by {:.2} ms at p99; a thread that only sleeps {:.2} ms |",
        steps.len() as f64 / (SECONDS - 1) as f64,
        1000.0 * quantile(&late, 0.99),
        1000.0 * quantile(&sleeper.join().unwrap(), 0.99),
    );
}
