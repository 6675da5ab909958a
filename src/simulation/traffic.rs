//! What a site would send, found by running its real drivers against emulators.

use std::collections::BTreeMap;
use std::time::Duration;

use chrono::{DateTime, Utc};

use super::Simulation;
use crate::driver::{Desired, Emulator, Loopback, Session, SessionWait};
use crate::engine::{Mode, Output};
use crate::schedule::Moment;
use crate::site::{Folder, Sign, Site};

/// The longest span that is run. The traffic of a longer one is estimated from this much of it.
pub const MAX_MEASURED_SPAN: Duration = Duration::from_secs(86_400);
/// What is sent within this time of the start is the first upload, which does not recur.
const FIRST_UPLOAD_TIME: Duration = Duration::from_secs(1);

/// How much one sign is sent.
#[derive(Clone, Copy, Default)]
pub struct Traffic {
    pub bytes: u64,
    pub flash_writes: u64,
}

impl Traffic {
    /// Returns the traffic of `days` days like this one, with `first_upload` counted only once.
    fn extrapolated(self, first_upload: Self, days: f64) -> Self {
        let scale = |day: u64, first: u64| first + ((day - first) as f64 * days) as u64;
        Self {
            bytes: scale(self.bytes, first_upload.bytes),
            flash_writes: scale(self.flash_writes, first_upload.flash_writes),
        }
    }
}

/// A sign's session and its emulator, on a simulated clock.
struct SimulatedSign {
    session: Session,
    emulator: Box<dyn Emulator>,
    /// The time of the session's last step or input.
    now: Moment,
    bytes_sent: u64,
}

impl SimulatedSign {
    fn new(sign: &Sign, start: DateTime<Utc>) -> Self {
        Self {
            session: sign.session(&sign.link, None),
            emulator: sign.config.emulator(),
            now: Moment::start(start),
            bytes_sent: 0,
        }
    }

    /// Gives the session a new state at the steady time `at`.
    fn handle_desired(&mut self, desired: Desired, at: Duration) {
        self.run_until(at);
        self.advance_clock(at);
        self.session.handle_desired(desired);
    }

    /// Makes every step that is due before the steady time `end`.
    fn run_until(&mut self, end: Duration) {
        loop {
            let due = match self.session.poll_wait() {
                SessionWait::None => self.now.steady,
                SessionWait::Idle(until) | SessionWait::BackOff(until) => until,
            };
            if due >= end {
                return;
            }
            self.advance_clock(due);
            let mut port = Loopback {
                now: self.now,
                answer: |request: &[u8], now| {
                    self.bytes_sent += request.len() as u64;
                    self.emulator.receive(request, now)
                },
            };
            // Only the traffic is wanted here. The simulation itself starts each interrupt at once.
            _ = self.session.step(&mut port);
            while self.session.poll_event().is_some() {}
        }
    }

    fn advance_clock(&mut self, to: Duration) {
        self.now = self.now.plus(to.saturating_sub(self.now.steady));
    }

    fn traffic(&self) -> Traffic {
        Traffic {
            bytes: self.bytes_sent,
            flash_writes: self.emulator.flash_writes(),
        }
    }
}

/// Returns what each sign is sent in `span`, by the sign's name.
pub fn measure(
    folder: Folder,
    site: Site,
    from: DateTime<Utc>,
    span: Duration,
    events: Vec<super::PlannedEvent>,
) -> BTreeMap<String, Traffic> {
    let mut signs: BTreeMap<String, SimulatedSign> = site
        .signs
        .iter()
        .map(|(name, sign)| (name.clone(), SimulatedSign::new(sign, from)))
        .collect();
    let mut simulation = Simulation::start(folder, site, from, Mode::Live);
    simulation.plan(events);
    let first_uploads = run_until(&mut simulation, &mut signs, span.min(FIRST_UPLOAD_TIME));
    let totals = run_until(&mut simulation, &mut signs, span.min(MAX_MEASURED_SPAN));
    let days = span.div_duration_f64(MAX_MEASURED_SPAN).max(1.0);
    let estimates = totals
        .into_iter()
        .zip(first_uploads)
        .map(|(total, first_upload)| total.extrapolated(first_upload, days));
    signs.into_keys().zip(estimates).collect()
}

/// Runs the engine and the signs until the steady time `end`. Returns each sign's traffic so far.
fn run_until(
    simulation: &mut Simulation,
    signs: &mut BTreeMap<String, SimulatedSign>,
    end: Duration,
) -> Vec<Traffic> {
    simulation.run_until(end, &mut |now, output| {
        if let Output::Desired(name, desired) = output
            && let Some(sign) = signs.get_mut(&name)
        {
            sign.handle_desired(desired, now.steady);
        }
    });
    for sign in signs.values_mut() {
        sign.run_until(end);
    }
    signs.values().map(SimulatedSign::traffic).collect()
}
