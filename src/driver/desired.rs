//! The state that the engine wants a sign to be in.

use std::sync::{Arc, LazyLock};

use chrono::{Datelike, FixedOffset, NaiveDateTime};

use super::{ContentKind, DesiredContent, Panel};
use crate::base::value::Value;
use crate::draw::{Page, Percent};
use crate::schedule::{DayTable, Moment, ShowNumber, TimeOfDay, WeeklySpan};

/// The state that the engine wants a sign to be in.
///
/// Content, brightness and power each come twice: as they are now, which suits any sign, and as a
/// plan, for a sign that can follow one with no host.
#[derive(Clone, Debug, PartialEq)]
pub struct Desired {
    pub content: DesiredContent,
    /// Set while `content` shows an interrupt.
    pub interrupt: Option<DesiredInterrupt>,
    pub programme: DesiredProgramme,
    pub brightness: DesiredBrightness,
    pub power: DesiredPower,
    pub clock: DesiredClock,
    pub changes: ChangeCounts,
}

impl Desired {
    /// Returns the state of a sign that is on, and shows one slide for ever.
    pub fn showing(
        page: Page,
        kind: ContentKind,
        panel: Panel,
        brightness: Brightness,
        utc_offset: FixedOffset,
    ) -> Self {
        Self {
            content: DesiredContent::showing(page.clone(), kind, panel, true),
            interrupt: None,
            programme: DesiredProgramme {
                spans: Arc::new(vec![(WeeklySpan::ALWAYS, vec![page])]),
                keep_existing: false,
            },
            brightness: DesiredBrightness::Set {
                current: brightness,
                table: Arc::new(DayTable::constant(brightness)),
            },
            power: DesiredPower::Set {
                state: PowerState::On,
                daily_span: None,
            },
            clock: DesiredClock {
                utc_offset,
                steps: 0,
                is_believed: true,
            },
            changes: ChangeCounts::default(),
        }
    }

    /// Returns the number of the interrupt that is on, if there is one.
    pub fn show_number(&self) -> Option<ShowNumber> {
        self.interrupt.map(|interrupt| interrupt.show_number)
    }

    /// Returns whether a sign that stores its content should go on with what it has.
    pub fn leaves_content_alone(&self) -> bool {
        self.programme.keep_existing && self.interrupt.is_none()
    }

    /// Returns the programme's slides for this time. Nothing else may stay up with no host.
    pub fn still_slides(&self, now: Moment) -> &[Page] {
        let wall = self.wall(now);
        let time = TimeOfDay::of(wall);
        let open = self.programme.spans.iter().find(|(span, _)| {
            span.days.contains(wall.weekday()) && (span.from..span.to).contains(&time)
        });
        open.map_or(&[], |(_, pages)| pages)
    }

    /// Returns the state to leave a sign in when the engine stops. A sign that is on only for an
    /// interrupt goes off again.
    pub fn at_rest(&self) -> Self {
        let mut desired = self.clone();
        if let DesiredPower::Set { state, .. } = &mut desired.power
            && *state == PowerState::Woken
        {
            *state = PowerState::Off;
        }
        desired
    }

    /// Returns the site's wall time at `now`.
    pub fn wall(&self, now: Moment) -> NaiveDateTime {
        now.utc.naive_utc() + self.clock.utc_offset
    }
}

/// The interrupt that a sign should show.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DesiredInterrupt {
    pub show_number: ShowNumber,
    /// Rises whenever other interrupts come to the front. An interrupt that resumes therefore
    /// differs from its earlier self, even if the sign never saw what came between.
    pub turn: u64,
    pub priority: i32,
    /// No timer put the interrupt up, so somebody is waiting for it.
    pub is_urgent: bool,
}

impl DesiredInterrupt {
    /// Returns whether this interrupt should not wait for the work on a state that has `earlier`.
    /// Equals do wait, or a quick stream of them would never let one reach the sign.
    pub fn overtakes(self, earlier: Option<Self>) -> bool {
        earlier.is_none_or(|earlier| self.priority > earlier.priority)
    }
}

/// The still slides of the coming week, for a sign to store and play with no host. The spans do
/// not overlap.
pub type Programme = Vec<(WeeklySpan, Vec<Page>)>;

/// The programme that a sign should store.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DesiredProgramme {
    pub spans: Arc<Programme>,
    /// Leave the sign's programme alone. A script that cannot be loaded may have set it in an
    /// earlier run, or the host's clock may be wrong.
    pub keep_existing: bool,
}

/// The brightness that a sign should have.
#[derive(Clone, Debug, PartialEq)]
pub enum DesiredBrightness {
    /// Leave the sign's brightness alone. It is taken to be full.
    KeepExisting,
    Set {
        current: Brightness,
        /// The brightness through the day, for a sign that can follow a table by itself.
        table: Arc<DayTable<Brightness>>,
    },
}

impl DesiredBrightness {
    pub fn current(&self) -> Brightness {
        match self {
            Self::KeepExisting => Brightness::FULL,
            Self::Set { current, .. } => *current,
        }
    }

    pub fn table(&self) -> &Arc<DayTable<Brightness>> {
        static ALWAYS_FULL: LazyLock<Arc<DayTable<Brightness>>> =
            LazyLock::new(|| Arc::new(DayTable::constant(Brightness::FULL)));
        match self {
            Self::KeepExisting => &ALWAYS_FULL,
            Self::Set { table, .. } => table,
        }
    }
}

/// Whether a sign should be on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DesiredPower {
    /// Leave the sign's power alone. The sign is taken to be on.
    KeepExisting,
    Set {
        state: PowerState,
        /// The times at which the sign goes on and off, if it does so once and alike every day.
        /// The span may cross midnight.
        daily_span: Option<(TimeOfDay, TimeOfDay)>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PowerState {
    On,
    Off,
    /// The sign is on only because an interrupt wakes it.
    Woken,
}

impl DesiredPower {
    fn state(self) -> PowerState {
        match self {
            Self::KeepExisting => PowerState::On,
            Self::Set { state, .. } => state,
        }
    }

    pub fn is_on(self) -> bool {
        self.state() != PowerState::Off
    }

    pub fn is_woken(self) -> bool {
        self.state() == PowerState::Woken
    }

    pub fn daily_span(self) -> Option<(TimeOfDay, TimeOfDay)> {
        match self {
            Self::KeepExisting => None,
            Self::Set { daily_span, .. } => daily_span,
        }
    }

    /// Returns the on and off times in minutes, if a sign's own timer can be trusted with them.
    /// What signs do with a span that reaches or crosses midnight is unknown.
    pub fn timer_minutes(self) -> Option<(u32, u32)> {
        let (on, off) = self
            .daily_span()
            .filter(|(on, off)| on < off && *off < TimeOfDay::END)?;
        on.whole_minutes().zip(off.whole_minutes())
    }
}

/// What a driver needs in order to set a sign's clock.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DesiredClock {
    pub utc_offset: FixedOffset,
    /// Rises when the host's clock is stepped. That makes the state a new one, so that the driver
    /// runs and sets the sign's clock at once.
    pub steps: u32,
    /// While this is false, the host's clock may be wrong, and the sign's is left alone.
    pub is_believed: bool,
}

/// Counters from which the flash budget tells why the content has changed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ChangeCounts {
    /// Rises when a script that uses the sign is loaded.
    pub reloads: u32,
    /// Rises when the handler of an event from outside changes a stored value that the sign shows,
    /// as a queue does.
    pub external: u32,
}

/// A sign's brightness: a percentage, or whatever its light sensor says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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

    /// Returns the level from 0 to 15 on a sign with 16 levels, or `None` for the sensor.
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
