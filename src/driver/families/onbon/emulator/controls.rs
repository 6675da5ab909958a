//! The emulated card's clock, brightness and power, and the control commands that reach them.

use std::time::Duration;

use chrono::{Datelike, NaiveDate, NaiveDateTime, Timelike};

use super::super::Settings;
use super::super::model::Generation;
use super::super::pixels::PixelFormat;
use super::{Nack, address, bad_parameter, device_type};

/// What the emulated light sensor reads.
const LIGHT_READING: u16 = 3336;
/// The level that the card's own table gives for that reading.
const SENSOR_LEVEL: u8 = 11;
const MINUTES_A_DAY: u32 = 24 * 60;

pub struct Controls {
    /// The time that the clock was last set to, and the steady time at which that happened.
    clock: (NaiveDateTime, Duration),
    clock_writes: u64,
    /// The brightness mode, and then its 48 bytes.
    brightness: [u8; 49],
    /// The on and off times, in minutes since midnight.
    timer: Vec<(u32, u32)>,
    /// Whether the last power command was "on", and when it came. It holds until the timer next
    /// switches.
    forced: (bool, Duration),
}

impl Controls {
    pub fn new() -> Self {
        Self {
            clock: (
                NaiveDate::from_yo_opt(2000, 1).unwrap_or_default().into(),
                Duration::ZERO,
            ),
            clock_writes: 0,
            brightness: std::array::from_fn(|index| if index == 0 { 0 } else { 15 }),
            timer: Vec::new(),
            forced: (true, Duration::ZERO),
        }
    }

    /// Only the clock has a battery.
    pub fn after_power_cut(&self) -> Self {
        Self {
            clock: self.clock,
            clock_writes: self.clock_writes,
            ..Self::new()
        }
    }

    fn time(&self, now: Duration) -> NaiveDateTime {
        self.clock.0 + now.saturating_sub(self.clock.1)
    }

    /// Returns the brightness level, and whether the screen is on.
    pub fn output(&self, now: Duration) -> (u8, bool) {
        let second = self.time(now).num_seconds_from_midnight();
        let table = &self.brightness[1..];
        let level = match self.brightness[0] {
            2 => SENSOR_LEVEL,
            3 => {
                let mut readings = table[..32].as_chunks().0.iter();
                let index =
                    readings.rposition(|reading| u16::from_le_bytes(*reading) <= LIGHT_READING);
                table[32 + index.unwrap_or(0)]
            }
            _ => table[second as usize / 1800],
        };
        let ago =
            |minute: u32| Duration::from_secs(((second + 86_400 - minute * 60) % 86_400).into());
        let turns = self
            .timer
            .iter()
            .flat_map(|(on, off)| [(ago(*on), true), (ago(*off), false)]);
        let (forced_on, forced_at) = self.forced;
        // If the screen goes off at 24:00 and on at 00:00, it stays on.
        let latest_turn = turns
            .filter(|(ago, _)| *ago < now.saturating_sub(forced_at))
            .min_by_key(|(ago, on)| (*ago, !on));
        (level, latest_turn.map_or(forced_on, |(_, on)| on))
    }

    /// Returns the data of the answer to a command, which is empty for a plain ACK.
    pub fn carry_out(
        &mut self,
        command: u8,
        data: &[u8],
        settings: &Settings,
        now: Duration,
    ) -> Result<Vec<u8>, Nack> {
        let (level, is_on) = self.output(now);
        match (command, data) {
            (0x00, []) => return Ok(description(settings, level, is_on)),
            (0x04, []) => return Ok(b"F001EMULATOR2000-01-01 00:00:00".to_vec()),
            (0x0F, []) => return Ok(self.status(now)),
            (0x19, []) => {
                let reading = u32::from(LIGHT_READING).to_le_bytes();
                return Ok([&reading[..], &[self.brightness[0], level + 1, 0]].concat());
            }
            (0x02, [_, _, _, _, _, _, _, _]) => {
                self.clock = (read_time(data).ok_or((14, "no such time"))?, now);
                self.clock_writes += 1;
            }
            (0x05, [on @ 0..=1]) => self.forced = (*on == 1, now),
            (0x06, [count, times @ ..]) if times.len() == 4 * usize::from(*count) => {
                self.timer = read_timer(times).ok_or((14, "no such time"))?;
                self.forced = (is_on, now);
            }
            (0x08, []) => {
                self.timer.clear();
                self.forced = (is_on, now);
            }
            (0x07, [mode @ 0..=3, table @ ..]) if table.len() == 48 => {
                let levels = if *mode == 3 { &table[32..] } else { table };
                if !levels
                    .iter()
                    .all(|level| *level < 16 && (*mode != 0 || *level == levels[0]))
                {
                    return Err(bad_parameter("wrong levels of brightness"));
                }
                self.brightness.copy_from_slice(data);
            }
            (0x00 | 0x02 | 0x04..=0x08 | 0x0F | 0x19, _) => {
                return Err(bad_parameter("wrong parameters"));
            }
            _ => return Err((2, "unknown command")),
        }
        Ok(Vec::new())
    }

