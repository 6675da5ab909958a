//! The badge's requests and replies.

use std::time::Duration;

use super::wire::{self, ABORT, BEGIN, FINISH, GOOD, HANDSHAKE, LOCKED, PACKET_DATA_SIZE, RESEND};
use super::{Settings, upload};
use crate::base::log::LogEntry;
use crate::draw::Page;
use crate::driver::kit::flash_uploader::{UploadRefusal, Uploader};
use crate::driver::kit::retry::{Attempt, Retry, ask};
use crate::driver::{Fault, Port};
use crate::link::Heard;

const MAX_RESENDS: usize = 5;
/// Enough for an echo, some noise and a reply.
const MAX_HEARD: usize = 512;

pub struct Requests {
    pub(super) settings: Settings,
    retry: Retry,
    was_reached: bool,
}

impl Requests {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            settings,
            retry: Retry::new(settings.common.tries),
            was_reached: false,
        }
    }

    /// The data of a good reply, or else the reply's code. A request is sent again as often as the badge asks.
    fn attempt(
        timeout: Duration,
        request: &[u8],
        extra: usize,
        port: &mut dyn Port,
    ) -> Attempt<Result<Vec<u8>, u8>> {
        for _ in 0..=MAX_RESENDS {
            let mut heard = Vec::new();
            let answer = ask(port, request, timeout, |piece| {
                heard.drain(..heard.len().saturating_sub(MAX_HEARD));
                heard.extend(piece);
                wire::reply(&heard, request, extra)
            })?;
            match answer {
                Ok((RESEND, _)) => {}
                // An adapter's echo is no answer.
                Err(_) if heard == request => return Ok(Err(Heard::Nothing)),
                Ok((LOCKED, _)) => {
                    return Err(Fault::Unwilling("the badge wants a password, which this protocol cannot send; remove it with the maker's program".into()));
                }
                other => {
                    return Ok(
                        other.map(|(code, data)| if code == GOOD { Ok(data) } else { Err(code) })
                    );
                }
            }
        }
        Ok(Ok(Err(RESEND)))
    }

    /// Its width, height, colour, power mode and firmware.
    pub fn handshake(&mut self, port: &mut dyn Port) -> Result<[u8; 8], Fault> {
        let wrong = || {
            Fault::Unwilling(
                "the reply to the handshake is not an LCY badge's; badges that look the same may use USB HID instead"
                    .into(),
            )
        };
        match self.retry.run(|_| {
            Self::attempt(
                self.settings.common.timeout,
                &wire::command(HANDSHAKE, 0),
                8,
                port,
            )
        }) {
            Ok(reply) => reply
                .ok()
                .and_then(|data| data.try_into().ok())
                .ok_or_else(wrong),
            Err(Fault::Silent {
                heard: Heard::Noise,
                ..
            }) if !self.was_reached => Err(wrong()),
            Err(fault) => Err(fault),
        }
    }
}

impl Uploader for Requests {
    fn compose(&self, pages: &[Page]) -> (Vec<u8>, Vec<LogEntry>) {
        upload::compose(pages, &self.settings)
    }

    fn was_reached(&self) -> bool {
        self.was_reached
    }

    /// Packets have no numbers, so after a lost reply only starting again is safe.
    fn upload(
        &mut self,
        bytes: &[u8],
        port: &mut dyn Port,
    ) -> Result<Result<(), UploadRefusal>, Fault> {
        self.was_reached = false;
        let packets = bytes.len().div_ceil(PACKET_DATA_SIZE);
        let requests = || {
            let opening = [
                (wire::command(HANDSHAKE, 0), 8),
                (wire::command(BEGIN, packets as u16), 0),
            ];
            opening
                .into_iter()
                .chain(
                    bytes
                        .chunks(PACKET_DATA_SIZE)
                        .map(|data| (wire::packet(data), 0)),
                )
                .chain([(wire::command(FINISH, 0), 0)])
        };
        self.retry.run(|_| {
            for (number, (request, extra)) in requests().enumerate() {
                let place = format!("at packet {} of {packets}", number.saturating_sub(1).min(packets));
                match Self::attempt(self.settings.common.timeout, &request, extra, port)? {
                    Ok(Ok(_)) => self.was_reached |= number > 0,
                    Ok(Err(ABORT)) => {
                        let text = format!("the badge aborted the upload {place}; it may be too large for its memory");
                        return Ok(Ok(Err(UploadRefusal { text, may_be_transient: number > packets + 1 })));
                    }
                    Ok(Err(_)) => {
                        let text =
                            format!("the badge asked for a resend {MAX_RESENDS} times over {place}; check the cable");
                        return Ok(Ok(Err(UploadRefusal { text, may_be_transient: true })));
                    }
                    Err(heard) => return Ok(Err(heard)),
                }
            }
            Ok(Ok(Ok(())))
        })
    }
}
