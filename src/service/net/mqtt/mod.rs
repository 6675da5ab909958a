//! The MQTT client: the connection to the broker, its subscriptions, and what it publishes.

mod commands;
mod discovery;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::Duration;

use rumqttc::{
    Client, Connection, Event, LastWill, MqttOptions, Packet, Publish, QoS, TlsConfiguration,
    Transport,
};
use rustls::{ClientConfig, RootCertStore};

use super::tls;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::engine::Engine;
use crate::schedule::Moment;
use crate::service::Input;
use crate::site::{Folder, Mqtt};

const MAX_MESSAGE_BYTES: usize = 256 << 10;
/// A packet above this size breaks the connection. It is far above [`MAX_MESSAGE_BYTES`], so that
/// most messages that are too large can be read and dropped instead.
const MAX_INCOMING_PACKET_BYTES: usize = 32 << 20;
/// How many messages and subscriptions may wait to be sent.
const MAX_QUEUED_REQUESTS: usize = 4096;
const KEEP_ALIVE_INTERVAL: Duration = Duration::from_secs(15);
const RECONNECT_DELAY: Duration = Duration::from_secs(2);
/// The pause after each message, which makes a flood wait in the broker and not in the engine.
const MESSAGE_DELAY: Duration = Duration::from_millis(1);

/// What the connection's thread tells the engine's.
pub enum MqttEvent {
    Connected,
    /// The connection has failed, for this reason.
    Lost(String),
    Message(Publish),
}

#[derive(PartialEq)]
enum ConnectionState {
    /// The first attempt has not ended yet.
    Connecting,
    Up,
    Down,
}

/// The engine's side of the connection to the broker.
pub struct MqttClient {
    settings: Mqtt,
    client: Client,
    connection: ConnectionState,
    /// The filters that the broker has been given.
    subscriptions: BTreeSet<String>,
    /// The scripts' filters when `subscriptions` was last worked out.
    script_filters: Option<BTreeSet<String>>,
    /// The state that was last published for each sign.
    published_states: BTreeMap<String, String>,
}

fn problem(kind: ProblemKind, message: impl Into<String>) -> Problem {
    Problem::new(Place::part("mqtt"), kind, message)
}

fn transport(settings: &Mqtt, folder: &Folder) -> Result<Transport, Problem> {
    if !settings.tls {
        return Ok(Transport::tcp());
    }
    tls::install_provider();
    if let Some(path) = &settings.ca_file {
        let authority = folder.read(path).map_err(|error| {
            Problem::new(
                Place::part("[mqtt] ca_file"),
                ProblemKind::Settings,
                error.to_string(),
            )
        })?;
        return Ok(Transport::tls(authority, None, None));
    }
    let roots = RootCertStore {
        roots: webpki_roots::TLS_SERVER_ROOTS.to_vec(),
    };
    let config = ClientConfig::builder_with_provider(Arc::new(tls::provider()))
        .with_safe_default_protocol_versions()
        .map_err(|error| problem(ProblemKind::System, error.to_string()))?
        .with_root_certificates(roots)
        .with_no_client_auth();
    Ok(Transport::tls_with_config(TlsConfiguration::Rustls(
        Arc::new(config),
    )))
}

/// Keeps the connection going, and passes its events to the engine's thread.
fn forward_events(mut connection: Connection, inputs: &Sender<Input>) {
    for event in connection.iter() {
        let (event, pause) = match event {
            Ok(Event::Incoming(Packet::ConnAck(_))) => (MqttEvent::Connected, Duration::ZERO),
            Ok(Event::Incoming(Packet::Publish(message))) => {
                (MqttEvent::Message(message), MESSAGE_DELAY)
            }
            Ok(_) => continue,
            Err(error) => (MqttEvent::Lost(error.to_string()), RECONNECT_DELAY),
        };
        _ = inputs.send(Input::Broker(event));
        std::thread::sleep(pause);
    }
}

/// Returns whether `wide` is a different filter that matches every topic that `narrow` does.
fn covers(wide: &str, narrow: &str) -> bool {
    wide != narrow
        && match wide.strip_suffix('#') {
            Some(stem) => narrow.starts_with(stem) && !narrow.starts_with('$'),
            None => !narrow.contains(['+', '#']) && rumqttc::matches(narrow, wide),
        }
}

