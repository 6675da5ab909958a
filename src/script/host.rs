//! What all of a site's scripts share with each other and with the engine.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;

use chrono::NaiveDateTime;

use super::asset_version::AssetVersion;
use super::assets::Assets;
use super::day_plans::Planners;
use super::decoder::ImageSource;
use super::drawing::{DrawSettings, Reads};
use super::images::SlowImages;
use super::page_queries::PageQueries;

use super::sandbox::fairness::Round;
use super::shared_pictures::SharedPictures;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};

use crate::base::value::{FieldError, Fields, Value};
use crate::draw::{FallbackFonts, Flaw, Image, ImageDemand, Palette, TextStyle};
use crate::schedule::{DateRule, Location, Moment, TimeZone, Windows};
use crate::site::{Device, Folder, Limits, Sign, Site, SitePath, named_timezone};
use crate::store::Store;

const MIN_CALL_LIMIT: usize = 10_000;
const CALLS_FOR_EACH_SIGN: usize = 10;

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
    pub slow_images: SlowImages,
    /// How many bytes the pictures of all drawn slides take.
    pub picture_bytes: Rc<Cell<usize>>,
    pub(super) shared_pictures: SharedPictures,
    /// The queries of the web page whose function is running, if one is.
    pub(super) page_queries: RefCell<Option<PageQueries>>,
    /// The planners for the signs of that page.
    pub planners: RefCell<Planners>,

    // These come from site.toml, and only `set_site` changes them.
    pub timezone: RefCell<TimeZone>,
    pub locale: Cell<chrono::Locale>,
    pub location: RefCell<Option<Arc<Location>>>,
    pub signs: RefCell<BTreeMap<String, Arc<Sign>>>,
    pub devices: RefCell<BTreeMap<String, Arc<Device>>>,
    pub limits: Cell<Limits>,
    pub fallback_fonts: RefCell<Vec<SitePath>>,
    pub vars: RefCell<Value>,

    now: Cell<Moment>,
    /// `now` as a wall time, once somebody has asked for it.
    wall: Cell<Option<NaiveDateTime>>,
    reports: RefCell<Vec<Report>>,
    last_id: Cell<u64>,
    /// The time zones that scripts have named, by name in lower case.
    other_timezones: RefCell<BTreeMap<String, TimeZone>>,
    reported_flaws: RefCell<BTreeSet<Flaw>>,
}

impl Host {
    pub fn new(
        folder: Folder,
        site: &Site,
        store: Store,
        now: Moment,
        slow_images: SlowImages,
    ) -> Self {
        Self {
            assets: Assets::new(folder.clone()).into(),
            folder,
            store: store.into(),
            round: Round::default(),
            slow_images,
            picture_bytes: Rc::default(),
            shared_pictures: SharedPictures::default(),
            page_queries: RefCell::default(),
            planners: RefCell::default(),
            timezone: site.timezone.clone().into(),
            locale: site.locale.into(),
            location: site.location.clone().into(),
            signs: site.signs.clone().into(),
            devices: site.devices.clone().into(),
            limits: site.limits.into(),
            fallback_fonts: site.fallback_fonts.clone().into(),
            vars: site.vars.clone().into(),
            now: now.into(),
            wall: Cell::default(),
            reports: RefCell::default(),
            last_id: 0.into(),
            other_timezones: RefCell::default(),
            reported_flaws: RefCell::default(),
        }
    }

    /// Returns the limit on the calls that one run may make, and on the handlers that one script
    /// may have waiting. It grows with the site, so that one script can serve every sign.
    pub fn max_calls(&self) -> usize {
        let signs_and_devices = self.signs.borrow().len() + self.devices.borrow().len();
        MIN_CALL_LIMIT.max(CALLS_FOR_EACH_SIGN * signs_and_devices)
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
        self.devices.replace(site.devices.clone());
        self.limits.set(site.limits);
        self.fallback_fonts.replace(site.fallback_fonts.clone());
        self.vars.replace(site.vars.clone());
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
        self.without_reports_of(|_| true, work)
    }

