//! What a driver has told its sign, so that it says each thing once.

use std::time::Duration;

use crate::driver::{Fault, Port};

/// A refused setting is offered again after this long.
const AFTER_REFUSAL: Duration = Duration::from_secs(60);

/// One setting on a sign: the last value sent for it, and if that was refused, when.
pub struct SentValue<T>(Option<(T, Option<Duration>)>);

impl<T> Default for SentValue<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T: PartialEq> SentValue<T> {
    /// Whether the sign holds `value`. If need be it goes through `send`, which says whether it was accepted.
    pub fn ensure(
        &mut self,
        value: T,
        port: &mut dyn Port,
        send: impl FnOnce(&T, &mut dyn Port) -> Result<bool, Fault>,
    ) -> Result<bool, Fault> {
        let now = port.now().steady;
        let refused = match self.0.take() {
            Some((last, refused))
                if last == value && refused.is_none_or(|at| now < at + AFTER_REFUSAL) =>
            {
                refused
            }
            _ => (!send(&value, port)?).then_some(now),
        };
        self.0 = Some((value, refused));
        Ok(refused.is_none())
    }

    pub fn held(&self) -> Option<&T> {
        self.0
            .as_ref()
            .filter(|(_, refused)| refused.is_none())
            .map(|(value, _)| value)
    }
}
