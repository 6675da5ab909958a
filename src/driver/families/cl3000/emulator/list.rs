//! The emulator's programme list, which it puts together from the packets of the `R` command.

use std::fmt;

use chrono::{Datelike, NaiveDateTime, Timelike};

use crate::driver::emulate::reader::{ByteReader, RefusalReason, require};
use crate::driver::families::cl3000::item::EFFECTS;
use crate::schedule::Weekdays;

/// One item of the list, as the emulator reads it.
#[derive(Clone, Copy)]
pub struct Entry {
    /// This card has only area 0, so an item in another area never plays.
    area: usize,
    group: u16,
    pub picture: u16,
    pub effect: &'static str,
    exit: &'static str,
    pub speed: usize,
    exit_speed: usize,
    /// How long the picture stays, in seconds. `None` means for ever.
    pub stay: Option<usize>,
    hours: Option<Hours>,
}

/// When an item may play. Each time is an hour and a minute.
#[derive(Clone, Copy)]
struct Hours {
    days: Weekdays,
    start: (usize, usize),
    end: (usize, usize),
}

impl Entry {
    fn read(bytes: &mut ByteReader, slots: usize) -> Result<Self, RefusalReason> {
        let flags = bytes.word()?;
        let picture = bytes.word()?;
        let effects = bytes.long()?;
        let timing = bytes.long()?;
        let time = bytes.long()?;
        require(
            flags & 0b11_1100 == 0 && effects >> 12 == 0 && timing >> 28 == 0,
            "reserved bits of an item are set",
        )?;
        require(picture < slots, "no such picture slot")?;
        let effect = |code: usize| EFFECTS.get(code).copied().ok_or("no such effect");
        let (start, end) = (
            (time >> 12 & 31, time & 63),
            (time >> 17 & 31, time >> 6 & 63),
        );
        let hours = (time != 0xFFFF_FFFF).then_some(Hours {
            days: Weekdays((time >> 25) as u8),
            start,
            end,
        });
        let is_time = |(hour, minute)| hour < 24 && minute < 60;
        require(
            hours.is_none() || (time >> 22 & 7 == 7 && is_time(start) && is_time(end)),
            "an item's times are wrong",
        )?;
        Ok(Self {
            area: flags & 3,
            group: (flags >> 6) as u16,
            picture: picture as u16,
            effect: effect(effects & 63)?,
            exit: effect(effects >> 6)?,
            speed: (timing & 15).min(12),
            exit_speed: (timing >> 4 & 15).min(12),
            stay: Some(timing >> 8).filter(|stay| *stay != 0xF_FFFF),
            hours,
        })
    }

    /// Returns whether the item may play at `time`, while `group` is chosen. The end minute counts
    /// as inside, since only that reading lets 23:59 end a day.
    pub fn is_due(&self, group: u16, time: NaiveDateTime) -> bool {
        let now = (time.hour() as usize, time.minute() as usize);
        self.area == 0
            && self.group == group
            && self.hours.is_none_or(|hours| {
                hours.days.contains(time.weekday()) && (hours.start..=hours.end).contains(&now)
            })
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            picture,
            effect,
            speed,
            exit,
            exit_speed,
            ..
        } = self;
        let stay = self
            .stay
            .map_or("for ever".into(), |seconds| format!("{seconds} s"));
        write!(
            f,
            "picture {picture}, in {effect}/{speed}, out {exit}/{exit_speed}, {stay}"
        )?;
        if self.group != 0 {
            write!(f, ", group {}", self.group)?;
        }
        match self.hours {
            Some(Hours { days, start, end }) => {
                write!(
                    f,
                    ", {days} {:02}:{:02}-{:02}:{:02}",
                    start.0, start.1, end.0, end.1
                )
            }
            None => Ok(()),
        }
    }
}

/// The entries that have been received since the last packet that was marked as first.
#[derive(Default)]
pub struct ListUpload(Vec<Entry>);

impl ListUpload {
    /// Takes one packet, and returns the whole list if the packet is the last. A packet comes twice
    /// if its reply was lost.
    pub fn take(
        &mut self,
        mut bytes: ByteReader,
        slots: usize,
    ) -> Result<Option<Vec<Entry>>, RefusalReason> {
        let flags = bytes.byte()?;
        let slot = bytes.word()?;
        let first = flags & 0x80 != 0;
        let last = flags & 0x40 != 0;
        let count = flags & 0x3F;
        require(
            count <= 32 && slot % 128 != 0 && slot % 128 + count <= 128,
            "the packet crosses a block of the list",
        )?;
        let position = slot / 128 * 127 + slot % 128 - 1;
        require(
            first == (position == 0) && position <= self.0.len(),
            "a packet of the list is missing",
        )?;
        require(position + count <= 1008, "the list is too long")?;
        let entries: Vec<Entry> = (0..count)
            .map(|_| Entry::read(&mut bytes, slots))
            .collect::<Result<_, _>>()?;
        bytes.end()?;
        self.0.truncate(position);
        self.0.extend(entries);
        Ok(last.then(|| self.0.clone()))
    }
}
