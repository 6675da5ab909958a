//! What outlives a script: the values that scripts share, and what each sign is known to hold.

mod database;
mod file;
mod plays;
mod values;

pub use database::{Database, Play, SavedState};
pub use plays::plays_as_csv;
pub use values::Store;
