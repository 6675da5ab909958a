//! What the engine last gave out for a sign, so that it gives out only what is new.

use std::rc::Rc;
use std::sync::Arc;

use super::slide_cache::CachedSlide;
use crate::draw::{Frame, Rect};
use crate::driver::Desired;
use crate::engine::{Change, Output};

/// A sign's state at one moment.
pub struct Published {
    pub desired: Desired,
    /// The slide of each region, and then the brightness and the power.
    pub changes: Vec<Change>,
    pub visible_slides: Vec<Rc<CachedSlide>>,
    /// Only [`crate::engine::Mode::AllFrames`] has these drawn.
    pub pictures: Option<Pictures>,
}

pub struct Pictures {
    /// The sign at this moment.
    pub frame: Arc<Frame>,
    /// The same slides, with any moving text at its start.
    pub first_frame: Frame,
}

impl Published {
    /// Gives out whatever differs from `before`, which is `None` for a sign that is starting.
    pub fn give_out(&self, sign: &str, before: Option<&Self>, outputs: &mut Vec<Output>) {
        if let Some(Pictures { frame, .. }) = &self.pictures {
            let last = before.and_then(|before| before.pictures.as_ref());
            if last.is_none_or(|last| last.frame != *frame) {
                outputs.push(Output::Frame(sign.to_owned(), frame.clone()));
            }
        }
        let changes_before = before.map_or(&[][..], |before| &before.changes);
        let mut give_change = |change| {
            outputs.push(Output::Change {
                sign: sign.to_owned(),
                change,
                first: before.is_none(),
            })
        };
        for change in &self.changes {
            if !changes_before.contains(change) {
                give_change(change.clone());
            }
        }
        // A zone that had only an interrupt is gone with that interrupt.
        for change in changes_before {
            if let Change::Slide {
                zone,
                label: Some(_),
                ..
            } = *change
                && !self.has_region(zone)
            {
                give_change(Change::Slide {
                    zone,
                    label: None,
                    interrupt: None,
                });
            }
        }
        if before.is_none_or(|before| before.desired != self.desired) {
            outputs.push(Output::Desired(sign.to_owned(), self.desired.clone()));
        }
    }

    fn has_region(&self, wanted: Option<Rect>) -> bool {
        let is_wanted =
            |change: &Change| matches!(change, Change::Slide { zone, .. } if *zone == wanted);
        self.changes.iter().any(is_wanted)
    }
}