    /// Runs `work`, and throws away each of its reports for which `is_unwanted` is true.
    pub fn without_reports_of<T>(
        &self,
        is_unwanted: impl Fn(&LogEntry) -> bool,
        work: impl FnOnce() -> T,
    ) -> T {
        let mut reports = self.reports.take();
        let result = work();
        let new = self.reports.take().into_iter();
        reports.extend(new.filter(|report| !is_unwanted(&report.entry)));
        self.reports.replace(reports);
        result
    }

    /// Returns a number that is above 0, and above any that was returned before.
    pub fn next_id(&self) -> u64 {
        self.last_id.update(|id| id + 1);
        self.last_id.get()
    }

    /// Reads a `when`, as [`Windows::read`] does. Its sunrise and sunset are those of the site.
    pub(super) fn windows(
        &self,
        value: &Value,
        rules: &[Rc<dyn DateRule>],
    ) -> Result<Windows, String> {
        Windows::read(value, self.location.borrow().as_ref(), rules)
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

    /// Reads the options of a text. The font file that it names is noted in `reads`.
    pub(super) fn text_style(
        &self,
        fields: Fields,
        centred: bool,
        palette: Palette,
        version: AssetVersion,
        reads: &RefCell<Reads>,
    ) -> Result<TextStyle, FieldError> {
        let mut style = TextStyle::read(fields, centred, &|path, size| {
            let path = SitePath::new(path)?;
            reads.borrow_mut().files.insert(path.clone());
            let font = self.assets.borrow_mut().font(&path, version);
            font.map_err(|problem| problem.to_string())?.at(size)
        })?;
        if !self.fallback_fonts.borrow().is_empty() {
            style.set_fallbacks(self.load_fallback_fonts(palette));
        }
        Ok(style)
    }

    /// A font that cannot be read is reported and left out, since most texts do not need it.
    fn load_fallback_fonts(&self, palette: Palette) -> FallbackFonts {
        let mut fonts = Vec::new();
        for path in self.fallback_fonts.borrow().iter() {
            let font = self.assets.borrow_mut().font(path, AssetVersion::LastGood);
            match font {
                Ok(font) => fonts.push(font),
                Err(problem) => self.report_once(LogEntry::Error(
                    problem.followed_by("; this font of fallback_fonts in site.toml is left out"),
                )),
            }
        }
        FallbackFonts::new(fonts, palette)
    }

    /// Returns an image for a drawing, unless it is still being decoded, and notes it in `reads`.
    pub(super) fn image(
        &self,
        source: &ImageSource,
        demand: ImageDemand,
        settings: DrawSettings,
        reads: &mut Reads,
    ) -> Result<Option<Rc<Image>>, Problem> {
        let images = &mut self.assets.borrow_mut().images;
        let image = images.get(source, demand, (settings.assets, settings.slow_images));
        match source {
            ImageSource::File(path) => reads.files.insert(path.clone()),
            ImageSource::Bytes(_) => reads.images_from_bytes.insert(images.shared(source)),
        };
        match &image {
            Ok(None) => _ = reads.awaited_images.insert(images.shared(source)),
            Ok(Some(image)) => {
                if let Some(warning) = image.warning {
                    self.report_once(LogEntry::Warning(
                        source.problem(ProblemKind::Appearance, warning),
                    ));
                }
            }
            Err(_) => {}
        }
        image
    }

    /// Returns what is wrong with the images and fonts that slides go on without.
    pub fn broken_files(&self) -> Vec<Problem> {
        let assets = self.assets.borrow();
        assets.broken_files(&self.fallback_fonts.borrow())
    }

    pub fn is_decoding_images(&self) -> bool {
        self.assets.borrow().images.is_decoding()
    }

    /// Warns of the `flaws` of a text. Each is reported only once.
    #[inline]
    pub(super) fn report_flaws(&self, mut flaws: Vec<Flaw>, place: impl FnOnce() -> Place) {
        flaws.retain(|flaw| self.reported_flaws.borrow_mut().insert(*flaw));
        if flaws.is_empty() {
            return;
        }
        let place = place();
        for message in Flaw::warnings(flaws) {
            self.report(LogEntry::Warning(Problem::new(
                place.clone(),
                ProblemKind::Appearance,
                message,
            )));
        }
    }
}
