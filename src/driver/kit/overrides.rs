//! Keeps a driver from undoing what a native call has set.
//!
//! What a native call sets stays until the engine wants something other than it did at the time of
//! the call.

use std::sync::Arc;

use crate::draw::Page;
use crate::driver::{Brightness, Desired, DesiredBrightness, DesiredPower, Programme};
use crate::schedule::{DayTable, TimeOfDay};

/// While a native call overrides something, holds what the engine wanted at the time of the call.
struct NativeOverride<T>(Option<T>);

impl<T> Default for NativeOverride<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T: PartialEq> NativeOverride<T> {
    /// Returns whether the override goes on. If the engine now wants something else, the override
    /// ends and `on_end` is called.
    fn continues(&mut self, wanted: impl FnOnce() -> T, on_end: impl FnOnce()) -> bool {
        if self.0.take_if(|then| *then != wanted()).is_some() {
            on_end();
        }
        self.0.is_some()
    }
}

type WantedPower = (bool, Option<(TimeOfDay, TimeOfDay)>);
type WantedBrightness = (Brightness, Arc<DayTable<Brightness>>);
type WantedContent = (Arc<Programme>, Vec<Page>);

fn wanted_power(desired: &Desired) -> WantedPower {
    (desired.power.is_on(), desired.power.daily_span())
}

fn wanted_brightness(desired: &Desired) -> WantedBrightness {
    (
        desired.brightness.current(),
        desired.brightness.table().clone(),
    )
}

fn wanted_content(desired: &Desired) -> WantedContent {
    (
        desired.programme.spans.clone(),
        desired.content.pages_outside_programme(),
    )
}

/// The overrides of a sign's power and brightness.
#[derive(Default)]
pub struct ControlOverrides {
    power: NativeOverride<WantedPower>,
    brightness: NativeOverride<WantedBrightness>,
}

impl ControlOverrides {
    /// Notes that a native call has set the power.
    pub fn begin_power(&mut self, desired: &Desired) {
        self.power.0 = Some(wanted_power(desired));
    }

    /// Notes that a native call has set the brightness.
    pub fn begin_brightness(&mut self, desired: &Desired) {
        self.brightness.0 = Some(wanted_brightness(desired));
    }

    pub fn is_brightness_overridden(&self) -> bool {
        self.brightness.0.is_some()
    }

    /// Returns whether the driver must leave the power alone, because of a native call or because
    /// `desired` says so. When an override ends, `on_end` should forget what was sent before it.
    pub fn must_leave_power(&mut self, desired: &Desired, on_end: impl FnOnce()) -> bool {
        desired.power == DesiredPower::KeepExisting
            || self.power.continues(|| wanted_power(desired), on_end)
    }

    /// Does for the brightness what [`Self::must_leave_power`] does for the power.
    pub fn must_leave_brightness(&mut self, desired: &Desired, on_end: impl FnOnce()) -> bool {
        desired.brightness == DesiredBrightness::KeepExisting
            || self
                .brightness
                .continues(|| wanted_brightness(desired), on_end)
    }
}

/// The override of what a sign shows.
#[derive(Default)]
pub struct ContentOverride(NativeOverride<WantedContent>);

impl ContentOverride {
    /// Notes that a native call has put something on the sign.
    pub fn begin(&mut self, desired: &Desired) {
        self.0 = NativeOverride(Some(wanted_content(desired)));
    }

    pub fn end(&mut self) {
        *self = Self::default();
    }

    pub fn is_active(&self) -> bool {
        self.0.0.is_some()
    }

    /// Ends the override if the engine wants other content now. Returns whether it goes on.
    pub fn continues(&mut self, desired: &Desired) -> bool {
        self.0.continues(|| wanted_content(desired), || {})
    }
}
