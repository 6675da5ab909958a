//! What outlives a script: the values that scripts share, and what each sign is known to hold.

mod record;
mod values;

pub use record::RecordFile;
pub use values::Store;
