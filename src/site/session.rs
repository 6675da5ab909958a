//! Makes the session for a sign, and lends it the words for the sign's link.

use std::io;

use super::Sign;
use crate::driver::{LinkDescription, Session, SignDescription};
use crate::link::Link;

impl Sign {
    /// Returns a new driver in its session. `link` is the sign's own, unless an emulator stands in
    /// for the sign. `record` is what an earlier driver knew the sign to hold.
    pub fn session(&self, link: &Link, record: Option<&str>) -> Session {
        Session::new(self.config.driver(record), self.description(link))
    }

    /// Returns what is needed to put the sign's faults on `link` into words.
    pub fn description(&self, link: &Link) -> SignDescription {
        SignDescription {
            name: self.name.clone(),
            bus_address: self.config.bus_address(),
            link: Box::new(link.clone()),
            is_dimmed_by_driver: self.family.is_dimmed_by_driver,
        }
    }
}

impl LinkDescription for Link {
    fn explain(&self, error: &io::Error) -> String {
        Link::explain(self, error)
    }

    fn advice(&self) -> &str {
        Link::advice(self)
    }
}
