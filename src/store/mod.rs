//! What outlives a script: the values that scripts share ([`Store`]), and state.db ([`Database`]),
//! which keeps those values, the scripts' records and proof of play across restarts.

mod database;
mod file;
mod plays;
mod query;
mod records;
mod restore;
mod values;

pub use database::{Database, LastSeen, Play, SavedState};
pub use file::{ClockKind, FILE_NAME, file_id, read_store};
pub use plays::plays_as_csv;
pub use query::{Answer, RecordQuery, SummaryFields};
pub use records::{Record, RecordsInMemory, query_file};
pub use restore::{RestoreLock, copy_database, give_to_owner_of, is_being_restored};
pub use values::Store;
