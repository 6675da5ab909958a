//! The CL3000 emulator. It shares the driver's framing, but reads commands and dots with code of
//! its own, so that a round trip tests the driver.

mod list;
mod picture;
mod player;

use std::collections::BTreeMap;
use std::time::Duration;

use chrono::{Datelike, NaiveDate, NaiveDateTime, Timelike};

use super::wire::{Direction, Framing, Packet, Reader};
use crate::base::value::Value;
use crate::draw::{Canvas, Color, Frame, Rect, Text, TextStyle, View};
use crate::driver::emulate::reader::{ByteReader, RefusalLog, RefusalReason, require};
use crate::driver::{DisplayState, Emulator, Panel};
use list::{Entry, ListUpload};
use player::Player;

const FLASH_SIZE: usize = 2 << 20;
const FLASH_PAGE: usize = 4096;
/// The part of the flash that holds pictures. The rest stands for the fonts and the list.
const PICTURE_SPACE: usize = FLASH_SIZE / 4 * 3;
/// The brightness level that the emulated light sensor asks for.
const SENSOR_LEVEL: u8 = 11;

pub struct Cl3000Emulator {
    panel: Panel,
    framing: Framing,
    reader: Reader,
    /// The time that the clock was last set to, and the steady time at which that happened.
    clock: (NaiveDateTime, Duration),
    /// The picture files, by slot.
    files: BTreeMap<u16, Vec<u8>>,
    list: Vec<Entry>,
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

/// How often each part of the flash was written, and what was refused.
#[derive(Default)]
struct Counts {
    pictures: u64,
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
            clock: (
                NaiveDate::from_yo_opt(2000, 1).unwrap_or_default().into(),
                Duration::ZERO,
            ),
            files: BTreeMap::new(),
            list: Vec::new(),
            power_times: None,
            brightness_table: Vec::new(),
            ram: Ram::new(panel, Duration::ZERO),
            counts: Counts::default(),
        }
    }

    fn time(&self, now: Duration) -> NaiveDateTime {
        self.clock.0 + now.saturating_sub(self.clock.1)
    }

    fn slot_size(&self) -> usize {
        (picture::HEADER_SIZE + picture::size(self.panel.bounds(), self.panel.palette))
            .next_multiple_of(FLASH_PAGE)
    }

    fn slots(&self) -> usize {
        (PICTURE_SPACE / self.slot_size()).min(2048)
    }

    /// Returns the brightness in sixteenths, or 0 if the screen is off.
    fn output(&self, now: Duration) -> u8 {
        let minute = self.time(now).num_seconds_from_midnight() / 60;
        let is_on = match self.ram.power_mode {
            2 => self
                .power_times
                .is_none_or(|(on, off)| (on..off).contains(&minute)),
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
        let pictures = |index| {
            self.files
                .get(&index)
                .and_then(|file| picture::file(file, self.panel).ok())
                .unwrap_or_default()
        };
        let (set_to, set_at) = self.clock;
        let time = |at: Duration| set_to + at.saturating_sub(set_at);
        let ram = &mut self.ram;
        if ram
            .player
            .advance(&self.list, &pictures, &time, now, &mut ram.screen)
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
        (!packet.is_broadcast()).then(|| {
            self.framing
                .encode(Direction::Reply, packet.sequence, &reply)
        })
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
            (b'C', [second, minute, hour, day, month, weekday, year @ 0..=99, 0]) => {
                let date = NaiveDate::from_ymd_opt(
                    2000 + i32::from(*year),
                    (*month).into(),
                    (*day).into(),
                );
                let time = date.and_then(|date| {
                    date.and_hms_opt((*hour).into(), (*minute).into(), (*second).into())
                });
                let time = time.ok_or("no such time")?;
                require(
                    time.weekday().num_days_from_sunday() == u32::from(*weekday),
                    "the weekday is not that date's",
                )?;
                self.clock = (time, now);
            }
            (b'E', []) => return Ok(self.clock_bytes(now)),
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
            (b'L', [0, rest @ ..]) => self.write_file(ByteReader(rest))?,
            (b'M', [0, rest @ ..]) => return self.read_file(ByteReader(rest)),
            (b'R', _) => {
                let slots = self.slots();
                if let Some(list) = self.ram.list_upload.take(data, slots)? {
                    self.list = list;
                    self.ram.player = Player::new(now);
                    self.counts.lists += 1;
                }
            }
            (b'I', _) => self.realtime_picture(data)?,
            (b'T', _) => self.realtime_text(data)?,
            _ => return Err("unknown command, or wrong parameters"),
        }
        Ok(Vec::new())
    }

    fn clock_bytes(&self, now: Duration) -> Vec<u8> {
        let time = self.time(now);
        let date = [
            time.day(),
            time.month(),
            time.weekday().num_days_from_sunday(),
            (time.year() % 100) as u32,
        ];
        [time.second(), time.minute(), time.hour()]
            .into_iter()
            .chain(date)
            .chain([0])
            .map(|field| field as u8)
            .collect()
    }

    fn running_state(&self, now: Duration) -> Vec<u8> {
        let output = self.output(now);
        // The card reports hardware 1.0 and software 2.00, a thermometer and a clock chip, and
        // 45% humidity at 21 degrees.
        let mut state = vec![
            0x10,
            0,
            0x02,
            0x00,
            0b1100 | u8::from(output > 0) << 1,
            output,
            SENSOR_LEVEL,
            45,
            21,
        ];
        state.resize(20, 0);
        state.extend(self.clock_bytes(now));
        state.push(self.ram.power_mode);
        state.resize(40, 0);
        state.extend(
            [FLASH_SIZE, PICTURE_SPACE, self.slot_size()]
                .into_iter()
                .flat_map(|size| (size as u32).to_le_bytes()),
        );
        state.extend([0, 0, 1, 0]);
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

    /// Reads the index, offset and length that the commands `L` and `M` start with.
    fn file_range(&self, data: &mut ByteReader) -> Result<(u16, usize, usize), RefusalReason> {
        let index = data.word()?;
        let offset = data.long()?;
        let length = data.word()?;
        require(index < self.slots(), "no such picture slot")?;
        require(
            (1..=512).contains(&length) && offset.saturating_add(length) <= self.slot_size(),
            "past the chunk or the slot",
        )?;
        Ok((index as u16, offset, length))
    }

    fn write_file(&mut self, mut data: ByteReader) -> Result<(), RefusalReason> {
        let (index, offset, length) = self.file_range(&mut data)?;
        require(
            offset % 512 == 0 && data.0.len() == length,
            "a misaligned chunk, or a wrong length",
        )?;
        require(
            self.ram.paused || !self.list.iter().any(|entry| entry.picture == index),
            "the picture is playing",
        )?;
        if offset == 0 {
            picture::header(data.0, self.panel)?;
            self.files.insert(index, Vec::new());
            self.counts.pictures += 1;
        }
        // A chunk may come twice, when its reply was lost.
        let file = self
            .files
            .get_mut(&index)
            .filter(|file| file.len() >= offset)
            .ok_or("a chunk is missing")?;
        file.truncate(offset);
        file.extend(data.0);
        Ok(())
    }

    fn read_file(&self, mut data: ByteReader) -> Result<Vec<u8>, RefusalReason> {
        let (index, offset, length) = self.file_range(&mut data)?;
        data.end()?;
        let byte = |at| {
            self.files
                .get(&index)
                .and_then(|file| file.get(at))
                .copied()
                .unwrap_or(0xFF)
        };
        Ok((offset..offset + length).map(byte).collect())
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

    /// Draws realtime text. A bundled font stands in for the card's own.
    fn realtime_text(&mut self, mut data: ByteReader) -> Result<(), RefusalReason> {
        let encoding = data.byte()?;
        let area = self.area(&mut data)?;
        let (x, y) = (data.word()?, data.word()?);
        let color = data.word()?;
        let (encoding, end): (_, &[u8]) = match encoding {
            0 => (encoding_rs::WINDOWS_1252, &[0]),
            1 => (encoding_rs::UTF_16LE, &[0, 0]),
            2 => (encoding_rs::GBK, &[0]),
            _ => return Err("no such encoding"),
        };
        let bytes = data
            .0
            .strip_suffix(end)
            .filter(|bytes| bytes.len() <= 400)
            .ok_or("the text is too long, or has no end")?;
        let color: &str = ["black", "red", "green", "yellow"]
            .get(color)
            .ok_or("no such colour")?;
        let position = |number: usize| Value::Integer(number as i64);
        let style = TextStyle::of(
            &[
                ("font", "8x16".into()),
                ("color", color.into()),
                ("x", position(x)),
                ("y", position(y)),
            ],
            false,
        );
        let view = View::whole(&self.ram.screen, self.panel.palette).region(area);
        let text = encoding.decode_without_bom_handling(bytes).0;
        style.map_err(|_| "no font")?.draw(
            &Text::plain(&text),
            &mut Canvas::new(&mut self.ram.screen, view),
        );
        self.ram.realtime = true;
        Ok(())
    }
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
                self.time(now).format("%Y-%m-%dT%H:%M:%S").to_string(),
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
            ("paused", self.ram.paused.to_string()),
            (
                "list",
                self.list
                    .iter()
                    .map(Entry::to_string)
                    .collect::<Vec<_>>()
                    .join("\n"),
            ),
            ("picture writes", self.counts.pictures.to_string()),
            ("list writes", self.counts.lists.to_string()),
            ("table writes", self.counts.tables.to_string()),
        ]
        .into_iter()
        .chain(self.counts.refusals.facts())
        .collect()
    }

    fn flash_writes(&self) -> u64 {
        self.counts.pictures + self.counts.lists + self.counts.tables
    }

    fn power_cut(&mut self, now: Duration) {
        self.ram = Ram::new(self.panel, now);
    }
}
