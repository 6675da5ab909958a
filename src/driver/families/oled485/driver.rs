//! Sends the cells that changed.

use std::time::Duration;

use super::wire::{CLEAR, HANZI, MAX_PACKET_SIZE, NARROW, PICTURE, Packet, Request, WIDE};
use super::{COLUMNS, ROWS, Settings};
use crate::base::value::{Fields, Value};
use crate::draw::cells::{self, Cell};
use crate::driver::kit::overrides::ScreenOverride;
use crate::driver::kit::retry::{RECHECK_DELAY, ReportedRefusals, Retry, ask};
use crate::driver::{Desired, Driver, Fault, NativeCall, Port, Step};
use crate::schedule::FOREVER;

/// A damaged frame can be answered as if it were drawn, and a power cut leaves no trace, so every cell is sent again
/// this often.
const REWRITE: Duration = Duration::from_secs(50);
/// More wide letters in one frame overrun a buffer in the board.
const MAX_WIDE: usize = 4;

pub struct Oled {
    settings: Settings,
    retry: Retry,
    refusals: ReportedRefusals,
    /// A row is empty while its content is unknown.
    shown: [Vec<Cell>; ROWS],
    rewrite_at: Duration,
    /// A link that has lost one frame may damage others unseen, so for a while the rewrites come sooner.
    wary_until: Duration,
    native_override: ScreenOverride,
}

impl Oled {
    pub(super) fn new(settings: Settings) -> Self {
        let (refusals, shown, rewrite_at, wary_until, native_override) = Default::default();
        Self {
            settings,
            retry: Retry::new(settings.common.tries),
            refusals,
            shown,
            rewrite_at,
            wary_until,
            native_override,
        }
    }

    /// The reply's status.
    pub(super) fn ask(&mut self, request: &Request, port: &mut dyn Port) -> Result<u8, Fault> {
        let (address, bytes) = (self.settings.address, request.encode(self.settings.address));
        self.retry.run(|_| {
            let mut heard = Vec::new();
            ask(port, &bytes, self.settings.common.timeout, |piece| {
                heard.drain(..heard.len().saturating_sub(MAX_PACKET_SIZE));
                heard.extend(piece);
                let frames = (0..heard.len())
                    .filter_map(|at| Packet::parse(&heard[at..]))
                    .filter(|frame| frame.has_valid_crc() && frame.address == address);
                // An adapter's echo of a clear has a reply's shape.
                let mut replies = frames
                    .map(|frame| frame.request)
                    .filter(|reply| reply.data.is_empty() && reply != request);
                replies
                    .find(|reply| reply.function == request.function)
                    .map(|reply| reply.column)
            })
        })
    }

    fn order(
        &mut self,
        request: &Request,
        port: &mut dyn Port,
    ) -> Result<Result<(), String>, Fault> {
        for part in safe_parts(request.clone(), self.settings.address) {
            match (self.ask(&part, port)?, request.function) {
                (0, NARROW..=WIDE) | (1, PICTURE | CLEAR) => {}
                (1, _) if self.settings.old_firmware => {}
                (1, _) => {
                    return Ok(Err(
                        "the board refused text that fits (status 1); if the text shows, set old_firmware = true"
                            .into(),
                    ));
                }
                (status, function) => {
                    return Ok(Err(format!(
                        "the board refused function {function} (status {status})"
                    )));
                }
            }
        }
        Ok(Ok(()))
    }

    fn show(&mut self, frame: &crate::draw::Frame, port: &mut dyn Port) -> Result<(), Fault> {
        for y in 0..ROWS {
            let wanted = cells::row(frame, y);
            for request in changes(&self.shown[y], &wanted, y as u8) {
                let refusal = self.order(&request, port)?.err();
                self.refusals.note("text", refusal, port);
            }
            self.shown[y] = wanted;
        }
        Ok(())
    }
}

/// A request for each run of changed cells of one kind.
fn changes(shown: &[Cell], wanted: &[Cell], row: u8) -> Vec<Request> {
    let mut runs: Vec<(Request, usize)> = Vec::new();
    for (x, cell) in wanted
        .iter()
        .enumerate()
        .filter(|(x, cell)| shown.get(*x) != Some(cell))
    {
        let (function, data) = match *cell {
            Cell::Narrow(code) => (NARROW, vec![code]),
            Cell::Wide(code) => (WIDE, vec![code]),
            Cell::Hanzi(character) => (
                HANZI,
                cells::hanzi_code(character).unwrap_or_default().into(),
            ),
            Cell::RightHalf => continue,
        };
        match runs.last_mut() {
            Some((run, end))
                if *end == x
                    && run.function == function
                    && (function != WIDE || run.data.len() < MAX_WIDE) =>
            {
                run.data.to_mut().extend(data);
                *end += cell.width();
            }
            _ => runs.push((
                Request {
                    function,
                    column: (x / cell.width()) as u8,
                    row,
                    data: data.into(),
                },
                x + cell.width(),
            )),
        }
    }
    runs.into_iter().map(|(run, _)| run).collect()
}

