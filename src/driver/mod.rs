//! Sign families: what each can do, and how it is brought to a desired state.

mod cl3000;
mod desired;

use std::io;
use std::ops::RangeInclusive;
use std::time::Duration;

pub use desired::{Brightness, Desired, Programme};

use crate::draw::{Effect, Frame, Palette, Rect};
use crate::link::Heard;
use crate::notice::Notice;
use crate::schedule::{Moment, Ticket};
use crate::spelling;
use crate::value::{FieldError, Fields, Value};

pub static FAMILIES: &[&Family] = &[&cl3000::FAMILY];

type Configure = fn(Fields, Setup) -> Result<Box<dyn Model>, FieldError>;

/// A family's abilities, as data.
pub struct Family {
    pub name: &'static str,
    /// Its own keys in site.toml.
    pub options: &'static [&'static str],
    /// The usual one first.
    pub palettes: &'static [Palette],
    pub bauds: RangeInclusive<u32>,
    pub udp_port: u16,
    pub timeout: Duration,
    /// The effects that the sign plays by itself.
    pub effects: &'static [&'static str],
    /// The methods of `sign.native`.
    pub natives: &'static [&'static str],
    pub configure: Configure,
}

/// Every family's effects are valid on every sign, so that one script runs on all of them.
pub fn read_effect(value: &Value) -> Result<Effect, String> {
    let known = || Effect::COMMON.iter().chain(FAMILIES.iter().flat_map(|family| family.effects)).copied();
    let name = value.text()?;
    known().find(|known| known.eq_ignore_ascii_case(name)).map(Effect).ok_or_else(|| {
        let names: Vec<&str> = known().collect();
        let is_near = spelling::nearest(name, &names).is_some();
        spelling::unknown("effect", name, if is_near { names } else { Effect::COMMON.to_vec() })
    })
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Panel {
    pub width: u16,
    pub height: u16,
    pub palette: Palette,
}

impl Panel {
    pub fn blank(self) -> Frame {
        Frame::new(self.width.into(), self.height.into())
    }

    pub fn bounds(self) -> Rect {
        Rect { x: 0, y: 0, width: self.width.into(), height: self.height.into() }
    }
}

/// The settings that all families have.
#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub panel: Panel,
    /// The link keeps packets apart; otherwise it is a stream of bytes.
    pub datagrams: bool,
    pub timeout: Duration,
    pub tries: u32,
}

/// One configured sign of a family.
pub trait Model: Send + Sync {
    /// Its address on a shared link, if it can share one.
    fn station(&self) -> Option<u32>;

    /// `record` is what an earlier driver last passed to [`Port::remember`].
    fn driver(&self, record: Option<&str>) -> Box<dyn Driver>;

    fn emulator(&self) -> Box<dyn Emulator>;

    /// Finds a wrong call while the script that made it can still be named.
    fn check_native(&self, call: &NativeCall) -> Result<(), String>;
}

/// A call on `sign.native`.
#[derive(Clone, Debug)]
pub struct NativeCall {
    pub name: &'static str,
    pub argument: Value,
    /// Drawn from the argument's `picture` or `pictures`.
    pub pictures: Vec<Frame>,
}

/// A driver's whole view of the world, so that it runs as well on a simulated clock.
pub trait Port {
    fn now(&self) -> Moment;

    /// Sends `request` and passes what arrives to `listen`, until that returns true or `timeout` is over.
    fn exchange(
        &mut self,
        request: &[u8],
        timeout: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard>;

    /// Sends what gets no reply, and gives the sign `pause` to act on it.
    fn send(&mut self, request: &[u8], pause: Duration) -> io::Result<()>;

    fn report(&mut self, notice: Notice);

    /// The sign now shows this interrupt.
    fn delivered(&mut self, ticket: Ticket);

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

    /// Leaves the sign fit to run without a host.
    fn stop(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault>;
}

/// A strict stand-in for a sign. `now` is the time since it was switched on.
pub trait Emulator: Send {
    /// Takes bytes from the wire, and gives the sign's answer, if any.
    fn receive(&mut self, bytes: &[u8], now: Duration) -> Vec<u8>;

    fn look(&mut self, now: Duration) -> Look;

    /// What it holds, by name, in words.
    fn facts(&mut self, now: Duration) -> Vec<(&'static str, String)>;

    /// Loses what it keeps in RAM.
    fn power_cut(&mut self, now: Duration);
}

/// What a passer-by sees.
#[derive(Clone, Debug, PartialEq)]
pub struct Look {
    /// Dark when the screen is off.
    pub frame: Frame,
    /// In sixteenths; 0 when the screen is off.
    pub brightness: u8,
    /// Where the picture comes from.
    pub source: &'static str,
}
