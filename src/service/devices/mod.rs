//! The devices under `run`. Each has a thread, which runs its session on the real clock.

pub mod fleet;
mod listened_wire;
mod page_sound;
mod player;
mod program;
mod thread;
mod wire;
