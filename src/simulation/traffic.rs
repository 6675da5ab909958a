//! What a site would send, found by running its real drivers against emulators.

use std::collections::BTreeMap;
use std::time::Duration;

use chrono::{DateTime, Utc};

use super::Simulation;
use crate::driver::{Desired, Driver, Emulator, Loopback, Step};
use crate::engine::{Mode, Output};
use crate::schedule::{FOREVER, Moment};
use crate::site::{Folder, Site};

/// A longer span is estimated from this much of it.
pub const MEASURED: Duration = Duration::from_secs(86_400);
/// What is sent this early is the first upload, which does not recur.
const FIRST: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Default)]
pub struct Traffic {
    pub bytes: u64,
    pub flash_writes: u64,
}

struct Line {
    driver: Box<dyn Driver>,
    emulator: Box<dyn Emulator>,
    now: Moment,
    bytes: u64,
    desired: Option<Desired>,
    due: Duration,
}

impl Line {
    /// Lets the driver do all that it would before `end`.
    fn run_until(&mut self, end: Duration) {
        while let Some(desired) = self.desired.as_ref().filter(|_| self.due < end) {
            self.now = self.now.plus(self.due.saturating_sub(self.now.steady));
            let answer = |request: &[u8], now| {
                self.bytes += request.len() as u64;
                self.emulator.receive(request, now)
            };
            self.due = match self.driver.step(
                desired,
                &mut Loopback {
                    now: self.now,
                    answer,
                },
            ) {
                Ok(Step::Busy) => self.due,
                Ok(Step::Idle(until)) => until.max(self.due + Duration::from_millis(1)),
                Err(_) => self.due + Duration::from_secs(5),
            };
        }
    }
}

pub fn measure(
    folder: Folder,
    site: Site,
    from: DateTime<Utc>,
    span: Duration,
    events: Vec<super::Event>,
) -> BTreeMap<String, Traffic> {
    let line = |sign: &crate::site::Sign| Line {
        driver: sign.config.driver(None),
        now: Moment::start(from),
        emulator: sign.config.emulator(),
        bytes: 0,
        desired: None,
        due: FOREVER,
    };
    let mut lines: BTreeMap<String, Line> = site
        .signs
        .iter()
        .map(|(name, sign)| (name.clone(), line(sign)))
        .collect();
    let mut simulation = Simulation::start(folder, site, from, Mode::Live);
    simulation.plan(events);
    let [first, all] = [span.min(FIRST), span.min(MEASURED)].map(|end| {
        simulation.run_until(end, &mut |now, output| {
            if let Output::Desired(sign, desired) = output
                && let Some(line) = lines.get_mut(&sign)
            {
                line.run_until(now.steady);
                (line.desired, line.due) = (Some(desired), now.steady);
            }
        });
        let count = |line: &mut Line| {
            line.run_until(end);
            [line.bytes, line.emulator.flash_writes()]
        };
        lines.values_mut().map(count).collect::<Vec<_>>()
    });
    let days = span.div_duration_f64(MEASURED).max(1.0);
    let traffic = |(first, all): (&[u64; 2], &[u64; 2])| {
        let [bytes, flash_writes] =
            [0, 1].map(|at| first[at] + ((all[at] - first[at]) as f64 * days) as u64);
        Traffic {
            bytes,
            flash_writes,
        }
    };
    lines
        .into_keys()
        .zip(first.iter().zip(&all).map(traffic))
        .collect()
}
