//! The CL3000 emulator. It shares the driver's framing, but reads commands and dots with code of
//! its own, so that a round trip tests the driver.

mod clock;
mod files;
mod list;
mod picture;
mod player;
mod text;

use std::time::Duration;

use chrono::Timelike;

use super::wire::{Direction, Framing, Packet, Reader};
use crate::draw::{Canvas, Color, Frame, Rect, View};
use crate::driver::emulate::reader::{ByteReader, RefusalLog, RefusalReason, require};
use crate::driver::{DisplayState, Emulator, Panel};
use clock::Clock;
#[cfg(test)]
pub use clock::ClockFaults;
use files::{FLASH_SIZE, PICTURE_SPACE, PictureFiles};
use list::{Entry, ListUpload};
use player::Player;
use text::ColoredText;

/// The brightness level that the emulated light sensor asks for.
const SENSOR_LEVEL: u8 = 11;

pub struct Cl3000Emulator {
    panel: Panel,
    framing: Framing,
    reader: Reader,
    clock: Clock,
    files: PictureFiles,
    list: Vec<Entry>,
    /// The group of items that plays. A real card may keep it through a reset, so this one does.
    group: u16,
    /// The on and off times, in minutes since midnight.
    power_times: Option<(u32, u32)>,
    brightness_table: Vec<(u32, u8)>,
    ram: Ram,
    counts: Counts,
}

/// What the card loses in a power cut.
struct Ram {
    screen: Frame,
    realtime: bool,
    paused: bool,
    player: Player,
    power_mode: u8,
    brightness: u8,
    list_upload: ListUpload,
    /// A realtime picture whose last chunk is still to come.
    partial: Option<(Rect, Vec<u8>)>,
}

impl Ram {
    fn new(panel: Panel, now: Duration) -> Self {
        Self {
            screen: panel.blank(),
            realtime: false,
            paused: false,
            player: Player::new(now),
            power_mode: 1,
            brightness: 15,
            list_upload: ListUpload::default(),
            partial: None,
        }
    }
}

/// How often the list and the tables were written, and what was refused.
#[derive(Default)]
struct Counts {
    lists: u64,
    tables: u64,
    refusals: RefusalLog,
}

impl Cl3000Emulator {
    pub(super) fn new(panel: Panel, framing: Framing) -> Self {
        Self {
            panel,
            framing,
            reader: Reader::new(framing, Direction::Request),
            clock: Clock::new(),
            files: PictureFiles::new(panel),
            list: Vec::new(),
            group: 0,
            power_times: None,
            brightness_table: Vec::new(),
            ram: Ram::new(panel, Duration::ZERO),
            counts: Counts::default(),
        }
    }

    /// Returns the same card with a faulty clock.
    #[cfg(test)]
    pub(super) fn with_clock_faults(mut self, faults: ClockFaults) -> Self {
        self.clock.faults = faults;
        self
    }

    /// Returns the brightness in sixteenths, or 0 if the screen is off.
    fn output(&self, now: Duration) -> u8 {
        let minute = self.clock.time(now).num_seconds_from_midnight() / 60;
        let is_on = match self.ram.power_mode {
            // A real card may stay lit through the minute of its off time, so this one does.
            2 => self
                .power_times
                .is_none_or(|(on, off)| (on..=off).contains(&minute)),
            mode => mode == 1,
        };
        let level = match self.ram.brightness {
            16 => SENSOR_LEVEL,
            // A real card's level before the first entry is unknown, so assume the worst: full.
            17 => self
                .brightness_table
                .iter()
                .rfind(|(from, _)| *from <= minute)
                .map_or(15, |(_, level)| *level),
            level => level,
        };
        if is_on { level + 1 } else { 0 }
    }

