//! The Onbon emulator. It has no programmes of its own, so every play mode shows an area at once.

use std::collections::BTreeMap;
use std::time::Duration;

use chrono::{Datelike, NaiveDate, NaiveDateTime, Timelike};

use super::Settings;
use super::area::{MODES, RUN_MODES};
use super::wire::{ANY, ControlHeader, Packet, Reader};
use crate::draw::{Effect, Frame, Palette, Pixel, Rect};
use crate::driver::emulate::playback::{self, Entrance, Picture};
use crate::driver::emulate::reader::{ByteReader, RefusalLog, RefusalReason, require};
use crate::driver::{DisplayState, Emulator};

const AREA_MEMORY: usize = 300 << 10;
/// The brightness level that the emulated light sensor asks for.
const SENSOR_LEVEL: u8 = 11;

/// The error code that the card answers with, and the reason for it.
type Nack = (u16, RefusalReason);

/// A dynamic area that the emulator holds.
struct Area {
    run_mode: usize,
    timeout: Duration,
    place: Rect,
    /// The pattern of the border.
    tile: Option<Frame>,
    pictures: Vec<Picture>,
    since: Duration,
    /// The area's line in the fact `areas`.
    summary: String,
}

impl Area {
    /// Returns what the area shows, or `None` if it has ended.
    fn frame(&self, now: Duration) -> Option<Frame> {
        let elapsed = now.saturating_sub(self.since);
        let last = || self.pictures.last().map(|picture| picture.frame.clone());
        let expired = elapsed >= self.timeout;
        let ended = elapsed >= playback::length(&self.pictures);
        // The run modes are those of `RUN_MODES`.
        let page = match self.run_mode {
            1 if ended => last(),
            2 if expired => None,
            3 if expired => last(),
            3 => playback::frame(&self.pictures[..(self.pictures.len() - 1).max(1)], elapsed),
            4 if ended => None,
            _ => playback::frame(&self.pictures, elapsed),
        }?;
        let Some(tile) = &self.tile else {
            return Some(page);
        };
        let (width, height) = (self.place.width as usize, self.place.height as usize);
        let border = tile.height();
        let mut frame = Frame::new(width, height);
        for y in 0..height {
            for (x, pixel) in frame.row_mut(y).iter_mut().enumerate() {
                let (depth, along) = (y.min(height - 1 - y), x).min((x.min(width - 1 - x), y));
                *pixel = tile.row(depth.min(border - 1))[along % tile.width()];
            }
        }
        frame.paste(&page, border as i32, border as i32);
        Some(frame)
    }
}

pub struct OnbonEmulator {
    settings: Settings,
    reader: Reader,
    areas: BTreeMap<usize, Area>,
    /// The time that the clock was last set to, and the steady time at which that happened.
    clock: (NaiveDateTime, Duration),
    /// The brightness mode, and then a level for each half hour.
    brightness: [u8; 49],
    /// The on and off times, in minutes since midnight.
    timer: Vec<(u32, u32)>,
    /// Whether the last power command was "on", and when it came. It holds until the timer next
    /// switches.
    forced: (bool, Duration),
    updates: u64,
    refusals: RefusalLog,
}

