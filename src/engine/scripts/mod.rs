//! The running scripts: loading them, calling their handlers, and carrying out what they ask for.

mod actions;
mod checks;
mod cron_history;
mod event_queue;
mod events;
mod handlers;
mod reload;
mod rescan;
mod running;
mod sections;
mod site_file;
mod timers;

pub use actions::CommittedRun;
pub use cron_history::CronHistory;
pub use event_queue::EventQueue;
pub use events::{EventChain, EventOutcome, Subject};
pub use reload::Loader;
pub use running::RunningScripts;
