//! The MQTT connection: the site's own topics, scripts' subscriptions, and Home Assistant's discovery.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::Duration;

use rumqttc::{Client, Event, LastWill, MqttOptions, Packet, Publish, QoS, Transport};
use rustls::{ClientConfig, RootCertStore};
use serde_json::json;

use crate::base::log::LogEntry;
use crate::base::value::Value;
use crate::engine::{Engine, SignCommand};
use crate::schedule::Moment;
use crate::service::Input;
use crate::site::{Folder, Mqtt};

const MAX_BYTES: usize = 256 << 10;
/// A larger packet breaks the connection, so what lies between the two is read and dropped.
const MAX_READ: usize = 32 << 20;
const MAX_WAITING: usize = 4096;
const RETRY: Duration = Duration::from_secs(2);
/// After each message, so that a flood waits in the broker and not in the engine.
const PAUSE: Duration = Duration::from_millis(1);

pub enum MqttEvent {
    Connected,
    Lost(String),
    Message(Publish),
}

pub struct Broker {
    settings: Mqtt,
    client: Client,
    /// `None` until the first attempt has ended.
    is_up: Option<bool>,
    filters: BTreeSet<String>,
    /// The scripts' filters, from which those were made.
    asked: Option<BTreeSet<String>>,
    /// What has been published of each sign.
    states: BTreeMap<String, String>,
}

fn transport(settings: &Mqtt, folder: &Folder) -> Result<Transport, String> {
    super::tls::install_provider();
    Ok(match &settings.ca_file {
        _ if !settings.tls => Transport::tcp(),
        Some(path) => Transport::tls(
            folder
                .read(path)
                .map_err(|error| format!("[mqtt] ca_file: {error}"))?,
            None,
            None,
        ),
        None => {
            let roots = RootCertStore {
                roots: webpki_roots::TLS_SERVER_ROOTS.to_vec(),
            };
            let config = ClientConfig::builder_with_provider(Arc::new(super::tls::provider()))
                .with_safe_default_protocol_versions()
                .map_err(|error| error.to_string())?
                .with_root_certificates(roots)
                .with_no_client_auth();
            Transport::tls_with_config(rumqttc::TlsConfiguration::Rustls(Arc::new(config)))
        }
    })
}

impl Broker {
    pub fn start(settings: Mqtt, folder: &Folder, inputs: Sender<Input>) -> Result<Self, String> {
        let mut options = MqttOptions::new(
            format!("signwright-{}", settings.prefix.replace('/', "-")),
            &settings.host,
            settings.port,
        );
        options
            .set_keep_alive(Duration::from_secs(15))
            .set_max_packet_size(MAX_READ, MAX_BYTES)
            .set_transport(transport(&settings, folder)?);
        options.set_last_will(LastWill::new(
            format!("{}/status", settings.prefix),
            "offline",
            QoS::AtLeastOnce,
            true,
        ));
        if let Some(username) = &settings.username {
            options.set_credentials(username, settings.password.clone().unwrap_or_default());
        }
        let (client, mut connection) = Client::new(options, MAX_WAITING);
        std::thread::spawn(move || {
            for event in connection.iter() {
                let (news, pause) = match event {
                    Ok(Event::Incoming(Packet::ConnAck(_))) => {
                        (MqttEvent::Connected, Duration::ZERO)
                    }
                    Ok(Event::Incoming(Packet::Publish(message))) => {
                        (MqttEvent::Message(message), PAUSE)
                    }
                    Ok(_) => continue,
                    Err(error) => (MqttEvent::Lost(error.to_string()), RETRY),
                };
                _ = inputs.send(Input::Broker(news));
                std::thread::sleep(pause);
            }
        });
        Ok(Self {
            settings,
            client,
            is_up: None,
            asked: None,
            filters: BTreeSet::new(),
            states: BTreeMap::new(),
        })
    }

    pub fn fault(&self) -> Option<&str> {
        (self.is_up == Some(false))
            .then_some("mqtt: there is no connection to the broker; see the log")
    }

    /// Whether it could be queued.
    pub fn publish(&self, topic: &str, payload: &str, retain: bool) -> bool {
        self.is_up != Some(false)
            && self
                .client
                .try_publish(topic, QoS::AtLeastOnce, retain, payload)
                .is_ok()
    }

    pub fn take(&mut self, news: MqttEvent, engine: &mut Engine, now: Moment) -> Option<LogEntry> {
        let place = format!("{}:{}", self.settings.host, self.settings.port);
        match news {
            MqttEvent::Connected => {
                (self.is_up, self.filters, self.states) =
                    (Some(true), BTreeSet::new(), BTreeMap::new());
                self.asked = None;
                self.subscribe(engine.mqtt_filters());
                self.publish(&format!("{}/status", self.settings.prefix), "online", true);
                Some(LogEntry::info(format!("mqtt: connected to {place}")))
            }
            MqttEvent::Lost(cause) => (self.is_up.replace(false) != Some(false))
                .then(|| LogEntry::error(format!("mqtt: {place}: {cause} (still trying)"))),
            MqttEvent::Message(message) if message.payload.len() > MAX_BYTES => {
                Some(LogEntry::warning(format!(
                    "mqtt: {}: dropped a message of more than {} KiB",
                    message.topic,
                    MAX_BYTES >> 10
                )))
            }
            MqttEvent::Message(message) => {
                engine.mqtt_message(
                    &message.topic,
                    &String::from_utf8_lossy(&message.payload),
                    message.retain,
                    now,
                );
                self.obey(&message, engine, now)
                    .err()
                    .map(|cause| LogEntry::warning(format!("mqtt: {}: {cause}", message.topic)))
            }
        }
    }

