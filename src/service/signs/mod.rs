//! A task for each sign, which connects its driver to a real link.

pub mod fleet;
mod mailbox;
pub mod page_fetcher;
mod port;
pub mod record;
pub mod shared_emulator;
mod task;
pub mod trace;
mod workers;
