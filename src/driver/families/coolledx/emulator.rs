//! The CoolLEDX emulator.

use std::time::Duration;

use super::upload::{LEFT, RIGHT};
use super::wire::{self, MODES, Reader};
use crate::draw::{Canvas, Effect, Frame, Palette, Pixel, Rect};
use crate::driver::emulate::playback::{self, Entrance, Picture};
use crate::driver::emulate::reader::{RefusalLog, RefusalReason, require};
use crate::driver::{DisplayState, Emulator, Panel};

/// How often a sign that has just been switched on asks to be started.
const BEACON_INTERVAL: Duration = Duration::from_millis(500);

/// The last complete upload.
enum StoredContent {
    /// Text or a picture, as one row of columns.
    Strip(Frame),
    /// The frames, and how long each one lasts.
    Animation(Vec<Frame>, Duration),
}

/// An upload whose last chunk is still to come.
struct PartialUpload {
    kind: u8,
    promised_size: usize,
    payload: Vec<u8>,
}

pub struct CoolLedEmulator {
    panel: Panel,
    needs_starting: bool,
    /// When the sign next asks to be started. It is `None` once the sign has been started.
    beacon_at: Option<Duration>,
    reader: Reader,
    upload: Option<PartialUpload>,
    content: Option<StoredContent>,
    playing_since: Duration,
    /// The heights and then the colours of the music bars, while they are shown.
    bars: Option<Vec<u8>>,
    mode: u8,
    speed: u8,
    brightness: u8,
    on: bool,
    mirror: bool,
    uploads: u64,
    refusals: RefusalLog,
}

impl CoolLedEmulator {
    pub fn new(panel: Panel, needs_starting: bool) -> Self {
        Self {
            panel,
            needs_starting,
            beacon_at: needs_starting.then_some(Duration::ZERO),
            reader: Reader::default(),
            upload: None,
            content: None,
            playing_since: Duration::ZERO,
            bars: None,
            // This is the factory's mode, so a picture scrolls unless the sign is told otherwise.
            mode: 2,
            speed: 128,
            brightness: 255,
            on: true,
            mirror: false,
            uploads: 0,
            refusals: RefusalLog::default(),
        }
    }

    /// Carries out a request, and returns the data of each packet that the sign answers with.
    fn answer(&mut self, data: &[u8], now: Duration) -> Vec<Vec<u8>> {
        match *data {
            [0x23, 1] if self.beacon_at.take().is_some() => {
                let [high, low] = self.panel.width.to_be_bytes();
                let colors = u8::from(self.panel.palette != Palette::Mono);
                return vec![
                    vec![0x23, 0],
                    vec![0x30, 0, 1, self.panel.height as u8, high, low, colors, 6],
                    b"\x31CoolLEDX".into(),
                ];
            }
            [0x23, 1] | [0x30 | 0x31, 0] | [0x32, 4, 0] => {}
            _ if self.beacon_at.is_some() => self.refusals.note("it has not been started"),
            [kind @ 2..=4, 0, _, _, high, low, _, ..] => {
                let status = match self.take_chunk(kind, &data[1..], now) {
                    Ok(()) => 0,
                    Err((status, refusal)) => {
                        self.refusals.note(refusal);
                        status
                    }
                };
                return vec![vec![kind, 0, high, low, status]];
            }
            [1, ref bars @ ..] if bars.len() == 16 && bars[8..].iter().all(|color| *color < 8) => {
                self.bars = Some(bars.to_vec())
            }
            [6, mode @ 1..=8] => {
                self.mode = mode;
                self.playing_since = now;
            }
            [7, speed] => self.speed = speed,
            [8, brightness] => self.brightness = brightness,
            [9, on @ 0..=1] => self.on = on == 1,
            [0x0C, mirror @ 0..=1] => self.mirror = mirror == 1,
            _ => self.refusals.note("unknown command, or wrong parameters"),
        }
        Vec::new()
    }

