//! The running scripts: loading them, calling their handlers, and carrying out what they ask for.

mod actions;
mod event_queue;
mod events;
mod handlers;
mod reload;
mod running;
mod site_file;
mod timers;

pub use actions::CommittedRun;
pub use event_queue::EventQueue;
pub use events::EventChain;
pub use reload::Loader;
pub use running::{AwaitedReply, RunningScripts};
pub use timers::needs_cron_reschedule;
