//! What can be asked about the engine's state, for the status and for the tools.

use std::collections::BTreeSet;

use super::clock_trust::Doubt;
use super::{DrawContext, Engine, SignState};
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::base::spelling;
use crate::base::value::Value;
use crate::draw::Frame;
use crate::schedule::{Moment, TimeZone};
use crate::script::Topic;
use crate::store::SavedState;

const MAX_SLIDE_ERRORS: usize = 20;

/// A script's call of `mqtt.subscribe`.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct MqttSubscription {
    pub filter: String,
    /// The id of the handler, if it wants retained messages. A reload gives it a new id.
    pub retained_for: Option<u64>,
}

impl Engine {
    pub fn timezone(&self) -> TimeZone {
        self.host.timezone.borrow().clone()
    }

    /// Returns the time up to which the engine has been advanced.
    pub fn now(&self) -> Moment {
        self.host.now()
    }

    pub fn draw_context(&self) -> DrawContext<'_> {
        DrawContext::new(&self.host, self.mode)
    }

    pub fn sign(&self, name: &str) -> Result<&SignState, Problem> {
        self.signs.get(name).ok_or_else(|| {
            let known = self.signs.names();
            Problem::unplaced(
                ProblemKind::NotFound,
                spelling::unknown("sign", name, known),
            )
        })
    }

    pub fn signs(&self) -> impl Iterator<Item = &SignState> {
        self.signs.iter()
    }

    pub fn sign_names(&self) -> Vec<String> {
        self.signs.names().map(str::to_owned).collect()
    }

    /// Returns what `sign` shows now, with moving text at its start. That needs
    /// [`Mode::AllFrames`](super::Mode::AllFrames). With the label of a `slide`, returns that slide
    /// instead, whether it is on or not.
    pub fn picture(&self, sign: &str, slide: Option<&str>) -> Result<Frame, Problem> {
        let sign = self.sign(sign)?;
        match slide {
            Some(label) => sign.picture_of_slide(label, self.draw_context()),
            None => Ok(sign.picture()),
        }
    }

    /// Returns the label of the slide that comes next on `sign`, unless something else comes up.
    pub fn next_label(&self, sign: &str) -> Option<String> {
        self.signs.get(sign)?.next_label()
    }

    /// Returns the labels of the slides in a sign's playlists.
    pub fn labels(&self, sign: &str) -> BTreeSet<String> {
        let regions = self
            .signs
            .get(sign)
            .into_iter()
            .flat_map(SignState::regions);
        let slides = regions.flat_map(|region| region.playlists.slides());
        slides.map(|cached| cached.slide.label.clone()).collect()
    }

    /// Returns the problems of the slides that are being skipped.
    pub fn slide_errors(&self) -> BTreeSet<Problem> {
        let slides = self.signs.iter().flat_map(SignState::slides);
        slides
            .filter_map(|slide| slide.problem(self.host.now()))
            .collect()
    }

    /// Returns what is wrong now with site.toml, the scripts, the slides and the clock.
    pub fn problems(&self) -> Vec<LogEntry> {
        let errors = self
            .load_errors()
            .cloned()
            .chain(self.slide_errors().into_iter().take(MAX_SLIDE_ERRORS));
        let of_scripts = self.scripts.iter().flat_map(|running| {
            let raised = running.problems.values().cloned().map(LogEntry::Warning);
            running.script.load_warnings().into_iter().chain(raised)
        });
        self.file_problems()
            .chain(errors.map(LogEntry::Error))
            .chain(self.clock.problem().map(LogEntry::Warning))
            .chain(of_scripts)
            .collect()
    }

    pub fn is_clock_believed(&self) -> bool {
        self.clock.doubt().is_none()
    }

    /// Returns whether the host's clock is surely wrong.
    pub fn is_clock_unset(&self) -> bool {
        self.clock.doubt() == Some(Doubt::Unset)
    }

    /// Returns the signs that are sent nothing, because a script has never loaded.
    pub fn signs_left_alone(&self) -> impl Iterator<Item = &SignState> {
        self.signs()
            .filter(|sign| sign.is_left_alone(self.site_state))
    }

    /// Returns a value from the store, or `Nil`.
    pub fn stored(&self, key: &str) -> Value {
        self.host.store.borrow().get(key).clone()
    }

    /// Returns all of the store, for another engine to start from.
    pub fn copy_of_store(&self) -> SavedState {
        SavedState {
            values: self.host.store.borrow().committed().clone(),
            ..SavedState::default()
        }
    }

    /// Returns the console's buttons and values, in the order in which they were declared.
    pub fn controls(&self) -> impl Iterator<Item = &Value> {
        let mut controls: Vec<_> = self
            .scripts
            .iter()
            .flat_map(|running| &running.controls)
            .collect();
        controls.sort_by_key(|(number, _)| number);
        controls.into_iter().map(|(_, control)| control)
    }

    /// Returns what the scripts subscribe to over MQTT.
    pub fn mqtt_subscriptions(&self) -> BTreeSet<MqttSubscription> {
        let listeners = self.scripts.iter().flat_map(|running| &running.listeners);
        listeners
            .filter_map(|listener| match &listener.topic {
                Topic::Mqtt { filter, retained } => Some(MqttSubscription {
                    filter: filter.clone(),
                    retained_for: retained.then_some(listener.id),
                }),
                _ => None,
            })
            .collect()
    }
}
