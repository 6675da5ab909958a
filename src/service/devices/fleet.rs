//! Starts and stops the devices' threads to match site.toml, and keeps what is known of each.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::Duration;

use serde_json::{Value as Json, json};

use super::listened_wire::ListenedWire;
use super::page_sound::PageSound;
use super::player::{HostPlayer, SoundSystem};
use super::thread::{DeviceContext, DeviceMailbox};
use super::wire::{BusWire, TracedWire, open_link};
use crate::base::log::{LogEntry, Severity};
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::spelling;
use crate::base::value::Value;
use crate::device::speaker::Player;
use crate::device::{
    DeviceEmulator, DeviceEvent, DeviceHealth, DeviceSession, Job, Wire, quoted_bytes,
};
use crate::link::{Bus, Buses};
use crate::schedule::FOREVER;
use crate::service::clock::Clock;
use crate::service::{Input, Options};
use crate::site::{Device, Folder};

pub use super::thread::Receipt;

/// No more jobs than this are posted to a thread that is too busy to take them.
const MAX_POSTED_JOBS: usize = 1000;
const CRASH_DELAY: Duration = Duration::from_secs(5);

/// One device that has a thread.
pub struct RunningDevice {
    /// The settings as site.toml has them.
    settings: Arc<Device>,
    mailbox: DeviceMailbox,
    pub emulator: Option<DeviceEmulator>,
    pub page_sound: PageSound,
    pub health: DeviceHealth,
    /// The last frame or job, in words.
    last: Option<String>,
}

impl RunningDevice {
    /// Returns whether the device has no error.
    pub fn is_connected(&self) -> bool {
        let problem = self.health.problem.as_ref();
        problem.is_none_or(|problem| problem.severity() < Severity::Error)
    }

    pub fn plays_on_pages(&self) -> bool {
        self.emulator.is_none() && self.settings.plays_on_pages()
    }

    /// Gives a command to the device's emulator, and lets its session see what follows.
    pub fn command_emulator(&self, command: &str, argument: &Value) -> Result<Value, String> {
        let emulator = self
            .emulator
            .as_ref()
            .ok_or("this device is not an emulator")?;
        let result = emulator.command(command, argument)?;
        self.mailbox.post(|mail| mail.needs_check = true);
        Ok(result)
    }

    /// Returns the device's state as the API gives it.
    pub fn to_json(&self) -> Json {
        let problem = self.health.problem.as_ref().and_then(LogEntry::problem);
        json!({
            "name": self.settings.name,
            "driver": self.settings.config.driver_name(),
            "connected": self.is_connected(),
            "confirmed": self.health.is_confirmed,
            "fault": problem.map(|problem| &problem.message),
            "waiting": self.mailbox.peek(|mail| mail.waiting_jobs + mail.jobs.len()),
            "last": self.last,
            "sound": self.page_sound.number(),
            "plays_on_pages": self.plays_on_pages(),
            "emulator": self.emulator.as_ref().map(|emulator| emulator.summary().to_json()),
        })
    }
}

/// The threads of all of a site's devices.
pub struct DeviceFleet {
    clock: Clock,
    inputs: Sender<Input>,
    folder: Folder,
    emulates_all: bool,
    traces_wire: bool,
    pub running: BTreeMap<String, RunningDevice>,
    /// The devices that have been told to stop, and whose threads may still hold their links.
    stopping: Vec<RunningDevice>,
}

impl DeviceFleet {
    pub fn new(clock: Clock, inputs: Sender<Input>, folder: Folder, options: &Options) -> Self {
        Self {
            clock,
            inputs,
            folder,
            emulates_all: options.emulate,
            traces_wire: options.trace,
            running: BTreeMap::new(),
            stopping: Vec::new(),
        }
    }

    /// Starts and stops threads to match `devices`. A device whose settings are the same is left
    /// alone.
    pub fn follow(&mut self, devices: &BTreeMap<String, Arc<Device>>, buses: &mut Buses) {
        self.stop_where("site.toml has changed the device", |running| {
            let new = devices.get(&running.settings.name);
            new.is_none_or(|new| !new.is_same_as(&running.settings))
        });
        for (name, device) in devices {
            if !self.running.contains_key(name) {
                let running = self.start(device, buses);
                self.running.insert(name.clone(), running);
            }
        }
    }

