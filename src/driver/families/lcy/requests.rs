//! Sends the badge its handshake and its uploads, and reads its replies.

use std::time::Duration;

use super::wire::{self, ABORT, BEGIN, FINISH, GOOD, HANDSHAKE, LOCKED, PACKET_DATA_SIZE, RESEND};
use super::{Settings, upload};
use crate::base::log::LogEntry;
use crate::draw::Page;
use crate::driver::kit::flash_uploader::{UploadRefusal, Uploader};
use crate::driver::kit::retry::{Attempt, Retry, ask};
use crate::driver::{Fault, Port, give_way};
use crate::link::Heard;

const MAX_RESENDS: usize = 5;
/// How many received bytes are kept. This is enough for an echo, some noise and a reply.
const MAX_RECEIVED_BYTES: usize = 512;
/// The bytes of data in the reply to a handshake. No other reply has any.
const HANDSHAKE_DATA_SIZE: usize = 8;

/// The data of a good reply, or else the reply's code.
type Reply = Result<Vec<u8>, u8>;

/// The requests to one badge.
pub struct Requests {
    settings: Settings,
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

    /// Returns what the badge says of itself: its width, height, colour, power mode, and the major
    /// and minor version of its firmware.
    pub fn handshake(&mut self, port: &mut dyn Port) -> Result<[u8; HANDSHAKE_DATA_SIZE], Fault> {
        let not_a_badge = || {
            let message = "the reply to the handshake is not an LCY badge's; badges that look the same may use USB HID instead";
            Fault::Refused(message.into())
        };
        let request = wire::command(HANDSHAKE, 0);
        let timeout = self.settings.common.timeout;
        match self
            .retry
            .run(|| attempt(&request, HANDSHAKE_DATA_SIZE, timeout, port))
        {
            Ok(Ok(data)) => data.try_into().map_err(|_| not_a_badge()),
            Ok(Err(_)) => Err(not_a_badge()),
            Err(Fault::Silent {
                heard: Heard::Noise,
                ..
            }) if !self.was_reached => Err(not_a_badge()),
            Err(fault) => Err(fault),
        }
    }
}

/// Sends `request`, and sends it again as often as the badge asks, up to [`MAX_RESENDS`] times.
/// `data_size` is the number of bytes of data in a good reply.
fn attempt(
    request: &[u8],
    data_size: usize,
    timeout: Duration,
    port: &mut dyn Port,
) -> Attempt<Reply> {
    for _ in 0..=MAX_RESENDS {
        let mut received = Vec::new();
        let answer = ask(port, request, timeout, |piece| {
            received.drain(..received.len().saturating_sub(MAX_RECEIVED_BYTES));
            received.extend(piece);
            wire::reply(&received, request, data_size)
        })?;
        match answer {
            Ok((RESEND, _)) => {}
            Ok((GOOD, data)) => return Ok(Ok(Ok(data))),
            Ok((LOCKED, _)) => {
                let message = "the badge wants a password, which this protocol cannot send; remove it with the maker's program";
                return Err(Fault::Refused(message.into()));
            }
            Ok((code, _)) => return Ok(Ok(Err(code))),
            // An adapter's echo of the request does not come from the badge.
            Err(_) if received == request => return Ok(Err(Heard::Nothing)),
            Err(heard) => return Ok(Err(heard)),
        }
    }
    Ok(Ok(Err(RESEND)))
}

/// Returns the requests that upload `bytes`: a handshake, `BEGIN`, the packets and `FINISH`. Each
/// comes with the size of the data in its reply.
fn upload_requests(bytes: &[u8]) -> impl Iterator<Item = (Vec<u8>, usize)> {
    let packets = bytes.chunks(PACKET_DATA_SIZE);
    let opening = [
        (wire::command(HANDSHAKE, 0), HANDSHAKE_DATA_SIZE),
        (wire::command(BEGIN, packets.len() as u16), 0),
    ];
    opening
        .into_iter()
        .chain(packets.map(|data| (wire::packet(data), 0)))
        .chain([(wire::command(FINISH, 0), 0)])
}

/// Describes the reply `code` to the request at `index` in an upload of `packets` packets.
fn refusal(code: u8, index: usize, packets: usize) -> UploadRefusal {
    let place = format!(
        "at packet {} of {packets}",
        index.saturating_sub(1).min(packets)
    );
    if code == ABORT {
        let is_finish = index > packets + 1;
        UploadRefusal {
            message: format!(
                "the badge aborted the upload {place}; it may be too large for its memory"
            ),
            may_be_transient: is_finish,
        }
    } else {
        UploadRefusal {
            message: format!(
                "the badge asked for a resend {MAX_RESENDS} times over {place}; check the cable"
            ),
            may_be_transient: true,
        }
    }
}

impl Uploader for Requests {
    fn compose(&self, pages: &[Page]) -> (Vec<u8>, Vec<LogEntry>) {
        upload::compose(pages, &self.settings)
    }

    fn upload(
        &mut self,
        bytes: &[u8],
        port: &mut dyn Port,
    ) -> Result<Result<(), UploadRefusal>, Fault> {
        self.was_reached = false;
        let packets = bytes.len().div_ceil(PACKET_DATA_SIZE);
        let timeout = self.settings.common.timeout;
        // Packets have no numbers, so after a lost reply the whole upload must start again.
        self.retry.run(|| {
            for (index, (request, data_size)) in upload_requests(bytes).enumerate() {
                give_way(port)?;
                match attempt(&request, data_size, timeout, port)? {
                    // The handshake, which comes first, writes nothing.
                    Ok(Ok(_)) => self.was_reached |= index > 0,
                    Ok(Err(code)) => return Ok(Ok(Err(refusal(code, index, packets)))),
                    Err(heard) => return Ok(Err(heard)),
                }
            }
            Ok(Ok(Ok(())))
        })
    }

    fn was_reached(&self) -> bool {
        self.was_reached
    }
}
