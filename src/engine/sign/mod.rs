//! One sign inside the engine: from what scripts have declared, and the time, to its desired state.
//!
//! A [`SignState`] has a [`Region`] for the whole sign, and one for each zone. A region decides
//! which of its slides is on. Each slide is a [`CachedSlide`], which keeps its last drawing.
//! `desired.rs` puts what the regions have on into the form that the sign's family takes.

mod compose;
mod declarations;
mod desired;
mod kept;

mod period;
pub mod picture_memory;
mod planner;
mod programme;
mod published;
mod region;
mod region_spec;
mod settings;
mod show;
mod slide_cache;
mod state;

pub use declarations::{CachedPlaylist, Declarations, Origin};
pub use kept::{KeptShow, KeptState};
pub use region::{Region, report_dropped};
pub use region_spec::RegionSpec;
pub use settings::Settings;
pub use show::Show;
pub use slide_cache::CachedSlide;
pub use state::{SignState, SiteState};
