//! Keeps a script from harming the engine or other scripts: its limits, and its share of the time.

pub mod fairness;
pub mod limits;
pub mod patterns;
pub mod resume;
