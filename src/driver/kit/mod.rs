//! Parts that drivers are built from.

pub mod clock_sync;
pub mod explain;
pub mod flash_budget;
pub mod flash_uploader;
pub mod overrides;
pub mod retry;
pub mod sent_value;
pub mod time_arguments;
