//! The process and its host: signals, restarts, and the service manager.

pub mod restart;
pub mod signals;
pub mod supervisor;
