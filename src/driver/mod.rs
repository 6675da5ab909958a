//! Sign families: what each can do, and how it is brought to a desired state.

mod budget;
mod bytes;
mod cl3000;
mod coolledx;
mod desired;
mod direct;
mod explain;
mod family;
mod lcy;
mod oled485;
mod onbon;
mod reel;
#[cfg(any(test, fuzzing))]
mod reframe;
mod register;
mod stored;
#[cfg(test)]
mod tests;
mod tries;

use std::io;
use std::time::Duration;

pub use budget::occasions_a_day;
pub use desired::{Brightness, Desired, Programme, Spared, Zone};
pub use direct::Direct;
pub use explain::Explained;
pub use family::{Delivery, FAMILIES, Family, Radio, Serial, read_effect};

#[cfg(any(test, fuzzing))]
pub use reframe::reframe;

use crate::draw::{Frame, Page, Palette, Rect, cells};
use crate::link::{Advertisement, Heard, Medium};
use crate::notice::Notice;
use crate::schedule::{Moment, Ticket};
use crate::value::{FieldError, Fields, Value};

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

    /// `frame` as a passer-by sees it, which differs on a sign of characters.
    pub fn pixels(self, frame: Frame) -> Frame {
        if self.palette == Palette::Characters { cells::pixels(&frame) } else { frame }
    }

    /// A rectangle within it, from `left`, `top`, `width` and `height`. By default it reaches the far corner.
    fn part(self, fields: Fields) -> Result<Rect, FieldError> {
        let screen = self.bounds();
        let x = fields.get("left", |value| value.whole(0..=screen.width - 1))?.unwrap_or(0);
        let y = fields.get("top", |value| value.whole(0..=screen.height - 1))?.unwrap_or(0);
        let length =
            |key, room: i32| fields.get(key, |value| value.whole(1..=room)).map(|length| length.unwrap_or(room));
        Ok(Rect { x, y, width: length("width", screen.width - x)?, height: length("height", screen.height - y)? })
    }

    pub fn resized(self, area: Rect) -> Self {
        Self { width: area.width as u16, height: area.height as u16, ..self }
    }

    /// Compares with what the sign says of itself.
    fn confirm(self, (width, height): (u16, u16), palette: Option<Palette>) -> Result<(), Fault> {
        let reported = Self { width, height, palette: palette.unwrap_or(self.palette) };
        let differs = || {
            format!(
                "the sign reports that it is {reported}, but its settings say {self}; correct width, height and colors"
            )
        };
        if reported == self { Ok(()) } else { Err(Fault::Unwilling(differs())) }
    }

    pub fn bounds(self) -> Rect {
        Rect { x: 0, y: 0, width: self.width.into(), height: self.height.into() }
    }
}

impl std::fmt::Display for Panel {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}x{} {}", self.width, self.height, self.palette.name())
    }
}

/// The settings that all families have.
#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub panel: Panel,
    pub medium: Medium,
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

    /// Asks who is there, with harmless requests only.
    fn identify(&self, port: &mut dyn Port) -> Result<Identity, Fault>;

    /// What would go wrong, or look otherwise than written, with these slides in rotation.
    fn review(&self, _lineup: &[Page]) -> Vec<Notice> {
        Vec::new()
    }

    /// Its writes a day, if changing content goes to flash.
    fn flash_budget(&self) -> Option<u32> {
        None
    }

    /// The size to draw the pictures of a native call at.
    fn native_canvas(&self, _argument: Fields, whole: Panel) -> Result<Panel, FieldError> {
        Ok(whole)
    }

    /// Finds a wrong call while the script that made it can still be named.
    fn check_native(&self, call: &NativeCall) -> Result<(), String>;
}

/// What a sign says of itself.
#[derive(Debug, Default, PartialEq)]
pub struct Identity {
    /// Where the model that asked covers more than one family.
    pub family: Option<&'static str>,
    pub address: Option<u32>,
    pub size: Option<(u16, u16)>,
    pub palette: Option<Palette>,
    /// Its model and firmware, in words.
    pub about: String,
}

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
        let pages =
            fields.get("pictures", |list| Ok(list.one_or_many().iter().filter_map(page).collect::<Vec<_>>()))?;
        pages
            .filter(|pages| !pages.is_empty())
            .ok_or_else(|| FieldError::new("picture", "give a slide, or a list of them as pictures"))
    }

    fn expect_no_argument(&self) -> Result<(), String> {
        Fields::new(&self.argument, &[]).map(drop).map_err(|_| self.argument.expected("no argument"))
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

    fn report(&mut self, notice: Notice);

    /// The sign now shows this interrupt.
    fn delivered(&mut self, ticket: Ticket);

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
    fn lose_touch(&mut self, port: &mut dyn Port);

    /// Leaves the sign fit to run without a host.
    fn stop(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault>;
}

/// A strict stand-in for a sign. `now` is the time since it was switched on.
pub trait Emulator: Send {
    /// Takes bytes from the wire, and gives the sign's answer, if any. With no bytes, what it says unasked.
    fn receive(&mut self, bytes: &[u8], now: Duration) -> Vec<u8>;

    fn look(&mut self, now: Duration) -> Look;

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
pub struct Look {
    /// Dark when the screen is off.
    pub frame: Frame,
    /// In sixteenths; 0 when the screen is off.
    pub brightness: u8,
    /// Where the picture comes from.
    pub source: &'static str,
}
