//! The site's own MQTT topics, on which other programs send events and commands for signs.

use std::collections::BTreeSet;

use rumqttc::Publish;

use crate::base::problem::{Problem, ProblemKind};
use crate::base::value::Value;
use crate::engine::{Engine, SignCommand};
use crate::schedule::Moment;
use crate::site::Mqtt;

/// Returns the filters for all the topics that [`Commands`] understands.
pub fn filters(settings: &Mqtt) -> BTreeSet<String> {
    let mut filters = BTreeSet::new();
    for prefix in [&settings.prefix, &settings.all_prefix] {
        filters.insert(format!("{prefix}/events/#"));
        for (name, _) in SignCommand::NAMES {
            filters.insert(format!("{prefix}/{name}"));
            filters.insert(format!("{prefix}/signs/+/{name}"));
        }
    }
    filters
}

/// Carries out the events and commands that arrive on one connection.
pub struct Commands {
    prefix: String,
    all_prefix: String,
    /// The topics on which a command has been carried out.
    obeyed_topics: BTreeSet<String>,
}

impl Commands {
    pub fn new(settings: &Mqtt) -> Self {
        Self {
            prefix: settings.prefix.clone(),
            all_prefix: settings.all_prefix.clone(),
            obeyed_topics: BTreeSet::new(),
        }
    }

    /// Carries out a message that is an event or a command, and ignores any other. Returns whether
    /// it has done anything.
    ///
    /// A broker sends a retained message again for each subscription. Such a message may therefore
    /// set power or brightness once on each connection, but it cannot emit an event, show or clear.
    pub fn perform(
        &mut self,
        message: &Publish,
        engine: &mut Engine,
        now: Moment,
    ) -> Result<bool, Problem> {
        // One prefix may start with the other, as the defaults do. The longer one counts.
        let Some(subtopic) = [&self.prefix, &self.all_prefix]
            .into_iter()
            .filter_map(|prefix| {
                message
                    .topic
                    .strip_prefix(prefix.as_str())?
                    .strip_prefix('/')
            })
            .min_by_key(|subtopic| subtopic.len())
        else {
            return Ok(false);
        };
        let mut data = Value::json_or_text(&message.payload);
        if let Some(event) = subtopic.strip_prefix("events/") {
            if message.retain {
                return Ok(false);
            }
            // The engine logs a handler's failure by itself.
            let is_unhandled = engine.emit(event, data, now).handler_count() == 0;
            if is_unhandled && message.topic.starts_with(&self.prefix) {
                return Err(Problem::unplaced(
                    ProblemKind::NotFound,
                    "no script handles this event",
                ));
            }
            return Ok(!is_unhandled);
        }
        let (signs, name) = match subtopic.splitn(3, '/').collect::<Vec<_>>()[..] {
            ["signs", sign, name] => (vec![sign.to_owned()], name),
            [name] => (engine.sign_names(), name),
            _ => return Ok(false),
        };
        let Some(command) = SignCommand::named(name) else {
            return Ok(false);
        };
        let is_setting = matches!(command, SignCommand::Brightness | SignCommand::Power);
        if message.retain && (!is_setting || self.obeyed_topics.contains(&message.topic)) {
            return Ok(false);
        }
        if command == SignCommand::Show && !matches!(data, Value::Map(_)) {
            data = Value::Text(String::from_utf8_lossy(&message.payload).into_owned());
        }
        // Every sign gets the command, even if one refuses it. The first refusal is reported.
        let mut outcome = Ok(());
        for sign in &signs {
            outcome = outcome.and(engine.command(sign, command, &data, now));
        }
        if outcome.is_ok() {
            self.obeyed_topics.insert(message.topic.clone());
        }
        outcome.map_err(|error| Problem::unplaced(ProblemKind::BadRequest, error.to_string()))?;
        Ok(true)
    }
}
