//! Sends the card a command, and tells its reply from replies that are late or meant for another
//! card.

use std::time::Duration;

use super::Settings;
use super::command::{Command, Reset};
use super::state::RunningState;
use super::wire::{Direction, Framing, Packet, Reader};
use crate::driver::kit::refusals::ReportedRefusals;
use crate::driver::kit::retry::{Retry, ask};
use crate::driver::{Fault, Port};

/// The time that cards get to act on a broadcast, which they do not answer.
const BROADCAST_DELAY: Duration = Duration::from_millis(50);

/// The data of the card's reply, or `None` if the card refused the command with `FL`.
type Answer = Option<Vec<u8>>;

/// The requests to one card.
pub struct Requests {
    settings: Settings,
    /// The number of the last packet. Each try has its own, from 1 to 255.
    sequence: u8,
    pub retry: Retry,
    refusals: ReportedRefusals,
    /// A request may have reached the card over the network since it was last released. The card
    /// then serves no other host.
    may_hold_card: bool,
}

impl Requests {
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            sequence: 0,
            retry: Retry::new(settings.common.tries),
            refusals: ReportedRefusals::default(),
            may_hold_card: false,
        }
    }

    /// Sends `command` until the card answers. A refusal is an answer, and is not tried again.
    pub fn ask(&mut self, command: &Command, port: &mut dyn Port) -> Result<Answer, Fault> {
        let framing = self.settings.framing;
        let data = command.encode();
        let outcome = self.retry.run(|| {
            self.sequence = next_sequence(self.sequence);
            let request = framing.encode(Direction::Request, self.sequence, &data);
            if framing.is_broadcast() {
                port.send(&request, BROADCAST_DELAY)?;
                return Ok(Ok(Some(Vec::new())));
            }
            let mut reader = Reader::new(framing, Direction::Reply);
            ask(port, &request, self.settings.common.timeout, |bytes| {
                reader
                    .feed(bytes)
                    .iter()
                    .find_map(|packet| answer_in(packet, framing, self.sequence, data[0]))
            })
        });
        match (command, &outcome) {
            (Command::Reset(Reset::Network), Ok(Some(_))) => self.may_hold_card = false,
            (_, Err(Fault::Link(_))) => {}
            _ => self.may_hold_card = matches!(framing, Framing::Udp { .. }),
        }
        outcome
    }

    /// Frees the card for other hosts, if this one may be holding it.
    pub fn release(&mut self, port: &mut dyn Port) -> Result<(), Fault> {
        if self.may_hold_card {
            self.send(&Command::Reset(Reset::Network), port)?;
        }
        Ok(())
    }

    /// Does the same after a failure, without waiting for a reply. The card may well have heard a
    /// request whose reply was lost.
    pub fn release_after_failure(&mut self, port: &mut dyn Port) {
        if std::mem::take(&mut self.may_hold_card) {
            self.sequence = next_sequence(self.sequence);
            let data = Command::Reset(Reset::Network).encode();
            let framing = self.settings.framing;
            let request = framing.encode(Direction::Request, self.sequence, &data);
            // The caller reports the first failure, and a second would say nothing new.
            _ = port.send(&request, Duration::ZERO);
        }
    }

    pub fn running_state(&mut self, port: &mut dyn Port) -> Result<RunningState, Fault> {
        let Some(reply) = self.ask(&Command::State, port)? else {
            let message = "the card refused to give its running state (reply FL); check the password, and that no other host holds it";
            return Err(Fault::Refused(message.into()));
        };
        RunningState::decode(&reply).ok_or_else(|| {
            let size = reply.len();
            Fault::Refused(format!(
                "the card's running state has only {size} bytes; is it a CL3000?"
            ))
        })
    }

    /// Sends `command`, and returns whether the card accepted it. A refusal is logged.
    pub fn send(&mut self, command: &Command, port: &mut dyn Port) -> Result<bool, Fault> {
        let is_accepted = self.ask(command, port)?.is_some();
        let purpose = command.purpose();
        let advice = match command {
            Command::Picture { .. } => {
                "; check width, height and colors, or try content = \"flash\""
            }
            Command::WritePicture { .. } | Command::List { .. } => {
                "; check width, height and colors"
            }
            _ => "",
        };
        let refusal =
            (!is_accepted).then(|| format!("the card refused to {purpose} (reply FL){advice}"));
        self.refusals.note(purpose, refusal, port);
        Ok(is_accepted)
    }

    /// Sends `commands` until the card refuses one. Returns whether it accepted them all.
    pub fn send_all(
        &mut self,
        commands: impl IntoIterator<Item = Command>,
        port: &mut dyn Port,
    ) -> Result<bool, Fault> {
        for command in commands {
            if !self.send(&command, port)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

fn next_sequence(sequence: u8) -> u8 {
    sequence.checked_add(1).unwrap_or(1)
}

/// Returns the answer in `packet`, if it replies to the request with this `sequence` and `letter`.
fn answer_in(packet: &Packet, framing: Framing, sequence: u8, letter: u8) -> Option<Answer> {
    // Over UDP the sender's IP address identifies the card, whatever address it reports.
    let is_from_card =
        matches!(framing, Framing::Udp { .. }) || packet.address == framing.address();
    if !is_from_card || packet.sequence != sequence {
        return None;
    }
    match packet.data.strip_prefix(&[letter])? {
        [b'O', b'K', data @ ..] => Some(Some(data.to_vec())),
        [b'F', b'L', ..] => Some(None),
        _ => None,
    }
}
