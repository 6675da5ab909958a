//! What a sign would keep at a restart, and what it would lose.

use std::time::Duration;

use super::SignState;
use crate::base::spelling::quoted;
use crate::engine::sign::{KeptState, Show};
use crate::schedule::Interrupt;

/// If the engine is killed, the loss of an interrupt that is at least this long is logged at the
/// next start. To note every short one would cost a write to the disk for each.
const LONG_INTERRUPT: Duration = Duration::from_secs(60);

impl SignState {
    /// Returns what the disk should hold for the sign, unless nothing has happened to the sign
    /// since the last call.
    pub(in crate::engine) fn take_kept_state(&mut self) -> Option<KeptState> {
        if std::mem::replace(&mut self.cache.is_kept_state_taken, true) {
            return None;
        }
        let mut state = KeptState::default();
        for (zone, region) in &self.regions {
            for (interrupt, progress) in region.interrupts.iter() {
                state.add_show(*zone, interrupt, progress);
            }
        }
        state.settings.clone_from(&self.overrides.kept);
        // An interrupt's text may change often while its id stays.
        let name = |interrupt: &Interrupt<Show>| match &interrupt.id {
            Some(id) => format!("the interrupt {}", quoted(id)),
            None => interrupt.item.name(),
        };
        let long = self
            .unkept_interrupts()
            .filter(|interrupt| interrupt.length >= LONG_INTERRUPT);
        state.losses = long.map(name).chain(self.unkept_settings()).collect();
        Some(state)
    }

    /// Returns the names of the interrupts and the settings that a restart would drop.
    pub(in crate::engine) fn losses_at_stop(&self) -> impl Iterator<Item = String> {
        let interrupts = self
            .unkept_interrupts()
            .map(|interrupt| interrupt.item.name());
        interrupts.chain(self.unkept_settings())
    }

    /// Returns the names of all its interrupts and of the settings from handlers or from outside.
    pub(in crate::engine) fn losses_at_removal(&self) -> impl Iterator<Item = String> {
        let shows = self.regions().flat_map(|region| region.interrupts.items());
        let settings = self.settings.made_at_runtime();
        shows
            .map(Show::name)
            .chain(settings.map(|name| format!("its {name}")))
    }

    /// A script's top level puts up its own interrupts again, so those are left out.
    fn unkept_interrupts(&self) -> impl Iterator<Item = &Interrupt<Show>> {
        let interrupts = self.regions().flat_map(|region| region.interrupts.iter());
        interrupts
            .map(|(interrupt, _)| interrupt)
            .filter(|interrupt| {
                interrupt.kept_options.is_none() && !interrupt.item.origin.is_top_level()
            })
    }

    fn unkept_settings(&self) -> impl Iterator<Item = String> {
        let settings = self.settings.made_at_runtime();
        settings
            .filter(|name| !self.overrides.kept.contains_key(*name))
            .map(|name| format!("the {name} that a handler or a request had set"))
    }
}
