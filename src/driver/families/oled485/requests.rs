//! Sends the board its requests, and learns from its replies which firmware it has.

use std::time::Duration;

use super::Settings;
use super::board::{Board, Firmware, MAX_WIDE_LETTERS, OLD_FIRMWARE_ADDRESS};
use super::wire::{
    CLEAR, MAX_PACKET_SIZE, NARROW, PICTURE, Packet, Request, UNUSED, WIDE, is_safe,
};
use crate::driver::kit::retry::{Retry, ask};
use crate::driver::{Fault, Port};

/// The old firmware replies before it draws, so it gets this long before the next request.
const DRAWING_TIME: Duration = Duration::from_millis(30);

/// The requests to one board.
pub struct Requests {
    settings: Settings,
    pub retry: Retry,
    /// The firmware that the board's last reply to text showed.
    seen_firmware: Option<Firmware>,
    /// Something was sent in the form for the other firmware, so the screen may be garbled.
    has_garbled: bool,
}

impl Requests {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            settings,
            retry: Retry::new(settings.common.tries),
            seen_firmware: None,
            has_garbled: false,
        }
    }

    /// Returns the firmware that the board has shown, or else the one that the settings give.
    pub fn firmware(&self) -> Firmware {
        self.seen_firmware.unwrap_or(self.settings.board.firmware)
    }

    /// Forgets which firmware the board has, since another board may have taken its place.
    pub fn forget_firmware(&mut self) {
        self.seen_firmware = None;
    }

    /// Returns whether the whole screen must be written again, and clears that mark.
    pub fn take_garbled(&mut self) -> bool {
        std::mem::take(&mut self.has_garbled)
    }

    fn board(&self) -> Board {
        Board {
            firmware: self.firmware(),
            ..self.settings.board
        }
    }

    /// Finds out which firmware the board has, and changes nothing on its screen.
    pub fn ask_firmware(&mut self, port: &mut dyn Port) -> Result<Firmware, Fault> {
        let packet = Request::bare(UNUSED).encode(self.settings.board.address);
        // The newer firmware has the status 2 for a function that it does not know.
        Ok(match self.ask(&packet, UNUSED, port)? {
            1 => Firmware::Old,
            _ => Firmware::New,
        })
    }

    /// Sends `packet`, and returns the status in the reply to its `function`.
    fn ask(&mut self, packet: &[u8], function: u8, port: &mut dyn Port) -> Result<u8, Fault> {
        let address = self.settings.board.address;
        self.retry.run(|| {
            let mut received = Vec::new();
            ask(port, packet, self.settings.common.timeout, |piece| {
                received.drain(..received.len().saturating_sub(MAX_PACKET_SIZE));
                received.extend(piece);
                find_status(&received, packet, function, address)
            })
        })
    }

    /// Sends `request`, in several parts if need be. The inner error is the board's refusal.
    pub fn send(
        &mut self,
        request: &Request,
        port: &mut dyn Port,
    ) -> Result<Result<(), String>, Fault> {
        let assumed = self.firmware();
        let outcome = self.send_parts(request, port)?;
        if self.firmware() == assumed {
            return Ok(outcome);
        }
        self.has_garbled = true;
        self.send_parts(request, port)
    }

    /// Sends the parts of `request`. It stops early if a reply shows the other firmware.
    fn send_parts(
        &mut self,
        request: &Request,
        port: &mut dyn Port,
    ) -> Result<Result<(), String>, Fault> {
        let board = self.board();
        // The old firmware draws only one wide letter at a time, and three overrun its buffer.
        let max_wide_letters = match self.seen_firmware {
            Some(Firmware::New) => MAX_WIDE_LETTERS,
            Some(Firmware::Old) | None => 1,
        };
        for part in board.parts(request, max_wide_letters) {
            let packet = board.packet(&part);
            if !is_safe(&packet) {
                let message = "these numbers put the bytes 13 and 10 side by side, which ends a \
                               request too soon; change one of them by 1";
                return Ok(Err(message.into()));
            }
            let status = self
                .ask(&packet, part.function, port)
                .map_err(|fault| self.explain_silence(fault))?;
            // The newer firmware answers 1 to text only if it passes the edge, and ours never does.
            match (status, part.function) {
                (0, NARROW..=WIDE) => self.seen_firmware = Some(Firmware::New),
                (1, NARROW..=WIDE) => self.seen_firmware = Some(Firmware::Old),
                (1, PICTURE | CLEAR) => {}
                (status, function) => {
                    let message =
                        format!("the board refused function {function} (status {status})");
                    return Ok(Err(message));
                }
            }
            if self.firmware() == Firmware::Old {
                port.exchange(&[], DRAWING_TIME, &mut |_| false)?;
            }
            if self.firmware() != board.firmware {
                let message = "the replies come from two kinds of firmware; check that no other \
                               board on the bus has this address";
                return Ok(Err(message.into()));
            }
        }
        Ok(Ok(()))
    }

    /// Names the likely cause if the board is silent at an address that its firmware cannot have.
    fn explain_silence(&self, fault: Fault) -> Fault {
        let Board { address, firmware } = self.board();
        match fault {
            Fault::Silent { .. }
                if firmware == Firmware::Old && address != OLD_FIRMWARE_ADDRESS =>
            {
                Fault::Refused(format!(
                    "no reply from address {address}, and the old firmware answers only at \
                     {OLD_FIRMWARE_ADDRESS}; set address = {OLD_FIRMWARE_ADDRESS}, or remove \
                     old_firmware and check the wiring"
                ))
            }
            fault => fault,
        }
    }
}

/// Looks in `received` for the reply to the packet `sent`, and returns its status.
fn find_status(received: &[u8], sent: &[u8], function: u8, address: u8) -> Option<u8> {
    (0..received.len())
        // An adapter's echo of a request with no data has the same shape as a reply.
        .filter(|at| !received[*at..].starts_with(sent))
        .filter_map(|at| Packet::parse(&received[at..]))
        .filter(|packet| packet.has_valid_crc() && packet.address == address)
        .map(|packet| packet.request)
        .find(|reply| reply.data.is_empty() && reply.function == function)
        .map(|reply| reply.column)
}
