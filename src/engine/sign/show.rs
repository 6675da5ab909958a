//! The slide of an interrupt, which keeps its last picture if a later drawing fails.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use super::declarations::Origin;
use super::region_spec::RegionSpec;
use super::slide_cache::CachedSlide;
use crate::base::log::LogEntry;
use crate::base::spelling::quoted;
use crate::draw::Page;
use crate::engine::DrawContext;
use crate::script::Host;

/// The slide of an interrupt, and who put it up.
pub struct Show {
    pub slide: Rc<CachedSlide>,
    pub origin: Origin,
    /// The interrupt did not come from a timer, so a person may be waiting to see it.
    pub is_urgent: bool,
    /// The last picture that could be drawn. It stays up if a later drawing fails.
    last_page: RefCell<Option<Page>>,
}

impl Show {
    pub fn new(slide: Rc<CachedSlide>, origin: Origin, is_urgent: bool) -> Self {
        Self {
            slide,
            origin,
            is_urgent,
            last_page: RefCell::default(),
        }
    }

    /// Returns the interrupt's picture, or `None` if it has never had one. A failure is logged.
    pub(super) fn page(
        &self,
        context: DrawContext,
        spec: &RegionSpec,
        elapsed: Duration,
    ) -> Option<Page> {
        let mut last_page = self.last_page.borrow_mut();
        match self.slide.page(context, spec, elapsed) {
            Ok(_) if self.slide.awaits_image() => {}
            Ok(page) => *last_page = Some(page),
            Err(problem) => {
                let ending = match *last_page {
                    Some(_) => "; the interrupt keeps its last picture".into(),
                    None => format!(
                        "; the interrupt on {} waits until it can be drawn",
                        spec.sign
                    ),
                };
                context
                    .host
                    .report_once(LogEntry::Error(problem.followed_by(&ending)));
            }
        }
        last_page.clone()
    }

    /// Returns whether the interrupt has a picture, or is due another try at one.
    pub(super) fn may_have_page(&self, host: &Host) -> bool {
        self.last_page.borrow().is_some()
            || !(self.slide.is_failing(host.now()) || self.slide.awaits_image())
    }

    pub(super) fn forget_page(&self) {
        self.last_page.take();
    }

    /// Returns what the log calls the interrupt.
    pub fn name(&self) -> String {
        quoted(&self.slide.slide.label)
    }
}
