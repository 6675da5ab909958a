//! What the engine gives out.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::base::log::LogEntry;
use crate::base::problem::Place;
use crate::base::spelling::quoted;
use crate::draw::{Frame, Rect};
use crate::driver::{Brightness, Desired, NativeCall};
use crate::schedule::ShowNumber;
use crate::script::{Fetch, Message};
use crate::site::Sign;

pub enum Output {
    Log(LogEntry),
    /// The site's signs, at the start and whenever they change.
    Signs(BTreeMap<String, Arc<Sign>>),
    Desired(String, Desired),
    /// A sign's picture has changed. Only [`super::Mode::AllFrames`] gives these.
    Frame(String, Arc<Frame>),
    /// `first` marks the state that a sign starts in.
    Change {
        sign: String,
        change: Change,
        first: bool,
    },
    /// To be answered through [`super::Engine::native_done`].
    Native {
        sign: String,
        id: u64,
        call: NativeCall,
    },
    /// To be answered through [`super::Engine::fetched`].
    Fetch(u64, Fetch),
    Publish(Message),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Change {
    /// A blank sign has no label.
    Slide {
        zone: Option<Rect>,
        label: Option<String>,
        interrupt: Option<ShowNumber>,
    },
    Brightness(Brightness),
    Power(bool),
}

impl Change {
    /// Its line in the log. A playlist's turns, and a sign that starts as usual, are only details.
    pub fn log_entry(&self, sign: &str, first: bool) -> LogEntry {
        let (text, is_routine) = match self {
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
            Self::Power(on) => ((if *on { "on" } else { "off" }).into(), first && *on),
        };
        let place = match self {
            Self::Slide {
                zone: Some(zone), ..
            } => format!(" in the zone at {},{}", zone.x, zone.y),
            _ => String::new(),
        };
        let message = format!("{text}{place}");
        if is_routine {
            LogEntry::Detail(Place::sign(sign), message)
        } else {
            LogEntry::Info(Place::sign(sign), message)
        }
    }
}
