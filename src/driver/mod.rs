//! Sign families: what each can do, and how a sign is brought to a desired state.
//!
//! The engine gives each sign a [`Desired`] state. A [`Session`] hands that to the sign's
//! [`Driver`], which talks to the sign through a [`Port`]. A [`Family`] says what its signs can do,
//! and reads their settings into a [`SignConfig`], which makes the driver and an [`Emulator`].

mod config;
mod content;
mod desired;
mod emulate;
mod families;
mod family;
mod fault;
mod kit;
mod panel;
#[cfg(any(test, fuzzing))]
mod sample;
mod session;
#[cfg(test)]
mod tests;

use std::io;
use std::net::IpAddr;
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
pub use family::{BaudRates, BleProfile, ContentKind, Family, read_effect};
pub use fault::{Fault, LinkDescription, SignDescription};
pub use kit::explain::Explanation;
pub use kit::flash_budget::occasional_writes_a_day;
pub use panel::Panel;
pub use session::{Outages, Session, SessionEvent, SessionWait};

use crate::base::log::LogEntry;
use crate::base::value::{FieldError, Fields, Value};
use crate::draw::{Frame, Page};
use crate::link::{Advertisement, Heard, Slicing};
use crate::schedule::Moment;

/// A call on `sign.native`.
#[derive(Clone, Debug)]
pub struct NativeCall {
    pub name: &'static str,
    /// The call's argument. Each `picture` or `pictures` that the script gave has become a list
    /// named `pictures`, whose items are indices into [`Self::pictures`].
    pub argument: Value,
    /// The slides that the argument names, drawn.
    pub pictures: Vec<Page>,
}

impl NativeCall {
    /// Returns the pictures that one of the argument's tables names. There must be at least one.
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

/// All that a driver can reach outside itself: the time, its sign, the log and its record. A
/// driver therefore runs as well on a simulated clock as on a real link.
pub trait Port {
    fn now(&self) -> Moment;

    /// Sends `request`, and passes what arrives to `listen` until that returns true or `timeout` is
    /// over. An empty request only listens.
    fn exchange(
        &mut self,
        request: &[u8],
        timeout: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard>;

    /// Does the same as [`Self::exchange`], but sends `request` as several datagrams. A port on a
    /// bus lets no other request come between them.
    fn exchange_in_slices(
        &mut self,
        request: &[u8],
        slicing: Slicing,
        timeout: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        let mut slices = request.chunks(slicing.size);
        let last = slices.next_back().unwrap_or_default();
        for slice in slices {
            self.send(slice, slicing.pause)?;
        }
        self.exchange(last, timeout, listen)
    }

    /// Sends a request that gets no reply, and then gives the sign `pause` to act on it.
    fn send(&mut self, request: &[u8], pause: Duration) -> io::Result<()>;

    /// Returns what the sign broadcast before it was connected, if the link is BLE.
    fn advertisement(&mut self) -> io::Result<Option<Advertisement>> {
        Ok(None)
    }

    /// Starts to fetch a page from the sign's own web server, and does not wait for it. Returns
    /// false if there is no such server to ask, as with an emulator.
    fn start_fetch(&mut self, _url: &str, _timeout: Duration) -> bool {
        false
    }

    /// Returns the outcome of the last [`Self::start_fetch`] once it is known, and only once.
    fn take_fetched(&mut self) -> Option<Result<FetchedPage, String>> {
        None
    }

    /// Logs a line about the sign. A driver does not know the sign's name, so it gives no place.
    fn report(&mut self, entry: LogEntry);

    /// Notes that the content in the sign's flash is being replaced.
    fn note_flash_write(&mut self) {}

    /// Keeps `record` across restarts, if there is a state folder to keep it in.
    fn remember(&mut self, _record: &str) {}

    /// Returns whether the session is about to be stopped. The port may then cut a request short.
    fn is_stopping(&self) -> bool {
        false
    }

    /// Returns the interrupt of a newer state that has arrived during this step. The session hides
    /// it from the driver unless it [overtakes](DesiredInterrupt::overtakes) the step's own state.
    fn waiting_interrupt(&self) -> Option<DesiredInterrupt> {
        None
    }
}

/// A page from a sign's web server.
pub struct FetchedPage {
    pub body: Vec<u8>,
    /// The IP address from which this host sends over the sign's link, if that is known.
    pub host_address: Option<IpAddr>,
}

/// Whether what a driver sends is known to arrive.
#[derive(Clone, Debug, PartialEq)]
pub enum Health {
    Confirmed,
    /// The sign has no way of confirming anything.
    Unconfirmed,
    /// The driver is finding out.
    Checking,
    /// The sign does not show what it is sent, or cannot be asked, for this reason. Unlike after a
    /// [`Fault`], the driver goes on sending, since the sign can recover only then.
    Failing(String),
}

/// Fails if an interrupt is waiting. A driver calls this between the parts of a long upload.
fn give_way(port: &dyn Port) -> Result<(), Fault> {
    match port.waiting_interrupt() {
        Some(_) => Err(Fault::Overtaken),
        None => Ok(()),
    }
}

/// The result of one [`Driver::step`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Step {
    /// The steady time until which the driver has nothing to do, or `None` if it has more to do
    /// now.
    pub idle_until: Option<Duration>,
    /// The sign has been sent the desired content, and shows it. An interrupt's time starts then.
    pub is_shown: bool,
}

impl Step {
    pub const BUSY: Self = Self {
        idle_until: None,
        is_shown: false,
    };

