//! A sign's brightness and power, as scripts and commands from outside have set them.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::declarations::Origin;
use crate::base::value::Value;
use crate::driver::Brightness;
use crate::schedule::{WeekTable, Windows};

const BRIGHTNESS: &str = "brightness";
const POWER: &str = "power";

/// A brightness and a power, each with who has set it.
#[derive(Clone, Default)]
pub struct Settings {
    pub brightness: Option<(Origin, Rc<WeekTable<Brightness>>)>,
    pub power: Option<(Origin, Rc<Windows>)>,
}

/// Returns the setting with the greatest origin, and among equals the last.
fn winner<'a, T: 'a>(
    settings: impl Iterator<Item = &'a Option<(Origin, Rc<T>)>>,
) -> Option<(Origin, Rc<T>)> {
    settings.flatten().max_by_key(|(origin, _)| origin).cloned()
}

impl Settings {
    /// Returns the brightness and the power that win among `all`.
    pub(super) fn winners<'a>(all: impl Iterator<Item = &'a Self> + Clone) -> Self {
        Self {
            brightness: winner(all.clone().map(|settings| &settings.brightness)),
            power: winner(all.map(|settings| &settings.power)),
        }
    }

    /// Returns the names of the settings that a handler or a command has made.
    pub fn made_at_runtime(&self) -> impl Iterator<Item = &'static str> {
        let brightness = self
            .brightness
            .as_ref()
            .map(|(origin, _)| (origin, BRIGHTNESS));
        let power = self.power.as_ref().map(|(origin, _)| (origin, POWER));
        let settings = brightness.into_iter().chain(power);
        settings
            .filter(|(origin, _)| !origin.is_top_level())
            .map(|(_, name)| name)
    }
}

/// What commands from outside have set.
#[derive(Default)]
pub struct Overrides {
    pub(super) settings: Settings,
    /// The value of each command that is to outlive a restart, by the command's name.
    pub(super) kept: BTreeMap<String, Value>,
}

fn read_power(value: &Value) -> Result<Windows, String> {
    match value
        .flag()
        .or_else(|_| value.choice("power", &[("on", true), ("off", false)]))
    {
        Ok(true) => Ok(Windows::always()),
        Ok(false) => Ok(Windows::NEVER),
        Err(_) => Err(value.expected("true or false")),
    }
}

impl Overrides {
    /// Sets the brightness. `Nil` hands it back to the scripts.
    pub fn set_brightness(
        &mut self,
        value: &Value,
        keep: bool,
        origin: Origin,
    ) -> Result<(), String> {
        self.settings.brightness = match value {
            Value::Nil => None,
            _ => Some((
                origin,
                Rc::new(WeekTable::read(value, None, Brightness::read)?),
            )),
        };
        self.note_value(BRIGHTNESS, value, keep);
        Ok(())
    }

    /// Sets the power. `Nil` hands it back to the scripts.
    pub fn set_power(&mut self, value: &Value, keep: bool, origin: Origin) -> Result<(), String> {
        self.settings.power = match value {
            Value::Nil => None,
            _ => Some((origin, Rc::new(read_power(value)?))),
        };
        self.note_value(POWER, value, keep);
        Ok(())
    }

    fn note_value(&mut self, name: &str, value: &Value, keep: bool) {
        if keep && *value != Value::Nil {
            self.kept.insert(name.into(), value.clone());
        } else {
            self.kept.remove(name);
        }
    }

    pub fn end_brightness(&mut self) {
        self.settings.brightness = None;
        self.kept.remove(BRIGHTNESS);
    }

    pub fn end_power(&mut self) {
        self.settings.power = None;
        self.kept.remove(POWER);
    }
}
