//! The card's clock, power and brightness, with its own tables used wherever they fit.

use std::time::Duration;

use chrono::{NaiveDateTime, TimeDelta};

use super::command::{BY_SENSOR, BY_TABLE, Command, MAX_PERIODS, PowerMode};
use super::requests::Requests;
use super::state::RunningState;
use crate::driver::kit::clock_sync::{ClockReading, ClockSync};
use crate::driver::kit::overrides::NativeOverrides;
use crate::driver::kit::sent_value::SentValue;
use crate::driver::{Brightness, Desired, Fault, Port};
use crate::schedule::{DayTable, Moment, TimeOfDay};

/// A card's clock that is further out than this was not left so by us.
const ASTRAY: TimeDelta = TimeDelta::seconds(10);
/// One that is further out than this has drifted, or was set by a request that came late.
const ADRIFT: TimeDelta = TimeDelta::milliseconds(2500);

#[derive(Default)]
pub struct SentControls {
    power_times: SentValue<Command>,
    power: SentValue<Command>,
    table: SentValue<Command>,
    brightness: SentValue<Command>,
    clock: ClockSync,
    /// What the card was last told, by us or by a native call.
    told_clock: Option<ClockReading>,
    told_power: Option<PowerMode>,
    overrides: NativeOverrides,
    /// The card was seen at a wrong level before its table's first entry.
    table_starts_late: bool,
}

impl SentControls {
    /// After an outage. The tables stay trusted, since they may live in flash and a bad link must not wear it out.
    pub fn reconnected(&mut self) {
        (self.power, self.brightness, self.clock, self.overrides) = Default::default();
    }

    /// Whether `state` is not as we left it: the card has lost power, or is another card.
    pub fn is_strange(&self, state: &RunningState, desired: &Desired, now: Moment) -> bool {
        let wall = desired.wall(now);
        self.told_power
            .is_some_and(|mode| state.power_mode() != Some(mode))
            || self.told_clock.is_some_and(|told| {
                state
                    .clock()
                    .is_none_or(|clock| told.differs(clock, now.steady, ASTRAY))
            })
            || (self.has_wrong_level(state, desired, wall) && !is_before_table(desired, wall))
    }

    /// Mends what needs less than a new set-up.
    pub fn observe(&mut self, state: &RunningState, desired: &Desired, now: Moment) {
        let wall = desired.wall(now);
        let is_near = |time, tolerance| {
            self.told_clock
                .is_some_and(|told| !told.differs(time, now.steady, tolerance))
        };
        // A native call may have set another time than the site's.
        if is_near(wall, ADRIFT)
            && state
                .clock()
                .is_some_and(|own| is_near(own, ASTRAY) && !is_near(own, ADRIFT))
        {
            self.clock = ClockSync::default();
        }
        // Nobody documents what the card does before a day's first entry, so where the table has no room for one at
        // midnight, this watches it.
        self.table_starts_late |=
            is_before_table(desired, wall) && self.has_wrong_level(state, desired, wall);
    }

    /// With no host, a few hours at a wrong level are better than all day at one.
    pub fn trust_table(&mut self) {
        self.table_starts_late = false;
    }

    fn has_wrong_level(
        &self,
        state: &RunningState,
        desired: &Desired,
        wall: NaiveDateTime,
    ) -> bool {
        let by_table = |time| desired.brightness.table().at(TimeOfDay::of(time)).level();
        let possible = match self
            .brightness
            .held()
            .filter(|_| !self.overrides.brightness.is_on())
        {
            // The minute after midnight may lie before the table too.
            Some(Command::Brightness(BY_TABLE)) if TimeOfDay::of(wall).seconds() > 70 => {
                [wall - ASTRAY, wall + ASTRAY].map(by_table)
            }
            Some(Command::Brightness(level)) if *level < BY_SENSOR => [Some(*level); 2],
            _ => return false,
        };
        state.level().is_some() && !possible.contains(&state.level())
    }

