//! What a driver has told its sign, so that it says each thing once; and what a native call has taken over.

use std::sync::Arc;
use std::time::Duration;

use chrono::{Datelike, NaiveDateTime, SubsecRound, TimeDelta};

use crate::base::log::LogEntry;
use crate::base::value::Value;
use crate::draw::Page;
use crate::driver::{Brightness, Desired, DesiredBrightness, DesiredPower, Fault, Port, Programme};
use crate::schedule::{DayTable, TimeOfDay};

const DAY: Duration = Duration::from_secs(86_400);
/// A refused setting is offered again after this long.
const AFTER_REFUSAL: Duration = Duration::from_secs(60);
/// The site's time has jumped if it moved this far against the steady clock.
const JUMP: TimeDelta = TimeDelta::seconds(2);
const LATE: Duration = Duration::from_secs(1);
/// A link that is always that slow can do no better.
const MAX_LATE: u32 = 3;
const YEARS: std::ops::RangeInclusive<i32> = 2000..=2099;

/// One setting on a sign: the last value sent for it, and if that was refused, when.
pub struct SentValue<T>(Option<(T, Option<Duration>)>);

impl<T> Default for SentValue<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T: PartialEq> SentValue<T> {
    /// Whether the sign holds `value`. If need be it goes through `send`, which says whether it was accepted.
    pub fn ensure(
        &mut self,
        value: T,
        port: &mut dyn Port,
        send: impl FnOnce(&T, &mut dyn Port) -> Result<bool, Fault>,
    ) -> Result<bool, Fault> {
        let now = port.now().steady;
        let refused = match self.0.take() {
            Some((last, refused))
                if last == value && refused.is_none_or(|at| now < at + AFTER_REFUSAL) =>
            {
                refused
            }
            _ => (!send(&value, port)?).then_some(now),
        };
        self.0 = Some((value, refused));
        Ok(refused.is_none())
    }

    pub fn held(&self) -> Option<&T> {
        self.0
            .as_ref()
            .filter(|(_, refused)| refused.is_none())
            .map(|(value, _)| value)
    }
}

/// A wall time, and the steady time at which it was true.
#[derive(Clone, Copy)]
pub struct Reading(pub NaiveDateTime, pub Duration);

impl Reading {
    pub fn differs(self, wall: NaiveDateTime, steady: Duration, tolerance: TimeDelta) -> bool {
        (wall - (self.0 + steady.saturating_sub(self.1))).abs() > tolerance
    }
}

/// Sets a sign's clock at first, daily, and when the site's time jumps.
#[derive(Default)]
pub struct ClockSync {
    synced: Option<Reading>,
    /// Times in a row that it took so long to set that it was wrong by then.
    late: u32,
}

impl ClockSync {
    /// If it was time to, whether the clock was set.
    pub fn ensure(
        &mut self,
        desired: &Desired,
        port: &mut dyn Port,
        send: impl FnOnce(NaiveDateTime, &mut dyn Port) -> Result<bool, Fault>,
    ) -> Result<Option<bool>, Fault> {
        let (wall, steady) = (desired.wall(port.now()), port.now().steady);
        if self
            .synced
            .is_some_and(|synced| steady < synced.1 + DAY && !synced.differs(wall, steady, JUMP))
        {
            return Ok(None);
        }
        let is_plausible = YEARS.contains(&wall.year());
        if !is_plausible {
            port.report(LogEntry::warning(format!(
                "the sign's clock cannot be set to the year {}; check the host's",
                wall.year()
            )));
        }
        let set = is_plausible && send(wall.round_subsecs(0), port)?;
        self.late = if port.now().steady > steady + LATE && self.late < MAX_LATE {
            self.late + 1
        } else {
            0
        };
        self.synced = (self.late == 0).then_some(Reading(wall, steady));
        Ok(Some(set))
    }
}

/// The argument of a native call that sets a clock; by default `wall`.
pub fn read_clock_time(value: &Value, wall: NaiveDateTime) -> Result<NaiveDateTime, String> {
    if *value == Value::Nil {
        return Ok(wall.round_subsecs(0));
    }
    let time = value
        .text()?
        .parse::<NaiveDateTime>()
        .ok()
        .filter(|time| YEARS.contains(&time.year()));
    time.ok_or_else(|| value.expected("a time such as \"2027-03-28T14:30:00\", from 2000 to 2099"))
}

pub fn whole_minutes(time: TimeOfDay) -> Result<u32, String> {
    let minutes = time.whole_minutes().filter(|_| time < TimeOfDay::END);
    minutes.ok_or_else(|| format!("the sign takes whole minutes from 00:00 to 23:59, not {time}"))
}

pub fn read_minutes(value: &Value) -> Result<u32, String> {
    whole_minutes(TimeOfDay::read(value)?)
}

/// A native call has set something. That stands until the engine wants something else than it did then.
pub struct NativeOverride<T>(Option<T>);

impl<T> Default for NativeOverride<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T: PartialEq> NativeOverride<T> {
    pub fn is_on(&self) -> bool {
        self.0.is_some()
    }

    fn stands(&mut self, wanted: impl FnOnce() -> T, on_end: impl FnOnce()) -> bool {
        if self.0.take_if(|then| *then != wanted()).is_some() {
            on_end();
        }
        self.is_on()
    }
}

#[derive(Default)]
pub struct NativeOverrides {
    pub power: NativeOverride<(bool, Option<(TimeOfDay, TimeOfDay)>)>,
    pub brightness: NativeOverride<(Brightness, Arc<DayTable<Brightness>>)>,
}

impl NativeOverrides {
    pub fn take_power(&mut self, desired: &Desired) {
        self.power.0 = Some((desired.power.is_on(), desired.power.daily_span()));
    }

    pub fn take_brightness(&mut self, desired: &Desired) {
        self.brightness.0 = Some((
            desired.brightness.current(),
            desired.brightness.table().clone(),
        ));
    }

    pub fn holds_power(&mut self, desired: &Desired, on_end: impl FnOnce()) -> bool {
        desired.power == DesiredPower::KeepExisting
            || self.power.stands(
                || (desired.power.is_on(), desired.power.daily_span()),
                on_end,
            )
    }

    pub fn holds_brightness(&mut self, desired: &Desired, on_end: impl FnOnce()) -> bool {
        desired.brightness == DesiredBrightness::KeepExisting
            || self.brightness.stands(
                || {
                    (
                        desired.brightness.current(),
                        desired.brightness.table().clone(),
                    )
                },
                on_end,
            )
    }
}

type Screen = (Arc<Programme>, Vec<Page>);
pub type ScreenOverride = NativeOverride<Screen>;

impl ScreenOverride {
    fn content(desired: &Desired) -> Screen {
        (
            desired.programme.spans.clone(),
            desired.content.pages_outside_programme(),
        )
    }

    pub fn take(&mut self, desired: &Desired) {
        self.0 = Some(Self::content(desired));
    }

    pub fn holds(&mut self, desired: &Desired) -> bool {
        self.stands(|| Self::content(desired), || {})
    }
}
