//! A thread for each sign, which connects its driver to a real link.

pub mod emulated;
pub mod fleet;
pub mod mailbox;

pub mod record;
pub mod thread;
pub mod trace;
