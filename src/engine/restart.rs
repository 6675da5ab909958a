//! What outlives a restart of the engine, and what is logged of the rest.

use std::collections::BTreeMap;

use super::sign::{CachedSlide, KeptShow, KeptState, Origin, Show, report_dropped};
use super::{DrawContext, Engine, SignCommand};
use crate::base::spelling::quoted;
use crate::base::value::{Fields, Value};
use crate::script::read_interrupt;
use crate::store::SavedState;

const WITHOUT_KEEP: &str = "only what has keep outlives a restart";

/// What the disk holds of each sign, and what has yet to be written.
#[derive(Default)]
pub struct KeptSigns {
    saved: BTreeMap<String, KeptState>,
    /// The signs whose state must be written even if it looks unchanged, or is gone.
    outdated: Vec<String>,
}

impl KeptSigns {
    pub fn note_outdated(&mut self, sign: &str) {
        self.outdated.push(sign.to_owned());
    }

    /// Has every state written again, since the times in them follow the host's clock.
    pub fn note_clock_step(&mut self) {
        self.outdated.extend(self.saved.keys().cloned());
    }
}

impl Engine {
    /// Puts back the interrupts and the settings that an earlier run has kept.
    pub(super) fn restore(&mut self, kept: BTreeMap<String, Value>) {
        for (sign, value) in kept {
            if let Err(cause) = self.restore_sign(&sign, &value) {
                report_dropped(&sign, "what it had kept", &cause, &self.host);
            }
            self.kept.note_outdated(&sign);
        }
    }

    fn restore_sign(&mut self, sign: &str, value: &Value) -> Result<(), String> {
        let (state, shows) = KeptState::read(value, self.host.now())?;
        self.sign(sign)
            .map_err(|_| "site.toml no longer has this sign")?;
        for loss in &state.losses {
            report_dropped(sign, loss, WITHOUT_KEEP, &self.host);
        }
        for (name, value) in &state.settings {
            let outcome = match SignCommand::named(name) {
                Some(command) => self.override_setting(sign, command, value, true),
                None => Err("there is no such command".into()),
            };
            if let Err(cause) = outcome {
                report_dropped(sign, &format!("its kept {name}"), &cause, &self.host);
            }
        }
        for show in shows {
            let id =
                Fields::any(&show.options).and_then(|fields| fields.need("id", Value::to_text))?;
            if let Err(cause) = self.restore_show(sign, show) {
                let what = format!("the kept interrupt {}", quoted(&id));
                report_dropped(sign, &what, &cause, &self.host);
            }
        }
        Ok(())
    }

    fn restore_show(&mut self, sign: &str, show: KeptShow) -> Result<(), String> {
        let origin = Origin::of_handler(self.host.next_id(), show.script);
        let interrupt = read_interrupt(&self.host, &show.options)?
            .map(|slide| Show::new(CachedSlide::new(slide), origin, true));
        let sign = self
            .signs
            .get_mut(sign)
            .filter(|sign| show.zone.is_none_or(|zone| sign.has_room_for(zone)));
        let sign = sign.ok_or("its zone no longer lies on the sign")?;
        sign.note_used();
        let context = DrawContext::new(&self.host, self.mode);
        sign.region_mut(show.zone)
            .resume_interrupt(interrupt, show.played, context);
        Ok(())
    }

    /// Returns what has changed since the last call, and must be on disk before the outputs are
    /// acted on.
    pub fn take_unsaved(&mut self) -> SavedState {
        let values = self.host.store.borrow_mut().take_unsaved();
        SavedState {
            values,
            kept: self.take_unsaved_signs(),
            last_cron_time: self.cron.take_unsaved(),
            last_seen: None,
            records: self.take_records(),
        }
    }

    fn take_unsaved_signs(&mut self) -> BTreeMap<String, Value> {
        let now = self.is_clock_believed().then(|| self.host.now());
        let KeptSigns { saved, outdated } = &mut self.kept;
        let nothing = KeptState::default();
        self.signs.for_each_changed(|sign| {
            if let Some(state) = sign.take_kept_state()
                && let name = &sign.sign().name
                && state != *saved.get(name).unwrap_or(&nothing)
            {
                saved.insert(name.clone(), state);
                outdated.push(name.clone());
            }
        });
        let mut changes = BTreeMap::new();
        for name in outdated.drain(..) {
            if self.signs.get(&name).is_none() {
                saved.remove(&name);
            }
            let value = saved.get(&name).unwrap_or(&nothing).to_value(now);
            changes.insert(name, value);
        }
        changes
    }

    /// Logs all that is dropped because the engine stops.
    pub fn report_stop(&mut self) {
        for sign in self.signs.iter() {
            for loss in sign.losses_at_stop() {
                report_dropped(&sign.sign().name, &loss, WITHOUT_KEEP, &self.host);
            }
        }
        for running in self.scripts.iter() {
            self.report_lost_calls(running.script.path(), running.queued_calls.len());
        }
    }
}
