//! Sets the card's clock, power and brightness. The card's own tables are used wherever they fit.

use std::time::Duration;

use chrono::{NaiveDateTime, TimeDelta};

use super::command::{BY_SENSOR, BY_TABLE, Command, MAX_PERIODS, PowerMode};
use super::requests::Requests;
use super::state::RunningState;
use crate::driver::kit::clock_sync::{ClockReading, ClockSync};
use crate::driver::kit::overrides::ControlOverrides;
use crate::driver::kit::sent_value::SentValue;
use crate::driver::{Brightness, Desired, Fault, Port};
use crate::schedule::{DayTable, Moment, TimeOfDay};

/// If the card's clock is further out than this, the card has lost power or is another card.
const MAX_CLOCK_ERROR: TimeDelta = TimeDelta::seconds(10);
/// If the card's clock is further out than this, it has drifted or was set by a late request.
const MAX_CLOCK_DRIFT: TimeDelta = TimeDelta::milliseconds(2500);

/// What the card has been told about its clock, power and brightness.
#[derive(Default)]
pub struct SentControls {
    power_times: SentValue<Command>,
    power: SentValue<Command>,
    brightness_table: SentValue<Command>,
    brightness: SentValue<Command>,
    clock: ClockSync,
    /// The time that the card last accepted, from the driver or from a native call.
    accepted_clock: Option<ClockReading>,
    /// The power mode that the card last accepted, from the driver or from a native call.
    accepted_power: Option<PowerMode>,
    overrides: ControlOverrides,
    /// The card has been seen at a wrong level before the day's first entry in its table.
    is_wrong_before_table: bool,
}

impl SentControls {
    /// Marks the clock, the power mode and the brightness to be sent again. The two tables are not,
    /// since the card may keep them in flash, and a bad link must not wear that out.
    pub fn resend_after_outage(&mut self) {
        self.power = SentValue::Unknown;
        self.brightness = SentValue::Unknown;
        self.clock = ClockSync::default();
        self.overrides = ControlOverrides::default();
    }

    /// Returns whether `state` shows that the card has lost power, or is another card.
    pub fn are_lost(&self, state: &RunningState, desired: &Desired, now: Moment) -> bool {
        let wall = desired.wall(now);
        let has_wrong_power = self
            .accepted_power
            .is_some_and(|mode| state.power_mode() != Some(mode));
        let has_wrong_clock = self.accepted_clock.is_some_and(|accepted| {
            state
                .clock()
                .is_none_or(|clock| accepted.differs(clock, now.steady, MAX_CLOCK_ERROR))
        });
        has_wrong_power
            || has_wrong_clock
            || (self.has_wrong_level(state, desired, wall) && !is_before_table(desired, wall))
    }

    /// Looks in `state` for errors that can be corrected without setting the card up again.
    pub fn note_small_errors(&mut self, state: &RunningState, desired: &Desired, now: Moment) {
        let wall = desired.wall(now);
        if let Some(accepted) = self.accepted_clock
            && let Some(clock) = state.clock()
        {
            let differs = |time, tolerance| accepted.differs(time, now.steady, tolerance);
            let has_drifted = differs(clock, MAX_CLOCK_DRIFT) && !differs(clock, MAX_CLOCK_ERROR);
            // A native call may have set another time than the site's, and that is left alone.
            if has_drifted && !differs(wall, MAX_CLOCK_DRIFT) {
                self.clock = ClockSync::default();
            }
        }
        // What the card does before a day's first entry is not documented. That matters if the
        // table has no room for an entry at midnight, so the driver watches what happens.
        if is_before_table(desired, wall) && self.has_wrong_level(state, desired, wall) {
            self.is_wrong_before_table = true;
        }
    }

    /// Goes back to the card's table, even if that is wrong before the day's first entry. With no
    /// host, a few hours at a wrong level are better than a fixed level all day.
    pub fn trust_table(&mut self) {
        self.is_wrong_before_table = false;
    }

    /// Returns whether the card reports a level that cannot follow from what it was told.
    fn has_wrong_level(
        &self,
        state: &RunningState,
        desired: &Desired,
        wall: NaiveDateTime,
    ) -> bool {
        if self.overrides.is_brightness_overridden() {
            return false;
        }
        let by_table = |time| desired.brightness.table().at(TimeOfDay::of(time)).level();
        let possible = match self.brightness.accepted() {
            // The first minute after midnight may also lie before the table's first entry.
            Some(Command::Brightness(BY_TABLE)) if TimeOfDay::of(wall).seconds() > 70 => {
                [wall - MAX_CLOCK_ERROR, wall + MAX_CLOCK_ERROR].map(by_table)
            }
            Some(Command::Brightness(level)) if *level < BY_SENSOR => [Some(*level); 2],
            _ => return false,
        };
        state.level().is_some() && !possible.contains(&state.level())
    }

