//! The sign in software.

use std::time::Duration;

use super::wire::{self, MODES, Reader};
use crate::draw::{Canvas, Effect, Frame, Palette, Pixel, Rect};
use crate::driver::emulate::playback::{self, Entrance, Picture};
use crate::driver::emulate::reader::{RefusalLog, RefusalReason, require};
use crate::driver::{DisplayState, Emulator, Panel};

/// How often it asks to be started.
const BEACON: Duration = Duration::from_millis(500);

enum StoredContent {
    /// Text or a picture.
    Strip(Frame),
    Animation(Vec<Frame>, Duration),
}

pub struct CoolLedEmulator {
    panel: Panel,
    needs_starting: bool,
    /// While it waits to be started: when it next says so.
    beacon_at: Option<Duration>,
    reader: Reader,
    /// The type, the length promised, and what has come so far.
    upload: Option<(u8, usize, Vec<u8>)>,
    content: Option<StoredContent>,
    playing_since: Duration,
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
            // As it leaves the factory, so a picture scrolls unless it is told not to.
            mode: 2,
            speed: 128,
            brightness: 255,
            on: true,
            mirror: false,
            uploads: 0,
            refusals: RefusalLog::default(),
        }
    }

    fn answer(&mut self, data: &[u8], now: Duration) -> Vec<Vec<u8>> {
        match *data {
            [0x23, 1] if self.beacon_at.take().is_some() => {
                let ([high, low], colors) = (
                    self.panel.width.to_be_bytes(),
                    u8::from(self.panel.palette != Palette::Mono),
                );
                return vec![
                    vec![0x23, 0],
                    vec![0x30, 0, 1, self.panel.height as u8, high, low, colors, 6],
                    b"\x31CoolLEDX".into(),
                ];
            }
            [0x23, 1] | [0x30 | 0x31, 0] | [0x32, 4, 0] => {}
            _ if self.beacon_at.is_some() => self.refusals.note("it has not been started"),
            [kind @ 2..=4, 0, _, _, high, low, _, ..] => {
                let status = self.take_chunk(kind, &data[1..], now).map_or_else(
                    |(status, refusal)| (self.refusals.note(refusal), status).1,
                    |()| 0,
                );
                return vec![vec![kind, 0, high, low, status]];
            }
            [1, ref bars @ ..] if bars.len() == 16 && bars[8..].iter().all(|color| *color < 8) => {
                self.bars = Some(bars.to_vec())
            }
            [6, mode @ 1..=8] => (self.mode, self.playing_since) = (mode, now),
            [7, speed] => self.speed = speed,
            [8, brightness] => self.brightness = brightness,
            [9, on @ 0..=1] => self.on = on == 1,
            [0x0C, mirror @ 0..=1] => self.mirror = mirror == 1,
            _ => self.refusals.note("unknown command, or wrong parameters"),
        }
        Vec::new()
    }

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
        let (total, id, length) = (number(1), number(3), usize::from(package[5]));
        check(
            (1..=128).contains(&length) && package.len() == 7 + length,
            4,
            "a chunk of a wrong length",
        )?;
        check(wire::xor(package) == 0, 6, "a bad checksum")?;
        let limit = [3072, 10_240, 30_720]
            [usize::from(self.panel.height >= 16) * (1 + usize::from(self.panel.width >= 64))];
        check(total <= limit, 4, "the upload is too large")?;
        if id == 0 {
            (self.upload, self.content, self.bars) = (Some((kind, total, Vec::new())), None, None);
            self.uploads += 1;
        }
        let upload = self
            .upload
            .as_mut()
            .filter(|(held_kind, held_total, held)| {
                (*held_kind, *held_total, held.len()) == (kind, total, id * 128)
            });
        let (.., payload) = upload.ok_or((5, "a chunk out of turn"))?;
        payload.extend(&package[6..6 + length]);
        if let Some((.., payload)) = self.upload.take_if(|(.., payload)| payload.len() >= total) {
            check(payload.len() == total, 4, "more data than promised")?;
            (self.content, self.playing_since) = (
                Some(
                    self.read(kind, &payload)
                        .ok_or((3, "the data does not fit its header"))?,
                ),
                now,
            );
        }
        Ok(())
    }

    fn read(&self, kind: u8, payload: &[u8]) -> Option<StoredContent> {
        let (header, planes) = payload.split_at_checked([107, 26, 27][usize::from(kind) - 2])?;
        let last = usize::from(u16::from_be_bytes(*header.last_chunk()?));
        let (strip, screen) = (self.unpack(planes)?, self.panel.bounds());
        match kind {
            2 => (last == planes.len()).then_some(StoredContent::Strip(strip)),
            3 => (last == planes.len() && strip.bounds() == screen)
                .then_some(StoredContent::Strip(strip)),
            _ => (strip.bounds().width == screen.width * i32::from(header[24])).then(|| {
                StoredContent::Animation(
                    self.screenfuls(&strip),
                    Duration::from_millis(last as u64),
                )
            }),
        }
    }

    fn unpack(&self, planes: &[u8]) -> Option<Frame> {
        let (height, count) = (
            usize::from(self.panel.height),
            if self.panel.palette == Palette::Mono {
                1
            } else {
                3
            },
        );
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
        (0..strip.bounds().width)
            .step_by(screen.width as usize)
            .map(|x| strip.crop(Rect { x, ..screen }))
            .collect()
    }

    fn picture(&self, now: Duration) -> Option<Frame> {
        let (frames, effect, stay) = match self.content.as_ref()? {
            StoredContent::Animation(frames, delay) => (frames.clone(), Effect::CUT, *delay),
            StoredContent::Strip(strip) => {
                let stay = if matches!(self.mode, 2 | 3) {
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
        let (mut frame, screen) = (self.panel.blank(), self.panel.bounds());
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
            self.beacon_at = Some(now + BEACON);
            frames.push(vec![0x32, 4]);
        }
        frames.iter().flat_map(|data| wire::encode(data)).collect()
    }

    fn look(&mut self, now: Duration) -> DisplayState {
        let lit = self.on && self.beacon_at.is_none();
        let frame = self
            .bars
            .as_ref()
            .map(|bars| self.music(bars))
            .or_else(|| self.picture(now));
        let mut frame = frame.filter(|_| lit).unwrap_or_else(|| self.panel.blank());
        (0..frame.height())
            .filter(|_| self.mirror)
            .for_each(|y| frame.row_mut(y).reverse());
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
