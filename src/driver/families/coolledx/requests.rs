//! Talking to the sign, which also speaks unasked.

use std::time::Duration;

use super::repeats::CommandRepeats;
use super::upload::{self, STILL, Upload};
use super::wire::{
    self, ANIMATION, BAD_CHECKSUM, MODE, NAME, OTHER_STATUS, OUT_OF_TURN, PARAMETERS, Reader,
    SPEED, START_UP, STATUS, WAITING,
};
use super::{Settings, models};
use crate::base::log::LogEntry;
use crate::draw::Page;
use crate::driver::kit::flash_uploader::{UploadRefusal, Uploader};
use crate::driver::kit::retry::{Attempt, Retry, ask};
use crate::driver::{Fault, Identity, Port};
use crate::link::Heard;

/// The sign reports about 50 ms after it is started, and a running one may say nothing.
const START_UP_WAIT: Duration = Duration::from_millis(400);
/// For a command that has no ack.
const PAUSE: Duration = Duration::from_millis(20);
const MAX_RESENDS: usize = 3;
const MAX_UNANSWERED: usize = 16;

pub struct Requests {
    pub(super) settings: Settings,
    retry: Retry,
    reader: Reader,
    /// What the sign has said unasked.
    unanswered: Vec<Vec<u8>>,
    /// It has asked to be started since it last was.
    pub waiting: bool,
    was_reached: bool,
    pub repeats: CommandRepeats,
}

