//! The state that the engine wants a sign to be in.

use std::sync::Arc;

use chrono::{Datelike, FixedOffset, NaiveDateTime};

use crate::base::value::Value;
use crate::draw::{Frame, Page, Percent, Rect};
use crate::schedule::{DayTable, Moment, ShowNumber, Span, TimeOfDay};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Brightness {
    Fixed(Percent),
    Sensor,
}

impl Brightness {
    pub const FULL: Self = Self::Fixed(Percent(100));

    pub fn read(value: &Value) -> Result<Self, String> {
        match value {
            Value::Text(text) if text.eq_ignore_ascii_case("auto") => Ok(Self::Sensor),
            _ => Percent::read(value)
                .map(Self::Fixed)
                .map_err(|_| value.expected("a percentage from 0 to 100, or \"auto\"")),
        }
    }

    pub fn to_value(self) -> Value {
        match self {
            Self::Fixed(Percent(percent)) => Value::Integer(percent.into()),
            Self::Sensor => "auto".into(),
        }
    }

    /// From 0 to 15, on a sign with 16 levels.
    pub fn level(self) -> Option<u8> {
        match self {
            Self::Fixed(Percent(percent)) => {
                Some((u16::from(percent) * 16).div_ceil(100).saturating_sub(1) as u8)
            }
            Self::Sensor => None,
        }
    }
}

impl std::fmt::Display for Brightness {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Fixed(Percent(percent)) => write!(f, "{percent}%"),
            Self::Sensor => f.write_str("auto"),
        }
    }
}

/// The still slides of the coming week, for a sign to keep and play with no host. Spans do not overlap.
pub type Programme = Vec<(Span, Vec<Page>)>;

/// One part of a sign, with the fields that [`Desired`] has for the whole.
#[derive(Clone, Debug, PartialEq)]
pub struct DesiredZone {
    pub place: Rect,
    pub page: Page,
    pub turn: u64,
    pub lineup: Vec<Page>,
    pub in_programme: bool,
    pub is_interrupt: bool,
}

/// What to leave as the sign has it. A script that could not be loaded may have set it in an earlier run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct KeepExisting {
    pub programme: bool,
    pub brightness: bool,
    pub power: bool,
}

/// Each part comes twice: as it is right now, for any sign, and as a plan, for a sign that can follow one alone.
#[derive(Clone, Debug, PartialEq)]
pub struct Desired {
    /// What to show at this moment, for a family that takes frames.
    pub frame: Arc<Frame>,
    /// The slide that `frame` is a moment of; `None` on a blank sign.
    pub page: Option<Page>,
    /// Set while that slide is an interrupt.
    pub interrupt: Option<ShowNumber>,
    /// No timer put that interrupt up, so somebody is waiting for it.
    pub is_urgent: bool,
    /// Rises each time that a slide comes on, and not when it is only drawn again.
    pub turn: u64,
    /// The slides in rotation, interrupts and power aside. It is empty while one of them is changing, unless the
    /// family takes whole playlists.
    pub lineup: Vec<Page>,
    /// Where the family can hold them apart, the zones, in place of `page` and `lineup`.
    pub zones: Vec<DesiredZone>,
    /// Rises when a script that uses the sign is loaded.
    pub revision: u32,
    /// Rises when the handler of an event from outside changes a stored value that the sign shows, as a queue does.
    pub external_changes: u32,
    pub programme: Arc<Programme>,
    /// A sign that plays `programme` shows the right thing now, and need not be sent `frame`.
    pub in_programme: bool,

    pub brightness: Brightness,
    pub brightness_table: Arc<DayTable<Brightness>>,

    pub on: bool,
    /// It is on only because an interrupt wakes it.
    pub woken: bool,
    /// Set when, waking aside, `on` follows one span that is the same every day. It may cross midnight.
    pub daily_power: Option<(TimeOfDay, TimeOfDay)>,

    pub keep_existing: KeepExisting,

    pub utc_offset: FixedOffset,
    /// Rises when the host's clock is stepped, so that the sign's clock follows at once.
    pub clock_steps: u32,
}

impl Desired {
    /// One slide that stays, on a sign that is on.
    pub fn showing(
        page: Page,
        panel: super::Panel,
        brightness: Brightness,
        utc_offset: FixedOffset,
    ) -> Self {
        Self {
            frame: Arc::new(page.first_frame(panel.bounds())),
            page: Some(page.clone()),
            interrupt: None,
            is_urgent: false,
            turn: 0,
            lineup: vec![page.clone()],
            zones: Vec::new(),
            revision: 0,
            external_changes: 0,
            programme: Arc::new(vec![(Span::ALWAYS, vec![page])]),
            in_programme: true,
            brightness,
            brightness_table: Arc::new(DayTable::constant(brightness)),
            on: true,
            woken: false,
            daily_power: None,
            keep_existing: KeepExisting::default(),
            utc_offset,
            clock_steps: 0,
        }
    }

    /// For a sign that takes whole playlists: the interrupt, or else the slides in rotation.
    pub fn playlist(&self) -> &[Page] {
        if self.interrupt.is_some() {
            self.page.as_slice()
        } else {
            &self.lineup
        }
    }

    /// The still slides for this time, which is all that may stay up with no host.
    pub fn still_slides(&self, now: Moment) -> &[Page] {
        let (wall, time) = (self.wall(now), TimeOfDay::of(self.wall(now)));
        let open = self.programme.iter().find(|(span, _)| {
            span.days.contains(wall.weekday()) && (span.from..span.to).contains(&time)
        });
        open.map_or(&[], |(_, pages)| pages)
    }

    /// The on and off times in minutes, if a sign's own timer can be trusted with them. What signs do with a span
    /// that reaches or crosses midnight is unknown.
    pub fn timer_minutes(&self) -> Option<(u32, u32)> {
        let (on, off) = self
            .daily_power
            .filter(|(on, off)| on < off && *off < TimeOfDay::END)?;
        on.whole_minutes().zip(off.whole_minutes())
    }

    /// The state to leave a sign in: an interrupt that woke it ends with the engine.
    pub fn at_rest(&self) -> Self {
        Self {
            on: self.on && !self.woken,
            woken: false,
            ..self.clone()
        }
    }

    pub fn wall(&self, now: Moment) -> NaiveDateTime {
        now.utc.naive_utc() + self.utc_offset
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentage_rounds_up_to_a_sixteenth() {
        let levels = [0, 1, 6, 7, 40, 50, 51, 94, 100]
            .map(|percent| Brightness::Fixed(Percent(percent)).level().unwrap());
        assert_eq!(levels, [0, 0, 0, 1, 6, 7, 8, 15, 15]);
    }
}
