//! What one script's bindings share.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::c_void;
use std::rc::{Rc, Weak};
use std::sync::Arc;
use std::time::Duration;

use super::sandbox::fairness::Usage;
use super::{Action, Callback, Host, Script, Sources};
use crate::base::spelling;
use crate::schedule::TimeUnit;
use crate::site::{Sign, SitePath};

/// Bounds what one entry into Lua can queue outside its own memory limit.
const MAX_ACTIONS: usize = 10_000;
/// Roughly what one takes once it is drawn, which happens after the entry and outside its limits.
const CHARACTER_BYTES: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    Idle,
    Loading,
    Handling,
    Drawing,
}

pub enum Wait {
    Sleep(Duration),
    Fetch(super::Fetch),
}

/// What a drawing looked at, and so what makes it stale.
#[derive(Clone, Debug, Default)]
pub struct Reads {
    pub time: Option<TimeUnit>,
    pub keys: BTreeSet<String>,
    pub files: BTreeSet<SitePath>,
    /// How soon an animated image in it moves on.
    pub next_frame: Option<Duration>,
    /// The first texts that it drew, for a site's tests.
    pub texts: Vec<String>,
}

pub struct Context {
    pub host: Rc<Host>,
    pub path: SitePath,
    script: Weak<Script>,
    pub phase: Cell<Phase>,
    pub actions: RefCell<Vec<Action>>,
    pub reads: RefCell<Reads>,
    pub sources: RefCell<Sources>,
    /// The bytes of data that those actions carry.
    queued: Cell<usize>,
    /// By sign, the characters that their slides have.
    characters: RefCell<BTreeMap<String, usize>>,
    pub usage: Cell<Usage>,
    /// When it was loaded or last checked for a leak, and the bytes that it held once loaded.
    pub loaded: Cell<Option<(Duration, usize)>>,
    /// Log lines in this entry.
    pub logged: Cell<usize>,
    /// The running handler's coroutine, and what it has asked to wait for.
    pub handler: Cell<*const c_void>,
    pub nap: Cell<Option<Wait>>,
}

impl Context {
    pub fn new(host: &Rc<Host>, path: &SitePath, script: &Weak<Script>) -> Self {
        Self {
            host: host.clone(),
            path: path.clone(),
            script: script.clone(),
            phase: Phase::Idle.into(),
            actions: RefCell::default(),
            reads: RefCell::default(),
            sources: RefCell::default(),
            queued: 0.into(),
            characters: RefCell::default(),
            usage: Cell::default(),
            loaded: Cell::default(),

            logged: 0.into(),
            handler: std::ptr::null::<c_void>().into(),
            nap: None.into(),
        }
    }

    /// Returns the phase to go back to.
    pub fn begin(&self, phase: Phase) -> Phase {
        if self.phase.get() == Phase::Idle {
            self.logged.set(0);
            self.queued.set(0);
            self.characters.take();
            self.reads.take();
        }
        self.phase.replace(phase)
    }

    /// A drawing may run at any time and any number of times, so it must not change anything.
    pub fn may_change(&self) -> Result<(), String> {
        match self.phase.get() {
            Phase::Drawing => Err(
                "a draw function can only draw; do this in a handler or at the top level".into(),
            ),
            _ => Ok(()),
        }
    }

    pub fn act(&self, action: Action) -> Result<(), String> {
        self.may_change()?;
        let mut actions = self.actions.borrow_mut();
        if actions.len() >= MAX_ACTIONS {
            return Err(format!(
                "past the limit of {MAX_ACTIONS} requests in one go"
            ));
        }
        self.queued.update(|bytes| bytes + action.weight());
        if self.queued.get() > self.host.limits.get().memory {
            return Err(format!(
                "past the limit of {} MiB of data in one go",
                self.host.limits.get().memory >> 20
            ));
        }
        if let Some(sign) = action.sign() {
            let (characters, most) = (
                &mut self.characters.borrow_mut(),
                self.host.limits.get().memory / CHARACTER_BYTES,
            );
            let count = characters.entry(sign.to_owned()).or_default();
            *count += action.characters();
            if *count > most {
                return Err(format!(
                    "past the limit of {most} characters for one sign in one go"
                ));
            }
        }
        actions.push(action);
        Ok(())
    }

    pub fn callback(&self, value: mlua::Value) -> Result<Callback, String> {
        match (value, self.script.upgrade()) {
            (mlua::Value::Function(function), Some(script)) => {
                let info = function.info();
                Ok(Callback {
                    takes_time: info.is_vararg || info.num_params > 1,
                    function,
                    script,
                })
            }
            (other, _) => Err(format!("expected a function, got {}", other.type_name())),
        }
    }

    pub fn sign(&self, name: &str) -> Result<Arc<Sign>, String> {
        let signs = self.host.signs.borrow();
        let sign = signs
            .get(name)
            .ok_or_else(|| spelling::unknown("sign", name, signs.keys().map(String::as_str)))?;
        self.sources.borrow_mut().signs.insert(name.to_owned());
        Ok(sign.clone())
    }

    pub fn saw_time(&self, unit: TimeUnit) {
        let time = &mut self.reads.borrow_mut().time;
        *time = Some(time.map_or(unit, |finest| finest.min(unit)));
    }
}
