//! Replaces the badge's whole content when it changes.

use std::time::Duration;

use super::wire::{self, ABORT, BEGIN, FINISH, GOOD, HANDSHAKE, LOCKED, PACKET_DATA_SIZE, RESEND};
use super::{Settings, upload};
use crate::base::log::LogEntry;
use crate::base::value::Value;
use crate::draw::Page;
use crate::driver::kit::flash_uploader::{FlashUploader, RefusalReason, Uploader};
use crate::driver::kit::retry::{Attempt, Retry, ask};
use crate::driver::{Desired, Driver, Fault, NativeCall, Port, Step};
use crate::link::Heard;

/// How often the badge is asked whether it is still there.
const CHECK: Duration = Duration::from_secs(20);
const MAX_RESENDS: usize = 5;
/// Enough for an echo, some noise and a reply.
const MAX_HEARD: usize = 512;

pub struct Session {
    settings: Settings,
    tries: Retry,
    was_reached: bool,
}

impl Session {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            settings,
            tries: Retry::new(settings.common.tries),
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
        match self.tries.run(|_| {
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

impl Uploader for Session {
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
    ) -> Result<Result<(), RefusalReason>, Fault> {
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
        self.tries.run(|_| {
            for (number, (request, extra)) in requests().enumerate() {
                let place = format!("at packet {} of {packets}", number.saturating_sub(1).min(packets));
                match Self::attempt(self.settings.common.timeout, &request, extra, port)? {
                    Ok(Ok(_)) => self.was_reached |= number > 0,
                    Ok(Err(ABORT)) => {
                        let text = format!("the badge aborted the upload {place}; it may be too large for its memory");
                        return Ok(Ok(Err(RefusalReason { text, may_pass: number > packets + 1 })));
                    }
                    Ok(Err(_)) => {
                        let text =
                            format!("the badge asked for a resend {MAX_RESENDS} times over {place}; check the cable");
                        return Ok(Ok(Err(RefusalReason { text, may_pass: true })));
                    }
                    Err(heard) => return Ok(Err(heard)),
                }
            }
            Ok(Ok(Ok(())))
        })
    }
}

pub struct Lcy {
    session: Session,
    stored: FlashUploader,
    check_at: Duration,
    has_answered: bool,
}

impl Lcy {
    pub(super) fn new(settings: Settings, record: Option<&str>) -> Self {
        Self {
            session: Session::new(settings),
            stored: FlashUploader::new(record, settings.budget),
            check_at: Duration::ZERO,
            has_answered: false,
        }
    }

    fn work(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        if self.check_at <= port.now().steady {
            let [width, height, ..] = self.session.handshake(port)?;
            self.session
                .settings
                .common
                .panel
                .confirm((width.into(), height.into()), None)?;
            (self.check_at, self.has_answered) = (port.now().steady + CHECK, true);
        }
        // It has no power command, so off is a blank programme.
        let pages = if desired.power.is_on() {
            &desired.content.as_playlist()?.pages[..]
        } else {
            &[]
        };
        Ok(self
            .stored
            .follow(pages, desired, &mut self.session, port)?
            .no_later_than(self.check_at))
    }
}

impl Driver for Lcy {
    fn step(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        self.work(desired, port).inspect_err(|_| self.reset(port))
    }

    /// Badges cannot be told apart, so one that comes back may be another.
    fn reset(&mut self, port: &mut dyn Port) {
        self.check_at = Duration::ZERO;
        if self.has_answered {
            self.stored.forget(port);
        }
    }

    fn native(
        &mut self,
        call: &NativeCall,
        desired: &Desired,
        port: &mut dyn Port,
    ) -> Result<Result<Value, String>, Fault> {
        if call.name == "handshake" {
            let [width, height, color, power_mode, major, minor, ..] =
                self.session.handshake(port)?;
            let [width, height, color, power_mode] =
                [width, height, color, power_mode].map(|byte| Value::Integer(byte.into()));
            let firmware = Value::Text(format!("{major}.{minor}"));
            return Ok(Ok(Value::map([
                ("width", width),
                ("height", height),
                ("color", color),
                ("power_mode", power_mode),
                ("firmware", firmware),
            ])));
        }
        let allowed = |bytes| self.stored.allow_native_upload(port).map(|()| bytes);
        let bytes = match upload::native(call, &self.session.settings).and_then(allowed) {
            Ok(bytes) => bytes,
            Err(message) => return Ok(Err(message)),
        };
        let outcome = self
            .session
            .upload(&bytes, port)?
            .map_err(|refusal| refusal.text);
        Ok(outcome
            .map(|()| self.stored.native_override.take(desired))
            .map(|()| Value::Bool(true)))
    }

    fn stop(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        let pages = if desired.at_rest().power.is_on() {
            desired.still_slides(port.now())
        } else {
            &[]
        };
        self.stored.leave(pages, &mut self.session, port)
    }
}
