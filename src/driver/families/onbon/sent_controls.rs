//! Sets the card's brightness and power, and checks them against its replies to pings.

use std::time::Duration;

use super::answers::PingReply;
use super::control;
use super::requests::Requests;
use crate::driver::kit::overrides::ControlOverrides;
use crate::driver::kit::sent_value::SentValue;
use crate::driver::{Desired, Fault, Port};
use crate::schedule::TimeOfDay;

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

/// What the card has been told about its brightness and power.
#[derive(Default)]
pub struct SentControls {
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
            control::BRIGHTNESS => self.overrides.begin_brightness(desired),
            control::POWER | control::TIMER | control::CANCEL_TIMER => {
                self.overrides.begin_power(desired)
            }
            _ => return,
        }
        self.reported = None;
    }

    /// Sends whatever the card does not have yet. Only a card that `has_clock` is given times.
    pub fn apply(
        &mut self,
        desired: &Desired,
        has_clock: bool,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        self.set_brightness(desired, has_clock, requests, port)?;
        self.set_power(desired, has_clock, requests, port)
    }

    fn set_brightness(
        &mut self,
        desired: &Desired,
        has_clock: bool,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        let forget = || self.brightness = SentValue::Unknown;
        if self.overrides.must_leave_brightness(desired, forget) {
            return Ok(());
        }
        let body = match control::brightness_table(desired.brightness.table()) {
            Some(table) if has_clock => table,
            _ => control::brightness(desired.brightness.current().level()),
        };
        self.brightness.ensure(body, port, |body, port| {
            requests.set("set its brightness", body, port)
        })?;
        Ok(())
    }

    fn set_power(
        &mut self,
        desired: &Desired,
        has_clock: bool,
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
        let span = if has_clock && !desired.power.is_woken() {
            timer_minutes(desired)
        } else {
            None
        };
        let timer = control::timer(span.as_slice());
        self.timer.ensure(timer, port, |body, port| {
            requests.set("set its timer", body, port)
        })?;
        let power = control::body(control::POWER, &[desired.power.is_on().into()]);
        self.power.ensure(power, port, |body, port| {
            requests.set("switch its screen", body, port)
        })?;
        Ok(())
    }
}

/// Returns the on and off times in minutes, if the card's timer can hold them. It takes an off time
/// of 24:00, but what it does with a span that crosses midnight is unknown.
fn timer_minutes(desired: &Desired) -> Option<(u32, u32)> {
    match desired.power.daily_span()? {
        (TimeOfDay::MIDNIGHT, _) => desired.power.timer_minutes(),
        (on, TimeOfDay::END | TimeOfDay::MIDNIGHT) => Some((on.whole_minutes()?, 24 * 60)),
        _ => desired.power.timer_minutes(),
    }
}
