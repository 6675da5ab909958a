//! Sets the card's power and brightness. The card's own tables are used wherever they fit, unless
//! it has no usable clock.

use chrono::NaiveDateTime;

use super::clock::{CardClock, MAX_CLOCK_ERROR};
use super::command::{BY_SENSOR, BY_TABLE, Command, MAX_PERIODS, PowerMode};
use super::requests::Requests;
use super::state::RunningState;
use crate::driver::kit::overrides::ControlOverrides;
use crate::driver::kit::sent_value::SentValue;
use crate::driver::{Brightness, Desired, Fault, Port};
use crate::schedule::{DayTable, Moment, TimeOfDay};

/// A card may stay lit through the minute of its off time, and its clock may be a little behind.
const OFF_DELAY_SECONDS: u32 = 70;

/// What the card has been told about its power and brightness.
#[derive(Default)]
pub struct SentControls {
    power_times: SentValue<Command>,
    power: SentValue<Command>,
    brightness_table: SentValue<Command>,
    brightness: SentValue<Command>,
    /// The power mode that the card last accepted, from the driver or from a native call.
    accepted_power: Option<PowerMode>,
    overrides: ControlOverrides,
    /// The card has been seen at a wrong level before the day's first entry in its table.
    is_wrong_before_table: bool,
    /// The engine is stopping, and so cannot make up for flaws in how the card follows its tables.
    is_stopping: bool,
}

impl SentControls {
    /// Marks the power mode and the brightness to be sent again. The two tables are not,
    /// since the card may keep them in flash, and a bad link must not wear that out.
    pub fn resend_after_outage(&mut self) {
        self.power = SentValue::Unknown;
        self.brightness = SentValue::Unknown;
        self.overrides = ControlOverrides::default();
    }

    /// Returns whether `state` shows that the card has lost power, or is another card.
    pub fn are_lost(&self, state: &RunningState, desired: &Desired, now: Moment) -> bool {
        let wall = desired.wall(now);
        let has_wrong_power = self
            .accepted_power
            .is_some_and(|mode| state.power_mode() != Some(mode));
        has_wrong_power
            || (self.has_wrong_level(state, desired, wall) && !is_before_table(desired, wall))
    }

    /// Looks in `state` for errors that can be corrected without setting the card up again.
    pub fn note_small_errors(&mut self, state: &RunningState, desired: &Desired, now: Moment) {
        let wall = desired.wall(now);
        // What the card does before a day's first entry is not documented. That matters if the
        // table has no room for an entry at midnight, so the driver watches what happens.
        if is_before_table(desired, wall) && self.has_wrong_level(state, desired, wall) {
            self.is_wrong_before_table = true;
        }
    }

    /// Goes back to the card's tables, whatever their flaws. With no host, a few hours at a wrong
    /// level are better than a fixed level all day, and a screen that is forced off would stay off.
    pub fn trust_tables(&mut self) {
        self.is_stopping = true;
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

    /// Notes that the card has accepted `command` from a native call.
    pub fn note_native(&mut self, command: &Command, desired: &Desired) {
        match command {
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
        clock: &CardClock,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        self.set_brightness(desired, clock, requests, port)?;
        self.set_power(desired, clock, requests, port)
    }

    fn set_brightness(
        &mut self,
        desired: &Desired,
        clock: &CardClock,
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
            Some(periods) if clock.is_usable() => {
                self.brightness_table
                    .ensure(Command::BrightnessTable(periods), port, &mut send)?
            }
            _ => false,
        };
        let is_table_wrong = self.is_wrong_before_table
            && !self.is_stopping
            && is_before_table(desired, desired.wall(port.now()));
        let value = if has_table && clock.is_set() && !is_table_wrong {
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
        clock: &CardClock,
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
            Some((on, off)) if clock.is_usable() => {
                self.power_times
                    .ensure(Command::PowerTimes { on, off }, port, &mut send)?
            }
            _ => false,
        };
        let may_be_late = !self.is_stopping && is_just_off(desired, desired.wall(port.now()));
        let mode = if has_times && clock.is_set() && !desired.power.is_woken() && !may_be_late {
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

/// Returns whether the off time has passed so recently at `wall` that the card may still be lit.
fn is_just_off(desired: &Desired, wall: NaiveDateTime) -> bool {
    desired.power.timer_minutes().is_some_and(|(_, off)| {
        (off * 60..off * 60 + OFF_DELAY_SECONDS).contains(&TimeOfDay::of(wall).seconds())
    })
}