impl OnbonEmulator {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            settings,
            reader: Reader::new(2 * AREA_MEMORY + 1024),
            areas: BTreeMap::new(),
            clock: (
                NaiveDate::from_yo_opt(2000, 1).unwrap_or_default().into(),
                Duration::ZERO,
            ),
            brightness: std::array::from_fn(|index| if index == 0 { 0 } else { 15 }),
            timer: Vec::new(),
            forced: (true, Duration::ZERO),
            updates: 0,
            refusals: RefusalLog::default(),
        }
    }

    fn address(&self) -> u16 {
        if self.settings.address == ANY {
            1
        } else {
            self.settings.address
        }
    }

    fn device_type(&self) -> u16 {
        if self.settings.pixel_format.palette == Palette::Full {
            0x1156
        } else {
            0x0254
        }
    }

    fn time(&self, now: Duration) -> NaiveDateTime {
        self.clock.0 + now.saturating_sub(self.clock.1)
    }

    /// Returns the brightness level, and whether the screen is on.
    fn output(&self, now: Duration) -> (u8, bool) {
        let second = self.time(now).num_seconds_from_midnight();
        let level = if self.brightness[0] == 2 {
            SENSOR_LEVEL
        } else {
            self.brightness[1 + second as usize / 1800]
        };
        let ago =
            |minute: u32| Duration::from_secs(((second + 86_400 - minute * 60) % 86_400).into());
        let turns = self
            .timer
            .iter()
            .flat_map(|(on, off)| [(ago(*on), true), (ago(*off), false)]);
        let (forced_on, forced_at) = self.forced;
        let latest_turn = turns
            .filter(|(ago, _)| *ago < now.saturating_sub(forced_at))
            .min();
        (level, latest_turn.map_or(forced_on, |(_, on)| on))
    }

    /// Carries out a request. Returns the reply, unless the request is for another card or asks for
    /// none.
    fn answer(&mut self, request: &Packet, is_intact: bool, now: Duration) -> Option<Vec<u8>> {
        if ![self.address(), ANY].contains(&request.to) {
            return None;
        }
        let outcome = match (&request.body[..], request.control) {
            _ if !is_intact => Err((5, "a bad checksum")),
            _ if ![self.device_type(), ANY].contains(&request.device_type) => {
                Err((17, "another device type"))
            }
            (_, Some(control)) if control.password != self.settings.password => {
                Err((20, "wrong password"))
            }
            ([_, 0xA7, 0, _, _, rest @ ..], None) => self
                .update(ByteReader(rest), now)
                .map(|()| Vec::new())
                .map_err(|refusal| (25, refusal)),
            ([_, 0xA7, 1, _, _, count, ids @ ..], None) => self.delete(*count, ids),
            ([_, 0xA2, command, low, high, data @ ..], _)
                if data.len() == usize::from(u16::from_le_bytes([*low, *high])) =>
            {
                self.control(*command, data, now)
            }
            ([_, 0xA2 | 0xA7, ..], _) => Err((2, "unknown command")),
            _ => Err((1, "unknown command group")),
        };
        let body = match outcome {
            Ok(data) if data.is_empty() => vec![0, 0xA0, 0, 0, 0, 0, 0, 0, 0],
            Ok(data) => [&[0, 0xA2, 0x80, 0, 0, 0, 0, data.len() as u8, 0], &data[..]].concat(),
            Err((code, refusal)) => {
                self.refusals.note(refusal);
                vec![0, 0xA0, 1, 1, 0, code as u8, 0, 0, 0]
            }
        };
        let control = request.control.map(|control| ControlHeader {
            sequence: control.sequence | 0x8000,
            password: [0; 6],
            ..control
        });
        (request.body.first() != Some(&0)).then(|| {
            Packet {
                to: request.from,
                from: self.address(),
                device_type: self.device_type(),
                control,
                body,
            }
            .encode()
        })
    }

    fn delete(&mut self, count: u8, ids: &[u8]) -> Result<Vec<u8>, Nack> {
        require(
            ids.len() == usize::from(count) % 0xFF && ids.iter().all(|id| *id < 4),
            "wrong areas",
        )
        .map_err(|refusal| (25, refusal))?;
        self.areas
            .retain(|id, _| count != 0xFF && !ids.contains(&(*id as u8)));
        Ok(Vec::new())
    }

    fn control(&mut self, command: u8, data: &[u8], now: Duration) -> Result<Vec<u8>, Nack> {
        let decimal: Vec<u32> = data
            .iter()
            .map(|byte| format!("{byte:x}").parse().unwrap_or(u32::MAX >> 8))
            .collect();
        match (command, &decimal[..]) {
            (0, []) => return Ok(self.status(now)),
            (2, &[low, high, month, day, hour, minute, second, weekday]) => {
                let date = NaiveDate::from_ymd_opt((high * 100 + low) as i32, month, day)
                    .filter(|date| date.weekday().number_from_monday() == weekday);
                self.clock = (
                    date.and_then(|date| date.and_hms_opt(hour, minute, second))
                        .ok_or((14, "no such time"))?,
                    now,
                );
            }
            (5, [on @ 0..=1]) => self.forced = (*on == 1, now),
            (6, [_, times @ ..])
                if times.len() == 4 * usize::from(data[0])
                    && times.chunks(2).all(|time| time[0] < 24 && time[1] < 60) =>
            {
                self.forced = (self.output(now).1, now);
                self.timer = times
                    .chunks(4)
                    .map(|times| (times[0] * 60 + times[1], times[2] * 60 + times[3]))
                    .collect();
            }
            (8, []) => {
                self.forced = (self.output(now).1, now);
                self.timer.clear();
            }
            (7, [mode @ 0..=2, ..])
                if data.len() == 49
                    && data[1..]
                        .iter()
                        .all(|level| *level < 16 && (*mode != 0 || *level == data[1])) =>
            {
                self.brightness.copy_from_slice(data);
            }
            (0 | 2 | 5..=8, _) => return Err((25, "wrong parameters")),
            _ => return Err((2, "unknown command")),
        }
        Ok(Vec::new())
    }

    fn status(&self, now: Duration) -> Vec<u8> {
        let panel = self.settings.common.panel;
        let (level, on) = self.output(now);
        let colors = [(Palette::Mono, 1), (Palette::RedGreen, 3)]
            .iter()
            .find(|(palette, _)| *palette == panel.palette)
            .map_or(255, |(_, code)| *code);
        let [kind, address, width, height] = [
            self.device_type(),
            self.address(),
            panel.width,
            panel.height,
        ]
        .map(u16::to_le_bytes);
        [
            &kind[..],
            b"EMULATOR",
            &[1],
            &address,
            &[1],
            &width,
            &height,
            &[colors, level, on.into()],
            &[0; 10],
        ]
        .concat()
    }

    /// Reads the dots of a picture that lies at `place` on the screen.
    fn picture(&self, data: &mut ByteReader, place: Rect) -> Result<Frame, RefusalReason> {
        let pixel_format = self.settings.pixel_format;
        let mut frame = Frame::new(place.width as usize, place.height as usize);
        let lead = place.x as usize % 8;
        let planes = if pixel_format.palette == Palette::Mono {
            1
        } else {
            2
        };
        let row_bytes = if pixel_format.palette == Palette::Full {
            frame.width() * 2
        } else {
            (lead + frame.width()).div_ceil(8) * planes
        };
        for y in 0..frame.height() {
            let row = data
                .0
                .split_off(..row_bytes)
                .ok_or("a picture is cut short")?;
            for (x, pixel) in frame.row_mut(y).iter_mut().enumerate() {
                let lit = |plane: usize| {
                    plane < planes
                        && row[(lead + x) / 8 * planes + plane] & 0x80 >> ((lead + x) % 8) == 0
                };
                let red = usize::from(pixel_format.green_first && planes == 2);
                *pixel = match pixel_format.palette {
                    Palette::Full => Pixel(u16::from_le_bytes([row[2 * x], row[2 * x + 1]])),
                    _ => Pixel::from_leds(lit(red), lit(1 - red)),
                };
            }
        }
        Ok(frame)
    }

    /// Reads a dynamic area, and stores it.
    fn update(&mut self, mut data: ByteReader, now: Duration) -> Result<(), RefusalReason> {
        require(
            data.long()? == data.0.len() && data.0.len() <= AREA_MEMORY,
            "a wrong length, or too much data",
        )?;
        let id = data.byte()?;
        let run_mode = data.byte()?;
        let timeout = data.word()?;
        let all_programmes = data.byte()?;
        for _ in 0..data.word()? {
            let _programme = data.word()?;
        }
        let play = data.byte()?;
        let _reserved = data.long()?;
        let kind = data.byte()?;
        require(
            id < 4 && run_mode < 5 && all_programmes < 2 && play < 3 && kind == 0x10,
            "a field of the area is out of range",
        )?;
        let [x, y, width, height] =
            [data.word()?, data.word()?, data.word()?, data.word()?].map(|number| number as i32);
        let place = Rect {
            x,
            y,
            width,
            height,
        };
        let mut inner = place;
        let mut tile = None;
        if data.byte()? != 0 {
            let style = data.byte()?;
            let _speed = data.byte()?;
            let step = data.byte()?;
            let border = data.byte()? as i32;
            let _reserved = data.word()?;
            require(
                style < 8 && (1..=16).contains(&step) && (1..=8).contains(&border),
                "a field of the border is out of range",
            )?;
            tile = Some(self.picture(
                &mut data,
                Rect {
                    x: 0,
                    y: 0,
                    width: 32,
                    height: border,
                },
            )?);
            inner = Rect {
                x: x + border,
                y: y + border,
                width: width - 2 * border,
                height: height - 2 * border,
            };
        }
        require(
            inner.width.min(inner.height) > 0
                && inner.width as usize * inner.height as usize <= 8 * data.0.len(),
            "the area is empty, or its pages are",
        )?;
        let mut pictures = Vec::new();
        let mut pages = Vec::new();
        for _ in 0..data.word()? {
            let length = data.long()?;
            let mut page = ByteReader(data.0.split_off(..length).ok_or("a page is cut short")?);
            let style = page.byte()?;
            let mode = page.byte()?;
            let _clear = page.byte()?;
            let speed = page.byte()?;
            let stay = page.word()? as u64 * 10;
            require(style == 0 && mode < MODES.len(), "no such display mode")?;
            let mode = MODES[mode];
            let _repeats = page.byte()?;
            let _valid_columns = page.word()?;
            let _reserved = page.long()?;
            let entrance =
                Entrance::new(Effect(mode), Duration::from_millis(15 + 2 * speed as u64));
            pictures.push(Picture {
                frame: self.picture(&mut page, inner)?,
                entrance,
                stay: Duration::from_millis(stay),
            });
            pages.push(format!("{mode}/{speed} {stay} ms"));
            page.end()?;
        }
        require(
            data.0.is_empty() && !pictures.is_empty(),
            "no pages, or data after them",
        )?;
        let expiry = if matches!(run_mode, 2 | 3) {
            format!(" after {timeout} s")
        } else {
            String::new()
        };
        let summary = format!(
            "{id}: {width}x{height} at {x},{y}, {}{expiry}: {}",
            RUN_MODES[run_mode],
            pages.join(", ")
        );
        self.areas.insert(
            id,
            Area {
                run_mode,
                timeout: Duration::from_secs(timeout as u64),
                place,
                tile,
                pictures,
                since: now,
                summary,
            },
        );
        self.updates += 1;
        Ok(())
    }
}

