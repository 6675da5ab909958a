//! A small MQTT 3.1.1 broker, with the habits that the standard allows and that trouble a client.
//!
//! It can send a message once for each filter that matches. It refuses any filter that starts with
//! `#` or `secret/`, and closes a connection when another comes with the same client id.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use super::wait_for;

struct Client {
    stream: TcpStream,
    filters: BTreeSet<String>,
}

#[derive(Default)]
struct State {
    clients: BTreeMap<String, Client>,
    retained: BTreeMap<String, String>,
}

#[derive(Clone)]
pub struct Broker {
    /// The start of an `[mqtt]` table that leads here.
    pub table: String,
    /// The most copies of one message that a client is sent.
    max_copies: usize,
    state: Arc<Mutex<State>>,
}

fn is_match(filter: &[&str], topic: &[&str]) -> bool {
    match (filter, topic) {
        (["#"], _) | ([], []) => true,
        ([wanted, filter @ ..], [level, topic @ ..]) => {
            (wanted == level || *wanted == "+") && is_match(filter, topic)
        }
        _ => false,
    }
}

fn matches(filter: &str, topic: &str) -> bool {
    if topic.starts_with('$') && filter.starts_with(['+', '#']) {
        return false;
    }
    let [filter, topic] = [filter, topic].map(|path| Vec::from_iter(path.split('/')));
    is_match(&filter, &topic)
}

/// Takes a string, with its length in front, off the start of `bytes`.
fn take_string(bytes: &mut &[u8]) -> String {
    let length = usize::from(u16::from_be_bytes([bytes[0], bytes[1]]));
    let text = String::from_utf8(bytes[2..2 + length].to_vec()).unwrap();
    *bytes = &bytes[2 + length..];
    text
}

fn read_packet(stream: &mut TcpStream) -> io::Result<(u8, Vec<u8>)> {
    let mut read = |count| {
        let mut bytes = vec![0; count];
        stream.read_exact(&mut bytes).map(|()| bytes)
    };
    let kind = read(1)?[0];
    let mut length = 0;
    for shift in (0..).step_by(7) {
        let byte = read(1)?[0];
        length |= usize::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            break;
        }
    }
    Ok((kind, read(length)?))
}

/// Sends a packet. A client that has gone is ignored.
fn send(mut stream: &TcpStream, kind: u8, body: &[u8]) {
    let mut packet = vec![kind];
    let mut length = body.len();
    while length >= 0x80 {
        packet.push(length as u8 | 0x80);
        length >>= 7;
    }
    packet.push(length as u8);
    packet.extend(body);
    _ = stream.write_all(&packet);
}

fn send_message(stream: &TcpStream, topic: &str, payload: &str, is_retained: bool) {
    let body = [
        &[0, topic.len() as u8],
        topic.as_bytes(),
        payload.as_bytes(),
    ];
    send(stream, 0x30 | u8::from(is_retained), &body.concat());
}

impl Broker {
    pub fn start() -> Self {
        Self::with_max_copies(usize::MAX)
    }

    pub fn with_max_copies(max_copies: usize) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let broker = Self {
            table: format!(
                "[mqtt]\nurl = 'mqtt://{}'\n",
                listener.local_addr().unwrap()
            ),
            max_copies,
            state: Arc::default(),
        };
        let shared = broker.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let broker = shared.clone();
                std::thread::spawn(move || broker.serve(stream));
            }
        });
        broker
    }

    fn serve(&self, mut stream: TcpStream) -> io::Result<()> {
        let mut id = String::new();
        loop {
            let (kind, body) = read_packet(&mut stream)?;
            let State { clients, retained } = &mut *self.state.lock().unwrap();
            match kind >> 4 {
                // CONNECT
                1 => {
                    id = take_string(&mut &body[10..]);
                    let client = Client {
                        stream: stream.try_clone()?,
                        filters: BTreeSet::new(),
                    };
                    if let Some(namesake) = clients.insert(id.clone(), client) {
                        _ = namesake.stream.shutdown(Shutdown::Both);
                    }
                    send(&stream, 0x20, &[0, 0]);
                }
                // PUBLISH, with QoS 1
                3 => {
                    let mut rest = &body[..];
                    let topic = take_string(&mut rest);
                    send(&stream, 0x40, &rest[..2]);
                    let payload = String::from_utf8_lossy(&rest[2..]).into_owned();
                    self.pass_on(clients, &topic, &payload);
                    match payload {
                        _ if kind & 1 == 0 => {}
                        payload if payload.is_empty() => _ = retained.remove(&topic),
                        payload => _ = retained.insert(topic, payload),
                    }
                }
                // SUBSCRIBE, to one filter
                8 => {
                    let filter = take_string(&mut &body[2..]);
                    if filter == "#" || filter.starts_with("secret/") {
                        send(&stream, 0x90, &[body[0], body[1], 0x80]);
                        continue;
                    }
                    send(&stream, 0x90, &[body[0], body[1], 0]);
                    for (topic, payload) in retained {
                        if matches(&filter, topic) {
                            send_message(&stream, topic, payload, true);
                        }
                    }
                    clients.get_mut(&id).unwrap().filters.insert(filter);
                }
                // UNSUBSCRIBE, from one filter
                10 => {
                    let filter = take_string(&mut &body[2..]);
                    clients.get_mut(&id).unwrap().filters.remove(&filter);
                    send(&stream, 0xB0, &body[..2]);
                }
                // PINGREQ
                12 => send(&stream, 0xD0, &[]),
                _ => {}
            }
        }
    }

    fn pass_on(&self, clients: &BTreeMap<String, Client>, topic: &str, payload: &str) {
        for client in clients.values() {
            let filters = client
                .filters
                .iter()
                .filter(|filter| matches(filter, topic));
            for _ in filters.take(self.max_copies) {
                send_message(&client.stream, topic, payload, false);
            }
        }
    }

    pub fn publish(&self, topic: &str, payload: &str) {
        self.pass_on(&self.state.lock().unwrap().clients, topic, payload);
    }

    /// Keeps a message for later subscriptions, without sending it now.
    pub fn retain(&self, topic: &str, payload: &str) {
        let retained = &mut self.state.lock().unwrap().retained;
        retained.insert(topic.into(), payload.into());
    }

    pub fn retained(&self) -> BTreeMap<String, String> {
        self.state.lock().unwrap().retained.clone()
    }

    /// Waits for a site's `online`, which it publishes after it has subscribed.
    pub fn wait_for_site(&self, prefix: &str) {
        let topic = format!("{prefix}/status");
        wait_for(&topic, || self.retained().contains_key(&topic));
    }

    /// Returns how many connections have a subscription that `topic` matches.
    pub fn subscriber_count(&self, topic: &str) -> usize {
        let state = self.state.lock().unwrap();
        let subscribes =
            |client: &&Client| client.filters.iter().any(|filter| matches(filter, topic));
        state.clients.values().filter(subscribes).count()
    }
}
