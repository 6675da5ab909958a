//! Small pieces that every other folder uses: plain values, problems, spelling hints and rate
//! limits.

mod json;
pub mod log;
pub mod problem;
pub mod rate;
pub mod spelling;
pub mod sync;
pub mod value;
