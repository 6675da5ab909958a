//! The running scripts: loading them, and calling their handlers for timers and events.

pub mod events;
pub mod handlers;
pub mod reload;
pub mod timers;
