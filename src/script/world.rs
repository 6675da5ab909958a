//! What all of a site's scripts can see.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::images::Images;
use crate::draw::Palette;
use crate::notice::Notice;
use crate::schedule::{Moment, Zone};
use crate::site::{Folder, Sign, Site};
use crate::store::Store;

pub struct World {
    pub folder: Folder,
    pub zone: RefCell<Zone>,
    pub signs: RefCell<BTreeMap<String, Arc<Sign>>>,
    pub store: RefCell<Store>,
    pub images: RefCell<Images>,
    now: Cell<Moment>,
    notices: RefCell<Vec<Notice>>,
    last_id: Cell<u64>,
    missing_glyphs: RefCell<BTreeSet<(char, bool)>>,
}

impl World {
    pub fn new(folder: Folder, site: &Site, now: Moment) -> Self {
        Self {
            images: Images::new(folder.clone()).into(),
            folder,
            zone: site.zone.clone().into(),
            signs: site.signs.clone().into(),
            store: RefCell::default(),
            now: now.into(),
            notices: RefCell::default(),
            last_id: 0.into(),
            missing_glyphs: RefCell::default(),
        }
    }

    pub fn now(&self) -> Moment {
        self.now.get()
    }

    pub fn wall(&self) -> chrono::NaiveDateTime {
        self.zone.borrow().wall(self.now().utc)
    }

    pub fn set_now(&self, now: Moment) {
        self.now.set(now);
    }

    pub fn report(&self, notice: Notice) {
        self.notices.borrow_mut().push(notice);
    }

    pub fn take_notices(&self) -> Vec<Notice> {
        self.notices.take()
    }

    /// Never 0, and higher than any before.
    pub fn next_id(&self) -> u64 {
        self.last_id.update(|id| id + 1);
        self.last_id.get()
    }

    /// Warns once for each character.
    pub(super) fn report_missing(&self, characters: Vec<char>, palette: Palette, place: impl FnOnce() -> String) {
        let in_cells = palette == Palette::Characters;
        let new: String =
            characters.into_iter().filter(|c| self.missing_glyphs.borrow_mut().insert((*c, in_cells))).collect();
        if !new.is_empty() {
            let (lack, remedy) = if in_cells {
                ("the sign has no", "it is spelt in ASCII, or shown as ?")
            } else {
                ("no font has", "a box is shown")
            };
            self.report(Notice::warning(format!("{}: {lack} {}; {remedy}", place(), crate::spelling::quoted(&new))));
        }
    }
}
