//! What native calls have taken over from the engine.

use std::sync::Arc;

use crate::draw::Page;
use crate::driver::{Brightness, Desired, DesiredBrightness, DesiredPower, Programme};
use crate::schedule::{DayTable, TimeOfDay};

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

type ScreenContent = (Arc<Programme>, Vec<Page>);
pub type ScreenOverride = NativeOverride<ScreenContent>;

impl ScreenOverride {
    fn content(desired: &Desired) -> ScreenContent {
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
