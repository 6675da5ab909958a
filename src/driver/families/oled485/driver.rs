//! The OLED board's driver. It sends the character cells that have changed.

use std::time::Duration;

use super::requests::{MAX_WIDE_LETTERS, Requests};
use super::wire::{HANZI, NARROW, Request, WIDE};
use super::{ROWS, Settings, native};
use crate::base::value::Value;
use crate::draw::Frame;
use crate::draw::cells::{self, CharacterCell};
use crate::driver::kit::overrides::ContentOverride;
use crate::driver::kit::refusals::ReportedRefusals;
use crate::driver::kit::retry::RECHECK_DELAY;
use crate::driver::{Desired, Driver, Fault, NativeCall, Panel, Port, Step};
use crate::schedule::FOREVER;

/// Every cell is sent again this often. The board may answer a damaged packet as if it had drawn
/// it, and a power cut cannot be detected.
const REWRITE_INTERVAL: Duration = Duration::from_secs(50);

pub struct Oled {
    panel: Panel,
    requests: Requests,
    refusals: ReportedRefusals,
    /// The cells that the board shows. A row is empty while its content is unknown.
    shown: [Vec<CharacterCell>; ROWS],
    rewrite_at: Duration,
    /// A link that has lost one packet may damage others unnoticed. So until this time, every cell
    /// is sent again much more often.
    frequent_rewrites_until: Duration,
    native_override: ContentOverride,
}

impl Oled {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            panel: settings.common.panel,
            requests: Requests::new(settings),
            refusals: ReportedRefusals::default(),
            shown: Default::default(),
            rewrite_at: Duration::ZERO,
            frequent_rewrites_until: Duration::ZERO,
            native_override: ContentOverride::default(),
        }
    }

    fn forget_cells(&mut self) {
        self.shown = Default::default();
    }

    fn show(&mut self, frame: &Frame, port: &mut dyn Port) -> Result<(), Fault> {
        for y in 0..ROWS {
            let wanted = cells::row(frame, y);
            for request in changes(&self.shown[y], &wanted, y as u8) {
                let refusal = self.requests.send(request, port)?.err();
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
        let continues = |run: &Request| {
            let is_full = function == WIDE && run.data.len() >= MAX_WIDE_LETTERS;
            run_end == x && run.function == function && !is_full
        };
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
            if let Err(refusal) = self.requests.send(request, port)? {
                return Ok(Err(refusal));
            }
        }
        Ok(Ok(Value::Bool(true)))
    }

    fn reset(&mut self, _: &mut dyn Port) {
        self.forget_cells();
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
            Some(page) => page.first_frame(self.panel.bounds()),
            None => self.panel.blank(),
        };
        self.show(&frame, port)
    }
}
