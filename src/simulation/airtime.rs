//! Adds up how long each slide of one sign was on.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::draw::Rect;
use crate::engine::Change;

/// The time that one sign has spent on each slide, blank and off.
#[derive(Default)]
pub struct Airtime {
    /// The time for each slide, by its label.
    pub slides: BTreeMap<String, Duration>,
    /// The time for which the sign was on, with nothing to show.
    pub blank: Duration,
    pub off: Duration,
    /// The label of the slide that each region has on.
    showing: BTreeMap<Option<Rect>, String>,
    is_off: bool,
    /// The steady time up to which the sums go.
    counted: Duration,
}

impl Airtime {
    /// Adds the time since the last change to whatever was on.
    pub fn count_until(&mut self, now: Duration) {
        let passed = now - std::mem::replace(&mut self.counted, now);
        if self.is_off {
            self.off += passed;
        } else if self.showing.is_empty() {
            self.blank += passed;
        } else if !passed.is_zero() {
            for label in self.showing.values() {
                match self.slides.get_mut(label) {
                    Some(time) => *time += passed,
                    None => _ = self.slides.insert(label.clone(), passed),
                }
            }
        }
    }

    pub fn note(&mut self, now: Duration, change: Change) {
        self.count_until(now);
        match change {
            Change::Slide {
                zone,
                label: Some(label),
                ..
            } => _ = self.showing.insert(zone, label),
            Change::Slide {
                zone, label: None, ..
            } => _ = self.showing.remove(&zone),
            Change::Power(on) => self.is_off = !on,
            Change::Brightness(_) => {}
        }
    }
}
