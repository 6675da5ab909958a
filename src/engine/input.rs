//! What can be told to the engine from outside: commands, events, messages and replies.
//!
//! Each method that takes `now` first does what was due before then, and afterwards what follows
//! from the input.

use std::rc::Rc;

use super::scripts::{AwaitedReply, CommittedRun, EventChain};
use super::sign::{CachedSlide, Origin};
use super::{DrawContext, Engine};
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::base::topic_filter;
use crate::base::value::Value;
use crate::driver::Brightness;
use crate::schedule::{Moment, ShowNumber, WeekTable, Windows};
use crate::script::{Action, Argument, Topic, read_interrupt, read_name};
use crate::site::SitePath;

/// What HTTP or MQTT can ask of one sign.
#[derive(Clone, Copy, PartialEq)]
pub enum SignCommand {
    Show,
    Brightness,
    Power,
    /// Undoes whatever the other three commands have done.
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

fn read_power(value: &Value) -> Result<Windows, String> {
    match value
        .flag()
        .or_else(|_| value.choice("power", &[("on", true), ("off", false)]))
    {
        Ok(true) => Ok(Windows::always()),
        Ok(false) => Ok(Windows::NEVER),
        Err(_) => Err(value.expected("true or false")),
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
        let origin = self.outside_origin();
        if command == SignCommand::Show {
            self.show_from_outside(sign, data, origin)?;
        } else {
            self.override_settings(sign, command, data, origin)
                .map_err(bad_request)?;
        }
        self.advance(now);
        Ok(())
    }

    /// A command from outside has site.toml as its origin, since no script has that path.
    fn outside_origin(&self) -> Origin {
        Origin::of_handler(self.host.next_id(), SitePath::site_file())
    }

    fn outside_run(&self, origin: Origin) -> CommittedRun {
        CommittedRun {
            origin,
            chain: EventChain::from_outside(),
            cron_after: self.host.now().utc,
        }
    }

    fn show_from_outside(
        &mut self,
        sign: &str,
        data: &Value,
        origin: Origin,
    ) -> Result<(), Problem> {
        let interrupt = read_interrupt(&self.host, data).map_err(bad_request)?;
        let show = Action::Show {
            sign: sign.to_owned(),
            zone: None,
            interrupt,
        };
        let actions = vec![show.map_slides(CachedSlide::new)];
        // Whatever keeps the slide from being drawn, it is the request that has to change.
        self.draw_new_slides(&actions, DrawContext::new(&self.host, self.mode))
            .map_err(|problem| Problem {
                kind: ProblemKind::BadRequest,
                ..problem
            })?;
        self.commit(self.runtime.begin(), actions, &self.outside_run(origin));
        Ok(())
    }

    fn override_settings(
        &mut self,
        sign: &str,
        command: SignCommand,
        data: &Value,
        origin: Origin,
    ) -> Result<(), String> {
        let Some(sign) = self.signs.get_mut(sign) else {
            return Ok(());
        };
        let overrides = &mut sign.overrides;
        match (command, data) {
            (SignCommand::Brightness, Value::Nil) => overrides.brightness = None,
            (SignCommand::Brightness, _) => {
                let table = WeekTable::read(data, None, Brightness::read)?;
                overrides.brightness = Some((origin, Rc::new(table)));
            }
            (SignCommand::Power, Value::Nil) => overrides.power = None,
            (SignCommand::Power, _) => overrides.power = Some((origin, Rc::new(read_power(data)?))),
            (SignCommand::Clear, _) => {
                *overrides = Default::default();
                sign.cancel_interrupts(|interrupt| interrupt.item.origin.script == origin.script);
            }
            (SignCommand::Show, _) => {}
        }
        sign.note_used();
        self.scripts.update_declarations(sign);
        Ok(())
    }

    /// Runs the handlers of an event. Returns what each one returned, or its problem, which is
    /// also logged.
    pub fn emit(&mut self, name: &str, data: Value, now: Moment) -> Vec<Result<Value, Problem>> {
        self.advance(now);
        let is_wanted = |topic: &Topic| matches!(topic, Topic::Event(wanted) if wanted == name);
        let results = self.call_listeners(is_wanted, &[Argument::Data(&data)]);
        self.advance(now);
        results
    }

    /// Runs the handlers that subscribe to an MQTT message's topic.
    ///
    /// A broker sends its retained messages again whenever a script adds a subscription. A handler
    /// gets each of those only once, until [`Self::forget_retained_messages`] is called.
    pub fn mqtt_message(&mut self, topic: &str, payload: &str, is_retained: bool, now: Moment) {
        self.advance(now);
        let is_wanted = |wanted: &Topic| match wanted {
            Topic::Mqtt { filter, retained } => {
                (*retained || !is_retained) && topic_filter::matches(filter, topic)
            }
            _ => false,
        };
        let arguments = [payload, topic].map(Value::from);
        let arguments = arguments.each_ref().map(Argument::Data);
        for listener in self.scripts.listeners(is_wanted) {
            if !is_retained || listener.retained_topics.borrow_mut().insert(topic.into()) {
                // A failure of the handler has been logged.
                _ = self.call_handler(&listener.callback, &arguments, EventChain::from_outside());
            }
        }
        self.advance(now);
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
        self.commit(
            transaction,
            Vec::new(),
            &self.outside_run(self.outside_origin()),
        );
        self.advance(now);
        Ok(())
    }

    /// Notes that an interrupt has reached its sign, so that its time starts to run.
    pub fn delivered(&mut self, sign: &str, show_number: ShowNumber, now: Moment) {
        self.advance(now);
        if let Some(sign) = self.signs.get_mut(sign) {
            sign.note_delivered(show_number, now.steady);
        }
        self.advance(now);
    }

    /// Takes the answer to an [`Output::Fetch`](super::Output::Fetch). An error is the text that
    /// the script is given.
    pub fn fetched(&mut self, id: u64, result: Result<Value, String>, now: Moment) {
        self.advance(now);
        if let Some(AwaitedReply::Fetch {
            task,
            began_with_timer,
        }) = self.scripts.take_awaited_reply(id)
        {
            self.resume_handler(
                task,
                &lua_results(result),
                EventChain::new(began_with_timer),
            );
        }
        self.advance(now);
    }

    /// Takes the answer to an [`Output::Native`](super::Output::Native). An error is the sign's
    /// refusal, or the reason why it could not be asked.
    pub fn native_done(&mut self, id: u64, result: Result<Value, String>, now: Moment) {
        self.advance(now);
        if let Some(AwaitedReply::Native(handler)) = self.scripts.take_awaited_reply(id) {
            let values = lua_results(result);
            let arguments: Vec<Argument> = values.iter().map(Argument::Data).collect();
            // A failure of the handler has been logged.
            _ = self.call_handler(&handler, &arguments, EventChain::from_outside());
        } else if let Some((place, name)) = self.unhandled_native_calls.remove(&id)
            && let Err(cause) = result
        {
            let message = format!("native:{name}: {cause}");
            self.host.report_once(LogEntry::Error(Problem::new(
                place,
                ProblemKind::Refused,
                message,
            )));
        }
        self.advance(now);
    }

    /// Forgets a native call that will never be answered.
    pub fn drop_native(&mut self, id: u64) {
        self.scripts.take_awaited_reply(id);
        self.unhandled_native_calls.remove(&id);
    }
}

/// Puts a result in Lua's usual form: the value, or else nil and the reason.
fn lua_results(result: Result<Value, String>) -> Vec<Value> {
    match result {
        Ok(value) => vec![value],
        Err(cause) => vec![Value::Nil, Value::Text(cause)],
    }
}
