//! Sign families: what each can do, and how it is brought to a desired state.

mod config;
mod content;
mod desired;
mod emulate;
mod families;
mod family;
mod kit;
mod panel;
#[cfg(any(test, fuzzing))]
mod sample;
mod session;
#[cfg(test)]
mod tests;

use std::io;
use std::time::Duration;

pub use config::{CommonSettings, Identity, SignConfig};
pub use content::{
    DesiredContent, DesiredSlide, FrameContent, PlaylistContent, RegionContent, SlideContent,
};
pub use desired::{
    Brightness, ChangeCounts, Desired, DesiredBrightness, DesiredClock, DesiredInterrupt,
    DesiredPower, DesiredProgramme, PowerState, Programme,
};
pub use emulate::loopback::Loopback;
pub use family::{ContentKind, Family, Radio, Serial, read_effect};
pub use kit::explain::Explanation;
pub use kit::flash_budget::occasions_a_day;
pub use panel::Panel;
pub use session::outages::Outages;

use crate::base::log::LogEntry;
use crate::base::value::{FieldError, Fields, Value};
use crate::draw::{Frame, Page};
use crate::link::{Advertisement, Heard};
use crate::schedule::{Moment, ShowNumber};

/// A call on `sign.native`.
#[derive(Clone, Debug)]
pub struct NativeCall {
    pub name: &'static str,
    /// Wherever the script gave a `picture` or `pictures`, this has `pictures`: a list of indices.
    pub argument: Value,
    pub pictures: Vec<Page>,
}

impl NativeCall {
    /// The pictures of one of the argument's tables; at least one.
    fn pictures_in(&self, fields: Fields) -> Result<Vec<&Page>, FieldError> {
        let page = |index: &Value| self.pictures.get(index.whole(0..=u16::MAX).ok()? as usize);
        let pages = fields.get("pictures", |list| {
            Ok(list
                .one_or_many()
                .iter()
                .filter_map(page)
                .collect::<Vec<_>>())
        })?;
        pages.filter(|pages| !pages.is_empty()).ok_or_else(|| {
            FieldError::new("picture", "give a slide, or a list of them as pictures")
        })
    }

    fn expect_no_argument(&self) -> Result<(), String> {
        Fields::new(&self.argument, &[])
            .map(drop)
            .map_err(|_| self.argument.expected("no argument"))
    }
}

/// A driver's whole view of the world, so that it runs as well on a simulated clock.
pub trait Port {
    fn now(&self) -> Moment;

    /// Sends `request` and passes what arrives to `listen`, until that returns true or `timeout` is over.
    /// An empty request only listens.
    fn exchange(
        &mut self,
        request: &[u8],
        timeout: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard>;

    /// Sends what gets no reply, and gives the sign `pause` to act on it.
    fn send(&mut self, request: &[u8], pause: Duration) -> io::Result<()>;

    /// What the sign broadcast before it was connected, on a radio link.
    fn advertisement(&mut self) -> io::Result<Option<Advertisement>> {
        Ok(None)
    }

    fn report(&mut self, entry: LogEntry);

    /// The sign now shows this interrupt.
    fn delivered(&mut self, show_number: ShowNumber);

    /// The content in the sign's flash is being replaced.
    fn note_flash_write(&mut self) {}

    /// Keeps `record` across restarts.
    fn remember(&mut self, record: &str);
}

/// Why a sign is out of reach.
#[derive(Debug)]
pub enum Fault {
    Link(io::Error),
    Silent {
        tries: u32,
        heard: Heard,
    },
    /// It answers, but will not work with us.
    Unwilling(String),
    /// It was switched off and on in the middle of a request.
    Restarted,
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Link(error)
    }
}

#[derive(Debug, PartialEq)]
pub enum Step {
    /// There is more to do.
    Busy,
    /// The sign is as desired, and needs no attention until this steady time.
    Idle(Duration),
}

impl Step {
    fn no_later_than(self, deadline: Duration) -> Self {
        match self {
            Self::Busy => Self::Busy,
            Self::Idle(until) => Self::Idle(until.min(deadline)),
        }
    }
}

/// After a [`Fault`], a driver assumes nothing about what the sign keeps in RAM.
pub trait Driver: Send {
    /// Does a short piece of work toward `desired`, so that a newer state never waits behind a long upload.
    fn step(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault>;

    /// The inner error is the sign's refusal.
    fn native(
        &mut self,
        call: &NativeCall,
        desired: &Desired,
        port: &mut dyn Port,
    ) -> Result<Result<Value, String>, Fault>;

    /// The link has broken since the last step, so it assumes no more than after a fault.
    fn reset(&mut self, port: &mut dyn Port);

    /// Leaves the sign fit to run without a host.
    fn stop(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault>;
}

/// A strict stand-in for a sign. `now` is the time since it was switched on.
pub trait Emulator: Send {
    /// Takes bytes from the wire, and gives the sign's answer, if any. With no bytes, what it says unasked.
    fn receive(&mut self, bytes: &[u8], now: Duration) -> Vec<u8>;

    fn look(&mut self, now: Duration) -> DisplayState;

    /// What it holds, by name, in words.
    fn facts(&mut self, now: Duration) -> Vec<(&'static str, String)>;

    fn flash_writes(&self) -> u64 {
        0
    }

    /// Loses what it keeps in RAM.
    fn power_cut(&mut self, now: Duration);
}

/// What a passer-by sees.
#[derive(Clone, Debug, PartialEq)]
pub struct DisplayState {
    /// Dark when the screen is off.
    pub frame: Frame,
    /// In sixteenths; 0 when the screen is off.
    pub brightness: u8,
    /// Where the picture comes from.
    pub source: &'static str,
}