impl MqttClient {
    /// Starts the connection's thread. Pass what it sends to [`Self::handle_event`].
    pub fn start(settings: Mqtt, folder: &Folder, inputs: Sender<Input>) -> Result<Self, Problem> {
        let client_id = format!("signwright-{}", settings.prefix.replace('/', "-"));
        let status_topic = format!("{}/status", settings.prefix);
        let mut options = MqttOptions::new(client_id, &settings.host, settings.port);
        options
            .set_keep_alive(KEEP_ALIVE_INTERVAL)
            .set_max_packet_size(MAX_INCOMING_PACKET_BYTES, MAX_MESSAGE_BYTES)
            .set_transport(transport(&settings, folder)?)
            .set_last_will(LastWill::new(
                status_topic,
                "offline",
                QoS::AtLeastOnce,
                true,
            ));
        if let Some(username) = &settings.username {
            options.set_credentials(username, settings.password.clone().unwrap_or_default());
        }
        let (client, connection) = Client::new(options, MAX_QUEUED_REQUESTS);
        std::thread::spawn(move || forward_events(connection, &inputs));
        Ok(Self {
            settings,
            client,
            connection: ConnectionState::Connecting,
            subscriptions: BTreeSet::new(),
            script_filters: None,
            published_states: BTreeMap::new(),
        })
    }

    /// Returns a problem while the broker is out of reach.
    pub fn problem(&self) -> Option<Problem> {
        let message = "there is no connection to the broker; see the log";
        (self.connection == ConnectionState::Down)
            .then(|| problem(ProblemKind::Unreachable, message))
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
                // The broker may have restarted, so it is told everything again.
                self.connection = ConnectionState::Up;
                self.subscriptions.clear();
                self.script_filters = None;
                self.published_states.clear();
                self.update_subscriptions(engine.mqtt_filters());
                self.publish(&format!("{}/status", self.settings.prefix), "online", true);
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
            MqttEvent::Message(message) => {
                let refusal = self.handle_message(&message, engine, now).err()?;
                let text = format!("{}: {refusal}", message.topic);
                Some(LogEntry::Warning(problem(refusal.kind, text)))
            }
        }
    }

    /// Gives a message to the scripts that subscribe to it, and carries it out if it is a command.
    fn handle_message(
        &self,
        message: &Publish,
        engine: &mut Engine,
        now: Moment,
    ) -> Result<(), Problem> {
        if message.payload.len() > MAX_MESSAGE_BYTES {
            let text = format!(
                "dropped a message of more than {} KiB",
                MAX_MESSAGE_BYTES >> 10
            );
            return Err(Problem::unplaced(ProblemKind::Limit, text));
        }
        let payload = String::from_utf8_lossy(&message.payload);
        engine.mqtt_message(&message.topic, &payload, message.retain, now);
        commands::perform(&self.settings, message, engine, now)
    }

    /// Subscribes to the site's own topics and to `script_filters`, and unsubscribes from the rest.
    pub fn update_subscriptions(&mut self, script_filters: BTreeSet<String>) {
        if self.connection != ConnectionState::Up
            || self.script_filters.as_ref() == Some(&script_filters)
        {
            return;
        }
        let mut all = commands::filters(&self.settings);
        all.extend(script_filters.iter().cloned());
        self.script_filters = Some(script_filters);
        // A broker may deliver a message once for each filter that matches it, so a filter that
        // another one covers is left out.
        let wanted: BTreeSet<String> = all
            .iter()
            .filter(|filter| !all.iter().any(|other| covers(other, filter)))
            .cloned()
            .collect();
        for filter in self.subscriptions.difference(&wanted) {
            _ = self.client.try_unsubscribe(filter);
        }
        for filter in wanted.difference(&self.subscriptions) {
            _ = self.client.try_subscribe(filter, QoS::AtLeastOnce);
        }
        self.subscriptions = wanted;
    }

    /// Publishes a sign's state if it has changed. The first time on each connection, it also
    /// announces the sign to Home Assistant.
    pub fn publish_state(&mut self, sign: &str, state: String) {
        let published = self.published_states.get(sign);
        if self.connection != ConnectionState::Up || published == Some(&state) {
            return;
        }
        let prefix = &self.settings.prefix;
        if published.is_none()
            && let Some(discovery_prefix) = &self.settings.discovery
        {
            for (topic, payload) in discovery::messages(discovery_prefix, prefix, sign) {
                self.publish(&topic, &payload, true);
            }
        }
        self.publish(&format!("{prefix}/signs/{sign}/state"), &state, true);
        self.published_states.insert(sign.to_owned(), state);
    }
}
