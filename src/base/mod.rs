//! Small pieces that every other folder uses: plain values, problems, spelling hints, rate
//! limits and MQTT filters.

pub mod csv_cell;
mod json;
pub mod log;
pub mod problem;
pub mod rate;
pub mod spelling;
pub mod sync;
pub mod topic_filter;
pub mod url;
pub mod value;