    fn obey(&self, message: &Publish, engine: &mut Engine, now: Moment) -> Result<(), String> {
        let rest = |prefix: &String| {
            message
                .topic
                .strip_prefix(prefix.as_str())?
                .strip_prefix('/')
        };
        let Some(rest) = [&self.settings.prefix, &self.settings.all_prefix]
            .into_iter()
            .filter_map(rest)
            .min_by_key(|rest| rest.len())
        else {
            return Ok(());
        };
        let data = Value::json_or_text(&message.payload);
        let (signs, name) = match rest.splitn(3, '/').collect::<Vec<_>>()[..] {
            ["events", _, ..] if message.retain => return Ok(()),
            // A handler's failure is in the log already.
            ["events", _, ..] => {
                let is_unheard = engine.emit(&rest["events/".len()..], data, now).is_empty();
                return if is_unheard && message.topic.starts_with(&self.settings.prefix) {
                    Err("no script handles this event".into())
                } else {
                    Ok(())
                };
            }
            ["signs", sign, name] => (vec![sign.to_owned()], name),
            [name] => (engine.sign_names(), name),
            _ => return Ok(()),
        };
        match SignCommand::named(name) {
            Some(SignCommand::Show | SignCommand::Clear) if message.retain => Ok(()),
            Some(command) => {
                let data = if command == SignCommand::Show && !matches!(data, Value::Map(_)) {
                    Value::Text(String::from_utf8_lossy(&message.payload).into_owned())
                } else {
                    data
                };
                signs
                    .iter()
                    .map(|sign| engine.command(sign, command, &data, now))
                    .fold(Ok(()), Result::and)
            }
            None => Ok(()),
        }
    }

    /// Brings the subscriptions to the site's own and `wanted`.
    pub fn subscribe(&mut self, mut wanted: BTreeSet<String>) {
        if self.is_up != Some(true) || self.asked.replace(wanted.clone()).as_ref() == Some(&wanted)
        {
            return;
        }
        for prefix in [&self.settings.prefix, &self.settings.all_prefix] {
            wanted.insert(format!("{prefix}/events/#"));
            wanted.extend(SignCommand::NAMES.iter().flat_map(|(name, _)| {
                [
                    format!("{prefix}/{name}"),
                    format!("{prefix}/signs/+/{name}"),
                ]
            }));
        }
        // A broker may deliver once for each filter that matches, so none is kept that another covers.
        let is_covered = |filter: &String| {
            wanted.iter().any(|other| {
                other != filter
                    && other.strip_suffix('#').map_or_else(
                        || !filter.contains(['+', '#']) && rumqttc::matches(filter, other),
                        |stem| filter.starts_with(stem) && !filter.starts_with('$'),
                    )
            })
        };
        let wanted: BTreeSet<String> = wanted
            .iter()
            .filter(|filter| !is_covered(filter))
            .cloned()
            .collect();
        self.filters
            .difference(&wanted)
            .for_each(|filter| _ = self.client.try_unsubscribe(filter));
        wanted
            .difference(&self.filters)
            .for_each(|filter| _ = self.client.try_subscribe(filter, QoS::AtLeastOnce));
        self.filters = wanted;
    }

    pub fn publish_state(&mut self, sign: &str, state: String) {
        if self.is_up != Some(true) || self.states.get(sign) == Some(&state) {
            return;
        }
        let Mqtt {
            prefix, discovery, ..
        } = &self.settings;
        let (base, id) = (
            format!("{prefix}/signs/{sign}"),
            format!("{prefix}_{sign}").replace(|c: char| !c.is_ascii_alphanumeric(), "_"),
        );
        for root in discovery.iter().filter(|_| !self.states.contains_key(sign)) {
            let light = json!({
                "name": null, "command_topic": format!("{base}/power"), "state_topic": format!("{base}/state"),
                "state_value_template": "{{ 'ON' if value_json.on else 'OFF' }}",
                "brightness_command_topic": format!("{base}/brightness"), "brightness_state_topic": format!("{base}/state"),
                "brightness_value_template": "{{ value_json.brightness | int(100) }}", "brightness_scale": 100,
            });
            let notify = json!({ "name": "Message", "command_topic": format!("{base}/show"), "command_template": "{{ {'text': value} | to_json }}" });
            for (kind, mut config) in [("light", light), ("notify", notify)] {
                config["unique_id"] = format!("{id}_{kind}").into();
                config["availability_topic"] = format!("{prefix}/status").into();
                config["device"] =
                    json!({ "identifiers": [id], "name": sign, "model": "Signwright" });
                self.publish(
                    &format!("{root}/{kind}/{id}/config"),
                    &config.to_string(),
                    true,
                );
            }
        }
        self.publish(&format!("{base}/state"), &state, true);
        self.states.insert(sign.to_owned(), state);
    }
}
