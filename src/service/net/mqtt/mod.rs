//! The engine's side of MQTT: what it does with the broker's messages, and what it publishes.

mod announced;
mod commands;
mod connection;
mod copies;
mod discovery;
mod subscriptions;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::mpsc::Sender;

use rumqttc::{Client, Publish, QoS};

use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::engine::Engine;
use crate::schedule::Moment;
use crate::service::Input;
use crate::site::{Folder, Mqtt};
use announced::{AnnouncedSigns, Announcement};
use commands::Commands;
pub use connection::MqttEvent;
use copies::Copies;
use subscriptions::Subscriptions;

const MAX_MESSAGE_BYTES: usize = 256 << 10;

#[derive(PartialEq)]
enum ConnectionState {
    /// The first attempt has not ended yet.
    Connecting,
    Up,
    Down,
}

/// What holds for one connection only. The broker may have restarted in between, so a new
/// connection starts afresh.
struct BrokerSession {
    commands: Commands,
    subscriptions: Subscriptions,
    copies: Copies,
    /// The state that was last published for each sign.
    published_states: BTreeMap<String, String>,
    published_revision: String,
}

impl BrokerSession {
    fn new(settings: &Mqtt) -> Self {
        Self {
            commands: Commands::new(settings),
            subscriptions: Subscriptions::new(commands::filters(settings), &status_topic(settings)),
            copies: Copies::new(status_topic(settings)),
            published_states: BTreeMap::new(),
            published_revision: String::new(),
        }
    }
}

/// The engine's side of the connection to the broker.
pub struct MqttClient {
    settings: Mqtt,
    client: Client,
    connection: ConnectionState,
    session: BrokerSession,
    announced: AnnouncedSigns,
}

fn status_topic(settings: &Mqtt) -> String {
    format!("{}/status", settings.prefix)
}

fn problem(kind: ProblemKind, message: impl Into<String>) -> Problem {
    Problem::new(Place::part("mqtt"), kind, message)
}

/// Checks that a client could start with these settings.
pub fn check_settings(settings: &Mqtt, folder: &Folder) -> Result<(), Problem> {
    connection::transport(settings, folder).map(drop)
}

impl MqttClient {
    /// Starts the connection's thread. Pass what it sends to [`Self::handle_event`].
    pub fn start(
        settings: Mqtt,
        sign_count: usize,
        folder: &Folder,
        state_folder: &Path,
        inputs: Sender<Input>,
    ) -> Result<Self, Problem> {
        Ok(Self {
            client: connection::start(&settings, sign_count, folder, inputs)?,
            connection: ConnectionState::Connecting,
            session: BrokerSession::new(&settings),
            announced: AnnouncedSigns::load(state_folder, &settings),
            settings,
        })
    }

    /// Returns what is wrong now: the broker is out of reach, or refuses subscriptions.
    pub fn problems(&self) -> Vec<Problem> {
        if self.connection == ConnectionState::Down {
            let message = "there is no connection to the broker; see the log";
            return vec![problem(ProblemKind::Unreachable, message)];
        }
        self.session.subscriptions.problems()
    }

    /// Queues a message, and returns whether it could.
    pub fn publish(&self, topic: &str, payload: &str, retain: bool) -> bool {
        self.connection != ConnectionState::Down
            && self
                .client
                .try_publish(topic, QoS::AtLeastOnce, retain, payload)
                .is_ok()
    }

    /// Acts on an event from the connection's thread, and returns what should be logged.
    pub fn handle_event(
        &mut self,
        event: MqttEvent,
        engine: &mut Engine,
        now: Moment,
    ) -> Option<LogEntry> {
        let broker = format!("{}:{}", self.settings.host, self.settings.port);
        match event {
            MqttEvent::Connected => {
                self.connection = ConnectionState::Up;
                self.session = BrokerSession::new(&self.settings);
                engine.forget_retained_messages();
                self.session
                    .subscriptions
                    .update(engine.mqtt_subscriptions(), &self.client);
                self.publish_online();
                Some(LogEntry::Info(
                    Place::part("mqtt"),
                    format!("connected to {broker}"),
                ))
            }
            MqttEvent::Lost(_) if self.connection == ConnectionState::Down => None,
            MqttEvent::Lost(cause) => {
                self.connection = ConnectionState::Down;
                let message = format!("{broker}: {cause} (still trying)");
                Some(LogEntry::Error(problem(ProblemKind::Unreachable, message)))
            }
            MqttEvent::Message(message, arrived_at) => {
                let filter_count = self.session.subscriptions.match_count(&message.topic);
                if self
                    .session
                    .copies
                    .is_copy(&message, arrived_at, filter_count)
                {
                    return None;
                }
                match self.handle_message(&message, engine, now) {
                    // The broker decides who may publish, so it stands where a role would.
                    Ok(is_change) => is_change.then(|| {
                        LogEntry::Info(
                            Place::part("mqtt"),
                            format!("the broker: {}", message.topic),
                        )
                    }),
                    Err(refusal) => {
                        let text = format!("{}: {refusal}", message.topic);
                        Some(LogEntry::Warning(problem(refusal.kind, text)))
                    }
                }
            }
            MqttEvent::SubscriptionSent(packet_id) => {
                self.session.subscriptions.note_sent(packet_id);
                None
            }
            MqttEvent::SubscriptionAnswered {
                packet_id,
                is_granted,
            } => self
                .session
                .subscriptions
                .note_answer(packet_id, is_granted),
        }
    }

