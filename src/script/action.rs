//! What a script asks of the engine.

use std::rc::Rc;
use std::time::Duration;

use super::callback::Callback;
use super::slide::Slide;
use super::web_page::WebPage;
use crate::base::problem::{Place, Problem};
use crate::base::value::Value;
use crate::device::Job;
use crate::draw::{Page, Rect};
use crate::driver::{Brightness, NativeCall};
use crate::schedule::{Cron, Interrupt, Playlist, ShowNumber, WeekTable, Windows};
use crate::store::Record;

/// One request from a script. `S` is the type of its slides, since the engine wraps each [`Slide`]
/// to keep its drawing.
pub enum Action<S = Slide> {
    Playlist {
        sign: String,
        zone: Option<Rect>,
        playlist: Playlist<S>,
    },
    Brightness {
        sign: String,
        table: WeekTable<Brightness>,
    },
    Power {
        sign: String,
        when: Windows,
    },
    Show {
        sign: String,
        zone: Option<Rect>,
        interrupt: Box<Interrupt<S>>,
    },
    CancelShow {
        sign: String,
        show_number: ShowNumber,
    },
    /// Cancels the interrupts that have this `id`: in one zone, or with no zone anywhere on the
    /// sign.
    CancelId {
        sign: String,
        zone: Option<Rect>,
        id: String,
    },
    Native {
        sign: String,
        call: NativeCall,
        /// The line that made the call.
        place: Place,
        /// The handler for the sign's answer.
        done: Option<Callback>,
    },
    /// Gives a device a job.
    Send {
        device: String,
        job: Box<Job>,
        /// The handler for the job's result.
        done: Option<Callback>,
    },
    Timer {
        id: u64,
        trigger: Trigger,
        callback: Callback,
    },
    Listen {
        id: u64,
        topic: Topic,
        callback: Callback,
    },
    /// Cancels the timer or the listener with this id.
    Cancel {
        id: u64,
    },
    Emit {
        name: String,
        data: Value,
    },
    Publish(MqttMessage),
    Record(Record),
    Page(Rc<WebPage>),
    /// Adds a button or a value to the console.
    Control(Value),
    /// Raises the script's problem with this `id`, or with `None` ends it.
    Problem {
        id: String,
        problem: Option<Problem>,
    },
    /// The actions from here to [`Self::EndSection`] come from `callback`, which was given to
    /// `file.follow`.
    BeginSection {
        id: u64,
        callback: Callback,
    },
    EndSection,
    /// Has the section with this id run again.
    RefreshSection {
        id: u64,
    },
    /// Has the section that is open run again whenever the date changes.
    RefreshSectionDaily,
}

impl<S> Action<S> {
    /// Returns the sign that the action is for, if it is for one.
    pub fn sign(&self) -> Option<&str> {
        match self {
            Self::Playlist { sign, .. }
            | Self::Brightness { sign, .. }
            | Self::Power { sign, .. }
            | Self::Show { sign, .. }
            | Self::CancelShow { sign, .. }
            | Self::CancelId { sign, .. }
            | Self::Native { sign, .. } => Some(sign),
            Self::Send { .. }
            | Self::Timer { .. }
            | Self::Listen { .. }
            | Self::Cancel { .. }
            | Self::Emit { .. }
            | Self::Publish(_)
            | Self::Record(_)
            | Self::Page(_)
            | Self::Control(_)
            | Self::Problem { .. }
            | Self::BeginSection { .. }
            | Self::EndSection
            | Self::RefreshSection { .. }
            | Self::RefreshSectionDaily => None,
        }
    }

    /// Returns the same action, with each of its slides passed through `convert`.
    pub fn map_slides<T>(self, convert: impl Fn(S) -> T) -> Action<T> {
        match self {
            Self::Playlist {
                sign,
                zone,
                playlist,
            } => {
                let playlist = Playlist {
                    name: playlist.name,
                    when: playlist.when,
                    priority: playlist.priority,
                    slides: playlist.slides.into_iter().map(convert).collect(),
                };
                Action::Playlist {
                    sign,
                    zone,
                    playlist,
                }
            }
            Self::Show {
                sign,
                zone,
                interrupt,
            } => Action::Show {
                sign,
                zone,
                interrupt: Box::new(interrupt.map(convert)),
            },
            Self::Brightness { sign, table } => Action::Brightness { sign, table },
            Self::Power { sign, when } => Action::Power { sign, when },
            Self::CancelShow { sign, show_number } => Action::CancelShow { sign, show_number },
            Self::Native {
                sign,
                call,
                place,
                done,
            } => Action::Native {
                sign,
                call,
                place,
                done,
            },
            Self::Timer {
                id,
                trigger,
                callback,
            } => Action::Timer {
                id,
                trigger,
                callback,
            },
            Self::Listen {
                id,
                topic,
                callback,
            } => Action::Listen {
                id,
                topic,
                callback,
            },
            Self::Send { device, job, done } => Action::Send { device, job, done },
            Self::Cancel { id } => Action::Cancel { id },
            Self::Emit { name, data } => Action::Emit { name, data },
            Self::Publish(message) => Action::Publish(message),
            Self::Record(record) => Action::Record(record),
            Self::Page(page) => Action::Page(page),
            Self::Control(control) => Action::Control(control),
            Self::CancelId { sign, zone, id } => Action::CancelId { sign, zone, id },
            Self::Problem { id, problem } => Action::Problem { id, problem },
            Self::BeginSection { id, callback } => Action::BeginSection { id, callback },
            Self::EndSection => Action::EndSection,
            Self::RefreshSection { id } => Action::RefreshSection { id },
            Self::RefreshSectionDaily => Action::RefreshSectionDaily,
        }
    }
}

impl Action {
    /// Returns roughly how many bytes of data the action carries.
    pub(super) fn data_bytes(&self) -> usize {
        match self {
            Self::Emit { data, .. } | Self::Control(data) => data.memory_size(),
            Self::Publish(message) => message.payload.len(),
            Self::Record(record) => record.json.len(),
            Self::Send { job, .. } => job.task.data_bytes(),
            Self::Native { call, .. } => call.pictures.iter().map(Page::memory_size).sum(),
            Self::Playlist { playlist, .. } => {
                playlist.slides.iter().filter_map(Slide::image_bytes).sum()
            }
            Self::Show { interrupt, .. } => interrupt.item.image_bytes().unwrap_or(0),
            _ => 0,
        }
    }

    /// Returns how many characters of fixed text the action's slides have.
    pub(super) fn characters(&self) -> usize {
        match self {
            Self::Playlist { playlist, .. } => playlist.slides.iter().map(Slide::characters).sum(),
            Self::Show { interrupt, .. } => interrupt.item.characters(),
            _ => 0,
        }
    }
}

/// When a timer runs its handler.
pub enum Trigger {
    Cron(Cron),
    Every(Duration),
    After(Duration),
}

/// What a listener waits for.
#[derive(Clone, Debug, PartialEq)]
pub enum Topic {
    Event(String),
    /// A change to this key of the store.
    StoreKey(String),
    /// A frame from the device with this name.
    Frame(String),
    Mqtt {
        filter: String,
        /// The listener also wants the messages that the broker has kept from before.
        retained: bool,
    },
}

impl Topic {
    pub fn name(&self) -> &str {
        let (Self::Event(name)
        | Self::StoreKey(name)
        | Self::Frame(name)
        | Self::Mqtt { filter: name, .. }) = self;
        name
    }
}

/// A message that a script publishes.
pub struct MqttMessage {
    pub topic: String,
    pub payload: String,
    pub retain: bool,
}
