//! What all of a site's scripts share with each other and with the engine.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use chrono::NaiveDateTime;

use super::assets::{AssetVersion, Assets};
use super::drawing::Reads;
use super::sandbox::fairness::Round;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::spelling::quoted;
use crate::base::value::{FieldError, Fields, Value};
use crate::draw::{Palette, TextStyle};
use crate::schedule::{Location, Moment, TimeZone, Windows};
use crate::site::{Folder, Limits, Sign, Site, SitePath, named_timezone};
use crate::store::Store;

/// A log entry that the engine has yet to give out.
pub struct Report {
    pub entry: LogEntry,
    /// The entry is left out of the log if the same one is there already from a short time ago.
    pub once: bool,
}

/// The engine as scripts see it: the time, the site's settings and files, the store and the log.
pub struct Host {
    pub folder: Folder,
    pub store: RefCell<Store>,
    pub assets: RefCell<Assets>,
    /// The scheduler's current round.
    pub round: Round,

    // These come from site.toml, and only `set_site` changes them.
    pub timezone: RefCell<TimeZone>,
    pub locale: Cell<chrono::Locale>,
    pub location: RefCell<Option<Arc<Location>>>,
    pub signs: RefCell<BTreeMap<String, Arc<Sign>>>,
    pub limits: Cell<Limits>,

    now: Cell<Moment>,
    /// `now` as a wall time, once somebody has asked for it.
    wall: Cell<Option<NaiveDateTime>>,
    reports: RefCell<Vec<Report>>,
    last_id: Cell<u64>,
    /// The time zones that scripts have named, by name in lower case.
    other_timezones: RefCell<BTreeMap<String, TimeZone>>,
    /// The characters that have been reported as missing, and whether on a sign of characters.
    missing_glyphs: RefCell<BTreeSet<(char, bool)>>,
}

impl Host {
    pub fn new(folder: Folder, site: &Site, store: Store, now: Moment) -> Self {
        Self {
            assets: Assets::new(folder.clone()).into(),
            folder,
            store: store.into(),
            round: Round::default(),
            timezone: site.timezone.clone().into(),
            locale: site.locale.into(),
            location: site.location.clone().into(),
            signs: site.signs.clone().into(),
            limits: site.limits.into(),
            now: now.into(),
            wall: Cell::default(),
            reports: RefCell::default(),
            last_id: 0.into(),
            other_timezones: RefCell::default(),
            missing_glyphs: RefCell::default(),
        }
    }

    pub fn now(&self) -> Moment {
        self.now.get()
    }

    /// Returns the time that a clock on the site's wall shows.
    pub fn wall(&self) -> NaiveDateTime {
        let wall = self
            .wall
            .get()
            .unwrap_or_else(|| self.timezone.borrow().wall(self.now().utc));
        self.wall.set(Some(wall));
        wall
    }

    pub fn set_now(&self, now: Moment) {
        if self.now.replace(now).utc != now.utc {
            self.wall.set(None);
        }
    }

    /// Takes up a new version of site.toml.
    pub fn set_site(&self, site: &Site) {
        self.timezone.replace(site.timezone.clone());
        self.locale.set(site.locale);
        self.location.replace(site.location.clone());
        self.signs.replace(site.signs.clone());
        self.limits.set(site.limits);
        self.wall.set(None);
    }

    pub fn report(&self, entry: LogEntry) {
        self.reports
            .borrow_mut()
            .push(Report { entry, once: false });
    }

    /// Reports something that may happen again and again, and is worth reading once.
    pub fn report_once(&self, entry: LogEntry) {
        self.reports.borrow_mut().push(Report { entry, once: true });
    }

    pub fn has_reports(&self) -> bool {
        !self.reports.borrow().is_empty()
    }

    pub fn take_reports(&self) -> Vec<Report> {
        self.reports.take()
    }

    /// Runs `work`, and throws away whatever it reports.
    pub fn without_reports<T>(&self, work: impl FnOnce() -> T) -> T {
        let earlier = self.reports.take();
        let result = work();
        self.reports.replace(earlier);
        result
    }

    /// Returns a number that is above 0, and above any that was returned before.
    pub fn next_id(&self) -> u64 {
        self.last_id.update(|id| id + 1);
        self.last_id.get()
    }

    /// Reads a `when`. Its sunrise and sunset are those of the site.
    pub(super) fn windows(&self, value: &Value) -> Result<Windows, String> {
        Windows::read(value, self.location.borrow().as_ref())
    }

    /// Finds a time zone by name. Its rules are read from the disk only the first time.
    pub(super) fn other_timezone(&self, name: &str) -> Result<TimeZone, String> {
        let mut timezones = self.other_timezones.borrow_mut();
        let key = name.to_lowercase();
        let timezone = timezones
            .get(&key)
            .cloned()
            .map_or_else(|| named_timezone(name), Ok)?;
        Ok(timezones.entry(key).or_insert(timezone).clone())
    }

    /// Reads the options of a text. If they name a font file, that is noted in `reads`.
    pub(super) fn text_style(
        &self,
        fields: Fields,
        centred: bool,
        version: AssetVersion,
        reads: &RefCell<Reads>,
    ) -> Result<TextStyle, FieldError> {
        TextStyle::read(fields, centred, &|path, size| {
            let path = SitePath::new(path)?;
            reads.borrow_mut().files.insert(path.clone());
            let font = self.assets.borrow_mut().font(&path, version);
            font.map_err(|problem| problem.to_string())?.at(size)
        })
    }

    /// Warns of `characters` that could not be drawn. Each character is reported only once.
    pub(super) fn report_missing(
        &self,
        characters: Vec<char>,
        palette: Palette,
        place: impl FnOnce() -> Place,
    ) {
        let in_cells = palette == Palette::Characters;
        let is_new = |character: &char| {
            self.missing_glyphs
                .borrow_mut()
                .insert((*character, in_cells))
        };
        let new: String = characters.into_iter().filter(is_new).collect();
        if new.is_empty() {
            return;
        }
        let message = if in_cells {
            format!(
                "the sign has no {}; it is spelt in ASCII, or shown as ?",
                quoted(&new)
            )
        } else {
            format!("no font has {}; a box is shown", quoted(&new))
        };
        self.report(LogEntry::Warning(Problem::new(
            place(),
            ProblemKind::Appearance,
            message,
        )));
    }
}
