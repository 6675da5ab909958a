//! One request and its reply.

use std::time::Duration;

use super::Settings;
use super::control::{self, PING, PING_REPLY, PingReply};
use super::wire::{
    self, ANY, BAD_CHECKSUM, BUSY, CONTROL_GROUP, ControlHeader, HOST, Packet, REPLY_GROUP, Reader,
};
use crate::driver::kit::retry::{ReportedRefusals, Retry, ask};
use crate::driver::{Fault, Port};
use crate::link::Medium;

/// Control commands are short, and a card may ignore them all, so they do not get the whole timeout.
const CONTROL_TIMEOUT: Duration = Duration::from_millis(1500);
const BUSY_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_REPLY: usize = 1024;

/// The reply's data, or the card's error code.
pub type Answer = Result<Vec<u8>, u16>;

pub struct Requests {
    settings: Settings,
    /// The card's own, once a ping has told it.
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

    pub fn ask(&mut self, body: &[u8], port: &mut dyn Port) -> Result<Answer, Fault> {
        let mut retry = self.retry;
        let answer = self.ask_with(&mut retry, body, port);
        self.retry = retry;
        answer
    }

    fn ask_with(
        &mut self,
        retry: &mut Retry,
        body: &[u8],
        port: &mut dyn Port,
    ) -> Result<Answer, Fault> {
        let Settings {
            common,
            address,
            password,
            ..
        } = self.settings;
        let is_control = body[1] == CONTROL_GROUP;
        let (timeout, mut passing) = (
            if is_control {
                common.timeout.min(CONTROL_TIMEOUT)
            } else {
                common.timeout
            },
            None,
        );
        let answer = retry.run(|_| {
            self.sequence = self.sequence % 32_000 + 2;
            let control = is_control.then_some(ControlHeader {
                networked: common.medium != Medium::Serial,
                sequence: self.sequence,
                password,
            });
            let request = Packet {
                to: address,
                from: HOST,
                device_type: self.device_type,
                control,
                body: body.to_vec(),
            };
            let mut reader = Reader::new(LONGEST_REPLY);
            let answer = ask(port, &request.encode(), timeout, |bytes| {
                reader
                    .feed(bytes)
                    .iter()
                    .filter(|(_, sound)| *sound)
                    .find_map(|(reply, _)| answer_in(reply, &request))
            })?;
            passing = answer
                .clone()
                .ok()
                .and_then(Result::err)
                .filter(|code| [BUSY, BAD_CHECKSUM].contains(code));
            if passing.is_none() {
                return Ok(answer);
            }
            port.send(&[], BUSY_PAUSE)?;
            Ok(Err(crate::link::Heard::Noise))
        });
        passing.map_or(answer, |code| Ok(Err(code)))
    }

    /// Whether the card accepted `body`. A refusal is reported.
    pub fn send(
        &mut self,
        purpose: &'static str,
        body: &[u8],
        port: &mut dyn Port,
    ) -> Result<bool, Fault> {
        let error = self.ask(body, port)?.err();
        self.refusals.note(
            purpose,
            error.map(|code| format!("the card refused to {purpose}: {}", wire::error_name(code))),
            port,
        );
        Ok(error.is_none())
    }

    /// With one try. Any reply means that the card is there, but not every one describes it.
    pub fn ping(&mut self, port: &mut dyn Port) -> Result<Option<PingReply>, Fault> {
        let known = std::mem::replace(&mut self.device_type, ANY);
        let answer = self.ask_with(&mut Retry::new(1), &control::body(PING, &[]), port);
        self.device_type = known;
        let status = answer?.ok().and_then(|data| PingReply::decode(&data));
        self.device_type = status.as_ref().map_or(ANY, PingReply::device_type);
        self.retry.note_present();
        Ok(status)
    }
}

fn answer_in(reply: &Packet, request: &Packet) -> Option<Answer> {
    let is_ours =
        reply.to != request.to && (request.to == ANY || [request.to, ANY].contains(&reply.from));
    // Whether a reply adds 8000 to the sequence is inferred, so both forms pass.
    let in_turn = reply.control.is_none_or(|reply| {
        request
            .control
            .is_some_and(|request| reply.sequence & 0x7FFF == request.sequence)
    });
    let (&[_, group, command, status, _, low, high, _, _], data) =
        reply
            .body
            .split_first_chunk()
            .filter(|_| is_ours && in_turn)?;
    match (group, command) {
        (REPLY_GROUP, 1) => Some(Err(u16::from_le_bytes([low, high]))),
        _ if group != REPLY_GROUP
            && (group != request.body[1]
                || ![request.body[2], request.body[2] | PING_REPLY].contains(&command)) =>
        {
            None
        }
        _ if status & 1 == 1 => Some(Err(u16::from_le_bytes([low, high]))),
        _ => Some(Ok(data.to_vec())),
    }
}