    /// Adds a chunk to the upload. A refusal comes with the status for the acknowledgement.
    fn take_chunk(
        &mut self,
        kind: u8,
        package: &[u8],
        now: Duration,
    ) -> Result<(), (u8, RefusalReason)> {
        let check = |condition, status, refusal| {
            require(condition, refusal).map_err(|refusal| (status, refusal))
        };
        let number = |at: usize| usize::from(package[at]) << 8 | usize::from(package[at + 1]);
        let total = number(1);
        let id = number(3);
        let length = usize::from(package[5]);
        check(
            (1..=128).contains(&length) && package.len() == 7 + length,
            4,
            "a chunk of a wrong length",
        )?;
        check(wire::xor(package) == 0, 6, "a bad checksum")?;
        let limit = match (self.panel.width, self.panel.height) {
            (_, ..16) => 3072,
            (..64, _) => 10_240,
            _ => 30_720,
        };
        check(total <= limit, 4, "the upload is too large")?;
        if id == 0 {
            self.upload = Some(PartialUpload {
                kind,
                promised_size: total,
                payload: Vec::new(),
            });
            self.content = None;
            self.bars = None;
            self.uploads += 1;
        }
        let upload = self.upload.as_mut().filter(|upload| {
            upload.kind == kind && upload.promised_size == total && upload.payload.len() == id * 128
        });
        let upload = upload.ok_or((5, "a chunk out of turn"))?;
        upload.payload.extend(&package[6..6 + length]);
        if let Some(upload) = self.upload.take_if(|upload| upload.payload.len() >= total) {
            check(upload.payload.len() == total, 4, "more data than promised")?;
            let content = self.read(kind, &upload.payload);
            self.content = Some(content.ok_or((3, "the data does not fit its header"))?);
            self.playing_since = now;
        }
        Ok(())
    }

    /// Reads a complete upload.
    fn read(&self, kind: u8, payload: &[u8]) -> Option<StoredContent> {
        let (header, planes) = payload.split_at_checked([107, 26, 27][usize::from(kind) - 2])?;
        let last = usize::from(u16::from_be_bytes(*header.last_chunk()?));
        let strip = self.unpack(planes)?;
        let screen = self.panel.bounds();
        let max_characters = match (self.panel.width, self.panel.height) {
            (_, ..16) => 123,
            (..64, _) => 105,
            _ => 318,
        };
        match kind {
            // A real sign may not check the count of characters, so this assumes the worst.
            2 if u16::from_be_bytes([header[23], header[24]]) > max_characters => None,
            // Other programs send pictures of any width, which are taken to play as text does.
            2 | 3 => (last == planes.len()).then_some(StoredContent::Strip(strip)),
            _ => (strip.bounds().width == screen.width * i32::from(header[24])).then(|| {
                StoredContent::Animation(
                    self.screenfuls(&strip),
                    Duration::from_millis(last as u64),
                )
            }),
        }
    }

    fn unpack(&self, planes: &[u8]) -> Option<Frame> {
        let height = usize::from(self.panel.height);
        let count = if self.panel.palette == Palette::Mono {
            1
        } else {
            3
        };
        let column = height.div_ceil(8);
        let width = Some(planes.len() / count / column)
            .filter(|width| *width > 0 && width * count * column == planes.len())?;
        let mut frame = Frame::new(width, height);
        for y in 0..height {
            for (x, pixel) in frame.row_mut(y).iter_mut().enumerate() {
                let level = |plane: usize| {
                    planes
                        .get((plane * width + x) * column + y / 8)
                        .map_or(0, |byte| (byte >> (7 - y % 8) & 1) * 255)
                };
                *pixel = Pixel::from_rgb([0, 1, 2].map(level));
            }
        }
        Some(frame)
    }

    fn screenfuls(&self, strip: &Frame) -> Vec<Frame> {
        let screen = self.panel.bounds();
        let width = strip.bounds().width;
        // A strip that moves right comes in with its right end.
        let left_edge = |moved: i32| match self.mode {
            RIGHT => width - screen.width - moved,
            _ => moved,
        };
        (0..width)
            .step_by(screen.width as usize)
            .map(|moved| strip.crop(screen.moved_by(left_edge(moved), 0)))
            .collect()
    }

