//! What all of a site's scripts can see.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use super::Reads;
use super::assets::Assets;
use super::sandbox::fairness::Round;
use crate::base::log::LogEntry;
use crate::base::value::{FieldError, Fields, Value};
use crate::draw::{Page, Palette, Text, TextStyle};
use crate::driver::Panel;
use crate::schedule::{Location, Moment, TimeZone, Windows};
use crate::site::{Folder, Limits, Sign, Site, SitePath, named_timezone};
use crate::store::Store;

const MAX_TEXTS: usize = 100;

pub struct Host {
    pub folder: Folder,
    pub timezone: RefCell<TimeZone>,
    pub signs: RefCell<BTreeMap<String, Arc<Sign>>>,
    pub store: RefCell<Store>,
    pub assets: RefCell<Assets>,
    pub locale: Cell<chrono::Locale>,
    pub location: RefCell<Option<Arc<Location>>>,
    /// Set when no frames are wanted: the least time between two drawings of a slide that reads the clock.
    pub outline: Cell<Option<Duration>>,
    /// Drawings note the texts that they write.
    pub keeps_texts: Cell<bool>,
    pub limits: Cell<Limits>,
    pub round: Round,
    /// The last entry into Lua ran into the time limit.
    pub was_stopped: Cell<bool>,
    /// Scripts that have run out of memory for good.
    pub leaking: RefCell<BTreeSet<SitePath>>,
    /// For an outline, in which timers may show the same few texts millions of times: each one's options and drawing.
    pub(super) text_pages: RefCell<Vec<(Value, Panel, Page)>>,
    now: Cell<Moment>,
    entries: RefCell<Vec<(LogEntry, bool)>>,
    last_id: Cell<u64>,
    other_timezones: RefCell<BTreeMap<String, TimeZone>>,
    missing_glyphs: RefCell<BTreeSet<(char, bool)>>,
}

impl Host {
    pub fn new(folder: Folder, site: &Site, now: Moment) -> Self {
        Self {
            assets: Assets::new(folder.clone()).into(),
            locale: site.locale.into(),
            folder,
            timezone: site.timezone.clone().into(),
            signs: site.signs.clone().into(),
            store: RefCell::default(),
            location: site.location.clone().into(),
            outline: Cell::default(),
            keeps_texts: false.into(),
            limits: site.limits.into(),
            round: Round::default(),
            was_stopped: false.into(),
            leaking: RefCell::default(),
            text_pages: RefCell::default(),
            now: now.into(),
            entries: RefCell::default(),
            last_id: 0.into(),
            other_timezones: RefCell::default(),
            missing_glyphs: RefCell::default(),
        }
    }

    pub fn now(&self) -> Moment {
        self.now.get()
    }

    pub fn wall(&self) -> chrono::NaiveDateTime {
        self.timezone.borrow().wall(self.now().utc)
    }

    pub fn set_now(&self, now: Moment) {
        self.now.set(now);
    }

    pub fn report(&self, entry: LogEntry) {
        self.entries.borrow_mut().push((entry, false));
    }

    pub fn report_once(&self, entry: LogEntry) {
        self.entries.borrow_mut().push((entry, true));
    }

    pub fn has_log_entries(&self) -> bool {
        !self.entries.borrow().is_empty()
    }

    pub fn take_log_entries(&self) -> Vec<(LogEntry, bool)> {
        self.entries.take()
    }

    /// Never 0, and higher than any before.
    pub fn next_id(&self) -> u64 {
        self.last_id.update(|id| id + 1);
        self.last_id.get()
    }

    pub(super) fn windows(&self, value: &Value) -> Result<Windows, String> {
        Windows::read(value, self.location.borrow().as_ref())
    }

    /// Read from the host once.
    pub(super) fn other_timezone(&self, name: &str) -> Result<TimeZone, String> {
        let (mut timezones, key) = (self.other_timezones.borrow_mut(), name.to_lowercase());
        let timezone = timezones
            .get(&key)
            .cloned()
            .map_or_else(|| named_timezone(name), Ok)?;
        Ok(timezones.entry(key).or_insert(timezone).clone())
    }

    /// Notes in `reads` the font file that it uses, if any.
    pub(super) fn text_style(
        &self,
        fields: Fields,
        centred: bool,
        reads: &RefCell<Reads>,
    ) -> Result<TextStyle, FieldError> {
        TextStyle::read(fields, centred, &|path, size| {
            let path = SitePath::new(path)?;
            reads.borrow_mut().files.insert(path.clone());
            self.assets.borrow_mut().font(&path)?.at(size)
        })
    }

    pub(super) fn note_text(&self, text: &Text, reads: &RefCell<Reads>) {
        let texts = &mut reads.borrow_mut().texts;
        if self.keeps_texts.get() && texts.len() < MAX_TEXTS {
            texts.push(text.joined());
        }
    }

    /// Warns once for each character.
    pub(super) fn report_missing(
        &self,
        characters: Vec<char>,
        palette: Palette,
        place: impl FnOnce() -> String,
    ) {
        let in_cells = palette == Palette::Characters;
        let new: String = characters
            .into_iter()
            .filter(|c| self.missing_glyphs.borrow_mut().insert((*c, in_cells)))
            .collect();
        if !new.is_empty() {
            let (lack, remedy) = if in_cells {
                ("the sign has no", "it is spelt in ASCII, or shown as ?")
            } else {
                ("no font has", "a box is shown")
            };
            self.report(LogEntry::warning(format!(
                "{}: {lack} {}; {remedy}",
                place(),
                crate::base::spelling::quoted(&new)
            )));
        }
    }
}