    /// Plays the programme list up to `now`.
    fn play(&mut self, now: Duration) {
        if self.ram.paused {
            return;
        }
        let pictures = |index| self.files.pictures(index);
        let is_due = |entry: &Entry, at| entry.is_due(self.group, self.clock.time(at));
        let ram = &mut self.ram;
        if ram
            .player
            .advance(&self.list, &pictures, &is_due, now, &mut ram.screen)
        {
            ram.realtime = false;
        }
    }

    /// Carries out a request. Returns the reply, unless the request was a broadcast or was for
    /// another card.
    fn answer(&mut self, packet: &Packet, now: Duration) -> Option<Vec<u8>> {
        if packet.address != self.framing.address() && !packet.is_broadcast() {
            return None;
        }
        let (&letter, data) = packet.data.split_first()?;
        let outcome = require(packet.reserved == 0, "the reserved byte is not 0")
            .and(require(
                packet.password == self.framing.password(Direction::Request),
                "wrong password",
            ))
            .and_then(|()| self.execute(letter, ByteReader(data), now));
        let reply = match outcome {
            Ok(data) => [&[letter, b'O', b'K'][..], &data].concat(),
            Err(refusal) => {
                self.counts.refusals.note(refusal);
                vec![letter, b'F', b'L']
            }
        };
        // The vendor's library rejects a reply over UDP that has a CRC.
        let framing = match self.framing {
            Framing::Udp { password, .. } => Framing::Udp {
                password,
                crc: false,
            },
            serial @ Framing::Serial { .. } => serial,
        };
        (!packet.is_broadcast()).then(|| framing.encode(Direction::Reply, packet.sequence, &reply))
    }

    fn execute(
        &mut self,
        letter: u8,
        mut data: ByteReader,
        now: Duration,
    ) -> Result<Vec<u8>, RefusalReason> {
        match (letter, data.0) {
            (b'V', [0, 0, 0]) => self.ram.player = Player::new(now),
            (b'V', [1, 0, 0]) => self.power_cut(now),
            (b'V', [2, 0, 0]) => {}
            (b'K', [0, 0, 0]) => self.ram.paused = true,
            (b'K', [1, 0, 0]) => {
                self.ram.paused = false;
                self.ram.player.resume(now);
            }
            (b'P', [mode @ 0..=2]) => self.ram.power_mode = *mode,
            (b'Y', [value @ 0..=17]) => self.ram.brightness = *value,
            (b'C', time) => self.clock.set(time, now)?,
            (b'E', []) => return Ok(self.clock.bytes(now)),
            (b'A', [0, ..]) => {
                data.byte()?;
                let length = data.word()?;
                let offset = data.long()?;
                data.end()?;
                return Ok(self
                    .running_state(now)
                    .get(offset..offset.saturating_add(length))
                    .ok_or("past the running state")?
                    .to_vec());
            }
            (
                b'B',
                &[
                    0,
                    4,
                    0,
                    on_minute @ 0..60,
                    on_hour @ 0..24,
                    off_minute @ 0..60,
                    off_hour @ 0..24,
                ],
            ) => {
                let minutes = |hour, minute| u32::from(hour) * 60 + u32::from(minute);
                self.power_times =
                    Some((minutes(on_hour, on_minute), minutes(off_hour, off_minute)));
                self.counts.tables += 1;
            }
            (b'B', [1, length @ 0..=12, 0, table @ ..])
                if table.len() == usize::from(*length) && length % 2 == 0 =>
            {
                self.set_brightness_table(table)?;
            }
            (b'L', [0, rest @ ..]) => {
                let is_playing = is_playing(&self.list, self.ram.paused);
                self.files.write(ByteReader(rest), &is_playing)?;
            }
            (b'M', [0, rest @ ..]) => return self.files.read(ByteReader(rest)),
            // What the flag and the parameters mean is unknown, so they are ignored.
            (b'X', [_, low, high, parameters @ ..]) if matches!(parameters.len(), 0 | 16) => {
                self.group = u16::from_le_bytes([*low, *high]);
                self.ram.player = Player::new(now);
            }
            (b'R', _) => {
                let slots = self.files.slots();
                if let Some(list) = self.ram.list_upload.take(data, slots)? {
                    self.list = list;
                    self.ram.player = Player::new(now);
                    self.counts.lists += 1;
                }
            }
            (b'I', _) => self.realtime_picture(data)?,
            (b'T', _) => self.realtime_text(data)?,
            (b't', _) => self.text_to_file(data)?,
            _ => return Err("unknown command, or wrong parameters"),
        }
        Ok(Vec::new())
    }

