//! Sends the card a request, and finds the reply to it among what arrives.
//!
//! The vendor's libraries do not check a reply's sequence number, so cards may not keep to it. One
//! request is open at a time, and its reply is known by its addresses and its command.

use std::collections::BTreeMap;
use std::time::Duration;

use super::Settings;
use super::answers::PingReply;
use super::control::{self, ANSWER, PING};
use super::model::{self, Generation, Series};
use super::wire::{
    self, ANY, BAD_CHECKSUM, BUSY, CONTROL_GROUP, ControlHeader, HOST, Header, NOT_ENCRYPTED,
    PASSWORD_ERRORS, Packet, REPLY_GROUP, Reader,
};
use crate::driver::kit::refusals::ReportedRefusals;
use crate::driver::kit::retry::{Attempt, Retry};
use crate::driver::{Fault, Port};
use crate::link::{Heard, Medium};

/// Control commands are short, and a card may ignore them all, so they get a shorter timeout.
const CONTROL_TIMEOUT: Duration = Duration::from_millis(1500);
/// The wait before the next try, after the card has said that it is busy or found a bad checksum.
const BUSY_DELAY: Duration = Duration::from_millis(200);
const MAX_REPLY_SIZE: usize = 1024;
/// The command in [`REPLY_GROUP`] with which the card refuses a request.
const REFUSAL: u8 = 1;
/// A card that answers pings is taken to ignore a setting that gets no reply this often in a row.
const MAX_SILENCES: u32 = 3;

/// The reply's data, or the card's error code.
pub type Answer = Result<Vec<u8>, u16>;

/// A reply to a request.
pub struct Reply {
    pub answer: Answer,
    /// The device type in the header, which should be the card's own.
    pub device_type: u16,
    header: Header,
}

impl Reply {
    /// Fails if the header shows that the card is not of the series `expected`.
    fn check_series(&self, expected: Series) -> Result<(), Fault> {
        if model::name(self.device_type).is_some() {
            return model::check_series(self.device_type, expected).map_err(Fault::Refused);
        }
        let is_bx6 = matches!(self.header, Header::Control(control) if control.generation == Generation::Six);
        let names_itself = self
            .answer
            .as_ref()
            .is_ok_and(|data| PingReply::decode(data).is_some());
        if is_bx6 && expected.generation() == Generation::Five && !names_itself {
            let message = "the card is a BX-6; set driver = \"bx6e\" or \"bx6q\"";
            return Err(Fault::Refused(message.into()));
        }
        Ok(())
    }
}

/// The two headers that a ping can have.
#[derive(Clone, Copy, PartialEq)]
pub enum PingHeader {
    /// That of the driver's own generation, as in every other control command.
    Control,
    /// That of the manuals, which both generations document.
    Area,
}

/// The requests to one card.
pub struct Requests {
    pub settings: Settings,
    /// The card's device type, or [`ANY`] until a ping has reported it.
    device_type: u16,
    sequence: u16,
    pub retry: Retry,
    refusals: ReportedRefusals,
    /// How often in a row each kind of setting has got no reply.
    silences: BTreeMap<&'static str, u32>,
}

