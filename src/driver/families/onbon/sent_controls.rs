//! The card's clock, brightness and power: what it has been told, and whether its pings bear that out.

use std::time::Duration;

use super::control::{self, PingReply};
use super::requests::Requests;
use crate::driver::kit::clock_sync::ClockSync;
use crate::driver::kit::overrides::NativeOverrides;
use crate::driver::kit::sent_value::SentValue;
use crate::driver::{Desired, Fault, Port};

/// For a card to follow its own tables, by its own clock.
const TURNING: Duration = Duration::from_secs(3);

#[derive(Default)]
pub struct SentControls {
    pub clock: ClockSync,
    pub clock_is_set: bool,
    brightness: SentValue<Vec<u8>>,
    timer: SentValue<Vec<u8>>,
    power: SentValue<Vec<u8>>,
    overrides: NativeOverrides,
    /// The level and the power that these were set for.
    wanted: Option<(Option<u8>, bool)>,
    /// What a ping reported after that. A power cut shows only as a change from it.
    output: Option<(u8, u8)>,
    /// The level that a ping reported before the card's own table was to change it.
    level_before: Option<u8>,
}

fn wanted(desired: &Desired) -> (Option<u8>, bool) {
    (desired.brightness.current().level(), desired.power.is_on())
}

impl SentControls {
    /// All is sent again, except what a native call has taken over.
    pub fn doubt(&mut self) {
        *self = Self {
            overrides: std::mem::take(&mut self.overrides),
            ..Self::default()
        };
    }

    pub fn can_switch_off(&self) -> bool {
        self.power.held().is_some()
    }

    /// A ping now might take the card's own change for a power cut.
    pub fn is_turning(&self, desired: &Desired) -> bool {
        self.wanted.is_some_and(|before| before != wanted(desired))
    }

    /// If the level or the power is to change: how long the next ping should wait.
    pub fn note_turn(&mut self, desired: &Desired) -> Option<Duration> {
        let (level, on) = wanted(desired);
        let before = self.wanted.replace((level, on));
        if before == self.wanted {
            return None;
        }
        let by_itself = before.is_some()
            && (desired.brightness.table().entries().len() > 1
                || desired.power.daily_span().is_some());
        let must_show =
            by_itself && on && level.is_some() && before.is_some_and(|(old, _)| old != level);
        self.level_before = self
            .output
            .take()
            .filter(|_| must_show)
            .map(|(level, _)| level);
        Some(if by_itself { TURNING } else { Duration::ZERO })
    }

    /// Whether `status` shows that the card has lost what it was told.
    pub fn is_contradicted_by(&mut self, status: &PingReply) -> bool {
        let Some((wanted_level, _)) = self.wanted else {
            return false;
        };
        // With the sensor, brightness changes by itself.
        let output = (
            wanted_level.map_or(0, |_| status.output().0),
            status.output().1,
        );
        self.level_before.take() == Some(output.0)
            || self
                .output
                .replace(output)
                .is_some_and(|before| before != output)
    }

    /// The card has taken this control `command` from a native call.
    pub fn note_native(&mut self, command: u8, desired: &Desired) {
        match command {
            control::PING | control::CLOCK => {}
            control::BRIGHTNESS => self.overrides.take_brightness(desired),
            _ => self.overrides.take_power(desired),
        }
        self.output = None;
    }

    pub fn apply(
        &mut self,
        desired: &Desired,
        requests: &mut Requests,
        port: &mut dyn Port,
    ) -> Result<(), Fault> {
        let set = self.clock.ensure(desired, port, |time, port| {
            requests.send("set its clock", &control::clock(time), port)
        })?;
        self.clock_is_set = set.unwrap_or(self.clock_is_set);
        if !self
            .overrides
            .holds_brightness(desired, || self.brightness = SentValue::default())
        {
            let table =
                control::brightness_table(desired.brightness.table()).filter(|_| self.clock_is_set);
            let body =
                table.unwrap_or_else(|| control::brightness(desired.brightness.current().level()));
            self.brightness.ensure(body, port, |body, port| {
                requests.send("set its brightness", body, port)
            })?;
        }
        if !self
            .overrides
            .holds_power(desired, || (self.timer, self.power) = Default::default())
        {
            let span = desired
                .power
                .timer_minutes()
                .filter(|_| self.clock_is_set && !desired.power.is_woken());
            let body = control::timer(span.as_slice());
            self.timer.ensure(body, port, |body, port| {
                requests.send("set its timer", body, port)
            })?;
            let body = control::body(control::POWER, &[desired.power.is_on().into()]);
            self.power.ensure(body, port, |body, port| {
                requests.send("switch its screen", body, port)
            })?;
        }
        Ok(())
    }
}
