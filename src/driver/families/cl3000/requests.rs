//! One request and its reply: sequence numbers, retries, and replies that are late or meant for another.

use std::time::Duration;

use super::Settings;
use super::command::Command;
use super::state::RunningState;
use super::wire::{Direction, Framing, Packet, Reader};
use crate::driver::kit::retry::{ReportedRefusals, Retry, ask};
use crate::driver::{Fault, Port};

/// The time that cards get to act on a broadcast, which they do not answer.
const BROADCAST_PAUSE: Duration = Duration::from_millis(50);

pub struct Requests {
    settings: Settings,
    sequence: u8,
    pub retry: Retry,
    refusals: ReportedRefusals,
}

impl Requests {
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            sequence: 0,
            retry: Retry::new(settings.common.tries),
            refusals: ReportedRefusals::default(),
        }
    }

    /// The reply's data, or `None` where the card answers `FL`, which is final.
    pub fn ask(
        &mut self,
        port: &mut dyn Port,
        command: &Command,
    ) -> Result<Option<Vec<u8>>, Fault> {
        let Settings {
            common, framing, ..
        } = self.settings;
        let data = command.encode();
        self.retry.run(|_| {
            self.sequence = self.sequence.checked_add(1).unwrap_or(1);
            let request = framing.encode(Direction::Request, self.sequence, &data);
            if framing.is_broadcast() {
                port.send(&request, BROADCAST_PAUSE)?;
                return Ok(Ok(Some(Vec::new())));
            }
            let mut reader = Reader::new(framing, Direction::Reply);
            ask(port, &request, common.timeout, |bytes| {
                reader
                    .feed(bytes)
                    .iter()
                    .find_map(|packet| answer_in(packet, framing, self.sequence, data[0]))
            })
        })
    }

    pub fn running_state(&mut self, port: &mut dyn Port) -> Result<RunningState, Fault> {
        let refused = "the card refused to give its running state (reply FL); check the password, and that no other host holds it";
        let reply = self
            .ask(port, &Command::State)?
            .ok_or_else(|| Fault::Unwilling(refused.into()))?;
        let short = || {
            Fault::Unwilling(format!(
                "the card's running state has only {} bytes; is it a CL3000?",
                reply.len()
            ))
        };
        RunningState::decode(&reply).ok_or_else(short)
    }

    /// Whether the card accepted `command`. A refusal is reported.
    pub fn send(&mut self, port: &mut dyn Port, command: &Command) -> Result<bool, Fault> {
        let (accepted, purpose) = (self.ask(port, command)?.is_some(), command.purpose());
        let advice = match command {
            Command::Picture { .. } => {
                "; check width, height and colors, or try content = \"flash\""
            }
            Command::WritePicture { .. } | Command::List { .. } => {
                "; check width, height and colors"
            }
            _ => "",
        };
        self.refusals.note(
            purpose,
            (!accepted).then(|| format!("the card refused to {purpose} (reply FL){advice}")),
            port,
        );
        Ok(accepted)
    }

    /// Stops at the first refusal.
    pub fn send_all(
        &mut self,
        port: &mut dyn Port,
        commands: impl IntoIterator<Item = Command>,
    ) -> Result<bool, Fault> {
        for command in commands {
            if !self.send(port, &command)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

fn answer_in(
    packet: &Packet,
    framing: Framing,
    sequence: u8,
    letter: u8,
) -> Option<Option<Vec<u8>>> {
    // Over UDP the sender's IP address names the card, whatever address it reports.
    let from_ours = matches!(framing, Framing::Udp { .. }) || packet.address == framing.address();
    match packet
        .data
        .strip_prefix(&[letter])
        .filter(|_| from_ours && packet.sequence == sequence)?
    {
        [b'O', b'K', data @ ..] => Some(Some(data.to_vec())),
        [b'F', b'L', ..] => Some(None),
        _ => None,
    }
}
