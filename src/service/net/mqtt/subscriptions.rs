//! Keeps the broker's list of the site's subscriptions in step with the scripts.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use rumqttc::{Client, QoS};

use super::problem;
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::base::topic_filter::{covers, matches, overlap};
use crate::engine::MqttSubscription;

/// What the broker has been asked for on one connection, and what it has answered.
pub struct Subscriptions {
    /// The filters for the site's own events and commands.
    own: BTreeSet<String>,
    /// Two filters that both match the status topic. See `copies.rs`.
    test_filters: [String; 2],
    /// What the scripts wanted at the last update, if that still holds.
    of_scripts: Option<BTreeSet<MqttSubscription>>,
    /// The filters that the broker has been given, and has not refused.
    given: BTreeSet<String>,
    /// The filters that have been queued and not yet sent, oldest first.
    unsent: VecDeque<String>,
    /// The filters that await an answer, by the id of their packet.
    unanswered: BTreeMap<u16, String>,
    /// The filters that are still wanted, but that the broker has refused.
    refused: BTreeSet<String>,
}

impl Subscriptions {
    pub fn new(own: BTreeSet<String>, status_topic: &str) -> Self {
        Self {
            own,
            test_filters: [status_topic.to_owned(), format!("{status_topic}/#")],
            of_scripts: None,
            given: BTreeSet::new(),
            unsent: VecDeque::new(),
            unanswered: BTreeMap::new(),
            refused: BTreeSet::new(),
        }
    }

    /// Subscribes to the site's own filters and to what the scripts want, and unsubscribes from the
    /// rest. If the client's queue is full, the next call tries again.
    pub fn update(&mut self, of_scripts: BTreeSet<MqttSubscription>, client: &Client) {
        if self.of_scripts.as_ref() != Some(&of_scripts)
            && self.queue_changes(&of_scripts, client).is_some()
        {
            self.of_scripts = Some(of_scripts);
        }
    }

    /// Returns `None` if the client's queue is full.
    fn queue_changes(
        &mut self,
        of_scripts: &BTreeSet<MqttSubscription>,
        client: &Client,
    ) -> Option<()> {
        let filters = self.filters_to_give(of_scripts);
        for filter in &self.given - &filters {
            client.try_unsubscribe(&filter).ok()?;
            self.given.remove(&filter);
        }
        // A broker sends its retained messages only in answer to a subscription. For a new handler
        // that wants them, the subscription is therefore made again.
        let is_new = |wanted| {
            self.of_scripts
                .as_ref()
                .is_none_or(|known| !known.contains(wanted))
        };
        let awaiting_retained: Vec<&str> = of_scripts
            .iter()
            .filter(|wanted| wanted.retained_for.is_some() && is_new(*wanted))
            .map(|wanted| wanted.filter.as_str())
            .collect();
        for filter in filters {
            let is_covered = |other: &&str| covers(&filter, other);
            if !self.given.contains(&filter) || awaiting_retained.iter().any(is_covered) {
                client.try_subscribe(&filter, QoS::AtLeastOnce).ok()?;
                self.unsent.push_back(filter.clone());
                self.given.insert(filter);
            }
        }
        Some(())
    }

    /// Returns the wanted filters, without those that are refused or that another one covers. If
    /// any of the rest overlap, the test filters are added.
    fn filters_to_give(&mut self, of_scripts: &BTreeSet<MqttSubscription>) -> BTreeSet<String> {
        let mut wanted = self.own.clone();
        wanted.extend(of_scripts.iter().map(|wanted| wanted.filter.clone()));
        let allowed = &wanted - &self.refused;
        let is_covered = |filter: &String| {
            allowed
                .iter()
                .any(|other| other != filter && covers(other, filter))
        };
        let mut filters: BTreeSet<String> = allowed
            .iter()
            .filter(|filter| !is_covered(filter))
            .cloned()
            .collect();
        let overlaps_another = |filter: &String| {
            filters
                .iter()
                .any(|other| other != filter && overlap(other, filter))
        };
        if filters.iter().any(overlaps_another) {
            filters.extend(self.test_filters.clone());
            wanted.extend(self.test_filters.clone());
        }
        self.refused = &self.refused & &wanted;
        &filters - &self.refused
    }

    /// Returns whether the site's status, when it is published, shows if the broker sends copies.
    pub fn has_test_filters(&self) -> bool {
        self.test_filters
            .iter()
            .all(|filter| self.given.contains(filter))
    }

    /// Returns how many of the filters that the broker has match `topic`.
    pub fn match_count(&self, topic: &str) -> usize {
        self.given
            .iter()
            .filter(|filter| matches(filter, topic))
            .count()
    }

    pub fn note_sent(&mut self, packet_id: u16) {
        if let Some(filter) = self.unsent.pop_front() {
            self.unanswered.insert(packet_id, filter);
        }
    }

    /// Notes the broker's answer, and returns what should be logged.
    pub fn note_answer(&mut self, packet_id: u16, is_granted: bool) -> Option<LogEntry> {
        let filter = self.unanswered.remove(&packet_id)?;
        if is_granted || !self.given.remove(&filter) {
            return None;
        }
        // The filter may have covered others, which the next update must now ask for.
        self.of_scripts = None;
        let entry = LogEntry::Error(refusal(&filter));
        self.refused.insert(filter);
        Some(entry)
    }

    /// Returns a problem for each filter that the broker has refused.
    pub fn problems(&self) -> Vec<Problem> {
        self.refused.iter().map(|filter| refusal(filter)).collect()
    }
}

fn refusal(filter: &str) -> Problem {
    let message = format!(
        "the broker refuses the subscription to {filter}; check what it allows this user to read"
    );
    problem(ProblemKind::Refused, message)
}
