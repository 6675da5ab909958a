//! The log on standard error, and the live pictures of emulated signs below it.

pub mod blocks;
pub mod file;
pub mod secrets;
pub mod stderr;
pub mod terminal;
pub mod throttle;
