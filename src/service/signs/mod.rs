//! A thread for each sign, which connects its driver to a real link.

pub mod emulated;
pub mod fleet;
mod mailbox;

mod port;
mod record;
mod thread;
pub mod trace;
