//! What callers other than scripts can ask of the engine.

use std::collections::BTreeSet;

use super::scripts::events::EventChain;
use super::sign::declarations::Origin;
use super::sign::slide_cache::CachedSlide;
use super::{Change, Engine, Mode};
use crate::base::value::Value;
use crate::driver::Brightness;
use crate::schedule::{Moment, WeekTable, Windows};
use crate::script::{Action, Argument, Topic, read_interrupt, read_name};
use crate::site::SitePath;

/// What can be asked of one sign.
#[derive(Clone, Copy, PartialEq)]
pub enum SignCommand {
    Show,
    Brightness,
    Power,
    /// Undoes the other three.
    Clear,
}

impl SignCommand {
    pub const NAMES: [(&str, Self); 4] = [
        ("show", Self::Show),
        ("brightness", Self::Brightness),
        ("power", Self::Power),
        ("clear", Self::Clear),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::NAMES
            .into_iter()
            .find_map(|(known, command)| (known == name).then_some(command))
    }
}

/// Something from outside that runs handlers.
pub enum PendingInput<'a> {
    Event(&'a str),
    /// A message on this topic, which may also name an event.
    Mqtt(&'a str),
    /// To this request or native call.
    Reply(u64),
}

fn matches_filter(topic: &str, filter: &str) -> bool {
    filter == topic || rumqttc::matches(topic, filter)
}

fn read_power(value: &Value) -> Result<Windows, String> {
    let on = value
        .flag()
        .or_else(|_| value.choice("power", &[("on", true), ("off", false)]));
    on.map(|on| {
        if on {
            Windows::always()
        } else {
            Windows::NEVER
        }
    })
    .map_err(|_| value.expected("true or false"))
}

impl Engine {
    /// Whether `pending` is for a script that has had its share of the round.
    pub fn must_wait(&self, pending: &PendingInput) -> bool {
        let is_for = |topic: &Topic| match (pending, topic) {
            (PendingInput::Event(name), Topic::Event(wanted)) => name == wanted,
            (PendingInput::Mqtt(topic), Topic::Mqtt { filter, .. }) => {
                matches_filter(topic, filter)
            }
            (PendingInput::Mqtt(topic), Topic::Event(wanted)) => topic
                .strip_suffix(wanted.as_str())
                .is_some_and(|start| start.ends_with("/events/")),
            _ => false,
        };
        match pending {
            _ if !self.host.round.is_crowded() => false,
            PendingInput::Reply(id) => {
                let caller = || Some(self.natives.get(id)?.1.as_ref()?.script());
                self.fetches
                    .get(id)
                    .map(|(task, _)| task.script())
                    .or_else(caller)
                    .is_some_and(|script| !script.may_handle())
            }
            _ => self.listeners.iter().any(|listener| {
                !listener.callback.script().may_handle() && is_for(&listener.topic)
            }),
        }
    }

    /// A brightness or a power of `Nil` hands it back to the scripts.
    pub fn command(
        &mut self,
        sign: &str,
        command: SignCommand,
        data: &Value,
        now: Moment,
    ) -> Result<(), String> {
        self.advance(now);
        self.sign_state(sign)?;
        let (origin, given) = (
            self.outsider(),
            Some(data).filter(|data| **data != Value::Nil && command != SignCommand::Clear),
        );
        if command == SignCommand::Show {
            let show = vec![
                Action::Show {
                    sign: sign.to_owned(),
                    zone: None,
                    interrupt: read_interrupt(&self.host, data)?,
                }
                .map(CachedSlide::new),
            ];
            self.draw_all(&show)?;
            self.commit(&origin, show, now.utc);
        }
        if let Some(sign_state) = self.signs.get_mut(sign) {
            if matches!(command, SignCommand::Brightness | SignCommand::Clear) {
                sign_state.set_brightness(
                    origin.clone(),
                    given
                        .map(|data| WeekTable::read(data, None, Brightness::read))
                        .transpose()?,
                );
            }
            if matches!(command, SignCommand::Power | SignCommand::Clear) {
                sign_state.set_power(origin.clone(), given.map(read_power).transpose()?);
            }
            if command == SignCommand::Clear {
                sign_state.cancel_all_of(&origin.script);
            }
            sign_state.touch();
        }
        self.advance(now);
        Ok(())
    }

    pub fn fetched(&mut self, id: u64, result: Result<Value, String>, now: Moment) {
        self.advance(now);
        if let Some((task, is_timed)) = self.fetches.remove(&id) {
            let values = result.map_or_else(
                |error| vec![Value::Nil, Value::Text(error)],
                |reply| vec![reply],
            );
            self.finish_in(
                EventChain::new(is_timed),
                task.script().clone(),
                task.resume(&values),
            );
        }
        self.advance(now);
    }

    pub fn mqtt_filters(&self) -> BTreeSet<String> {
        self.listeners
            .iter()
            .filter(|listener| matches!(listener.topic, Topic::Mqtt { .. }))
            .map(|listener| listener.topic.name().to_owned())
            .collect()
    }

    pub fn mqtt_message(&mut self, topic: &str, payload: &str, is_retained: bool, now: Moment) {
        self.advance(now);
        let wants = |wanted: &Topic| match wanted {
            Topic::Mqtt { filter, retained } => {
                (*retained || !is_retained) && matches_filter(topic, filter)
            }
            _ => false,
        };
        for callback in self.listening(wants) {
            _ = self.call(
                &callback,
                &[
                    Argument::Data(&payload.into()),
                    Argument::Data(&topic.into()),
                ],
            );
        }
        self.advance(now);
    }

    pub fn sign_names(&self) -> Vec<String> {
        self.signs.keys().cloned().collect()
    }

    /// The errors of the slides that are being skipped.
    pub fn slide_errors(&self) -> BTreeSet<String> {
        let slides = self
            .signs
            .values()
            .flat_map(|sign_state| sign_state.slides());
        slides
            .filter_map(|slide| slide.failure(self.host.now()))
            .collect()
    }

    pub fn next_label(&self, sign: &str) -> Option<String> {
        self.signs.get(sign)?.next_label(&self.host)
    }

    pub fn controls(&self) -> impl Iterator<Item = &Value> {
        self.controls.iter().map(|(_, control)| control)
    }

    /// Runs the handlers of an event. Gives what each returned, or its error, which is also logged.
    pub fn emit(&mut self, name: &str, data: Value, now: Moment) -> Vec<Result<Value, String>> {
        self.advance(now);
        let handlers =
            self.listening(|wanted| matches!(wanted, Topic::Event(wanted) if wanted == name));
        let results = handlers
            .iter()
            .map(|callback| self.call(callback, &[Argument::Data(&data)]))
            .collect();
        self.advance(now);
        results
    }

    pub fn stored(&self, key: &str) -> Value {
        self.host.store.borrow().get(key).clone()
    }

    pub fn set_stored(&mut self, key: &str, value: Value, now: Moment) -> Result<(), String> {
        self.advance(now);
        self.host
            .store
            .borrow_mut()
            .set(&read_name(&key.into())?, value)?;
        self.commit(&self.outsider(), Vec::new(), now.utc);
        self.advance(now);
        Ok(())
    }

    fn outsider(&self) -> Origin {
        Origin {
            turn: self.host.next_id(),
            script: SitePath::site_file(),
        }
    }

    /// Of the slides in a sign's playlists, each once.
    pub fn labels(&self, sign: &str) -> Vec<String> {
        let slides = self
            .signs
            .get(sign)
            .into_iter()
            .flat_map(|sign_state| sign_state.regions())
            .flat_map(|region| region.playlists.slides());
        slides
            .map(|slide| slide.slide.label.clone())
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect()
    }

    /// Draws a sign afresh, and gives its `slide`, `text`, `picture`, `brightness` and `on`.
    pub fn examine(&mut self, sign: &str) -> Result<Value, String> {
        self.sign_state(sign)?;
        self.set_mode(Mode::AllFrames);
        self.signs
            .values_mut()
            .for_each(|sign_state| sign_state.invalidate(|reads| reads.time.is_some()));
        self.advance(self.host.now());
        let sign_state = self.sign_state(sign)?;
        let (mut labels, mut brightness, mut on) = (Vec::new(), Value::Nil, false);
        for change in sign_state.state() {
            match change {
                Change::Slide { label, .. } => labels.extend(label.as_deref()),
                Change::Brightness(level) => brightness = level.to_value(),
                Change::Power(power) => on = *power,
            }
        }
        Ok(Value::map([
            (
                "slide",
                if labels.is_empty() {
                    Value::Nil
                } else {
                    Value::Text(labels.join("\n"))
                },
            ),
            ("text", Value::Text(sign_state.texts().join("\n"))),
            (
                "picture",
                Value::Text(sign_state.picture(&self.host, None)?.to_string()),
            ),
            ("brightness", brightness),
            ("on", Value::Bool(on)),
        ]))
    }
}
