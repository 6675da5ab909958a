//! Sends the card a request, and finds the reply to it among what arrives.

use std::time::Duration;

use super::Settings;
use super::control::{self, PING, PING_REPLY, PingReply};
use super::wire::{
    self, ANY, BAD_CHECKSUM, BUSY, CONTROL_GROUP, ControlHeader, HOST, Packet, REPLY_GROUP, Reader,
};
use crate::driver::kit::refusals::ReportedRefusals;
use crate::driver::kit::retry::{Attempt, Retry, ask};
use crate::driver::{Fault, Port};
use crate::link::{Heard, Medium};

/// Control commands are short, and a card may ignore them all, so they get a shorter timeout.
const CONTROL_TIMEOUT: Duration = Duration::from_millis(1500);
/// The wait before the next try, after the card has said that it is busy or found a bad checksum.
const BUSY_DELAY: Duration = Duration::from_millis(200);
const MAX_REPLY_SIZE: usize = 1024;
/// The command in [`REPLY_GROUP`] with which the card refuses a request.
const REFUSAL: u8 = 1;

/// The reply's data, or the card's error code.
pub type Answer = Result<Vec<u8>, u16>;

/// The requests to one card.
pub struct Requests {
    settings: Settings,
    /// The card's device type, or [`ANY`] until a ping has reported it.
    device_type: u16,
    sequence: u16,
    pub retry: Retry,
    refusals: ReportedRefusals,
}

impl Requests {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            settings,
            device_type: ANY,
            sequence: 0,
            retry: Retry::new(settings.common.tries),
            refusals: ReportedRefusals::default(),
        }
    }

    /// Sends a request with this `body`, and returns the card's answer.
    pub fn ask(&mut self, body: &[u8], port: &mut dyn Port) -> Result<Answer, Fault> {
        // The copy lets each try borrow all of `self`.
        let mut retry = self.retry;
        let answer = self.ask_with(&mut retry, self.device_type, body, port);
        self.retry = retry;
        answer
    }

    /// Sends a request, and returns whether the card accepted it. A refusal is logged, with
    /// `purpose` completing "the card refused to".
    pub fn send(
        &mut self,
        purpose: &'static str,
        body: &[u8],
        port: &mut dyn Port,
    ) -> Result<bool, Fault> {
        let error = self.ask(body, port)?.err();
        let refusal =
            error.map(|code| format!("the card refused to {purpose}: {}", wire::error_name(code)));
        self.refusals.note(purpose, refusal, port);
        Ok(error.is_none())
    }

    /// Pings the card, with one try. Any reply means that the card is there, but a reply that does
    /// not describe the card gives `None`.
    pub fn ping(&mut self, port: &mut dyn Port) -> Result<Option<PingReply>, Fault> {
        let answer = self.ask_with(&mut Retry::new(1), ANY, &control::body(PING, &[]), port)?;
        let reply = answer.ok().and_then(|data| PingReply::decode(&data));
        self.device_type = reply.as_ref().map_or(ANY, PingReply::device_type);
        self.retry.note_present();
        Ok(reply)
    }

    /// Sends a request until it is answered. "Busy" and "bad checksum" count as failed tries, and
    /// become the answer only if the last try gets one of them.
    fn ask_with(
        &mut self,
        retry: &mut Retry,
        device_type: u16,
        body: &[u8],
        port: &mut dyn Port,
    ) -> Result<Answer, Fault> {
        let mut transient_error = None;
        let outcome = retry.run(|| match self.attempt(device_type, body, port)? {
            Ok(Err(code @ (BUSY | BAD_CHECKSUM))) => {
                transient_error = Some(code);
                port.send(&[], BUSY_DELAY)?;
                Ok(Err(Heard::Noise))
            }
            other => {
                transient_error = None;
                Ok(other)
            }
        });
        match transient_error {
            Some(code) => Ok(Err(code)),
            None => outcome,
        }
    }

    fn attempt(&mut self, device_type: u16, body: &[u8], port: &mut dyn Port) -> Attempt<Answer> {
        let common = self.settings.common;
        let is_control = body[1] == CONTROL_GROUP;
        let timeout = if is_control {
            common.timeout.min(CONTROL_TIMEOUT)
        } else {
            common.timeout
        };
        self.sequence = self.sequence % 32_000 + 2;
        let request = Packet {
            to: self.settings.address,
            from: HOST,
            device_type,
            control: is_control.then_some(ControlHeader {
                networked: common.medium != Medium::Serial,
                sequence: self.sequence,
                password: self.settings.password,
            }),
            body: body.to_vec(),
        };
        let mut reader = Reader::new(MAX_REPLY_SIZE);
        ask(port, &request.encode(), timeout, |bytes| {
            reader
                .feed(bytes)
                .iter()
                .filter(|(reply, has_valid_crc)| {
                    *has_valid_crc && has_matching_header(reply, &request)
                })
                .find_map(|(reply, _)| answer_in(reply, &request))
        })
    }
}

/// Returns whether the addresses and the sequence number of `reply` are those of a reply to
/// `request`.
fn has_matching_header(reply: &Packet, request: &Packet) -> bool {
    let is_echo = reply.to == request.to;
    let is_from_card = request.to == ANY || [request.to, ANY].contains(&reply.from);
    let is_in_sequence = match (reply.control, request.control) {
        (None, _) => true,
        // It is not known whether a reply adds hex 8000 to the sequence, so both forms pass.
        (Some(reply), Some(request)) => reply.sequence & 0x7FFF == request.sequence,
        (Some(_), None) => false,
    };
    !is_echo && is_from_card && is_in_sequence
}

/// Returns the answer in `reply`, or `None` if it answers another command than that of `request`.
fn answer_in(reply: &Packet, request: &Packet) -> Option<Answer> {
    let (&[_, group, command, status, _, low, high, _, _], data) =
        reply.body.split_first_chunk()?;
    let names_request = group == request.body[1]
        && [request.body[2], request.body[2] | PING_REPLY].contains(&command);
    if group != REPLY_GROUP && !names_request {
        return None;
    }
    if (group, command) == (REPLY_GROUP, REFUSAL) || status & 1 == 1 {
        Some(Err(u16::from_le_bytes([low, high])))
    } else {
        Some(Ok(data.to_vec()))
    }
}
