//! Parts that the drivers of several families share.

pub mod clock_sync;
pub mod explain;
pub mod flash_budget;
pub mod flash_uploader;
pub mod overrides;
pub mod refusals;
pub mod retry;
pub mod sent_value;
pub mod time_arguments;