    pub fn stop_all(&mut self) {
        self.stop_where("the engine has stopped", |_| true);
    }

    fn stop_where(&mut self, reason: &'static str, is_outdated: impl Fn(&RunningDevice) -> bool) {
        self.forget_ended_threads();
        for (_, running) in self
            .running
            .extract_if(.., |_, running| is_outdated(running))
        {
            running.mailbox.post(|mail| mail.stop = Some(reason));
            self.stopping.push(running);
        }
    }

    fn start(&mut self, settings: &Arc<Device>, buses: &mut Buses) -> RunningDevice {
        let clock = self.clock;
        let is_emulated = self.emulates_all || settings.is_emulated();
        let device = if is_emulated {
            settings.emulated()
        } else {
            Device::clone(settings)
        };
        let link = device.link.clone();
        let parts = SessionParts {
            emulator: is_emulated
                .then(|| DeviceEmulator::new(&device.config, move || clock.now().steady)),
            bus: link
                .filter(|_| !is_emulated && !device.config.is_listened_to())
                .map(|link| buses.get_or_open_with(&link, open_link)),
            device,
            context: self.new_context(&settings.name),
            page_sound: PageSound::default(),
            folder: self.folder.clone(),
            traces_wire: self.traces_wire,
        };
        let running = RunningDevice {
            settings: settings.clone(),
            mailbox: parts.context.mailbox.clone(),
            emulator: parts.emulator.clone(),
            page_sound: parts.page_sound.clone(),
            health: health_with_error(
                &settings.name,
                ProblemKind::Unreachable,
                "not connected yet",
            ),
            last: None,
        };
        let address_of = |device: &Device| device.link.as_ref().map(|link| link.address.clone());
        let predecessors: Vec<Predecessor> = self
            .stopping
            .iter()
            .map(|old| (old, old.settings.name == settings.name))
            .filter(|(old, is_namesake)| {
                *is_namesake || address_of(&old.settings) == address_of(settings)
            })
            .map(|(old, is_namesake)| Predecessor {
                mailbox: old.mailbox.clone(),
                is_namesake,
            })
            .collect();
        let context = parts.context.clone();
        let spawned = std::thread::Builder::new()
            .name(settings.name.clone())
            .spawn(move || parts.run(&predecessors));
        if let Err(error) = spawned {
            context.mailbox.post(|mail| mail.has_ended = true);
            report_error(&context, &format!("cannot start its thread: {error}"));
        }
        running
    }

    /// Gives a device a job. Its result comes back as an event, even if it is refused here.
    pub fn send(&self, name: &str, job: Job) {
        let reason = match self.running.get(name) {
            Some(running)
                if running
                    .mailbox
                    .peek(|mail| mail.jobs.len() < MAX_POSTED_JOBS) =>
            {
                let made_at = self.clock.now().steady;
                return running.mailbox.post(|mail| mail.jobs.push((job, made_at)));
            }
            Some(_) => "too many jobs are waiting for the device",
            None => "site.toml no longer has the device",
        };
        let refusal = DeviceEvent::Done(Box::new(job), Err(reason.into()));
        self.new_context(name).tell_engine(refusal);
    }

    fn new_context(&self, name: &str) -> DeviceContext {
        DeviceContext {
            name: name.to_owned(),
            clock: self.clock,
            mailbox: Arc::default(),
            inputs: self.inputs.clone(),
        }
    }

    /// Takes note of what an event from the running thread of the device `name` says about it.
    pub fn note_event(&mut self, name: &str, event: &DeviceEvent) {
        let Some(running) = self.running.get_mut(name) else {
            return;
        };
        match event {
            DeviceEvent::Health(health) => running.health = health.clone(),
            DeviceEvent::Frame(bytes) => {
                running.last = Some(format!("frame {}", quoted_bytes(bytes)))
            }
            DeviceEvent::Done(job, result) => running.last = Some(job.describe_result(result)),
            DeviceEvent::Log(_) => {}
        }
    }

