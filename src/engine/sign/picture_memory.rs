//! Counts the memory that the pictures of drawn slides take, so that no site can use up the host's.

use std::cell::Cell;
use std::rc::Rc;

use crate::base::problem::{Place, Problem, ProblemKind};
use crate::script::Host;

/// Some bytes of the site's total, which are given back when this is dropped.
pub struct Charge {
    total: Rc<Cell<usize>>,
    bytes: usize,
}

impl Charge {
    /// Fails if all the site's pictures together would pass twice the limit for one run. A new
    /// version of a script is drawn while the old one still has its pictures.
    pub fn new(bytes: usize, host: &Host, place: &Place) -> Result<Self, Problem> {
        let (total, limit) = (host.picture_bytes.clone(), 2 * host.limits.get().pictures);
        if total.get() + bytes > limit {
            return Err(past_limit(
                "the pictures of all the site's slides",
                limit,
                place,
            ));
        }
        total.update(|total| total + bytes);
        Ok(Self { total, bytes })
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.total.update(|total| total - self.bytes);
    }
}

/// Fails if the slides that one run declares take too many `bytes`.
pub fn check_run(bytes: usize, host: &Host, place: &Place) -> Result<(), Problem> {
    match host.limits.get().pictures {
        limit if bytes > limit => Err(past_limit("the pictures of these slides", limit, place)),
        _ => Ok(()),
    }
}

fn past_limit(what: &str, limit: usize, place: &Place) -> Problem {
    let message = format!(
        "{what} are past the limit of {} MiB; use fewer slides, or raise pictures under [limits] in site.toml",
        limit >> 20
    );
    Problem::new(place.clone(), ProblemKind::Limit, message)
}
