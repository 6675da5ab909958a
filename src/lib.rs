//! Signwright is a scriptable signage engine. A site's Lua scripts draw and schedule, and the
//! engine drives the signs.
//!
//! It is used through the `signwright` command, which [`main`] runs. [`Emulator`] lets a program or
//! a test stand in for a sign. Nothing else is public.
//!
//! Inside the crate, an `Engine` runs the scripts and works out a `Desired` state for each sign. A
//! `Session` steps the sign's `Driver` toward that state, over a `Link`. `service` runs all of this
//! on the real clock, and `simulation` on a simulated one. Whatever goes wrong is a `Problem`.
//! docs/architecture.md describes each folder.

#![warn(missing_docs)]

mod base;
mod cli;
mod device;
mod draw;
mod driver;
mod engine;
mod feed;
mod link;
mod schedule;
mod script;
mod service;
mod simulation;
mod site;
mod store;
#[cfg(any(test, fuzzing))]
mod testing;
mod timetable;
mod tools;

pub use cli::main;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub use testing::fuzz;
pub use tools::emulate::{Emulator, SettingsError};