impl Requests {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            settings,
            device_type: ANY,
            sequence: 0,
            retry: Retry::new(settings.common.tries),
            refusals: ReportedRefusals::default(),
            silences: BTreeMap::new(),
        }
    }

    /// Sends a request with this `body`, and returns the card's answer.
    pub fn ask(&mut self, body: &[u8], port: &mut dyn Port) -> Result<Answer, Fault> {
        // The copy lets each try borrow all of `self`.
        let mut retry = self.retry;
        let answer = self.ask_with(&mut retry, |own| own.request(body), port);
        self.retry = retry;
        answer
    }

    /// Asks a question that the card need not answer, with one try. Returns the answer's data.
    pub fn ask_once(&mut self, command: u8, port: &mut dyn Port) -> Result<Option<Vec<u8>>, Fault> {
        let answer = self.try_once(&control::body(command, &[]), port)?;
        Ok(answer.and_then(Result::ok))
    }

    fn try_once(&mut self, body: &[u8], port: &mut dyn Port) -> Result<Option<Answer>, Fault> {
        match self.ask_with(&mut Retry::new(1), |own| own.request(body), port) {
            Err(Fault::Silent { .. }) => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    /// Sends a request, and returns whether the card accepted it. A refusal is logged, with
    /// `purpose` completing "the card refused to".
    pub fn send(
        &mut self,
        purpose: &'static str,
        body: &[u8],
        port: &mut dyn Port,
    ) -> Result<bool, Fault> {
        let answer = self.ask(body, port)?;
        Ok(self.note_answer(purpose, &answer, port))
    }

    /// Sends a setting, as [`Self::send`] does. One that the card keeps ignoring counts as refused,
    /// so that it does not hold up the others.
    pub fn set(
        &mut self,
        purpose: &'static str,
        body: &[u8],
        port: &mut dyn Port,
    ) -> Result<bool, Fault> {
        let silences = self.silences.entry(purpose).or_default();
        let answer = if *silences < MAX_SILENCES {
            *silences += 1;
            self.ask(body, port)?
        } else if let Some(answer) = self.try_once(body, port)? {
            answer
        } else {
            let message = format!("the card answers pings, but not when it is asked to {purpose}");
            self.refusals.note(purpose, Some(message), port);
            return Ok(false);
        };
        self.silences.remove(purpose);
        Ok(self.note_answer(purpose, &answer, port))
    }

    /// Logs a refusal. Returns whether the request was accepted.
    fn note_answer(&mut self, purpose: &'static str, answer: &Answer, port: &mut dyn Port) -> bool {
        let explain = |code: &u16| {
            format!(
                "the card refused to {purpose}: {}",
                wire::error_with_advice(*code)
            )
        };
        self.refusals
            .note(purpose, answer.as_ref().err().map(explain), port);
        answer.is_ok()
    }

    /// Pings the card, with one try. Any reply means that the card is there, but a reply that does
    /// not describe the card gives `None`.
    pub fn ping(
        &mut self,
        header: PingHeader,
        port: &mut dyn Port,
    ) -> Result<Option<PingReply>, Fault> {
        let answer = self.ask_with(&mut Retry::new(1), |own| own.ping_request(header), port)?;
        if answer
            .as_ref()
            .err()
            .is_none_or(|code| PASSWORD_ERRORS.contains(code))
        {
            self.note_answer("describe itself", &answer, port);
        }
        let reply = answer.ok().and_then(|data| PingReply::decode(&data));
        self.device_type = reply.as_ref().map_or(ANY, PingReply::device_type);
        self.retry.note_present();
        Ok(reply)
    }

    /// Pings, and returns the replies from cards of any series. With `wants_all`, this listens
    /// until the timeout instead of stopping at the first.
    pub fn ping_any(
        &mut self,
        header: PingHeader,
        wants_all: bool,
        port: &mut dyn Port,
    ) -> Attempt<Vec<Reply>> {
        let request = self.ping_request(header);
        self.exchange(&request, wants_all, port)
    }

    fn ping_request(&mut self, header: PingHeader) -> Packet {
        let request = self.request(&control::body(PING, &[]));
        Packet {
            device_type: ANY,
            header: match header {
                PingHeader::Control => request.header,
                PingHeader::Area => Header::Area,
            },
            ..request
        }
    }

    fn request(&mut self, body: &[u8]) -> Packet {
        let series = self.settings.series;
        self.sequence = self.sequence % 32_000 + 2;
        let is_networked = match series {
            // The vendor's Java library says "serial" to a BX-6E on any link.
            Series::Bx6e => false,
            Series::Bx6q => true,
            Series::Bx5e | Series::Bx5q => self.settings.common.medium != Medium::Serial,
        };
        let header = match body[1] {
            CONTROL_GROUP => Header::Control(ControlHeader {
                generation: series.generation(),
                protocol: series.is_full_color().into(),
                link: is_networked.into(),
                sequence: self.sequence,
                encryption: NOT_ENCRYPTED,
            }),
            _ => Header::Area,
        };
        Packet {
            to: self.settings.address,
            from: HOST,
            device_type: self.device_type,
            header,
            body: body.to_vec(),
        }
    }

    /// Sends a request until it is answered. "Busy" and "bad checksum" count as failed tries, and
    /// become the answer only if the last try gets one of them.
    fn ask_with(
        &mut self,
        retry: &mut Retry,
        make_request: impl Fn(&mut Self) -> Packet,
        port: &mut dyn Port,
    ) -> Result<Answer, Fault> {
        let mut transient_error = None;
        let outcome = retry.run(|| {
            transient_error = None;
            let request = make_request(self);
            let reply = match self.exchange(&request, false, port)? {
                Ok(mut replies) => replies.swap_remove(0),
                Err(heard) => return Ok(Err(heard)),
            };
            reply.check_series(self.settings.series)?;
            if let Err(code @ (BUSY | BAD_CHECKSUM)) = reply.answer {
                transient_error = Some(code);
                port.send(&[], BUSY_DELAY)?;
                return Ok(Err(Heard::Noise));
            }
            Ok(Ok(reply.answer))
        });
        match (outcome, transient_error) {
            (Err(Fault::Silent { .. }), Some(code)) => Ok(Err(code)),
            (outcome, _) => outcome,
        }
    }

    /// Sends a request once. A success has at least one reply.
    fn exchange(
        &self,
        request: &Packet,
        wants_all: bool,
        port: &mut dyn Port,
    ) -> Attempt<Vec<Reply>> {
        let mut timeout = self.settings.common.timeout;
        if request.body[1] == CONTROL_GROUP {
            timeout = timeout.min(CONTROL_TIMEOUT);
        }
        let mut reader = Reader::new(MAX_REPLY_SIZE);
        let mut replies = Vec::new();
        let mut listen = |bytes: &[u8]| {
            let packets = reader.feed(bytes).into_iter();
            let intact = packets.filter_map(|(packet, is_intact)| is_intact.then_some(packet));
            replies.extend(intact.filter_map(|packet| reply_in(&packet, request)));
            !wants_all && !replies.is_empty()
        };
        let bytes = request.encode();
        let heard = match self.settings.slicing {
            Some(slicing) => port.exchange_in_slices(&bytes, slicing, timeout, &mut listen)?,
            None => port.exchange(&bytes, timeout, &mut listen)?,
        };
        Ok(if replies.is_empty() {
            Err(heard)
        } else {
            Ok(replies)
        })
    }
}

/// Returns the reply in `packet`, or `None` if it has the addresses or the command of anything but
/// a reply to `request`.
fn reply_in(packet: &Packet, request: &Packet) -> Option<Reply> {
    let is_echo = packet.to == request.to;
    let is_from_card = request.to == ANY || [request.to, ANY].contains(&packet.from);
    let (&[_, group, command, status, _, low, high, _, _], data) =
        packet.body.split_first_chunk()?;
    let names_request = group == request.body[1] && command & !ANSWER == request.body[2];
    if is_echo || !is_from_card || (group != REPLY_GROUP && !names_request) {
        return None;
    }
    let is_refusal = (group, command) == (REPLY_GROUP, REFUSAL) || status & 1 == 1;
    Some(Reply {
        answer: if is_refusal {
            Err(u16::from_le_bytes([low, high]))
        } else {
            Ok(data.to_vec())
        },
        device_type: packet.device_type,
        header: packet.header,
    })
}
