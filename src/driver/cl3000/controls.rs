//! The card's clock, power and brightness, with its own tables used wherever they fit.

use std::time::Duration;

use chrono::{Datelike, NaiveDateTime, SubsecRound, TimeDelta};

use super::command::{BY_SENSOR, BY_TABLE, Command, MOST_PERIODS, PowerMode};
use super::session::Session;
use super::state::{self, RunningState};
use crate::driver::{Brightness, Desired, Fault, Port};
use crate::notice::Notice;
use crate::schedule::{DayTable, Moment, TimeOfDay};

const DAY: Duration = Duration::from_secs(86_400);
/// A refused setting is offered again after this long.
const AFTER_REFUSAL: Duration = Duration::from_secs(60);
/// The site's time has jumped if it moved this far against the steady clock.
const JUMP: TimeDelta = TimeDelta::seconds(2);
/// A card's clock that is further out than this was not left so by us.
const ASTRAY: TimeDelta = TimeDelta::seconds(10);

/// One setting on the card: the last command sent for it, and if that was refused, when.
#[derive(Default)]
struct Register(Option<(Command, Option<Duration>)>);

impl Register {
    /// Whether the card holds `command`, sending it if need be.
    fn ensure(&mut self, command: Command, session: &mut Session, port: &mut dyn Port) -> Result<bool, Fault> {
        let now = port.now().steady;
        match self.0.take() {
            Some((last, refused)) if last == command && refused.is_none_or(|at| now < at + AFTER_REFUSAL) => {
                self.0 = Some((last, refused));
                Ok(refused.is_none())
            }
            _ => {
                let accepted = session.order(port, &command)?;
                self.0 = Some((command, (!accepted).then_some(now)));
                Ok(accepted)
            }
        }
    }
}

/// A wall time, and the steady time at which it was true.
#[derive(Clone, Copy)]
struct Reading(NaiveDateTime, Duration);

impl Reading {
    fn differs(self, wall: NaiveDateTime, steady: Duration, tolerance: TimeDelta) -> bool {
        (wall - (self.0 + steady.saturating_sub(self.1))).abs() > tolerance
    }
}

#[derive(Default)]
pub struct Controls {
    power_times: Register,
    power: Register,
    table: Register,
    brightness: Register,
    /// The site's time when we last set the card's.
    synced: Option<Reading>,
    /// What the card was last told, by us or by a native call.
    told_clock: Option<Reading>,
    told_power: Option<PowerMode>,
    /// The power and the brightness that were desired when a native call replaced them.
    power_overridden: Option<(bool, Option<(TimeOfDay, TimeOfDay)>)>,
    brightness_overridden: Option<(Brightness, DayTable<Brightness>)>,
    /// The card was seen at a wrong level before its table's first entry.
    table_starts_late: bool,
}

impl Controls {
    /// After an outage. The tables stay trusted, since they may live in flash and a bad link must not wear it out.
    pub fn reconnected(&mut self) {
        (self.power, self.brightness, self.synced) = (Register::default(), Register::default(), None);
        (self.power_overridden, self.brightness_overridden) = (None, None);
    }

    /// Whether `state` is not as we left it: the card has lost power, or is another card.
    pub fn is_strange(&self, state: &RunningState, desired: &Desired, now: Moment) -> bool {
        let wall = desired.wall(now);
        self.told_power.is_some_and(|mode| state.power_mode() != Some(mode))
            || self
                .told_clock
                .is_some_and(|told| state.clock().is_none_or(|clock| told.differs(clock, now.steady, ASTRAY)))
            || (self.has_wrong_level(state, desired, wall) && !is_before_table(desired, wall))
    }

    /// Nobody documents what the card does before a day's first entry, so where the table has no room for one at
    /// midnight, this watches it.
    pub fn observe(&mut self, state: &RunningState, desired: &Desired, wall: NaiveDateTime) {
        self.table_starts_late |= is_before_table(desired, wall) && self.has_wrong_level(state, desired, wall);
    }

    fn has_wrong_level(&self, state: &RunningState, desired: &Desired, wall: NaiveDateTime) -> bool {
        let by_table = |time| desired.brightness_table.at(TimeOfDay::of(time)).level();
        let possible = match self.brightness.0.as_ref().filter(|_| self.brightness_overridden.is_none()) {
            // The minute after midnight may lie before the table too.
            Some((Command::Brightness(BY_TABLE), None)) if TimeOfDay::of(wall).seconds() > 70 => {
                [wall - ASTRAY, wall + ASTRAY].map(by_table)
            }
            Some((Command::Brightness(level), None)) if *level < BY_SENSOR => [Some(*level); 2],
            _ => return false,
        };
        state.level().is_some() && !possible.contains(&state.level())
    }