    pub fn note_native(&mut self, command: &Command, desired: &Desired, now: Duration) {
        match command {
            Command::SetClock(time) => self.told_clock = Some(ClockReading(*time, now)),
            Command::Power(_) | Command::PowerTimes { .. } => self.overrides.take_power(desired),
            Command::Brightness(_) | Command::BrightnessTable(_) => {
                self.overrides.take_brightness(desired)
            }
            _ => {}
        }
        if let Command::Power(mode) = command {
            self.told_power = Some(*mode);
        }
    }

    pub fn apply(
        &mut self,
        desired: &Desired,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        self.set_clock(desired, requests, port)?;
        self.set_brightness(desired, requests, port)?;
        self.set_power(desired, requests, port)
    }

    fn set_clock(
        &mut self,
        desired: &Desired,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        let (wall, steady) = (desired.wall(port.now()), port.now().steady);
        if let Some(set) = self.clock.ensure(desired, port, |time, port| {
            requests.send(port, &Command::SetClock(time))
        })? {
            self.told_clock = set.then_some(ClockReading(wall, steady));
        }
        Ok(())
    }

    fn set_brightness(
        &mut self,
        desired: &Desired,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        if self.overrides.holds_brightness(desired, || {
            (self.table, self.brightness) = Default::default()
        }) {
            return Ok(());
        }
        let by_table = match periods(desired.brightness.table()) {
            Some(periods) => {
                self.table
                    .ensure(Command::BrightnessTable(periods), port, |command, port| {
                        requests.send(port, command)
                    })?
            }
            None => false,
        };
        let too_early =
            self.table_starts_late && is_before_table(desired, desired.wall(port.now()));
        let value = if by_table && self.told_clock.is_some() && !too_early {
            BY_TABLE
        } else {
            desired.brightness.current().level().unwrap_or(BY_SENSOR)
        };
        self.brightness
            .ensure(Command::Brightness(value), port, |command, port| {
                requests.send(port, command)
            })
            .map(drop)
    }

    fn set_power(
        &mut self,
        desired: &Desired,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        if self.overrides.holds_power(desired, || {
            (self.power_times, self.power) = Default::default()
        }) {
            return Ok(());
        }
        let timed = match desired.power.timer_minutes() {
            Some((on, off)) => self.power_times.ensure(
                Command::PowerTimes { on, off },
                port,
                |command, port| requests.send(port, command),
            )?,
            None => false,
        };
        let mode = match (
            timed && self.told_clock.is_some() && !desired.power.is_woken(),
            desired.power.is_on(),
        ) {
            (true, _) => PowerMode::Timed,
            (false, true) => PowerMode::On,
            (false, false) => PowerMode::Off,
        };
        // Unknown until the reply, so that a lost one cannot make the card look strange.
        self.told_power = None;
        self.told_power = self
            .power
            .ensure(Command::Power(mode), port, |command, port| {
                requests.send(port, command)
            })?
            .then_some(mode);
        Ok(())
    }
}

/// The card's form of `table`, if it needs one and can hold it. It starts at midnight where there is room.
fn periods(table: &DayTable<Brightness>) -> Option<Vec<(u32, u8)>> {
    let entries = table
        .entries()
        .iter()
        .map(|(from, brightness)| from.whole_minutes().zip(brightness.level()));
    let mut periods: Vec<(u32, u8)> = entries.collect::<Option<_>>()?;
    let (first, last) = (*periods.first()?, *periods.last()?);
    if !(2..=MAX_PERIODS).contains(&periods.len()) {
        return None;
    }
    if first.0 > 1 && periods.len() < MAX_PERIODS {
        periods.insert(0, (0, last.1));
    }
    Some(periods)
}

fn is_before_table(desired: &Desired, wall: NaiveDateTime) -> bool {
    periods(desired.brightness.table())
        .is_some_and(|periods| TimeOfDay::of(wall) < TimeOfDay::from_minutes(periods[0].0))
}
