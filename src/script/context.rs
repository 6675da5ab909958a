//! What the API's functions need to know about the script that calls them.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ffi::c_void;
use std::rc::{Rc, Weak};
use std::sync::Arc;

use mlua::Lua;

use super::asset_version::AssetVersion;
use super::drawing::Reads;
use super::error;
use super::host::Host;
use crate::base::log::LogEntry;
use crate::base::problem::Place;
use crate::base::spelling;
use crate::schedule::{DateRule, Windows};
use crate::site::{Device, Fingerprint, Sign, SitePath};

/// Which of a script's code is running. That decides what the code may do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    Idle,
    /// The top level of its file.
    Loading,
    Handling,
    /// A draw function, or a function that makes a slide's text.
    Drawing,
}

/// What a script was made from. The script is loaded again when any of this changes.
#[derive(Clone, Default)]
pub struct Sources {
    pub files: BTreeMap<SitePath, Fingerprint>,
    /// The files that each section has read, by the section's id. A *section* is a function that
    /// the top level gave to `file.follow`. When one of its files changes, only the section runs
    /// again.
    pub section_files: BTreeMap<u64, BTreeMap<SitePath, Fingerprint>>,
    /// The signs that the script asked for by name.
    pub signs: BTreeSet<String>,
    /// The script asked for the list of all signs, so a new sign matters too.
    pub all_signs: bool,
    pub devices: BTreeSet<String>,
    /// The script asked for the list of all devices.
    pub all_devices: bool,
    pub reads_vars: bool,
}

impl Sources {
    /// Returns the files of the script and of all its sections.
    pub fn all_files(&self) -> impl Iterator<Item = (&SitePath, &Fingerprint)> {
        self.files
            .iter()
            .chain(self.section_files.values().flatten())
    }
}

/// Reads a window that a script has given.
pub type WindowReader = Box<dyn Fn(&mlua::Value) -> Result<Windows, String>>;

/// The part of one script's state that its Lua objects can reach.
pub struct Context {
    pub host: Rc<Host>,
    pub path: SitePath,
    pub sources: RefCell<Sources>,
    phase: Cell<Phase>,
    /// The id of the section that is running.
    pub section: Cell<Option<u64>>,
    /// The warnings and errors that each section has logged, and under `None` those of the rest of
    /// the top level. They hold until that code runs again.
    pub load_warnings: RefCell<BTreeMap<Option<u64>, Vec<LogEntry>>>,
    /// What the drawing that is running has looked at so far.
    pub reads: RefCell<Reads>,
    /// How many lines the code that is running has logged.
    pub log_lines: Cell<usize>,
    /// The coroutine of the handler that is running. No other coroutine may wait.
    pub handler_coroutine: Cell<*const c_void>,
    /// The rules of the functions in the script's windows, by each function's address.
    pub date_rules: RefCell<HashMap<*const c_void, Weak<dyn DateRule>>>,
    /// The API sets this, since a window's functions need the whole script in order to run.
    pub window_reader: OnceCell<WindowReader>,
}

impl Context {
    pub fn new(host: &Rc<Host>, path: &SitePath) -> Self {
        Self {
            host: host.clone(),
            path: path.clone(),
            sources: RefCell::default(),
            phase: Phase::Idle.into(),
            section: Cell::default(),
            load_warnings: RefCell::default(),
            reads: RefCell::default(),
            log_lines: 0.into(),
            handler_coroutine: Cell::new(std::ptr::null()),
            date_rules: RefCell::default(),
            window_reader: OnceCell::new(),
        }
    }

    pub fn phase(&self) -> Phase {
        self.phase.get()
    }

    /// Runs `work` in `phase`. Phases nest when a handler has a native call draw a slide.
    pub fn in_phase<T>(&self, phase: Phase, work: impl FnOnce() -> T) -> T {
        let outer = self.phase.replace(phase);
        if outer == Phase::Idle {
            self.log_lines.set(0);
            self.reads.take();
        }
        let result = work();
        self.phase.set(outer);
        result
    }

    /// Fails during a drawing. A drawing may run at any time and any number of times, so it must
    /// not change anything.
    pub fn may_change(&self) -> Result<(), String> {
        match self.phase() {
            Phase::Drawing => Err(
                "a draw function can only draw; do this in a handler or at the top level".into(),
            ),
            _ => Ok(()),
        }
    }

    /// Returns which version of a broken image or font the code that is running should get.
    pub fn asset_version(&self) -> AssetVersion {
        match self.phase() {
            Phase::Loading => AssetVersion::Current,
            _ => AssetVersion::LastGood,
        }
    }

    /// Reads a window or a list of windows.
    pub fn windows(&self, value: &mlua::Value) -> Result<Windows, String> {
        self.window_reader.get().ok_or("the script is not loaded")?(value)
    }

    /// Finds a sign, and notes that the script depends on it.
    pub fn sign(&self, name: &str) -> Result<Arc<Sign>, String> {
        let signs = self.host.signs.borrow();
        let sign = signs
            .get(name)
            .ok_or_else(|| spelling::unknown("sign", name, signs.keys().map(String::as_str)))?;
        self.sources.borrow_mut().signs.insert(name.to_owned());
        Ok(sign.clone())
    }

    /// Finds a device, and notes that the script depends on it.
    pub fn device(&self, name: &str) -> Result<Arc<Device>, String> {
        let devices = self.host.devices.borrow();
        let device = devices.get(name).ok_or_else(|| match devices.is_empty() {
            true => format!("site.toml has no device; add a table [devices.{name}]"),
            false => spelling::unknown("device", name, devices.keys().map(String::as_str)),
        })?;
        self.sources.borrow_mut().devices.insert(name.to_owned());
        Ok(device.clone())
    }

    /// Returns the line of the site's own code that is running.
    pub fn place(&self, lua: &Lua) -> Place {
        error::running_line(lua).unwrap_or_else(|| Place::file(&self.path))
    }
}
