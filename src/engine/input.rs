//! What can be told to the engine from outside: commands, events, messages and replies.
//!
//! Each method that takes `now` first does what was due before then, and afterwards what follows
//! from the input.

use std::rc::Rc;

use super::Engine;
use super::scripts::{CommittedRun, EventChain, EventOutcome, Subject};
use super::sign::{CachedSlide, Origin};
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};

use crate::base::value::{Fields, Value};
use crate::driver::DesiredInterrupt;
use crate::schedule::Moment;
use crate::script::{Action, Topic, read_interrupt, read_name};
use crate::site::SitePath;

/// What HTTP or MQTT can ask of one sign.
#[derive(Clone, Copy, PartialEq)]
pub enum SignCommand {
    Show,
    /// Ends the interrupt with an id, whoever has put it up.
    Cancel,
    Brightness,
    Power,
    /// Undoes whatever `Show`, `Brightness` and `Power` have done.
    Clear,
}

impl SignCommand {
    pub const NAMES: [(&str, Self); 5] = [
        ("show", Self::Show),
        ("cancel", Self::Cancel),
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

/// Returns whether the `data` of a command has `keep`.
pub fn asks_to_keep(data: &Value) -> bool {
    matches!(data, Value::Map(map) if map.get("keep") == Some(&Value::Bool(true)))
}

/// Reads a brightness or a power, which may be wrapped as `{ value, keep }`. Also returns `keep`.
fn read_setting(data: &Value) -> Result<(&Value, bool), String> {
    if !Fields::any(data).is_ok_and(|fields| fields.has("value") || fields.has("keep")) {
        return Ok((data, false));
    }
    let fields = Fields::new(data, &[&["value", "keep"]])?;
    Ok((
        fields.need("value", Ok)?,
        fields.get("keep", Value::flag)?.unwrap_or(false),
    ))
}

/// Reads an interrupt's id, by itself or as `{ id }`.
fn read_id(data: &Value) -> Result<String, String> {
    match data {
        Value::Map(_) => Ok(Fields::new(data, &[&["id"]])?.need("id", Value::to_text)?),
        _ => data
            .to_text()
            .map_err(|_| data.expected("the id of an interrupt")),
    }
}

fn bad_request(message: String) -> Problem {
    Problem::unplaced(ProblemKind::BadRequest, message)
}

impl Engine {
    /// Carries out a command for `sign`. A brightness or a power of `Nil` hands that setting back
    /// to the scripts.
    pub fn command(
        &mut self,
        sign: &str,
        command: SignCommand,
        data: &Value,
        now: Moment,
    ) -> Result<(), Problem> {
        self.advance(now);
        self.sign(sign)?;
        match command {
            SignCommand::Show => self.show_from_outside(sign, data)?,
            SignCommand::Cancel => {
                let id = read_id(data).map_err(bad_request)?;
                self.act_from_outside(Action::CancelId {
                    sign: sign.to_owned(),
                    zone: None,
                    id,
                });
            }
            SignCommand::Brightness | SignCommand::Power => read_setting(data)
                .and_then(|(value, keep)| self.override_setting(sign, command, value, keep))
                .map_err(bad_request)?,
            SignCommand::Clear => self.clear(sign),
        }
        self.advance(now);
        Ok(())
    }

    fn outside_origin(&self) -> Origin {
        Origin::of_handler(self.host.next_id(), SitePath::site_file())
    }

    fn outside_run(&self) -> CommittedRun {
        CommittedRun {
            origin: self.outside_origin(),
            chain: EventChain::from_outside(),
            cron_after: self.host.now().utc,
        }
    }

    fn act_from_outside(&mut self, action: Action<Rc<CachedSlide>>) {
        self.commit(self.runtime.begin(), vec![action], &self.outside_run());
    }

    fn show_from_outside(&mut self, sign: &str, data: &Value) -> Result<(), Problem> {
        let interrupt = read_interrupt(&self.host, data).map_err(bad_request)?;
        let show = Action::Show {
            sign: sign.to_owned(),
            zone: None,
            interrupt,
        };
        let show = show.map_slides(CachedSlide::new);
        // Whatever keeps the slide from being drawn, it is the request that has to change.
        self.draw_new_slides(std::slice::from_ref(&show), self.draw_context())
            .map_err(|problem| Problem {
                kind: ProblemKind::BadRequest,
                ..problem
            })?;
        self.act_from_outside(show);
        Ok(())
    }

    /// Sets the brightness, or with any other `command` the power.
    pub(super) fn override_setting(
        &mut self,
        sign: &str,
        command: SignCommand,
        value: &Value,
        keep: bool,
    ) -> Result<(), String> {
        let origin = self.outside_origin();
        let Some(sign) = self.signs.get_mut(sign) else {
            return Ok(());
        };
        match command {
            SignCommand::Brightness => sign.overrides.set_brightness(value, keep, origin)?,
            _ => sign.overrides.set_power(value, keep, origin)?,
        }
        sign.note_used();
        self.scripts.update_declarations(sign);
        Ok(())
    }

    fn clear(&mut self, sign: &str) {
        if let Some(sign) = self.signs.get_mut(sign) {
            sign.overrides = Default::default();
            sign.cancel_interrupts(None, |interrupt| interrupt.item.origin.is_outside());
            sign.note_used();
            self.scripts.update_declarations(sign);
        }
    }

    /// Runs the handlers of an event, as soon as their scripts have time left.
    pub fn emit(&mut self, name: &str, data: Value, now: Moment) -> EventOutcome {
        self.take_event(Subject::Topic(Topic::Event(name.into())), vec![data], now)
    }

    /// Runs the handlers that subscribe to an MQTT message's topic, as [`Self::emit`] does. A
    /// handler gets a retained message only once, until [`Self::forget_retained_messages`] is
    /// called.
    pub fn mqtt_message(&mut self, topic: &str, payload: &str, is_retained: bool, now: Moment) {
        let subject = Subject::Message {
            topic: topic.into(),
            is_retained,
        };
        self.take_event(subject, vec![payload.into(), topic.into()], now);
    }

    pub(super) fn take_event(
        &mut self,
        subject: Subject,
        arguments: Vec<Value>,
        now: Moment,
    ) -> EventOutcome {
        self.advance(now);
        let (outcome, problems) =
            self.events
                .push_from_outside(subject, arguments, now.steady, &mut self.scripts);
        for problem in problems {
            self.host.report_once(LogEntry::Error(problem));
        }
        self.advance(now);
        outcome
    }

    /// Lets every subscription have the retained messages again, since they may have changed while
    /// the broker was out of reach.
    pub fn forget_retained_messages(&mut self) {
        for listener in self.scripts.iter().flat_map(|running| &running.listeners) {
            listener.retained_topics.take();
        }
    }

    /// Sets a value in the store. `Nil` removes the key.
    pub fn set_stored(&mut self, key: &str, value: Value, now: Moment) -> Result<(), Problem> {
        self.advance(now);
        let key = read_name(&key.into()).map_err(bad_request)?;
        let transaction = self.runtime.begin();
        self.host
            .store
            .borrow_mut()
            .set(&key, value)
            .map_err(bad_request)?;
        self.commit(transaction, Vec::new(), &self.outside_run());
        self.advance(now);
        Ok(())
    }

    /// Notes that an interrupt has reached its sign, so that its time starts to run.
    pub fn delivered(&mut self, sign: &str, interrupt: DesiredInterrupt, now: Moment) {
        self.advance(now);
        if let Some(sign) = self.signs.get_mut(sign) {
            sign.note_delivered(interrupt, now.steady);
        }
        self.advance(now);
    }

    /// Takes the answer to an [`Output::Fetch`](super::Output::Fetch) or to a query. An error is
    /// the text that the script is given.
    pub fn fetched(&mut self, id: u64, result: Result<Value, String>, now: Moment) {
        self.advance(now);
        self.scripts.note_reply(id, lua_results(result));
        self.advance(now);
    }

    /// Takes the answer to an [`Output::Native`](super::Output::Native). An error is the sign's
    /// refusal, or the reason why it could not be asked.
    pub fn native_done(&mut self, id: u64, result: Result<Value, String>, now: Moment) {
        self.advance(now);
        if let Some((place, name)) = self.unhandled_native_calls.remove(&id)
            && let Err(cause) = &result
        {
            let message = format!("native:{name}: {cause}");
            self.host.report_once(LogEntry::Error(Problem::new(
                place,
                ProblemKind::Refused,
                message,
            )));
        }
        self.scripts.note_reply(id, lua_results(result));
        self.advance(now);
    }

    /// Forgets a native call that will never be answered.
    pub fn drop_native(&mut self, id: u64) {
        for running in self.scripts.iter_mut() {
            running.awaited_replies.remove(&id);
        }
        self.unhandled_native_calls.remove(&id);
    }
}

/// Puts a result in Lua's usual form: the value, or else nil and the reason.
pub(super) fn lua_results(result: Result<Value, String>) -> Vec<Value> {
    match result {
        Ok(value) => vec![value],
        Err(cause) => vec![Value::Nil, Value::Text(cause)],
    }
}
