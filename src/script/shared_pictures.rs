//! Lets like signs hold one copy of a picture between them.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::{Arc, Weak};

use crate::draw::Frame;

/// Signs are drawn one after another, so their equal pictures are among the last few.
const MAX_RECENT: usize = 4;

#[derive(Default)]
pub struct SharedPictures(RefCell<VecDeque<Weak<Frame>>>);

impl SharedPictures {
    /// Returns a recent picture that equals `picture`, or else `picture` itself.
    pub fn share(&self, picture: Arc<Frame>) -> Arc<Frame> {
        let recent = &mut *self.0.borrow_mut();
        if let Some(equal) = recent
            .iter()
            .filter_map(Weak::upgrade)
            .find(|other| *other == picture)
        {
            return equal;
        }
        recent.truncate(MAX_RECENT - 1);
        recent.push_front(Arc::downgrade(&picture));
        picture
    }
}
