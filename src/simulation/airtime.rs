//! How long each slide of one sign was on.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::draw::Rect;
use crate::engine::Change;

#[derive(Default)]
pub struct Airtime {
    pub slides: BTreeMap<String, Duration>,
    /// On, with nothing to show.
    pub blank: Duration,
    pub off: Duration,
    showing: BTreeMap<Option<Rect>, String>,
    is_off: bool,
    counted: Duration,
}

impl Airtime {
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