impl Emulator for OnbonEmulator {
    fn receive(&mut self, bytes: &[u8], now: Duration) -> Vec<u8> {
        self.reader
            .feed(bytes)
            .iter()
            .filter_map(|(packet, is_intact)| self.answer(packet, *is_intact, now))
            .flatten()
            .collect()
    }

    fn look(&mut self, now: Duration) -> DisplayState {
        let (level, on) = self.output(now);
        let panel = self.settings.common.panel;
        let mut frame = panel.blank();
        for area in self.areas.values() {
            // An area that leaves the screen is acknowledged, but not shown.
            let is_on_screen = area.place.intersect(panel.bounds()) == area.place;
            if on
                && is_on_screen
                && let Some(picture) = area.frame(now)
            {
                frame.paste(&picture, area.place.x, area.place.y);
            }
        }
        DisplayState {
            frame,
            brightness: if on { level + 1 } else { 0 },
            source: "dynamic areas",
        }
    }

    fn facts(&mut self, now: Duration) -> Vec<(&'static str, String)> {
        let time = |minutes: &u32| format!("{:02}:{:02}", minutes / 60, minutes % 60);
        let own = [
            (
                "clock",
                self.time(now).format("%Y-%m-%dT%H:%M:%S").to_string(),
            ),
            (
                "areas",
                self.areas
                    .values()
                    .map(|area| area.summary.as_str())
                    .collect::<Vec<_>>()
                    .join("\n"),
            ),
            (
                "brightness mode",
                ["fixed", "table", "sensor"][usize::from(self.brightness[0])].into(),
            ),
            (
                "brightness table",
                self.brightness[1..]
                    .iter()
                    .map(|level| format!("{level:X}"))
                    .collect(),
            ),
            (
                "power times",
                self.timer
                    .iter()
                    .map(|(on, off)| format!("{}-{}", time(on), time(off)))
                    .collect::<Vec<_>>()
                    .join(" "),
            ),
            ("updates", self.updates.to_string()),
        ];
        own.into_iter().chain(self.refusals.facts()).collect()
    }

    fn power_cut(&mut self, _: Duration) {
        *self = Self {
            clock: self.clock,
            updates: self.updates,
            ..Self::new(self.settings)
        };
    }
}
