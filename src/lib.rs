//! Signwright is a scriptable signage engine: a site's Lua scripts draw and schedule, and it drives the signs.
//!
//! It is used through the `signwright` command, which [`main`] runs. [`Emulator`] lets a program or a test stand in
//! for a sign.

#![warn(missing_docs)]

mod capture;
mod cli;
mod draw;
mod driver;
mod emulator;
mod engine;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzz;
#[cfg(test)]
mod heap;
mod json;
mod link;
#[cfg(test)]
mod measure;
mod notice;
mod rate;
#[cfg(test)]
mod rig;
mod schedule;
mod script;
mod service;
mod simulation;
mod site;
mod spelling;
mod store;
mod sync;
mod value;

pub use cli::main;
pub use emulator::{Emulator, SettingsError};
