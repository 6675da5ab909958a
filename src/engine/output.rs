//! What the engine gives out, for its caller to act on.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::base::log::LogEntry;
use crate::base::problem::Place;
use crate::base::spelling::quoted;
use crate::device::Job;
use crate::draw::{Frame, Rect};
use crate::driver::{Brightness, Desired, NativeCall};
use crate::schedule::ShowNumber;
use crate::script::{Fetch, MqttMessage};
use crate::site::{Device, Sign};
use crate::store::RecordQuery;

pub enum Output {
    Log(LogEntry),
    /// The site's signs. They are given at the start, and whenever site.toml changes.
    Signs(BTreeMap<String, Arc<Sign>>),
    /// The site's devices, which are given whenever the signs are.
    Devices(BTreeMap<String, Arc<Device>>),
    /// A job for the device with this name. [`super::Engine::device_event`] takes its result.
    Job(String, Box<Job>),
    /// The new state for the driver of the sign with this name.
    Desired(String, Desired),
    /// A sign's picture has changed. Only [`super::Mode::AllFrames`] gives these.
    Frame(String, Arc<Frame>),
    /// A change for people to read: in the log, the status, the timeline and the proof of play.
    Change {
        sign: String,
        change: Change,
        /// This is part of the state that the sign starts in.
        first: bool,
    },
    /// A call for the sign's driver. [`super::Engine::native_done`] takes the answer.
    Native {
        sign: String,
        id: u64,
        call: NativeCall,
    },
    /// An HTTP request to make. [`super::Engine::fetched`] takes the answer, with this id.
    Fetch(u64, Fetch),
    /// A query of records. [`super::Engine::fetched`] takes its answer too.
    Query(u64, RecordQuery),
    Publish(MqttMessage),
}

/// One part of what a passer-by sees on a sign.
#[derive(Clone, Debug, PartialEq)]
pub enum Change {
    Slide {
        /// `None` stands for the whole sign.
        zone: Option<Rect>,
        /// `None` means that nothing is shown there.
        label: Option<String>,
        interrupt: Option<ShowNumber>,
    },
    Brightness(Brightness),
    Power(bool),
}

impl Change {
    /// Returns the change's line in the log. A playlist's next slide is only a detail, and so is a
    /// sign that starts on and at full brightness.
    pub fn log_entry(&self, sign: &str, first: bool) -> LogEntry {
        let (mut message, is_routine) = match self {
            Self::Slide {
                label: Some(label),
                interrupt,
                ..
            } => (format!("showing {}", quoted(label)), interrupt.is_none()),
            Self::Slide { label: None, .. } => ("blank".into(), true),
            Self::Brightness(brightness) => (
                format!("brightness {brightness}"),
                first && *brightness == Brightness::FULL,
            ),
            Self::Power(true) => ("on".into(), first),
            Self::Power(false) => ("off".into(), false),
        };
        if let Self::Slide {
            zone: Some(zone), ..
        } = self
        {
            message += &format!(" in the zone at {},{}", zone.x, zone.y);
        }
        if is_routine {
            LogEntry::Detail(Place::sign(sign), message)
        } else {
            LogEntry::Info(Place::sign(sign), message)
        }
    }
}