    fn status(&self, now: Duration) -> Vec<u8> {
        let (level, is_on) = self.output(now);
        let time = self.time(now);
        let year = time.year() as u32;
        let weekday = time.weekday().number_from_monday();
        let fields = [
            year % 100,
            year / 100 % 100,
            time.month(),
            time.day(),
            time.hour(),
            time.minute(),
            time.second(),
            weekday,
        ];
        let mut data = vec![0; 61];
        data[..4].copy_from_slice(&[
            is_on.into(),
            (!self.timer.is_empty()).into(),
            self.brightness[0],
            level + 1,
        ]);
        // The clock is in good health.
        data[13] = 1;
        data[14..22].copy_from_slice(&fields.map(|number| (number / 10 * 16 + number % 10) as u8));
        data
    }

    pub fn facts(&self, now: Duration) -> Vec<(&'static str, String)> {
        let time = |minutes: &u32| format!("{:02}:{:02}", minutes / 60, minutes % 60);
        let spans = self
            .timer
            .iter()
            .map(|(on, off)| format!("{}-{}", time(on), time(off)));
        let mode = self.brightness[0];
        let levels = &self.brightness[if mode == 3 { 33 } else { 1 }..];
        vec![
            (
                "clock",
                self.time(now).format("%Y-%m-%dT%H:%M:%S").to_string(),
            ),
            ("clock writes", self.clock_writes.to_string()),
            (
                "brightness mode",
                ["fixed", "table", "sensor", "sensor table"][usize::from(mode)].into(),
            ),
            (
                "brightness table",
                levels.iter().map(|level| format!("{level:X}")).collect(),
            ),
            ("power times", spans.collect::<Vec<_>>().join(" ")),
        ]
    }
}

/// Reads a byte that holds two decimal digits.
fn decimal(byte: u8) -> Option<u32> {
    format!("{byte:x}").parse().ok()
}

fn read_time(data: &[u8]) -> Option<NaiveDateTime> {
    let numbers: Vec<u32> = data
        .iter()
        .map(|byte| decimal(*byte))
        .collect::<Option<_>>()?;
    let [low, high, month, day, hour, minute, second, weekday] = numbers.try_into().ok()?;
    NaiveDate::from_ymd_opt((high * 100 + low) as i32, month, day)
        .filter(|date| date.weekday().number_from_monday() == weekday)?
        .and_hms_opt(hour, minute, second)
}

fn read_timer(times: &[u8]) -> Option<Vec<(u32, u32)>> {
    let minutes =
        |hour, minute| Some(decimal(hour)? * 60 + decimal(minute).filter(|minute| *minute < 60)?);
    let span = |&[on_hour, on_minute, off_hour, off_minute]: &[u8; 4]| {
        let (on, off) = (minutes(on_hour, on_minute)?, minutes(off_hour, off_minute)?);
        (on < MINUTES_A_DAY && off <= MINUTES_A_DAY).then_some((on, off))
    };
    times.as_chunks().0.iter().map(span).collect()
}

/// Returns the data of the reply to a ping.
fn description(settings: &Settings, level: u8, is_on: bool) -> Vec<u8> {
    let panel = settings.common.panel;
    let colors = match settings.pixel_format {
        PixelFormat::Interleaved(leds) | PixelFormat::Planes(leds) => (1 << leds.len()) - 1,
        PixelFormat::Bgr565LowFirst => 254,
        _ => 255,
    };
    let [kind, address, width, height] = [
        device_type(settings),
        address(settings),
        panel.width,
        panel.height,
    ]
    .map(u16::to_le_bytes);
    let is_configured = 1;
    let baud_code = 1;
    let mut data = [
        &kind[..],
        b"EMULATOR",
        &[is_configured],
        &address,
        &[baud_code],
        &width,
        &height,
        &[colors, level + 1, is_on.into()],
    ]
    .concat();
    match settings.series.generation() {
        Generation::Five => data.resize(31, 0),
        Generation::Six => {
            data.resize(307, 0);
            data[27] = (settings.pixel_format == PixelFormat::Rgb565HighFirst).into();
        }
    }
    data
}
