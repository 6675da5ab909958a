//! Sends the sign its commands and uploads, and answers the reports that it sends unasked.

use std::time::Duration;

use super::info::SignInfo;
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
use crate::driver::{Fault, Identity, Port, give_way};
use crate::link::Heard;

/// The sign reports about 50 ms after it is started. A sign that is running may say nothing.
const START_UP_TIMEOUT: Duration = Duration::from_millis(400);
/// The time that the sign gets to act on a command, which it does not acknowledge.
const COMMAND_DELAY: Duration = Duration::from_millis(20);
/// How often a chunk is sent again when the sign reports a bad checksum.
const MAX_RESENDS: usize = 3;
const MAX_UNANSWERED_REPORTS: usize = 16;
/// The report with which a sign that has just got power asks to be started.
const START_REQUEST: [u8; 2] = [STATUS, WAITING];

/// The requests to one sign.
pub struct Requests {
    settings: Settings,
    retry: Retry,
    reader: Reader,
    unanswered_reports: Vec<Vec<u8>>,
    has_start_request: bool,
    was_reached: bool,
    /// The sign has a part of an upload, which was abandoned or cut off.
    has_partial_upload: bool,
    repeats: CommandRepeats,
    pub info: SignInfo,
}

impl Requests {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            settings,
            retry: Retry::new(settings.common.tries),
            reader: Reader::default(),
            unanswered_reports: Vec::new(),
            has_start_request: false,
            was_reached: false,
            has_partial_upload: false,
            repeats: CommandRepeats::default(),
            info: SignInfo::default(),
        }
    }

    /// Returns whether the sign has asked to be started since it last was.
    pub fn has_start_request(&self) -> bool {
        self.has_start_request
    }

    /// Sends `data`, if there is any, and listens until `find` accepts a packet. Reports that
    /// arrive meanwhile are kept, to be answered later.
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
            for packet in self.reader.feed(bytes) {
                found = found.or_else(|| find(&packet));
                self.has_start_request |= packet == START_REQUEST;
                if !is_report(&packet) {
                    continue;
                }
                self.info.note_report(&packet);
                if !self.unanswered_reports.contains(&packet)
                    && self.unanswered_reports.len() < MAX_UNANSWERED_REPORTS
                {
                    self.unanswered_reports.push(packet);
                }
            }
            found
        })
    }

    /// Listens until `timeout` is over or the sign asks to be started, and answers its reports.
    pub fn listen(&mut self, timeout: Duration, port: &mut dyn Port) -> Result<(), Fault> {
        _ = self.exchange(&[], timeout, port, |packet| {
            (packet == START_REQUEST).then_some(())
        })?;
        self.answer_reports(port)
    }

    /// Answers each report with its code, or with the whole report if it is a status, and then a 0.
    fn answer_reports(&mut self, port: &mut dyn Port) -> Result<(), Fault> {
        for mut answer in std::mem::take(&mut self.unanswered_reports) {
            if matches!(answer[0], PARAMETERS | NAME) {
                answer.truncate(1);
            }
            answer.push(0);
            port.send(&wire::encode(&answer), Duration::ZERO)?;
        }
        Ok(())
    }

    /// Starts the sign if its link needs that. Returns what the sign says of itself, if anything.
    pub fn introduce(&mut self, port: &mut dyn Port) -> Result<Option<Identity>, Fault> {
        let identity = match port.advertisement()? {
            Some(advertisement) => {
                self.info = SignInfo::advertised(&advertisement);
                models::from_advertisement(&advertisement)
            }
            None if self.settings.needs_starting() => self.start(port)?,
            None => None,
        };
        identity.transpose().map_err(Fault::Refused)
    }

    /// Sends the start-up command, and reads the sign's reports of its parameters and its name. The
    /// inner error says why a sign that reports itself cannot be driven.
    fn start(&mut self, port: &mut dyn Port) -> Result<Option<Result<Identity, String>>, Fault> {
        let mut parameters = None;
        let mut name = None;
        // The sign may wait for the answer to one report before it sends the other, so the second
        // exchange only listens.
        for request in [&[START_UP, 1][..], &[]] {
            let outcome = self.exchange(request, START_UP_TIMEOUT, port, |packet| {
                match packet {
                    [PARAMETERS, _, _, rest @ ..] => parameters = Some(rest.to_vec()),
                    [NAME, text @ ..] if text.len() > 1 => {
                        let text = String::from_utf8_lossy(text);
                        name = Some(text.trim_end_matches('\0').to_owned());
                    }
                    _ => return None,
                }
                Some(())
            })?;
            // A request to be started that crossed the start-up command is stale.
            self.unanswered_reports
                .retain(|report| *report != START_REQUEST);
            name = name.or_else(|| self.unanswered_name());
            self.answer_reports(port)?;
            if outcome.is_err() || (parameters.is_some() && name.is_some()) {
                break;
            }
        }
        self.has_start_request = false;
        if parameters.is_none() && name.is_none() {
            return Ok(None);
        }
        let name = name.as_deref().unwrap_or("CoolLEDX");
        Ok(Some(models::from_parameters(
            name,
            &parameters.unwrap_or_default(),
        )))
    }

    /// Returns the name in a report that has not been answered yet.
    fn unanswered_name(&self) -> Option<String> {
        let report = self
            .unanswered_reports
            .iter()
            .find(|report| report[0] == NAME)?;
        Some(String::from_utf8_lossy(&report[1..]).into())
    }

    /// Sends a command. Some signs echo it, and none acknowledges it.
    fn send(&mut self, data: &[u8], port: &mut dyn Port) -> Result<(), Fault> {
        Ok(port.send(&wire::encode(data), COMMAND_DELAY)?)
    }

    /// Sends a command, and stops repeating any earlier command with the same code.
    pub fn send_once(&mut self, data: &[u8], port: &mut dyn Port) -> Result<(), Fault> {
        self.repeats.forget(&data[..1]);
        self.send(data, port)
    }

    /// Sends a command, and repeats it later in case a serial line has lost it. BLE reports a lost
    /// write, so nothing is repeated there.
    pub fn send_and_repeat(&mut self, command: [u8; 2], port: &mut dyn Port) -> Result<(), Fault> {
        // A mode command restarts moving text. So it is repeated only for a still picture, or when
        // the link has just lost something.
        let may_repeat = command[0] != MODE || command[1] == STILL || self.retry.take_failure();
        if self.settings.needs_starting() && may_repeat {
            self.repeats.add(command, port.now().steady);
        }
        self.send(&command, port)
    }

    pub fn send_due_repeats(&mut self, port: &mut dyn Port) -> Result<(), Fault> {
        while let Some(command) = self.repeats.pop_due(port.now().steady) {
            self.send(&command, port)?;
        }
        Ok(())
    }

    /// Sends one chunk of an upload, and returns the status in the sign's acknowledgement.
    fn send_chunk(&mut self, data: &[u8], port: &mut dyn Port) -> Attempt<u8> {
        let timeout = self.settings.common.timeout;
        for _ in 0..=MAX_RESENDS {
            let answer = self.exchange(data, timeout, port, |packet| match *packet {
                [kind, _, high, low, status] if kind == data[0] && [high, low] == data[4..6] => {
                    Some(Ok(status))
                }
                // A sign that has restarted will not acknowledge the chunk, so stop waiting.
                [STATUS, WAITING] => Some(Err(Heard::Noise)),
                _ => None,
            })?;
            match answer.flatten() {
                Ok(BAD_CHECKSUM) => {}
                answer => return Ok(answer),
            }
        }
        Ok(Ok(BAD_CHECKSUM))
    }

    /// Uploads `payload`. A sign that has a part of another upload may refuse a new one at first,
    /// so it then gets a second try at once.
    pub fn send_payload(
        &mut self,
        kind: u8,
        payload: &[u8],
        port: &mut dyn Port,
    ) -> Result<Result<(), UploadRefusal>, Fault> {
        self.was_reached = false;
        self.repeats.forget(&[MODE, SPEED]);
        let follows_partial_upload = self.has_partial_upload;
        let mut outcome = self.send_chunks(kind, payload, port)?;
        if outcome.is_err() && follows_partial_upload {
            outcome = self.send_chunks(kind, payload, port)?;
        }
        self.has_partial_upload = false;
        Ok(outcome)
    }

    /// Sends `payload` in chunks. After a timeout, it starts again from the first chunk.
    fn send_chunks(
        &mut self,
        kind: u8,
        payload: &[u8],
        port: &mut dyn Port,
    ) -> Result<Result<(), UploadRefusal>, Fault> {
        // The copy lets each try borrow all of `self`.
        let mut retry = self.retry;
        let outcome = retry.run(|| {
            for (number, data) in wire::chunks(kind, payload).enumerate() {
                give_way(port)?;
                match self.send_chunk(&data, port)? {
                    Ok(0) => {
                        self.was_reached = true;
                        self.has_partial_upload = true;
                    }
                    Ok(status) => return Ok(Ok(Err(refusal(status, number, payload.len())))),
                    Err(_) if self.has_start_request => return Err(Fault::Restarted),
                    Err(heard) => return Ok(Err(heard)),
                }
            }
            Ok(Ok(Ok(())))
        });
        self.retry = retry;
        outcome
    }
}

