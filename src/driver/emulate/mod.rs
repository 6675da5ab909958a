//! Parts that emulators are built from.

pub mod loopback;
pub mod playback;
pub mod reader;
