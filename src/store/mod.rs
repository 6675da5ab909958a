//! What outlives a script: the values that scripts share ([`Store`]), and state.db ([`Database`]),
//! which keeps those values and proof of play across restarts.

mod database;
mod file;
mod plays;
mod values;

pub use database::{Database, LastSeen, Play, SavedState};
pub use file::{ClockKind, read_store};
pub use plays::plays_as_csv;
pub use values::Store;
