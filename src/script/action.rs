//! What a script asks of the engine.

use std::time::Duration;

use super::{Callback, Slide};
use crate::base::value::Value;
use crate::draw::Rect;
use crate::driver::{Brightness, NativeCall};
use crate::schedule::{Cron, Interrupt, Playlist, ShowNumber, WeekTable, Windows};

/// `S` is the form that its slides are in.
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
    Native {
        sign: String,
        call: NativeCall,
        place: String,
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
    /// Of a timer or a listener.
    Cancel {
        id: u64,
    },
    Emit {
        name: String,
        data: Value,
    },
    Publish(super::Message),
    /// A button or a value for the console.
    Control(Value),
}

impl<S> Action<S> {
    /// The sign that it is for.
    pub fn sign(&self) -> Option<&str> {
        match self {
            Self::Playlist { sign, .. }
            | Self::Brightness { sign, .. }
            | Self::Power { sign, .. }
            | Self::Show { sign, .. }
            | Self::CancelShow { sign, .. }
            | Self::Native { sign, .. } => Some(sign),
            Self::Timer { .. }
            | Self::Listen { .. }
            | Self::Cancel { .. }
            | Self::Emit { .. }
            | Self::Publish(_)
            | Self::Control(_) => None,
        }
    }

    /// Roughly the bytes of data that it carries.
    pub fn weight(&self) -> usize {
        match self {
            Self::Emit { data, .. } | Self::Control(data) => data.weight(),
            Self::Publish(message) => message.payload.len(),
            Self::Native { call, .. } => call
                .pictures
                .iter()
                .map(|page| 2 * page.picture.width() * page.picture.height())
                .sum(),
            _ => 0,
        }
    }

    pub fn map<T>(self, convert: impl Fn(S) -> T) -> Action<T> {
        match self {
            Self::Playlist {
                sign,
                zone,
                playlist:
                    Playlist {
                        name,
                        when,
                        priority,
                        slides,
                    },
            } => {
                let slides = slides.into_iter().map(convert).collect();
                Action::Playlist {
                    sign,
                    zone,
                    playlist: Playlist {
                        name,
                        when,
                        priority,
                        slides,
                    },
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
            Self::Cancel { id } => Action::Cancel { id },
            Self::Emit { name, data } => Action::Emit { name, data },
            Self::Publish(message) => Action::Publish(message),
            Self::Control(control) => Action::Control(control),
        }
    }
}

impl Action {
    /// Of the fixed text in its slides.
    pub fn characters(&self) -> usize {
        match self {
            Self::Playlist { playlist, .. } => playlist.slides.iter().map(Slide::characters).sum(),
            Self::Show { interrupt, .. } => interrupt.item.characters(),
            _ => 0,
        }
    }
}

pub enum Trigger {
    Cron(Cron),
    Every(Duration),
    After(Duration),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Topic {
    Event(String),
    StoreKey(String),
    /// `retained` lets in what the broker kept from before.
    Mqtt {
        filter: String,
        retained: bool,
    },
}

impl Topic {
    pub fn name(&self) -> &str {
        let (Self::Event(name) | Self::StoreKey(name) | Self::Mqtt { filter: name, .. }) = self;
        name
    }
}
