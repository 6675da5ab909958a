//! Remembers a setting that a driver has sent, so that it is sent only when it changes.

use std::time::Duration;

use crate::driver::{Fault, Port};

/// A refused setting is sent again after this long.
const RESEND_DELAY: Duration = Duration::from_secs(60);

/// The last value that was sent for one of a sign's settings, such as its brightness.
#[derive(Default)]
pub enum SentValue<T> {
    #[default]
    Unknown,
    Accepted(T),
    /// The sign refused `value` at the steady time `at`.
    Refused {
        value: T,
        at: Duration,
    },
}

impl<T: PartialEq> SentValue<T> {
    /// Sends `value` unless the sign has it already, or has just refused it. Returns whether the
    /// sign has it. `send` returns whether the sign accepted it.
    pub fn ensure(
        &mut self,
        value: T,
        port: &mut dyn Port,
        send: impl FnOnce(&T, &mut dyn Port) -> Result<bool, Fault>,
    ) -> Result<bool, Fault> {
        let now = port.now().steady;
        match self {
            Self::Accepted(last) if *last == value => return Ok(true),
            Self::Refused { value: last, at } if *last == value && now < *at + RESEND_DELAY => {
                return Ok(false);
            }
            // After a fault in `send`, the sign may have either value.
            _ => *self = Self::Unknown,
        }
        let is_accepted = send(&value, port)?;
        *self = if is_accepted {
            Self::Accepted(value)
        } else {
            Self::Refused { value, at: now }
        };
        Ok(is_accepted)
    }

    /// Returns the value that the sign is known to have.
    pub fn accepted(&self) -> Option<&T> {
        match self {
            Self::Accepted(value) => Some(value),
            Self::Unknown | Self::Refused { .. } => None,
        }
    }
}
