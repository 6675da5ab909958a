//! One sign's checked settings, from which its driver and its emulator are made.

use std::time::Duration;

use super::{Driver, Emulator, Fault, NativeCall, Panel, Port};
use crate::base::log::LogEntry;
use crate::base::value::{FieldError, Fields};
use crate::draw::{Page, Palette};
use crate::link::Medium;

/// The settings that all families have.
#[derive(Clone, Copy, Debug)]
pub struct CommonSettings {
    pub panel: Panel,
    pub medium: Medium,
    pub timeout: Duration,
    pub tries: u32,
}

/// One configured sign of a family.
pub trait SignConfig: Send + Sync {
    /// Its address on a shared link, if it can share one.
    fn bus_address(&self) -> Option<u32>;

    /// `record` is what an earlier driver last passed to [`Port::remember`].
    fn driver(&self, record: Option<&str>) -> Box<dyn Driver>;

    fn emulator(&self) -> Box<dyn Emulator>;

    /// Asks who is there, with harmless requests only.
    fn identify(&self, port: &mut dyn Port) -> Result<Identity, Fault>;

    /// What would go wrong, or look otherwise than written, with these slides in rotation.
    fn review(&self, _lineup: &[Page]) -> Vec<LogEntry> {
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
