//! One sign inside the engine: from what scripts declared, and the time, to its desired state.

pub mod compose;
pub mod cruise;
pub mod declarations;
pub mod desired;
pub mod region;
pub mod region_spec;
pub mod slide_cache;
pub mod state;
