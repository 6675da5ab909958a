//! The thread that keeps the connection to the broker going.

use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use rumqttc::{
    Client, Connection, ConnectionError, Event, LastWill, MqttOptions, Outgoing, Packet, Publish,
    QoS, SubscribeReasonCode, TlsConfiguration, Transport,
};

use super::{MAX_MESSAGE_BYTES, problem, status_topic};
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::service::Input;
use crate::service::net::{first_cause, tls};
use crate::site::{Folder, Mqtt};

/// A packet above this size breaks the connection. It is far above [`MAX_MESSAGE_BYTES`], so that
/// most messages that are too large can be read and dropped instead.
const MAX_INCOMING_PACKET_BYTES: usize = 32 << 20;
/// How many messages and subscriptions may wait to be sent, besides those that announce the signs.
const MAX_QUEUED_REQUESTS: usize = 4096;
const MESSAGES_FOR_A_SIGN: usize = 4;
const KEEP_ALIVE_INTERVAL: Duration = Duration::from_secs(15);
const RECONNECT_DELAY: Duration = Duration::from_secs(2);
/// The pause after each message, which makes a flood wait in the broker and not in the engine.
const MESSAGE_DELAY: Duration = Duration::from_millis(1);
/// A connection that ends within this time may have been closed for another site's sake, since that
/// site tries again after [`RECONNECT_DELAY`].
const SHORT_CONNECTION: Duration = Duration::from_secs(5);
/// After this many short connections in a row, the client takes another id.
const MAX_SHORT_CONNECTIONS: u32 = 2;

/// What the connection's thread tells the engine's.
pub enum MqttEvent {
    Connected,
    /// The connection has failed, for this reason.
    Lost(String),
    /// A message, with the time at which it arrived.
    Message(Publish, Instant),
    /// The oldest subscription that was waiting has been sent, in the packet with this id.
    SubscriptionSent(u16),
    /// The broker has answered the subscription in the packet with this id.
    SubscriptionAnswered {
        packet_id: u16,
        is_granted: bool,
    },
}

/// Starts the thread, which sends its events to `inputs`.
pub fn start(
    settings: &Mqtt,
    sign_count: usize,
    folder: &Folder,
    inputs: Sender<Input>,
) -> Result<Client, Problem> {
    let client_id = ClientId::new(&settings.prefix);
    let mut options = MqttOptions::new(&client_id.usual, &settings.host, settings.port);
    options
        .set_keep_alive(KEEP_ALIVE_INTERVAL)
        .set_max_packet_size(MAX_INCOMING_PACKET_BYTES, MAX_MESSAGE_BYTES)
        .set_transport(transport(settings, folder)?)
        .set_last_will(LastWill::new(
            status_topic(settings),
            "offline",
            QoS::AtLeastOnce,
            true,
        ));
    if let Some(username) = &settings.username {
        options.set_credentials(username, settings.password.clone().unwrap_or_default());
    }
    let capacity = MAX_QUEUED_REQUESTS + MESSAGES_FOR_A_SIGN * sign_count;
    let (client, connection) = Client::new(options, capacity);
    std::thread::spawn(move || forward_events(connection, client_id, &inputs));
    Ok(client)
}

pub fn transport(settings: &Mqtt, folder: &Folder) -> Result<Transport, Problem> {
    if !settings.tls {
        return Ok(Transport::tcp());
    }
    let bad_file =
        |cause| Problem::new(Place::part("[mqtt] ca_file"), ProblemKind::Settings, cause);
    let roots = match &settings.ca_file {
        Some(path) => {
            let pem = folder
                .read(path)
                .map_err(|error| bad_file(error.to_string()))?;
            tls::roots_in(&pem).map_err(bad_file)?
        }
        None => tls::usual_roots(),
    };
    let config = tls::client_config(roots).map_err(|cause| problem(ProblemKind::System, cause))?;
    Ok(Transport::tls_with_config(TlsConfiguration::Rustls(
        Arc::new(config),
    )))
}

/// Chooses the id under which the site connects.
///
/// The id follows from the site's prefix, so that after a power cut the new connection takes the
/// place of the dead one. But a broker allows only one connection for each id, so two sites with
/// one prefix would close each other's for ever. A site that sees signs of that takes a random id.
struct ClientId {
    usual: String,
    connected_at: Option<Instant>,
    /// How many connections in a row have been short.
    short_connections: u32,
}

impl ClientId {
    fn new(prefix: &str) -> Self {
        Self {
            usual: format!("signwright-{}", prefix.replace('/', "-")),
            connected_at: None,
            short_connections: 0,
        }
    }

    /// Notes that a connection, or an attempt at one, has failed.
    fn note_failure(&mut self, error: &ConnectionError) {
        match self.connected_at.take() {
            Some(time) if time.elapsed() < SHORT_CONNECTION => self.short_connections += 1,
            Some(_) => self.short_connections = 0,
            // The broker may allow only the usual id.
            None if matches!(error, ConnectionError::ConnectionRefused(_)) => {
                self.short_connections = 0;
            }
            None => {}
        }
    }

    fn is_usual_id_taken(&self) -> bool {
        self.short_connections >= MAX_SHORT_CONNECTIONS
    }

    fn for_next_attempt(&self) -> String {
        if self.is_usual_id_taken() {
            format!("{}-{:08x}", self.usual, fastrand::u32(..))
        } else {
            self.usual.clone()
        }
    }
}

/// Keeps the connection going, and passes its events to the engine's thread.
fn forward_events(mut connection: Connection, mut client_id: ClientId, inputs: &Sender<Input>) {
    let send = |event| _ = inputs.send(Input::Broker(event));
    while let Ok(event) = connection.recv() {
        match event {
            Ok(Event::Incoming(Packet::ConnAck(_))) => {
                client_id.connected_at = Some(Instant::now());
                send(MqttEvent::Connected);
                if client_id.short_connections == MAX_SHORT_CONNECTIONS {
                    let message = "the broker keeps closing the connection, as it does when two \
                                   sites have the same prefix; give each its own prefix in [mqtt]";
                    let warning = LogEntry::Warning(problem(ProblemKind::Settings, message));
                    _ = inputs.send(Input::Log(warning));
                }
            }
            Ok(Event::Incoming(Packet::Publish(message))) => {
                send(MqttEvent::Message(message, Instant::now()));
                std::thread::sleep(MESSAGE_DELAY);
            }
            Ok(Event::Outgoing(Outgoing::Subscribe(packet_id))) => {
                send(MqttEvent::SubscriptionSent(packet_id));
            }
            Ok(Event::Incoming(Packet::SubAck(answer))) => send(MqttEvent::SubscriptionAnswered {
                packet_id: answer.pkid,
                is_granted: !answer.return_codes.contains(&SubscribeReasonCode::Failure),
            }),
            Ok(_) => {}
            Err(error) => {
                client_id.note_failure(&error);
                let options = &mut connection.eventloop.mqtt_options;
                options.set_client_id(client_id.for_next_attempt());
                send(MqttEvent::Lost(first_cause(&error).to_string()));
                std::thread::sleep(RECONNECT_DELAY);
            }
        }
    }
}
