//! One sign's checked settings, from which its driver and its emulator are made.

use std::time::Duration;

use super::{Driver, Emulator, Fault, NativeCall, Panel, Port};
use crate::base::log::LogEntry;
use crate::base::value::{FieldError, Fields};
use crate::draw::{Page, Palette, Rect};
use crate::link::Medium;

/// The settings that a sign of any family has.
#[derive(Clone, Copy, Debug)]
pub struct CommonSettings {
    pub panel: Panel,
    pub medium: Medium,
    /// How long to wait for each reply.
    pub timeout: Duration,
    /// How many times in all to send a request that gets no reply.
    pub tries: u32,
}

/// One sign's checked settings, as its family holds them. A simple family implements only
/// [`Self::driver`] and [`Self::emulator`].
pub trait SignConfig: Send + Sync {
    /// Makes the sign's driver. `record` is what an earlier driver last passed to
    /// [`Port::remember`].
    fn driver(&self, record: Option<&str>) -> Box<dyn Driver>;

    /// Makes an emulator of the sign, as it is when first switched on.
    fn emulator(&self) -> Box<dyn Emulator>;

    /// Returns the sign's address on a bus. A sign with no address cannot share its link.
    fn bus_address(&self) -> Option<u32> {
        None
    }

    /// Asks the sign what it is, using only requests that change nothing. By default nothing is
    /// asked and nothing is known. A family that overrides this sets `Family::can_identify`.
    fn identify(&self, _port: &mut dyn Port) -> Result<Identity, Fault> {
        Ok(Identity::default())
    }

    /// Asks what is on the link, for `probe`. Each sign that answers gives one result. This may
    /// also try ways of asking that the settings do not name.
    fn probe(&self, port: &mut dyn Port) -> Vec<Result<Identity, Fault>> {
        vec![self.identify(port)]
    }

    /// Returns a warning about a key that is valid, but does not do what it seems to.
    fn warning(&self) -> Option<FieldError> {
        None
    }

    /// Returns what would fail, or look different from what was written, with these slides in
    /// rotation.
    fn review(&self, _pages: &[Page]) -> Vec<LogEntry> {
        Vec::new()
    }

    /// Says why the sign cannot scroll the long text of `page` at this `place`, if it cannot.
    fn why_text_jumps(&self, _page: &Page, _place: Rect) -> Option<&'static str> {
        None
    }

    /// Returns how many writes are allowed each day, if changing content goes to flash.
    fn flash_budget(&self) -> Option<u32> {
        None
    }

    /// Returns the size at which to draw the pictures of a native call.
    fn native_canvas(&self, _argument: Fields, whole: Panel) -> Result<Panel, FieldError> {
        Ok(whole)
    }

    /// Checks a native call before it is queued, so that an error can name the script's line.
    fn check_native(&self, _call: &NativeCall) -> Result<(), String> {
        Err("this sign has no native calls".into())
    }
}

/// What a sign reports about itself.
#[derive(Debug, Default, PartialEq)]
pub struct Identity {
    /// The name of the sign's family, if several families answer the same request.
    pub family: Option<&'static str>,
    pub address: Option<u32>,
    pub size: Option<(u16, u16)>,
    pub palette: Option<Palette>,
    /// The sign's model and firmware, in words.
    pub about: String,
    /// Further keys of site.toml for the sign.
    pub other_keys: Vec<(&'static str, toml::Value)>,
}