    fn picture(&self, now: Duration) -> Option<Frame> {
        let (frames, effect, stay) = match self.content.as_ref()? {
            StoredContent::Animation(frames, delay) => (frames.clone(), Effect::CUT, *delay),
            StoredContent::Strip(strip) => {
                let stay = if matches!(self.mode, LEFT | RIGHT) {
                    Duration::ZERO
                } else {
                    Duration::from_secs(2)
                };
                (
                    self.screenfuls(strip),
                    Effect(MODES[usize::from(self.mode) - 1]),
                    stay,
                )
            }
        };
        let entrance = Entrance::new(
            effect,
            Duration::from_secs(1) / (10 + u32::from(self.speed) / 5),
        );
        playback::frame(
            &frames
                .into_iter()
                .map(|frame| Picture {
                    frame,
                    entrance,
                    stay,
                })
                .collect::<Vec<_>>(),
            now.saturating_sub(self.playing_since),
        )
    }

    fn music(&self, bars: &[u8]) -> Frame {
        let mut frame = self.panel.blank();
        let screen = self.panel.bounds();
        for (index, (height, color)) in
            (0..).zip(bars.iter().map(|height| i32::from(*height)).zip(&bars[8..]))
        {
            let bar = Rect {
                x: index * screen.width / 8,
                y: screen.height - height,
                width: screen.width / 8 - 1,
                height,
            };
            let color =
                crate::draw::Color([4, 2, 1].map(|bit| if color & bit == 0 { 0 } else { 255 }));
            Canvas::whole(&mut frame, self.panel.palette)
                .fill(bar, self.panel.palette.ink(Some(color)));
        }
        frame
    }
}

impl Emulator for CoolLedEmulator {
    fn receive(&mut self, bytes: &[u8], now: Duration) -> Vec<u8> {
        let mut frames: Vec<Vec<u8>> = self
            .reader
            .feed(bytes)
            .iter()
            .flat_map(|data| self.answer(data, now))
            .collect();
        if self.beacon_at.is_some_and(|at| at <= now) {
            self.beacon_at = Some(now + BEACON_INTERVAL);
            frames.push(vec![0x32, 4]);
        }
        frames.iter().flat_map(|data| wire::encode(data)).collect()
    }

    fn look(&mut self, now: Duration) -> DisplayState {
        let lit = self.on && self.beacon_at.is_none();
        let frame = match &self.bars {
            _ if !lit => None,
            Some(bars) => Some(self.music(bars)),
            None => self.picture(now),
        };
        let mut frame = frame.unwrap_or_else(|| self.panel.blank());
        if self.mirror {
            for y in 0..frame.height() {
                frame.row_mut(y).reverse();
            }
        }
        DisplayState {
            frame,
            brightness: if lit { self.brightness / 16 + 1 } else { 0 },
            source: "upload",
        }
    }

    fn facts(&mut self, _: Duration) -> Vec<(&'static str, String)> {
        let content = match &self.content {
            None => "nothing".into(),
            Some(StoredContent::Strip(strip)) => format!("{} columns", strip.width()),
            Some(StoredContent::Animation(frames, delay)) => {
                format!("{} frames of {} ms", frames.len(), delay.as_millis())
            }
        };
        let own = [
            ("content", content),
            ("mode", MODES[usize::from(self.mode) - 1].into()),
            ("speed", self.speed.to_string()),
            ("brightness", self.brightness.to_string()),
            ("uploads", self.uploads.to_string()),
        ];
        own.into_iter().chain(self.refusals.facts()).collect()
    }

    fn flash_writes(&self) -> u64 {
        self.uploads
    }

    fn power_cut(&mut self, now: Duration) {
        *self = Self {
            content: self.content.take(),
            uploads: self.uploads,
            playing_since: now,
            ..Self::new(self.panel, self.needs_starting)
        };
    }
}