/// `request`, or others with the same effect, such that none has CR LF before its end.
pub(super) fn safe_parts(request: Request, address: u8) -> Vec<Request> {
    if request.is_safe(address) || request.function > WIDE {
        return vec![request];
    }
    let (size, columns) = (
        if request.function == HANZI { 2 } else { 1 },
        if request.function == NARROW {
            COLUMNS
        } else {
            COLUMNS / 2
        },
    );
    let part = |column, data: Vec<u8>| Request {
        column,
        data: data.into(),
        ..request.clone()
    };
    let (first, rest) = request.data.split_at(size);
    if !rest.is_empty() {
        return [
            part(request.column, first.into()),
            part(request.column + 1, rest.into()),
        ]
        .into_iter()
        .flat_map(|part| safe_parts(part, address))
        .collect();
    }
    // A single character takes blanks beside it, which change the CRC and nothing else.
    let padded = (1..MAX_WIDE).flat_map(|count| {
        let blanks = vec![0; size * count];
        let after = (usize::from(request.column) + count < columns)
            .then(|| part(request.column, [first, &blanks].concat()));
        after.into_iter().chain(
            request
                .column
                .checked_sub(count as u8)
                .map(|column| part(column, [&blanks, first].concat())),
        )
    });
    vec![
        { padded }
            .find(|padded| padded.is_safe(address))
            .unwrap_or(request.clone()),
    ]
}

pub(super) fn native_requests(call: &NativeCall) -> Result<Vec<Request>, String> {
    let (function, columns) = match call.name {
        "clear" => {
            call.expect_no_argument()?;
            // A clear seems to light every pixel until the next frame.
            let space = Request {
                data: b" ".into(),
                ..Request::NOTHING
            };
            return Ok(vec![
                Request {
                    function: CLEAR,
                    data: Vec::new().into(),
                    ..Request::NOTHING
                },
                space,
            ]);
        }
        "picture" => {
            let fields = Fields::new(&call.argument, &[&["column", "row", "width", "height"]])?;
            let byte = |key, most, usual| {
                fields
                    .get(key, |value| value.whole(0..=most))
                    .map(|number| number.unwrap_or(usual))
            };
            let data = vec![byte("width", 128, 48)?, byte("height", 64, 48)?].into();
            return Ok(vec![Request {
                function: PICTURE,
                column: byte("column", 127, 0)?,
                row: byte("row", 63, 0)?,
                data,
            }]);
        }
        "text" => (NARROW, COLUMNS as u8),
        "hanzi" => (HANZI, COLUMNS as u8 / 2),
        _ => (WIDE, COLUMNS as u8 / 2),
    };
    let fields = Fields::new(&call.argument, &[&["column", "row", "text"]])?;
    let column = fields
        .get("column", |value| value.whole(0..=columns - 1))?
        .unwrap_or(0);
    let row = fields
        .get("row", |value| value.whole(0..=ROWS as u8 - 1))?
        .unwrap_or(0);
    let code = |c: char| match (function, c) {
        (HANZI, '\0') => Some(vec![0, 0]),
        (HANZI, _) => cells::hanzi_code(c).map(Vec::from),
        (_, '\0' | ' '..='~') => Some(vec![c as u8]),
        _ => None,
    };
    let codes = fields.need("text", |value| {
        let codes: Vec<Vec<u8>> = value
            .words()?
            .chars()
            .map(|c| code(c).ok_or(format!("this function has no {c:?}")))
            .collect::<Result<_, _>>()?;
        let room = usize::from(columns - column);
        if (1..=room).contains(&codes.len()) {
            Ok(codes)
        } else {
            Err(format!(
                "expected 1 to {room} characters, got {}",
                codes.len()
            ))
        }
    })?;
    let most = if function == WIDE { MAX_WIDE } else { COLUMNS };
    let request = |(part, codes): (usize, &[Vec<u8>])| Request {
        function,
        column: column + (part * most) as u8,
        row,
        data: codes.concat().into(),
    };
    Ok(codes.chunks(most).enumerate().map(request).collect())
}

impl Driver for Oled {
    fn step(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        if self.native_override.holds(desired) {
            return Ok(Step::idle_until(FOREVER));
        }
        if self.rewrite_at <= port.now().steady || self.shown[0].is_empty() {
            (self.shown, self.rewrite_at) = (Default::default(), port.now().steady + REWRITE);
        }
        self.show(&desired.content.as_frame()?.frame, port)?;
        let now = port.now().steady;
        if self.retry.take_failure() {
            self.wary_until = now + REWRITE;
        }
        if now < self.wary_until {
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
        self.shown = Default::default();
        self.native_override.take(desired);
        let mut outcome = native_requests(call).map(Vec::into_iter);
        while let Some(request) = outcome.as_mut().ok().and_then(Iterator::next) {
            outcome = self.order(&request, port)?.and(outcome);
        }
        Ok(outcome.map(|_| Value::Bool(true)))
    }

    fn reset(&mut self, _: &mut dyn Port) {
        (self.shown, self.native_override) = Default::default();
    }

    fn stop(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        let panel = self.settings.common.panel;
        let content = desired.content.as_frame()?;
        let slide = content
            .page
            .as_ref()
            .filter(|_| content.in_programme)
            .or(desired.still_slides(port.now()).first())
            .filter(|_| desired.power.is_on());
        if self.native_override.is_on() {
            return Ok(());
        }
        self.show(
            &slide.map_or(panel.blank(), |page| page.first_frame(panel.bounds())),
            port,
        )
    }
}