    /// Notes that the card has accepted `command` from a native call, at the steady time `now`.
    pub fn note_native(&mut self, command: &Command, desired: &Desired, now: Duration) {
        match command {
            Command::SetClock(time) => {
                self.accepted_clock = Some(ClockReading {
                    wall: *time,
                    steady: now,
                });
            }
            Command::Power(mode) => {
                self.accepted_power = Some(*mode);
                self.overrides.begin_power(desired);
            }
            Command::PowerTimes { .. } => self.overrides.begin_power(desired),
            Command::Brightness(_) | Command::BrightnessTable(_) => {
                self.overrides.begin_brightness(desired)
            }
            _ => {}
        }
    }

    /// Sends whatever the card does not have yet.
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
        let now = port.now();
        let outcome = self.clock.ensure(desired, port, |time, port| {
            requests.send(&Command::SetClock(time), port)
        })?;
        if let Some(is_set) = outcome {
            self.accepted_clock = is_set.then_some(ClockReading {
                wall: desired.wall(now),
                steady: now.steady,
            });
        }
        Ok(())
    }

    fn set_brightness(
        &mut self,
        desired: &Desired,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        let forget = || {
            self.brightness_table = SentValue::Unknown;
            self.brightness = SentValue::Unknown;
        };
        if self.overrides.must_leave_brightness(desired, forget) {
            return Ok(());
        }
        let mut send = |command: &Command, port: &mut dyn Port| requests.send(command, port);
        let has_table = match periods(desired.brightness.table()) {
            Some(periods) => {
                self.brightness_table
                    .ensure(Command::BrightnessTable(periods), port, &mut send)?
            }
            None => false,
        };
        let is_table_wrong =
            self.is_wrong_before_table && is_before_table(desired, desired.wall(port.now()));
        let value = if has_table && self.accepted_clock.is_some() && !is_table_wrong {
            BY_TABLE
        } else {
            desired.brightness.current().level().unwrap_or(BY_SENSOR)
        };
        self.brightness
            .ensure(Command::Brightness(value), port, &mut send)?;
        Ok(())
    }

    fn set_power(
        &mut self,
        desired: &Desired,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        let forget = || {
            self.power_times = SentValue::Unknown;
            self.power = SentValue::Unknown;
        };
        if self.overrides.must_leave_power(desired, forget) {
            return Ok(());
        }
        let mut send = |command: &Command, port: &mut dyn Port| requests.send(command, port);
        let has_times = match desired.power.timer_minutes() {
            Some((on, off)) => {
                self.power_times
                    .ensure(Command::PowerTimes { on, off }, port, &mut send)?
            }
            None => false,
        };
        let mode = if has_times && self.accepted_clock.is_some() && !desired.power.is_woken() {
            PowerMode::Timed
        } else if desired.power.is_on() {
            PowerMode::On
        } else {
            PowerMode::Off
        };
        // The mode is unknown until the reply comes, so that a lost reply cannot look like a power
        // cut.
        self.accepted_power = None;
        if self.power.ensure(Command::Power(mode), port, &mut send)? {
            self.accepted_power = Some(mode);
        }
        Ok(())
    }
}

/// Returns `table` as the card takes it: each period's first minute and its level. Returns `None`
/// if the brightness never changes, or the card cannot hold the table.
fn periods(table: &DayTable<Brightness>) -> Option<Vec<(u32, u8)>> {
    let mut periods: Vec<(u32, u8)> = table
        .entries()
        .iter()
        .map(|(from, brightness)| from.whole_minutes().zip(brightness.level()))
        .collect::<Option<_>>()?;
    if !(2..=MAX_PERIODS).contains(&periods.len()) {
        return None;
    }
    // If there is room, the evening's level is repeated in a period that starts at midnight.
    let (first_minute, _) = periods[0];
    let (_, last_level) = periods[periods.len() - 1];
    if first_minute > 1 && periods.len() < MAX_PERIODS {
        periods.insert(0, (0, last_level));
    }
    Some(periods)
}

/// Returns whether `wall` lies before the day's first entry in the card's brightness table.
fn is_before_table(desired: &Desired, wall: NaiveDateTime) -> bool {
    periods(desired.brightness.table())
        .is_some_and(|periods| TimeOfDay::of(wall) < TimeOfDay::from_minutes(periods[0].0))
}