    pub fn note_native(&mut self, command: &Command, desired: &Desired, now: Duration) {
        match command {
            Command::SetClock(time) => self.told_clock = Some(Reading(*time, now)),
            Command::Power(_) | Command::PowerTimes { .. } => {
                self.power_overridden = Some((desired.on, desired.daily_power))
            }
            Command::Brightness(_) | Command::BrightnessTable(_) => {
                self.brightness_overridden = Some((desired.brightness, (*desired.brightness_table).clone()));
            }
            _ => {}
        }
        if let Command::Power(mode) = command {
            self.told_power = Some(*mode);
        }
    }

    pub fn apply(&mut self, desired: &Desired, session: &mut Session, port: &mut dyn Port) -> Result<(), Fault> {
        self.set_clock(desired, session, port)?;
        self.set_brightness(desired, session, port)?;
        self.set_power(desired, session, port)
    }

    fn set_clock(&mut self, desired: &Desired, session: &mut Session, port: &mut dyn Port) -> Result<(), Fault> {
        let (wall, steady) = (desired.wall(port.now()), port.now().steady);
        if self.synced.is_some_and(|synced| steady < synced.1 + DAY && !synced.differs(wall, steady, JUMP)) {
            return Ok(());
        }
        self.told_clock = None;
        if !state::YEARS.contains(&wall.year()) {
            port.report(Notice::warning(format!(
                "the card's clock cannot be set to the year {}; check the host's",
                wall.year()
            )));
        } else if session.order(port, &Command::SetClock(wall.round_subsecs(0)))? {
            self.told_clock = Some(Reading(wall, steady));
        }
        self.synced = Some(Reading(wall, steady));
        Ok(())
    }

    fn set_brightness(&mut self, desired: &Desired, session: &mut Session, port: &mut dyn Port) -> Result<(), Fault> {
        if let Some((brightness, table)) = &self.brightness_overridden {
            if *brightness == desired.brightness && *table == *desired.brightness_table {
                return Ok(());
            }
            (self.table, self.brightness, self.brightness_overridden) =
                (Register::default(), Register::default(), None);
        }
        let by_table = match periods(&desired.brightness_table) {
            Some(periods) => self.table.ensure(Command::BrightnessTable(periods), session, port)?,
            None => false,
        };
        let too_early = self.table_starts_late && is_before_table(desired, desired.wall(port.now()));
        let value = if by_table && self.told_clock.is_some() && !too_early {
            BY_TABLE
        } else {
            desired.brightness.level().unwrap_or(BY_SENSOR)
        };
        self.brightness.ensure(Command::Brightness(value), session, port).map(drop)
    }

    fn set_power(&mut self, desired: &Desired, session: &mut Session, port: &mut dyn Port) -> Result<(), Fault> {
        if let Some(overridden) = self.power_overridden {
            if overridden == (desired.on, desired.daily_power) {
                return Ok(());
            }
            (self.power_times, self.power, self.power_overridden) = (Register::default(), Register::default(), None);
        }
        // What the card does with a span that reaches or crosses midnight is unknown.
        let span = desired.daily_power.filter(|(on, off)| on < off && *off < TimeOfDay::END);
        let timed = match span.and_then(|(on, off)| on.whole_minutes().zip(off.whole_minutes())) {
            Some((on, off)) => self.power_times.ensure(Command::PowerTimes { on, off }, session, port)?,
            None => false,
        };
        let mode = match (timed && self.told_clock.is_some() && !desired.woken, desired.on) {
            (true, _) => PowerMode::Timed,
            (false, true) => PowerMode::On,
            (false, false) => PowerMode::Off,
        };
        // Unknown until the reply, so that a lost one cannot make the card look strange.
        self.told_power = None;
        self.told_power = self.power.ensure(Command::Power(mode), session, port)?.then_some(mode);
        Ok(())
    }
}

/// The card's form of `table`, if it needs one and can hold it. It starts at midnight where there is room.
fn periods(table: &DayTable<Brightness>) -> Option<Vec<(u32, u8)>> {
    let entries = table.entries().iter().map(|(from, brightness)| from.whole_minutes().zip(brightness.level()));
    let mut periods: Vec<(u32, u8)> = entries.collect::<Option<_>>()?;
    let (first, last) = (*periods.first()?, *periods.last()?);
    if !(2..=MOST_PERIODS).contains(&periods.len()) {
        return None;
    }
    if first.0 > 1 && periods.len() < MOST_PERIODS {
        periods.insert(0, (0, last.1));
    }
    Some(periods)
}

fn is_before_table(desired: &Desired, wall: NaiveDateTime) -> bool {
    periods(&desired.brightness_table)
        .is_some_and(|periods| TimeOfDay::of(wall) < TimeOfDay::from_minutes(periods[0].0))
}
