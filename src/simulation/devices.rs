//! A site's devices in a simulation. Each is the real session and driver, on an emulator.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::REPLY_TIME;
use crate::base::log::Severity;
use crate::base::sync::lock;
use crate::base::value::Value;
use crate::device::{DeviceEmulator, DeviceEvent, DeviceSession, Job, Task};
use crate::site::Device;

/// A simulated printer remembers the texts of this many tickets.
const MAX_PRINTED: usize = 1000;

pub struct SimulatedDevice {
    pub device: Arc<Device>,
    pub emulator: DeviceEmulator,
    /// The text of each ticket that has been printed, which the printer itself sees only as dots.
    pub printed: VecDeque<String>,
    session: DeviceSession,
}

/// All of a site's devices, and what they have yet to tell the engine.
#[derive(Default)]
pub struct SimulatedDevices {
    pub by_name: BTreeMap<String, SimulatedDevice>,
    /// The steady time, which the emulators read.
    clock: Arc<Mutex<Duration>>,
    /// Each event with its device, in the order of the steady times at which they arrive.
    events: VecDeque<(Duration, String, DeviceEvent)>,
}

impl SimulatedDevices {
    /// Makes the devices. A simulation never reads site.toml again, so this happens once.
    pub(super) fn start(devices: &BTreeMap<String, Arc<Device>>) -> Self {
        let mut all = Self::default();
        for (name, device) in devices {
            let clock = all.clock.clone();
            let emulator = DeviceEmulator::new(&device.config, move || *lock(&clock));
            let simulated = SimulatedDevice {
                device: device.clone(),
                session: device.session_on(&emulator),
                emulator,
                printed: VecDeque::new(),
            };
            all.by_name.insert(name.clone(), simulated);
        }
        all
    }

    pub(super) fn send(&mut self, name: &str, job: Job, now: Duration) {
        if let Some(device) = self.by_name.get_mut(name) {
            device.session.handle_job(job, now);
            self.run(name, now, REPLY_TIME);
        }
    }

    /// Gives a command to a device's emulator. What follows from it reaches the engine at once.
    pub fn command(
        &mut self,
        name: &str,
        command: &str,
        argument: &Value,
        now: Duration,
    ) -> Result<Value, String> {
        *lock(&self.clock) = now;
        let device = self
            .by_name
            .get_mut(name)
            .ok_or("there is no such device")?;
        let result = device.emulator.command(command, argument)?;
        device.session.check_soon();
        self.run(name, now, Duration::ZERO);
        Ok(result)
    }

    /// Steps a device until it has nothing to do at `now`. Its events arrive after `delay`.
    fn run(&mut self, name: &str, now: Duration, delay: Duration) {
        *lock(&self.clock) = now;
        let Some(device) = self.by_name.get_mut(name) else {
            return;
        };
        device.session.step(&|| now);
        while device.session.work_deadline() <= now || device.emulator.has_unread() {
            device.session.step(&|| now);
        }
        for event in device.session.take_events() {
            match &event {
                // That an emulator has connected is no news.
                DeviceEvent::Log(entry) if entry.severity() < Severity::Warning => continue,
                DeviceEvent::Done(job, Ok(_)) if let Task::Print(ticket) = &job.task => {
                    if device.printed.len() == MAX_PRINTED {
                        device.printed.pop_front();
                    }
                    device.printed.push_back(ticket.text.clone());
                }
                _ => {}
            }
            let at = now + delay;
            let place = self.events.partition_point(|(other, ..)| *other <= at);
            self.events.insert(place, (at, name.to_owned(), event));
        }
    }

    /// Does the devices' work that is due, and returns the next event that has arrived by `now`.
    pub(super) fn pop_due(&mut self, now: Duration) -> Option<(String, DeviceEvent)> {
        let devices = self.by_name.iter();
        let due = devices.filter(|(_, device)| device.session.work_deadline() <= now);
        for name in due.map(|(name, _)| name.clone()).collect::<Vec<_>>() {
            self.run(&name, now, Duration::ZERO);
        }
        let (_, name, event) = self.events.pop_front_if(|(at, ..)| *at <= now)?;
        Some((name, event))
    }

    pub(super) fn next_time(&self) -> Option<Duration> {
        let work = self
            .by_name
            .values()
            .map(|device| device.session.work_deadline());
        work.chain(self.events.front().map(|(at, ..)| *at)).min()
    }
}