    fn running_state(&self, now: Duration) -> Vec<u8> {
        let output = self.output(now);
        let has_clock = !self.clock.faults.is_reported_unusable;
        // The card reports hardware 1.0 and software 2.00, a thermometer, and 45% humidity at 21
        // degrees.
        let mut state = vec![
            0x10,
            0,
            0x02,
            0x00,
            u8::from(has_clock) << 3 | 0b100 | u8::from(output > 0) << 1,
            output,
            SENSOR_LEVEL,
            45,
            21,
        ];
        state.resize(20, 0);
        state.extend(self.clock.bytes(now));
        state.push(self.ram.power_mode);
        state.resize(40, 0);
        state.extend(
            [FLASH_SIZE, PICTURE_SPACE, self.files.slot_size()]
                .into_iter()
                .flat_map(|size| (size as u32).to_le_bytes()),
        );
        state.extend(self.group.to_le_bytes());
        state.extend([text::FONTS.len() as u8, 0]);
        state
    }

    fn set_brightness_table(&mut self, table: &[u8]) -> Result<(), RefusalReason> {
        let words = table
            .as_chunks()
            .0
            .iter()
            .map(|pair| u32::from(u16::from_le_bytes(*pair)))
            .take_while(|word| *word != 0);
        let periods = words.map(|word| {
            let (hour, minute) = (word >> 10, word >> 4 & 63);
            require(hour < 24 && minute < 60, "no such time of day")
                .map(|()| (hour * 60 + minute, (word & 15) as u8))
        });
        self.brightness_table = periods.collect::<Result<_, _>>()?;
        self.counts.tables += 1;
        Ok(())
    }

    fn area(&self, data: &mut ByteReader) -> Result<Rect, RefusalReason> {
        let [x, y, width, height] =
            [data.word()?, data.word()?, data.word()?, data.word()?].map(|number| number as i32);
        let area = Rect {
            x,
            y,
            width,
            height,
        };
        require(
            width > 0 && area.intersect(self.panel.bounds()) == area,
            "the rectangle leaves the screen",
        )
        .map(|()| area)
    }

    fn realtime_picture(&mut self, mut data: ByteReader) -> Result<(), RefusalReason> {
        let last = data.byte()?;
        let area = self.area(&mut data)?;
        let offset = data.long()?;
        let length = data.word()?;
        require(
            last <= 1 && (1..=512).contains(&length) && data.0.len() == length,
            "a wrong flag or length",
        )?;
        let earlier = self
            .ram
            .partial
            .as_ref()
            .filter(|(other, _)| *other == area)
            .map_or(&[][..], |(_, dots)| dots);
        let dots = [earlier.get(..offset).ok_or("a chunk is missing")?, data.0].concat();
        let size = picture::size(area, self.panel.palette);
        require(
            dots.len() <= size && (last == 1) == (dots.len() == size),
            "the dots do not fill the rectangle",
        )?;
        if last == 1 {
            self.ram.screen.paste(
                &picture::unpack(&dots, area, self.panel.palette),
                area.x,
                area.y,
            );
            self.ram.realtime = true;
        }
        self.ram.partial = Some((area, dots));
        Ok(())
    }

