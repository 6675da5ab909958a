//! The brightness and the power that commands from outside have set for one sign.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::declarations::{Declarations, Origin};
use crate::base::value::Value;
use crate::driver::Brightness;
use crate::schedule::{WeekTable, Windows};

const BRIGHTNESS: &str = "brightness";
const POWER: &str = "power";

#[derive(Default)]
pub struct Overrides {
    pub(super) declared: Declarations,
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
        self.declared.brightness = match value {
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
        self.declared.power = match value {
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
        self.declared.brightness = None;
        self.kept.remove(BRIGHTNESS);
    }

    pub fn end_power(&mut self) {
        self.declared.power = None;
        self.kept.remove(POWER);
    }
}
