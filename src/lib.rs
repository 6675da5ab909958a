//! Signwright is a scriptable signage engine: a site's Lua scripts draw and schedule, and it drives the signs.
//!
//! It is used through the `signwright` command, which [`main`] runs. [`Emulator`] lets a program or a test stand in
//! for a sign.

#![warn(missing_docs)]

mod base;
mod cli;
mod draw;
mod driver;
mod engine;
mod link;
mod schedule;
mod script;
mod service;
mod simulation;
mod site;
mod store;
#[cfg(any(test, fuzzing))]
mod testing;
mod tools;

pub use cli::main;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub use testing::fuzz;
pub use tools::emulate::{Emulator, SettingsError};
