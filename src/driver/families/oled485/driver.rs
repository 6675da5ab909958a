//! The OLED board's driver. It sends the character cells that have changed.

use std::time::Duration;

use super::board::Firmware;
use super::requests::Requests;
use super::wire::{HANZI, NARROW, Request, WIDE};
use super::{ROWS, Settings, native};
use crate::base::log::LogEntry;
use crate::base::problem::{Problem, ProblemKind};
use crate::base::value::Value;
use crate::draw::Frame;
use crate::draw::cells::{self, CharacterCell};
use crate::driver::kit::overrides::ContentOverride;
use crate::driver::kit::refusals::ReportedRefusals;
use crate::driver::kit::retry::RECHECK_DELAY;
use crate::driver::{Desired, Driver, Fault, NativeCall, Port, Step};
use crate::schedule::FOREVER;

/// Every cell is sent again this often. The board may answer a damaged packet as if it had drawn
/// it, and a power cut cannot be detected.
const REWRITE_INTERVAL: Duration = Duration::from_secs(50);

pub struct Oled {
    settings: Settings,
    requests: Requests,
    refusals: ReportedRefusals,
    /// The cells that the board shows. A row is empty while its content is unknown.
    shown: [Vec<CharacterCell>; ROWS],
    rewrite_at: Duration,
    /// A link that has lost one packet may damage others unnoticed. So until this time, every cell
    /// is sent again much more often.
    frequent_rewrites_until: Duration,
    native_override: ContentOverride,
    /// The count of reloads when a wrong `old_firmware` was last logged. A reload clears the
    /// warning from the site's problems, so it must then be logged again.
    warned_at_reload: Option<u32>,
}

impl Oled {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            settings,
            requests: Requests::new(settings),
            refusals: ReportedRefusals::default(),
            shown: Default::default(),
            rewrite_at: Duration::ZERO,
            frequent_rewrites_until: Duration::ZERO,
            native_override: ContentOverride::default(),
            warned_at_reload: None,
        }
    }

    fn forget_cells(&mut self) {
        self.shown = Default::default();
    }

    fn show(&mut self, frame: &Frame, port: &mut dyn Port) -> Result<(), Fault> {
        self.send_changes(frame, port)?;
        if self.requests.take_garbled() {
            self.forget_cells();
            self.send_changes(frame, port)?;
        }
        Ok(())
    }

    /// Warns if the board's replies show another firmware than `old_firmware` says.
    fn warn_of_wrong_setting(&mut self, desired: &Desired, port: &mut dyn Port) {
        let firmware = self.requests.firmware();
        let reloads = desired.changes.reloads;
        if firmware == self.settings.board.firmware
            || self.warned_at_reload.replace(reloads) == Some(reloads)
        {
            return;
        }
        let message = match firmware {
            Firmware::Old => {
                "the board answers as the old firmware does, and is driven that way; set \
                 old_firmware = true"
            }
            Firmware::New => {
                "the board answers as the newer firmware does, and is driven that way; remove \
                 old_firmware = true"
            }
        };
        port.report(LogEntry::Warning(Problem::unplaced(
            ProblemKind::Settings,
            message,
        )));
    }

    fn send_changes(&mut self, frame: &Frame, port: &mut dyn Port) -> Result<(), Fault> {
        for y in 0..ROWS {
            let wanted = cells::row(frame, y);
            for request in changes(&self.shown[y], &wanted, y as u8) {
                let refusal = self.requests.send(&request, port)?.err();
                self.refusals.note("text", refusal, port);
            }
            self.shown[y] = wanted;
        }
        Ok(())
    }
}

/// Returns a request for each run of neighbouring cells that have changed and are of one kind.
fn changes(shown: &[CharacterCell], wanted: &[CharacterCell], row: u8) -> Vec<Request> {
    let mut requests: Vec<Request> = Vec::new();
    // The cell after those that the last request writes.
    let mut run_end = 0;
    for (x, cell) in wanted.iter().enumerate() {
        if shown.get(x) == Some(cell) {
            continue;
        }
        let (function, data) = match *cell {
            CharacterCell::Narrow(code) => (NARROW, vec![code]),
            CharacterCell::Wide(code) => (WIDE, vec![code]),
            CharacterCell::Hanzi(character) => (
                HANZI,
                cells::hanzi_code(character).unwrap_or_default().into(),
            ),
            CharacterCell::RightHalf => continue,
        };
        let continues = |run: &Request| run_end == x && run.function == function;
        match requests.last_mut() {
            Some(run) if continues(run) => run.data.to_mut().extend(data),
            _ => requests.push(Request {
                function,
                column: (x / cell.width()) as u8,
                row,
                data: data.into(),
            }),
        }
        run_end = x + cell.width();
    }
    requests
}

impl Driver for Oled {
    fn step(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        if self.native_override.continues(desired) {
            return Ok(Step::idle_until(FOREVER));
        }
        if self.rewrite_at <= port.now().steady || self.shown[0].is_empty() {
            self.forget_cells();
            self.rewrite_at = port.now().steady + REWRITE_INTERVAL;
        }
        self.show(&desired.content.as_frame()?.frame, port)?;
        self.warn_of_wrong_setting(desired, port);

        let now = port.now().steady;
        if self.requests.retry.take_failure() {
            self.frequent_rewrites_until = now + REWRITE_INTERVAL;
        }
        if now < self.frequent_rewrites_until {
            self.rewrite_at = self.rewrite_at.min(now + RECHECK_DELAY);
        }
        Ok(Step::idle_until(self.rewrite_at).shown(true))
    }

    fn native(
        &mut self,
        call: &NativeCall,
        desired: &Desired,
        port: &mut dyn Port,
    ) -> Result<Result<Value, String>, Fault> {
        self.forget_cells();
        self.native_override.begin(desired);
        let requests = match native::requests(call) {
            Ok(requests) => requests,
            Err(message) => return Ok(Err(message)),
        };
        for request in requests {
            if let Err(refusal) = self.requests.send(&request, port)? {
                return Ok(Err(refusal));
            }
        }
        Ok(Ok(Value::Bool(true)))
    }

    fn reset(&mut self, _: &mut dyn Port) {
        self.forget_cells();
        self.requests.forget_firmware();
        self.native_override.end();
    }

    /// Leaves one still slide on the board, or a blank screen.
    fn stop(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        if self.native_override.is_active() {
            return Ok(());
        }
        let content = desired.content.as_frame()?;
        let slide = match &content.page {
            _ if !desired.power.is_on() => None,
            Some(page) if content.in_programme => Some(page),
            _ => desired.still_slides(port.now()).first(),
        };
        let frame = match slide {
            Some(page) => page.first_frame(self.settings.common.panel.bounds()),
            None => self.settings.common.panel.blank(),
        };
        self.show(&frame, port)
    }
}
