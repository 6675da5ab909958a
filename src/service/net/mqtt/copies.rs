//! Recognises the extra copies of a message that some brokers send.
//!
//! If a message matches several of a client's filters, a broker may send it once, or once for each
//! filter. Nothing in a copy tells it from a second message. So when filters overlap, the site
//! subscribes to its own status topic with two filters, and sees how often its `online` comes back.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rumqttc::Publish;

/// A broker sends the copies of a message one after another, so all arrive within this time.
const MAX_COPY_DELAY: Duration = Duration::from_secs(1);

/// A message of which copies may still arrive.
struct Original {
    message: Publish,
    arrived_at: Instant,
    copies_to_come: usize,
}

/// What is known of the copies on one connection.
pub struct Copies {
    status_topic: String,
    does_broker_copy: bool,
    /// The latest original on each topic.
    originals: BTreeMap<String, Original>,
}

impl Copies {
    pub fn new(status_topic: String) -> Self {
        Self {
            status_topic,
            does_broker_copy: false,
            originals: BTreeMap::new(),
        }
    }

    /// Returns whether `message` is only a copy. It matches `filter_count` of the site's filters.
    pub fn is_copy(&mut self, message: &Publish, arrived_at: Instant, filter_count: usize) -> bool {
        let is_test = message.topic == self.status_topic;
        if message.retain || filter_count < 2 || !(self.does_broker_copy || is_test) {
            return false;
        }
        self.originals.retain(|_, original| {
            original.copies_to_come > 0 && arrived_at < original.arrived_at + MAX_COPY_DELAY
        });
        if let Some(original) = self.originals.get_mut(&message.topic)
            && original.message.payload == message.payload
        {
            original.copies_to_come -= 1;
            self.does_broker_copy = true;
            return true;
        }
        let original = Original {
            message: message.clone(),
            arrived_at,
            copies_to_come: filter_count - 1,
        };
        self.originals.insert(message.topic.clone(), original);
        false
    }
}