    pub const fn idle_until(deadline: Duration) -> Self {
        Self {
            idle_until: Some(deadline),
            is_shown: false,
        }
    }

    /// Returns the same step with `is_shown` set as given.
    pub const fn shown(self, is_shown: bool) -> Self {
        Self { is_shown, ..self }
    }

    /// Returns the same step, but idle until `deadline` at the latest.
    fn no_later_than(self, deadline: Duration) -> Self {
        Self {
            idle_until: self.idle_until.map(|until| until.min(deadline)),
            ..self
        }
    }
}

/// Brings one sign of a family to a desired state. Only a [`Session`] calls it.
pub trait Driver: Send {
    /// Does a short piece of work toward `desired`, so that a newer state never waits for long. An
    /// upload that cannot be split over several steps must call [`give_way`] between its parts.
    fn step(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault>;

    /// Says whether what the last step sent is known to arrive. It is, if the sign answers
    /// requests.
    fn health(&self) -> Health {
        Health::Confirmed
    }

    /// Makes a native call. The inner error says why the sign or the driver refused it.
    fn native(
        &mut self,
        _call: &NativeCall,
        _desired: &Desired,
        _port: &mut dyn Port,
    ) -> Result<Result<Value, String>, Fault> {
        Ok(Err("this sign has no native calls".into()))
    }

    /// Forgets what the sign keeps in RAM. The session calls this after every fault and after the
    /// link has broken, since the sign may have lost power or been replaced.
    fn reset(&mut self, port: &mut dyn Port);

    /// Leaves the sign fit to run with no host. `desired` has been through [`Desired::at_rest`].
    fn stop(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault>;
}

/// A sign in software, which refuses whatever the protocol does not allow. In each method, `now` is
/// the time since the emulator was made.
pub trait Emulator: Send {
    /// Takes bytes from the link, and returns the sign's answer, which may be empty. Given no
    /// bytes, it returns whatever the sign sends unasked.
    fn receive(&mut self, bytes: &[u8], now: Duration) -> Vec<u8>;

    /// Returns what the sign shows.
    fn look(&mut self, now: Duration) -> DisplayState;

    /// Returns the sign's settings and counters as text, each with its name.
    fn facts(&mut self, now: Duration) -> Vec<(&'static str, String)>;

    /// Returns how many times content has been written to the sign's flash.
    fn flash_writes(&self) -> u64 {
        0
    }

    /// Switches the sign off and on, so that it loses what it keeps in RAM.
    fn power_cut(&mut self, now: Duration);
}

/// What a passer-by sees.
#[derive(Clone, Debug, PartialEq)]
pub struct DisplayState {
    /// The picture, which is dark while the screen is off.
    pub frame: Frame,
    /// The brightness in sixteenths, which is 0 while the screen is off.
    pub brightness: u8,
    /// Where the picture comes from, such as `realtime`.
    pub source: &'static str,
}