impl Requests {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            settings,
            retry: Retry::new(settings.common.tries),
            reader: Reader::default(),
            unanswered: Vec::new(),
            waiting: false,
            was_reached: false,
            repeats: CommandRepeats::default(),
        }
    }

    /// Sends `data`, if there is any, and listens until `find` accepts a frame.
    fn exchange<T>(
        &mut self,
        data: &[u8],
        timeout: Duration,
        port: &mut dyn Port,
        mut find: impl FnMut(&[u8]) -> Option<T>,
    ) -> Attempt<T> {
        let request = if data.is_empty() {
            Vec::new()
        } else {
            wire::encode(data)
        };
        ask(port, &request, timeout, |bytes| {
            let mut found = None;
            for frame in self.reader.feed(bytes) {
                found = found.or_else(|| find(&frame));
                self.waiting |= frame == [STATUS, WAITING];
                // Our own answers end in 0, and an adapter may echo them.
                let is_report = matches!(
                    frame[..],
                    [PARAMETERS, _, _, ..]
                        | [NAME, 1..=255, ..]
                        | [STATUS, _]
                        | [OTHER_STATUS]
                        | [OTHER_STATUS, .., 1..=255]
                );
                if is_report
                    && !self.unanswered.contains(&frame)
                    && self.unanswered.len() < MAX_UNANSWERED
                {
                    self.unanswered.push(frame);
                }
            }
            found
        })
    }

    /// Hears the sign out for up to `wait`, or until it asks to be started, and answers its reports.
    pub fn listen(&mut self, wait: Duration, port: &mut dyn Port) -> Result<(), Fault> {
        _ = self.exchange(&[], wait, port, |frame| {
            (frame == [STATUS, WAITING]).then_some(())
        })?;
        self.answer_reports(port)
    }

    fn answer_reports(&mut self, port: &mut dyn Port) -> Result<(), Fault> {
        for report in std::mem::take(&mut self.unanswered) {
            let echoed = if matches!(report[0], PARAMETERS | NAME) {
                &report[..1]
            } else {
                &report
            };
            port.send(&wire::encode(&[echoed, &[0]].concat()), Duration::ZERO)?;
        }
        Ok(())
    }

    /// Starts the sign if its link needs that, and returns what it says of itself, if anything.
    pub fn introduce(&mut self, port: &mut dyn Port) -> Result<Option<Identity>, Fault> {
        if let Some(advertisement) = port.advertisement()? {
            return models::from_advertisement(&advertisement)
                .transpose()
                .map_err(Fault::Unwilling);
        }
        if !self.settings.needs_starting() {
            return Ok(None);
        }
        let (mut parameters, mut name) = (None, None);
        // It may wait for the answer to one report before it sends the other.
        for request in [&[START_UP, 1][..], &[]] {
            let heard = self.exchange(request, START_UP_WAIT, port, |frame| {
                match frame {
                    [PARAMETERS, _, _, rest @ ..] => parameters = Some(rest.to_vec()),
                    [NAME, text @ ..] if text.len() > 1 => {
                        name = Some(
                            String::from_utf8_lossy(text)
                                .trim_end_matches('\0')
                                .to_owned(),
                        )
                    }
                    _ => return None,
                }
                Some(())
            })?;
            // A request to be started that crossed ours is stale.
            self.unanswered
                .retain(|report| *report != [STATUS, WAITING]);
            name = name.or_else(|| {
                self.unanswered
                    .iter()
                    .find(|report| report[0] == NAME)
                    .map(|report| String::from_utf8_lossy(&report[1..]).into())
            });
            self.answer_reports(port)?;
            if heard.is_err() || (parameters.is_some() && name.is_some()) {
                break;
            }
        }
        self.waiting = false;
        let is_known = parameters.is_some() || name.is_some();
        let identity = is_known.then(|| {
            models::from_parameters(
                name.as_deref().unwrap_or("CoolLEDX"),
                &parameters.unwrap_or_default(),
            )
        });
        identity.transpose().map_err(Fault::Unwilling)
    }

    /// Some signs echo these commands, and none acknowledges them.
    pub fn command(&mut self, data: &[u8], port: &mut dyn Port) -> Result<bool, Fault> {
        port.send(&wire::encode(data), PAUSE)?;
        Ok(true)
    }

    /// A command that is sent again later, in case a serial line has lost it. A radio link knows when it has.
    pub fn setting(&mut self, command: [u8; 2], port: &mut dyn Port) -> Result<bool, Fault> {
        // Moving text starts again with its mode, which so is repeated only where that cannot be seen, or is needed.
        let is_harmless = command[0] != MODE || command[1] == STILL || self.retry.take_failure();
        if self.settings.needs_starting() && is_harmless {
            self.repeats.add(command, port.now().steady);
        }
        self.command(&command, port)
    }

    /// The status of its ack.
    fn chunk(&mut self, data: &[u8], port: &mut dyn Port) -> Attempt<u8> {
        for _ in 0..=MAX_RESENDS {
            let ack = self.exchange(
                data,
                self.settings.common.timeout,
                port,
                |frame| match *frame {
                    [kind, _, high, low, status]
                        if kind == data[0] && [high, low] == data[4..6] =>
                    {
                        Some(Some(status))
                    }
                    [STATUS, WAITING] => Some(None),
                    _ => None,
                },
            )?;
            match ack {
                Ok(Some(BAD_CHECKSUM)) => {}
                Ok(status) => return Ok(status.ok_or(Heard::Noise)),
                Err(heard) => return Ok(Err(heard)),
            }
        }
        Ok(Ok(BAD_CHECKSUM))
    }

    /// After a timeout it starts again from the first chunk.
    pub fn send_payload(
        &mut self,
        kind: u8,
        payload: &[u8],
        port: &mut dyn Port,
    ) -> Result<Result<(), UploadRefusal>, Fault> {
        self.was_reached = false;
        self.repeats.forget(&[MODE, SPEED]);
        let mut retry = self.retry;
        let outcome = retry.run(|_| {
            for (number, data) in wire::chunks(kind, payload).enumerate() {
                match self.chunk(&data, port)? {
                    Ok(0) => self.was_reached = true,
                    Ok(status) => {
                        let meaning = wire::STATUSES.get(usize::from(status)).unwrap_or(&"unknown");
                        // An ack has no checksum, so a status that is not known may be a damaged one.
                        let size = payload.len();
                        let text = format!(
                            "the sign refused chunk {number} of an upload of {size} bytes: status {status}, {meaning}"
                        );
                        return Ok(Ok(Err(UploadRefusal { text, may_be_transient: status >= OUT_OF_TURN })));
                    }
                    Err(_) if self.waiting => return Err(Fault::Restarted),
                    Err(heard) => return Ok(Err(heard)),
                }
            }
            Ok(Ok(Ok(())))
        });
        self.retry = retry;
        outcome
    }
}

impl Uploader for Requests {
    fn compose(&self, pages: &[Page]) -> (Vec<u8>, Vec<LogEntry>) {
        let (upload, entries) = upload::compose(pages, self.settings.common.panel);
        (upload.to_bytes(), entries)
    }

    fn upload(
        &mut self,
        bytes: &[u8],
        port: &mut dyn Port,
    ) -> Result<Result<(), UploadRefusal>, Fault> {
        let Some(Upload {
            kind,
            mode,
            speed,
            payload,
        }) = Upload::from_bytes(bytes)
        else {
            return Ok(Ok(()));
        };
        let outcome = self.send_payload(kind, &payload, port)?;
        // A picture obeys the last mode. An animation obeys neither mode nor speed.
        if outcome.is_ok() && kind != ANIMATION {
            for command in [[MODE, mode], [SPEED, speed]]
                .into_iter()
                .take(if mode == STILL { 1 } else { 2 })
            {
                self.setting(command, port)?;
            }
        }
        Ok(outcome)
    }

    fn was_reached(&self) -> bool {
        self.was_reached
    }
}