/// Returns whether `packet` is one that the sign sends unasked. The host's answers look alike but
/// end in 0, and an adapter may echo them.
fn is_report(packet: &[u8]) -> bool {
    matches!(
        packet,
        [PARAMETERS, _, _, ..]
            | [NAME, 1..=255, ..]
            | [STATUS, _]
            | [OTHER_STATUS]
            | [OTHER_STATUS, .., 1..=255]
    )
}

/// Describes the `status` with which the sign answered a chunk of an upload of `size` bytes.
fn refusal(status: u8, chunk: usize, size: usize) -> UploadRefusal {
    let meaning = wire::STATUSES
        .get(usize::from(status))
        .unwrap_or(&"unknown");
    UploadRefusal {
        message: format!(
            "the sign refused chunk {chunk} of an upload of {size} bytes: status {status}, {meaning}"
        ),
        // An acknowledgement has no checksum, so an unknown status may be a damaged one.
        may_be_transient: status >= OUT_OF_TURN,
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
        let Some(upload) = Upload::from_bytes(bytes) else {
            return Ok(Ok(()));
        };
        let outcome = self.send_payload(upload.kind, &upload.payload, port)?;
        // A picture obeys the last mode that was set. An animation obeys neither mode nor speed.
        if outcome.is_ok() && upload.kind != ANIMATION {
            self.send_and_repeat([MODE, upload.mode], port)?;
            if upload.mode != STILL {
                self.send_and_repeat([SPEED, upload.speed], port)?;
            }
        }
        Ok(outcome)
    }

    fn was_reached(&self) -> bool {
        self.was_reached
    }
}
