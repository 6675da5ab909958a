//! Parts that drivers are built from.

pub mod explain;
pub mod flash_budget;
pub mod flash_uploader;
pub mod retry;
pub mod sent_value;
