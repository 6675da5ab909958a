//! Sets the card's clock, brightness and power, and checks them against its replies to pings.

use std::time::Duration;

use super::control::{self, PingReply};
use super::requests::Requests;
use crate::driver::kit::clock_sync::ClockSync;
use crate::driver::kit::overrides::ControlOverrides;
use crate::driver::kit::sent_value::SentValue;
use crate::driver::{Desired, Fault, Port};

/// The time that the card gets to follow its own brightness table or timer, by its own clock.
const OWN_CHANGE_DELAY: Duration = Duration::from_secs(3);

/// The brightness and the power that the card should have at one moment.
#[derive(Clone, Copy, PartialEq)]
struct Target {
    /// The level from 0 to 15, or `None` for the light sensor.
    level: Option<u8>,
    is_on: bool,
}

impl Target {
    fn of(desired: &Desired) -> Self {
        Self {
            level: desired.brightness.current().level(),
            is_on: desired.power.is_on(),
        }
    }
}

/// What the card has been told about its clock, brightness and power.
#[derive(Default)]
pub struct SentControls {
    clock: ClockSync,
    is_clock_set: bool,
    brightness: SentValue<Vec<u8>>,
    timer: SentValue<Vec<u8>>,
    power: SentValue<Vec<u8>>,
    overrides: ControlOverrides,
    target: Option<Target>,
    /// The level and the power that a ping has reported for this target, in the card's own codes. A
    /// power cut shows only as a change from them.
    reported: Option<(u8, u8)>,
    /// The level that a ping reported before the card's own table was due to change it.
    level_before_change: Option<u8>,
}

impl SentControls {
    /// Marks everything to be sent again, except what a native call has set.
    pub fn resend_all(&mut self) {
        *self = Self {
            overrides: std::mem::take(&mut self.overrides),
            ..Self::default()
        };
    }

    /// Marks the clock to be set again.
    pub fn resend_clock(&mut self) {
        self.clock = ClockSync::default();
    }

    pub fn is_clock_set(&self) -> bool {
        self.is_clock_set
    }

    /// Returns whether the card accepted the last power command.
    pub fn can_switch_off(&self) -> bool {
        self.power.accepted().is_some()
    }

    /// Returns whether the level or the power is about to change. A ping at that moment might
    /// mistake the card's own change for a power cut.
    pub fn is_changing(&self, desired: &Desired) -> bool {
        self.target
            .is_some_and(|target| target != Target::of(desired))
    }

    /// Notes the level and the power in `desired`. If either is new, returns how long the next ping
    /// should wait.
    pub fn note_target(&mut self, desired: &Desired) -> Option<Duration> {
        let target = Target::of(desired);
        let previous = self.target.replace(target);
        if previous == Some(target) {
            return None;
        }
        let reported = self.reported.take();
        self.level_before_change = None;
        let has_schedule =
            desired.brightness.table().entries().len() > 1 || desired.power.daily_span().is_some();
        match previous {
            Some(previous) if has_schedule => {
                if target.is_on && target.level.is_some() && target.level != previous.level {
                    self.level_before_change = reported.map(|(level, _)| level);
                }
                Some(OWN_CHANGE_DELAY)
            }
            _ => Some(Duration::ZERO),
        }
    }

    /// Returns whether `reply` shows that the card has lost what it was told.
    pub fn is_contradicted_by(&mut self, reply: &PingReply) -> bool {
        let Some(target) = self.target else {
            return false;
        };
        let (level, power) = reply.output();
        // With the sensor, the level changes by itself and so means nothing.
        let level = if target.level.is_some() { level } else { 0 };
        let has_ignored_table = self.level_before_change.take() == Some(level);
        if has_ignored_table {
            return true;
        }
        let previous = self.reported.replace((level, power));
        previous.is_some_and(|previous| previous != (level, power))
    }

    /// Notes that the card has accepted this control `command` from a native call.
    pub fn note_native(&mut self, command: u8, desired: &Desired) {
        match command {
            control::PING | control::CLOCK => {}
            control::BRIGHTNESS => self.overrides.begin_brightness(desired),
            _ => self.overrides.begin_power(desired),
        }
        self.reported = None;
    }

    /// Sends whatever the card does not have yet.
    pub fn apply(
        &mut self,
        desired: &Desired,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        let outcome = self.clock.ensure(desired, port, |time, port| {
            requests.send("set its clock", &control::clock(time), port)
        })?;
        if let Some(is_set) = outcome {
            self.is_clock_set = is_set;
        }
        self.set_brightness(desired, requests, port)?;
        self.set_power(desired, requests, port)
    }

    fn set_brightness(
        &mut self,
        desired: &Desired,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        let forget = || self.brightness = SentValue::Unknown;
        if self.overrides.must_leave_brightness(desired, forget) {
            return Ok(());
        }
        let body = match control::brightness_table(desired.brightness.table()) {
            Some(table) if self.is_clock_set => table,
            _ => control::brightness(desired.brightness.current().level()),
        };
        self.brightness.ensure(body, port, |body, port| {
            requests.send("set its brightness", body, port)
        })?;
        Ok(())
    }

    fn set_power(
        &mut self,
        desired: &Desired,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        let forget = || {
            self.timer = SentValue::Unknown;
            self.power = SentValue::Unknown;
        };
        if self.overrides.must_leave_power(desired, forget) {
            return Ok(());
        }
        // The timer is cancelled while an interrupt keeps the sign on.
        let span = if self.is_clock_set && !desired.power.is_woken() {
            desired.power.timer_minutes()
        } else {
            None
        };
        let timer = control::timer(span.as_slice());
        self.timer.ensure(timer, port, |body, port| {
            requests.send("set its timer", body, port)
        })?;
        let power = control::body(control::POWER, &[desired.power.is_on().into()]);
        self.power.ensure(power, port, |body, port| {
            requests.send("switch its screen", body, port)
        })?;
        Ok(())
    }
}