    fn realtime_text(&mut self, mut data: ByteReader) -> Result<(), RefusalReason> {
        let encoding = data.byte()?;
        let area = self.area(&mut data)?;
        let (x, y) = (data.word()? as i32, data.word()? as i32);
        let text = ColoredText::read(encoding, &mut data)?;
        data.end()?;
        let view = View::whole(&self.ram.screen, self.panel.palette).region(area);
        match text.draw(x, y, &mut Canvas::new(&mut self.ram.screen, view)) {
            Ok(()) => self.ram.realtime = true,
            // The card answers OK all the same.
            Err(reason) => self.counts.refusals.note(reason),
        }
        Ok(())
    }

    /// Carries out the command `t`. Its mode, and all that follows its text, are ignored.
    fn text_to_file(&mut self, mut data: ByteReader) -> Result<(), RefusalReason> {
        let encoding = data.byte()? & 7;
        let index = self.files.read_index(&mut data)?;
        require(
            (data.word()?, data.word()?) == (self.panel.width.into(), self.panel.height.into()),
            "the picture is not the screen's size",
        )?;
        let text = ColoredText::read(encoding, &mut data)?;
        let palette = self.panel.palette;
        let mut frame = self.panel.blank();
        if let Err(reason) = text.draw(0, 0, &mut Canvas::whole(&mut frame, palette)) {
            self.counts.refusals.note(reason);
        }
        let is_playing = is_playing(&self.list, self.ram.paused);
        self.files
            .replace(index, picture::make_file(&frame, palette), &is_playing)
    }
}

/// Returns a function that says whether `list` is playing the picture in a slot.
fn is_playing(list: &[Entry], is_paused: bool) -> impl Fn(u16) -> bool {
    move |index| !is_paused && list.iter().any(|entry| entry.picture == index)
}

impl Emulator for Cl3000Emulator {
    fn receive(&mut self, bytes: &[u8], now: Duration) -> Vec<u8> {
        self.play(now);
        self.reader
            .feed(bytes)
            .iter()
            .filter_map(|packet| self.answer(packet, now))
            .flatten()
            .collect()
    }

    fn look(&mut self, now: Duration) -> DisplayState {
        self.play(now);
        let brightness = self.output(now);
        let mut frame = self.ram.screen.clone();
        if brightness == 0 {
            Canvas::whole(&mut frame, self.panel.palette).clear(Color::BLACK);
        }
        DisplayState {
            frame,
            brightness,
            source: if self.ram.realtime {
                "realtime"
            } else {
                "programme"
            },
        }
    }

    fn facts(&mut self, now: Duration) -> Vec<(&'static str, String)> {
        let time = |minutes: u32| format!("{:02}:{:02}", minutes / 60, minutes % 60);
        let periods: Vec<String> = self
            .brightness_table
            .iter()
            .map(|(from, level)| format!("{}={level}", time(*from)))
            .collect();
        [
            (
                "clock",
                self.clock.time(now).format("%Y-%m-%dT%H:%M:%S").to_string(),
            ),
            (
                "power mode",
                ["off", "on", "auto"][usize::from(self.ram.power_mode)].into(),
            ),
            (
                "power times",
                self.power_times
                    .map(|(on, off)| format!("{}-{}", time(on), time(off)))
                    .unwrap_or_default(),
            ),
            (
                "brightness mode",
                match self.ram.brightness {
                    16 => "sensor".into(),
                    17 => "table".into(),
                    level => level.to_string(),
                },
            ),
            ("brightness table", periods.join(" ")),
            ("group", self.group.to_string()),
            ("paused", self.ram.paused.to_string()),
            (
                "list",
                self.list
                    .iter()
                    .map(Entry::to_string)
                    .collect::<Vec<_>>()
                    .join("\n"),
            ),
            ("picture writes", self.files.writes.to_string()),
            ("list writes", self.counts.lists.to_string()),
            ("table writes", self.counts.tables.to_string()),
        ]
        .into_iter()
        .chain(self.counts.refusals.facts())
        .collect()
    }

    fn flash_writes(&self) -> u64 {
        self.files.writes + self.counts.lists + self.counts.tables
    }

    fn power_cut(&mut self, now: Duration) {
        self.ram = Ram::new(self.panel, now);
    }
}
