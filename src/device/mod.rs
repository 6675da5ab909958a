//! The things around a sign: counters, Modbus controllers, ticket printers and speakers.
//!
//! A sign has a desired state, but a device has *jobs*, each of which is done at most once. A
//! [`DeviceSession`] keeps one device's jobs in line, and hands each to its [`DeviceDriver`]. The
//! driver reaches the device through a [`Wire`] or a [`Player`], and a [`DeviceEmulator`] is both.

mod emulator;
pub mod escpos;
mod framing;
mod job;
pub mod modbus;
mod raw;
mod session;
pub mod speaker;

use std::io;
use std::time::Duration;

use crate::base::value::Value;
use crate::driver::Fault;
use crate::link::Heard;
use crate::schedule::FOREVER;
pub use emulator::DeviceEmulator;
use escpos::{Printer, PrinterConfig};
pub use framing::{Framed, Framer, Framing};
pub use job::{Job, Task, quoted_bytes};
use modbus::{ModbusConfig, ModbusUnit};
pub use raw::RawConfig;
use raw::RawDevice;
pub use session::{DeviceEvent, DeviceHealth, DeviceSession};
use speaker::{Player, Speaker, SpeakerConfig};

/// A device's driver, with that driver's checked settings.
#[derive(Clone)]
pub enum DeviceConfig {
    Raw(RawConfig),
    Modbus(ModbusConfig),
    Escpos(PrinterConfig),
    Speaker(SpeakerConfig),
}

impl DeviceConfig {
    /// Returns the `driver` as site.toml names it.
    pub fn driver_name(&self) -> &'static str {
        match self {
            Self::Raw(_) => "raw",
            Self::Modbus(_) => "modbus",
            Self::Escpos(_) => "escpos",
            Self::Speaker(_) => "speaker",
        }
    }

    /// Returns whether the device sends without being asked, so that its link is always read.
    pub fn is_listened_to(&self) -> bool {
        matches!(self, Self::Raw(raw) if !raw.shares_link)
    }

    /// Makes the driver. A speaker is given the `player`, and any other device the `wire`.
    pub fn driver(
        &self,
        wire: impl FnOnce() -> Box<dyn Wire>,
        player: impl FnOnce(&SpeakerConfig) -> Box<dyn Player>,
    ) -> Box<dyn DeviceDriver> {
        match self {
            Self::Raw(config) => Box::new(RawDevice::new(config.clone(), wire())),
            Self::Modbus(config) => Box::new(ModbusUnit::new(*config, wire())),
            Self::Escpos(config) => Box::new(Printer::new(*config, wire())),
            Self::Speaker(config) => Box::new(Speaker(player(config))),
        }
    }
}

/// Bytes that a device has sent without being asked.
pub struct Received {
    pub bytes: Vec<u8>,
    /// The steady time at which they arrived.
    pub at: Duration,
}

/// The way to a device that takes bytes. After a failure, the next call opens the link again.
pub trait Wire: Send {
    /// Opens the link, unless it is open and has not been closed by the other end.
    fn open(&mut self) -> io::Result<()>;

    /// Sends bytes that get no reply, and keeps the link quiet for `pause` after them.
    fn send(&mut self, bytes: &[u8], pause: Duration) -> io::Result<()>;

    /// Sends `bytes`, if there are any, and passes what arrives to `listen` until that returns true
    /// or the time is up.
    fn exchange(
        &mut self,
        bytes: &[u8],
        timeout: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard>;

    /// Returns the next bytes from a device that is listened to, without waiting.
    fn take_received(&mut self) -> io::Result<Option<Received>> {
        Ok(None)
    }
}

/// What a driver has during one step of its session.
pub struct Step<'a> {
    /// Returns the steady time.
    pub clock: &'a dyn Fn() -> Duration,
    /// The driver adds the frames that have arrived, and what it has had to drop.
    pub framed: Vec<Framed>,
}

impl Step<'_> {
    pub fn now(&self) -> Duration {
        (self.clock)()
    }
}

/// How far a driver has got with a task.
pub enum Progress {
    /// The task is done, and the script is given this value.
    Done(Value),
    /// The task is under way. The driver is to be called with it again at each step.
    Pending,
}

/// Why a task has failed. A task that has failed is never tried again.
pub enum Failure {
    /// The device is within reach, but has not done the task. The text says why.
    Refused(String),
    Fault(Fault),
    /// The fault came after the task had been sent, so the device may have done it.
    Unconfirmed(Fault),
}

impl Failure {
    /// The failure of a task for another driver, which an outdated script may still send.
    fn wrong_driver() -> Self {
        Self::Refused("site.toml has given this device another driver".into())
    }
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Fault(Fault::Link(error))
    }
}

/// Something that is wrong with a device although it is within reach, such as a lack of paper.
#[derive(Clone, Debug, PartialEq)]
pub enum Trouble {
    Warning(String),
    Error(String),
}

/// Speaks one device's protocol.
pub trait DeviceDriver: Send {
    /// Gets ready for a task, which opens the link. If this fails, jobs wait for the next try.
    fn prepare(&mut self) -> Result<(), Fault>;

    /// Begins `task`, or goes on with it after [`Progress::Pending`].
    fn work(&mut self, task: &Task, step: &mut Step) -> Result<Progress, Failure>;

    /// Gives up the task that is pending.
    fn abandon(&mut self) {}

    /// Does what belongs to no task, such as taking in frames. Each step begins with this.
    fn attend(&mut self, _step: &mut Step) -> Result<(), Fault> {
        Ok(())
    }

    /// Finds out how an idle device is. This runs every few seconds, after [`Self::prepare`].
    fn check(&mut self) -> Result<(), Fault> {
        Ok(())
    }

    /// Returns the steady time at which the driver next has work of its own.
    fn deadline(&self) -> Duration {
        FOREVER
    }

    fn trouble(&self) -> Option<Trouble>;

    /// Returns whether the device has shown that it is there, and not only its link.
    fn is_confirmed(&self) -> bool;

    /// Takes on the pulses that the driver before this one could not end.
    fn take_over(&mut self, _coils_left_on: &[u16]) {}

    /// Ends every pulse for good. Returns the coils that could not be switched off.
    fn stop(&mut self) -> Vec<u16> {
        Vec::new()
    }
}