    /// Gives a message to the scripts that subscribe to it, and carries it out if it is a command.
    fn handle_message(
        &mut self,
        message: &Publish,
        engine: &mut Engine,
        now: Moment,
    ) -> Result<bool, Problem> {
        if message.payload.len() > MAX_MESSAGE_BYTES {
            let text = format!(
                "dropped a message of more than {} KiB",
                MAX_MESSAGE_BYTES >> 10
            );
            return Err(Problem::unplaced(ProblemKind::Limit, text));
        }
        let payload = String::from_utf8_lossy(&message.payload);
        engine.mqtt_message(&message.topic, &payload, message.retain, now);
        self.session.commands.perform(message, engine, now)
    }

    /// Brings the subscriptions into line with the engine's scripts.
    pub fn update_subscriptions(&mut self, engine: &Engine) {
        if self.connection != ConnectionState::Up {
            return;
        }
        let subscriptions = &mut self.session.subscriptions;
        let had_test_filters = subscriptions.has_test_filters();
        subscriptions.update(engine.mqtt_subscriptions(), &self.client);
        if subscriptions.has_test_filters() && !had_test_filters {
            self.publish_online();
        }
    }

    fn publish_online(&self) {
        self.publish(&status_topic(&self.settings), "online", true);
    }

    /// Announces the site's `signs` to Home Assistant, and clears what the broker retains of signs
    /// that the site no longer has. Call this on each connection, and when the signs change.
    pub fn announce(&mut self, signs: &BTreeSet<String>) -> Result<(), Problem> {
        if self.connection != ConnectionState::Up {
            return Ok(());
        }
        self.session
            .published_states
            .retain(|sign, _| signs.contains(sign));
        let last = &self.announced.last;
        let ids = discovery::ids(&self.settings.prefix, signs, &last.ids);
        let mut messages = BTreeMap::new();
        for (sign, id) in &ids {
            messages.extend(discovery::messages(&self.settings, sign, id));
        }
        let mut topics: BTreeSet<String> = messages.keys().cloned().collect();
        topics.extend(signs.iter().map(|sign| self.state_topic(sign)));
        // An empty message makes the broker drop the one that it retains.
        for outdated in last.topics.difference(&topics) {
            messages.insert(outdated.clone(), String::new());
        }
        for (topic, payload) in &messages {
            if !self.publish(topic, payload, true) {
                let message = "not every sign was announced, because too many messages are waiting";
                return Err(problem(ProblemKind::Limit, message));
            }
        }
        self.announced.replace(Announcement { topics, ids })
    }

    /// Publishes a sign's state if it has changed.
    pub fn publish_state(&mut self, sign: &str, state: String) {
        if self.connection == ConnectionState::Up
            && self.session.published_states.get(sign) != Some(&state)
            && self.publish(&self.state_topic(sign), &state, true)
        {
            self.session.published_states.insert(sign.to_owned(), state);
        }
    }

    /// Publishes the site's revision if it has changed.
    pub fn publish_revision(&mut self, revision: &str) {
        if self.connection == ConnectionState::Up
            && self.session.published_revision != revision
            && self.publish(
                &format!("{}/revision", self.settings.prefix),
                revision,
                true,
            )
        {
            self.session.published_revision = revision.to_owned();
        }
    }

    fn state_topic(&self, sign: &str) -> String {
        format!("{}/signs/{sign}/state", self.settings.prefix)
    }
}