    pub fn find(&self, name: &str) -> Result<&RunningDevice, Problem> {
        self.running.get(name).ok_or_else(|| {
            let message =
                spelling::unknown("device", name, self.running.keys().map(String::as_str));
            Problem::unplaced(ProblemKind::NotFound, message)
        })
    }

    /// Returns the error or the warning of each device that has one.
    pub fn problems(&self) -> impl Iterator<Item = LogEntry> {
        self.running
            .values()
            .filter_map(|running| running.health.problem.clone())
    }

    /// Returns the names of the stopped devices whose threads have not ended yet.
    pub fn still_stopping(&mut self) -> Vec<&str> {
        self.forget_ended_threads();
        self.stopping
            .iter()
            .map(|old| old.settings.name.as_str())
            .collect()
    }

    fn forget_ended_threads(&mut self) {
        self.stopping
            .retain(|old| !old.mailbox.peek(|mail| mail.has_ended));
    }
}

fn health_with_error(name: &str, kind: ProblemKind, message: &str) -> DeviceHealth {
    let problem = Problem::new(Place::Device(name.to_owned()), kind, message);
    DeviceHealth {
        problem: Some(LogEntry::Error(problem)),
        is_confirmed: false,
    }
}

/// Reports an error of the thread itself, as the device's health and in the log.
fn report_error(context: &DeviceContext, message: &str) {
    let health = health_with_error(&context.name, ProblemKind::System, message);
    let entry = health.problem.clone();
    context.tell_engine(DeviceEvent::Health(health));
    if let Some(entry) = entry {
        context.tell_engine(DeviceEvent::Log(entry));
    }
}

/// A stopped thread that must end before a new one begins.
struct Predecessor {
    mailbox: DeviceMailbox,
    /// The thread served the same device, and not only the same link.
    is_namesake: bool,
}

/// What a device's thread makes its session from.
struct SessionParts {
    device: Device,
    context: DeviceContext,
    emulator: Option<DeviceEmulator>,
    /// The bus of a device that is neither emulated nor listened to.
    bus: Option<Arc<Bus>>,
    page_sound: PageSound,
    folder: Folder,
    traces_wire: bool,
}

impl SessionParts {
    /// The body of a device's thread.
    fn run(self, predecessors: &[Predecessor]) {
        let mailbox = self.context.mailbox.clone();
        let mut coils_left_on = Vec::new();
        for Predecessor {
            mailbox,
            is_namesake,
        } in predecessors
        {
            mailbox.wait(FOREVER, |mail| mail.has_ended);
            if *is_namesake {
                mailbox.peek(|mail| coils_left_on.append(&mut mail.coils_left_on));
            }
        }
        let serve = || {
            let mut session = self.session();
            session.take_over(&coils_left_on);
            self.context.serve(session);
        };
        while catch_unwind(AssertUnwindSafe(serve)).is_err() {
            let message = "its driver has crashed; please report this fault in Signwright";
            report_error(&self.context, message);
            if mailbox.wait(CRASH_DELAY, |mail| mail.stop.is_some()) {
                break;
            }
        }
        drop(self);
        mailbox.post(|mail| mail.has_ended = true);
    }

    fn session(&self) -> DeviceSession {
        self.device.session(
            |link| {
                let wire: Box<dyn Wire> = match (&self.emulator, &self.bus) {
                    (Some(emulator), _) => Box::new(emulator.clone()),
                    (None, Some(bus)) => Box::new(BusWire::new(bus.clone())),
                    (None, None) => Box::new(ListenedWire::new(link.clone(), self.context.clone())),
                };
                if !self.traces_wire {
                    return wire;
                }
                Box::new(TracedWire {
                    wire,
                    config: self.device.config.clone(),
                    context: self.context.clone(),
                })
            },
            |config| -> Box<dyn Player> {
                match &self.emulator {
                    Some(emulator) => Box::new(emulator.clone()),
                    None => Box::new(HostPlayer::new(SoundSystem {
                        config: config.clone(),
                        folder: self.folder.clone(),
                        page: self.page_sound.clone(),
                        context: self.context.clone(),
                        traces_wire: self.traces_wire,
                    })),
                }
            },
        )
    }
}
