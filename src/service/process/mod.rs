//! The process and its host: signals, and the service manager.

pub mod signals;
pub mod supervisor;
